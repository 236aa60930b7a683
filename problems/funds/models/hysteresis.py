from ie_solver import Derivative, Operator
from problems.funds.models.base import BandedFund
from problems.keys import Positive


class FundHysteresis(BandedFund):
    """A non-profit fund that pays out continuously, at a low or a high rate. Bublik (2014), section 3.2."""

    name = "fund-hysteresis"
    level_keys = ("low_payout_rate", "high_payout_rate")

    low_payout_rate: Positive | None = None
    high_payout_rate: Positive | None = None

    @property
    def rate_per_level(self) -> float:
        return 1.0

    def regime_generator(self, level: float) -> Operator:
        return self.incomes.of(self.income_size) - level * Derivative()

from ie_solver import Jump, Operator
from problems.distributions import Size
from problems.funds.models.base import BandedFund
from problems.keys import NonNegative, Positive


class FundPoissonPayouts(BandedFund):
    """A non-profit fund whose payouts arrive at a low or a high intensity. Bublik (2014), section 3.3."""

    name = "fund-poisson-payouts"
    level_keys = ("low_payout_intensity", "high_payout_intensity")

    payout_size: Size
    low_payout_intensity: NonNegative | None = None
    high_payout_intensity: Positive | None = None

    @property
    def rate_per_level(self) -> float:
        return self.payout_size.mean

    def regime_generator(self, level: float) -> Operator:
        return self.incomes.of(self.income_size) + level * Jump(-self.payout_size)

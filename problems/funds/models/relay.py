from functools import cached_property

from ie_solver import Jump, Operator
from problems.chains import Generator
from problems.distributions import Size
from problems.distributions.scaled import Scaled
from problems.funds.models.base import FundModel
from problems.keys import NonNegative, Positive
from problems.ruin.models.parts import Arrivals, Intensities


class FundRelay(FundModel):
    """A non-profit fund whose payouts are larger above a threshold than below it. Bublik (2014), section 3.1."""

    name = "fund-relay"
    level_keys = ("low_payout_factor", "high_payout_factor")

    income_intensity: Intensities
    income_generator: Generator | None = None
    payout_intensity: Positive
    payout_size: Size
    low_payout_factor: NonNegative | None = None
    high_payout_factor: Positive | None = None
    threshold: NonNegative

    @cached_property
    def incomes(self) -> Arrivals:
        return Arrivals.modulated("income", self.income_intensity, self.income_generator)

    @property
    def thresholds(self) -> tuple[float, float]:
        return self.threshold, self.threshold

    @property
    def rate_per_level(self) -> float:
        return self.payout_intensity * self.payout_size.mean

    def regime_generator(self, level: float) -> Operator:
        incomes = self.incomes.of(self.income_size)
        return incomes + self.payout_intensity * Jump(-Scaled(self.payout_size, level)) if level else incomes

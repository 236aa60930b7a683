"""A fund states the generators of its two regimes, and gets every quantity from them."""

import math
from abc import abstractmethod
from functools import cached_property
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from ie_solver import Operator
from ie_solver.arrays import Array
from problems.core.process import Start
from problems.core.quantity import Options, Quantity
from problems.distributions import Size
from problems.errors import BadKey
from problems.funds.quantities import FUND_QUANTITIES, PERIODS, PeriodOptions
from problems.keys import NonNegative, Number, Positive
from problems.model import Model
from problems.ruin.models.parts import Arrivals

FundLoading = Annotated[Number, Field(gt=0, lt=1)]


class FundModel(Model):
    """Payouts turn high when the capital rises above the upper threshold, and low when it falls below the lower.

    `level_keys` name the pair of keys that set the low and the high payouts, for which `loading` can stand.
    """

    quantities: ClassVar[tuple[Quantity, ...]] = FUND_QUANTITIES
    level_keys: ClassVar[tuple[str, str]]

    income_size: Size
    loading: FundLoading | None = None

    @abstractmethod
    def regime_generator(self, level: float) -> Operator:
        """The generator of the capital while the payouts are at one level."""

    @property
    @abstractmethod
    def incomes(self) -> Arrivals: ...

    @property
    @abstractmethod
    def thresholds(self) -> tuple[float, float]: ...

    @property
    @abstractmethod
    def rate_per_level(self) -> float:
        """The mean payout rate at a level of 1."""

    @property
    def income_rate(self) -> float:
        """I, the mean income per unit of time."""
        return self.incomes.mean_intensity * self.income_size.mean

    @property
    def payout_levels(self) -> tuple[float, float]:
        """The values of `level_keys`, however they were given."""
        if self.loading is None:
            return getattr(self, self.level_keys[0]), getattr(self, self.level_keys[1])
        even = self.income_rate / self.rate_per_level
        return (1 - self.loading) * even, (1 + self.loading) * even

    @property
    def payout_rates(self) -> tuple[float, float]:
        """d₀ and d₁, the mean payouts per unit of time."""
        low, high = self.payout_levels
        return low * self.rate_per_level, high * self.rate_per_level

    @cached_property
    def regime_generators(self) -> tuple[Operator, Operator]:
        low, high = map(self.regime_generator, self.payout_levels)
        return low, high

    @property
    def start(self) -> Start:
        return self.incomes.start

    @model_validator(mode="after")
    def _has_stationary_law(self) -> Self:
        for key in self.level_keys:
            self.require_one_of(key, "loading")
        for key, rate in (("income_size", self.income_rate), ("payout_size", self.rate_per_level)):
            if not 0 < rate < math.inf:
                mean = "an infinite mean" if rate else "the mean 0"
                raise BadKey(key, f"has {mean}, so the fund has no stationary law, which needs d₀ < I < d₁.")
        (low, high), income = self.payout_rates, self.income_rate
        lacks = "the fund has no stationary law, which needs"
        if not low < income:
            raise BadKey(self.level_keys[0], f"{lacks} low payouts < mean income, but {low:.9g} ≥ {income:.9g}.")
        if not income < high:
            raise BadKey(self.level_keys[1], f"{lacks} mean income < high payouts, but {income:.9g} ≥ {high:.9g}.")
        return self

    def points(self, quantity: Quantity, at: Any, options: Options) -> Array:
        """A period's mean and transform have points only when they start from a capital."""
        if not isinstance(options, PeriodOptions):
            return super().points(quantity, at, options)
        if options.start == "capital":
            capitals = super().points(quantity, at, options)
            next(period for period in PERIODS if quantity.name.startswith(period.name)).check_capitals(self, capitals)
            return capitals
        if at is not None and np.size(at):
            raise BadKey("at", f"{quantity.name} takes capitals only with the start capital, not {options.start}.")
        return np.empty(0)

    def _varied(self, key: str, value: float) -> Model:
        """A loading and the pair of payout levels stand for each other."""
        from problems.studies.comparison import with_number

        if key in self.level_keys:
            levels = dict(zip(self.level_keys, self.payout_levels, strict=True))
            return with_number(self, key, value, {"loading": None, **levels})
        if key == "loading":
            return with_number(self, key, value, dict.fromkeys(self.level_keys))
        return super()._varied(key, value)

    def _draw_paths(self, axes: Any, result: Any) -> str:
        from problems.funds.simulation.paths import draw_paths

        return draw_paths(self, axes, result)

    def _report_plan(self) -> Any:
        from problems.funds.report import PLAN

        return PLAN

    def _simulator(self) -> Any:
        from problems.funds.simulation import simulate_fund

        return simulate_fund


class BandedFund(FundModel):
    """A fund with Poisson incomes, whose regime stays as it is between two thresholds."""

    income_intensity: Positive
    lower_threshold: NonNegative
    upper_threshold: NonNegative

    @cached_property
    def incomes(self) -> Arrivals:
        return Arrivals.modulated("income", (self.income_intensity,), None)

    @property
    def thresholds(self) -> tuple[float, float]:
        return self.lower_threshold, self.upper_threshold

    @model_validator(mode="after")
    def _thresholds_are_in_order(self) -> Self:
        if self.lower_threshold > self.upper_threshold:
            limit = f"upper_threshold, {self.upper_threshold:g}"
            raise BadKey("lower_threshold", f"must be at most {limit}, not {self.lower_threshold:g}.")
        return self

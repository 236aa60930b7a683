"""A fund states the generators of its two regimes, and gets every quantity from them."""

import math
from abc import abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from ie_solver import Operator
from ie_solver.arrays import Array
from problems.core.process import Start
from problems.core.quantity import Options, Quantity
from problems.distributions import Size
from problems.errors import BadKey
from problems.funds.quantities import FUND_QUANTITIES, PeriodOptions, period_of
from problems.keys import NonNegative, Number, Positive
from problems.model import Model
from problems.ruin.models.parts import Arrivals

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from problems.report.page import ReportPlan
    from problems.simulation.question import Simulated

FundLoading = Annotated[Number, Field(gt=0, lt=1)]

# The end of the story of each fund with two thresholds.
BAND_STORY = (
    "Payouts turn high when the capital rises above the upper threshold, and low when it falls below the lower one. "
    "Below 0 the fund is insolvent, but carries on."
)


class FundModel(Model):
    """Payouts turn high when the capital rises above the upper threshold, and low when it falls below the lower.

    With I the mean income per unit of time, and d₀ and d₁ the mean low and high payouts, the capital has a
    stationary law if d₀ < I < d₁. Other input is refused. A loading θ stands for d₀ = (1 − θ)I and d₁ = (1 + θ)I.

    Attributes
    ----------
    level_keys : tuple of str
        The two keys that set the low and the high payouts, for which `loading` can stand. Their values are the
        payout *levels*: factors, rates or intensities, to which the mean payouts are proportional.
    """

    quantities: ClassVar[tuple[Quantity, ...]] = FUND_QUANTITIES
    level_keys: ClassVar[tuple[str, str]]

    income_size: Size
    loading: FundLoading | None = None

    @abstractmethod
    def regime_generator(self, level: float) -> Operator:
        """Build the generator of the capital while the payouts stay at one level.

        Parameters
        ----------
        level : float
            A value of one of `level_keys`.

        Returns
        -------
        Operator
            The generator, without the switches between the regimes.
        """

    @property
    @abstractmethod
    def incomes(self) -> Arrivals:
        """The arrivals of the incomes."""

    @property
    @abstractmethod
    def thresholds(self) -> tuple[float, float]:
        """The lower and the upper threshold, which may be equal."""

    @property
    @abstractmethod
    def rate_per_level(self) -> float:
        """The mean payout per unit of time at a level of 1."""

    @property
    def income_rate(self) -> float:
        """I, the mean income per unit of time."""
        return self.incomes.mean_intensity * self.income_size.mean

    @property
    def payout_levels(self) -> tuple[float, float]:
        """The values of `level_keys`, whether they were given or follow from `loading`."""
        if self.loading is None:
            low_key, high_key = self.level_keys
            return getattr(self, low_key), getattr(self, high_key)
        break_even_level = self.income_rate / self.rate_per_level
        return (1 - self.loading) * break_even_level, (1 + self.loading) * break_even_level

    @property
    def payout_rates(self) -> tuple[float, float]:
        """d₀ and d₁, the mean low and high payouts per unit of time."""
        low, high = self.payout_levels
        return low * self.rate_per_level, high * self.rate_per_level

    @cached_property
    def regime_generators(self) -> tuple[Operator, Operator]:
        """The generators of the capital while payouts are low, and while they are high."""
        low, high = self.payout_levels
        return self.regime_generator(low), self.regime_generator(high)

    @property
    def start(self) -> Start:
        """The law of the incomes' chain at time 0, which is its stationary law."""
        return self.incomes.start

    @model_validator(mode="after")
    def _has_stationary_law(self) -> Self:
        for key in self.level_keys:
            self.require_one_of(key, "loading")
        for key, rate in (("income_size", self.income_rate), ("payout_size", self.rate_per_level)):
            if not 0 < rate < math.inf:
                mean = "an infinite mean" if rate else "the mean 0"
                raise BadKey(key, f"has {mean}, so the fund has no stationary law, which needs d₀ < I < d₁.")
        low_key, high_key = self.level_keys
        low, high = self.payout_rates
        income = self.income_rate
        refusal = "the fund has no stationary law, which needs"
        if not low < income:
            raise BadKey(low_key, f"{refusal} low payouts < mean income, but {low:.9g} ≥ {income:.9g}.")
        if not income < high:
            raise BadKey(high_key, f"{refusal} mean income < high payouts, but {income:.9g} ≥ {high:.9g}.")
        return self

    def points(self, quantity: Quantity, at: Any, options: Options) -> Array:
        """Check the points of a question, or choose them.

        A period's mean and transform have points only when the period starts from a capital.

        Parameters
        ----------
        quantity : Quantity
            What is asked for.
        at : array_like or None
            The points. With None a range is chosen.
        options : Options
            The quantity's checked options.

        Returns
        -------
        ndarray
            The points. It is empty for a question whose answer is one number.

        Raises
        ------
        InputError
            If the question takes no points, or a period cannot start from one of the capitals.
        """
        if not isinstance(options, PeriodOptions):
            return super().points(quantity, at, options)
        if options.start == "capital":
            capitals = super().points(quantity, at, options)
            period_of(quantity.name).check_capitals(self, capitals)
            return capitals
        if at is not None and np.size(at):
            raise BadKey("at", f"{quantity.name} takes capitals only with the start capital, not {options.start}.")
        return np.empty(0)

    def _varied(self, key: str, value: float) -> Model:
        """A loading and the pair of payout levels stand for each other, so setting one removes the other."""
        from problems.studies.comparison import with_number

        if key in self.level_keys:
            levels = dict(zip(self.level_keys, self.payout_levels, strict=True))
            return with_number(self, key, value, {"loading": None, **levels})
        if key == "loading":
            return with_number(self, key, value, dict.fromkeys(self.level_keys))
        return super()._varied(key, value)

    def _draw_paths(self, axes: "Axes", result: "Simulated") -> str:
        from problems.funds.simulation.paths import draw_paths

        return draw_paths(self, axes, result)

    def _report_plan(self) -> "ReportPlan":
        from problems.funds.report import PLAN

        return PLAN

    def _simulator(self) -> Callable[..., "Simulated"]:
        from problems.funds.simulation import simulate_fund

        return simulate_fund


class BandedFund(FundModel):
    """A fund with Poisson incomes, whose regime stays as it is in the band between two thresholds."""

    income_intensity: Positive
    lower_threshold: NonNegative
    upper_threshold: NonNegative

    @cached_property
    def incomes(self) -> Arrivals:
        """The arrivals of the incomes, which are a Poisson process."""
        return Arrivals.modulated("income", (self.income_intensity,), None)

    @property
    def thresholds(self) -> tuple[float, float]:
        """The lower and the upper threshold, which may be equal."""
        return self.lower_threshold, self.upper_threshold

    @model_validator(mode="after")
    def _thresholds_are_in_order(self) -> Self:
        if self.lower_threshold > self.upper_threshold:
            limit = f"upper_threshold, {self.upper_threshold:g}"
            raise BadKey("lower_threshold", f"must be at most {limit}, not {self.lower_threshold:g}.")
        return self

"""What chapters 1 and 2 of Bublik (2014) share: at a small loading the capital is nearly a Brownian motion."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from ie_solver.arrays import Array
from problems.core.estimate import Estimate, Unmet
from problems.core.formulas import register
from problems.ruin.formulas.inputs import propagate, scaled
from problems.ruin.formulas.inversion import invert


@dataclass(frozen=True)
class SmallLoadingLimit(ABC):
    """A Brownian motion with the drift θA₂ and the variance 2A₁ per unit of time.

    At the discount δ, the transform of its time to fall by u is exp(−ru), with

        r = (θA₂ + √(θ²A₂² + 4A₁δ))/(2A₁),    and r₀ = θA₂/A₁ at δ = 0.

    Attributes
    ----------
    model : RuinModel
        The model that it approximates.
    theta : float
        The loading θ.
    half_variance : float
        A₁.
    expected_claims : float
        A₂, per unit of time.
    """

    model: Any
    theta: float
    half_variance: float
    expected_claims: float

    @property
    def drift(self) -> float:
        """θA₂."""
        return self.theta * self.expected_claims

    @property
    def decay(self) -> float:
        """r₀, the rate at which the ruin probability decays."""
        return self.drift / self.half_variance

    def added_decay(self, discount: Array) -> Array:
        """r − r₀, in a form that does not cancel. The discounts may be complex."""
        return 2 * discount / (self.drift + np.sqrt(self.drift**2 + 4 * self.half_variance * discount))

    def passage_mean(self, distance: Array) -> Array:
        """The mean u/(θA₂) of the time to fall by the distance u, given that fall."""
        return distance / self.drift

    def passage_variance(self, distance: Array) -> Array:
        """The variance 2A₁u/(θA₂)³ of that time."""
        return self.passage_mean(distance) * (2 / self.decay / self.drift)

    @abstractmethod
    def ruin(self, at: Array) -> Array:
        """The ruin probability of the formula `small-loading`."""

    @abstractmethod
    def capital_offset(self) -> float:
        """What the paper adds to the capital in the moments of the ruin time."""

    def ruin_time_mean(self, at: Array) -> Array:
        """The mean time of ruin, given ruin (equations 1.119 and 2.81)."""
        return self.passage_mean(at + self.capital_offset())

    def ruin_time_variance(self, at: Array) -> Array:
        """The variance of the time of ruin, given ruin (equations 1.120 and 2.82)."""
        return self.passage_variance(at + self.capital_offset())

    def normal_ruin(self, at: Array, horizon: float | None = None) -> Array:
        """The probability of ruin by the horizon, if the time of ruin is normal (theorems 1.5 and 2.3)."""
        if horizon is None:
            raise Unmet("a finite horizon")
        score, _ = self._standardised(at, horizon)
        return self.ruin(at) * special.ndtr(score)

    def normal_density(self, at: Array, horizon: float) -> Array:
        """The density of that normal time at the horizon."""
        score, deviation = self._standardised(at, horizon)
        return np.exp(-(score**2) / 2) / (math.sqrt(2 * math.pi) * deviation)

    def _standardised(self, at: Array, time: float) -> tuple[Array, Array]:
        """The time's distance from the mean passage time in standard deviations, and that deviation."""
        deviation = np.sqrt(self.passage_variance(at))
        return (time - self.passage_mean(at)) / deviation, deviation


@dataclass(frozen=True)
class LimitFormulas:
    """Registers the small-loading formulas of one model.

    Attributes
    ----------
    model : str
        The model's name.
    limit : type
        Its subclass of `SmallLoadingLimit`.
    inputs : callable
        Gives the numbers that the limit is built from, by name and with their errors, from a model.
    """

    model: str
    limit: Callable[..., SmallLoadingLimit]
    inputs: Callable[[Any], dict[str, Estimate]]

    def register(
        self, name: str, summary: str, formula: Callable[..., Any], quantity: str = "ruin", **rules: Any
    ) -> None:
        """Register `formula(limit, at, **options)`, with the errors of the inputs propagated through it."""

        @register(self.model, name, summary, quantity, **rules)
        def evaluate(model: Any, at: Array, **options: Any) -> Estimate:
            def from_numbers(**numbers: Any) -> Any:
                return formula(self.limit(model, **numbers), at, **options)

            return propagate(from_numbers, **self.inputs(model))

    def register_transform(
        self, name: str, summary: str, scaled_transform: Callable[..., Array], rate: Callable[[Any], float]
    ) -> None:
        """Register a transform Φ of the ruin time, and the ruin probability and the density that follow from it.

        `scaled_transform(limit, discounts, at)` is Φ·exp(rate(limit)·u), which does not underflow at the discount 0.
        """

        def transform(limit: Any, at: Array, discount: float = 0.0) -> Array:
            return scaled_transform(limit, np.full((1, 1, 1), discount), at)[0] * np.exp(-rate(limit) * at)

        def ruin(limit: Any, at: Array, horizon: float | None = None) -> Array | Estimate:
            if horizon is None:
                return transform(limit, at)
            scaled_ruin = invert(partial(scaled_transform, limit), at, horizon, cumulative=True)
            return scaled(np.exp(-rate(limit) * at), scaled_ruin)

        def density(limit: Any, at: Array, horizon: float) -> Estimate:
            scaled_density = invert(partial(scaled_transform, limit), at, horizon, cumulative=False)
            mass = scaled_transform(limit, np.zeros((1, 1, 1)), at)[0]
            return Estimate(scaled_density.value / mass, scaled_density.error / np.abs(mass))

        self.register(name, summary, ruin, takes=("horizon",))
        self.register(name, summary, transform, "ruin-time-transform", takes=("discount",))
        self.register(name, summary, density, "ruin-time-density", takes=("horizon",))

    def register_brownian_time(self, summary: str) -> None:
        """Register the moments of the ruin time as `small-loading`, with this summary, and its law as `normal`."""
        self.register("small-loading", summary, SmallLoadingLimit.ruin_time_mean, "ruin-time-mean")
        self.register("small-loading", summary, SmallLoadingLimit.ruin_time_variance, "ruin-time-variance")

        normal_summary = "the ruin time is normal, for a large capital"
        rules: dict[str, Any] = {"takes": ("horizon",), "where": "a capital above 0", "holds": lambda at: at > 0}
        self.register("normal", normal_summary, SmallLoadingLimit.normal_ruin, **rules)
        self.register("normal", normal_summary, SmallLoadingLimit.normal_density, "ruin-time-density", **rules)

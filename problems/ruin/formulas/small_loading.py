"""What two chapters of Bublik (2014) share: at a small loading the capital is nearly Brownian."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from ie_solver.arrays import Array
from problems.core.estimate import Estimate, Unmet
from problems.core.formulas import register
from problems.ruin.formulas.inputs import propagate, scaled
from problems.ruin.formulas.transforms import inverse

Inputs = Callable[[Any], dict[str, Estimate]]


@dataclass(frozen=True)
class Limit(ABC):
    """`spread` is A₁, half the variance per unit of time, and `outgo` is A₂, the expected claims."""

    model: Any
    theta: float
    spread: float
    outgo: float

    @property
    def drift(self) -> float:
        return self.theta * self.outgo

    @property
    def decay(self) -> float:
        """The ruin probability's rate of decay."""
        return self.drift / self.spread

    def added_decay(self, discount: Any) -> Any:
        """How much a discount adds to that rate."""
        return 2 * discount / (self.drift + np.sqrt(self.drift**2 + 4 * self.spread * discount))

    def cumulant(self, distance: Array, order: int) -> Array:
        """The mean or the variance of the time to fall so far, given the fall."""
        return distance / self.drift * (1 if order == 1 else 2 / self.decay / self.drift)

    @abstractmethod
    def ruin(self, at: Array) -> Array:
        """The `small-loading` ruin probability."""

    @abstractmethod
    def head_start(self) -> float:
        """What the paper adds to the capital in the moments of the ruin time."""

    def normal(self, at: Array, horizon: float, density: bool) -> Array:
        deviation = np.sqrt(self.cumulant(at, 2))
        score = (horizon - self.cumulant(at, 1)) / deviation
        if density:
            return np.exp(-(score**2) / 2) / (math.sqrt(2 * math.pi) * deviation)
        return self.ruin(at) * special.ndtr(score)


@dataclass(frozen=True)
class Chapter:
    """Registers the formulas of one model, whose `limit` is built from its `inputs`."""

    model: str
    limit: Callable[..., Any]
    inputs: Inputs

    def offer(self, name: str, summary: str, formula: Callable[..., Any], quantity: str = "ruin", **rules: Any) -> None:
        """`formula(limit, at, **options)` gives the values."""

        @register(self.model, name, summary, quantity, **rules)
        def evaluate(model: Any, at: Array, **options: Any) -> Estimate:
            return propagate(
                lambda **numbers: formula(self.limit(model, **numbers), at, **options), **self.inputs(model)
            )

    def offer_transform(
        self, name: str, summary: str, transform: Callable[..., Array], rate: Callable[[Any], float]
    ) -> None:
        """`transform(limit, discounts, at)` is Φ·exp(rate·u), which does not underflow at the discount 0."""

        def discounted(limit: Any, at: Array, discount: float = 0.0) -> Array:
            return transform(limit, np.full((1, 1, 1), discount), at)[0] * np.exp(-rate(limit) * at)

        def ruin(limit: Any, at: Array, horizon: float | None = None) -> Any:
            if horizon is None:
                return discounted(limit, at)
            found = inverse(lambda *points: transform(limit, *points), at, horizon, cumulative=True)
            return scaled(np.exp(-rate(limit) * at), found)

        def density(limit: Any, at: Array, horizon: float) -> Estimate:
            found = inverse(lambda *points: transform(limit, *points), at, horizon, cumulative=False)
            mass = transform(limit, np.zeros((1, 1, 1)), at)[0]
            return Estimate(found.value / mass, found.error / np.abs(mass))

        self.offer(name, summary, ruin, takes=("horizon",))
        self.offer(name, summary, discounted, "ruin-time-transform", takes=("discount",))
        self.offer(name, summary, density, "ruin-time-density", takes=("horizon",))

    def offer_brownian_time(self, summary: str) -> None:
        """The moments of `small-loading`, and `normal`."""

        def normal_ruin(limit: Limit, at: Array, horizon: float | None = None) -> Array:
            if horizon is None:
                raise Unmet("a finite horizon")
            return limit.normal(at, horizon, density=False)

        for order, quantity in enumerate(("ruin-time-mean", "ruin-time-variance"), 1):
            self.offer(
                "small-loading",
                summary,
                lambda limit, at, order=order: limit.cumulant(at + limit.head_start(), order),
                quantity,
            )
        normal = "the ruin time is normal, for a large capital"
        rules: dict[str, Any] = {
            "takes": ("horizon",),
            "where": "a capital above 0",
            "holds": lambda at: at > 0,
        }
        self.offer("normal", normal, normal_ruin, **rules)
        self.offer(
            "normal",
            normal,
            lambda limit, at, horizon: limit.normal(at, horizon, True),
            "ruin-time-density",
            **rules,
        )

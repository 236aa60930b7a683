"""A problem with its exact answer, and the chance from which one is drawn."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from benchmarks.audit.oracles.phases import Keys

Choice = TypeVar("Choice")

USUAL_TOLERANCE = 1e-8
USUAL_SHARE = 1 / 3  # The others take any power of ten from 1e-3 to 1e-12.
PROBABILITY_ATOL = 1e-15
INVERSION_ATOL = 1e-10


@dataclass(frozen=True)
class Case:
    """`exact` is [at], or [row, at] with the model's own start and then its states.

    `atol` is the absolute error that the contract allows, and `oracle_error` bounds the error of the oracle.
    """

    keys: Keys
    quantity: str
    at: list[float] | None
    exact: Any
    options: dict[str, Any] = field(default_factory=dict)
    atol: float = PROBABILITY_ATOL
    oracle_error: Any = 0.0


class Draw:
    """Every case has its own units of money and of time, its loading and its tolerance."""

    def __init__(self, seed: Sequence[int]) -> None:
        self.random = np.random.default_rng(seed)
        self.money, self.rate, self.loading = self.spread(1e-6, 1e9), self.spread(1e-3, 1e3), self.spread(1e-4, 100)
        self.tol = USUAL_TOLERANCE if self.chance(USUAL_SHARE) else float(f"1e-{self.whole(3, 12)}")

    def between(self, low: float, high: float) -> float:
        return float(self.random.uniform(low, high))

    def spread(self, low: float, high: float) -> float:
        """Uniform in the logarithm."""
        return math.exp(self.between(math.log(low), math.log(high)))

    def whole(self, low: int, high: int) -> int:
        return int(self.random.integers(low, high + 1))

    def chance(self, probability: float) -> bool:
        return self.between(0, 1) < probability

    def pick(self, *choices: Choice) -> Choice:
        return choices[self.whole(0, len(choices) - 1)]

    def weights(self, count: int) -> list[float]:
        """Some of them tiny."""
        weights = self.random.dirichlet(np.full(count, 0.6)) + 1e-6
        return (weights / weights.sum()).tolist()

    def capitals(self, claim: float, reach: float) -> list[float]:
        """0, two of any magnitude from a thousandth of a claim, and one of the order of the reach."""
        least = min(claim, reach) / 1000
        return sorted([0.0, self.spread(least, reach), self.spread(least, reach), self.between(0, reach)])

    def phase_type(self, scale: float, most: int) -> Keys:
        """A law of at most so many phases, whose parts may differ in scale a thousandfold."""
        count, kind = self.whole(1, most), self.pick("gamma", "mixture", "phase-type")
        if count == 1:
            return {"dist": "exponential", "mean": scale}
        if kind == "gamma":
            return {"dist": "gamma", "shape": count, "scale": scale / count}
        if kind == "mixture":
            parts = [self.phase_type(scale * self.spread(0.03, 30), size) for size in (count // 2, (count + 1) // 2)]
            return {"dist": "mixture", "weights": self.weights(2), "components": parts}
        moves = self.random.uniform(0, 1, (count, count)) ** 3 * (1 - np.eye(count))
        rates = moves - np.diag(moves.sum(axis=1) + self.random.uniform(0.05, 1, count))
        speeds = np.array([[self.spread(0.1, 10) / scale] for _ in range(count)])
        return {"dist": "phase-type", "initial": self.weights(count), "generator": (rates * speeds).tolist()}

    def chain(self, kind: str, states: int) -> Keys:
        """Intensities, one of which may be 0, that switch from 10,000 times slower to 1000 times faster than they."""
        intensities = [self.rate * self.spread(0.1, 10) for _ in range(states)]
        if states == 1:
            return {f"{kind}_intensity": intensities[0]}
        intensities[0] *= self.chance(0.8)
        rates = self.random.uniform(0.1, 1, (states, states)) * (1 - np.eye(states)) * self.spread(1e-4, 1e3)
        generator = self.rate * (rates - np.diag(rates.sum(axis=1)))
        return {f"{kind}_intensity": intensities, f"{kind}_generator": generator.tolist()}

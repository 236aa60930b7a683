"""The one stationary law of a fund that both the exponential closed forms and the small-loading limit have.

The capital is a point of the band, plus an exponential rise in the high regime or less a fall in the low one.
In this form all terms are positive and all exponents negative, so nothing cancels or overflows.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from ie_solver.arrays import Array
from problems.core.estimate import Estimate
from problems.distributions.transforms import ROUNDING


@dataclass(frozen=True)
class Side:
    """An exponential distance at this `rate`; but for the chance `alone`, plus another at `added_rate`.

    `weight` is the chance of the regime, and the methods include it.
    """

    weight: float
    rate: float
    alone: float = 1.0
    added_rate: float = 0.0

    def density(self, distance: Array) -> Array:
        plain = self.alone * np.exp(-self.rate * distance)
        return self.weight * self.rate * (plain + self.added_rate * self._convolved(distance))

    def tail(self, distance: Array) -> Array:
        return self.weight * (np.exp(-self.rate * distance) + self.rate * self._convolved(distance))

    def _convolved(self, distance: Array) -> Array:
        """Of the two exponentials, whose rates may be equal, times the chance that there are two."""
        slower, gap = min(self.rate, self.added_rate), abs(self.rate - self.added_rate)
        return (1 - self.alone) * distance * special.exprel(-gap * distance) * np.exp(-slower * distance)


@dataclass(frozen=True)
class Capital:
    """The point is uniform in the band, or at its lower or upper edge, in the proportions of its width and `edges`.

    `offset` is the mean of the rise or fall. Its two parts cancel at a small loading, so it is stated apart.
    """

    thresholds: tuple[float, float]
    fall: Side
    rise: Side
    offset: Estimate
    edges: tuple[float, float] = (0.0, 0.0)

    @property
    def shares(self) -> Array:
        """Of the lower edge, the inside and the upper edge."""
        width = self.thresholds[1] - self.thresholds[0]
        sizes = np.array([self.edges[0], width, self.edges[1]] if width else [1.0, 0.0, 0.0])
        return sizes / sizes.sum()

    def density(self, at: Array) -> Array:
        def from_edge(y: Array) -> Array:
            return np.where(y < 0, self.fall.density(np.abs(y)), self.rise.density(np.abs(y)))

        (lower, upper), (below, above, before, after) = self.thresholds, self._distances(at)
        falling = after * special.exprel(-self.fall.rate * after) * self.fall.density(below)
        rising = before * special.exprel(-self.rise.rate * before) * self.rise.density(above)
        inside = (falling + rising) / (upper - lower or 1.0)
        return self.shares @ [from_edge(at - lower), inside, from_edge(at - upper)]

    def cdf(self, at: Array) -> Array:
        def risen(y: Array) -> Array:
            return self.fall.weight - self.rise.weight * np.expm1(-self.rise.rate * y)

        def from_edge(y: Array) -> Array:
            return np.where(y < 0, self.fall.tail(np.abs(y)), risen(np.abs(y)))

        (lower, upper), (below, above, before, after) = self.thresholds, self._distances(at)
        falling = after * special.exprel(-self.fall.rate * after) * self.fall.tail(below)
        rising = before * (risen(above) + self.rise.tail(above) * _short_of_one(self.rise.rate * before))
        inside = (falling + rising) / (upper - lower or 1.0)
        return self.shares @ [from_edge(at - lower), inside, from_edge(at - upper)]

    def mean(self) -> Estimate:
        lower, upper = self.thresholds
        point = self.shares @ [lower, (lower + upper) / 2, upper]
        return Estimate(point + self.offset.value, ROUNDING * point + self.offset.error)

    def _distances(self, at: Array) -> tuple[Array, Array, Array, Array]:
        """How far below and above the band the capitals are, and how much of the band lies before and after them."""
        lower, upper = self.thresholds
        nearest = np.clip(at, lower, upper)
        return np.maximum(lower - at, 0), np.maximum(at - upper, 0), nearest - lower, upper - nearest


def _short_of_one(z: Array) -> Array:
    """1 − (1 − exp(−z))/z, which keeps its digits for a small z."""
    return np.where(z < 1, z / 2 * special.hyp1f1(1, 3, -np.minimum(z, 1)), 1 - special.exprel(-z))

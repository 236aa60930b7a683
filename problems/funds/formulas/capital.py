"""The one form of a fund's stationary law that both the exponential closed forms and the small-loading limit have.

The capital is a point of the band between the thresholds, plus a rise in the high regime or less a fall in the low
one. In this form all terms are positive and all exponents negative, so nothing cancels or overflows.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from ie_solver.arrays import Array
from problems.core.estimate import Estimate
from problems.distributions.transforms import ROUNDING


@dataclass(frozen=True)
class Displacement:
    """The rise or the fall: an exponential distance, to which a second one may be added.

    Attributes
    ----------
    weight : float
        The probability of the regime. `density` and `tail` include it as a factor.
    rate : float
        The rate k of the first exponential.
    single_chance : float
        The probability that no second one is added.
    second_rate : float
        The rate k′ of the second. It may equal the first.
    """

    weight: float
    rate: float
    single_chance: float = 1.0
    second_rate: float = 0.0

    def density(self, distance: Array) -> Array:
        """The joint density of the regime and the distance."""
        single = self.single_chance * np.exp(-self.rate * distance)
        return self.weight * self.rate * (single + self.second_rate * self._convolution(distance))

    def tail(self, distance: Array) -> Array:
        """The joint probability of the regime and of a greater distance."""
        return self.weight * (np.exp(-self.rate * distance) + self.rate * self._convolution(distance))

    def _convolution(self, distance: Array) -> Array:
        """∫₀ˣ exp(−k·t − k′·(x − t)) dt at the distance x, times the probability that there are two exponentials."""
        slower_rate = min(self.rate, self.second_rate)
        gap = abs(self.rate - self.second_rate)
        return (1 - self.single_chance) * distance * special.exprel(-gap * distance) * np.exp(-slower_rate * distance)


@dataclass(frozen=True)
class CapitalLaw:
    """The law of a point of the band, less a fall or plus a rise.

    Attributes
    ----------
    thresholds : tuple of float
        The edges of the band.
    fall, rise : Displacement
        The displacements in the low and the high regime. Only the fall of a fund without a band may have a second
        exponential.
    mean_displacement : Estimate
        The mean rise less the mean fall. The two cancel at a small loading, so the difference is stated apart.
    edge_weights : tuple of float
        The point is at the lower edge, uniform inside the band, or at the upper edge, in the proportions of the
        first weight, the band's width and the second weight.
    """

    thresholds: tuple[float, float]
    fall: Displacement
    rise: Displacement
    mean_displacement: Estimate
    edge_weights: tuple[float, float] = (0.0, 0.0)

    @property
    def shares(self) -> Array:
        """The probabilities that the point is at the lower edge, inside the band, and at the upper edge."""
        lower, upper = self.thresholds
        if lower == upper:
            return np.array([1.0, 0.0, 0.0])
        weights = np.array([self.edge_weights[0], upper - lower, self.edge_weights[1]])
        return weights / weights.sum()

    def density(self, at: Array) -> Array:
        """The density at the capitals."""

        def from_edge(offset: Array) -> Array:
            distance = np.abs(offset)
            return np.where(offset < 0, self.fall.density(distance), self.rise.density(distance))

        lower, upper = self.thresholds
        below, above, band_before, band_after = self._distances(at)
        # Integrals over the points of the band from which a fall, or a rise, reaches the capital.
        by_falls = band_after * special.exprel(-self.fall.rate * band_after) * self.fall.density(below)
        by_rises = band_before * special.exprel(-self.rise.rate * band_before) * self.rise.density(above)
        from_inside = (by_falls + by_rises) / (upper - lower or 1.0)
        return self.shares @ [from_edge(at - lower), from_inside, from_edge(at - upper)]

    def cdf(self, at: Array) -> Array:
        """The distribution function at the capitals."""

        def at_most(distance: Array) -> Array:
            """The probability of a fall, or of a rise by at most the distance."""
            return self.fall.weight - self.rise.weight * np.expm1(-self.rise.rate * distance)

        def from_edge(offset: Array) -> Array:
            distance = np.abs(offset)
            return np.where(offset < 0, self.fall.tail(distance), at_most(distance))

        lower, upper = self.thresholds
        below, above, band_before, band_after = self._distances(at)
        # Integrals over the points of the band that lie after the capital, and before it.
        from_after = band_after * special.exprel(-self.fall.rate * band_after) * self.fall.tail(below)
        longer_rises = self.rise.tail(above) * _one_minus_exprel(self.rise.rate * band_before)
        from_before = band_before * (at_most(above) + longer_rises)
        from_inside = (from_after + from_before) / (upper - lower or 1.0)
        return self.shares @ [from_edge(at - lower), from_inside, from_edge(at - upper)]

    def mean(self) -> Estimate:
        """The mean capital, with its rounding error."""
        lower, upper = self.thresholds
        mean_point = self.shares @ [lower, (lower + upper) / 2, upper]
        displacement = self.mean_displacement
        return Estimate(mean_point + displacement.value, ROUNDING * mean_point + displacement.error)

    def _distances(self, at: Array) -> tuple[Array, Array, Array, Array]:
        """How far below and above the band the capitals are, and how much of the band lies before and after them."""
        lower, upper = self.thresholds
        nearest = np.clip(at, lower, upper)
        return np.maximum(lower - at, 0), np.maximum(at - upper, 0), nearest - lower, upper - nearest


def _one_minus_exprel(z: Array) -> Array:
    """1 − (1 − exp(−z))/z. For a small z it is (z/2)·₁F₁(1; 3; −z), which does not cancel."""
    small = z / 2 * special.hyp1f1(1, 3, -np.minimum(z, 1))
    return np.where(z < 1, small, 1 - special.exprel(-z))

"""One side of a continuous scipy distribution: scipy's tail and density there, and the density's integral."""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np

from ie_solver.arrays import EPSILON, Array
from ie_solver.errors import EquationError
from ie_solver.laws.scipy_families import has_formula_for_mean, quiet_statistic, quietly
from ie_solver.laws.tails import NEGLIGIBLE, OCTAVES, PROBES
from ie_solver.numerics.piecewise import Piecewise, tabulate

TailFunction = Callable[[Array], Array]

# The density is tabulated further and finer than a tail is, so that its integral is right down to NEGLIGIBLE.
DENSITY_OCTAVES = OCTAVES + 20
NEGLIGIBLE_OCTAVE_MASS = NEGLIGIBLE**1.2
DENSITY_TOLERANCE = NEGLIGIBLE**1.5
# A density that ends with more than this mass in its last octave has not underflowed. Either it truly ends there, or
# the loss shows in its total mass.
LARGEST_UNDERFLOWING_MASS = 1e-6

EXPONENT_SPANS = np.array([8.0, 2.0, 0.25])  # The exponent of a density is measured over each of these many octaves.
SETTLED_EXPONENT = 1e-6  # A tail is a power if its exponent changes by less than this from one span to the next.
DENSITY_ROUNDING = 1e3 * EPSILON  # Near overflow a density is the exponential of a difference of logarithms near 700.
# The changes of the exponent that are still to come add up to more than the last one. Where they fall like 1/y, over
# the shortest span, they are a geometric series of 5.3 times that change. Held by test_extreme_shapes.
EXPONENT_SAFETY_FACTOR = 6.0

POLE_DISTANCE = 1e3 * EPSILON  # A table cannot resolve a pole nearer to an end than this fraction of the end.
POLE_OCTAVES = 10  # The power of a pole is measured over this many octaves.
POLE_RISE = 1.01  # A density has a pole if it rises by this factor over them.
LEAST_POLE_POWER = 1e-3  # It keeps the mass of a pole finite.
POLE_MASS_ALLOWANCE = 2  # The mass is that of a fitted power, so this many times as much may be missing.


class Side:
    """The part above 0 of sign·Y, where Y has a continuous scipy distribution.

    Parameters
    ----------
    law : object
        The scipy distribution of Y.
    sign : {1, -1}
        1 for the upper tail of Y, and −1 for its lower tail.
    low, high : float
        The support of sign·Y, with high > 0.

    Attributes
    ----------
    start : float
        The least size ≥ 0 in the support.
    """

    def __init__(self, law: Any, sign: int, low: float, high: float) -> None:
        self.law = law
        self.sign = sign
        self.low = low
        self.high = high
        self.start = max(low, 0.0)

    @property
    def is_whole_law(self) -> bool:
        """Whether Y has no mass on the other side."""
        return self.low >= 0

    @property
    def is_bounded(self) -> bool:
        """Whether the support has an upper end."""
        return self.high < math.inf

    def scipy_tail(self, size: Array) -> Array:
        """P(sign·Y > size) by scipy's formula, or NaN where that fails."""
        if self.sign < 0:
            return quietly(self.law.cdf, -size)
        survival = getattr(self.law, "sf", None) or self.law.ccdf
        return quietly(survival, self.sign * size)

    def density(self, size: Array) -> Array:
        """The density of sign·Y, or 0 where scipy's formula fails or is infinite."""
        values = quietly(self.law.pdf, self.sign * size)
        return np.nan_to_num(values, posinf=0.0)

    @cached_property
    def has_formula_for_mean(self) -> bool:
        """Whether scipy has a formula for the mean, and all of that mean belongs to this side."""
        return self.is_whole_law and has_formula_for_mean(self.law)

    @cached_property
    def scipy_mean(self) -> float:
        """The mean of this side by scipy's formula, or NaN if there is none."""
        if not self.has_formula_for_mean:
            return math.nan
        return self.sign * quiet_statistic(self.law.mean)

    @property
    def centre(self) -> float:
        """The upper quartile of sign·Y, or `start` if that is larger."""
        centre, _ = self._centre_and_width
        return centre

    @cached_property
    def distances(self) -> Array:
        """Distances from `centre` in half-octaves, past the end of any table and past a finite end of the support."""
        _, width = self._centre_and_width
        octaves: float = DENSITY_OCTAVES
        if self.is_bounded:
            octaves = max(octaves, math.log2(min(self.high, PROBES[-1]) / width))
        return width * 2.0 ** (np.arange(-4, 2 * octaves + 1) / 2)  # From a quarter of the width.

    def integrated_density(self, start: float) -> tuple[TailFunction, float]:
        """The tail as the integral of the tabulated density.

        A density that falls as a power where it was last seen is continued by that power.

        Parameters
        ----------
        start : float
            The least size at which the tail is needed.

        Returns
        -------
        tail : callable
            P(sign·Y > size), for sizes ≥ start.
        mean_error : float
            The relative error of the mean that comes from beyond the end of the table.
        """
        edges = self._density_edges(start)
        significant = np.flatnonzero(self.density(edges) * edges > NEGLIGIBLE_OCTAVE_MASS)
        last = significant[-1] if len(significant) else 0

        exponent, exponent_change = 0.0, math.inf
        if last > 0 and not self.is_bounded:
            exponent, exponent_change = self._tail_exponent(edges[last])
        is_power = exponent_change < SETTLED_EXPONENT and exponent > 0

        # A power goes on from the last significant edge. Any other density gets one more piece in which to end.
        edges = edges[: last + 1] if is_power else edges[: last + 2]
        reach = edges[-1]
        table = tabulate(self.density, edges, DENSITY_TOLERANCE)
        mass_beyond = self.density(edges[-1:]).item() * reach / exponent if is_power else 0.0

        def tail(size: Array) -> Array:
            fraction_left = np.maximum(size / reach, 1) ** -max(exponent, 0)
            return table.integral_beyond(size) + mass_beyond * fraction_left

        rough_mean = float(table.masses @ table.edges[1:]) + 1e-300
        if is_power:
            return tail, _mean_error_of_power(rough_mean, mass_beyond, reach, exponent, exponent_change)
        return tail, self._mean_lost_to_underflow(table) / rough_mean

    def mass_of_pole(self, end: float, inwards: int) -> float:
        """An ample estimate of the mass that a table cannot see, beside a pole at an end of the support.

        A density f that is like d^(p − 1) at a distance d from the end has the mass f(d)·d/p within d.

        Parameters
        ----------
        end : float
            The end.
        inwards : {1, -1}
            The direction from it into the support.

        Returns
        -------
        float
            0 if the density has no pole there.
        """
        distances = max(PROBES[0], POLE_DISTANCE * end) * np.array([1.0, 2.0**POLE_OCTAVES])
        nearer, farther = self.density(end + inwards * distances)
        if not nearer > POLE_RISE * farther > 0:
            return 0.0
        power = 1 - math.log2(nearer / farther) / POLE_OCTAVES
        return POLE_MASS_ALLOWANCE * nearer * distances[0] / max(power, LEAST_POLE_POWER)

    @cached_property
    def _centre_and_width(self) -> tuple[float, float]:
        """`centre`, and the distance between the quartiles."""
        with suppress(ValueError):
            quantile = getattr(self.law, "ppf", None) or self.law.icdf
            quartiles = quietly(quantile, np.array([0.25, 0.75]))
            centre = max(self.start, (self.sign * quartiles).max())
            width = quartiles[1] - quartiles[0]
            if centre < centre + width / 4 < np.inf:  # The least of `distances` must not be lost to rounding.
                return centre, width
        raise EquationError("law: scipy cannot tell its quartiles apart. Check its parameters, or use a constant.")

    def _density_edges(self, start: float) -> Array:
        """Edges from `start` on, graded away from the centre in both directions."""
        centre = self.centre
        around_centre = np.r_[start, centre - self.distances, centre, centre + self.distances]
        edges = np.unique(np.clip(around_centre, start, self.high))
        if start == 0 and self.mass_of_pole(start, 1):
            # No polynomial follows a pole all the way to 0, so approach it by octaves, to below every size that counts.
            edges = np.union1d(edges[1:], PROBES[: PROBES.searchsorted(centre)])
        return edges

    def _tail_exponent(self, end: float) -> tuple[float, float]:
        """The α for which the density falls like y^(−α − 1) just before `end`, and how much it changed last.

        It is measured over two successive spans, for each length of span, and the steadiest length is taken.
        """
        with np.errstate(all="ignore"):
            values = self.density(end * 2.0 ** -np.outer([2, 1, 0], EXPONENT_SPANS))  # [point, length of span]
            earlier, later = np.log2(values[:-1] / values[1:]) / EXPONENT_SPANS - 1
            changes = np.nan_to_num(np.abs(later - earlier), nan=np.inf) + DENSITY_ROUNDING / EXPONENT_SPANS
        return float(later[changes.argmin()]), float(changes.min())

    def _mean_lost_to_underflow(self, table: Piecewise) -> float:
        """A density that drops to 0 has lost about as much of the mean as its last octave held, y²·f(y)."""
        if self.is_bounded:
            return 0.0
        sizes = table.edges[:-1]
        octave_masses = self.density(sizes) * sizes
        with_mass = np.flatnonzero((octave_masses != 0) & (sizes > self.centre))
        if not len(with_mass):
            return 0.0
        last = with_mass[-1]
        if octave_masses[last] < LARGEST_UNDERFLOWING_MASS:
            return float(octave_masses[last] * sizes[last])
        return 0.0


def _mean_error_of_power(
    mean_within: float, mass_beyond: float, reach: float, exponent: float, exponent_change: float
) -> float:
    """The relative error of the mean, from the error δ of the exponent α by which a tail is continued.

    The integral of the tail beyond the table is proportional to 1/(α − 1), so its relative error is δ/(α − 1).
    """
    if not exponent > 1 + SETTLED_EXPONENT:  # The mean is infinite.
        return 0.0
    mean_beyond = mass_beyond * reach / (exponent - 1)
    fraction_beyond = mean_beyond / (mean_within + mean_beyond)
    exponent_error = EXPONENT_SAFETY_FACTOR * exponent_change
    return fraction_beyond * exponent_error / (exponent - 1)

"""Both families of scipy's distributions as laws: the frozen ones and the newer random variables."""

import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np
from scipy import stats

from ie_solver.arrays import EPSILON, Array
from ie_solver.errors import EquationError
from ie_solver.laws import Atoms, Law
from ie_solver.tables.piecewise import tabulate
from ie_solver.tables.tails import NEGLIGIBLE, OCTAVES

MAX_ATOMS = 2**21
TOO_MANY = f"law: it takes more than {MAX_ATOMS:,} values. Use a continuous law with the same tail, or a larger unit."
TOO_SLOW = "studentized_range"  # Each value of its density is a double integral.
# These families have a cdf of their own, but it is a quadrature that keeps about ten digits.
BY_QUADRATURE = ("geninvgauss", "genhyperbolic", "GeneralizedInverseGaussian", "GeneralizedHyperbolic")


def from_scipy(law: Any) -> Law:
    if isinstance(law, stats.rv_continuous | stats.rv_discrete | stats.rv_histogram):
        if law.numargs:
            raise EquationError(f"law: give {law.name} its parameters ({law.shapes}).")
        law = law()
    if not (hasattr(law, "support") and (hasattr(law, "sf") or hasattr(law, "ccdf"))):
        raise EquationError(f"law: expected a scipy.stats distribution or a Law, not {law!r:.60}.")
    low, high = law.support()
    if np.ndim(low) or np.ndim(high):
        raise EquationError("law: its parameters must be single numbers, not arrays.")
    if np.isnan(low) or np.isnan(high):
        raise EquationError("law: a parameter is NaN or outside its range.")
    family = getattr(law, "dist", None)
    if getattr(family, "name", None) == TOO_SLOW:
        raise EquationError(f"law: scipy computes {TOO_SLOW} too slowly to tabulate. Use a sample of it.")
    if isinstance(family, stats.rv_discrete) or any("Discrete" in kind.__name__ for kind in type(law).__mro__):
        return _lattice(law, family, float(low), float(high))
    # A cut at 0, which loc + a·scale has rounded.
    if family is not None and -np.inf < low < 0 and -low < 16 * EPSILON * _median(law):
        low = 0.0
    return Continuous(law, float(low), float(high))


def _quietly(function: Callable[[Array], Any], points: Array) -> Array:
    """The tables probe far beyond the sizes that scipy expects."""
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        try:
            return np.asarray(function(points), dtype=float)
        except (ArithmeticError, RuntimeError):
            if points.size == 1:
                return np.full(points.shape, np.nan)
    halves = np.array_split(points.ravel(), 2)
    return np.concatenate([_quietly(function, half) for half in halves]).reshape(points.shape)


def _median(law: Any) -> float:
    return _quietly(lambda _: law.median(), np.zeros(1)).item()


def _lattice(law: Any, family: Any, low: float, high: float) -> Atoms:
    if hasattr(family, "xk"):
        return Atoms(family.xk + (low - family.xk[0]), np.asarray(family.pk, dtype=float))
    # scipy finds a median by adding up the values one by one.
    if family is not None and high - low > MAX_ATOMS and _quietly(lambda _: law.std(), np.zeros(1)) > MAX_ATOMS:
        raise EquationError(TOO_MANY)
    centre, radius = _median(law), 64
    if not abs(centre) < 2**52:
        raise EquationError(f"law: its median is {centre:g}, where floats cannot tell whole numbers apart.")
    # Counted in whole steps from the centre, since scipy's pmf misses values that a shift has rounded.
    shift = centre - round(centre)
    if shift and family is not None:
        arguments = dict(zip([*(family.shapes or "").replace(",", " ").split(), "loc"], law.args, strict=False))
        law = family(**{**arguments, **law.kwds, "loc": round(({**arguments, **law.kwds})["loc"] - shift)})
    while radius <= MAX_ATOMS:
        values = np.arange(round(max(low, centre - radius) - shift), round(min(high, centre + radius) - shift) + 1.0)
        masses = _quietly(law.pmf, values)
        beyond = max(masses[0] * (centre - radius > low), masses[-1] * (centre + radius < high))
        if beyond < NEGLIGIBLE or (radius == MAX_ATOMS and beyond * radius**2 < EPSILON):
            return Atoms(values + shift, np.where(masses > NEGLIGIBLE, masses, 0.0))
        radius *= 2
    raise EquationError(TOO_MANY)


class Continuous(Law):
    def __init__(self, law: Any, low: float, high: float) -> None:
        self.law, self.low, self.high = law, low, high

    def upper_tail(self, size: Array) -> Array:
        return self._upper_tail(size)

    def lower_tail(self, size: Array) -> Array:
        return self._lower_tail(size)

    @property
    def kinks(self) -> Array:
        ends = np.array([self.low, self.high])
        return ends[np.isfinite(ends)]

    @cached_property
    def _upper_tail(self) -> Callable[[Array], Array]:
        return self._tail(getattr(self.law, "sf", None) or self.law.ccdf, 1, self.low, self.high)

    @cached_property
    def _lower_tail(self) -> Callable[[Array], Array]:
        return self._tail(self.law.cdf, -1, -self.high, -self.low)

    def _tail(self, stated: Callable[[Array], Any], sign: int, low: float, high: float) -> Callable[[Array], Array]:
        """scipy's tail, or the density's integral where that is only 1 − cdf or a slow quadrature."""
        if high <= 0:
            return np.zeros_like

        def tail(size: Array) -> Array:
            return _quietly(stated, sign * size)

        by_quadrature = _has_cdf_by_quadrature(self.law)
        if high < np.inf and not by_quadrature:
            return tail
        low = max(low, 0.0)
        quartiles = _quietly(getattr(self.law, "ppf", None) or self.law.icdf, np.array([0.25, 0.75]))
        centre, spread = max(low, (sign * quartiles).max()), quartiles[1] - quartiles[0]
        if not centre < centre + spread / 4 < np.inf:
            raise EquationError("law: scipy cannot tell its quartiles apart. Check its parameters, or use a constant.")
        distances = spread * 2.0 ** (np.arange(-4, 2 * OCTAVES + 40) / 2)
        if not by_quadrature and _keeps_digits(tail, centre + distances):
            return tail
        start = low if by_quadrature else centre
        edges = np.unique(np.clip(np.r_[start, centre - distances, centre, centre + distances], start, high))
        beyond = self._integrated_density(sign, edges)
        if by_quadrature:
            missed = self._missed_at_top(beyond) if sign > 0 else 0.0
            return lambda size: beyond(size) + missed * (size < high)
        return lambda size: np.where(size < start, tail(np.minimum(size, start)), beyond(size))

    def _missed_at_top(self, beyond: Callable[[Array], Array]) -> float:
        """The mass of a density's pole at the upper end, which lies nearer to that end than floats can go."""
        if self.low < 0 or self.high == np.inf:
            return 0.0
        near, nearer = _quietly(self.law.pdf, self.high - (self.high - self.low) * np.array([1e-6, 1e-12]))
        return 1 - float(beyond(np.array([self.low]))[0]) if nearer > 2 * near else 0.0

    def _integrated_density(self, sign: int, edges: Array) -> Callable[[Array], Array]:
        def density(size: Array) -> Array:
            return np.nan_to_num(_quietly(self.law.pdf, sign * size), posinf=0.0)

        values = density(edges)
        alive = np.flatnonzero(values * edges > NEGLIGIBLE**1.2)
        edges = edges[: alive[-1] + 2] if len(alive) else edges[:2]
        table = tabulate(density, edges, NEGLIGIBLE**1.5)
        # A power tail goes on past the table, with the exponent that its last octaves show.
        ends = density(edges[-1] * np.array([2.0**-8, 1.0]))
        exponent = np.log2(ends[0] / ends[1]) / 8 - 1 if ends.min() > 0 and sign * edges[-1] not in self.kinks else 0
        remainder = ends[1] * edges[-1] / exponent if exponent > 0 else 0.0
        return lambda size: (
            table.integral_beyond(size) + remainder * np.maximum(size / edges[-1], 1) ** -max(exponent, 0)
        )


def _has_cdf_by_quadrature(law: Any) -> bool:
    if family := getattr(law, "dist", None):
        return getattr(type(family), "_cdf", None) is stats.rv_continuous._cdf or family.name in BY_QUADRATURE
    if not hasattr(law, "ccdf") or hasattr(law, "components"):  # A Mixture does not tell.
        return False
    for function in (law.cdf, law.ccdf):
        with suppress(NotImplementedError), np.errstate(all="ignore"):
            function(np.clip(1.0, *law.support()), method="formula")
            return any(name in str(law) for name in BY_QUADRATURE)
    return True


def _keeps_digits(tail: Callable[[Array], Array], sizes: Array) -> bool:
    """Whether small values of the tail have digits of their own, rather than what 1 − cdf leaves."""
    for chunk in np.array_split(sizes, 20):
        values = tail(chunk)
        if np.any((values > 0) & (values < 1e-20)):
            return True
        if not np.all(values > 0):
            return False
    return bool(np.any(values % (EPSILON / 4)))

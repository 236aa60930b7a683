"""The tails of scipy's continuous laws, checked against their densities and their means.

At extreme shapes scipy's formulas overflow or underflow, and a tail then drops to 0 or stays flat. Such a tail is
replaced by the density's integral, which is continued by its power where it too ends abruptly. If that fails the same
checks, the law is refused.
"""

import math
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import stats

from ie_solver.arrays import EPSILON, Array
from ie_solver.errors import EquationError
from ie_solver.laws.law import Law
from ie_solver.laws.tails import NEGLIGIBLE, OCTAVES, PROBES, Tail, tabulate_tail
from ie_solver.numerics import polynomials
from ie_solver.numerics.piecewise import tabulate

# These families have a cdf of their own, but it is a quadrature that keeps about ten digits.
BY_QUADRATURE = ("geninvgauss", "genhyperbolic", "GeneralizedInverseGaussian", "GeneralizedHyperbolic")
BY_DIFFERENCES = "kstwo"  # Its density is a slow difference of its tail, and so cannot mend that.
UNFELT = 1e-14  # A fault that changes the mean by less than this share is left alone.
# One that may change it by more is refused. A family of the user's own may be rougher, and its results say so.
TOLERATED, TOLERATED_IN_OWN = 1e-9, 1e-6
SLIVER = 1e-6  # A table narrows its pieces around a step, far below this share of their place.
STEP = 1e-3  # There the density holds less than this share of the tail's fall, which even beside a pole it does not.
FLAT = 1e-3  # The tail is flat where it falls by less than this share of the density's mass.
MEAN_FORMULAS = ("_stats", "_munp")
NODES = 3  # For the density's integral over a piece.
SETTLED = 1e-6  # A density is a power if its exponent changes by less than this.
# The changes still to come add up to more than the last one. Held by the mielke law in test_extreme_shapes.
EXPONENT_SAFETY_FACTOR = 4.0
SPANS = np.array([8.0, 2.0, 0.25])  # Octaves over which that is measured.
DENSITY_ROUNDING = 1e3 * EPSILON  # Near overflow a density is the exponential of a difference of logarithms near 700.


def quietly(function: Callable[[Array], Any], points: Array) -> Array:
    """scipy's values, or NaN where it fails. The tables probe far beyond the sizes that it expects."""
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        try:
            return np.asarray(function(points), dtype=float)
        except (ArithmeticError, RuntimeError):
            if points.size == 1:
                return np.full(points.shape, np.nan)
    halves = np.array_split(points.ravel(), 2)
    return np.concatenate([quietly(function, half) for half in halves]).reshape(points.shape)


@dataclass(frozen=True)
class Candidate:
    """A tail, its table, and the share by which its faults may change the mean."""

    function: Callable[[Array], Array]
    table: Tail | None
    fault: float = 0.0


class Continuous(Law):
    def __init__(self, law: Any, low: float, high: float) -> None:
        self.law, self.low, self.high = law, low, high

    def upper_tail(self, size: Array) -> Array:
        return self._upper.function(size)

    def lower_tail(self, size: Array) -> Array:
        return self._lower.function(size)

    @cached_property
    def upper(self) -> Tail | None:
        return self._upper.table

    @cached_property
    def lower(self) -> Tail | None:
        return self._lower.table

    @property
    def tail_error(self) -> float:
        return max(self._upper.fault, self._lower.fault)

    @property
    def kinks(self) -> Array:
        ends = np.array([self.low, self.high])
        return ends[np.isfinite(ends)]

    @cached_property
    def _upper(self) -> Candidate:
        return self._checked(1, self.low, self.high)

    @cached_property
    def _lower(self) -> Candidate:
        return self._checked(-1, -self.high, -self.low)

    def _checked(self, sign: int, low: float, high: float) -> Candidate:
        if high <= 0:
            return Candidate(np.zeros_like, None)
        try:
            return Side(self.law, sign, low, high).best_tail()
        except ValueError as error:
            name = _family_name(self.law) or self.law
            raise EquationError(f"law: {name}: {str(error).removeprefix('law: ')}") from None


class Side:
    """The law of sign·Y above 0. Its support reaches from `low` to `high`."""

    def __init__(self, law: Any, sign: int, low: float, high: float) -> None:
        self.law, self.sign, self.low, self.high = law, sign, low, high
        self.start = max(low, 0.0)

    def best_tail(self) -> Candidate:
        """scipy's own if it is sound, or else the density's integral if that is better."""
        best = None
        if not _has_cdf_by_quadrature(self.law):
            with suppress(EquationError):
                best = self._from_stated()
        if best is None:
            best = self._from_density()
        elif best.fault > UNFELT and not self._has_own_mean(best) and _family_name(self.law) != BY_DIFFERENCES:
            with suppress(ValueError):
                best = min(best, self._from_density(), key=lambda candidate: candidate.fault)
        if best.fault > UNFELT and self._has_own_mean(best):  # Then the density is at fault, or its integral.
            best = replace(best, fault=0.0)
        self._require_sound(best)
        return replace(best, table=best.table and replace(best.table, bias=best.fault))

    def stated(self, size: Array) -> Array:
        function = (getattr(self.law, "sf", None) or self.law.ccdf) if self.sign > 0 else self.law.cdf
        return quietly(function, self.sign * size)

    def density(self, size: Array) -> Array:
        return np.nan_to_num(quietly(self.law.pdf, self.sign * size), posinf=0.0)

    def _from_stated(self) -> Candidate:
        """Beyond the quartiles a tail that is only 1 − cdf gives way to the density's integral."""
        function, fault = self.stated, 0.0
        if self.high == math.inf and not _keeps_digits(self.stated, self._centre + self._distances):
            centre = self._centre
            beyond, fault = self._integrated_density(centre)

            def function(size: Array) -> Array:  # type: ignore[misc]
                return np.where(size < centre, self.stated(np.minimum(size, centre)), beyond(size))

        table = self._tabulated(function)
        return Candidate(function, table, fault + (self._mismatch(function, table) if table else 0.0))

    def _from_density(self) -> Candidate:
        """Its mass must be the law's, but for what a pole holds nearer to an end than floats can go."""
        beyond, fault = self._integrated_density(self.start)
        mass = 1.0 if self.low >= 0 else self.stated(np.zeros(1)).item()
        missing = mass - beyond(np.array([self.start])).item()
        has_top_pole = self.low >= 0 and self.high < math.inf and self._mass_of_pole(self.high, -1) > 0
        unseen = self._mass_of_pole(self.start, 1) + (self._mass_of_pole(self.high, -1) if has_top_pole else 0.0)

        def function(size: Array) -> Array:
            return beyond(size) + missing * has_top_pole * (size < self.high)

        is_known = self.low >= 0 or not _has_cdf_by_quadrature(self.law)
        if is_known and abs(missing) > UNFELT + unseen:
            fault += abs(missing)
        return Candidate(function, self._tabulated(function), fault)

    def _tabulated(self, function: Callable[[Array], Array]) -> Tail | None:
        return tabulate_tail(function, np.array([self.low, self.high]))

    def _mismatch(self, function: Callable[[Array], Array], tail: Tail) -> float:
        """The share by which the mean may be off, where the tail drops or stays flat against its density."""
        edges = tail.table.edges
        nodes, weights = polynomials.gauss(NODES)
        falls, widths = -np.diff(np.nan_to_num(function(edges))), np.diff(edges)
        masses = self.density(polynomials.spread(edges, nodes)) @ weights * widths
        is_step = (widths < SLIVER * edges[1:]) & (masses < STEP * falls)
        is_flat = falls < FLAT * masses
        # A wrong fall leaves the tail wrong from there to an end of the support.
        lengths = np.minimum(edges[1:] - self.start, self.high - edges[:-1]).clip(0)
        rounding = 8 * EPSILON * np.abs(tail.table.coefficients[:, 0])
        faults = (np.abs(falls - masses) - rounding).clip(0) * (is_step | is_flat)
        return float(faults @ lengths / tail.table.masses.sum())

    @cached_property
    def _quartiles(self) -> tuple[float, float]:
        """The outer quartile, and the distance between the two."""
        with suppress(ValueError):
            quartiles = quietly(getattr(self.law, "ppf", None) or self.law.icdf, np.array([0.25, 0.75]))
            centre, spread = max(self.start, (self.sign * quartiles).max()), quartiles[1] - quartiles[0]
            if centre < centre + spread / 4 < np.inf:
                return centre, spread
        raise EquationError("law: scipy cannot tell its quartiles apart. Check its parameters, or use a constant.")

    @property
    def _centre(self) -> float:
        return self._quartiles[0]

    @cached_property
    def _distances(self) -> Array:
        """Half-octaves from the centre, past the end of any table, and past a far end of the support."""
        spread = self._quartiles[1]
        octaves = max(OCTAVES + 20, math.log2(min(self.high, PROBES[-1]) / spread) if self.high < math.inf else 0)
        return spread * 2.0 ** (np.arange(-4, 2 * octaves + 1) / 2)

    def _integrated_density(self, start: float) -> tuple[Callable[[Array], Array], float]:
        """The tail from `start` on, and the share by which its continuation may change the mean."""
        centre, distances = self._centre, self._distances
        edges = np.unique(np.clip(np.r_[start, centre - distances, centre, centre + distances], start, self.high))
        if start == 0 and self._mass_of_pole(start, 1):  # No polynomial follows it to 0, so stop below all sizes.
            edges = np.union1d(edges[1:], PROBES[: PROBES.searchsorted(centre)])
        alive = np.flatnonzero(self.density(edges) * edges > NEGLIGIBLE**1.2)
        last = alive[-1] if len(alive) else 0
        exponent, unsettled = self._power(edges[last]) if self.high == math.inf and last else (0.0, math.inf)
        is_power = unsettled < SETTLED and exponent > 0
        edges = edges[: last + (1 if is_power else 2)]
        table = tabulate(self.density, edges, NEGLIGIBLE**1.5)
        remainder = self.density(edges[-1:]).item() * edges[-1] / exponent if is_power else 0.0

        def tail(size: Array) -> Array:
            return table.integral_beyond(size) + remainder * np.maximum(size / edges[-1], 1) ** -max(exponent, 0)

        mean = float(table.masses @ table.edges[1:]) + 1e-300
        if is_power:
            doubt = EXPONENT_SAFETY_FACTOR * unsettled
            far_mean = remainder * edges[-1] / (exponent - 1) if exponent > 1 + SETTLED else 0.0
            return tail, far_mean / (mean + far_mean) * doubt / abs(exponent - 1) if far_mean else 0.0
        # A density that stops short has lost about what its last octave held. The check of the mass shows a large loss.
        sizes = table.edges[:-1]
        lost = self.density(sizes) * sizes * (sizes > centre) * (self.high == math.inf)
        end = np.flatnonzero(lost)[-1:]
        return tail, float((lost * sizes)[end][lost[end] < TOLERATED_IN_OWN].sum()) / mean

    def _power(self, end: float) -> tuple[float, float]:
        """The tail's exponent where the density was last seen, and how much that may still change."""
        with np.errstate(all="ignore"):
            values = self.density(end * 2.0 ** -np.outer([2, 1, 0], SPANS))
            earlier, later = np.log2(values[:-1] / values[1:]) / SPANS - 1
            changes = np.nan_to_num(np.abs(later - earlier), nan=np.inf) + DENSITY_ROUNDING / SPANS
        return float(later[changes.argmin()]), float(changes.min())

    def _mass_of_pole(self, end: float, inwards: int) -> float:
        """Amply, the mass that a table cannot see beside an end. It is 0 where the density has no pole."""
        distances = max(PROBES[0], 1e3 * EPSILON * end) * np.array([1.0, 2.0**10])
        nearer, near = self.density(end + inwards * distances)
        if not nearer > 1.01 * near > 0:
            return 0.0
        power = 1 - math.log2(nearer / near) / 10
        return 2 * nearer * distances[0] / max(power, 1e-3)

    @cached_property
    def _has_formula_for_mean(self) -> bool:
        family = type(getattr(self.law, "dist", None))
        own = (getattr(family, name, None) not in (None, getattr(stats.rv_continuous, name)) for name in MEAN_FORMULAS)
        return self.low >= 0 and any(own)

    @cached_property
    def _own_mean(self) -> float:
        """The mean of this side where scipy has a formula for it, and otherwise NaN."""
        if not self._has_formula_for_mean:
            return math.nan
        return self.sign * quietly(lambda _: self.law.mean(), np.zeros(1)).item()

    def _has_own_mean(self, candidate: Candidate) -> bool:
        if candidate.table is None or candidate.table.mean == math.inf:
            return False
        return abs(candidate.table.mean - self._own_mean) < 10 * UNFELT * candidate.table.mean

    def _may_have_mean(self, tail: Tail) -> bool:
        """Where there is none, scipy's formulas give infinity, NaN, or a number below the table's own integral."""
        return not self._has_formula_for_mean or tail.table.masses.sum() / 2 < self._own_mean < math.inf

    def _require_sound(self, candidate: Candidate) -> None:
        tail, advice = candidate.table, "Give milder shapes, or a sample of it."
        if tail is None:
            if self.low >= 0:
                raise EquationError("law: its sizes must lie between 1e-100 and 1e100. Use another unit.")
            return
        tolerated = TOLERATED if _is_scipys_own(self.law) else TOLERATED_IN_OWN
        if candidate.fault > tolerated or tail.uncertainty > TOLERATED_IN_OWN:
            raise EquationError(f"law: its tail and its density overflow or disagree at these shapes. {advice}")
        if self.high < math.inf:
            return
        if tail.exponent < math.inf and _steepening(candidate.function, tail) > tolerated and self._may_have_mean(tail):
            raise EquationError(f"law: its mean depends on sizes beyond {tail.reach:.0e}. {advice}")
        if tail.mean < math.inf and self._own_mean == math.inf:
            raise EquationError(f"law: it has no mean, but its tail is too thin to show that. {advice}")


def _steepening(function: Callable[[Array], Array], tail: Tail) -> float:
    """The share by which the mean may change, since the tail is not yet a power where its table ends."""
    with np.errstate(all="ignore"):
        earlier, later = -np.diff(np.log2(function(tail.reach * 2.0 ** np.array([-16.0, -8, 0])))) / 8
    if not later - earlier > SETTLED:
        return 0.0
    return math.inf if tail.mean == math.inf else tail.stop_loss(np.array([tail.reach])).item() / tail.mean


def _family_name(law: Any) -> str:
    """Of a frozen law; scipy's newer random variables have none."""
    return getattr(getattr(law, "dist", None), "name", None) or ""


def _is_scipys_own(law: Any) -> bool:
    return type(getattr(law, "dist", None)).__module__.startswith("scipy.stats._") and hasattr(stats, _family_name(law))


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

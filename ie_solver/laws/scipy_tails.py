"""The tails of scipy's continuous distributions, checked against their densities and their means.

At extreme shapes scipy's formulas overflow or underflow, and a tail then drops to 0 or stays flat. Such a tail is
replaced by the density's integral. If that fails the same checks, the law is refused.

A fault is measured by the relative error that it may cause in the mean. What remains of it is counted into every
result, as the `bias` of the tail's table.
"""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ie_solver.arrays import EPSILON, Array
from ie_solver.errors import EquationError
from ie_solver.laws.law import Law
from ie_solver.laws.scipy_families import family_name, has_cdf_by_quadrature, is_built_into_scipy
from ie_solver.laws.scipy_side import SETTLED_EXPONENT, Side, TailFunction
from ie_solver.laws.tails import Tail, tabulate_tail
from ie_solver.numerics import polynomials

DENSITY_BY_DIFFERENCES = "kstwo"  # This family's density is a slow difference of its tail, and so cannot mend that.

# Relative errors of the mean.
NEGLIGIBLE_MEAN_ERROR = 1e-14  # A fault that causes no more is left alone.
MEAN_AGREEMENT = 10 * NEGLIGIBLE_MEAN_ERROR  # A table whose mean is this near scipy's formula is sound.
MAX_MEAN_ERROR = 1e-9  # A fault that may cause more is refused.
MAX_MEAN_ERROR_OF_USERS = 1e-6  # A family of the user's own may be rougher, and its results say so.
MAX_TABLE_ERROR = 1e-6  # A tail that cannot be tabulated this well is noise.

# A tail has a step on a piece that is narrower than this fraction of its position, as a table's pieces around a step
# are by far, if the density's mass there is below this fraction of the tail's fall, as it is not even beside a pole.
STEP_WIDTH = 1e-6
STEP_MASS = 1e-3
FLAT_FALL = 1e-3  # A tail is flat on a piece where it falls by less than this fraction of the density's mass.
MASS_NODES = 3  # Gauss nodes for the density's mass on a piece. These tests need few digits.
FALL_ROUNDING = 8 * EPSILON  # Of the difference of two values of a tail, as a fraction of them.

BELOW_ONE_MINUS_CDF = 1e-20  # 1 − cdf is never positive and this small.
PROBE_BATCHES = 20  # A slow tail is probed in this many batches, so that it need not be evaluated where it has ended.
STEEPENING_OCTAVES = 8  # A tail's exponent is compared over two spans of this length.


@dataclass(frozen=True)
class Candidate:
    """One way to compute a tail.

    Attributes
    ----------
    function : callable
        The tail, at sizes ≥ 0.
    table : Tail or None
        Its table, or None if it is 0.
    mean_error : float
        The relative error that its faults may cause in the mean.
    """

    function: TailFunction
    table: Tail | None
    mean_error: float = 0.0


class Continuous(Law):
    """A continuous scipy distribution. Each tail is checked on first use, which raises EquationError if it is unsound.

    Parameters
    ----------
    law : object
        A frozen distribution, or one of scipy's newer random variables.
    low, high : float
        Its support.
    """

    def __init__(self, law: Any, low: float, high: float) -> None:
        self.law = law
        self.low = low
        self.high = high

    def upper_tail(self, size: Array) -> Array:
        """P(Y > size), for sizes ≥ 0."""
        return self._upper.function(size)

    def lower_tail(self, size: Array) -> Array:
        """P(Y < −size), for sizes ≥ 0."""
        return self._lower.function(size)

    @cached_property
    def upper(self) -> Tail | None:
        """The table of the upper tail, or None if Y is never positive."""
        return self._upper.table

    @cached_property
    def lower(self) -> Tail | None:
        """The table of the lower tail, or None if Y is never negative."""
        return self._lower.table

    @property
    def tail_error(self) -> float:
        """The larger relative error that the faults of the two tails may cause in their means."""
        return max(self._upper.mean_error, self._lower.mean_error)

    @property
    def kinks(self) -> Array:
        """The finite ends of the support."""
        ends = np.array([self.low, self.high])
        return ends[np.isfinite(ends)]

    @cached_property
    def _upper(self) -> Candidate:
        return self._checked_tail(Side(self.law, 1, self.low, self.high))

    @cached_property
    def _lower(self) -> Candidate:
        return self._checked_tail(Side(self.law, -1, -self.high, -self.low))

    def _checked_tail(self, side: Side) -> Candidate:
        if side.high <= 0:
            return Candidate(np.zeros_like, None)
        try:
            return _best_tail(side)
        except ValueError as error:
            name = family_name(self.law) or self.law
            reason = str(error).removeprefix("law: ")
            raise EquationError(f"law: {name}: {reason}") from None


def _best_tail(side: Side) -> Candidate:
    """The tail of scipy's formula if it is sound, or else the density's integral if that is better."""
    best = None
    if not has_cdf_by_quadrature(side.law):
        with suppress(EquationError):
            best = _tail_from_formula(side)

    if best is None:
        best = _tail_from_density(side)
    elif _is_suspect(side, best) and family_name(side.law) != DENSITY_BY_DIFFERENCES:
        with suppress(ValueError):
            alternative = _tail_from_density(side)
            if alternative.mean_error < best.mean_error:
                best = alternative

    if best.mean_error > NEGLIGIBLE_MEAN_ERROR and _has_scipys_mean(side, best):
        best = replace(best, mean_error=0.0)  # The fault lies in the density that the tail was checked against.
    _require_sound(side, best)
    if best.table is None:
        return best
    return replace(best, table=replace(best.table, bias=best.mean_error))


def _is_suspect(side: Side, candidate: Candidate) -> bool:
    return candidate.mean_error > NEGLIGIBLE_MEAN_ERROR and not _has_scipys_mean(side, candidate)


def _has_scipys_mean(side: Side, candidate: Candidate) -> bool:
    """Whether the table's mean agrees with scipy's formula for it. False if there is no formula."""
    if candidate.table is None or candidate.table.mean == math.inf:
        return False
    return abs(candidate.table.mean - side.scipy_mean) < MEAN_AGREEMENT * candidate.table.mean


def _tail_from_formula(side: Side) -> Candidate:
    """The tail of scipy's formula. Where that is only 1 − cdf, the density's integral takes over past the quartile."""
    function: TailFunction = side.scipy_tail
    mean_error = 0.0
    if not side.is_bounded and not _keeps_relative_accuracy(side.scipy_tail, side.centre + side.distances):
        function, mean_error = _formula_then_density(side)
    table = _tabulated(side, function)
    if table is not None:
        mean_error += _mismatch_with_density(side, function, table)
    return Candidate(function, table, mean_error)


def _formula_then_density(side: Side) -> tuple[TailFunction, float]:
    """The tail by scipy's formula up to the side's centre and by the density beyond it, and its mean's error."""
    centre = side.centre
    far_tail, mean_error = side.integrated_density(centre)

    def tail(size: Array) -> Array:
        near_values = side.scipy_tail(np.minimum(size, centre))
        return np.where(size < centre, near_values, far_tail(size))

    return tail, mean_error


def _tail_from_density(side: Side) -> Candidate:
    """The density's integral. Its mass must be the law's, but for what a table cannot see beside a pole."""
    integral, mean_error = side.integrated_density(side.start)
    true_mass = 1.0 if side.is_whole_law else side.scipy_tail(np.zeros(1)).item()
    missing_mass = true_mass - integral(np.array([side.start])).item()

    top_pole_mass = 0.0
    if side.is_whole_law and side.is_bounded:
        top_pole_mass = side.mass_of_pole(side.high, -1)
    unresolved_mass = side.mass_of_pole(side.start, 1) + top_pole_mass
    # What is missing beside a pole at the upper end is missing from the whole tail, so it is put back at that end.
    mass_at_top = missing_mass if top_pole_mass > 0 else 0.0

    def tail(size: Array) -> Array:
        return integral(size) + mass_at_top * (size < side.high)

    is_mass_reliable = side.is_whole_law or not has_cdf_by_quadrature(side.law)
    if is_mass_reliable and abs(missing_mass) > NEGLIGIBLE_MEAN_ERROR + unresolved_mass:
        mean_error += abs(missing_mass)
    return Candidate(tail, _tabulated(side, tail), mean_error)


def _tabulated(side: Side, function: TailFunction) -> Tail | None:
    return tabulate_tail(function, breaks=np.array([side.low, side.high]))


def _keeps_relative_accuracy(tail: TailFunction, sizes: Array) -> bool:
    """Whether the small values of a tail have digits of their own, and are not just what 1 − cdf leaves."""
    for batch in np.array_split(sizes, PROBE_BATCHES):
        values = tail(batch)
        if np.any((values > 0) & (values < BELOW_ONE_MINUS_CDF)):
            return True
        if not np.all(values > 0):
            return False
    # The tail falls too slowly to tell so. But 1 − cdf is a whole multiple of the spacing of the floats below 1.
    return bool(np.any(values % (EPSILON / 4)))


def _mismatch_with_density(side: Side, function: TailFunction, tail: Tail) -> float:
    """The relative error of the mean, from pieces where the tail has a step or is flat though its density is not so."""
    edges = tail.table.edges
    widths = np.diff(edges)
    nodes, weights = polynomials.gauss(MASS_NODES)
    falls = -np.diff(np.nan_to_num(function(edges)))
    masses = side.density(polynomials.spread(edges, nodes)) @ weights * widths

    is_step = (widths < STEP_WIDTH * edges[1:]) & (masses < STEP_MASS * falls)
    is_flat = falls < FLAT_FALL * masses
    rounding = FALL_ROUNDING * np.abs(tail.table.coefficients[:, 0])
    fall_errors = (np.abs(falls - masses) - rounding).clip(0) * (is_step | is_flat)

    # A wrong fall leaves the tail wrong from there to an end of the support.
    lengths = np.minimum(edges[1:] - side.start, side.high - edges[:-1]).clip(0)
    return float(fall_errors @ lengths / tail.table.masses.sum())


def _require_sound(side: Side, candidate: Candidate) -> None:
    """Raise EquationError if the tail's faults, or its continuation beyond the table, leave its mean too uncertain."""
    tail = candidate.table
    if tail is None:
        if side.is_whole_law:
            raise EquationError("law: its sizes must lie between 1e-100 and 1e100. Use another unit.")
        return

    advice = "Give milder shapes, or a sample of it."
    max_mean_error = MAX_MEAN_ERROR if is_built_into_scipy(side.law) else MAX_MEAN_ERROR_OF_USERS
    if candidate.mean_error > max_mean_error or tail.uncertainty > MAX_TABLE_ERROR:
        raise EquationError(f"law: its tail and its density overflow or disagree at these shapes. {advice}")
    if side.is_bounded:
        return

    is_continued = tail.exponent < math.inf
    if (
        is_continued
        and _error_of_continuation(candidate.function, tail) > max_mean_error
        and _may_have_mean(side, tail)
    ):
        raise EquationError(f"law: its mean depends on sizes beyond {tail.reach:.0e}. {advice}")
    if tail.mean < math.inf and side.scipy_mean == math.inf:
        raise EquationError(f"law: it has no mean, but its tail is too thin to show that. {advice}")


def _error_of_continuation(function: TailFunction, tail: Tail) -> float:
    """The relative error of the mean, if the tail is continued as a power although it is still getting steeper."""
    sizes = tail.reach * 2.0 ** (STEEPENING_OCTAVES * np.array([-2.0, -1.0, 0.0]))
    with np.errstate(all="ignore"):
        earlier_exponent, later_exponent = -np.diff(np.log2(function(sizes))) / STEEPENING_OCTAVES
    if not later_exponent - earlier_exponent > SETTLED_EXPONENT:
        return 0.0
    if tail.mean == math.inf:
        return math.inf
    mean_beyond_table = tail.stop_loss(np.array([tail.reach])).item()
    return mean_beyond_table / tail.mean


def _may_have_mean(side: Side, tail: Tail) -> bool:
    """False if scipy's formula shows that the mean is infinite.

    Such a formula gives infinity, NaN, or a number well below the integral of the table alone.
    """
    if not side.has_formula_for_mean:
        return True
    return tail.table.masses.sum() / 2 < side.scipy_mean < math.inf

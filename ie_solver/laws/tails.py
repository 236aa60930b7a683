"""One tail of a law, T(y) = P(Y > y) for y ≥ 0, as a table.

The tail is first probed at every power of 2, which shows its typical sizes and how it ends. It is then tabulated to
rounding as a piecewise polynomial, on pieces of at most half an octave.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ie_solver.arrays import EPSILON, Array
from ie_solver.errors import EquationError
from ie_solver.numerics import polynomials
from ie_solver.numerics.piecewise import Piecewise, steps, tabulate
from ie_solver.numerics.precision import running_sums

PROBES = 2.0 ** np.arange(-340, 341)  # Sizes from 1e-102 to 1e102: no unit is assumed.
NEGLIGIBLE = 1e-150  # A table ends at this probability, far below what can change a result of 1e-100.
OCTAVES = 200  # A power tail is tabulated this far past its largest typical size, and continued by its exponent.
OCTAVES_BELOW_SCALE = 4  # The first piece ends this far below the least typical size.
TABLE_TOLERANCE = 1e-200  # Far below NEGLIGIBLE, so that every piece is fitted to its own relative accuracy.
MAX_LOG_FALL = 4.0  # Of log T over one piece, which a polynomial can then follow to rounding.
MAX_SUBDIVISIONS = 64  # Of a half-octave over which the tail falls faster than that.
SAME = 1e-9  # Two sizes or heights that differ by less than this fraction count as equal.
# Libraries return NaN or rising noise where a tail has underflowed. That is forgiven below this probability.
UNDERFLOWING = 1e-14

EXPONENT_OCTAVES = 16  # The exponent of a power tail is measured over this many octaves.
EXPONENT_ROUNDING = 16 * EPSILON  # A bound on the absolute rounding error of an exponent near 1, so measured.
EXPONENT_TOLERANCE = 1e-12  # An exponent this near a moment's order counts as equal to it, so the moment is infinite.
STEEPENING = 1.02  # A tail whose exponent still grows by this factor falls faster than any power.

SPREAD_NODES = np.append(8.0 ** -np.arange(1, 8), 0.0)  # Of the upper sum in `Tail.spread`, as fractions of a length.


@dataclass(frozen=True, eq=False)
class Tail:
    """The tail T(y) = P(Y > y) for y ≥ 0.

    Attributes
    ----------
    table : Piecewise
        T from 0 to `reach`.
    exponent : float
        Beyond the table T falls like y^(−exponent). If this is infinite, T is taken for 0 there.
    scale, bulk : float
        The least and the largest typical size: the first and the last peak of y·T(y), to within a factor of 2.
    bias : float
        A relative error of T that the table cannot show, since the tabulated function itself has it.
    """

    table: Piecewise
    exponent: float
    scale: float
    bulk: float
    bias: float = 0.0

    @property
    def reach(self) -> float:
        """The size at which the table ends."""
        return float(self.table.edges[-1])

    @property
    def is_stepwise(self) -> bool:
        """Whether the law has nothing but atoms on this side."""
        return self.table.coefficients.shape[-1] == 1

    @cached_property
    def mass(self) -> float:
        """P(Y > 0)."""
        first_piece = self.table.coefficients[0]
        return float(first_piece @ polynomials.signs_of_modes(len(first_piece)))

    @cached_property
    def mean(self) -> float:
        """E[Y; Y > 0] = ∫₀^∞ T(y) dy, which may be infinite."""
        within_table = float(running_sums(self.table.masses)[-1])
        return within_table + self._moment_beyond_table(1)

    @cached_property
    def uncertainty(self) -> float:
        """The relative error of the mean, beyond the rounding of its sum."""
        table_error = self.bias + self.table.uncertainty
        if not 1 < self.exponent < math.inf or self.mean == math.inf:
            return table_error
        # The part beyond the table is proportional to 1/(exponent − 1), which magnifies the exponent's rounding.
        fraction_beyond = self._moment_beyond_table(1) / self.mean
        return table_error + fraction_beyond * EXPONENT_ROUNDING / (self.exponent - 1)

    def moment(self, order: int) -> float:
        """E[Yⁿ; Y > 0] = n·∫₀^∞ yⁿ⁻¹ T(y) dy for the order n ≥ 1. It may be infinite."""
        beyond_table = self._moment_beyond_table(order)
        if beyond_table == math.inf:
            return beyond_table
        # yⁿ⁻¹ is orthogonal to all but the first n modes of a piece, and on those n Gauss nodes are exact.
        nodes, weights = polynomials.gauss(order)
        coefficients = self.table.coefficients[:, :order]
        values = coefficients @ polynomials.basis(nodes, coefficients.shape[1]).T  # [piece, node]
        powers = polynomials.spread(self.table.edges, nodes) ** (order - 1)
        piece_means = order * (values * powers) @ weights
        return float(piece_means @ np.diff(self.table.edges)) + beyond_table

    def is_below(self, size: float, level: float) -> bool:
        """Roughly, whether T(size) < level: by the mean of T over the piece that holds the size."""
        piece = int(self.table.edges.searchsorted(size, "right")) - 1
        if piece >= len(self.table.coefficients):
            return True
        return bool(self.table.coefficients[piece, 0] < level)

    def stop_loss(self, levels: Array) -> Array:
        """The stop-loss transform E(Y − d)₊, the integral of T from d to ∞, at levels d ≥ 0 in any shape."""
        beyond_table = self._moment_beyond_table(1)
        fraction_left: Array | float = 1.0
        if 0 < beyond_table < math.inf:
            fraction_left = np.maximum(levels / self.reach, 1) ** (1 - self.exponent)
        return self.table.integral_beyond(levels) + beyond_table * fraction_left

    def truncation(self, size: float, negligible: float) -> tuple[float, float]:
        """Choose the edge of the table at which to truncate the tail.

        Parameters
        ----------
        size : float
            The tail is not needed beyond this size.
        negligible : float
            Nor is it needed beyond where its stop-loss transform is this small.

        Returns
        -------
        edge : float
            The first edge that meets either condition, or else the last.
        stop_loss : float
            E(Y − edge)₊, the integral of what is left out.
        """
        right_edges = self.table.edges[1:]
        stop_losses = self.table.masses_after + self._moment_beyond_table(1)
        is_too_early = (right_edges[:-1] < size) & (stop_losses[:-1] > negligible)
        piece = np.count_nonzero(is_too_early)
        return float(right_edges[piece]), float(stop_losses[piece])

    def spread(self, lengths: Array) -> Array:
        """Roughly ∫₀^∞ min(y/L, 1) T(y) dy for each length L: how much a jump smears a feature of that length.

        It is the mean of Y for a short length, and E Y²/(2L) for a long one. The integral equals ∫₀¹ E(Y − sL)₊ ds,
        of which this is an upper Riemann sum.
        """
        widths = -np.diff(SPREAD_NODES, prepend=1)
        return self.stop_loss(np.outer(lengths, SPREAD_NODES)) @ widths

    def _moment_beyond_table(self, order: int) -> float:
        """n·∫ yⁿ⁻¹ T(y) dy from the reach R to ∞, which is T(R)·Rⁿ·n/(exponent − n)."""
        if self.exponent == math.inf:
            return 0.0
        if self.exponent <= order * (1 + EXPONENT_TOLERANCE):
            return math.inf
        tail_at_reach = float(self.table.coefficients[-1].sum())  # Every Legendre polynomial ends at 1.
        return tail_at_reach * self.reach**order * order / (self.exponent - order)


def tabulate_tail(
    function: Callable[[Array], Array], breaks: Array, stepwise: bool = False, noise: float = 0.0
) -> Tail | None:
    """Tabulate a tail.

    Parameters
    ----------
    function : callable
        T(y) = P(Y > y), for arrays of sizes y ≥ 0.
    breaks : ndarray
        The sizes at which T is not smooth, in any order. Those that are not positive and finite are ignored.
    stepwise : bool, default False
        Whether T is constant between the breaks.
    noise : float, default 0
        The absolute error of the function's values, if they lose their relative accuracy where they are small.

    Returns
    -------
    Tail or None
        None if the tail is 0.

    Raises
    ------
    EquationError
        If the function is NaN or rises before it has become tiny, or the law's sizes are out of range.
    """
    if len(breaks):
        breaks = np.unique(breaks[(breaks > 0) & (breaks < np.inf)])
    with np.errstate(all="ignore"):
        probed = _probe(function)
        if probed[0] <= NEGLIGIBLE:
            return None
        scale, bulk = _typical_sizes(probed)
        if stepwise:
            edges = np.append(0.0, breaks)
            midpoints = (edges[:-1] + edges[1:]) / 2
            return Tail(steps(edges, function(midpoints)), math.inf, scale, bulk)

        # The first and the last probe that the edges span.
        largest_feature = breaks.max(initial=bulk)
        last = min(len(probed) - 1, int(PROBES.searchsorted(largest_feature)) + OCTAVES)
        first = max(0, int(PROBES.searchsorted(scale)) - OCTAVES_BELOW_SCALE)
        first = min(first, last - 1)

        def finite_tail(sizes: Array) -> Array:
            return _replace_non_finite(function(sizes), sizes, probed)

        edges = _subdivide_steep_pieces(function, _half_octaves_and_breaks(first, last, breaks))
        table = tabulate(finite_tail, edges, TABLE_TOLERANCE, noise)
    return Tail(table, _final_exponent(probed[first : last + 1]), scale, bulk)


def _probe(function: Callable[[Array], Array]) -> Array:
    """The tail at PROBES, up to and including the first negligible value."""
    values = np.array(function(PROBES), dtype=float)
    (finite,) = np.isfinite(values).nonzero()
    if not len(finite):
        raise EquationError("law: its tail is NaN everywhere. Check its parameters.")
    values[: finite[0]] = values[finite[0]]  # A formula may fail at tiny sizes, where the tail is constant.

    is_negligible_or_nan = ~(values > NEGLIGIBLE)
    has_risen = values > 2 * np.minimum.accumulate(values)
    (ended,) = (is_negligible_or_nan | has_risen).nonzero()
    if not len(ended):
        return values
    end = ended[0]
    is_negligible = values[end] <= NEGLIGIBLE
    if end > 0 and not is_negligible and values[end - 1] > UNDERFLOWING:
        raise EquationError(f"law: its tail is {values[end]:.3g} at {PROBES[end]:.3g}, which no tail can be.")
    if not (is_negligible and values[end] > 0):
        values[end] = 0.0
    return values[: end + 1]


def _replace_non_finite(values: Array, sizes: Array, probed: Array) -> Array:
    """Mend values that are not finite, where the tail has not yet begun to fall or has underflowed."""
    is_broken = ~np.isfinite(values)
    if not is_broken.any():
        return values
    probe_before = np.clip(np.searchsorted(PROBES, sizes) - 1, 0, len(probed) - 1)
    value_before = probed[probe_before]
    is_significant = value_before > UNDERFLOWING
    if np.any(is_broken & is_significant & (value_before < probed[0])):
        raise EquationError(f"law: its tail is not a number at {sizes[is_broken][0]:.6g}.")
    replacements = np.where(is_significant, value_before, 0.0)
    return np.where(is_broken, replacements, values)


def _typical_sizes(probed: Array) -> tuple[float, float]:
    """The first and the last peak of y·T(y), which is in proportion to what the octave at y adds to the mean."""
    heights = PROBES[: len(probed)] * probed
    is_above_next = heights[1:-1] > (1 + SAME) * heights[2:]
    is_not_below_previous = heights[1:-1] >= (1 - SAME) * heights[:-2]
    peaks = np.flatnonzero(is_above_next & is_not_below_previous) + 1
    if not len(peaks):  # The mean is infinite, so take the median.
        median = PROBES[np.argmax(probed < probed[0] / 2)]
        if median == PROBES[0]:
            raise EquationError("law: its sizes must lie between 1e-100 and 1e100. Use another unit.")
        return median, median
    peaks = peaks[heights[peaks] > EPSILON * heights[peaks].max()]
    return PROBES[peaks[0]], PROBES[peaks[-1]]


def _half_octaves_and_breaks(first: int, last: int, breaks: Array) -> Array:
    """Half-octaves from PROBES[first] to PROBES[last], with the breaks. A break replaces an edge that it equals."""
    edges = PROBES[first] * 2.0 ** (np.arange(2 * (last - first) + 1) / 2)
    if not len(breaks):
        return edges
    next_break = np.clip(np.searchsorted(breaks, edges * (1 - SAME)), 0, len(breaks) - 1)
    is_apart = np.abs(breaks[next_break] - edges) > SAME * edges
    is_within_table = breaks <= edges[-1] * (1 + SAME)
    return np.union1d(edges[is_apart], breaks[is_within_table])


def _subdivide_steep_pieces(function: Callable[[Array], Array], edges: Array) -> Array:
    """The table's edges: 0, and `edges` until the tail is negligible, with more between them where it falls fast."""
    values = np.fmax(function(edges), 0.0)  # NaN counts as 0.
    if values[-1] <= NEGLIGIBLE:
        end = (values <= NEGLIGIBLE).argmax() + 1
        edges = edges[:end]
        values = values[:end]
    log_falls = np.where(values[1:] > 0, np.log(values[:-1] / values[1:]), 0.0)
    subdivisions = np.ceil(np.fmin(np.fmax(log_falls / MAX_LOG_FALL, 1), MAX_SUBDIVISIONS))
    new_indices = np.concatenate([[0], subdivisions.cumsum()])  # Of the old edges among the new ones.
    new_edges = np.interp(np.arange(new_indices[-1] + 1), new_indices, edges)
    return np.concatenate([[0], new_edges])


def _final_exponent(probed: Array) -> float:
    """The α for which T falls like y^(−α) at the last probes, or infinity if it falls faster than any power."""
    octaves = min(EXPONENT_OCTAVES, len(probed) // 4)
    if octaves < 1 or probed[-1] <= 0:
        return math.inf
    first = probed.item(-1 - 2 * octaves)
    middle = probed.item(-1 - octaves)
    last = probed.item(-1)
    earlier_exponent = math.log2(first / middle) / octaves
    later_exponent = math.log2(middle / last) / octaves
    if last <= NEGLIGIBLE and later_exponent > STEEPENING * earlier_exponent:
        return math.inf
    return later_exponent

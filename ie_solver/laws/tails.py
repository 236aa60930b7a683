"""One tail of a law, y ↦ P(Y > y) for y ≥ 0, as a table."""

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

PROBES = 2.0 ** np.arange(-340, 341)  # Sizes from 1e-102 to 1e102: no unit of money is assumed.
NEGLIGIBLE = 1e-150  # Well below what a result of 1e-100 can feel.
OCTAVES = 200  # A power tail is tabulated this far past its bulk, and continued by its exponent.
SHARES = np.append(8.0 ** -np.arange(1, 8), 0.0)  # Of a length: the nodes of an upper sum.
FALL = 4.0  # The fall of log P(Y > y) over one piece.


@dataclass(frozen=True, eq=False)
class Tail:
    """`table` holds the tail; past its end the tail falls like y^(−exponent).

    `scale` and `bulk` are the least and the largest typical size: the first and last peak of y·P(Y > y).
    """

    table: Piecewise
    exponent: float
    scale: float
    bulk: float
    bias: float = 0.0  # A relative error that the table cannot see in itself.

    @property
    def reach(self) -> float:
        return float(self.table.edges[-1])

    @property
    def is_stepwise(self) -> bool:
        """Whether the law has nothing but atoms on this side."""
        return self.table.coefficients.shape[-1] == 1

    @cached_property
    def mass(self) -> float:
        """P(Y > 0)."""
        first = self.table.coefficients[0]
        return float(first @ polynomials.signs_of_modes(len(first)))

    @cached_property
    def mean(self) -> float:
        """∫ P(Y > y) dy."""
        return float(running_sums(self.table.masses)[-1]) + self._remainder(1)

    @cached_property
    def uncertainty(self) -> float:
        """The relative error of the mean, beyond rounding."""
        if not 1 < self.exponent < math.inf or self.mean == math.inf:
            return self.bias + self.table.uncertainty
        return self.bias + self.table.uncertainty + self._remainder(1) / self.mean * 16 * EPSILON / (self.exponent - 1)

    def moment(self, order: int) -> float:
        """E[Y^order; Y > 0], which may be infinite."""
        remainder = self._remainder(order)
        if remainder == math.inf:
            return remainder
        # y^(order − 1) has no more modes than that, and the others are orthogonal to it.
        nodes, weights = polynomials.gauss(order)
        coefficients = self.table.coefficients[:, :order]
        values = coefficients @ polynomials.basis(nodes, coefficients.shape[1]).T
        powers = polynomials.spread(self.table.edges, nodes) ** (order - 1)
        return float(order * (values * powers) @ weights @ np.diff(self.table.edges)) + remainder

    def is_below(self, size: float, level: float) -> bool:
        """Roughly, whether P(Y > size) < level."""
        piece = int(self.table.edges.searchsorted(size, "right")) - 1
        return piece >= len(self.table.misfit) or bool(self.table.coefficients[piece, 0] < level)

    def stop_loss(self, levels: Array) -> Array:
        """E(Y − level)₊ for levels ≥ 0."""
        remainder = self._remainder(1)
        fall = np.maximum(levels / self.reach, 1) ** (1 - self.exponent) if 0 < remainder < math.inf else 1.0
        return self.table.integral_beyond(levels) + remainder * fall

    def cut(self, size: float, negligible: float) -> tuple[float, float]:
        """An edge of the table, and E(Y − edge)₊: the first edge past `size`, or where that is negligible."""
        edges, excesses = self.table.edges[1:], self.table.masses_after + self._remainder(1)
        piece = np.count_nonzero((edges[:-1] < size) & (excesses[:-1] > negligible))
        return float(edges[piece]), float(excesses[piece])

    def spread(self, lengths: Array) -> Array:
        """Roughly ∫ min(y/length, 1) P(Y > y) dy: the mean for a short length, and E Y²/(2·length) for a long one."""
        return self.stop_loss(np.outer(lengths, SHARES)) @ -np.diff(SHARES, prepend=1)

    def _remainder(self, order: int) -> float:
        if self.exponent == math.inf:
            return 0.0
        if self.exponent <= order * (1 + 1e-12):  # The exponent is measured, and so rounded.
            return math.inf
        last = float(self.table.coefficients[-1].sum())
        return last * self.reach**order * order / (self.exponent - order)


def tabulate_tail(
    function: Callable[[Array], Array], breaks: Array, stepwise: bool = False, noise: float = 0.0
) -> Tail | None:
    """The table of a tail that is smooth (constant, if `stepwise`) between the breaks. None if it is 0.

    `noise` is the absolute error of the function's values, where they lose their relative accuracy.
    """
    breaks = np.unique(breaks[(breaks > 0) & (breaks < np.inf)]) if len(breaks) else breaks
    with np.errstate(all="ignore"):
        probed = _probe(function)
        if probed[0] <= NEGLIGIBLE:
            return None
        scale, bulk = _typical_sizes(probed)
        if stepwise:
            edges = np.append(0.0, breaks)
            return Tail(steps(edges, function((edges[:-1] + edges[1:]) / 2)), math.inf, scale, bulk)
        last = min(len(probed) - 1, int(PROBES.searchsorted(breaks.max(initial=bulk))) + OCTAVES)
        first = min(max(0, int(PROBES.searchsorted(scale)) - 4), last - 1)
        edges = _edges(function, first, last, breaks)
        table = tabulate(lambda points: _finite(function(points), points, probed), edges, 1e-200, noise)
    return Tail(table, _exponent(probed[first : last + 1]), scale, bulk)


def _probe(function: Callable[[Array], Array]) -> Array:
    """The tail at the probes, up to the first negligible value."""
    values = np.array(function(PROBES), dtype=float)
    (sound,) = np.isfinite(values).nonzero()
    if not len(sound):
        raise EquationError("law: its tail is NaN everywhere. Check its parameters.")
    values[: sound[0]] = values[sound[0]]
    # Libraries return NaN or rising noise where a tail has underflowed.
    (ended,) = (~(values > NEGLIGIBLE) | (values > 2 * np.minimum.accumulate(values))).nonzero()
    if not len(ended):
        return values
    end = ended[0]
    if end and not values[end] <= NEGLIGIBLE and values[end - 1] > 1e-14:
        raise EquationError(f"law: its tail is {values[end]:.3g} at {PROBES[end]:.3g}, which no tail can be.")
    values[end] = values[end] if 0 < values[end] <= NEGLIGIBLE else 0.0
    return values[: end + 1]


def _finite(values: Array, points: Array, probed: Array) -> Array:
    broken = ~np.isfinite(values)
    if broken.any():
        before = probed[np.clip(np.searchsorted(PROBES, points) - 1, 0, len(probed) - 1)]
        if np.any(broken & (before > 1e-14) & (before < probed[0])):
            raise EquationError(f"law: its tail is not a number at {points[broken][0]:.6g}.")
        return np.where(broken, np.where(before > 1e-14, before, 0.0), values)
    return values


def _typical_sizes(probed: Array) -> tuple[float, float]:
    share = PROBES[: len(probed)] * probed
    peaks = np.flatnonzero((share[1:-1] > (1 + 1e-9) * share[2:]) & (share[1:-1] >= (1 - 1e-9) * share[:-2])) + 1
    if not len(peaks):  # The mean is infinite, so take the median.
        median = PROBES[np.argmax(probed < probed[0] / 2)]
        if median == PROBES[0]:
            raise EquationError("law: its sizes must lie between 1e-100 and 1e100. Use another unit.")
        return median, median
    peaks = peaks[share[peaks] > EPSILON * share[peaks].max()]
    return PROBES[peaks[0]], PROBES[peaks[-1]]


def _edges(function: Callable[[Array], Array], first: int, last: int, breaks: Array) -> Array:
    """Half-octaves and breaks, with further edges where the tail falls fast."""
    edges = PROBES[first] * 2.0 ** (np.arange(2 * (last - first) + 1) / 2)
    if len(breaks):
        nearest = breaks[np.clip(np.searchsorted(breaks, edges * (1 - 1e-9)), 0, len(breaks) - 1)]
        edges = np.union1d(edges[np.abs(nearest - edges) > 1e-9 * edges], breaks[breaks <= edges[-1] * (1 + 1e-9)])
    values = np.fmax(function(edges), 0.0)  # NaN counts as 0.
    end = (values <= NEGLIGIBLE).argmax() + 1 if values[-1] <= NEGLIGIBLE else len(edges)
    edges, values = edges[:end], values[:end]
    falls = np.where(values[1:] > 0, np.log(values[:-1] / values[1:]), 0.0)
    counts = np.concatenate([[0], np.ceil(np.fmin(np.fmax(falls / FALL, 1), 64)).cumsum()])
    return np.concatenate([[0], np.interp(np.arange(counts[-1] + 1), counts, edges)])


def _exponent(probed: Array) -> float:
    """The power at which the tail falls at its end; infinite if it falls faster than any."""
    span = min(16, len(probed) // 4)
    if span < 1 or probed[-1] <= 0:
        return math.inf
    earlier, later = (math.log2(probed.item(end - span) / probed.item(end)) / span for end in (-1 - span, -1))
    return math.inf if probed[-1] <= NEGLIGIBLE and later > 1.02 * earlier else float(later)

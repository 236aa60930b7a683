"""The first grid over a span: fine enough to see the data, and with nodes on the kinks of u if possible."""

import math
from fractions import Fraction

import numpy as np

from ie_solver.analysis.scales import find_scales
from ie_solver.analysis.survey import BASE_PIECES, Survey
from ie_solver.arrays import EPSILON, Array
from ie_solver.equation import Equation
from ie_solver.methods.quadrature.grid import Grid
from ie_solver.methods.quadrature.weights import ProductRule

MIN_CELLS = 11  # A prime, so that a wave with a round period does not look the same on all grids.
# The longest step, in units of the shortest length. The first grid with an error estimate is eight times finer.
FIRST_STEP = 2.0
MIN_BUMP_DISTANCE = 8  # A bump in the data that is nearer to a break, in its own widths, belongs to that break.

LATTICE_TOLERANCE = 256 * EPSILON  # The rounding of a multiple of the lattice's spacing.
BREAK_TOLERANCE = 1e-8  # The relative error of a break that was found by bisection.
MAX_BREAK_DENOMINATOR = 1000  # Such a break is taken for a fraction if it is that simple.
LENGTH_TOLERANCE = 1e-9  # Lengths that differ by this share are equal but for rounding.
EDGE_TOLERANCE = 64 * EPSILON  # An edge of the data's pieces that is relatively so near an end is that end.


class Layout:
    """Lays out first grids for an equation, over any span.

    Parameters
    ----------
    equation : Equation
        Its jumps, kernels and data set the step.
    max_cells : int
        The most cells of a first grid.

    Attributes
    ----------
    scales : Scales
        The lengths in the equation.
    step_limit : float
        A further limit on the step. The caller lowers it when trial solutions show that u varies faster than the data.
    """

    def __init__(self, equation: Equation, max_cells: int) -> None:
        self.equation = equation
        self.max_cells = max(max_cells, MIN_CELLS)
        self.scales = find_scales(equation)
        self.step_limit = math.inf
        self._survey = Survey(equation, self.scales)

    def longest_step(self) -> float:
        """The longest step that sees the jumps, the kernels and the bumps in the data surveyed so far."""
        centres, widths = self._survey.bumps.T
        breaks = np.append(self._survey.breaks, self.equation.domain)
        # Narrow pieces beside a break or an end come from a singularity, which no step resolves.
        distances = np.abs(centres[:, None] - breaks).min(axis=1)
        is_isolated = distances > MIN_BUMP_DISTANCE * widths
        narrowest_bump = widths[is_isolated].min(initial=math.inf)
        shortest_length = min(self.scales.short or math.inf, narrowest_bump)
        return min(FIRST_STEP * shortest_length, self.step_limit)

    def first_grid(self, span: tuple[float, float]) -> Grid:
        """A grid that covers the span, and overshoots it only towards an infinite end."""
        self._survey.cover(span)
        low, high = span
        length = high - low
        affordable_step = max(self.longest_step(), length / self.max_cells)
        step = min(length / MIN_CELLS, affordable_step)

        segment = 0
        spacing = self._lattice_spacing(length)
        if spacing and length / spacing <= self.max_cells:
            segment = _cells_needed(spacing, step)
            step = spacing / segment
        if self._is_bounded:
            return Grid(low, high, _cells_needed(length, step), segment)

        # The nodes lie whole steps from the anchor. Segments count from the left end, so that lies whole segments away.
        anchor = self.scales.anchor
        alignment = segment if low < anchor and segment else 1
        first = alignment * math.floor((low - anchor) / step / alignment)
        last = math.ceil((high - anchor) / step)
        return Grid(anchor + first * step, anchor + last * step, last - first, segment)

    def product_rule(self, grid: Grid) -> ProductRule:
        """The quadrature rule for this grid and all its refinements."""
        self._survey.cover((grid.low, grid.high))
        edges = self._survey.edges
        if len(edges) == 0:
            edges = np.linspace(grid.low, grid.high, BASE_PIECES)
        tolerance = EDGE_TOLERANCE * np.abs(edges)
        is_inside = (edges > grid.low + tolerance) & (edges < grid.high - tolerance)
        return ProductRule(self.equation, np.concatenate([[grid.low], edges[is_inside], [grid.high]]))

    @property
    def _is_bounded(self) -> bool:
        low, high = self.equation.domain
        return math.isfinite(high - low)

    def _lattice_spacing(self, length: float) -> float | None:
        """The spacing on which the jumps' atoms and kinks and the data's breaks all lie, if there is one."""
        equation = self.equation
        breaks = np.append(equation.breaks, [_nearby_fraction(point) for point in self._survey.breaks])
        jump_sizes = [np.append(term.law.atoms[0], term.law.kinks) for term in equation.terms if term.law]
        distances = np.abs(np.concatenate([breaks - self.scales.anchor, *jump_sizes]))
        is_inside = (distances > LENGTH_TOLERANCE * length) & (distances < (1 - LENGTH_TOLERANCE) * length)
        distances = distances[is_inside]
        if len(distances) == 0:
            return None
        if self._is_bounded:  # The right end has to be a node too.
            distances = np.append(distances, length)
        return _common_divisor(distances, self.max_cells)


def _cells_needed(length: float, step: float) -> int:
    """⌈length/step⌉, where rounding adds no cell."""
    return math.ceil(length / step * (1 - LENGTH_TOLERANCE))


def _nearby_fraction(point: float) -> float:
    """The simple fraction that a break probably stands for, or else the break itself."""
    fraction = float(Fraction(point).limit_denominator(MAX_BREAK_DENOMINATOR))
    if abs(fraction - point) <= BREAK_TOLERANCE * abs(point):
        return fraction
    return point


def _common_divisor(lengths: Array, max_multiple: int) -> float | None:
    """The largest length of which all lengths are whole multiples, none more than `max_multiple` times."""
    fractions = lengths / lengths.max()
    denominator = 1
    while denominator <= max_multiple:
        multiples = fractions * denominator
        is_off_lattice = np.abs(multiples - multiples.round()) > LATTICE_TOLERANCE * denominator
        if not is_off_lattice.any():
            return float(lengths.max() / denominator)
        first_miss = Fraction(fractions[is_off_lattice][0]).limit_denominator(max_multiple)
        larger_denominator = math.lcm(denominator, first_miss.denominator)
        if larger_denominator == denominator:
            break
        denominator = larger_denominator
    return None

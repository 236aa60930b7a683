"""The first grid over a span: fine enough to see the data, and with nodes on u's kinks if possible."""

import math
from fractions import Fraction

import numpy as np

from ie_solver.analysis.scales import find_scales
from ie_solver.analysis.survey import BASE_PIECES, Survey
from ie_solver.arrays import EPSILON, Array
from ie_solver.equation import Equation
from ie_solver.methods.quadrature.grid import Grid
from ie_solver.methods.quadrature.parts import Tables

FEWEST_CELLS = 11  # A prime, so that a wave with a round period does not look the same on all grids.
FIRST_STEP = 2.0  # In units of the shortest length. The first grid that is judged is eight times finer.
ALIGNED = 256 * EPSILON  # The rounding of a multiple of a unit.
FOUND = 1e-8  # How well a break that was found by bisection is known.
APART = 8  # In widths of a piece.


class Layout:
    """`most` bounds the cells of a first grid."""

    def __init__(self, equation: Equation, most: int) -> None:
        self.equation, self.most, self.scales = equation, max(most, FEWEST_CELLS), find_scales(equation)
        self.step_limit = math.inf  # What trial solutions have shown of u's own scale.
        self._survey = Survey(equation, self.scales)

    def longest_step(self) -> float:
        bumps, breaks = self._survey.bumps, np.append(self._survey.breaks, self.equation.domain)
        # Narrow pieces beside a break or an end are a singularity's, which no step resolves.
        apart = np.abs(bumps[:, :1] - breaks).min(axis=1) > APART * bumps[:, 1]
        shortest = min(self.scales.short or math.inf, bumps[apart, 1].min(initial=math.inf))
        return min(FIRST_STEP * shortest, self.step_limit)

    def grid(self, span: tuple[float, float]) -> Grid:
        """A grid that covers the span, and overshoots it only towards an infinite end."""
        self._survey.cover(span)
        length, anchor = span[1] - span[0], self.scales.anchor
        step = min(length / FEWEST_CELLS, max(self.longest_step(), length / self.most))
        unit, segment = self._lattice(span), 0
        if unit and length / unit <= self.most:
            segment = math.ceil(unit / step * (1 - 1e-9))
            step = unit / segment
        if math.isfinite(self.equation.domain[1] - self.equation.domain[0]):
            return Grid(*span, math.ceil(length / step * (1 - 1e-9)), segment)
        group = segment if span[0] < anchor and segment else 1  # Segments count from the left end.
        first = group * math.floor((span[0] - anchor) / step / group)
        last = math.ceil((span[1] - anchor) / step)
        return Grid(anchor + first * step, anchor + last * step, last - first, segment)

    def tables(self, grid: Grid) -> Tables:
        self._survey.cover((grid.low, grid.high))
        edges = self._survey.edges if len(self._survey.edges) else np.linspace(grid.low, grid.high, BASE_PIECES)
        margin = 64 * EPSILON * np.abs(edges)
        inner = edges[(edges > grid.low + margin) & (edges < grid.high - margin)]
        return Tables(self.equation, np.concatenate([[grid.low], inner, [grid.high]]))

    def _lattice(self, span: tuple[float, float]) -> float | None:
        """The spacing on which the jumps' atoms and kinks and the data's breaks all lie, if there is one."""
        equation, length = self.equation, span[1] - span[0]
        marks = [np.append(equation.breaks, [_rounded(point) for point in self._survey.breaks]) - self.scales.anchor]
        marks += [np.append(term.law.atoms[0], term.law.kinks) for term in equation.terms if term.law]
        sizes = np.abs(np.concatenate(marks))
        sizes = sizes[(sizes > 1e-9 * length) & (sizes < (1 - 1e-9) * length)]
        if not len(sizes):
            return None
        bounded = math.isfinite(equation.domain[1] - equation.domain[0])
        return _common_unit(np.append(sizes, length) if bounded else sizes, self.most)


def _rounded(point: float) -> float:
    """The simple fraction that a break probably stands for."""
    fraction = float(Fraction(point).limit_denominator(1000))
    return fraction if abs(fraction - point) <= FOUND * abs(point) else point


def _common_unit(sizes: Array, most: int) -> float | None:
    """The largest length of which all sizes are multiples, up to `most` times."""
    shares, parts = sizes / sizes.max(), 1
    while parts <= most:
        off = np.abs(shares * parts - (shares * parts).round()) > ALIGNED * parts
        if not off.any():
            return float(sizes.max() / parts)
        finer = math.lcm(parts, Fraction(shares[off][0]).limit_denominator(most).denominator)
        if finer == parts:
            break
        parts = finer
    return None

"""Each term as a map from a piecewise linear u to rows.

An equation of order r is averaged against the B-splines that span r cells: it holds at the nodes, over
each cell, or against each hat. The rule is symmetric, so its error has only even powers of the step.
A vector is [..., left value, nodes, right value], and row n belongs to the B-spline that starts at node n.
"""

import math
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any

import numpy as np
from scipy import fft
from scipy.interpolate import BSpline

from ie_solver.arrays import EPSILON, Array, Function
from ie_solver.equation import Equation
from ie_solver.errors import EquationError, UnsuitableMethod
from ie_solver.laws.tails import Tail
from ie_solver.methods.quadrature.grid import Grid, stencil
from ie_solver.methods.quadrature.precise import precise_convolution
from ie_solver.numerics import polynomials
from ie_solver.numerics.convolutions import tabulate_kernel
from ie_solver.numerics.integrals import Integrals
from ie_solver.numerics.piecewise import tabulate
from ie_solver.numerics.precision import running_sums
from ie_solver.operators import Term

NEAR = 1e-9  # A bounded function is all but constant over this share of the domain.
INSIDE = 1 + 8 * EPSILON  # A jump that lands on the end itself stays inside, however the lag is rounded.
TABLE_FLOOR = 1e-30  # A forcing keeps its relative accuracy this far into its tail.


def unsuitable(reason: str) -> UnsuitableMethod:
    return UnsuitableMethod(f"quadrature cannot take this equation: {reason}. Try galerkin.")


@dataclass
class Difference:
    """A derivative of u, or u itself, at the middle of each B-spline."""

    order: int
    weights: Array
    scale: float
    sees_start = True  # Whether the row at the first node holds anything.

    def __call__(self, u: Array, precise: bool = False) -> Array:
        count = u.shape[-1] - 1 - len(self.weights)
        base = u[..., 1 : 1 + count] if self.order else 0  # Differences first: they do not round.
        terms = (weight * (u[..., 1 + k : 1 + k + count] - base) for k, weight in enumerate(self.weights))
        return self.scale * sum(terms, np.zeros(count))


@dataclass
class Toeplitz:
    """∫ K(x − z) du(z) over z ≤ x, or its mirror image if `upward`.

    K is minus a tail, or the integral of a convolution kernel. `weights` act on u's rise over each cell,
    and `edge` on its step from the outer value, which is 0 if the integral `starts_at_zero`.
    """

    weights: Array
    edge: Array
    is_tail: bool
    upward: bool = False
    starts_at_zero: bool = False
    _spectra: dict[Any, Array] = field(default_factory=dict)

    @property
    def sees_start(self) -> bool:
        return self.is_tail

    def __call__(self, u: Array, precise: bool = False) -> Array:
        u = u[..., ::-1] if self.upward else u
        rises, cells = np.diff(u[..., 1:-1]), len(self.weights)
        step = u[..., 1:2] if self.starts_at_zero else u[..., 1:2] - u[..., :1]
        rows = self.edge.astype(u.dtype) * step
        sums = (precise_convolution(rises, self.weights) if precise else self._convolved(rises))[..., :cells]
        count = min(cells, len(self.edge))
        rows[..., -count:] += sums[..., -count:]
        return rows[..., ::-1] if self.upward else rows

    def _convolved(self, rises: Array) -> Array:
        forward, back = (fft.fft, fft.ifft) if np.iscomplexobj(rises) else (fft.rfft, fft.irfft)
        size = fft.next_fast_len(2 * len(self.weights), real=True)
        if rises.dtype not in self._spectra:
            self._spectra[rises.dtype] = forward(self.weights.astype(rises.dtype), size)
        return back(forward(rises, size) * self._spectra[rises.dtype], size)


@dataclass
class Dense:
    """A general kernel's matrix [row, node]."""

    matrix: Array

    @property
    def sees_start(self) -> bool:
        return bool(self.matrix[0].any())

    def __call__(self, u: Array, precise: bool = False) -> Array:
        return u[..., 1:-1] @ self.matrix.T


Action = Difference | Toeplitz | Dense


class Tables:
    """What all grids over one span share. The data are smooth between `edges`; `uncertainty` is relative."""

    def __init__(self, equation: Equation, edges: Array) -> None:
        self.equation, self.edges, self.length = equation, edges, float(edges[-1] - edges[0])
        self.uncertainty = 0.0
        self._known: dict[Any, list[Integrals]] = {}

    def actions(self, term: Term, grid: Grid, order: int) -> list[Action]:
        """The term without its coefficient, in an equation of this order."""
        if term.kind == "derivative":
            weights = stencil(term.order, np.arange(order + 1) - order / 2)
            return [Difference(term.order, weights, grid.step**-term.order)]
        if term.law is not None:
            sides = (term.law.lower, term.law.lower_tail), (term.law.upper, term.law.upper_tail)
            return [self._jump(tail, at, grid, order, bool(up)) for up, (tail, at) in enumerate(sides) if tail]
        if term.kind == "convolution":
            moments = cell_moments(self.kernel(term), grid, order + 2)
            weights, edge = (running_sums(_splined(moments, spread)) * grid.step for spread in (order + 2, order + 1))
            bounded = math.isfinite(self.equation.domain[0])
            return [Toeplitz(weights, np.append(0, edge)[order:], False, starts_at_zero=bounded)]
        matrix = _trapezoids(term, grid)
        return [Dense((matrix[1:] + matrix[:-1]) / 2 if order == 1 else matrix[1:-1] if order else matrix)]

    def average(self, function: Function, grid: Grid, order: int) -> Array:
        """A coefficient [1, row] or the forcing [component, row], tested as the equation is."""
        if order == 0:
            return np.atleast_2d(_at_nodes(function, grid))
        if function not in self._known:
            table = tabulate(function, self.edges, TABLE_FLOOR)
            self.uncertainty = max(self.uncertainty, table.uncertainty)
            pieces = table.coefficients.reshape(-1, *table.coefficients.shape[-2:])
            self._known[function] = [Integrals(replace(table, coefficients=piece), np.inf) for piece in pieces]
        moments = [each.moments(grid.nodes[:-1], np.array(grid.step), order) for each in self._known[function]]
        return np.array([_splined(each, order)[order - 1 :] for each in moments])

    def kernel(self, source: Term | Tail) -> Integrals:
        """The integrals of a convolution kernel or a tail."""
        if source not in self._known:
            table = source.table if isinstance(source, Tail) else tabulate_kernel(source.sample_kernel, self.length)
            self.uncertainty = max(self.uncertainty, (source if isinstance(source, Tail) else table).uncertainty)
            self._known[source] = [Integrals(table, self.length)]
        return self._known[source][0]

    def _jump(self, tail: Tail, function: Function, grid: Grid, order: int, upward: bool) -> Toeplitz:
        lags = grid.step * np.arange(grid.cells + 1)
        moments = cell_moments(self.kernel(tail), grid, order + 1)
        edge = _splined(moments, order)[order - 1 :] if order else function(lags * INSIDE)
        return Toeplitz(-_splined(moments, order + 1), -edge, True, upward)


def cell_moments(integrals: Integrals, grid: Grid, size: int) -> Array:
    """The Legendre moments [cell, mode] of a kernel, over each cell's lags from the grid's left end."""
    return integrals.moments(grid.step * np.arange(grid.cells), np.array(grid.step), size)


@cache
def _spline_pieces(spread: int) -> Array:
    """The Legendre coefficients [cell, mode] of the B-spline over `spread` cells."""
    nodes, weights = polynomials.gauss(spread)
    values = BSpline.basis_element(np.arange(spread + 1))(np.arange(spread)[:, None] + nodes)
    return values * weights @ polynomials.basis(nodes, spread) * polynomials.weights_of_modes(spread)


def _splined(moments: Array, spread: int) -> Array:
    """A function's mean against the B-spline that ends with each cell, from its moments [cell, mode]."""
    shares = moments[:, :spread] @ _spline_pieces(spread).T
    total = shares[:, -1].copy()
    for back in range(1, spread):
        total[back:] += shares[:-back, -1 - back]
    return total


def _at_nodes(function: Function, grid: Grid) -> Array:
    """The values at the nodes, and the limit at an end where the formula fails, as sin(x)/x does."""
    try:
        return function(grid.nodes)
    except EquationError:
        ends, inward = grid.nodes[[0, -1]], (grid.high - grid.low) * np.array([1, -1])
        points = grid.nodes.copy()
        points[[0, -1]] += np.sign(inward) * EPSILON * np.maximum(np.abs(ends), EPSILON * inward[0])
        values = function(points)
        if _is_unbounded(values[..., [0, -1]], function(ends + NEAR * inward)):
            raise unsuitable("its data are unbounded at an end, where the grid has a node") from None
        return values


def _is_unbounded(nearest: Array, near: Array) -> bool:
    return bool(np.abs(nearest).max() > 1.1 * np.abs(near).max())


def _trapezoids(term: Term, grid: Grid) -> Array:
    """The matrix [node, node] of the trapezoid rule, with the kernel's limits from inside each cell.

    Two Gauss points take the place of the ends for an unbounded kernel.
    """
    nudge = 2 * EPSILON * max(abs(grid.low), abs(grid.high))
    x = grid.nodes[[grid.cells // 2, -1], None]
    inner = np.array([[grid.low, x[0, 0]], [grid.low, grid.high]])
    nearest, near = (
        term.sample_kernel(x, inner + np.array([gap, -gap]))
        for gap in (nudge, max(NEAR * (grid.high - grid.low), nudge))
    )
    inset = polynomials.gauss(2)[0][0] if _is_unbounded(nearest, near) else 0.0
    gap = max(nudge, inset * grid.step)
    felt = np.tri(grid.cells + 1, grid.cells, -1 if term.kind == "volterra" else grid.cells, bool)
    rows, cells = np.nonzero(felt)
    matrix = np.zeros((grid.cells + 1, grid.cells + 1), near.dtype)
    for points, share in ((grid.nodes[:-1] + gap, inset), (grid.nodes[1:] - gap, 1 - inset)):
        values = term.sample_kernel(grid.nodes[rows], points[cells]) * (grid.step / 2)
        matrix = matrix.astype(np.result_type(matrix, values), copy=False)
        matrix[:, :-1][felt] += (1 - share) * values
        matrix[:, 1:][felt] += share * values
    return matrix

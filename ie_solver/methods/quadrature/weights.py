"""The product trapezoid rule: the weights of each term, for a piecewise linear u.

An equation of order r is averaged against the B-splines that span r cells: it holds at the nodes (r = 0), over
each cell (r = 1), or against each hat (r = 2). Row n belongs to the B-spline that starts at node n.
The rule is symmetric, so its error has only even powers of the step.
"""

import math
from dataclasses import replace
from functools import cache

import numpy as np
from scipy.interpolate import BSpline

from ie_solver.arrays import EPSILON, Array, Function
from ie_solver.equation import Equation
from ie_solver.errors import EquationError
from ie_solver.laws.tails import Tail
from ie_solver.methods.quadrature.actions import Action, Dense, Difference, Toeplitz
from ie_solver.methods.quadrature.grid import Grid, difference_weights
from ie_solver.methods.quadrature.refusal import unsuitable
from ie_solver.numerics import polynomials
from ie_solver.numerics.convolutions import tabulate_kernel
from ie_solver.numerics.integrals import Integrals
from ie_solver.numerics.piecewise import tabulate
from ie_solver.numerics.precision import running_sums
from ie_solver.operators import Term

# A function counts as unbounded at an end if it grows by this factor over the last NEAR_END of the domain.
UNBOUNDED_GROWTH = 1.1
NEAR_END = 1e-9
LAG_STRETCH = 1 + 8 * EPSILON  # Keeps a jump that lands on the end itself inside, however the lag is rounded.
TABLE_RANGE = 1e-30  # A forcing keeps its relative accuracy until it has fallen to this share.


class ProductRule:
    """The weights on any grid over one span. The tables of the kernels and of the data are made only once.

    Parameters
    ----------
    equation : Equation
        The equation whose terms are discretised.
    edges : ndarray
        Points from one end of the span to the other, between which the data are smooth.

    Attributes
    ----------
    length : float
        The length of the span.
    table_error : float
        The largest relative error of the tables made so far.
    """

    def __init__(self, equation: Equation, edges: Array) -> None:
        self.equation = equation
        self.edges = edges
        self.length = float(edges[-1] - edges[0])
        self.table_error = 0.0
        self._kernel_integrals: dict[Term | Tail, Integrals] = {}
        self._data_integrals: dict[Function, list[Integrals]] = {}

    def actions(self, term: Term, grid: Grid, order: int) -> list[Action]:
        """Discretise a term, without its weight and its coefficient.

        Parameters
        ----------
        term : Term
            A derivative, a jump, a convolution, or a Volterra or Fredholm integral.
        grid : Grid
            A grid over the span.
        order : int
            The order of the equation in which the term stands.

        Returns
        -------
        list of Action
            Their sum is the term. Only a jump that goes both ways has more than one.
        """
        if term.kind == "derivative":
            offsets = np.arange(order + 1) - order / 2
            return [Difference(term.order, difference_weights(term.order, offsets), grid.step**-term.order)]
        law = term.law
        if law is not None:
            jumps: list[Action] = []
            if law.lower:
                jumps.append(self._jump(law.lower, law.lower_tail, grid, order, upward=False))
            if law.upper:
                jumps.append(self._jump(law.upper, law.upper_tail, grid, order, upward=True))
            return jumps
        if term.kind == "convolution":
            return [self._convolution(term, grid, order)]
        return [_general_integral(term, grid, order)]

    def row_averages(self, function: Function, grid: Grid, order: int) -> Array:
        """A coefficient [1, row] or the forcing [component, row], averaged as an equation of this order is."""
        if order == 0:
            return np.atleast_2d(_values_at_nodes(function, grid))
        averages = []
        for integrals in self._integrals_of_data(function):
            moments = integrals.moments(grid.nodes[:-1], np.array(grid.step), order)
            averages.append(_spline_means(moments, order)[order - 1 :])
        return np.array(averages)

    def kernel_integrals(self, source: Term | Tail) -> Integrals:
        """The integrals of a convolution's kernel or of a jump's tail, for lags up to the span's length."""
        if source not in self._kernel_integrals:
            if isinstance(source, Tail):
                table = source.table
                table_error = source.uncertainty
            else:
                table = tabulate_kernel(source.sample_kernel, self.length)
                table_error = table.uncertainty
            self.table_error = max(self.table_error, table_error)
            self._kernel_integrals[source] = Integrals(table, self.length)
        return self._kernel_integrals[source]

    def _integrals_of_data(self, function: Function) -> list[Integrals]:
        """The integrals of each component of a coefficient or of the forcing."""
        if function not in self._data_integrals:
            table = tabulate(function, self.edges, TABLE_RANGE)
            self.table_error = max(self.table_error, table.uncertainty)
            by_component = table.coefficients.reshape(-1, *table.coefficients.shape[-2:])
            tables = [replace(table, coefficients=coefficients) for coefficients in by_component]
            self._data_integrals[function] = [Integrals(each, np.inf) for each in tables]
        return self._data_integrals[function]

    def _jump(self, tail: Tail, tail_function: Function, grid: Grid, order: int, upward: bool) -> Toeplitz:
        """The jumps in one direction. An increment of u is spread over a cell, which widens the B-spline by one."""
        moments = cell_moments(self.kernel_integrals(tail), grid, order + 1)
        if order == 0:
            lags = grid.step * np.arange(grid.cells + 1)
            edge_weights = tail_function(lags * LAG_STRETCH)
        else:
            edge_weights = _spline_means(moments, order)[order - 1 :]
        return Toeplitz(-_spline_means(moments, order + 1), -edge_weights, is_tail=True, upward=upward)

    def _convolution(self, term: Term, grid: Grid, order: int) -> Toeplitz:
        """As `_jump`, for the kernel's integral. Its means are running sums of the kernel's against a wider spline."""
        moments = cell_moments(self.kernel_integrals(term), grid, order + 2)
        weights = running_sums(_spline_means(moments, order + 2)) * grid.step
        edge_sums = running_sums(_spline_means(moments, order + 1)) * grid.step
        edge_weights = np.append(0, edge_sums)[order:]
        return Toeplitz(weights, edge_weights, is_tail=False, starts_at_zero=math.isfinite(self.equation.domain[0]))


def cell_moments(integrals: Integrals, grid: Grid, modes: int) -> Array:
    """The Legendre moments ∫₀¹ k((n + s)·step) Pₘ(s) ds of a kernel k, as an array [cell n, mode m]."""
    return integrals.moments(grid.step * np.arange(grid.cells), np.array(grid.step), modes)


@cache
def _spline_pieces(width: int) -> Array:
    """The Legendre coefficients [cell, mode] of the cardinal B-spline over `width` cells."""
    nodes, weights = polynomials.gauss(width)
    spline = BSpline.basis_element(np.arange(width + 1))
    values = spline(np.arange(width)[:, None] + nodes)
    moments = values * weights @ polynomials.basis(nodes, width)
    return moments * polynomials.weights_of_modes(width)


def _spline_means(moments: Array, width: int) -> Array:
    """A function's mean against the B-spline of `width` cells that ends with each cell, from its moments [cell, mode].

    The function counts as 0 before the first cell.
    """
    contributions = moments[:, :width] @ _spline_pieces(width).T  # [cell, piece of the spline]
    means = contributions[:, -1].copy()
    for cells_back in range(1, width):
        means[cells_back:] += contributions[:-cells_back, -1 - cells_back]
    return means


def _values_at_nodes(function: Function, grid: Grid) -> Array:
    """The values at the nodes, with the limit at an end where the formula fails, as that of sin(x)/x does."""
    try:
        return function(grid.nodes)
    except EquationError:
        length = grid.high - grid.low
        ends = grid.nodes[[0, -1]]
        inward = np.array([1, -1])
        points = grid.nodes.copy()
        points[[0, -1]] += inward * EPSILON * np.maximum(np.abs(ends), EPSILON * length)
        values = function(points)
        if _is_unbounded(values[..., [0, -1]], function(ends + NEAR_END * length * inward)):
            raise unsuitable("its data are unbounded at an end, where the grid has a node") from None
        return values


def _is_unbounded(at_end: Array, near_end: Array) -> bool:
    return bool(np.abs(at_end).max() > UNBOUNDED_GROWTH * np.abs(near_end).max())


def _general_integral(term: Term, grid: Grid, order: int) -> Dense:
    """A Volterra or Fredholm term. Its values at the nodes stand in for its means against the B-splines."""
    at_nodes = _trapezoid_matrix(term, grid)
    if order == 0:
        return Dense(at_nodes)
    if order == 1:
        return Dense((at_nodes[1:] + at_nodes[:-1]) / 2)
    return Dense(at_nodes[1:-1])


def _trapezoid_matrix(term: Term, grid: Grid) -> Array:
    """The matrix [node, node] of the trapezoid rule for ∫ k(x, t) u(t) dt, with k's limits from inside each cell.

    For an unbounded kernel, the two Gauss points of a cell take the place of its ends.
    """
    # Look for a singularity at both ends of the integral, for an x in the middle and an x at the right end.
    least_gap = 2 * EPSILON * max(abs(grid.low), abs(grid.high))
    near_gap = max(NEAR_END * (grid.high - grid.low), least_gap)
    x = grid.nodes[[grid.cells // 2, -1], None]
    limits = np.array([[grid.low, x[0, 0]], [grid.low, grid.high]])
    inward = np.array([1, -1])
    at_limits = term.sample_kernel(x, limits + least_gap * inward)
    near_limits = term.sample_kernel(x, limits + near_gap * inward)

    inset = 0.0  # How far the two points lie inside a cell, as a share of it.
    if _is_unbounded(at_limits, near_limits):
        gauss_nodes, _ = polynomials.gauss(2)
        inset = gauss_nodes[0]
    gap = max(least_gap, inset * grid.step)

    if term.kind == "volterra":
        is_integrated = np.tri(grid.cells + 1, grid.cells, -1, bool)  # [row, cell]
    else:
        is_integrated = np.ones((grid.cells + 1, grid.cells), bool)
    rows, cells = np.nonzero(is_integrated)
    matrix = np.zeros((grid.cells + 1, grid.cells + 1), near_limits.dtype)
    for points, place_in_cell in ((grid.nodes[:-1] + gap, inset), (grid.nodes[1:] - gap, 1 - inset)):
        weights = term.sample_kernel(grid.nodes[rows], points[cells]) * (grid.step / 2)
        matrix = matrix.astype(np.result_type(matrix, weights), copy=False)
        # u at the point is interpolated between the cell's two nodes.
        matrix[:, :-1][is_integrated] += (1 - place_in_cell) * weights
        matrix[:, 1:][is_integrated] += place_in_cell * weights
    return matrix

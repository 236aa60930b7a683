"""From the terms of an equation to the parts of a system. A scheme says how the residual is tested."""

import math
from abc import ABC, abstractmethod
from copy import copy
from functools import partial

import numpy as np

from ie_solver.analysis.survey import Survey
from ie_solver.arrays import EPSILON, Array
from ie_solver.equation import LEFT, Equation
from ie_solver.laws.tails import Tail
from ie_solver.numerics import polynomials
from ie_solver.numerics.integrals import Integrals
from ie_solver.operators import Term
from ie_solver.panels import sampled
from ie_solver.panels.coupling import Coupling
from ie_solver.panels.grid import Grid
from ie_solver.panels.kernels import Kernels
from ie_solver.panels.regularity import estimate_regularity
from ie_solver.panels.system import Part, System

# Rounding bounds: for a table's mass and the blocks that equal panels round alike, and for the forcing's rows.
TABLE_PRECISION = 3 * EPSILON
FORCING_PRECISION = 2 * EPSILON


class Scheme(ABC):
    """Assembles systems whose rows are the Legendre coefficients of the residual on each panel.

    Parameters
    ----------
    equation : Equation
        The equation.
    survey : Survey
        The pieces on which its data are smooth.
    kernels : Kernels
        The tables of its tails and convolution kernels.

    Attributes
    ----------
    interpolates : bool
        Whether the coefficients come from interpolation, and not from projection.
    unused_rows : int
        How many top rows of each panel no component of the present system needs.
    """

    interpolates = False

    def __init__(self, equation: Equation, survey: Survey, kernels: Kernels) -> None:
        self.equation = equation
        self.survey = survey
        self.kernels = kernels
        # These are set anew for each system.
        self.unused_rows = 0
        self._is_continuous = False
        self._diffuses = False

    @abstractmethod
    def rule(self, grid: Grid) -> tuple[Array, Array]:
        """Places in a panel, and the matrix [mode, place] from values there to rows."""

    @abstractmethod
    def multiplication(self, term: Term, grid: Grid) -> Array:
        """The rows of the term's coefficient times each mode, [panel, mode, mode]."""

    @abstractmethod
    def forcing(self, grid: Grid) -> Array:
        """The rows of a forcing function, [component, panel, mode]."""

    @abstractmethod
    def convolution(self, term: Term, kernel: Integrals, grid: Grid, upward: bool) -> Array:
        """The rows of coefficient·∫₀¹ k(x − z(s)) Pₙ(s) ds, or k(z − x) if `upward`: [panel, mode, panel, n]."""

    def shared_with(self, equation: Equation) -> "Scheme":
        """The scheme for an equation with the same data and nearly the same terms, sharing what is assembled."""
        other = copy(self)
        other.equation = equation
        return other

    def system(self, grid: Grid, coupling: Coupling) -> System:
        """The terms and the forcing on a grid. The panels are not yet joined, nor the ends closed."""
        self._is_continuous = bool(coupling.constraints.all())
        self._diffuses = bool(coupling.diffusing.any())
        self.unused_rows = 0 if coupling.closing.regular else int(coupling.constraints.min())
        load = self._load(grid)
        parts = [part for term in self.equation.terms for part in self._parts(term, grid)]
        regularity = partial(estimate_regularity, constraints=coupling.constraints, interpolated=self.interpolates)
        return System(grid, regularity, parts, load, FORCING_PRECISION + self.survey.uncertainty)

    def _load(self, grid: Grid) -> Array:
        """The forcing as rows [component, length]."""
        shape = (self.equation.components, grid.length)
        if callable(self.equation.forcing):
            rows = self.forcing(grid)
            load = np.zeros(shape, rows.dtype)
            load[:, :-2] = rows.reshape(len(load), -1)
        else:
            load = np.zeros(shape, self.equation.sample_forcing(np.empty(0)).dtype)
            load[:, grid.places[:, 0]] = np.asarray(self.equation.forcing)[:, None]
        return load

    def _parts(self, term: Term, grid: Grid) -> list[Part]:
        """One part for a term, or for a jump one for each direction."""
        weight = term.matrix(self.equation.components)
        if term.kind == "derivative":
            is_exact = term.order == 0 and not term.factors and len(weight) == 1
            precision = 0.0 if is_exact else EPSILON
            return [Part(weight, self.derivative(term, grid), on_increments=term.order > 0, precision=precision)]
        if term.law is not None:
            tails = {False: term.law.lower, True: term.law.upper}
            return [self._jump_part(term, weight, tail, grid, upward) for upward, tail in tails.items() if tail]
        if term.kind == "convolution":
            return [self._convolution_part(term, weight, grid)]
        matrix, defect = sampled.integrate(term, grid, *self.rule(grid))
        return [Part(weight, matrix, on_increments=False, defect=defect)]

    def _jump_part(self, term: Term, weight: Array, tail: Tail, grid: Grid, upward: bool) -> Part:
        mass_error = self.kernels.mass_error(tail, grid)
        precision = TABLE_PRECISION + tail.uncertainty + mass_error
        matrix = self.jump(term, self.kernels.of_tail(tail, grid), grid, upward)
        return Part(weight, matrix, on_increments=True, precision=precision)

    def _convolution_part(self, term: Term, weight: Array, grid: Grid) -> Part:
        table, kernel = self.kernels.of_convolution(term, grid)
        matrix = _as_matrix(self.convolution(term, kernel, grid, False) * grid.widths[:, None], grid)
        if math.isinf(self.equation.domain[LEFT]):  # The integral starts beyond the mesh, where u has its far value.
            places, tests = self.rule(grid)
            points = polynomials.spread(grid.edges, places)
            beyond = table.integral_beyond(points - grid.edges[0]) * term.coefficient(points)
            matrix[:, grid.outside(LEFT)] = (beyond @ tests.T).ravel()
        return Part(weight, matrix, on_increments=False, precision=TABLE_PRECISION + table.uncertainty)

    def derivative(self, term: Term, grid: Grid) -> Array:
        """The blocks [panel, mode, mode] of a term of order 0, 1 or 2. From order 1 on they act on increments.

        A diffusion's second derivative reaches into the next panel, and is a matrix [row, length].
        """
        if term.order == 2 and self._diffuses:
            return self._diffusion(self.multiplication(term, grid.fine)[:, : grid.modes], grid)
        blocks = self.multiplication(term, grid)
        if term.order == 0:
            return blocks
        from_slope = np.eye(grid.modes) if term.order == 1 else polynomials.differentiation(grid.modes)
        is_slope = np.arange(grid.modes) < grid.modes - 1  # The top increment is the jump at the edge.
        return blocks @ (from_slope * is_slope) / grid.widths[:, None, None] ** term.order

    def _diffusion(self, coefficient: Array, grid: Grid) -> Array:
        """u″ by local discontinuous Galerkin (Cockburn and Shu 1998), times `coefficient` [panel, mode, fine mode].

        The fluxes alternate: u′ takes u from the right, and u″ takes u′ from the left.
        """
        slopes = grid.slopes()
        point_loads = grid.fine.point_load(LEFT)[1:, :, None]
        differentiation = polynomials.differentiation(grid.fine.modes) / grid.widths[:, None, None]
        differentiation[1:] += point_loads * polynomials.signs_of_modes(grid.fine.modes)
        slopes_at_right_edge = slopes[:-1].sum(axis=1, keepdims=True)
        rows = grid.places[:, :, None]
        columns = grid.slope_places[:, None]
        matrix = np.zeros((grid.length - 2, grid.length), coefficient.dtype)
        matrix[rows, columns] = coefficient @ differentiation @ slopes
        matrix[rows[1:], columns[:-1]] = -coefficient[1:] @ point_loads @ slopes_at_right_edge
        return matrix

    def jump(self, term: Term, tail: Integrals, grid: Grid, upward: bool) -> Array:
        """The matrix [row, length] on increments of a term's jumps in one direction, given the tail of their law.

        By parts, E u(x + Y) − u(x) is ∫ P(Y > z − x) du(z) over z > x, less ∫ P(Y < z − x) du(z) over z < x.
        """
        matrix = _as_matrix(self.convolution(term, tail, grid, upward), grid)

        # A jump of u at an edge is a point mass of du. A continuous u has none but at the ends, and it is more
        # accurate to leave out what rounding makes of the others.
        jumping = np.array([0, -1]) if self._is_continuous else np.arange(grid.panels + 1)
        edges = grid.edges[jumping]
        gaps = edges - grid.edges[1:, None] if upward else grid.edges[:-1, None] - edges  # [panel, edge]
        moments = tail.moments(np.where(gaps < 0, np.inf, gaps), grid.widths[:, None], grid.modes)
        tests = polynomials.weights_of_modes(grid.modes)
        if upward:
            tests = tests * polynomials.signs_of_modes(grid.modes)
        rows = (moments * tests).transpose(0, 2, 1)
        if term.factors:
            rows = self.multiplication(term, grid) @ rows
        matrix[:, grid.jumps] = 0
        matrix[:, grid.jumps[jumping]] = rows.reshape(len(matrix), -1)
        return matrix if upward else np.negative(matrix, out=matrix)


def _as_matrix(blocks: Array, grid: Grid) -> Array:
    """Blocks [panel, mode, panel, mode] as a matrix [row, length], with zeros for the far values."""
    matrix = np.zeros((grid.length - 2, grid.length), blocks.dtype)
    matrix[:, :-2] = blocks.reshape(len(matrix), -1)
    return matrix

"""From terms to the parts of a system. A scheme says how the residual is tested."""

import math
from abc import ABC, abstractmethod
from copy import copy
from functools import partial

import numpy as np

from ie_solver.analysis.survey import Survey
from ie_solver.arrays import EPSILON, Array
from ie_solver.equation import Equation
from ie_solver.numerics import polynomials
from ie_solver.numerics.integrals import Integrals
from ie_solver.operators import Term
from ie_solver.panels import sampled
from ie_solver.panels.coupling import Coupling
from ie_solver.panels.grid import Grid
from ie_solver.panels.kernels import Kernels
from ie_solver.panels.shape import shape_of
from ie_solver.panels.system import Part, System

TABLE_PRECISION = 3 * EPSILON  # Of a table's mass, and of the blocks that equal panels round alike.


class Scheme(ABC):
    """Rows are the Legendre coefficients of the residual on each panel."""

    interpolates = False

    def __init__(self, equation: Equation, survey: Survey, kernels: Kernels) -> None:
        self.equation, self.survey, self.kernels = equation, survey, kernels
        # Set for each system: whether no component jumps, and how many top rows no component needs.
        self._is_continuous, self._diffuses, self.unused_rows = False, False, 0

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
        self._is_continuous, self._diffuses = bool(coupling.constraints.all()), bool(coupling.diffusing.any())
        self.unused_rows = 0 if coupling.closing.regular else int(coupling.constraints.min())
        count = self.equation.components
        rows = self.forcing(grid) if callable(self.equation.forcing) else None
        load = np.zeros(
            (count, grid.length), (self.equation.sample_forcing(np.empty(0)) if rows is None else rows).dtype
        )
        if rows is None:
            load[:, grid.places[:, 0]] = np.asarray(self.equation.forcing)[:, None]
        else:
            load[:, :-2] = rows.reshape(count, -1)
        parts = [part for term in self.equation.terms for part in self._parts(term, term.matrix(count), grid)]
        shape = partial(shape_of, constraints=coupling.constraints, interpolated=self.interpolates)
        return System(grid, shape, parts, load, 2 * EPSILON + self.survey.uncertainty)

    def _parts(self, term: Term, weight: Array, grid: Grid) -> list[Part]:
        if term.kind == "derivative":
            is_exact = term.order == 0 and not term.factors and len(weight) == 1
            return [Part(weight, self.derivative(term, grid), term.order > 0, 0.0 if is_exact else EPSILON)]
        if term.law is not None:
            return [
                Part(weight, self.jump(term, self.kernels.of_tail(tail, grid), grid, upward), True, precision)
                for upward, tail in ((False, term.law.lower), (True, term.law.upper))
                if tail and (precision := TABLE_PRECISION + tail.uncertainty + 2 * self.kernels.mass_error(tail, grid))
            ]
        if term.kind == "convolution":
            return [self._convolution(term, weight, grid)]
        matrix, defect = sampled.integrate(term, grid, *self.rule(grid))
        return [Part(weight, matrix, False, EPSILON, defect)]

    def derivative(self, term: Term, grid: Grid) -> Array:
        if term.order == 2 and self._diffuses:
            return self._diffusion(self.multiplication(term, grid.fine)[:, : grid.modes], grid)
        blocks = self.multiplication(term, grid)
        if term.order == 0:
            return blocks
        slopes = np.eye(grid.modes) if term.order == 1 else polynomials.differentiation(grid.modes)
        is_slope = np.arange(grid.modes) < grid.modes - 1
        return blocks @ (slopes * is_slope) / grid.widths[:, None, None] ** term.order

    def _diffusion(self, coefficient: Array, grid: Grid) -> Array:
        """u″ by local discontinuous Galerkin: u′ takes u from the right, and u″ takes u′ from the left."""
        slopes, load = grid.slopes(), grid.fine.point_load(0)[1:, :, None]
        own = polynomials.differentiation(grid.fine.modes) / grid.widths[:, None, None]
        own[1:] += load * polynomials.signs_of_modes(grid.fine.modes)
        matrix = np.zeros((grid.length - 2, grid.length), coefficient.dtype)
        rows, columns = grid.places[:, :, None], grid.slope_places[:, None]
        matrix[rows, columns] = coefficient @ own @ slopes
        matrix[rows[1:], columns[:-1]] = -coefficient[1:] @ load @ slopes[:-1].sum(axis=1, keepdims=True)
        return matrix

    def jump(self, term: Term, tail: Integrals, grid: Grid, upward: bool) -> Array:
        """The tail form: E u(x + Y) − u(x) = ∫ P(Y > z − x) du(z) over z > x, less ∫ P(Y < z − x) du(z) over z < x."""
        matrix = _as_matrix(self.convolution(term, tail, grid, upward), grid)
        # A continuous u has no jumps but at the ends; leaving out what rounding makes of them is more accurate.
        chosen = np.array([0, -1]) if self._is_continuous else np.arange(grid.panels + 1)
        edges, left, right = grid.edges[chosen], grid.edges[:-1, None], grid.edges[1:, None]
        gaps = edges - right if upward else left - edges
        moments = tail.moments(np.where(gaps < 0, np.inf, gaps), grid.widths[:, None], grid.modes)
        tests = polynomials.weights_of_modes(grid.modes) * (polynomials.signs_of_modes(grid.modes) if upward else 1)
        rows = (moments * tests).transpose(0, 2, 1)
        if term.factors:
            rows = self.multiplication(term, grid) @ rows
        matrix[:, grid.jumps] = 0
        matrix[:, grid.jumps[chosen]] = rows.reshape(len(matrix), -1)
        return matrix if upward else np.negative(matrix, out=matrix)

    def _convolution(self, term: Term, weight: Array, grid: Grid) -> Part:
        table, kernel = self.kernels.of_convolution(term, grid)
        matrix = _as_matrix(self.convolution(term, kernel, grid, False) * grid.widths[:, None], grid)
        if math.isinf(self.equation.domain[0]):  # The integral starts beyond the mesh, where u has its far value.
            places, tests = self.rule(grid)
            points = polynomials.spread(grid.edges, places)
            beyond = table.integral_beyond(points - grid.edges[0]) * term.coefficient(points)
            matrix[:, grid.outside(0)] = (beyond @ tests.T).ravel()
        return Part(weight, matrix, False, TABLE_PRECISION + table.uncertainty)


def _as_matrix(blocks: Array, grid: Grid) -> Array:
    matrix = np.zeros((grid.length - 2, grid.length), blocks.dtype)
    matrix[:, :-2] = blocks.reshape(len(matrix), -1)
    return matrix

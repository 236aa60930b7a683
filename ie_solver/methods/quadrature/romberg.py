"""The Romberg sequence of grids over one span: their solutions, each with the errors from all sources."""

from collections.abc import Iterator

import numpy as np

from ie_solver.analysis.structure import Structure
from ie_solver.arrays import Array
from ie_solver.errors import SINGULAR, EquationError
from ie_solver.goal import Goal
from ie_solver.methods.quadrature.conditioning import (
    DATA_ROUNDING,
    may_be_singular,
    rounding_errors,
    stiffness,
    tends_to_zero,
)
from ie_solver.methods.quadrature.grid import Grid, envelope
from ie_solver.methods.quadrature.linear import LinearSolver
from ie_solver.methods.quadrature.richardson import CHANGES_NEEDED, RombergTable, error_powers
from ie_solver.methods.quadrature.solution import (
    ErrorSource,
    GridSolution,
    NodalErrors,
    estimate_errors_beyond,
    estimate_interpolation_errors,
)
from ie_solver.methods.quadrature.subtraction import NonsmoothPart
from ie_solver.methods.quadrature.system import System
from ie_solver.methods.quadrature.truncation import TruncatedDomain, smallest_allowed_error
from ie_solver.methods.quadrature.weights import ProductRule

# Past this many unknowns the response to rounding has converged, and an iterative solver does not compute it again.
MAX_CONDITIONING_UNKNOWNS = 2**13
SOLVER_SHARE = 1e-2  # The linear solver's share of the allowed error.
MAX_RESPONSE_GROWTH = 1.5  # A response that grows by this factor from grid to grid may be that of a singular equation.
MAX_SINGULAR_GRIDS = 3  # So many in a row show a singular equation. One grid can be singular by chance.


class RombergSequence:
    """Doubling grids. Each starts from the solution on the one before, and adds a row to one Romberg table.

    Parameters
    ----------
    structure : Structure
        The equation and its derivatives.
    rule : ProductRule
        The quadrature rule over the first grid's span.
    domain : TruncatedDomain
        The first grid, and the part of it that is reported.
    goal : Goal
        It sets the tolerance of the linear solver.
    """

    def __init__(self, structure: Structure, rule: ProductRule, domain: TruncatedDomain, goal: Goal) -> None:
        self._structure = structure
        self._rule = rule
        self._domain = domain
        self._goal = goal
        has_atoms = any(len(term.law.atoms[0]) for term in structure.jumps if term.law)
        self._has_atoms_between_nodes = has_atoms and not domain.first_grid.segment
        self._restart()

    def solutions(self, max_cells: int) -> Iterator[list[GridSolution]]:
        """Solve on each grid of up to `max_cells` cells.

        Yields
        ------
        list of GridSolution
            From the fourth grid on: the plain solution, and then its extrapolations that have an error estimate.

        Raises
        ------
        EquationError
            If the equation is singular.
        """
        grid = self._domain.first_grid
        coarse: Grid | None = None
        singular_grids = 0
        while grid.cells <= max_cells:
            try:
                solver_error = self._add_grid(grid, coarse)
            except np.linalg.LinAlgError:
                singular_grids += 1
                if singular_grids == MAX_SINGULAR_GRIDS:
                    raise EquationError(SINGULAR) from None
                self._restart()
            else:
                singular_grids = 0
                if coarse is not None and self._table.estimable_columns:
                    yield self._with_errors(grid, coarse, solver_error)
            coarse = grid
            grid = grid.refined()

    @property
    def is_known_nonsingular(self) -> bool:
        """Whether the response to a test load has stopped growing, or needs no test.

        The solution alone does not show that, since a singular equation may well have solutions.
        """
        if len(self._stiffnesses) < 2:
            return True
        previous, last = self._stiffnesses[-2:]
        return abs(previous) < MAX_RESPONSE_GROWTH * abs(last)

    def _restart(self) -> None:
        self._table = RombergTable(error_powers(self._rule))
        self._stiffnesses: list[complex] = []
        self._outer_values = np.empty((0, 2))  # [component, side], from the last grid.

    def _add_grid(self, grid: Grid, coarse: Grid | None) -> float:
        """Solve on a grid and add it to the table. Returns the linear solver's absolute error."""
        columns = self._table.columns
        guess = np.zeros(1)
        tolerance = 0.0
        correction = None
        if coarse is not None and columns:
            plain = columns[0].values
            extrapolated = columns[1].values if len(columns) > 1 else plain
            # Halving the step leaves a quarter of the error.
            expected = coarse.prolong(extrapolated + (plain - extrapolated) / 4)
            guess = np.hstack([self._outer_values[:, :1], expected, self._outer_values[:, 1:]])
            tolerance = SOLVER_SHARE * smallest_allowed_error(self._goal, coarse, plain)
            if self._has_atoms_between_nodes:
                correction = NonsmoothPart(self._structure, self._rule, grid, extrapolated).correction()

        system = System(self._structure, self._rule, grid, correction)
        solver = LinearSolver(system)
        u, solver_error = solver.refine(np.broadcast_to(guess, system.shape), tolerance)
        precedes_first_estimate = len(columns) < CHANGES_NEEDED
        if solver.is_direct or u.size <= MAX_CONDITIONING_UNKNOWNS or precedes_first_estimate:
            self._measure_conditioning(solver, u)
        self._outer_values = u[:, [0, -1]]
        self._table.add(u[:, 1:-1], coarse)
        return solver_error

    def _measure_conditioning(self, solver: LinearSolver, u: Array) -> None:
        """Renew the rounding errors, and raise if the grids so far show a singular equation."""
        self._rounding_errors = NodalErrors(solver.system.grid, rounding_errors(solver, u))
        if may_be_singular(self._structure):
            self._stiffnesses.append(stiffness(solver))
            if tends_to_zero(self._stiffnesses):
                raise EquationError(SINGULAR)

    def _with_errors(self, grid: Grid, coarse: Grid, solver_error: float) -> list[GridSolution]:
        """The last row of the table, as far as its errors can be estimated."""
        equation = self._structure.equation
        domain = self._domain
        columns = self._table.estimable_columns
        plain = columns[0].values
        size = float(np.abs(plain[:, grid.covering(domain.span)]).max())
        nonsmooth_part = NonsmoothPart(self._structure, self._rule, grid, columns[-1].values)
        nonsmooth_values = nonsmooth_part.at_nodes()
        interpolation_errors = estimate_interpolation_errors(plain - nonsmooth_values, coarse)

        subtraction_rounding = DATA_ROUNDING * envelope(nonsmooth_values[:, ::2])
        # Extrapolation doubles the linear solver's error, as it does that of the data.
        noise = self._rounding_errors.at(coarse.nodes) + subtraction_rounding + 2 * solver_error
        shared_errors = {ErrorSource.ROUNDING: NodalErrors(coarse, noise)}
        if domain.errors is not None:
            shared_errors[ErrorSource.TRUNCATION] = domain.errors

        # Atoms between the nodes cause erratic errors, which the jumps carry over about a cell of the first grid.
        radius = coarse.cells // domain.first_grid.cells if self._has_atoms_between_nodes else 0
        solutions = []
        for column in columns:
            discretisation_errors = NodalErrors(coarse, envelope(column.errors(noise), radius))
            solution = GridSolution(
                equation=equation,
                grid=grid,
                first_grid=domain.first_grid,
                span=domain.span,
                smooth_values=column.values - nonsmooth_values,
                nonsmooth_part=nonsmooth_part,
                size=size,
                errors=shared_errors | {ErrorSource.DISCRETISATION: discretisation_errors},
                interpolation_errors=interpolation_errors,
                errors_at_ends=column.errors_at_ends(),
                errors_beyond=estimate_errors_beyond(equation, grid, column.values, domain.span, float(noise.max())),
            )
            solutions.append(solution)
        return solutions

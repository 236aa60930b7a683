"""Solutions on doubling grids over one span, each with its errors."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ie_solver.analysis.posing import Structure
from ie_solver.arrays import Array
from ie_solver.errors import SINGULAR, EquationError
from ie_solver.goal import Goal
from ie_solver.methods.quadrature.grid import Grid, envelope
from ie_solver.methods.quadrature.linear import Inverse
from ie_solver.methods.quadrature.parts import Tables
from ie_solver.methods.quadrature.probes import PRECISION, may_be_singular, rounding_errors, stiffness, vanishes
from ie_solver.methods.quadrature.result import Bound, GridSolution, errors_beyond, interpolation_errors
from ie_solver.methods.quadrature.richardson import Tableau, error_powers
from ie_solver.methods.quadrature.rough import RoughPart
from ie_solver.methods.quadrature.system import System

PROBED = 2**13  # Past this many unknowns the response to rounding has settled, and is not computed again.
SOLVER_SHARE = 1e-2  # Of the allowed error.
GROWS = 1.5  # A response that grows by this factor from grid to grid has not settled.
MAX_FAILURES = 3  # One grid can be singular by chance.


@dataclass(frozen=True)
class Cut:
    """The first grid, the part of it that is reported, and the error of cutting the domain there."""

    grid: Grid
    span: tuple[float, float]
    error: Bound | None = None


def smallest_allowed(goal: Goal, grid: Grid, values: Array) -> float:
    """The least error that the goal asks of values [component, node]."""
    wanted = values[:, :1] if goal.at is None else grid.interpolate(values, goal.at)
    return float(goal.allowed(wanted, float(np.abs(values).max())).min())


class Ladder:
    """Each grid starts from the solution on the one before, and adds to one Romberg table."""

    def __init__(self, structure: Structure, tables: Tables, cut: Cut, goal: Goal) -> None:
        self.structure, self.tables, self.cut, self.goal = structure, tables, cut, goal
        has_atoms = any(len(term.law.atoms[0]) for term in structure.jumps if term.law)
        self._has_stray_atoms = has_atoms and not cut.grid.segment
        self._restart()

    def climb(self, most: int) -> Iterator[list[GridSolution]]:
        """The solution and then its extrapolations, on each grid of up to `most` cells that can be judged."""
        grid, coarse, failures = self.cut.grid, None, 0
        while grid.cells <= most:
            try:
                residue = self._solve(grid, coarse)
            except np.linalg.LinAlgError:
                failures += 1
                if failures == MAX_FAILURES:
                    raise EquationError(SINGULAR) from None
                self._restart()
            else:
                failures = 0
                if coarse and self._tableau.judged:
                    yield list(self._judge(grid, coarse, residue))
            grid, coarse = grid.refined(), grid

    @property
    def is_settled(self) -> bool:
        """Whether the equation is known not to be singular. Its solution alone may not show that."""
        return len(self._stiffness) < 2 or abs(self._stiffness[-2]) < GROWS * abs(self._stiffness[-1])

    def _restart(self) -> None:
        self._tableau = Tableau(error_powers(self.tables))
        self._stiffness: list[complex] = []
        self._outer = np.empty((0, 2))

    def _solve(self, grid: Grid, coarse: Grid | None) -> float:
        """Add a grid to the tableau, and return the linear solver's error."""
        columns, guess, enough, missed = self._tableau.columns, np.zeros(1), 0.0, None
        if coarse and columns:
            last, better = columns[0].values, columns[:2][-1].values
            expected = coarse.prolong(better + (last - better) / 4)
            guess = np.hstack([self._outer[:, :1], expected, self._outer[:, 1:]])
            enough = SOLVER_SHARE * smallest_allowed(self.goal, coarse, last)
            if self._has_stray_atoms:
                missed = RoughPart(self.structure, self.tables, grid, better).missed()
        inverse = Inverse(System(self.structure, self.tables, grid, missed))
        u, residue = inverse.solve(np.broadcast_to(guess, inverse.system.shape), enough)
        if inverse.is_direct or u.size <= PROBED or len(columns) < 3:
            self._rounding = grid, rounding_errors(inverse, u)
            if may_be_singular(self.structure):
                self._stiffness.append(stiffness(inverse))
                if vanishes(self._stiffness):
                    raise EquationError(SINGULAR)
        self._outer = u[:, [0, -1]]
        self._tableau.add(u[:, 1:-1], coarse)
        return residue

    def _judge(self, grid: Grid, coarse: Grid, residue: float) -> Iterator[GridSolution]:
        equation, columns, cut = self.structure.equation, self._tableau.judged, self.cut
        size = float(np.abs(columns[0].values[:, grid.covering(cut.span)]).max())
        rough = RoughPart(self.structure, self.tables, grid, columns[-1].values)
        known = rough.at_nodes()
        probed, rounding = self._rounding
        noise = probed.bound(rounding, coarse.nodes) + PRECISION * envelope(known[:, ::2]) + 2 * residue
        shared = {"rounding": (coarse, noise)} | ({"cut": cut.error} if cut.error else {})
        between = interpolation_errors(columns[0].values - known, coarse)
        # Atoms between the nodes cause erratic errors, which jumps carry about a cell of the first grid.
        reach = self._has_stray_atoms * coarse.cells // cut.grid.cells
        for column in columns:
            errors = shared | {"grid": (coarse, envelope(column.errors(noise), reach))}
            beyond = errors_beyond(equation, grid, column.values, cut.span, float(noise.max()))
            where, values = (equation, grid, cut.grid, cut.span), column.values - known
            yield GridSolution(*where, values, rough, size, errors, between, column.errors_at_ends(), beyond)

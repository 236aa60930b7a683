"""The quadrature method's limits on its work, and its rule for stopping."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ie_solver.analysis.structure import Structure
from ie_solver.equation import Equation
from ie_solver.errors import EquationError
from ie_solver.goal import Goal
from ie_solver.methods.options import whole_number
from ie_solver.methods.quadrature.layout import MIN_CELLS, Layout
from ie_solver.methods.quadrature.linear import MAX_DENSE_UNKNOWNS
from ie_solver.methods.quadrature.refusal import unsuitable
from ie_solver.methods.quadrature.romberg import RombergSequence
from ie_solver.methods.quadrature.solution import ErrorSource, GridSolution
from ie_solver.methods.quadrature.truncation import truncate_domain

DEFAULT_UNKNOWNS = 1_500_000  # The grids double, so the last one has at least half as many.
MAX_UNKNOWNS = 2**23
# A system holds a matrix [component, component] for each node, in its symbol and in its sparse factors.
MAX_SYMBOL_ENTRIES = 2**23
MIN_REFINEMENT = 8  # The first estimate takes four grids, of which the last is this much finer than the first.
REFINEMENT_ROOM = 64  # The first grid is kept so coarse that the last one can be this much finer.

COSTLY_UNKNOWNS = 2**17  # Beyond this many unknowns, a goal that is out of reach is given up.
# The factors by which one doubling reduces the error, at orders 1 and 8.
MIN_REDUCTION = 2.0
MAX_REDUCTION = 256.0
REDUCTION_GROWTH = 1.2  # How much better than the last doublings those to come may do.
ROUNDING_SPREAD = 4.0  # Rounding alone makes the grids differ by a few times its own size.
NEAR_TIE = 2  # Of two solutions that miss the goal within this factor, the finer one is better elsewhere.

STOP_REASONS = {
    ErrorSource.ROUNDING: "rounding or the linear solver limits the accuracy",
    ErrorSource.TRUNCATION: "u approaches its limit too slowly for a uniform grid",
}


class Quadrature:
    """The product trapezoid rule on doubling uniform grids, with Richardson extrapolation.

    Parameters
    ----------
    max_unknowns : int, default 1,500,000
        The most nodes times components, up to 2²³. With a Volterra or Fredholm kernel the limit is 3,000 at most.

    Attributes
    ----------
    stated_order : float
        The order of the rule before extrapolation.

    Raises
    ------
    EquationError
        If `max_unknowns` is no whole number in that range.
    """

    stated_order = 2.0

    def __init__(self, max_unknowns: int = DEFAULT_UNKNOWNS) -> None:
        self.max_unknowns = whole_number(max_unknowns, "max_unknowns", 1, MAX_UNKNOWNS)

    def solve(self, equation: Equation, goal: Goal) -> GridSolution:
        """Double the grid until the goal is met, or until finer grids cannot meet it.

        Parameters
        ----------
        equation : Equation
            The equation, as `prepare` leaves it.
        goal : Goal
            The accuracy asked for.

        Returns
        -------
        GridSolution
            The first solution that meets the goal, or else the best one, with its `stop_reason`.

        Raises
        ------
        UnsuitableMethod
            If a uniform grid cannot take the equation.
        EquationError
            If the equation is singular or ill-posed, or `max_unknowns` is too small for a first estimate.
        """
        sequence, max_cells = self._plan(equation, goal)
        best: GridSolution | None = None
        least_ratio = math.inf
        ratio_history = []
        for extrapolations in sequence.solutions(max_cells):
            error_ratios = [goal.error_ratio(each) for each in extrapolations]
            error_ratio = min(error_ratios)
            solution = extrapolations[np.argmin(error_ratios)]
            ratio_history.append(error_ratio)

            acceptable_ratio = NEAR_TIE * least_ratio if least_ratio > 1 else 1
            if best is None or error_ratio <= acceptable_ratio:
                best = solution
                least_ratio = min(least_ratio, error_ratio)

            limiting_source = _irreducible_source(solution, goal)
            if limiting_source is None:
                reason = f"it would take more than {(max_cells + 1) * equation.components:,} unknowns"
            else:
                reason = STOP_REASONS[limiting_source]
            best.stop_reason = f"{reason}; try galerkin"

            reduction = _attainable_reduction(ratio_history, max_cells / solution.grid.cells)
            is_out_of_reach = solution.unknowns > COSTLY_UNKNOWNS and least_ratio > reduction
            is_finished = least_ratio <= 1 or limiting_source is not None or is_out_of_reach
            if is_finished and sequence.is_known_nonsingular:
                break
        if best is None:
            raise unsuitable("its grids give singular systems")
        return best

    def refinements(self, equation: Equation, goal: Goal) -> Iterator[GridSolution]:
        """The solutions on doubling grids without extrapolation, for a convergence study.

        The arguments and the errors are those of `solve`. The goal decides where an infinite domain is truncated.
        """
        sequence, max_cells = self._plan(equation, goal)
        return (extrapolations[0] for extrapolations in sequence.solutions(max_cells))

    def _plan(self, equation: Equation, goal: Goal) -> tuple[RombergSequence, int]:
        """The sequence of grids for an equation, and the most cells that one of them may have."""
        components = equation.components
        structure = Structure(equation)
        if equation.terms_of("volterra", "fredholm"):
            memory_limit = MAX_DENSE_UNKNOWNS
        else:
            memory_limit = MAX_SYMBOL_ENTRIES * max(1, self.max_unknowns // DEFAULT_UNKNOWNS) // components
        max_cells = min(self.max_unknowns, memory_limit) // components - 1
        layout = Layout(equation, max_cells // REFINEMENT_ROOM)

        domain = None
        first_cells = MIN_CELLS
        if max_cells >= MIN_REFINEMENT * MIN_CELLS:
            domain = truncate_domain(structure, layout, goal)
            first_cells = domain.first_grid.cells

        needed = components * (MIN_REFINEMENT * first_cells + 1)
        if needed > memory_limit:
            raise unsuitable(
                f"its {components} components need {needed:,} unknowns, and only {memory_limit:,} fit in memory"
            )
        if domain is None or needed > self.max_unknowns:
            raise EquationError(f"max_unknowns: the equation needs at least {needed:,}, not {self.max_unknowns:,}.")
        return RombergSequence(structure, layout.product_rule(domain.first_grid), domain, goal), max_cells


def _attainable_reduction(error_ratios: list[float], refinement: float) -> float:
    """The factor by which the error may yet fall, after these error ratios, on grids up to `refinement` times finer."""
    reductions = [before / after for before, after in pairwise(error_ratios[-3:]) if 0 < after <= before < math.inf]
    per_doubling = min(REDUCTION_GROWTH * max([MIN_REDUCTION, *reductions]), MAX_REDUCTION)
    doublings = math.floor(math.log2(refinement))
    return per_doubling**doublings


def _irreducible_source(solution: GridSolution, goal: Goal) -> ErrorSource | None:
    """The error source that finer grids cannot reduce, if it misses the goal and outweighs the discretisation."""
    discretisation = _error_ratio_of(ErrorSource.DISCRETISATION, solution, goal)
    rounding = _error_ratio_of(ErrorSource.ROUNDING, solution, goal)
    solver_has_failed = rounding == math.inf and solution.unknowns > MAX_DENSE_UNKNOWNS
    if solver_has_failed or rounding > max(1, discretisation / ROUNDING_SPREAD):
        return ErrorSource.ROUNDING
    if _error_ratio_of(ErrorSource.TRUNCATION, solution, goal) > max(1, discretisation):
        return ErrorSource.TRUNCATION
    return None


def _error_ratio_of(source: ErrorSource, solution: GridSolution, goal: Goal) -> float:
    """The error ratio that the solution would have if this were its only error source."""
    alone = replace(
        solution,
        errors={source: solution.errors[source]} if source in solution.errors else {},
        interpolation_errors=solution.interpolation_errors * (source is ErrorSource.DISCRETISATION),
        errors_beyond=np.where(source is ErrorSource.TRUNCATION, solution.errors_beyond, 0.0),
    )
    return goal.error_ratio(alone)

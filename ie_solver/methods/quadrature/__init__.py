"""Product quadrature on a uniform grid, with FFT for convolutions and Richardson extrapolation."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ie_solver.analysis.posing import Structure
from ie_solver.equation import Equation
from ie_solver.errors import EquationError
from ie_solver.goal import Goal
from ie_solver.methods.options import whole_number
from ie_solver.methods.quadrature.layout import FEWEST_CELLS, Layout
from ie_solver.methods.quadrature.linear import DENSE_UNKNOWNS
from ie_solver.methods.quadrature.parts import unsuitable
from ie_solver.methods.quadrature.result import GridSolution
from ie_solver.methods.quadrature.romberg import Ladder
from ie_solver.methods.quadrature.truncation import find_cut

DEFAULT_UNKNOWNS = 1_500_000  # The grids double, so the last has from half of this up.
MAX_UNKNOWNS = 2**23
SYMBOL_ENTRIES = 2**23  # A system holds a matrix for each node, in its symbol and in its sparse factors.
LEAST_REFINEMENT = 8  # Four grids give the first estimate.
HEADROOM = 64  # The last grid can be this much finer than the first.
COSTLY = 2**17  # From this many unknowns on, a goal that is out of reach is given up.
NOISY = 4.0  # Rounding alone makes the grids differ by a few times itself.
BEST_GAIN = 256.0  # Of a doubling at order 8.
HOPE = 1.2  # How much better than the last ones the doublings to come may do.

OBSTACLES = {
    "rounding": "rounding or the linear solver limits the accuracy",
    "cut": "u approaches its limit too slowly for a uniform grid",
}


class Quadrature:
    """`max_unknowns` bounds the nodes times the components. A general kernel allows 3000 at most."""

    stated_order = 2.0

    def __init__(self, max_unknowns: int = DEFAULT_UNKNOWNS) -> None:
        self.max_unknowns = whole_number(max_unknowns, "max_unknowns", 1, MAX_UNKNOWNS)

    def solve(self, equation: Equation, goal: Goal) -> GridSolution:
        ladder, most = self._ladder(equation, goal)
        best, least, history = None, math.inf, []
        too_fine = f"it would take more than {(most + 1) * equation.components:,} unknowns"
        for solutions in ladder.climb(most):
            excesses = [goal.error_ratio(each) for each in solutions]
            excess, solution = min(excesses), solutions[np.argmin(excesses)]
            # Of two that miss the goal alike, the finer is better elsewhere.
            if best is None or excess <= (2 * least if least > 1 else 1):
                best, least = solution, min(least, excess)
            cause = _fixed_cause(solution, goal)
            best.stop_reason = f"{OBSTACLES.get(cause, too_fine)}; try galerkin"
            history.append(excess)
            hopeless = solution.unknowns > COSTLY and least > _reach(history, most / solution.grid.cells)
            if ladder.is_settled and (least <= 1 or cause or hopeless):
                break
        if best is None:
            raise unsuitable("its grids give singular systems")
        return best

    def refinements(self, equation: Equation, goal: Goal) -> Iterator[GridSolution]:
        """Doubling grids without extrapolation, over a domain that is long enough for the goal."""
        ladder, most = self._ladder(equation, goal)
        return (solutions[0] for solutions in ladder.climb(most))

    def _ladder(self, equation: Equation, goal: Goal) -> tuple[Ladder, int]:
        """The grids for an equation, and the most cells that one may have."""
        count, structure = equation.components, Structure(equation)
        limit = SYMBOL_ENTRIES * max(1, self.max_unknowns // DEFAULT_UNKNOWNS) // count
        if equation.terms_of("volterra", "fredholm"):
            limit = DENSE_UNKNOWNS
        most = min(self.max_unknowns, limit) // count - 1
        layout = Layout(equation, most // HEADROOM)
        cut = find_cut(structure, layout, goal) if most >= LEAST_REFINEMENT * FEWEST_CELLS else None
        needed = count * (LEAST_REFINEMENT * (cut.grid.cells if cut else FEWEST_CELLS) + 1)
        if needed > limit:
            raise unsuitable(f"its {count} components need {needed:,} unknowns, and only {limit:,} fit in memory")
        if cut is None or needed > self.max_unknowns:
            raise EquationError(f"max_unknowns: the equation needs at least {needed:,}, not {self.max_unknowns:,}.")
        return Ladder(structure, layout.tables(cut.grid), cut, goal), most


def _reach(history: list[float], room: float) -> float:
    """By how much the error may yet fall, after these excesses, on grids up to `room` times finer."""
    gains = [before / after for before, after in pairwise(history[-3:]) if 0 < after <= before < math.inf]
    return min(HOPE * max([2.0, *gains]), BEST_GAIN) ** math.floor(math.log2(room))


def _fixed_cause(solution: GridSolution, goal: Goal) -> str:
    """The error that finer grids cannot reduce, if it misses the goal by more than the grid's own does."""

    def excess(cause: str) -> float:
        errors = {name: bound for name, bound in solution.errors.items() if name == cause}
        between, beyond = solution.between * (cause == "grid"), np.where(cause == "cut", solution.beyond, 0.0)
        return goal.error_ratio(replace(solution, errors=errors, between=between, beyond=beyond))

    own, rounding = excess("grid"), excess("rounding")
    if (rounding == math.inf and solution.unknowns > DENSE_UNKNOWNS) or rounding > max(1, own / NOISY):
        return "rounding"
    return "cut" if excess("cut") > max(1, own) else ""

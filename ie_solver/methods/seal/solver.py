"""Which equations Seal's formula accepts, and how the totals of their jumps are held."""

import math

import numpy as np

from ie_solver.analysis.additive import AdditiveProcess, read_process
from ie_solver.equation import Equation
from ie_solver.errors import UnsuitableMethod
from ie_solver.goal import Goal
from ie_solver.methods.seal.solution import HEADROOM, SealSolution
from ie_solver.methods.seal.totals import Jumps

MAX_EXPECTED_JUMPS = 5000  # By the horizon.
MAX_ENTRIES = 2**24  # Of a grid, nodes times counts of jumps: 130 MB.
MAX_WORK = 1e9  # Entries times points: a few seconds.
BRIEF_SHARE = 0.03  # Of these two limits, for a brief solve.
PAIRS_PER_ENTRY = 0.4  # Additions of an atom to a listed sum that cost as much as one entry of a grid.
PAIRS_BESIDE_GRID = 1_000_000  # Such additions beside a grid, shared among the first ten counts of jumps.

FIRST_CELLS = 2**12
FIRST_LIGHTEST_SUM = 1e-3  # The least probability of a sum that is listed beside the first grid.
MIN_REFINEMENT = 2  # The factor by which the number of cells grows, at least and at most.
MAX_REFINEMENT = 32
OVER_REFINEMENT = 1.3  # A grid has this many times the predicted cells, so that it is likely to be the last.
UNLISTED_SHARE = 0.02  # Of the allowed error, for the kink of one sum that is left to the grid.


def solve(equation: Equation, goal: Goal, brief: bool) -> SealSolution:
    """Solve by Seal's formula: exactly where the sums of the jumps are few or lie on a lattice, or else on a grid.

    Parameters
    ----------
    equation : Equation
        The generator of one state with a constant upward drift and downward jumps.
    goal : Goal
        The points, the horizon and the tolerances.
    brief : bool
        Whether to accept only a small problem that needs no grid.

    Returns
    -------
    SealSolution
        On a grid, the first solution that meets the goal, or else the finest that is affordable.

    Raises
    ------
    UnsuitableMethod
        If the equation or the goal is of another kind, or the work would be too much.
    """
    process, jumps = _read_problem(equation, goal)
    assert goal.at is not None
    most_entries = min(MAX_ENTRIES, MAX_WORK / len(goal.at))
    if brief:
        most_entries *= BRIEF_SHARE
    most_cells = most_entries / len(jumps.count_tail)

    if process.spacing and jumps.largest_total / process.spacing < most_cells:
        return SealSolution(process, goal, jumps, jumps.totals_on_lattice(process.spacing))
    if jumps.is_discrete:
        totals = jumps.listed_totals(round(most_entries * PAIRS_PER_ENTRY))
        if totals:
            return SealSolution(process, goal, jumps, totals)
    if brief or most_cells < 2 * FIRST_CELLS:
        raise UnsuitableMethod("it would take too long for so many jumps and points")
    return _solve_on_grids(process, jumps, goal, 2 * math.floor(most_cells / 2))


def _read_problem(equation: Equation, goal: Goal) -> tuple[AdditiveProcess, Jumps]:
    process = read_process(equation)
    if goal.instant is None or goal.at is None:
        raise UnsuitableMethod("it has no horizon")
    if process.states > 1 or process.discount.any():
        raise UnsuitableMethod("it has several states, or a discount")
    if process.up_jumps or process.diffusion.any() or process.drift[0] <= 0:
        raise UnsuitableMethod("it rises otherwise than by a drift alone")

    highest_level = goal.at.max() - process.start + process.drift[0] * goal.instant.time
    jumps = Jumps(process, goal.instant.time, highest_level * (1 + HEADROOM))
    if jumps.expected_count > MAX_EXPECTED_JUMPS:
        raise UnsuitableMethod(f"it has more than {MAX_EXPECTED_JUMPS:,} jumps by the horizon")
    return process, jumps


def _solve_on_grids(process: AdditiveProcess, jumps: Jumps, goal: Goal, most_cells: int) -> SealSolution:
    """Refine until the goal is met. The error falls with the square of the step, which predicts the next grid.

    Every grid has an even number of cells, since the moments are matched on pairs of them.
    """
    assert goal.instant is not None and goal.at is not None
    cells = FIRST_CELLS
    lightest_sum = FIRST_LIGHTEST_SUM
    most_pairs = PAIRS_BESIDE_GRID // min(len(jumps.count_tail), 10)
    while True:
        # The estimate for a value compares with two coarser grids, and that for a rate of change with one.
        coarser_cells = [cells // 2] if goal.instant.rate else [cells // 2, 2 * (cells // 6)]
        totals = jumps.totals_on_grid(cells, lightest_sum, most_pairs)
        coarser = [jumps.totals_on_grid(count, lightest_sum, most_pairs) for count in coarser_cells]
        solution = SealSolution(process, goal, jumps, totals, coarser)

        values, errors = solution.evaluate(goal.at)
        allowed = np.maximum(goal.allowed(values, solution.size), solution.attainable_error)
        error_ratio = float((errors / allowed).max())
        if error_ratio <= 1 or cells == most_cells:
            return solution

        refinement = min(max(OVER_REFINEMENT * math.sqrt(error_ratio), MIN_REFINEMENT), MAX_REFINEMENT)
        cells = min(most_cells, 2 * math.ceil(cells * refinement / 2))
        # A sum that is left to the grid is off by its mass: in full in the rate of change, and in the value times
        # the probability of a jump while the drift climbs one step.
        error_per_mass = solution.size
        if not goal.instant.rate:
            error_per_mass *= jumps.rate / process.drift[0] * jumps.largest_total / cells
        lightest_sum = UNLISTED_SHARE * float(allowed.min()) / error_per_mass

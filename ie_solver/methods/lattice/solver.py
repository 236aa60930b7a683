"""Which equations the lattice solver accepts, and by which algorithm it solves them."""

from ie_solver.equation import Equation
from ie_solver.errors import UnsuitableMethod
from ie_solver.goal import Goal
from ie_solver.methods.lattice.levels import Levels, find_levels
from ie_solver.methods.lattice.staircase import Staircase
from ie_solver.methods.lattice.uniformisation import Uniformisation

MAX_BLOCK = 400  # Levels times states in a block of the staircase. This takes about two seconds.
BRIEF_WORK = 2e8  # Multiplications in uniformisation: a tenth of a second.
MAX_WORK = 5e9  # A few seconds.


def solve(equation: Equation, goal: Goal, brief: bool) -> Staircase | Uniformisation:
    """Solve an equation of first passage whose jumps lie on a lattice.

    Parameters
    ----------
    equation : Equation
        The generator, with constant rates. It may have a drift only if the goal has a horizon.
    goal : Goal
        The points, any horizon, and how often the solution will be evaluated.
    brief : bool
        Whether to decline a horizon that would take more than a tenth of a second.

    Returns
    -------
    Staircase or Uniformisation
        The first without a horizon, and the second with one.

    Raises
    ------
    UnsuitableMethod
        If the equation has no lattice, or one that is too fine.
    """
    levels = find_levels(equation)
    if goal.at is None:
        raise UnsuitableMethod("it is asked for everywhere, and not at given points")
    if not goal.instant:
        _check_staircase(levels)
        return Staircase(levels)

    solution = Uniformisation(levels, goal.instant)
    work_limit = BRIEF_WORK if brief else MAX_WORK
    if goal.repeats * solution.work(goal.at) > work_limit:
        raise UnsuitableMethod("its lattice has too many levels within reach by the horizon")
    return solution


def is_staircase(equation: Equation, copies: int) -> bool:
    """Whether a system of this many copies of the equation would be solved on its lattice, without a horizon."""
    try:
        _check_staircase(find_levels(equation), copies)
    except UnsuitableMethod:
        return False
    return True


def _check_staircase(levels: Levels, copies: int = 1) -> None:
    if levels.speed:
        raise UnsuitableMethod("it has a drift, and no horizon")
    if copies * levels.largest_step * levels.states > MAX_BLOCK:
        raise UnsuitableMethod(f"the levels in its largest jump, times its states, are more than {MAX_BLOCK}")

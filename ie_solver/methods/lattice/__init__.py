"""Passage below 0 where every jump is a multiple of one size. The level is then a Markov chain, which needs no mesh.

Polynomials converge slowly here: without a drift the solution is a staircase, and with one its kinks travel in time.
"""

from ie_solver.equation import Equation
from ie_solver.errors import UnsuitableMethod
from ie_solver.goal import Goal
from ie_solver.methods.lattice.levels import Levels, find_levels
from ie_solver.methods.lattice.staircase import MAX_BLOCK, Staircase
from ie_solver.methods.lattice.timed import BRIEF_WORK, MAX_WORK, Timed


def solve(equation: Equation, goal: Goal, brief: bool) -> Staircase | Timed:
    """The solution, if the equation has a lattice that is coarse enough to evaluate it as often as the goal says."""
    levels = find_levels(equation)
    if goal.at is None:
        raise UnsuitableMethod("it is asked for everywhere, and not at given points")
    if not goal.instant:
        _check_staircase(levels)
        return Staircase(levels)
    timed = Timed(levels, goal.instant)
    if goal.repeats * timed.work(goal.at) > (BRIEF_WORK if brief else MAX_WORK):
        raise UnsuitableMethod("its lattice has too many levels within reach by the horizon")
    return timed


def is_staircase(equation: Equation, copies: int) -> bool:
    """Whether a system of so many copies of the equation would be solved on its lattice."""
    try:
        _check_staircase(find_levels(equation), copies)
    except UnsuitableMethod:
        return False
    return True


def _check_staircase(levels: Levels, copies: int = 1) -> None:
    if levels.speed:
        raise UnsuitableMethod("it has a drift, and no horizon")
    if copies * levels.stride * levels.states > MAX_BLOCK:
        raise UnsuitableMethod(f"the levels in its largest jump, times its states, are more than {MAX_BLOCK}")

"""Passage below 0 where every jump is a multiple of one size. The level is then a Markov chain, which needs no mesh.

Polynomials converge slowly here: without a drift the solution is a staircase, and with one its kinks travel in time.
"""

from ie_solver import Equation
from ie_solver.arrays import Array
from ie_solver.goal import Instant
from ie_solver.lattice.levels import Levels, find_levels
from ie_solver.lattice.staircase import MAX_BLOCK, Staircase
from ie_solver.lattice.timed import MAX_WORK, Timed


def on_lattice(equation: Equation, instant: Instant | None, at: Array, repeats: int = 1) -> Staircase | Timed | None:
    """The solution, if the equation has a lattice that is coarse enough to evaluate it so often at such points."""
    levels = find_levels(equation)
    if levels is None:
        return None
    if instant:
        timed = Timed(levels, instant)
        return timed if repeats * timed.work(at) <= MAX_WORK else None
    return Staircase(levels) if _has_small_blocks(levels) else None


def is_staircase(equation: Equation, copies: int) -> bool:
    """Whether a system of so many copies of the equation would be solved on its lattice."""
    levels = find_levels(equation)
    return levels is not None and _has_small_blocks(levels, copies)


def _has_small_blocks(levels: Levels, copies: int = 1) -> bool:
    return not levels.speed and copies * levels.stride * levels.states <= MAX_BLOCK

"""`solve`: have a solver chosen and run, and judge its result."""

import time
import warnings
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from ie_solver.analysis.posing import prepare
from ie_solver.arrays import Array, as_numbers
from ie_solver.choosing import choose_and_solve, method_of
from ie_solver.equation import Equation
from ie_solver.errors import ConvergenceWarning, EquationError
from ie_solver.goal import Goal, Instant
from ie_solver.solution import Solution, points_of
from ie_solver.stop_reasons import what_holds

MAX_POINTS = 2_000_000


def solve(
    equation: Equation,
    tol: float = 1e-8,
    method: str | None = None,
    *,
    atol: Any = None,
    at: Any = None,
    **options: Any,
) -> Solution:
    """Solve until error ≤ tol·max|u| + atol everywhere, or error ≤ tol·|u| + atol at the points `at`.

    `atol` is a number, or one for each component; by default 1e-15·max|u|, or up to 1e-13·max|u| at points.
    `method` names a solver, and by default one is chosen; the solution's `solver` says which. `options` go to it.
    A tolerance that is not reached gives a ConvergenceWarning, and `converged` is then False.
    """
    solution = solve_quietly(equation, create_goal(equation, tol, atol, at), method, **options)
    if not solution.converged:
        warnings.warn(solution.message, ConvergenceWarning, stacklevel=2)
    return solution


def solve_quietly(equation: Equation, goal: Goal, method: str | None = None, **options: Any) -> Solution:
    """As `solve`, for callers that give their own verdict."""
    start = time.perf_counter()
    outcome = choose_and_solve(prepare(equation), goal, method, options)
    approximation, message = outcome.approximation, ""
    if outcome.error_ratio > 1:
        message = (
            f"{outcome.solver} did not reach tol={goal.tol:g}: the error is {outcome.error_ratio:.3g} times too large"
        )
        message += f", because {outcome.stop_reason}. {what_holds(*goal.misses(approximation))}"

    def solve_at(points: Array) -> Solution:
        return solve_quietly(equation, replace(goal, at=points), method, **options)

    low, high = approximation.span
    stopped_early = goal.at is not None and bool(((low <= goal.at) & (goal.at <= high)).all())
    seconds = time.perf_counter() - start
    further = solve_at if stopped_early else None
    solver, stop_reason = outcome.solver, outcome.stop_reason
    return Solution(
        equation, approximation, method_of(solver), seconds, message, further, solver=solver, stop_reason=stop_reason
    )


def evolve_quietly(
    equation: Equation, time: float, goal: Goal, method: str | None = None, *, rate: bool = False
) -> Solution:
    """As `evolve` from u = 0, for callers that give their own verdict. With `rate`, the solution is ∂u/∂t."""
    return solve_quietly(equation, replace(goal, instant=Instant(time, rate)), method)


def create_goal(equation: Equation, tol: float, atol: Any = None, at: Any = None, repeats: int = 1) -> Goal:
    if not isinstance(equation, Equation):
        raise EquationError(f"equation: expected an Equation, not {equation!r:.40}.")
    if not isinstance(tol, Real) or not 0 < float(tol) < 1:
        raise EquationError(f"tol: must be a number between 0 and 1, not {tol!r}.")
    if atol is not None:
        atol = as_numbers(atol, "atol").reshape(-1, 1)
        if len(atol) not in (1, equation.components) or np.iscomplexobj(atol) or (atol < 0).any():
            raise EquationError("atol: must be a number ≥ 0, or one for each component.")
    if at is not None:
        at = points_of(equation, at).ravel()
        if not 0 < len(at) <= MAX_POINTS:
            raise EquationError(f"at: needs from 1 to {MAX_POINTS:,} points, not {len(at):,}.")
    return Goal(float(tol), atol, at, repeats=repeats)

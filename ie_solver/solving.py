"""`solve`: pick a method, run it, and judge its result."""

import time
import warnings
from contextlib import suppress
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from ie_solver.arrays import Array, as_numbers
from ie_solver.equation import Equation
from ie_solver.errors import ConvergenceWarning, EquationError, UnsuitableMethod
from ie_solver.goal import Goal
from ie_solver.methods import DEFAULT, run_method
from ie_solver.posing import prepare
from ie_solver.solution import Solution, points_of

MAX_POINTS = 2_000_000
# Each atom puts a kink in u. Panels can go round a crowd of them to some hundred points; a uniform grid, to any number.
CROWD, FOR_ATOMS = 100, "quadrature"
FELT = 1e-4  # A crowd's kinks are smaller than this, so a rougher goal is missed for another reason.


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
    `options` go to the method.
    A tolerance that is not reached gives a ConvergenceWarning, and `converged` is then False.
    """
    solution = solve_quietly(equation, create_goal(equation, tol, atol, at), method, **options)
    if not solution.converged:
        warnings.warn(solution.message, ConvergenceWarning, stacklevel=2)
    return solution


def solve_quietly(equation: Equation, goal: Goal, method: str | None = None, **options: Any) -> Solution:
    """As `solve`, for callers that give their own verdict."""
    name, start, prepared = DEFAULT if method is None else method, time.perf_counter(), prepare(equation)
    approximation, excess = run_method(name, prepared, goal, **options)
    if excess > 1 and method is None and not options and goal.tol < FELT and _has_crowd_of_atoms(equation):
        with suppress(UnsuitableMethod):
            other, other_excess = run_method(FOR_ATOMS, prepared, goal)
            if other_excess < excess:
                name, approximation, excess = FOR_ATOMS, other, other_excess
    message = ""
    if excess > 1:
        message = f"{name} did not reach tol={goal.tol:g}: the error is {excess:.3g} times too large"
        message += f", because {approximation.obstacle}."

    def solve_at(points: Array) -> Solution:
        return solve_quietly(equation, replace(goal, at=points), method, **options)

    low, high = approximation.span
    stopped_early = goal.at is not None and bool(((low <= goal.at) & (goal.at <= high)).all())
    seconds = time.perf_counter() - start
    return Solution(equation, approximation, name, seconds, message, solve_at if stopped_early else None)


def _has_crowd_of_atoms(equation: Equation) -> bool:
    return any(len(term.law.atoms[0]) > CROWD for term in equation.terms if term.law)


def create_goal(equation: Equation, tol: float, atol: Any = None, at: Any = None) -> Goal:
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
    return Goal(float(tol), atol, at)

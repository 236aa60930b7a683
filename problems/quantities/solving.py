"""From an equation on the generator to an answer."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ie_solver import Equation, Identity, Solution
from ie_solver.arrays import Array
from ie_solver.goal import Instant
from ie_solver.solving import create_goal, solve_quietly
from problems.quantities.process import Process
from problems.quantities.quantity import Answer, Request

TIGHTEST = 1e-14


def first_passage(
    process: Process, discount: float = 0.0, forcing: Any = 0.0, below: float = 1.0, breaks: Any = ()
) -> Equation:
    """(G − δ)Φ = forcing on the half-line, with Φ = `below` under 0."""
    operator = process.dynamics.generator - discount * Identity() if discount else process.dynamics.generator
    return Equation(operator, forcing, (0, math.inf), exterior=(below, 0), breaks=np.append(process.breaks, breaks))


def solve(equation: Equation, request: Request, floor: float, instant: Instant | None = None) -> Solution:
    """A little within the request, which leaves room for the rounding of what is made of the solution."""
    goal = create_goal(equation, 0.99 * request.tol, 0.99 * floor, request.at)
    return solve_quietly(equation, replace(goal, instant=instant), request.method)


def answer(solution: Solution, rows: Array, at: Array, floor: float) -> Answer:
    """The solution's components, combined by the matrix `rows`."""
    values, errors = (np.atleast_2d(part) for part in solution.evaluate(at))
    with np.errstate(invalid="ignore"):
        errors = np.nan_to_num(rows @ errors, nan=np.inf, posinf=np.inf)
    return Answer(rows @ values, errors, floor, obstacle=solution.obstacle, method=solution.method)


def constant(process: Process, request: Request, value: float, *notes: str) -> Answer:
    """The same exact value for every start."""
    values = np.full((len(process.start.rows), len(request.at)), value)
    return Answer(values, np.zeros(values.shape), notes=notes, method="regime")


def tightening(attempt: Callable[[Request], Answer], request: Request, share: float) -> Answer:
    """Solve at a share of the tolerance, and again at less if the answer loses more digits than that."""
    tol, best = request.tol * share, None
    for _ in range(3):
        found = attempt(replace(request, tol=max(tol, TIGHTEST)))
        excess = found.excess(request.tol)
        if best is None or excess < best.excess(request.tol):
            best = found
        if excess <= 1 or found.obstacle or tol <= TIGHTEST:
            break
        tol /= 2 * min(excess, 1e4)
    assert best is not None
    return best

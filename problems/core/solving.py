"""From an equation on the generator to an answer."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ie_solver import Equation, Identity, Solution, kron
from ie_solver.arrays import Array
from ie_solver.solving import create_goal, evolve_quietly, solve_quietly
from problems.core.process import Process
from problems.core.quantity import Answer, Request
from problems.core.resting import has_steep_cusp, with_resting_start
from problems.keys import LARGEST

TIGHTEST = 1e-14


def first_passage(
    process: Process, discount: float = 0.0, forcing: Any = 0.0, below: Any = 1.0, breaks: Any = ()
) -> Equation:
    """(G − δ)Φ = forcing on the half-line, with Φ = `below` under 0."""
    operator = process.dynamics.generator - discount * Identity() if discount else process.dynamics.generator
    return Equation(operator, forcing, (0, math.inf), exterior=(below, 0), breaks=np.append(process.breaks, breaks))


def moment_equation(process: Process, rates: Any, forcing: Any, below: Any) -> Equation:
    """G Mₖ + rateₖ·Mₖ₋₁ = forcing as one system, so that each error reaches the next moment."""
    chain = np.kron(np.diag(rates, k=-1), np.eye(process.dynamics.count))
    operator = kron(np.eye(len(rates) + 1), process.dynamics.generator) + kron(chain, Identity())
    return Equation(operator, forcing, (0, math.inf), exterior=(below, 0), breaks=process.breaks)


def solve(
    equation: Equation,
    request: Request,
    floor: float | Array,
    horizon: float | None = None,
    *,
    rate: bool = False,
    repeats: int = 1,
) -> Solution:
    """A little within the request, which leaves room for the rounding of what is made of the solution.

    The solution may be evaluated `repeats` times at as many points.
    """
    goal = create_goal(equation, 0.99 * request.tol, 0.99 * floor, request.at, repeats)
    if horizon is None:
        return solve_quietly(equation, goal, request.method)
    return evolve_quietly(equation, horizon, goal, request.method, rate=rate)


def at_ruin(
    process: Process,
    equation: Equation,
    request: Request,
    floor: float,
    horizon: float | None = None,
    *,
    rate: bool = False,
) -> Answer:
    """The solution of an equation of first passage. Where ruin comes at once it is known, and may be an exact 0."""
    known = 0.0 if rate else float(equation.boundary_value(0)[0])
    rows = process.start.rows
    return unless_at_once(
        process, request, known, lambda part: combined(process, equation, rows, part, floor, horizon, rate=rate)
    )


def combined(
    process: Process,
    equation: Equation,
    rows: Array,
    request: Request,
    floor: float,
    horizon: float | None = None,
    *,
    rate: bool = False,
) -> Answer:
    """The solution's components, combined by the matrix `rows`."""

    def usual(part: Request) -> Answer:
        return answer(solve(equation, part, floor, horizon, rate=rate), rows, part.at, floor)

    def resting(part: Request) -> Answer:
        floors = np.repeat([LARGEST, floor], equation.components)  # Only the copies are asked for.
        solution = solve(with_resting_start(equation), part, floors, horizon, rate=rate)
        return answer(solution, np.hstack([0 * rows, rows]), part.at, floor)

    return by_parts(request, (request.at == 0) & has_steep_cusp(process.dynamics), resting, usual)


def unless_at_once(process: Process, request: Request, known: float, later: Callable[[Request], Answer]) -> Answer:
    def at_once(part: Request) -> Answer:
        return constant(process, part, known)

    return by_parts(request, (request.at == 0) & process.dynamics.leaves_at_once, at_once, later)


def by_parts(
    request: Request, chosen: Array, special: Callable[[Request], Answer], usual: Callable[[Request], Answer]
) -> Answer:
    """The special answer at the chosen points, and the usual one at the others."""
    if chosen.all() or not chosen.any():
        return special(request) if chosen.all() else usual(request)
    first, second = special(replace(request, at=request.at[chosen])), usual(replace(request, at=request.at[~chosen]))
    values, errors = np.empty((2, len(first.values), len(chosen)))
    for part, places in ((first, chosen), (second, ~chosen)):
        values[:, places], errors[:, places] = part.values, part.errors
    return replace(second, values=values, errors=errors, stop_reason=second.stop_reason or first.stop_reason)


def answer(solution: Solution, rows: Array, at: Array, floor: float) -> Answer:
    """The solution's components, combined by the matrix `rows`."""
    values, errors = (np.atleast_2d(part) for part in solution.evaluate(at))
    with np.errstate(invalid="ignore"):
        errors = np.nan_to_num(rows @ errors, nan=np.inf, posinf=np.inf)
    return Answer(rows @ values, errors, floor, stop_reason=solution.stop_reason, solver=solution.solver)


def constant(process: Process, request: Request, value: float, *notes: str) -> Answer:
    """The same exact value for every start."""
    values = np.full((len(process.start.rows), len(request.at)), value)
    return Answer(values, np.zeros(values.shape), notes=notes, solver="regime")


def tightening(attempt: Callable[[Request], Answer], request: Request, share: float) -> Answer:
    """Solve at a share of the tolerance, and again at less if the answer loses more digits than that."""
    tol, best = request.tol * share, None
    for _ in range(3):
        found = attempt(replace(request, tol=max(tol, TIGHTEST)))
        excess = found.error_ratio(request.tol)
        if best is None or excess < best.error_ratio(request.tol):
            best = found
        if excess <= 1 or found.stop_reason or tol <= TIGHTEST:
            break
        tol /= 2 * min(excess, 1e4)
    assert best is not None
    return best

"""From an equation on the generator G of a process to an answer."""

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

SOLVER_SHARE = 0.99  # Of the tolerance. The rest is left for the rounding of what is computed from the solution.
TIGHTEST_TOL = 1e-14  # Rounding keeps any solver from more.
MAX_TIGHTENING = 1e4  # A larger error ratio, which may be infinite, tightens the next solve no further.
MAX_ATTEMPTS = 3

Respond = Callable[[Request], Answer]


def first_passage(
    process: Process, discount: float = 0.0, forcing: Any = 0.0, below: Any = 1.0, breaks: Any = ()
) -> Equation:
    """The equation (G − δ)Φ = f on the half-line, with Φ given below 0 and Φ(∞) = 0.

    With the defaults Φ is the ruin probability.

    Parameters
    ----------
    process : Process
        Gives G.
    discount : float
        δ.
    forcing : float, array_like or callable
        f.
    below : float, array_like or callable
        Φ below 0.
    breaks : array_like
        Capitals at which f is not smooth.
    """
    operator = process.dynamics.generator
    if discount:
        operator = operator - discount * Identity()
    return Equation(operator, forcing, (0, math.inf), exterior=(below, 0), breaks=np.append(process.breaks, breaks))


def moment_equation(process: Process, rates: Any, forcing: Any, below: Any) -> Equation:
    """The equations G Mₖ + rₖ·Mₖ₋₁ = fₖ as one system, so that the error of each moment reaches the next.

    Parameters
    ----------
    process : Process
        Gives G.
    rates : array_like, [moment − 1]
        rₖ for each moment but the first.
    forcing, below : float, array_like or callable
        fₖ, and Mₖ below 0. The moment is the major index of the system's components.
    """
    coupling = np.kron(np.diag(rates, k=-1), np.eye(process.dynamics.count))
    operator = kron(np.eye(len(rates) + 1), process.dynamics.generator) + kron(coupling, Identity())
    return Equation(operator, forcing, (0, math.inf), exterior=(below, 0), breaks=process.breaks)


def solve(
    equation: Equation,
    request: Request,
    atol: float | Array,
    horizon: float | None = None,
    *,
    rate: bool = False,
    repeats: int = 1,
) -> Solution:
    """Solve an equation at the request's points, a little within its tolerance and without a warning.

    Parameters
    ----------
    equation : Equation
        The equation.
    request : Request
        The points, the relative tolerance and the method.
    atol : float or ndarray
        The absolute tolerance, or one for each component. That of the request is not used.
    horizon : float, optional
        If given, evolve the equation from 0 up to this time.
    rate : bool
        Give the derivative in time at the horizon.
    repeats : int
        How often the solution will be evaluated at as many points, which counts in the choice of a solver.
    """
    goal = create_goal(equation, SOLVER_SHARE * request.tol, SOLVER_SHARE * atol, request.at, repeats)
    if horizon is None:
        return solve_quietly(equation, goal, request.method)
    return evolve_quietly(equation, horizon, goal, request.method, rate=rate)


def solve_first_passage(
    process: Process,
    equation: Equation,
    request: Request,
    atol: float,
    horizon: float | None = None,
    *,
    rate: bool = False,
) -> Answer:
    """The solution of an equation from `first_passage`, for each start of the process.

    Capital 0 is treated apart in two cases. If it is ruined at once, the value is known exactly. If the solution
    has a steep cusp there, it comes from `with_resting_start`. The other parameters are those of `solve`.
    """
    rows = process.start.rows

    def directly(request: Request) -> Answer:
        solution = solve(equation, request, atol, horizon, rate=rate)
        return read_answer(solution, rows, request.at, atol)

    def from_rest(request: Request) -> Answer:
        atols = np.repeat([LARGEST, atol], equation.components)  # Only the resting copies need to be accurate.
        solution = solve(with_resting_start(equation), request, atols, horizon, rate=rate)
        return read_answer(solution, np.hstack([0 * rows, rows]), request.at, atol)

    def after_a_while(request: Request) -> Answer:
        is_on_cusp = (request.at == 0) & has_steep_cusp(process.dynamics)
        return split_request(request, is_on_cusp, from_rest, directly)

    value_at_ruin = 0.0 if rate else float(equation.boundary_value(0)[0])
    return unless_ruined_at_once(process, request, value_at_ruin, after_a_while)


def unless_ruined_at_once(process: Process, request: Request, value: float, otherwise: Respond) -> Answer:
    """Exactly `value` at capital 0 if that is ruined at once, and the answer of `otherwise` at all other capitals."""

    def at_once(request: Request) -> Answer:
        return constant_answer(process, request, value)

    is_ruined_at_once = (request.at == 0) & process.dynamics.leaves_at_once
    return split_request(request, is_ruined_at_once, at_once, otherwise)


def split_request(request: Request, is_special: Array, special: Respond, usual: Respond) -> Answer:
    """The answer of `special` at the points that `is_special` marks, and that of `usual` at the others.

    If both are needed, the notes, the solver and the absolute tolerance are those of `usual`.
    """
    if is_special.all():
        return special(request)
    if not is_special.any():
        return usual(request)
    special_answer = special(replace(request, at=request.at[is_special]))
    usual_answer = usual(replace(request, at=request.at[~is_special]))

    values, errors = np.empty((2, len(special_answer.values), len(is_special)))
    values[:, is_special] = special_answer.values
    errors[:, is_special] = special_answer.errors
    values[:, ~is_special] = usual_answer.values
    errors[:, ~is_special] = usual_answer.errors
    stop_reason = usual_answer.stop_reason or special_answer.stop_reason
    return replace(usual_answer, values=values, errors=errors, stop_reason=stop_reason)


def read_answer(solution: Solution, rows: Array, at: Array, atol: float) -> Answer:
    """Evaluate a solution, and combine its components.

    Parameters
    ----------
    solution : Solution
        The solution.
    rows : ndarray, [row, component]
        The weights of the components, none negative.
    at : ndarray, [point]
        The points.
    atol : float
        The answer's absolute tolerance.
    """
    values, errors = solution.evaluate(at)
    row_values = rows @ np.atleast_2d(values)
    with np.errstate(invalid="ignore"):  # A weight of 0 may meet an infinite error.
        row_errors = np.nan_to_num(rows @ np.atleast_2d(errors), nan=np.inf, posinf=np.inf)
    return Answer(row_values, row_errors, atol, stop_reason=solution.stop_reason, solver=solution.solver)


def constant_answer(process: Process, request: Request, value: float, *notes: str) -> Answer:
    """The same exact value for every start and every point."""
    values = np.full((len(process.start.rows), len(request.at)), value)
    return Answer(values, np.zeros(values.shape), notes=notes, solver="regime")


def tighten_until_met(attempt: Respond, request: Request, share: float) -> Answer:
    """Answer a request whose answer loses digits after the solve, as a quotient or a difference does.

    Parameters
    ----------
    attempt : callable
        Gives an answer from solves at the tolerance of its request.
    request : Request
        The tolerance that the answer itself is to meet.
    share : float
        The share of that tolerance at which to try first. Later attempts aim at half the allowed error.

    Returns
    -------
    Answer
        That of the attempt with the least error ratio.
    """
    tol = request.tol * share
    best = None
    for _ in range(MAX_ATTEMPTS):
        latest = attempt(replace(request, tol=max(tol, TIGHTEST_TOL)))
        error_ratio = latest.error_ratio(request.tol)
        if best is None or error_ratio < best.error_ratio(request.tol):
            best = latest
        if error_ratio <= 1 or latest.stop_reason or tol <= TIGHTEST_TOL:
            break
        tol /= 2 * min(error_ratio, MAX_TIGHTENING)
    assert best is not None
    return best

"""`solve` and `evolve`: check the question, have a solver chosen and run, and judge its result."""

import warnings
from dataclasses import replace
from numbers import Real
from time import perf_counter
from typing import Any, overload

import numpy as np

from ie_solver.analysis.generators import require_generator
from ie_solver.analysis.posing import prepare
from ie_solver.arrays import Array, Function, as_numbers
from ie_solver.choosing import Outcome, choose_and_solve, method_of
from ie_solver.equation import Equation
from ie_solver.errors import ConvergenceWarning, EquationError
from ie_solver.goal import Goal, Instant
from ie_solver.solution import Solution, points_of
from ie_solver.stop_reasons import describe_accuracy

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
    """Solve a linear integro-differential equation to a tolerance.

    Parameters
    ----------
    equation : Equation
        The operator, forcing, domain and conditions.
    tol : float, default 1e-8
        Relative tolerance: error ≤ tol·max|u| + atol everywhere.
    method : str, optional
        "galerkin", "collocation", "quadrature" or "moments", or one of the solvers for constant rates: "lattice",
        "march", "seal" or "transform". By default one is chosen from the equation, and the solution's `solver`
        names it.
    atol : float or array_like, optional
        Absolute tolerance, or one for each component. By default 1e-15·max|u|, or up to 1e-13·max|u| with `at`.
    at : array_like, optional
        Ask for error ≤ tol·|u| + atol at these points instead.
    **options : Any
        For the method: `degree`, `scale` or `max_unknowns`. Without a method they are for "galerkin".

    Returns
    -------
    Solution
        `u(x)` gives values, and `u.error(x)` their estimated errors.

    Raises
    ------
    EquationError
        If an argument is bad, the equation is singular or ill-posed, or the named method cannot take it.

    Warns
    -----
    ConvergenceWarning
        If the tolerance is missed. `u.converged` is then False, and `u.message` says why.

    Examples
    --------
    u(x) − ∫₀ˣ u(t) dt = 1 has the solution exp(x):

    >>> import ie_solver as ie
    >>> u = ie.solve(ie.Equation(ie.Identity() - ie.Volterra(1), forcing=1, domain=(0, 2)))
    >>> print(f"{u(1.0):.6f}")
    2.718282
    """
    solution = solve_quietly(equation, create_goal(equation, tol, atol, at), method, **options)
    _warn_if_missed(solution)
    return solution


@overload
def evolve(equation: Equation, initial: Any, time: float, tol: float = ..., **settings: Any) -> Solution: ...


@overload
def evolve(equation: Equation, initial: Any, time: Any, tol: float = ..., **settings: Any) -> list[Solution]: ...


def evolve(  # type: ignore[misc]
    equation: Equation,
    initial: Any,
    time: Any,
    tol: float = 1e-8,
    *,
    at: Any = None,
    source: Function | None = None,
    atol: Any = None,
    method: str | None = None,
) -> Solution | list[Solution]:
    """Follow ∂u/∂t = (operator)u − forcing from u = 0 to a time.

    u meets the equation's conditions and exterior values at every time after 0, so `solve` gives its steady state.

    Parameters
    ----------
    equation : Equation
        Its operator is the generator of a Markov process, with a drift, a diffusion, jumps and a chain, plus any
        multiple of u. A drift without a diffusion takes no forcing and no conditions, and must not point at a finite
        end.
    initial : float or array_like
        u at time 0. It must be 0.
    time : float or sequence of float
        The time, above 0, or several.
    tol : float, default 1e-8
        Relative tolerance, as in `solve`.
    at : array_like, optional
        Ask for error ≤ tol·|u| + atol at these points only. The solvers for constant rates need them.
    source : None
        A source that changes with time is not supported. A steady one is minus the equation's forcing.
    atol : float or array_like, optional
        Absolute tolerance, as in `solve`. Rounding leaves an error of about 1e-11·max|u| at every point.
    method : str, optional
        "galerkin", "collocation", "lattice", "seal" or "transform". By default one is chosen.

    Returns
    -------
    Solution or list of Solution
        u at the time, or at each of a sequence of times.

    Raises
    ------
    EquationError
        If an argument is bad or not supported, or the named method cannot take the equation.

    Warns
    -----
    ConvergenceWarning
        If the tolerance is missed. `u.converged` is then False, and `u.message` says why.

    Examples
    --------
    A rod with cold ends is heated at the rate sin(x), and so has the temperature (1 − exp(−t))·sin(x):

    >>> import numpy as np
    >>> import ie_solver as ie
    >>> ends = [ie.Condition(0, 0), ie.Condition(np.pi, 0)]
    >>> rod = ie.Equation(ie.Derivative(2), lambda x: -np.sin(x), (0, np.pi), ends)
    >>> u = ie.evolve(rod, initial=0, time=1)
    >>> print(f"{u(np.pi / 2):.6f}")
    0.632121
    """
    goal = create_goal(equation, tol, atol, at)
    _check_start(equation, initial, source)
    require_generator(equation)
    times = _checked_times(time)
    solutions = [evolve_quietly(equation, float(each), goal, method) for each in times.flat]
    for solution in solutions:
        _warn_if_missed(solution)
    return solutions if times.ndim else solutions[0]


def solve_quietly(equation: Equation, goal: Goal, method: str | None = None, **options: Any) -> Solution:
    """`solve` for a checked goal and without its warning, for callers that give their own verdict."""
    start = perf_counter()
    outcome = choose_and_solve(prepare(equation), goal, method, options)
    message = _explain_miss(outcome, goal) if outcome.error_ratio > 1 else ""

    def solve_at(points: Array) -> Solution:
        return solve_quietly(equation, replace(goal, at=points), method, **options)

    # A solver that has reached all the points asked for may have stopped soon after the last of them.
    low, high = outcome.approximation.span
    may_have_stopped_early = goal.at is not None and bool(((low <= goal.at) & (goal.at <= high)).all())
    return Solution(
        equation,
        outcome.approximation,
        method_of(outcome.solver),
        perf_counter() - start,
        message,
        solve_at if may_have_stopped_early else None,
        solver=outcome.solver,
        stop_reason=outcome.stop_reason,
    )


def evolve_quietly(
    equation: Equation, time: float, goal: Goal, method: str | None = None, *, rate: bool = False
) -> Solution:
    """`evolve` from u = 0, for a checked goal and without its warning. With `rate`, the solution is ∂u/∂t."""
    return solve_quietly(equation, replace(goal, instant=Instant(time, rate)), method)


def create_goal(equation: Equation, tol: float, atol: Any = None, at: Any = None, repeats: int = 1) -> Goal:
    """Check the accuracy that a user asks for.

    Parameters
    ----------
    equation, tol, atol, at
        As in `solve`.
    repeats : int, default 1
        About how often the solution will be evaluated at as many points as `at` has.

    Raises
    ------
    EquationError
        If an argument is bad.
    """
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


def _check_start(equation: Equation, initial: Any, source: Function | None) -> None:
    if callable(initial) or as_numbers(initial, "initial").any():
        advice = "For a start f, evolve u − f, whose forcing is the equation's less (operator)f."
        raise EquationError(f"initial: only 0 is supported. {advice}")
    if np.shape(initial) not in ((), (equation.components,)):
        components = f"the equation has {equation.components} component(s)"
        raise EquationError(f"initial: has shape {np.shape(initial)}, but {components}.")
    if source is not None:
        raise EquationError("source: one that changes with time is not supported. A steady one is minus the forcing.")


def _checked_times(time: Any) -> Array:
    times = as_numbers(time, "time")
    if times.ndim > 1 or np.iscomplexobj(times) or not (times > 0).all():
        raise EquationError(f"time: must be a number above 0, or a flat list of them, not {time!r:.40}.")
    return times


def _explain_miss(outcome: Outcome, goal: Goal) -> str:
    miss = f"{outcome.solver} did not reach tol={goal.tol:g}: the error is {outcome.error_ratio:.3g} times too large"
    sizes, errors = goal.misses(outcome.approximation)
    return f"{miss}, because {outcome.stop_reason}. {describe_accuracy(sizes, errors)}"


def _warn_if_missed(solution: Solution) -> None:
    if not solution.converged:
        warnings.warn(solution.message, ConvergenceWarning, stacklevel=3)

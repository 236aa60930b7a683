"""Convergence studies: one equation at ever finer resolutions, by one method or several."""

import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ie_solver.analysis.posing import prepare
from ie_solver.arrays import Array, Function, sample
from ie_solver.choosing import DEFAULT, METHODS, SPECIAL, create_method, options_of
from ie_solver.equation import LEFT, Equation
from ie_solver.errors import EquationError, UnsuitableMethod
from ie_solver.goal import Goal, Instant
from ie_solver.solving import create_goal
from ie_solver.study import ConvergenceStudy, Level

REFERENCE_TOL = 1e-13  # Of the solution that stands in for an exact one.
# A true error can be measured if it is this many times the reference's own, which gives an order to about 0.1,
# and is above rounding, as a fraction of max|u|.
MEASURABLE_ERROR_RATIO = 20
ROUNDING = 1e-14

EVEN_SAMPLES = 400  # Errors are measured at this many points all over the domain,
GRADED_SAMPLES = 200  # and at this many that are graded towards one point,
NEAREST_SAMPLE = 1e-9  # down to this fraction of the domain.

MAX_LEVELS = 12
# After a slow level the next would take several seconds. It ends a study that has enough levels to show an order.
SLOW_SECONDS = 0.7
ENOUGH_LEVELS = 4
VERY_SLOW_SECONDS = 5 * SLOW_SECONDS  # After such a level, two are enough.


def convergence_study(
    equation: Equation,
    method: str | Sequence[str] | None = None,
    exact: Function | None = None,
    *,
    tol: float = 1e-10,
    at: Any = None,
    **options: Any,
) -> ConvergenceStudy:
    """Solve an equation at ever finer resolutions, and measure each solution's true error and the order of convergence.

    A method is refined until its true error is below tol·max|u| or too small to measure, until a level takes about a
    second, or for 12 levels. The panel methods halve every panel at a fixed degree, 3 by default. Errors are absolute,
    and the largest over some hundreds of points and over all components.

    Parameters
    ----------
    equation : Equation
        The operator, forcing, domain and conditions.
    method : str or sequence of str, default "galerkin"
        "galerkin", "collocation", "quadrature" or "moments", a list of these, or "all". Among several, a method that
        cannot take the equation is left out, and the study's `refused` says why.
    exact : callable, optional
        The exact solution, as a function of x. By default a Galerkin solution with tol=1e-13 stands in for it.
    tol : float, default 1e-10
        The true error, relative to max|u|, at which to stop.
    at : array_like, optional
        Measure errors from the left end up to the last of these points, and not over the whole domain.
        If the left end is infinite, they are measured from the first point.
    **options
        Each goes to the methods that take it, such as `degree` or `max_unknowns`.

    Returns
    -------
    ConvergenceStudy
        The unknowns, time, estimated error, true error and order of each level. It prints as a table.

    Raises
    ------
    EquationError
        If the equation is ill-posed, an argument is invalid, no named method takes an option, or the only named method
        cannot take the equation.

    Examples
    --------
    Panels of degree 2 converge at order 3:

    >>> import numpy as np
    >>> from ie_solver import Equation, Identity, Volterra, convergence_study
    >>> equation = Equation(Identity() - Volterra(1), forcing=1, domain=(0, 1))
    >>> study = convergence_study(equation, "galerkin", exact=np.exp, degree=2, tol=1e-7)
    >>> print(f"stated {study.stated_order:.0f}, observed {study.observed_order:.0f}")
    stated 3, observed 3
    """
    goal = create_goal(equation, tol, None, at)
    return study(equation, goal, method, exact, options)


def study(
    equation: Equation,
    goal: Goal,
    method: str | Sequence[str] | None,
    exact: Function | None,
    options: dict[str, Any],
    horizon: float | None = None,
) -> ConvergenceStudy:
    """Run a convergence study, for a caller that has a `Goal`.

    Parameters
    ----------
    equation, method, exact, options
        As for `convergence_study`.
    goal : Goal
        It holds `tol` and `at`.
    horizon : float, optional
        Follow the equation in time, and study its solution at this time.

    Returns
    -------
    ConvergenceStudy
        As from `convergence_study`, whose errors it also raises.
    """
    if horizon is not None:
        goal = replace(goal, instant=Instant(horizon))
    names = _method_names(method)
    options_by_method = _distribute_options(names, options)
    if exact is not None and not callable(exact):
        raise EquationError(f"exact: expected a function of x, not {exact!r:.40}.")

    prepared = prepare(equation)
    points = _sample_points(prepared, goal)
    if exact is None:
        reference, reference_error = _reference_solution(prepared, goal, points)
    else:
        reference = sample(exact, points, name="exact", components=equation.components)
        reference_error = 0.0
    size = float(np.abs(reference).max())
    least_measurable = max(MEASURABLE_ERROR_RATIO * reference_error, ROUNDING * size)
    target_error = max(goal.tol * size, least_measurable)

    levels: list[Level] = []
    stated_orders: dict[str, float | None] = {}
    refused: dict[str, str] = {}
    for name in names:
        try:
            solver = create_method(name, goal, **options_by_method[name])
            next(solver.refinements(prepared, goal), None)  # A warm-up, so that no level's time includes an import.
            refinements = solver.refinements(prepared, goal)
            levels += measure_levels(name, refinements, points, reference, target_error, least_measurable)
            stated_orders[name] = solver.stated_order
        except UnsuitableMethod as error:
            if len(names) == 1:
                raise
            refused[name] = str(error).removeprefix("method: ")
    return ConvergenceStudy(tuple(levels), stated_orders, refused, reference_error)


def _method_names(method: str | Sequence[str] | None) -> list[str]:
    if method == "all":
        return list(METHODS)
    names = [method or DEFAULT] if isinstance(method, str | None) else list(method)
    for name in names:
        if isinstance(name, str) and name in SPECIAL:
            raise UnsuitableMethod(f"method: {name} has no convergence study. Choose from: {', '.join(METHODS)}.")
    return names


def _distribute_options(names: list[str], options: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """The options that each method takes. Every option must go to at least one."""
    options_by_method = {}
    for name in names:
        options_by_method[name] = {key: value for key, value in options.items() if key in options_of(name)}
    for key in options:
        if not any(key in taken for taken in options_by_method.values()):
            raise EquationError(f"{key}: not an option of {' or '.join(names)}.")
    return options_by_method


def _reference_solution(equation: Equation, goal: Goal, points: Array) -> tuple[Array, float]:
    """The values [component, point] of a much finer solution, and their largest estimated error."""
    at = None if goal.at is None else points
    finest = replace(goal, tol=REFERENCE_TOL, at=at)
    solution = create_method(DEFAULT, finest).solve(equation, finest)
    values, errors = solution.evaluate(points)
    return values, float(errors.max())


def _sampled_interval(equation: Equation, goal: Goal) -> tuple[float, float]:
    """The finite part of the domain over which errors are measured."""
    low, high = equation.domain
    if goal.at is not None:
        if math.isinf(low):
            low = goal.at.min()
        return low, goal.at.max()
    if math.isinf(high - low):
        computed_low, computed_high = create_method(DEFAULT, goal).solve(equation, goal).span
        return max(low, computed_low), min(high, computed_high)
    return low, high


def _sample_points(equation: Equation, goal: Goal) -> Array:
    """The sorted points at which errors are measured.

    Some are spread evenly. Others are graded towards the left end, where singularities and layers usually are,
    or towards 0 if that end is infinite.
    """
    low, high = _sampled_interval(equation, goal)

    # Multiples of the golden ratio keep off the nodes of every grid, where errors can be far smaller.
    golden_fractions = np.arange(EVEN_SAMPLES) * (math.sqrt(5) - 1) / 2 % 1
    even = low + (high - low) * np.append(golden_fractions, 1)

    centre = low if math.isfinite(equation.domain[LEFT]) else min(max(0.0, low), high)
    graded_fractions = np.geomspace(NEAREST_SAMPLE, 1, GRADED_SAMPLES)
    graded_above = centre + (high - centre) * graded_fractions
    graded_below = centre + (low - centre) * graded_fractions

    requested = np.empty(0) if goal.at is None else goal.at
    points = np.concatenate([even, graded_above, graded_below, requested])
    return np.unique(points.clip(low, high))


def measure_levels(
    name: str,
    approximations: Iterator[Any],
    points: Array,
    reference: Array,
    target_error: float,
    least_measurable: float,
) -> list[Level]:
    """Time one method's refinements and measure their errors, until they are accurate enough or too slow.

    Parameters
    ----------
    name : str
        The method's name.
    approximations : iterator
        It solves at the next resolution each time that it is advanced. Each item has `unknowns` and `evaluate`, as an
        `Approximation` has.
    points : ndarray
        Where errors are measured.
    reference : ndarray
        The true values there, in the shape that `evaluate` gives.
    target_error : float
        The absolute error at which to stop.
    least_measurable : float
        An absolute error that is no larger than this gives no order.

    Returns
    -------
    list of Level
        From coarse to fine.
    """
    levels: list[Level] = []
    start = time.perf_counter()
    for approximation in approximations:
        seconds = time.perf_counter() - start
        values, errors = approximation.evaluate(points)
        true_error = float(np.abs(values - reference).max())
        order = math.nan
        if levels:
            order = _observed_order(levels[-1], approximation.unknowns, true_error, least_measurable)
        levels.append(Level(name, approximation.unknowns, seconds, float(errors.max()), true_error, order))
        if _is_finished(levels, target_error):
            break
        start = time.perf_counter()
    return levels


def _observed_order(previous: Level, unknowns: int, true_error: float, least_measurable: float) -> float:
    """The p for which the error has fallen like unknowns^(−p) since the previous level, or NaN."""
    is_measurable = min(true_error, previous.true_error) > least_measurable
    if not (is_measurable and unknowns > previous.unknowns):
        return math.nan
    return math.log(previous.true_error / true_error) / math.log(unknowns / previous.unknowns)


def _is_finished(levels: list[Level], target_error: float) -> bool:
    if len(levels) < 2:  # An order needs two.
        return False
    last = levels[-1]
    if last.true_error <= target_error or len(levels) == MAX_LEVELS:
        return True
    if len(levels) >= ENOUGH_LEVELS:
        return last.seconds > SLOW_SECONDS
    return last.seconds > VERY_SLOW_SECONDS

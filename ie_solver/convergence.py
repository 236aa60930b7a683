"""One equation at ever finer resolutions, by one method or several."""

import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ie_solver.analysis.posing import prepare
from ie_solver.arrays import Array, Function, sample
from ie_solver.choosing import DEFAULT, METHODS, SPECIAL, create_method, options_of
from ie_solver.equation import Equation
from ie_solver.errors import EquationError, UnsuitableMethod
from ie_solver.goal import Goal, Instant
from ie_solver.solving import create_goal
from ie_solver.study import ConvergenceStudy, Level

REFERENCE_TOL = 1e-13
SAMPLES = 400
LEAST_LEVELS, MOST_LEVELS = 4, 12
PATIENCE = 0.7  # Seconds for one level, after which the next would take several.
TRUSTED = 20  # An error this many times the reference's own gives an order to about 0.1.
ROUNDING = 1e-14


def convergence_study(
    equation: Equation,
    method: str | Sequence[str] | None = None,
    exact: Function | None = None,
    *,
    tol: float = 1e-10,
    at: Any = None,
    **options: Any,
) -> ConvergenceStudy:
    """Refine until the true error is below tol·max|u|, or a level is slow. `method` is a name, a list, or "all".

    The true error is measured against `exact`, or else against a much finer solution. Errors are the largest over
    the domain; given `at`, over its part up to the farthest of them. `options` go to the methods that take them.
    """
    return study(equation, create_goal(equation, tol, None, at), method, exact, options)


def study(
    equation: Equation,
    goal: Goal,
    method: str | Sequence[str] | None,
    exact: Function | None,
    options: dict[str, Any],
    horizon: float | None = None,
) -> ConvergenceStudy:
    if horizon is not None:
        goal = replace(goal, instant=Instant(horizon))
    names = METHODS if method == "all" else [method or DEFAULT] if isinstance(method, str | None) else list(method)
    for name in names:
        if isinstance(name, str) and name in SPECIAL:
            raise UnsuitableMethod(f"method: {name} has no convergence study. Choose from: {', '.join(METHODS)}.")
    taken = {name: {key: value for key, value in options.items() if key in options_of(name)} for name in names}
    for option in options.keys() - {key for chosen in taken.values() for key in chosen}:
        raise EquationError(f"{option}: not an option of {' or '.join(names)}.")
    if exact is not None and not callable(exact):
        raise EquationError(f"exact: expected a function of x, not {exact!r:.40}.")
    prepared = prepare(equation)
    points = _sample_points(prepared, goal)
    if exact is None:
        finest = replace(goal, tol=REFERENCE_TOL, at=None if goal.at is None else points)
        truth, doubt = create_method(DEFAULT, finest).solve(prepared, finest).evaluate(points)
    else:
        truth, doubt = sample(exact, points, name="exact", components=equation.components), np.zeros(1)
    size = float(np.abs(truth).max())
    floor = max(TRUSTED * float(doubt.max()), ROUNDING * size)
    levels, stated, refused = [], {}, {}
    for name in names:
        try:
            solver = create_method(name, goal, **taken[name])
            next(solver.refinements(prepared, goal), None)  # So that no level's time includes an import.
            levels += measure_levels(
                name, solver.refinements(prepared, goal), points, truth, max(goal.tol * size, floor), floor
            )
            stated[name] = solver.stated_order
        except UnsuitableMethod as error:
            if len(names) == 1:
                raise
            refused[name] = str(error).removeprefix("method: ")
    return ConvergenceStudy(tuple(levels), stated, refused, float(doubt.max()))


def _sample_points(equation: Equation, goal: Goal) -> Array:
    """Spread evenly, and geometrically towards the finite ends, where singularities and layers are."""
    low, high = equation.domain
    if goal.at is not None:
        low, high = (low if math.isfinite(low) else goal.at.min()), goal.at.max()
    elif math.isinf(high - low):
        reach = create_method(DEFAULT, goal).solve(equation, goal).span
        low, high = max(low, reach[0]), min(high, reach[1])
    # The golden ratio keeps the points off the nodes of every grid, where errors can be far smaller.
    shares = np.append(np.arange(SAMPLES) * (math.sqrt(5) - 1) / 2 % 1, 1)
    near = np.geomspace(1e-9, 1, SAMPLES // 2)
    centre = low if math.isfinite(equation.domain[0]) else min(max(0.0, low), high)
    parts = [low + (high - low) * shares, centre + (high - centre) * near, centre + (low - centre) * near]
    return np.unique(np.concatenate([*parts, [] if goal.at is None else goal.at]).clip(low, high))


def measure_levels(
    name: str,
    approximations: Iterator[Any],
    points: Array,
    truth: Array,
    enough: float,
    floor: float,
) -> list[Level]:
    """Each of the approximations has `unknowns` and `evaluate`."""
    levels: list[Level] = []
    start = time.perf_counter()
    for approximation in approximations:
        seconds = time.perf_counter() - start
        values, errors = approximation.evaluate(points)
        error, order = float(np.abs(values - truth).max()), math.nan
        if levels and min(error, levels[-1].true_error) > floor and approximation.unknowns > levels[-1].unknowns:
            order = math.log(levels[-1].true_error / error) / math.log(approximation.unknowns / levels[-1].unknowns)
        levels.append(Level(name, approximation.unknowns, seconds, float(errors.max()), error, order))
        slow = seconds > PATIENCE and len(levels) >= (2 if seconds > 5 * PATIENCE else LEAST_LEVELS)
        if slow or len(levels) == MOST_LEVELS or (error <= enough and len(levels) > 1):
            break
        start = time.perf_counter()
    return levels

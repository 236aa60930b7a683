"""The least capital, or the least loading, that keeps the ruin probability within a target."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from ie_solver.arrays import EPSILON, Array
from problems.errors import BadKey
from problems.keys import Finite
from problems.quantities.process import Process
from problems.quantities.quantity import INVERSION_FLOOR, PROBABILITY_FLOOR, Answer, Points, Quantity, Request
from problems.quantities.ruin import CAPITALS, HorizonOptions, ruin
from problems.quantities.solving import TIGHTEST, Curve, constant, first_passage, passage

SEARCH_OCTAVES = (12, 30, 70, 180)  # Above a typical claim.
SECTIONS = 32
SHARPNESS = 1e-3  # The share of the tolerance to which a crossing is located.
EVALUATIONS = 10  # Of a solution at as many points as the search has, to find one crossing.
ATTEMPTS = 4
MAX_LOADING = 1e12
MAX_TRIALS = 60


class LoadingOptions(HorizonOptions):
    target: Annotated[Finite, Field(gt=0, lt=1)]


def required_capital(process: Process, request: Request, options: HorizonOptions) -> Answer:
    if process.dynamics.is_safe:
        return constant(process, request, 0.0, *process.regime.notes)
    if not options.instant and process.regime.is_certain:
        return constant(process, request, math.inf, *process.regime.notes)
    equation, rows, targets = first_passage(process), process.start.rows, request.at
    floor = request.floor((INVERSION_FLOOR if options.instant else 100 * PROBABILITY_FLOOR) * process.dynamics.length)

    def solve_at(capitals: Array, tol: float) -> Curve:
        part, repeats = replace(request, at=capitals, tol=tol), EVALUATIONS * len(rows) * len(targets)
        return passage(equation, part, tol * targets.min() / 4, options.instant, repeats)

    for octaves in SEARCH_OCTAVES:
        probes = process.dynamics.length * np.append(0, 2.0 ** np.arange(-2, octaves + 1))
        solution, tol = solve_at(probes, 1e-3), request.tol
        values, errors = (rows @ np.atleast_2d(part) for part in solution.evaluate(probes))
        safe = (values + errors)[:, None] < 0.9 * targets[:, None]
        if safe.any(axis=-1).all():
            break
    else:
        raise BadKey("at", f"the target {targets.min():g} needs a capital beyond {probes[-1]:.3g}, if any reaches it.")
    reach = probes[np.maximum(safe.argmax(axis=-1), 1)].max()
    for attempt in range(ATTEMPTS):
        middle, errors = _crossings(solution, rows, targets, reach, request.tol)
        found = Answer(middle, errors, floor, (), solution.obstacle, solution.method)
        excess = found.excess(request.tol)
        if excess <= 1 or attempt == ATTEMPTS - 1 or (attempt and (solution.obstacle or tol <= TIGHTEST)):
            break
        tol = max(TIGHTEST, tol / 2 / (min(excess, 1e4) if attempt else 1))
        # A solution ends soon after its last point, and the crossings may move up to the reach.
        reach = min(reach, float((middle + errors).max()) * 1.001)
        solution = solve_at(np.append(middle, [0.0, reach]), tol)
    return found


def _crossings(solution: Curve, rows: Array, targets: Array, reach: float, tol: float) -> tuple[Array, Array]:
    """The least capital [row, target] within the target, and its error.

    The true curve lies within the error of the computed one, and so does its crossing.
    """
    sides = np.array([-1, 0, 1]).reshape(3, 1, 1, 1)
    low = np.zeros((3, len(rows), len(targets)))
    high = low + reach
    while np.any(high - low > np.maximum(SHARPNESS * tol * high, 2 * np.spacing(high))):
        capitals = low[..., None] + (high - low)[..., None] * np.linspace(0, 1, SECTIONS + 1)
        capitals[..., -1] = high
        distinct, owners = np.unique(capitals, return_inverse=True)
        values, errors = (np.atleast_2d(part)[:, owners] for part in solution.evaluate(distinct, extend=False))
        within = np.einsum("rc,csrtp->srtp", rows, values + sides * errors) <= targets[:, None]
        within[..., -1] = True
        first = within.argmax(axis=-1)[..., None]
        low, high = (np.take_along_axis(capitals, index, -1)[..., 0] for index in (np.maximum(first - 1, 0), first))
    return high[1], np.maximum(high[2] - high[1], high[1] - low[0]) + 8 * EPSILON * high[1]


def required_loading(model: Any, request: Request, options: LoadingOptions) -> Answer:
    """`model` also offers `with_loading`."""
    floor = request.floor(INVERSION_FLOOR if options.instant else 100 * PROBABILITY_FLOOR)
    shape = (len(model.start.rows), len(request.at))
    values, errors, solved = np.empty(shape), np.empty(shape), []

    def probability(loading: float, capital: float, tol: float) -> Answer:
        part = replace(request, at=np.array([capital]), tol=tol, atol=tol * options.target / 4)
        solved.append(ruin(model.with_loading(loading), part, options))
        return solved[-1]

    # Without a horizon no loading up to 0 will do, unless the model has other income.
    least = 0.0 if not options.instant and model.with_loading(0.0).regime.is_certain else -1.0
    for row, column in np.ndindex(shape):

        def misses(
            loading: float, tol: float, row: int = row, capital: Any = request.at[column]
        ) -> tuple[float, float]:
            found = probability(loading, capital, tol)
            return found.values[row, 0] / options.target, found.errors[row, 0] / options.target

        values[row, column], errors[row, column] = _least_loading(misses, least, request.tol, floor)
    notes = ("Where it is inf, no loading reaches the target.",) * bool(np.isinf(values).any())
    notes += ("Where it is -1, the target is met with no premium at all.",) * bool((values == -1).any())
    return Answer(values, errors, floor, notes, solved[-1].obstacle, solved[-1].method)


def _least_loading(
    misses: Callable[[float, float], tuple[float, float]], least: float, tol: float, floor: float
) -> tuple[float, float]:
    """Where a falling ratio to the target, which `misses` gives with its error at a tolerance, passes 1."""
    from scipy.optimize import brentq  # Slow to import.

    def gap(distance: float, accuracy: float = 1e-5) -> float:
        ratio, error = misses(least + distance, accuracy)
        return math.log(max(ratio, error, 1e-300))

    low = high = 0.1 - least
    while gap(high) > 0:
        if high > MAX_LOADING:
            return math.inf, 0.0
        low, high = high, high * max(4.0, high)
    while low == high or (low < 0.1 - least and gap(low) <= 0):
        if low < 1 / MAX_LOADING:
            return least, low
        low, high = low * min(0.25, low), low
    loading = least + brentq(gap, low, high, rtol=1e-4, xtol=1e-300, maxiter=MAX_TRIALS)
    # Newton's method from there, then two solves that must show the target on either side.
    step = 1e-3 * (loading - least)
    slope = (gap(loading - least + step, 1e-7) - gap(loading - least - step, 1e-7)) / (2 * step)
    width = (tol * abs(loading) + floor) / 2
    accuracy = min(max(-slope * width / 8, TIGHTEST), 1e-5)
    for _ in range(ATTEMPTS):
        change = gap(loading - least, accuracy) / slope if slope < 0 else 0.0
        loading -= min(max(change, -step), step)
        if abs(change) < 100 * width:
            break
    width = min((tol * abs(loading) + floor) / 2, (loading - least) / 2)
    while width < loading - least:
        (before, early), (after, late) = (misses(loading + side * width, accuracy) for side in (-1, 1))
        if before - early > 1 >= after + late:
            centre = loading + width * ((before + after - 2) / (before - after))
            return centre, width + abs(centre - loading)
        width *= 8
    return loading, max(loading - least, least + high - loading)


TARGETS = Points(
    "target",
    lambda *_: np.array([0.1, 0.05, 0.01, 0.005, 0.001]),
    "a probability between 0 and 1",
    lambda points: (points > 0) & (points < 1),
)
REQUIRED_CAPITAL = Quantity(
    "required-capital",
    "the least capital with a ruin probability within the target",
    required_capital,
    TARGETS,
    HorizonOptions,
)
REQUIRED_LOADING = Quantity(
    "required-loading",
    "the least loading with a ruin probability within the target",
    required_loading,
    CAPITALS,
    LoadingOptions,
)

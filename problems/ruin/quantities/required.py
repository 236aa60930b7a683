"""The least capital, or the least loading, that keeps the ruin probability within a target."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import pairwise
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from ie_solver import Solution
from ie_solver.arrays import Array
from problems.core.process import Process
from problems.core.quantity import INVERSION_ATOL, PROBABILITY_ATOL, Answer, Points, Quantity, Request
from problems.core.solving import TIGHTEST, constant, first_passage, solve
from problems.errors import BadKey
from problems.keys import Finite
from problems.ruin.quantities.crossings import find_crossings
from problems.ruin.quantities.probability import CAPITALS, HorizonOptions, ruin

SEARCH_OCTAVES = (0, 5, 15, 35, 75, 175)  # Above the first guess.
CLAIMS_EVER = 100  # The claims that the first guess allows for, without a horizon.
NEAR = 1e-3  # The share of a capital over which the slope is measured.
ROUGH = 1e-3  # The tolerance of the solves that only look for the place.
EVALUATIONS = 10  # Of a solution at as many points as the search has, to find one crossing.
ATTEMPTS = 4
MAX_LOADING = 1e12
MAX_TRIALS = 60


class LoadingOptions(HorizonOptions):
    target: Annotated[Finite, Field(gt=0, lt=1)]


def required_capital(process: Process, request: Request, options: HorizonOptions) -> Answer:
    if process.dynamics.is_safe:
        return constant(process, request, 0.0, *process.regime.notes)
    if not options.finite_horizon and process.regime.is_certain:
        return constant(process, request, math.inf, *process.regime.notes)
    equation, rows, targets = first_passage(process), process.start.rows, request.at
    floor = request.atol_or(
        (INVERSION_ATOL if options.finite_horizon else 100 * PROBABILITY_ATOL) * process.dynamics.length
    )

    def solve_at(capitals: Array, asked: Request) -> Solution:
        repeats = EVALUATIONS * len(rows) * len(targets)
        return solve(
            equation,
            replace(asked, at=capitals),
            asked.tol * targets.min() / 4,
            options.finite_horizon,
            repeats=repeats,
        )

    low = np.zeros((len(rows), len(targets)))
    for probes in _probes(process, options):
        solution = solve_at(probes, replace(request.for_side_problem, tol=ROUGH))
        values, errors = (rows @ np.atleast_2d(part) for part in solution.evaluate(probes))
        is_unsafe = (values - errors)[:, None] > targets[:, None]
        is_safe = (values + errors)[:, None] <= targets[:, None]
        low = np.maximum(low, np.where(is_unsafe, probes, 0).max(axis=-1))
        if is_safe.any(axis=-1).all():
            break
    else:
        raise BadKey("at", f"the target {targets.min():g} needs a capital beyond {probes[-1]:.3g}, if any reaches it.")
    high = probes[is_safe.argmax(axis=-1)]
    middle, errors = find_crossings(solution, rows, targets, np.minimum(low, high), high, request.tol)
    found = Answer(middle, errors, floor, (), solution.stop_reason, solution.solver)
    tol = min(request.tol * _elasticity(solution, rows, middle), ROUGH)
    for attempt in range(ATTEMPTS):
        excess = found.error_ratio(request.tol)
        is_as_asked = request.method in (None, found.solver)
        if (excess <= 1 and is_as_asked) or (attempt and (solution.stop_reason or tol <= TIGHTEST)):
            break
        tol = max(TIGHTEST, tol / 2 / (min(excess, 1e4) if attempt else 1))
        low, high = np.maximum(middle - errors, 0), middle + errors
        solution = solve_at(np.append(middle, high.max()), replace(request, tol=tol))
        middle, errors = find_crossings(solution, rows, targets, low, high, request.tol)
        found = Answer(middle, errors, floor, (), solution.stop_reason, solution.solver)
    return found


def _elasticity(solution: Solution, rows: Array, capitals: Array) -> float:
    """The least relative fall of the probability for a relative rise of the capital, taken as 1 if it is less."""
    values = np.atleast_2d(solution.evaluate(np.multiply.outer([1 - NEAR, 1], capitals), extend=False)[0])
    before, at = np.einsum("rc,csrt->srt", rows, values.reshape(rows.shape[1], 2, *capitals.shape))
    with np.errstate(all="ignore"):
        return max(1.0, float(np.nan_to_num(np.log(before / at) / NEAR, posinf=0).min()))


def _probes(process: Process, options: HorizonOptions) -> Iterator[Array]:
    """Capitals up to a guess from the spread of the claims, and then ever further beyond it."""
    dynamics = process.dynamics
    claims = options.finite_horizon / dynamics.duration if options.finite_horizon else CLAIMS_EVER
    typical = min((tail.scale for _, tail in dynamics.falls), default=dynamics.length)
    guess = 4 * (dynamics.length + 3 * math.sqrt(claims) * typical)
    yield guess * 2.0 ** (np.arange(-5, 1) / 2)
    for first, last in pairwise(SEARCH_OCTAVES):
        yield guess * 2.0 ** np.arange(first, last + 1)


def required_loading(model: Any, request: Request, options: LoadingOptions) -> Answer:
    """`model` also offers `with_loading`."""
    floor = request.atol_or(INVERSION_ATOL if options.finite_horizon else 100 * PROBABILITY_ATOL)
    shape = (len(model.start.rows), len(request.at))
    values, errors, solved = np.empty(shape), np.empty(shape), []

    def probability(loading: float, capital: float, tol: float) -> Answer:
        part = replace(request, at=np.array([capital]), tol=tol, atol=tol * options.target / 4)
        solved.append(ruin(model.with_loading(loading), part, options))
        return solved[-1]

    # Without a horizon no loading up to 0 will do, unless the model has other income.
    least = 0.0 if not options.finite_horizon and model.with_loading(0.0).regime.is_certain else -1.0
    for row, column in np.ndindex(shape):

        def misses(
            loading: float, tol: float, row: int = row, capital: Any = request.at[column]
        ) -> tuple[float, float]:
            found = probability(loading, capital, tol)
            return found.values[row, 0] / options.target, found.errors[row, 0] / options.target

        values[row, column], errors[row, column] = _least_loading(misses, least, request.tol, floor)
    notes = ("Where it is inf, no loading reaches the target.",) * bool(np.isinf(values).any())
    notes += ("Where it is -1, the target is met with no premium at all.",) * bool((values == -1).any())
    return Answer(values, errors, floor, notes, solved[-1].stop_reason, solved[-1].solver)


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

"""The least capital that keeps the ruin probability within a target.

Rough solves bracket it. The curve of a finer solve is then searched for its crossing of the target, and solved again
more tightly until the crossing meets the tolerance.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ie_solver import Solution
from ie_solver.arrays import Array
from problems.core.process import Process
from problems.core.quantity import INVERSION_ATOL, PROBABILITY_ATOL, Answer, Points, Quantity, Request
from problems.core.solving import MAX_TIGHTENING, TIGHTEST_TOL, constant_answer, first_passage, solve
from problems.errors import BadKey
from problems.ruin.quantities.crossings import find_crossings
from problems.ruin.quantities.probability import HorizonOptions

SEARCH_OCTAVES = (0, 5, 15, 35, 75, 175)  # Above the first guess: each rough solve reaches to the next of these.
CLAIMS_EVER = 100  # The claims that the first guess allows for, without a horizon.
SLOPE_STEP = 1e-3  # The share of a capital over which the slope is measured.
ROUGH_TOL = 1e-3  # Of the solves that only look for a bracket.
EVALUATIONS = 10  # Of a solution at as many points as the search has, to find one crossing.
MAX_ATTEMPTS = 4


def inverse_atol(options: HorizonOptions) -> float:
    """The default absolute tolerance of a required loading, and of a required capital in typical claims."""
    return INVERSION_ATOL if options.finite_horizon else 100 * PROBABILITY_ATOL


def required_capital(process: Process, request: Request, options: HorizonOptions) -> Answer:
    """The least u with ψ(u) ≤ target, for each target in `request.at`. It is infinite if ruin is certain.

    Raises
    ------
    BadKey
        If no capital within the search meets a target.
    """
    horizon = options.finite_horizon
    if process.dynamics.is_safe:
        return constant_answer(process, request, 0.0, *process.regime.notes)
    if not horizon and process.regime.is_certain:
        return constant_answer(process, request, math.inf, *process.regime.notes)
    equation = first_passage(process)
    rows = process.start.rows
    targets = request.at
    atol = request.atol_or(inverse_atol(options) * process.dynamics.length)

    def solve_at(capitals: Array, accuracy: Request) -> Solution:
        probability_atol = accuracy.tol * targets.min() / 4
        repeats = EVALUATIONS * len(rows) * len(targets)
        return solve(equation, replace(accuracy, at=capitals), probability_atol, horizon, repeats=repeats)

    def solve_roughly(capitals: Array) -> Solution:
        return solve_at(capitals, replace(request.for_side_problem, tol=ROUGH_TOL))

    def crossings(solution: Solution, low: Array, high: Array) -> Answer:
        capitals, errors = find_crossings(solution, rows, targets, low, high, request.tol)
        return Answer(capitals, errors, atol, (), solution.stop_reason, solution.solver)

    solution, low, high = _bracket(solve_roughly, _probes(process, horizon), rows, targets)
    answer = crossings(solution, low, high)
    # A relative error in ψ moves the capital by that error over the elasticity.
    tol = min(request.tol * _elasticity(solution, rows, answer.values), ROUGH_TOL)
    for attempt in range(MAX_ATTEMPTS):
        error_ratio = answer.error_ratio(request.tol)
        is_by_asked_method = request.method in (None, answer.solver)
        if error_ratio <= 1 and is_by_asked_method:
            break
        is_rough = attempt == 0
        if not is_rough and (answer.stop_reason or tol <= TIGHTEST_TOL):
            break
        tightening = 1 if is_rough else min(error_ratio, MAX_TIGHTENING)
        tol = max(TIGHTEST_TOL, tol / 2 / tightening)
        low = np.maximum(answer.values - answer.errors, 0)
        high = answer.values + answer.errors
        solution = solve_at(np.append(answer.values, high.max()), replace(request, tol=tol))
        answer = crossings(solution, low, high)
    return answer


def _bracket(
    solve_at: Callable[[Array], Solution], probe_sets: Iterator[Array], rows: Array, targets: Array
) -> tuple[Solution, Array, Array]:
    """The first solution that surely meets every target, and capitals [row, target] below and above each crossing."""
    low = np.zeros((len(rows), len(targets)))
    for probes in probe_sets:
        solution = solve_at(probes)
        values, errors = solution.evaluate(probes)
        values = rows @ np.atleast_2d(values)
        errors = rows @ np.atleast_2d(errors)
        # These are [row, target, probe].
        surely_misses = (values - errors)[:, None] > targets[:, None]
        surely_meets = (values + errors)[:, None] <= targets[:, None]
        low = np.maximum(low, np.where(surely_misses, probes, 0).max(axis=-1))
        if surely_meets.any(axis=-1).all():
            high = probes[surely_meets.argmax(axis=-1)]
            return solution, np.minimum(low, high), high
    raise BadKey("at", f"the target {targets.min():g} needs a capital beyond {probes[-1]:.3g}, if any reaches it.")


def _elasticity(solution: Solution, rows: Array, capitals: Array) -> float:
    """The least of −d log ψ/d log u at the capitals [row, target], or 1 if that is less."""
    points = np.multiply.outer([1 - SLOPE_STEP, 1], capitals)
    values, _ = solution.evaluate(points, extend=False)
    by_component = np.atleast_2d(values).reshape(rows.shape[1], 2, *capitals.shape)
    just_below, at_capitals = np.einsum("rc,csrt->srt", rows, by_component)
    with np.errstate(all="ignore"):
        elasticities = np.nan_to_num(np.log(just_below / at_capitals) / SLOPE_STEP, posinf=0)
    return max(1.0, float(elasticities.min()))


def _probes(process: Process, horizon: float | None) -> Iterator[Array]:
    """Sets of capitals: first up to a guess, and then ever further beyond it."""
    dynamics = process.dynamics
    claim_count = horizon / dynamics.duration if horizon else CLAIMS_EVER
    typical_claim = min((tail.scale for _, tail in dynamics.falls), default=dynamics.length)
    # Four times one large claim and three standard deviations of the claims' sum.
    guess = 4 * (dynamics.length + 3 * math.sqrt(claim_count) * typical_claim)
    yield guess * 2.0 ** (np.arange(-5, 1) / 2)
    for first, last in pairwise(SEARCH_OCTAVES):
        yield guess * 2.0 ** np.arange(first, last + 1)


TARGETS = Points(
    "target",
    lambda model, options: np.array([0.1, 0.05, 0.01, 0.005, 0.001]),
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

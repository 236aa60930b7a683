"""The mean deficit at ruin."""

import math

from problems.core.process import Process
from problems.core.quantity import PROBABILITY_ATOL, Answer, Options, Quantity, Request
from problems.core.solving import constant_answer, solve_first_passage
from problems.ruin.quantities.given_ruin import given_ruin, require_possible_ruin
from problems.ruin.quantities.penalties import expected_deficit
from problems.ruin.quantities.probability import CAPITALS

EXPONENT_RTOL = 1e-12  # A tail's exponent is measured. So close to the order of a moment, it counts as equal.


def deficit_mean(process: Process, request: Request, options: Options) -> Answer:
    """E[−U(T) | T < ∞], the mean depth below 0 at the time T of ruin."""
    require_possible_ruin(process, "deficit-mean")
    dynamics = process.dynamics
    needed_order = 1.0
    if process.regime.trend >= 0:
        # A capital that drifts up, or nowhere, passes ever higher levels from which a large claim can ruin it.
        needed_order = max(1.0, 2 - process.regime.growth)
    if any(tail.exponent <= needed_order * (1 + EXPONENT_RTOL) for _, tail in dynamics.falls):
        note = f"The mean deficit is infinite: the claims have no moment of order {needed_order:g}."
        return constant_answer(process, request, math.inf, note)

    def expectation(request: Request, atol: float) -> Answer:
        return solve_first_passage(process, expected_deficit(process), request, atol)

    atol = request.atol_or(PROBABILITY_ATOL * dynamics.length)
    return given_ruin(process, request, atol, expectation)


DEFICIT_MEAN = Quantity("deficit-mean", "the mean deficit at ruin, given ruin", deficit_mean, CAPITALS)

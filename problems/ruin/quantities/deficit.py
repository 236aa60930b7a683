"""The mean deficit at ruin."""

import math

from problems.core.process import Process
from problems.core.quantity import PROBABILITY_ATOL, Answer, Options, Quantity, Request
from problems.core.solving import at_ruin, constant
from problems.ruin.quantities.given_ruin import conditional, require_ruin
from problems.ruin.quantities.penalties import deficit_itself
from problems.ruin.quantities.probability import CAPITALS


def deficit_mean(process: Process, request: Request, options: Options) -> Answer:
    require_ruin(process, "deficit-mean")
    dynamics, regime = process.dynamics, process.regime
    # A capital that drifts up, or nowhere, passes ever higher levels from which a large claim can ruin it.
    needed = max(1.0, 2 - regime.growth) if regime.trend >= 0 else 1.0
    if any(tail.exponent <= needed * (1 + 1e-12) for _, tail in dynamics.falls):
        return constant(
            process,
            request,
            math.inf,
            f"The mean deficit is infinite: the claims have no moment of order {needed:g}.",
        )

    def expectation(part: Request, floor: float) -> Answer:
        return at_ruin(process, deficit_itself(process), part, floor)

    return conditional(process, request, request.atol_or(PROBABILITY_ATOL * dynamics.length), expectation)


DEFICIT_MEAN = Quantity("deficit-mean", "the mean deficit at ruin, given ruin", deficit_mean, CAPITALS)

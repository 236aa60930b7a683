"""The kinks of the survival probability. Mishura, Ragulina and Stroyev (2014), equation 7."""

from dataclasses import replace

import numpy as np

from ie_solver.arrays import EPSILON, Array
from problems.core.process import Process
from problems.core.quantity import PROBABILITY_ATOL, Answer, Options, Points, Quantity, Request
from problems.core.solving import tightening
from problems.ruin.quantities.probability import default_capitals, ruin

SAME = 1e-12  # A difference of two sizes that is this close to a capital, relatively, is that capital.
ROUNDING = 4 * EPSILON  # Of the rates, and of their product.
DEFAULT_COUNT = 20


def _losses(process: Process) -> tuple[Array, Array]:
    """The atoms of the net loss, and the rates at which they come."""
    (term,) = process.dynamics.jumps
    assert term.law is not None
    values, masses = term.law.atoms
    return -values[values < 0], process.dynamics.rate(term) * masses[values < 0]


def survival_kink(process: Process, request: Request, options: Options) -> Answer:
    """φ′(y−) − φ′(y+) = λ·P(ξ − η = y)·φ(0)/c."""
    losses, rates = _losses(process)
    weights = np.array([rates[np.abs(losses - capital) <= SAME * capital].sum() for capital in request.at])
    weights /= process.dynamics.coefficient(1)
    floor = request.atol_or(PROBABILITY_ATOL / process.dynamics.length)

    def attempt(part: Request) -> Answer:
        found = ruin(process, replace(part, at=np.zeros(1), atol=None))
        errors = (found.errors + ROUNDING * (1 - found.values)) * weights
        return replace(found, values=(1 - found.values) * weights, errors=errors, atol=floor)

    return tightening(attempt, request, share=0.05)


def _default_points(process: Process, options: Options) -> Array:
    losses, rates = _losses(process)
    return (
        np.sort(losses[np.argsort(-rates)[:DEFAULT_COUNT]]) if len(losses) else default_capitals(process, options)[1:]
    )


SURVIVAL_KINK = Quantity(
    "survival-kink",
    "the drop in the slope of the survival probability",
    survival_kink,
    Points("capital", _default_points, "greater than 0", lambda points: points > 0),
)

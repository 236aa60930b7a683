"""The kinks of the survival probability. Mishura, Ragulina and Stroyev (2014), equation 7."""

from dataclasses import replace

import numpy as np

from ie_solver.arrays import EPSILON, Array
from problems.core.process import Process
from problems.core.quantity import PROBABILITY_ATOL, Answer, Options, Points, Quantity, Request
from problems.core.solving import tighten_until_met
from problems.ruin.quantities.probability import default_capitals, ruin

ATOM_RTOL = 1e-12  # An atom is a rounded difference of two sizes. So close to a capital, it is at that capital.
ROUNDING = 4 * EPSILON  # Of the rates, and of their product.
RUIN_SHARE = 0.05  # Of the tolerance, for ψ(0). At a small loading 1 − ψ(0) cancels.
DEFAULT_COUNT = 20  # The default points are so many of the likeliest atoms.


def survival_kink(process: Process, request: Request, options: Options) -> Answer:
    """The drop φ′(y−) − φ′(y+) = λ·P(ξ − η = y)·φ(0)/c in the slope of the survival probability φ = 1 − ψ."""
    losses, rates = _loss_atoms(process)
    rates_at_points = np.array([rates[np.abs(losses - y) <= ATOM_RTOL * y].sum() for y in request.at])
    factors = rates_at_points / process.dynamics.coefficient(1)
    atol = request.atol_or(PROBABILITY_ATOL / process.dynamics.length)

    def attempt(request: Request) -> Answer:
        ruin_from_zero = ruin(process, replace(request, at=np.zeros(1), atol=None))
        survival = 1 - ruin_from_zero.values
        errors = (ruin_from_zero.errors + ROUNDING * survival) * factors
        return replace(ruin_from_zero, values=survival * factors, errors=errors, atol=atol)

    return tighten_until_met(attempt, request, RUIN_SHARE)


def _loss_atoms(process: Process) -> tuple[Array, Array]:
    """The positive atoms of the net loss ξ − η, and the rates at which they come."""
    (term,) = process.dynamics.jumps
    assert term.law is not None
    jumps, masses = term.law.atoms
    is_loss = jumps < 0
    return -jumps[is_loss], process.dynamics.rate(term) * masses[is_loss]


def _default_points(process: Process, options: Options) -> Array:
    losses, rates = _loss_atoms(process)
    if not len(losses):
        return default_capitals(process, options)[1:]
    likeliest = np.argsort(-rates)[:DEFAULT_COUNT]
    return np.sort(losses[likeliest])


SURVIVAL_KINK = Quantity(
    "survival-kink",
    "the drop in the slope of the survival probability",
    survival_kink,
    Points("capital", _default_points, "greater than 0", lambda points: points > 0),
)

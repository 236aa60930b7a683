"""Means given ruin: an expectation on the event of ruin, divided by the ruin probability."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from problems.core.process import Process
from problems.core.quantity import Answer, Request
from problems.core.solving import tighten_until_met
from problems.errors import InputError
from problems.ruin.quantities.probability import ruin

QUOTIENT_SHARE = 0.45  # Of the tolerance, for each of the two solves. Their relative errors add up.


def require_possible_ruin(process: Process, quantity: str) -> None:
    """Raise an `InputError` that names the quantity if ruin is impossible."""
    if process.dynamics.is_safe:
        raise InputError(f"{quantity} is defined given ruin, and in this model ruin is impossible.")


def divide(expectation: Answer, probability: Answer, atol: float) -> Answer:
    """The quotient x/p of two answers, with the error bound (eₓ + |x/p|·eₚ)/(p − eₚ) and the tolerance `atol`.

    Where the error of p is half of p or more, the value is NaN and the error infinite.
    """
    with np.errstate(all="ignore"):
        values = expectation.values / probability.values
        least_probability = probability.values - probability.errors
        errors = (expectation.errors + np.abs(values) * probability.errors) / least_probability
    is_resolved = probability.values > 2 * probability.errors
    values = np.where(is_resolved, values, np.nan)
    errors = np.where(is_resolved, errors, math.inf)
    if is_resolved.all():
        stop_reason = expectation.stop_reason or probability.stop_reason
    else:
        stop_reason = "the ruin probability is too small to divide by"
    return Answer(values, errors, atol, probability.notes, stop_reason, expectation.solver)


def given_ruin(
    process: Process, request: Request, atol: float, expectation: Callable[[Request, float], Answer]
) -> Answer:
    """E[Z | ruin] = E[Z; ruin]/ψ.

    Parameters
    ----------
    process : Process
        Gives the ruin probability ψ.
    request : Request
        The capitals, and the relative tolerance of the quotient.
    atol : float
        The absolute tolerance of the quotient.
    expectation : callable
        ``expectation(request, atol)`` gives E[Z; ruin] to these tolerances.
    """

    def attempt(request: Request) -> Answer:
        probability = ruin(process, replace(request.for_side_problem, atol=0.0))
        expectation_atol = atol / 2 * probability.values.min()
        return divide(expectation(request, expectation_atol), probability, atol)

    return tighten_until_met(attempt, request, QUOTIENT_SHARE)

"""Means given ruin: an expectation on the event of ruin, divided by the ruin probability."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from problems.core.process import Process
from problems.core.quantity import Answer, Request
from problems.core.solving import tightening
from problems.errors import InputError
from problems.ruin.quantities.probability import ruin


def require_ruin(process: Process, quantity: str) -> None:
    if process.dynamics.is_safe:
        raise InputError(f"{quantity} is defined given ruin, and in this model ruin is impossible.")


def divided(top: Answer, probability: Answer, floor: float) -> Answer:
    """top / probability. Its error is infinite where the probability is lost in its own."""
    with np.errstate(all="ignore"):
        values = top.values / probability.values
        errors = (top.errors + np.abs(values) * probability.errors) / (probability.values - probability.errors)
    lost = ~(probability.values > 2 * probability.errors)
    stop_reason = (
        "the ruin probability is too small to divide by" if lost.any() else top.stop_reason or probability.stop_reason
    )
    values, errors = np.where(lost, np.nan, values), np.where(lost, math.inf, errors)
    return Answer(values, errors, floor, probability.notes, stop_reason, top.solver)


def conditional(
    process: Process, request: Request, floor: float, expectation: Callable[[Request, float], Answer]
) -> Answer:
    """`expectation` takes a request and the absolute error that it may leave."""

    def attempt(part: Request) -> Answer:
        probability = ruin(process, replace(part.for_side_problem, atol=0.0))
        return divided(expectation(part, floor / 2 * probability.values.min()), probability, floor)

    return tightening(attempt, request, share=0.45)

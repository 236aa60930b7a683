"""The time of ruin: its transform, its moments and its density."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ie_solver import Equation, Identity, kron
from ie_solver.arrays import Array
from ie_solver.goal import Instant
from problems.keys import NonNegative, Positive
from problems.quantities.given_ruin import conditional, divided, require_ruin
from problems.quantities.penalties import gerber_shiu
from problems.quantities.process import Process
from problems.quantities.quantity import (
    INVERSION_FLOOR,
    PROBABILITY_FLOOR,
    Answer,
    Options,
    Posed,
    Quantity,
    Request,
)
from problems.quantities.ruin import CAPITALS, as_probability, pose_ruin, ruin
from problems.quantities.solving import answer, constant, first_passage, solve, tightening


class TransformOptions(Options):
    discount: NonNegative
    penalty: Callable[..., Any] | None = None


class DensityOptions(Options):
    horizon: Positive


def pose_transform(process: Process, options: TransformOptions) -> Posed:
    """(G − δ)Φ = 0, with Φ equal to the penalty below zero."""
    if options.penalty:
        return gerber_shiu(process, options.penalty, options.discount), None
    return (first_passage(process, options.discount), None) if options.discount else pose_ruin(process, None)


def transform(process: Process, request: Request, options: TransformOptions) -> Answer:
    if process.dynamics.is_safe or not (options.discount or options.penalty):
        return ruin(process, request)
    floor, (equation, _) = request.floor(PROBABILITY_FLOOR), pose_transform(process, options)
    found = answer(solve(equation, request, floor), process.start.rows, request.at, floor)
    return found if options.penalty else as_probability(found)


def density(process: Process, request: Request, options: DensityOptions) -> Answer:
    """∂/∂t P(T ≤ t), given ruin."""
    require_ruin(process, "ruin-time-density")

    def expectation(part: Request, floor: float) -> Answer:
        solution = solve(first_passage(process), part, floor, Instant(options.horizon, rate=True))
        return answer(solution, process.start.rows, part.at, floor)

    unit = min(process.dynamics.duration, options.horizon)
    found = conditional(process, request, request.floor(INVERSION_FLOOR / unit), expectation)
    later = ~_is_at_once(process, request)
    return replace(found, values=np.maximum(found.values, 0.0) * later, errors=np.where(later, found.errors, 0.0))


def _is_at_once(process: Process, request: Request) -> Array:
    """A diffusion that starts at 0 is ruined at once."""
    return (request.at == 0) & (process.dynamics.coefficient(2) > 0)


def mean(process: Process, request: Request, options: Options) -> Answer:
    return _statistic(process, request, 1)


def variance(process: Process, request: Request, options: Options) -> Answer:
    return _statistic(process, request, 2)


def _statistic(process: Process, request: Request, order: int) -> Answer:
    require_ruin(process, "The time of ruin")
    at_once = _is_at_once(process, request)
    if reason := why_moment_is_infinite(process, order):
        infinite = constant(process, request, math.inf, f"The moment of order {order} is infinite: {reason}.")
        return replace(infinite, values=np.where(at_once, 0.0, infinite.values))
    floor = request.floor(PROBABILITY_FLOOR * process.dynamics.duration**order)

    def attempt(part: Request) -> Answer:
        probability, *moments = _moments(process, part, order)
        first, last = (divided(moment, probability, floor) for moment in (moments[0], moments[-1]))
        if order == 2:
            errors = last.errors + (2 * first.values + first.errors) * first.errors + 4e-16 * last.values
            last = replace(last, values=last.values - first.values**2, errors=np.nan_to_num(errors, nan=math.inf))
        return replace(last, values=np.where(at_once, 0.0, last.values), errors=np.where(at_once, 0.0, last.errors))

    if at_once.all():
        return constant(process, request, 0.0)
    # The engine cannot give a relative error at a zero, so another capital stands in for it.
    asked = replace(request, at=np.where(at_once, request.at.max(), request.at))
    return tightening(attempt, asked, share=0.4 if order == 1 else 0.02)


def _moments(process: Process, request: Request, order: int) -> list[Answer]:
    """Mₖ = E[Tᵏ; T < ∞] for k from 0, which solve GMₖ = −k·Mₖ₋₁ as one system, so that each error reaches the next."""
    dynamics, rows = process.dynamics, process.start.rows
    # Where ruin is certain M₀ = 1 is known, and becomes the forcing.
    first = int(process.regime.is_certain)
    powers = np.arange(first, order + 1)
    chain = np.diag(powers[1:], k=-1) / dynamics.duration
    operator = kron(np.eye(len(powers)), dynamics.generator) + kron(np.kron(chain, np.eye(dynamics.count)), Identity())
    lowest = np.repeat(powers == first, dynamics.count)
    forcing, below = -first * lowest / dynamics.duration, (1 - first) * lowest
    solution = solve(Equation(operator, forcing, (0, math.inf), exterior=(below, 0), breaks=process.breaks), request, 0)
    moments = [
        answer(solution, np.kron(powers == power, rows) * dynamics.duration**power, request.at, 0) for power in powers
    ]
    return (
        [ruin(process, request), *moments] if first else [replace(moments[0], notes=process.regime.notes), *moments[1:]]
    )


def why_moment_is_infinite(process: Process, order: int) -> str:
    regime, dynamics = process.regime, process.dynamics
    if regime.trend == 0:
        return "the capital has no trend, so ruin comes ever so late"
    if regime.growth > 0.99:  # Time then goes with the logarithm of the capital.
        return ""
    # Ruin comes late after one huge jump: a claim against an upward trend, or a gain against a downward one.
    sizes, needed = (dynamics.falls, order + 1) if regime.trend > 0 else (dynamics.rises, order)
    if any(tail.moment(needed) == math.inf for _, tail in sizes):
        return f"the {'claims' if regime.trend > 0 else 'gains'} have no moment of order {needed}"
    return ""


RUIN_TIME = (
    Quantity(
        "ruin-time-transform",
        "E[exp(−discount·T); ruin], the Gerber-Shiu function",
        transform,
        CAPITALS,
        TransformOptions,
        pose_transform,
    ),
    Quantity("ruin-time-mean", "the mean time of ruin, given ruin", mean, CAPITALS),
    Quantity("ruin-time-variance", "the variance of the time of ruin, given ruin", variance, CAPITALS),
    Quantity(
        "ruin-time-density",
        "the density of the time of ruin at the horizon, given ruin",
        density,
        CAPITALS,
        DensityOptions,
    ),
)

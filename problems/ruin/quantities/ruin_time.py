"""The time of ruin: its transform, its moments and its density."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ie_solver.choosing import is_staircase
from problems.core.process import Process
from problems.core.quantity import (
    INVERSION_ATOL,
    PROBABILITY_ATOL,
    Answer,
    Options,
    Posed,
    Quantity,
    Request,
    as_probability,
)
from problems.core.solving import (
    answer,
    at_ruin,
    by_parts,
    constant,
    first_passage,
    moment_equation,
    solve,
    tightening,
    unless_at_once,
)
from problems.keys import NonNegative, Positive
from problems.ruin.quantities.decline import far_statistic, find_decline
from problems.ruin.quantities.given_ruin import conditional, divided, require_ruin
from problems.ruin.quantities.penalties import gerber_shiu
from problems.ruin.quantities.probability import CAPITALS, pose_ruin, ruin

LONG_UNIT = 2.0**100  # Of time. In it the moments add nothing to the chances on a lattice, which must sum to 1.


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
    floor, (equation, _) = request.atol_or(PROBABILITY_ATOL), pose_transform(process, options)
    found = at_ruin(process, equation, request, floor)
    return found if options.penalty else as_probability(found)


def density(process: Process, request: Request, options: DensityOptions) -> Answer:
    """∂/∂t P(T ≤ t), given ruin."""
    require_ruin(process, "ruin-time-density")

    def expectation(part: Request, floor: float) -> Answer:
        return at_ruin(process, first_passage(process), part, floor, options.horizon, rate=True)

    unit = min(process.dynamics.duration, options.horizon)
    found = conditional(process, request, request.atol_or(INVERSION_ATOL / unit), expectation)
    return replace(found, values=np.maximum(found.values, 0.0))


def mean(process: Process, request: Request, options: Options) -> Answer:
    return _statistic(process, request, 1)


def variance(process: Process, request: Request, options: Options) -> Answer:
    return _statistic(process, request, 2)


def _statistic(process: Process, request: Request, order: int) -> Answer:
    require_ruin(process, "The time of ruin")
    floor = request.atol_or(PROBABILITY_ATOL * process.dynamics.duration**order)

    def near(part: Request) -> Answer:
        return tightening(partial(_from_moments, process, order, floor), part, share=0.4 if order == 1 else 0.02)

    def later(part: Request) -> Answer:
        if reason := why_moment_is_infinite(process, order):
            return constant(process, part, math.inf, f"The moment of order {order} is infinite: {reason}.")
        decline = None if _is_staircase(process, part) else find_decline(process)
        if decline is None:
            return near(part)
        far = partial(tightening, partial(far_statistic, process, decline, order, floor), share=0.2)
        return by_parts(part, part.at > decline.threshold, far, near)

    return unless_at_once(process, request, 0.0, later)


def _is_staircase(process: Process, request: Request) -> bool:
    return request.method in (None, "lattice") and is_staircase(first_passage(process), copies=3)


def _from_moments(process: Process, order: int, floor: float, request: Request) -> Answer:
    probability, *moments = _moments(process, request, order)
    first, last = (divided(moment, probability, floor) for moment in (moments[0], moments[-1]))
    if order == 1:
        return first
    errors = last.errors + (2 * first.values + first.errors) * first.errors + 4e-16 * last.values
    return replace(last, values=last.values - first.values**2, errors=np.nan_to_num(errors, nan=math.inf))


def _moments(process: Process, request: Request, order: int) -> list[Answer]:
    """Mₖ = E[Tᵏ; T < ∞] for k from 0, which solve GMₖ = −k·Mₖ₋₁."""
    stepwise, rows = _is_staircase(process, request), process.start.rows
    unit = process.dynamics.duration * (LONG_UNIT if stepwise else 1.0)
    # Where ruin is certain M₀ = 1 is known, and becomes the forcing.
    first = int(process.regime.is_certain and not stepwise)
    powers = np.arange(first, order + 1)
    lowest = np.repeat(powers == first, process.dynamics.count)
    solution = solve(
        moment_equation(process, powers[1:] / unit, -first * lowest / unit, (1 - first) * lowest), request, 0
    )
    moments = [answer(solution, np.kron(powers == power, rows) * unit**power, request.at, 0) for power in powers]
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

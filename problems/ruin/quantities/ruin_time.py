"""The time T of ruin: its Laplace transform, its moments and its density."""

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
    constant_answer,
    first_passage,
    moment_equation,
    read_answer,
    solve,
    solve_first_passage,
    split_request,
    tighten_until_met,
    unless_ruined_at_once,
)
from problems.keys import NonNegative, Positive
from problems.ruin.quantities.certain_ruin import far_mean, far_variance, find_wald_polynomials
from problems.ruin.quantities.given_ruin import divide, given_ruin, require_possible_ruin
from problems.ruin.quantities.long_run import LINEAR_GROWTH
from problems.ruin.quantities.penalties import gerber_shiu
from problems.ruin.quantities.probability import CAPITALS, pose_ruin, ruin

# The lattice solver needs transition probabilities that sum to 1. In a unit of time this many times longer, the
# coupling between the moments adds nothing to those sums.
LATTICE_TIME_FACTOR = 2.0**100
# The shares of the tolerance at which the moments are first solved. A mean is a quotient, and a variance cancels.
MEAN_SHARE = 0.4
VARIANCE_SHARE = 0.02
FAR_SHARE = 0.2


class TransformOptions(Options):
    """`discount` is δ in E[exp(−δT)·penalty(before, deficit); T < ∞]. By default the `penalty` is 1."""

    discount: NonNegative
    penalty: Callable[..., Any] | None = None


class DensityOptions(Options):
    """`horizon` is the time at which the density is taken."""

    horizon: Positive


def pose_transform(process: Process, options: TransformOptions) -> Posed:
    """The equation (G − δ)Φ = 0, with Φ equal to the penalty below 0. It has no horizon."""
    if options.penalty:
        return gerber_shiu(process, options.penalty, options.discount), None
    if options.discount:
        return first_passage(process, options.discount), None
    return pose_ruin(process, None)


def transform(process: Process, request: Request, options: TransformOptions) -> Answer:
    """E[exp(−δT)·penalty; T < ∞], the function of Gerber and Shiu (1998)."""
    is_ruin_probability = not options.discount and not options.penalty
    if process.dynamics.is_safe or is_ruin_probability:
        return ruin(process, request)
    equation, _ = pose_transform(process, options)
    answer = solve_first_passage(process, equation, request, request.atol_or(PROBABILITY_ATOL))
    return answer if options.penalty else as_probability(answer)


def density(process: Process, request: Request, options: DensityOptions) -> Answer:
    """The density ∂/∂t P(T ≤ t | T < ∞) at the horizon t."""
    require_possible_ruin(process, "ruin-time-density")

    def defective_density(request: Request, atol: float) -> Answer:
        return solve_first_passage(process, first_passage(process), request, atol, options.horizon, rate=True)

    atol = request.atol_or(_density_atol(process, options))
    answer = given_ruin(process, request, atol, defective_density)
    return replace(answer, values=np.maximum(answer.values, 0.0))


def _density_atol(process: Process, options: DensityOptions) -> float:
    time_unit = min(process.dynamics.duration, options.horizon)
    return INVERSION_ATOL / time_unit


def mean(process: Process, request: Request, options: Options) -> Answer:
    """E[T | T < ∞], or infinity with a note if it does not exist."""
    return _cumulant(process, request, 1)


def variance(process: Process, request: Request, options: Options) -> Answer:
    """Var[T | T < ∞], or infinity with a note if it does not exist."""
    return _cumulant(process, request, 2)


def _cumulant(process: Process, request: Request, order: int) -> Answer:
    """The mean (order 1) or the variance (order 2) of T, given ruin."""
    require_possible_ruin(process, "The time of ruin")
    atol = request.atol_or(PROBABILITY_ATOL * process.dynamics.duration**order)
    return unless_ruined_at_once(process, request, 0.0, partial(_solve_cumulant, process, order, atol))


def _solve_cumulant(process: Process, order: int, atol: float, request: Request) -> Answer:
    """From the equations of the moments, except that certain ruin from a large capital uses Wald's identities."""
    reason = why_moment_is_infinite(process, order)
    if reason:
        return constant_answer(process, request, math.inf, f"The moment of order {order} is infinite: {reason}.")

    def near(request: Request) -> Answer:
        share = MEAN_SHARE if order == 1 else VARIANCE_SHARE
        return tighten_until_met(partial(_from_moments, process, order, atol), request, share)

    wald = None if _is_on_lattice(process, request) else find_wald_polynomials(process)
    if wald is None:
        return near(request)

    def far(request: Request) -> Answer:
        far_cumulant = far_mean if order == 1 else far_variance
        return tighten_until_met(partial(far_cumulant, process, wald, atol), request, FAR_SHARE)

    return split_request(request, request.at > wald.threshold, far, near)


def _is_on_lattice(process: Process, request: Request) -> bool:
    """Whether the lattice solver will take the system of the three moments M₀, M₁ and M₂."""
    return request.method in (None, "lattice") and is_staircase(first_passage(process), copies=3)


def _from_moments(process: Process, order: int, atol: float, request: Request) -> Answer:
    """The mean M₁/M₀, or the variance M₂/M₀ − (M₁/M₀)²."""
    moments = _defective_moments(process, request, order)
    probability = moments[0]
    first = divide(moments[1], probability, atol)
    if order == 1:
        return first
    second = divide(moments[2], probability, atol)
    values = second.values - first.values**2
    squared_mean_error = (2 * first.values + first.errors) * first.errors  # (m + e)² − m²
    rounding = 4e-16 * second.values
    errors = second.errors + squared_mean_error + rounding
    return replace(second, values=values, errors=np.nan_to_num(errors, nan=math.inf))


def _defective_moments(process: Process, request: Request, order: int) -> list[Answer]:
    """Mₖ = E[Tᵏ; T < ∞] for k from 0 to `order`.

    They solve G Mₖ = −k·Mₖ₋₁, with M₀ = 1 and the others 0 below 0. The unknowns are Mₖ/unitᵏ, for a unit of time
    that makes them alike in size.
    """
    is_on_lattice = _is_on_lattice(process, request)
    unit = process.dynamics.duration * (LATTICE_TIME_FACTOR if is_on_lattice else 1.0)
    # Where ruin is certain M₀ = 1 is known. It is then no unknown, but the forcing of M₁.
    is_probability_known = process.regime.is_certain and not is_on_lattice
    powers = np.arange(1 if is_probability_known else 0, order + 1)
    lowest_moment = np.repeat(np.where(powers == powers[0], 1, 0), process.dynamics.count)
    zeros = np.zeros_like(lowest_moment)
    if is_probability_known:
        equation = moment_equation(process, powers[1:] / unit, forcing=-lowest_moment / unit, below=zeros)
    else:
        equation = moment_equation(process, powers[1:] / unit, forcing=zeros / unit, below=lowest_moment)
    solution = solve(equation, request, 0)

    rows = process.start.rows
    moments = []
    for power in powers:
        rows_of_moment = np.kron(powers == power, rows) * unit**power
        moments.append(read_answer(solution, rows_of_moment, request.at, 0))
    if is_probability_known:
        return [ruin(process, request), *moments]
    return [replace(moments[0], notes=process.regime.notes), *moments[1:]]


def why_moment_is_infinite(process: Process, order: int) -> str:
    """Why T has no moment of this order given ruin, or an empty string if it has one."""
    regime = process.regime
    if regime.trend == 0:
        return "the capital has no trend, so ruin comes ever so late"
    if regime.growth > LINEAR_GROWTH:  # Time then goes with the logarithm of the capital.
        return ""
    # Ruin comes late after one huge jump: a claim against an upward trend, or a gain against a downward one.
    if regime.trend > 0:
        name, jumps, needed_order = "claims", process.dynamics.falls, order + 1
    else:
        name, jumps, needed_order = "gains", process.dynamics.rises, order
    if any(tail.moment(needed_order) == math.inf for _, tail in jumps):
        return f"the {name} have no moment of order {needed_order}"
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
    Quantity(
        "ruin-time-mean",
        "the mean time of ruin, given ruin",
        mean,
        CAPITALS,
        default_atol=lambda model, options: 0.0,
    ),
    Quantity(
        "ruin-time-variance",
        "the variance of the time of ruin, given ruin",
        variance,
        CAPITALS,
        default_atol=lambda model, options: 0.0,
    ),
    Quantity(
        "ruin-time-density",
        "the density of the time of ruin at the horizon, given ruin",
        density,
        CAPITALS,
        DensityOptions,
        default_atol=_density_atol,
    ),
)

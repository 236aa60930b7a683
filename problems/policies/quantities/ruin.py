"""Ruin by a horizon with independent epochs: a system of equations over the number n = M − N of policies in force."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from ie_solver import Derivative, Equation, Identity, Jump, kron
from ie_solver.arrays import EPSILON, Array
from problems.core.quantity import INVERSION_ATOL, Answer, Posed, Quantity, Request, as_probability
from problems.core.solving import read_answer, solve
from problems.errors import BadKey
from problems.policies.quantities.counts import likely_counts, log_poisson
from problems.policies.quantities.gain import gain_of
from problems.policies.quantities.portfolio import Portfolio, TimeOptions, require_epochs
from problems.policies.quantities.tails import CAPITALS, gain_tail

TRUNCATION_SHARE = 0.1  # Of the allowed error, for each end of the range of n.
LOWER_BOUND_TOL = 0.1  # A lower bound on ruin only sets the allowed error, so one digit of it is enough.
MAX_COUNTS = 400
ADVICE = (
    "With few events, or claims with atoms, kinks travel through these equations. simulate is not troubled by them."
)


def ruin_equation(model: Portfolio, counts: Array) -> Equation:
    """∂ψₙ/∂t = c·n·ψₙ′ + β·(ψₙ₊₁ − ψₙ) + α·(E ψₙ₋₁(u − Y) − ψₙ) for the n in `counts`, with ψₙ = 1 below 0.

    An event that would leave the range of n does not happen.
    """
    signings = model.signing_intensity * np.eye(len(counts), k=1)
    claims = model.claim_intensity * np.eye(len(counts), k=-1)
    generator = signings + claims - np.diag((signings + claims).sum(axis=1))
    # ψ₀ is continuous, since ψ₋₁ is. A speed that is lost in rounding keeps the engine from expecting steps at atoms.
    speed_at_zero = EPSILON if len(model.claim_size.atoms[0]) else 0.0
    speeds = model.rates[0] * np.where(counts == 0, speed_at_zero, counts)
    operator = kron(np.diag(speeds), Derivative()) + kron(generator, Identity()) + kron(claims, Jump(-model.claim_size))
    return Equation(operator, exterior=(1, 0))


def counts_in_force(model: Portfolio, time: float, allowed: float) -> tuple[Array, float]:
    """Truncate the range of the number of policies in force.

    Parameters
    ----------
    model : Portfolio
        A portfolio with independent counts.
    time : float
        The horizon.
    allowed : float
        The probability with which each end of the range may be passed by then.

    Returns
    -------
    counts : ndarray
        Consecutive whole numbers, from at most −1 to at least 1.
    leaving : float
        A bound on the probability of leaving them, which is at most twice `allowed`.

    Raises
    ------
    BadKey
        If that takes more than `MAX_COUNTS` numbers.
    """
    claims = model.claim_intensity * time
    signings = model.signing_intensity * time
    if claims + signings > MAX_COUNTS**2:  # Even the standard deviation of n is then too large.
        raise _too_many_counts()
    down, leaving_down = _unlikely_distance(claims, signings, allowed, MAX_COUNTS)
    up, leaving_up = _unlikely_distance(signings, claims, allowed, MAX_COUNTS - down)
    return np.arange(1 - down, up), leaving_down + leaving_up


def _unlikely_distance(toward: float, away: float, allowed: float, limit: int) -> tuple[int, float]:
    """The least distance from 2 that is reached with at most the allowed probability, and that probability."""
    distance = 2
    probability = _passage_probability(toward, away, distance)
    while probability > allowed:
        distance += 1
        if distance > limit:
            raise _too_many_counts()
        probability = _passage_probability(toward, away, distance)
    return distance, probability


def _passage_probability(toward: float, away: float, distance: int) -> float:
    """The probability that a difference of two Poisson processes with these means is ever `distance` or more.

    By reflection, a path that ends j short of the distance weighs (away/toward)^j times one that ends j beyond it.
    """
    steps_away = np.arange(*likely_counts(away))
    ends_beyond = np.exp(log_poisson(steps_away, away)) @ special.gammainc(steps_away + distance, toward)
    steps_toward = np.arange(*likely_counts(toward))
    with np.errstate(divide="ignore"):
        log_mirrored = log_poisson(steps_toward, toward) + np.log(special.gammainc(steps_toward + distance + 1, away))
    ends_short = np.exp(log_mirrored + distance * math.log(toward / away)).sum()
    return float(ends_beyond + ends_short)


def _too_many_counts() -> BadKey:
    return BadKey(
        "horizon",
        f"by then the number of policies in force ranges over more than {MAX_COUNTS} values, "
        "too many for the equations of ruin. Use simulate, or ask for terminal-ruin.",
    )


def _require_independent_epochs(model: Portfolio) -> None:
    require_epochs(model, "ruin")
    if model.link is not None:
        raise BadKey(
            "link",
            "with linked counts the future depends on the whole past, so ruin has no equation. "
            "Use simulate, or ask for terminal-ruin.",
        )


def pose(model: Portfolio, options: TimeOptions) -> Posed:
    """The system of equations with its horizon, truncated for the default absolute tolerance."""
    _require_independent_epochs(model)
    counts, _ = counts_in_force(model, options.horizon, INVERSION_ATOL)
    return ruin_equation(model, counts), options.horizon


def ruin(model: Portfolio, request: Request, options: TimeOptions) -> Answer:
    """ψ₀ at the horizon, for each capital. Its error includes the probability of leaving the range of n."""
    _require_independent_epochs(model)
    time = options.horizon
    atol = request.atol_or(INVERSION_ATOL)
    # Ruin at the horizon is ruin, so its probability is a lower bound.
    terminal = gain_tail(-gain_of(model, time), request.at, strict=True, tol=LOWER_BOUND_TOL, atol=atol)
    lower_bound = max((terminal.value - terminal.error).min(), 0)
    allowed = request.tol * lower_bound + atol
    counts, leaving = counts_in_force(model, time, TRUNCATION_SHARE * allowed)

    solver_share = 1 - 2 * TRUNCATION_SHARE
    # Only the start with no policies is asked for. The others have jumps that travel, and need not converge.
    is_start = counts == 0
    atols: Any = np.where(is_start, solver_share * atol, 1.0)
    solution = solve(ruin_equation(model, counts), replace(request, tol=solver_share * request.tol), atols, time)
    result = read_answer(solution, is_start.astype(float)[None], request.at, atol)
    result = as_probability(replace(result, errors=result.errors + leaving))
    if result.error_ratio(request.tol) <= 1:
        return result
    return replace(result, notes=(ADVICE,))


RUIN = Quantity("ruin", "the probability of ruin at some time up to the horizon", ruin, CAPITALS, TimeOptions, pose)

"""Ruin by a horizon with independent epochs: a system over the number of policies in force."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from ie_solver import Derivative, Equation, Identity, Jump, kron
from ie_solver.arrays import EPSILON, Array
from problems.core.quantity import INVERSION_ATOL, Answer, Posed, Quantity, Request, as_probability
from problems.core.solving import answer, solve
from problems.errors import BadKey
from problems.policies.quantities.counts import likely_counts, log_poisson
from problems.policies.quantities.gain import gain_of
from problems.policies.quantities.portfolio import Portfolio, TimeOptions, require_epochs
from problems.policies.quantities.tails import CAPITALS, tail

CUT_SHARE = 0.1  # Of the allowed error, for each end of the range of counts.
MAX_COUNTS = 400
ROUGH = "With few events, or claims with atoms, kinks travel through these equations. simulate is not troubled by them."


def equation(model: Portfolio, counts: Array) -> Equation:
    """∂ψₙ/∂t = c·n·ψₙ′ + β·(ψₙ₊₁ − ψₙ) + α·(E ψₙ₋₁(u − Y) − ψₙ). An event that would leave the range is lost."""
    size, claims = len(counts), model.claim_intensity
    up, down = model.signing_intensity * np.eye(size, k=1), claims * np.eye(size, k=-1)
    switching = up + down - np.diag((up + down).sum(axis=1))
    # ψ₀ is continuous, since ψ₋₁ is. A speed that is lost in rounding keeps the engine from expecting steps at atoms.
    speeds = np.where(counts == 0, EPSILON * bool(len(model.claim_size.atoms[0])), counts)
    operator = kron(np.diag(model.rates[0] * speeds), Derivative()) + kron(switching, Identity())
    return Equation(operator + kron(down, Jump(-model.claim_size)), exterior=(1, 0))


def _reaching(toward: float, away: float, distance: int) -> float:
    """The probability that a difference of two Poisson counts with these means is ever `distance` or more.

    By reflection, a path that ends j short of the distance weighs (away/toward)^j times one that ends j beyond it.
    """
    steps = np.arange(*likely_counts(away))
    ends = np.exp(log_poisson(steps, away)) @ special.gammainc(steps + distance, toward)
    steps = np.arange(*likely_counts(toward))
    with np.errstate(divide="ignore"):
        back = log_poisson(steps, toward) + np.log(special.gammainc(steps + distance + 1, away))
    return float(ends + np.exp(back + distance * math.log(toward / away)).sum())


def counts_in_force(model: Portfolio, time: float, allowed: float) -> tuple[Array, float]:
    """A range of counts, and the probability of leaving it, which is at most twice `allowed`."""
    means, lost = (model.claim_intensity * time, model.signing_intensity * time), 0.0
    ends: list[int] = []
    for toward, away in (means, means[::-1]):
        distance = 2
        while sum(means) > MAX_COUNTS**2 or (chance := _reaching(toward, away, distance)) > allowed:
            if (distance := distance + 1) + sum(ends) > MAX_COUNTS:
                raise BadKey(
                    "horizon",
                    f"by then the number of policies in force ranges over more than {MAX_COUNTS} values, "
                    "too many for the equations of ruin. Use simulate, or ask for terminal-ruin.",
                )
        ends.append(distance)
        lost += chance
    return np.arange(1 - ends[0], ends[1]), lost


def _check(model: Portfolio) -> None:
    require_epochs(model, "ruin")
    if model.link is not None:
        raise BadKey(
            "link",
            "with linked counts the future depends on the whole past, so ruin has no equation. "
            "Use simulate, or ask for terminal-ruin.",
        )


def pose(model: Portfolio, options: TimeOptions) -> Posed:
    _check(model)
    return equation(model, counts_in_force(model, options.horizon, INVERSION_ATOL)[0]), options.horizon


def ruin(model: Portfolio, request: Request, options: TimeOptions) -> Answer:
    _check(model)
    time, floor = options.horizon, request.atol_or(INVERSION_ATOL)
    least, doubt = tail(-gain_of(model, time), request.at, True, CUT_SHARE, floor)  # Ruin at the horizon is ruin.
    allowed = request.tol * max((least - doubt).min(), 0) + floor
    counts, lost = counts_in_force(model, time, CUT_SHARE * allowed)
    rest = 1 - 2 * CUT_SHARE
    # Only the start with no policies is asked for. The others have jumps that travel, and need not converge.
    floors: Any = np.where(counts == 0, rest * floor, 1.0)
    solution = solve(equation(model, counts), replace(request, tol=rest * request.tol), floors, time)
    found = answer(solution, 1.0 * (counts == 0)[None], request.at, floor)
    found = as_probability(replace(found, errors=found.errors + lost))
    return found if found.error_ratio(request.tol) <= 1 else replace(found, notes=(ROUGH,))


RUIN = Quantity("ruin", "the probability of ruin at some time up to the horizon", ruin, CAPITALS, TimeOptions, pose)

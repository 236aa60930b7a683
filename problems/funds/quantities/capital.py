"""The quantities of the stationary law of a fund's capital S."""

import math
from dataclasses import replace

import numpy as np

from ie_solver import ConvergenceStudy
from ie_solver.arrays import Array
from problems.core.quantity import PROBABILITY_ATOL, Answer, Options, Points, Quantity, Request, round_range
from problems.errors import InputError
from problems.funds.quantities.fund import (
    HIGH,
    LOW,
    SHOWN_DECAY_LENGTHS,
    Fund,
    as_answer,
    decay_length,
    stationary_law,
)

# In decay lengths. The mean is the difference of two tails, and may be 0; each is known to some dozens of roundings.
MEAN_ATOL = 1000 * PROBABILITY_ATOL


def density_atol(fund: Fund, options: Options | None = None) -> float:
    """The default absolute tolerance of the density: that of a probability, over the width of the law."""
    lower, upper = fund.thresholds
    width = min(decay_length(fund, regime) + (upper - lower) for regime in (LOW, HIGH))
    return PROBABILITY_ATOL / width


def density(fund: Fund, request: Request, options: Options) -> Answer:
    """The density of S, in all and jointly with each state. At a jump it is the right limit."""
    atol = request.atol_or(density_atol(fund))
    estimate = stationary_law(fund, request, atol).density(request.at - fund.thresholds[0])
    return as_answer(estimate, atol, rows=len(fund.start.rows))


def density_study(fund: Fund, request: Request) -> ConvergenceStudy:
    """The errors of the density as its mesh is refined."""
    return stationary_law(fund, request, density_atol(fund)).convergence(request.at - fund.thresholds[0])


def cdf(fund: Fund, request: Request, options: Options) -> Answer:
    """P(S ≤ capital), in all and jointly with each state."""
    atol = request.atol_or(PROBABILITY_ATOL)
    estimate = stationary_law(fund, request, atol).cdf(request.at - fund.thresholds[0])
    return as_answer(estimate, atol, rows=len(fund.start.rows), high=1.0)


def insolvency_probability(fund: Fund, request: Request, options: Options) -> Answer:
    """P(S < 0)."""
    at_zero = cdf(fund, replace(request, at=np.zeros(1)), options)
    return replace(at_zero, values=at_zero.values[:1], errors=at_zero.errors[:1])


def high_payout_probability(fund: Fund, request: Request, options: Options) -> Answer:
    """The share of the time in the high regime."""
    atol = request.atol_or(PROBABILITY_ATOL)
    estimate = stationary_law(fund, request, atol).probability(HIGH)
    return as_answer(estimate, atol, high=1.0)


def mean_atol(fund: Fund, options: Options | None = None) -> float:
    """The default absolute tolerance of the mean capital."""
    return MEAN_ATOL * max(decay_length(fund, regime) for regime in (LOW, HIGH))


def mean_capital(fund: Fund, request: Request, options: Options) -> Answer:
    """E S. It is infinite if the incomes or the payouts have no second moment, and an InputError if neither has."""
    atol = request.atol_or(mean_atol(fund))
    estimate = stationary_law(fund, request, atol).mean(origin=-fund.thresholds[0])
    if np.isnan(estimate.value):
        raise InputError("mean-capital does not exist: neither the incomes nor the payouts have a second moment.")
    answer = as_answer(estimate, atol, low=-math.inf)
    if np.isinf(estimate.value):
        sizes = "incomes" if estimate.value > 0 else "payouts"
        return replace(answer, notes=(f"The mean is infinite: the {sizes} have no second moment.",))
    return answer


def default_capitals(fund: Fund, options: Options) -> Array:
    """Round numbers that cover the band and both tails."""
    lower, upper = fund.thresholds
    low = lower - SHOWN_DECAY_LENGTHS * decay_length(fund, LOW)
    high = upper + SHOWN_DECAY_LENGTHS * decay_length(fund, HIGH)
    width = max(high - low, 1e-9 * high)  # Beside a huge threshold the tails may be lost to rounding.
    step = round_range(width / 3)[1]  # For at most about 30 steps.
    multiples = range(math.floor(low / step), math.ceil(high / step) + 1)
    return np.array([float(f"{step * multiple:.15g}") for multiple in multiples])


CAPITALS = Points("capital", default_capitals, obeys=np.isfinite)
CAPITAL_QUANTITIES = (
    Quantity(
        "density",
        "the stationary density of the capital",
        density,
        CAPITALS,
        default_atol=density_atol,
        study=density_study,
    ),
    Quantity("cdf", "the probability that the capital is at most a level", cdf, CAPITALS),
    Quantity("insolvency-probability", "the probability that the capital is below 0", insolvency_probability),
    Quantity("high-payout-probability", "the probability that payouts are high", high_payout_probability),
    Quantity("mean-capital", "the mean of the capital", mean_capital, default_atol=mean_atol),
)

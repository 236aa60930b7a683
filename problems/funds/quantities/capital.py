"""The stationary law of a fund's capital."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ie_solver import ConvergenceStudy
from ie_solver.arrays import Array
from problems.core.quantity import PROBABILITY_ATOL, Answer, Options, Points, Quantity, Request, round_range
from problems.errors import InputError
from problems.funds.quantities.fund import (
    HIGH,
    LOW,
    TAIL_SHOWN,
    Fund,
    as_answer,
    money_unit,
    stationary,
)


def density_floor(fund: Fund, options: Any = None) -> float:
    lower, upper = fund.thresholds
    return PROBABILITY_ATOL / min(money_unit(fund, regime) + (upper - lower) for regime in (LOW, HIGH))


def density(fund: Fund, request: Request, options: Options) -> Answer:
    floor = request.atol_or(density_floor(fund))
    return as_answer(
        stationary(fund, request, floor).density(request.at - fund.thresholds[0]), floor, len(fund.start.rows)
    )


def cdf(fund: Fund, request: Request, options: Options) -> Answer:
    floor = request.atol_or(PROBABILITY_ATOL)
    found = stationary(fund, request, floor).cdf(request.at - fund.thresholds[0])
    return as_answer(found, floor, len(fund.start.rows), high=1.0)


def insolvency_probability(fund: Fund, request: Request, options: Options) -> Answer:
    found = cdf(fund, replace(request, at=np.zeros(1)), options)
    return replace(found, values=found.values[:1], errors=found.errors[:1])


def high_payout_probability(fund: Fund, request: Request, options: Options) -> Answer:
    floor = request.atol_or(PROBABILITY_ATOL)
    return as_answer(stationary(fund, request, floor).probability(HIGH), floor, high=1.0)


def mean_floor(fund: Fund, options: Any = None) -> float:
    """The mean is the difference of two tails, and may be 0; each is known to some dozens of roundings."""
    return 1000 * PROBABILITY_ATOL * max(money_unit(fund, regime) for regime in (LOW, HIGH))


def mean_capital(fund: Fund, request: Request, options: Options) -> Answer:
    floor, origin = request.atol_or(mean_floor(fund)), fund.thresholds[0]
    found = stationary(fund, request, floor).mean(origin=-origin)
    if np.isnan(found.value):
        raise InputError("mean-capital does not exist: neither the incomes nor the payouts have a second moment.")
    answer = as_answer(found, floor, low=-math.inf)
    if np.isinf(found.value):
        sizes = "incomes" if found.value > 0 else "payouts"
        return replace(answer, notes=(f"The mean is infinite: the {sizes} have no second moment.",))
    return answer


def density_study(fund: Fund, request: Request) -> ConvergenceStudy:
    return stationary(fund, request, density_floor(fund)).convergence(request.at - fund.thresholds[0])


def default_capitals(fund: Fund, options: Any) -> Array:
    """Round numbers that cover the band and both tails."""
    lower, upper = fund.thresholds
    low, high = lower - TAIL_SHOWN * money_unit(fund, LOW), upper + TAIL_SHOWN * money_unit(fund, HIGH)
    step = round_range(max(high - low, 1e-9 * high) / 3)[1]
    return np.array(
        [float(f"{step * index:.15g}") for index in range(math.floor(low / step), math.ceil(high / step) + 1)]
    )


CAPITALS = Points("capital", default_capitals, obeys=np.isfinite)
CAPITAL_QUANTITIES = (
    Quantity(
        "density",
        "the stationary density of the capital",
        density,
        CAPITALS,
        default_atol=density_floor,
        study=density_study,
    ),
    Quantity("cdf", "the probability that the capital is at most a level", cdf, CAPITALS),
    Quantity("insolvency-probability", "the probability that the capital is below 0", insolvency_probability),
    Quantity("high-payout-probability", "the probability that payouts are high", high_payout_probability),
    Quantity("mean-capital", "the mean of the capital", mean_capital, default_atol=mean_floor),
)

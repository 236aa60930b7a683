"""Inverses of Laplace transforms and of monotone functions."""

import math
from collections.abc import Callable
from decimal import Decimal
from functools import cache
from typing import Any

import mpmath as mp
import numpy as np
from scipy.optimize import brentq

from benchmarks.audit.oracles.digits import Matrix, OracleError

STEHFEST_ORDERS = range(12, 80, 2)
TALBOT_DIGITS = 0.58  # Gained for each node.
ROOT_ORACLE_ERROR = 1e-15  # The relative width of the last bracket of a root.
SEARCH_OCTAVES = 60


@cache
def _stehfest_weights(order: int) -> list[Decimal]:
    def weight(index: int) -> int:
        parts = range((index + 1) // 2, min(index, order) + 1)
        terms = (j ** (order + 1) * math.comb(order, j) * math.comb(2 * j, j) * math.comb(j, index - j) for j in parts)
        return (-1) ** (order + index) * sum(terms)

    return [Decimal(weight(index)) / math.factorial(order) for index in range(1, 2 * order + 1)]


def stehfest(transform: Callable[[Decimal], Matrix], time: float | Decimal, oracle_error: float) -> Matrix:
    """A smooth function from real values of its transform, once three orders agree (Abate and Whitt 2006)."""
    step, samples, found = Decimal(2).ln() / Decimal(time), [], []
    for order in STEHFEST_ORDERS:
        samples += [transform(step * (index + 1)) for index in range(len(samples), 2 * order)]
        found.append(step * np.tensordot(_stehfest_weights(order), np.array(samples), 1))
        if len(found) > 2 and np.abs(np.array(found[-3:]) - found[-1]).max() < oracle_error:
            return found[-1]
    raise OracleError("the inversion in time does not settle")


def talbot(transform: Callable[[Any], Any], point: Any, digits: int) -> Any:
    """For a transform that is singular only near the negative axis (Abate and Valkó 2004)."""
    nodes = math.ceil(digits / TALBOT_DIGITS)
    with mp.workdps(nodes + 10):
        radius = 2 * nodes / (5 * mp.mpf(point))
        total = transform(radius) * mp.exp(radius * point) / 2
        for angle in (mp.pi * index / nodes for index in range(1, nodes)):
            cotangent = mp.cot(angle)
            node = radius * angle * mp.mpc(cotangent, 1)
            if node.real * point > -3 * nodes:  # The rest is lost in rounding.
                slope = mp.mpc(1, angle + (angle * cotangent - 1) * cotangent)
                total += (mp.exp(node * point) * transform(node) * slope).real
        return radius / nodes * total.real


def crossing(falling: Callable[[float], Decimal], target: float, guess: float) -> float:
    """The least positive point at which a falling function is within the target: 0 if all are, inf if none is."""

    @cache
    def gap(point: float) -> float:
        return float(((falling(point) + Decimal("1e-1000")) / Decimal(target)).ln())

    low = high = guess
    for _ in range(SEARCH_OCTAVES // 2):
        if gap(high) > 0:
            low, high = high, 4 * high
        elif gap(low) <= 0:
            low, high = low / 4, low
        else:
            return brentq(gap, low, high, xtol=1e-300, rtol=0.9 * ROOT_ORACLE_ERROR)
    return math.inf if high > guess else 0.0

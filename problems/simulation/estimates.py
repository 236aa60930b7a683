"""From a tally to estimates with their standard errors."""

import math
from typing import NamedTuple

import numpy as np

from ie_solver.arrays import Array
from problems.simulation.layout import EXTRA_ROWS, LOST, Aim, Plan
from problems.simulation.stopping import ENOUGH_RUINS, missed

CONFIDENCE = 0.95
ADDED_RUINS = 2  # As by Agresti and Coull (1998): a count that fell short by chance also understates its error.


class Estimate(NamedTuple):
    """Arrays by capital. `bias` is what stopping may have cost, and `ruins` the number that were seen."""

    value: Array
    error: Array
    bias: Array
    ruins: Array


def estimate(tally: Array, aim: Aim, plan: Plan, paths: int) -> Estimate:
    return _given_ruin(tally, aim) if aim.order else _probability(tally, plan, paths)


def from_powers(sums: Array, unit: float, paths: int) -> Estimate:
    """A probability, a mean or a variance from [point, power]: sums up to the power 0, 2 or 4, in the unit."""
    tally = np.pad(sums[None], ((0, EXTRA_ROWS), (0, 0), (0, 0)))
    return estimate(tally, Aim(order=sums.shape[1] // 2, unit=unit), Plan(), paths)


def _sums(tally: Array, exponent: int) -> Array:
    """[power, capital], with each ruin's weight to the exponent."""
    stages = tally[:-EXTRA_ROWS]
    return (2.0 ** (exponent * np.arange(len(stages)))[:, None, None] * stages).sum(axis=0).T


def _probability(tally: Array, plan: Plan, paths: int) -> Estimate:
    ruins, value, square = _sums(tally, 0)[0], _sums(tally, 1)[0] / paths, _sums(tally, 2)[0] / paths
    variance = np.maximum(square - value**2, 0) / (paths - 1)
    is_rare = np.minimum(ruins, paths - ruins) < ENOUGH_RUINS
    error = np.sqrt(variance + is_rare * ADDED_RUINS / paths**2)
    followed, bias = np.full(len(ruins), float(paths)), np.zeros(len(ruins))
    if plan.stages:
        # Under a power tail about as much ruin comes after the first thinning as before it.
        followed, bias = (paths - tally[LOST, :, 0]) / (2 if plan.rise >= 2 else 1), missed(tally, 0) / paths
    with np.errstate(divide="ignore"):
        bound = -np.expm1(math.log(1 - CONFIDENCE) / followed)
    return Estimate(np.minimum(value, 1), np.where(variance > 0, error, bound), bias, ruins)


def _given_ruin(tally: Array, aim: Aim) -> Estimate:
    ruins, sums, order = _sums(tally, 0)[0], _sums(tally, 1), aim.order
    is_known, unit = ruins > order, aim.unit**order
    with np.errstate(all="ignore"):
        value, error = _statistic(sums, _sums(tally, 2), order)
        bessel = ruins / (ruins - 1)
        value, error = unit * value * bessel ** (order - 1), unit * error * np.sqrt(bessel)
        bias = unit * np.maximum(missed(tally, order), missed(tally, 0) * sums[order] / sums[0]) / sums[0]
    unknown = math.nan, math.inf, 0.0
    value, error, bias = (np.where(is_known, *pair) for pair in zip((value, error, bias), unknown, strict=True))
    return Estimate(value, error, bias, ruins)


def _statistic(sums: Array, squares: Array, order: int) -> tuple[Array, Array]:
    """The mean or the variance, with its error by the delta method. `squares` has each weight twice."""
    mean = sums[1] / sums[0]

    def central(power: int) -> Array:
        terms = [math.comb(power, k) * squares[k] * (-mean) ** (power - k) for k in range(power + 1)]
        return np.sum(terms, axis=0)

    if order == 1:
        return mean, np.sqrt(np.maximum(central(2), 0)) / sums[0]
    variance = np.maximum(sums[2] / sums[0] - mean**2, 0)
    scatter = central(4) - 2 * variance * central(2) + variance**2 * squares[0]
    return variance, np.sqrt(np.maximum(scatter, 0)) / sums[0]

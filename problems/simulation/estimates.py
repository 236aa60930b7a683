"""From a tally to estimates with their standard errors."""

import math
from typing import NamedTuple

import numpy as np

from ie_solver.arrays import Array
from problems.simulation.layout import EXTRA_ROWS, LOST, Aim, Plan
from problems.simulation.stopping import missed

CONFIDENCE = 0.95


class Estimate(NamedTuple):
    """Each is an array by capital. `bias` is what stopping may have cost, and `ruins` the number that were seen."""

    value: Array
    error: Array
    bias: Array
    ruins: Array


def estimate(tally: Array, aim: Aim, plan: Plan, paths: int) -> Estimate:
    stages = tally[:-EXTRA_ROWS]
    weights, ruins = 2.0 ** np.arange(len(stages))[:, None, None], stages[..., 0].sum(axis=0)
    sums, squares = (weights * stages).sum(axis=0).T, (weights**2 * stages).sum(axis=0).T
    lacking = [missed(tally, power) if plan.stages else 0 * ruins for power in (0, aim.order)]
    if not aim.order:
        value = sums[0] / paths
        error = np.sqrt(np.maximum(squares[0] / paths - value**2, 0) / (paths - 1))
        # Under a power tail about as much ruin comes after the first thinning as before it.
        followed = (paths - tally[LOST, :, 0]) / (2 if plan.rise >= 2 else 1) if plan.stages else paths
        bound = -np.expm1(math.log(1 - CONFIDENCE) / np.maximum(followed, 1e-9))
        return Estimate(np.minimum(value, 1), np.where(error > 0, error, bound), lacking[0] / paths, ruins)
    with np.errstate(all="ignore"):
        value, error = _given_ruin(sums, squares, aim.order)
        value, error = (
            part * (ruins / (ruins - 1)) ** power for part, power in ((value, aim.order - 1), (error, 0.5))
        )
        bias = np.maximum(lacking[1], lacking[0] * sums[aim.order] / sums[0]) / sums[0]
    is_known, unit = ruins > aim.order, aim.unit**aim.order
    value, error = np.where(is_known, value, math.nan), np.where(is_known, error, math.inf)
    return Estimate(unit * value, unit * error, unit * np.where(is_known, bias, 0.0), ruins)


def _given_ruin(sums: Array, squares: Array, order: int) -> tuple[Array, Array]:
    """The mean or the variance, with its error by the delta method. `squares` has each weight twice."""
    mean = sums[1] / sums[0]

    def central(power: int) -> Array:
        return sum(math.comb(power, k) * squares[k] * (-mean) ** (power - k) for k in range(power + 1))

    if order == 1:
        return mean, np.sqrt(np.maximum(central(2), 0)) / sums[0]
    variance = np.maximum(sums[2] / sums[0] - mean**2, 0)
    scatter = central(4) - 2 * variance * central(2) + variance**2 * squares[0]
    return variance, np.sqrt(np.maximum(scatter, 0)) / sums[0]

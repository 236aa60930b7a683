"""From a tally to estimates with their standard errors."""

import math
from typing import NamedTuple

import numpy as np

from ie_solver.arrays import Array
from problems.simulation.layout import DROPPED_NEAR_RUIN, EXTRA_ROWS, Aim, ThinningPlan
from problems.simulation.stopping import ENOUGH_SAMPLES, missed_by_stopping

CONFIDENCE = 0.95  # Of the one-sided bound that stands for the error where all samples agree.
# Added to a small count in its variance, as by Agresti and Coull (1998): a count that fell short by chance also
# understates its error.
PSEUDO_COUNT = 2


class SampleEstimate(NamedTuple):
    """Monte Carlo estimates. The four arrays have one shape: [point], or [row, point].

    Attributes
    ----------
    value : Array
        The estimate.
    error : Array
        Its standard error, or a confidence bound where all samples agree.
    bias : Array
        The likely size of its bias.
    samples : Array
        The number of independent samples that carry it. For a model of ruin these are the ruins that were seen.
    """

    value: Array
    error: Array
    bias: Array
    samples: Array


def estimate(tally: Array, aim: Aim, plan: ThinningPlan, paths: int) -> SampleEstimate:
    """Estimate the probability of ruin, or a mean or a variance given ruin.

    Parameters
    ----------
    tally : Array, shape (rows, capitals, powers)
        The sums of a run.
    aim, plan
        What was tallied, and how the paths were thinned.
    paths : int
        The number of paths.

    Returns
    -------
    SampleEstimate
        By capital. A moment with too few ruins is NaN, with an infinite error.
    """
    if aim.order:
        return _moment_given_ruin(tally, aim)
    return _probability(tally, plan, paths)


def from_powers(sums: Array, unit: float, paths: int) -> SampleEstimate:
    """Estimate a probability, a mean or a variance from independent samples without weights.

    Parameters
    ----------
    sums : Array, shape (points, 1 or 3 or 5)
        The number of hits, for a probability; or the sums of the samples' powers from 0 up to 2, for a mean,
        or up to 4, for a variance.
    unit : float
        The unit in which the samples were summed.
    paths : int
        The number of samples.

    Returns
    -------
    SampleEstimate
        By point.
    """
    tally = np.pad(sums[None], ((0, EXTRA_ROWS), (0, 0), (0, 0)))
    aim = Aim(order=sums.shape[1] // 2, unit=unit)
    return estimate(tally, aim, ThinningPlan(), paths)


def _weighted_sums(tally: Array, exponent: int) -> Array:
    """Σ wᵉ·xᵏ over the ruins as [power k, capital], where a ruin in stage s has the weight w = 2ˢ."""
    by_stage = tally[:-EXTRA_ROWS]
    weights = 2.0 ** (exponent * np.arange(len(by_stage)))
    return (weights[:, None, None] * by_stage).sum(axis=0).T


def _probability(tally: Array, plan: ThinningPlan, paths: int) -> SampleEstimate:
    """The mean weight of a ruin over all paths. Where all n paths agree, the error is the bound 1 − 0.05^(1/n)."""
    ruins = _weighted_sums(tally, 0)[0]
    mean = _weighted_sums(tally, 1)[0] / paths
    mean_square = _weighted_sums(tally, 2)[0] / paths
    variance = np.maximum(mean_square - mean**2, 0) / (paths - 1)
    is_rare = np.minimum(ruins, paths - ruins) < ENOUGH_SAMPLES
    added_variance = np.where(is_rare, PSEUDO_COUNT / paths**2, 0.0)
    standard_error = np.sqrt(variance + added_variance)

    if plan.stages:
        bias = missed_by_stopping(tally, 0) / paths
        followed_paths = paths - tally[DROPPED_NEAR_RUIN, :, 0]
        if plan.rise >= 2:  # Under a power tail about as much ruin comes after the first thinning as before it.
            followed_paths = followed_paths / 2
    else:
        bias = np.zeros(len(ruins))
        followed_paths = np.full(len(ruins), float(paths))
    with np.errstate(divide="ignore"):
        confidence_bound = -np.expm1(math.log(1 - CONFIDENCE) / followed_paths)

    error = np.where(variance > 0, standard_error, confidence_bound)
    return SampleEstimate(np.minimum(mean, 1), error, bias, ruins)


def _moment_given_ruin(tally: Array, aim: Aim) -> SampleEstimate:
    """The weighted mean or variance over the ruins, with Bessel's correction."""
    order = aim.order
    unit = aim.unit**order
    ruins = _weighted_sums(tally, 0)[0]
    sums = _weighted_sums(tally, 1)
    with np.errstate(all="ignore"):
        value, error = _mean_or_variance(sums, _weighted_sums(tally, 2), order)
        bessel = ruins / (ruins - 1)
        value = unit * value * bessel ** (order - 1)
        error = unit * error * np.sqrt(bessel)
        # The moment is a ratio. What was missed of its numerator and of its denominator pull in opposite directions.
        numerator_shift = missed_by_stopping(tally, order)
        denominator_shift = missed_by_stopping(tally, 0) * sums[order] / sums[0]
        bias = unit * np.maximum(numerator_shift, denominator_shift) / sums[0]
    has_value = ruins > order
    return SampleEstimate(
        np.where(has_value, value, math.nan),
        np.where(has_value, error, math.inf),
        np.where(has_value, bias, 0.0),
        ruins,
    )


def _mean_or_variance(sums: Array, square_weight_sums: Array, order: int) -> tuple[Array, Array]:
    """The weighted mean m (order 1) or variance v (order 2), and its standard error by the delta method.

    The arguments are Σ w·xᵏ and Σ w²·xᵏ as [k, capital]. The error is √(Σ w²·d²) / Σ w, where d is x − m for the
    mean, and (x − m)² − v for the variance.
    """
    total_weight = sums[0]
    mean = sums[1] / total_weight

    def central_sum(power: int) -> Array:
        """Σ w²·(x − m)^power, by the binomial theorem."""
        terms = [math.comb(power, k) * square_weight_sums[k] * (-mean) ** (power - k) for k in range(power + 1)]
        return np.sum(terms, axis=0)

    if order == 1:
        return mean, np.sqrt(np.maximum(central_sum(2), 0)) / total_weight
    variance = np.maximum(sums[2] / total_weight - mean**2, 0)
    scatter = central_sum(4) - 2 * variance * central_sum(2) + variance**2 * square_weight_sums[0]
    return variance, np.sqrt(np.maximum(scatter, 0)) / total_weight

"""The joint law of the numbers of policies and of claims."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from ie_solver.arrays import Array
from problems.core.quantity import PROBABILITY_ATOL, Answer, Points, Quantity, Request
from problems.distributions.transforms import ROUNDING
from problems.policies.quantities.portfolio import CountOptions, Portfolio

# Stirling's series for n·(log n! − log(√(2πn)·(n/e)ⁿ)), as a polynomial in 1/n² from the highest power.
STIRLING_SERIES = (1 / 1188, -1 / 1680, 1 / 1260, -1 / 360, 1 / 12)
STIRLING_FROM = 16  # From this count on, those terms are right to rounding.
SMALL_COUNT_CONDITION = STIRLING_FROM  # Below it the plain formula cancels, and loses up to so many roundings.
NEGLIGIBLE_EXPONENT = 50.0  # A probability of exp(−50) is lost in rounding.
DEFAULT_DEVIATIONS = 3
DEFAULT_POINTS = 21


class MeanCounts(NamedTuple):
    """The means of three independent Poisson counts, of which M and N are sums.

    Attributes
    ----------
    both : float
        Of the events that bring a signing and a claim. Only linked counts have them.
    signings, claims : float
        Of the events that bring only a signing, and only a claim.
    """

    both: float
    signings: float
    claims: float


def mean_counts(model: Portfolio, time: float) -> MeanCounts:
    """Split M and N at a time into independent counts. With a link, the smaller of the two is part of the larger."""
    claims = model.claim_intensity * time
    link = model.link
    if link is None:
        return MeanCounts(0.0, model.signing_intensity * time, claims)
    return MeanCounts(
        both=claims / max(link, 1),
        signings=claims * max(1 - link, 0) / link,
        claims=claims * max(link - 1, 0) / link,
    )


def log_poisson(counts: Array, mean: float) -> Array:
    """Compute log π(n; mean), the log of Poisson's probabilities.

    Large counts use the saddle-point form of Loader (2000), which does not cancel at a large mean.

    Parameters
    ----------
    counts : ndarray
        Whole numbers n. A negative one gives −∞.
    mean : float
        The mean, from 0.

    Returns
    -------
    ndarray
        In the shape of `counts`.
    """
    with np.errstate(all="ignore"):
        plain = special.xlogy(counts, mean) - mean - special.gammaln(counts + 1)
        gap = counts - mean
        log_ratio = np.where(np.abs(gap) < mean / 2, np.log1p(gap / mean), np.log(counts / mean))
        deviance = counts * log_ratio - gap
        stirling_correction = np.polyval(STIRLING_SERIES, 1 / counts**2) / counts
        saddle_point = -deviance - np.log(2 * np.pi * counts) / 2 - stirling_correction
    logs = np.where(counts < STIRLING_FROM, plain, saddle_point)
    return np.where(counts < 0, -np.inf, logs)


def likely_counts(mean: float, exponent: float = NEGLIGIBLE_EXPONENT) -> tuple[int, int]:
    """The start and stop of a range that a Poisson count passes on either side with a probability below exp(−exponent).

    The range is from Bernstein's inequality.
    """
    spread = math.sqrt(2 * exponent * mean)
    start = max(0, int(mean - spread))
    stop = int(mean + spread + 2 * exponent / 3) + 2
    return start, stop


def count_probability(model: Portfolio, request: Request, options: CountOptions) -> Answer:
    """P(M = m, N = n), a product of Poisson probabilities. Sayenko and Yamnenko (2013), equations 34, 37 and 38."""
    policies, claims = np.broadcast_arrays(options.policies, request.at)
    if model.link is None:
        both = np.zeros_like(claims)
    elif model.link >= 1:
        both = policies
    else:
        both = claims
    counts = (both, policies - both, claims - both)
    factors = list(zip(counts, mean_counts(model, options.horizon), strict=True))
    logs = sum(log_poisson(count, mean) for count, mean in factors)
    values = np.exp(logs)

    # The rounding of a mean changes the log by its distance from the count.
    distances = sum(np.abs(count - mean) for count, mean in factors)
    condition = SMALL_COUNT_CONDITION + np.abs(np.where(values > 0, logs, 0)) + distances
    errors = ROUNDING * condition * values
    return Answer(values[None], errors[None], request.atol_or(PROBABILITY_ATOL))


def _default_counts(model: Portfolio, options: CountOptions) -> Array:
    """Some standard deviations either way from the mean number of claims, which given M is binomial plus Poisson."""
    means = mean_counts(model, options.horizon)
    claimed_share = means.both / (means.both + means.signings)
    mean = options.policies * claimed_share + means.claims
    variance = options.policies * claimed_share * (1 - claimed_share) + means.claims
    reach = DEFAULT_DEVIATIONS * np.sqrt(variance) + 1
    return np.unique(np.linspace(max(0, mean - reach), mean + reach, DEFAULT_POINTS).round())


def _is_count(points: Array) -> Array:
    return (points >= 0) & (points % 1 == 0)


COUNT_PROBABILITY = Quantity(
    "count-probability",
    "the probability of so many policies and claims by the horizon",
    count_probability,
    Points("count", _default_counts, "a whole number from 0", _is_count),
    CountOptions,
)

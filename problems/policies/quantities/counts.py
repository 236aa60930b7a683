"""The joint law of the numbers of policies and of claims."""

import math

import numpy as np
from scipy import special

from ie_solver.arrays import Array
from problems.core.quantity import PROBABILITY_ATOL, Answer, Points, Quantity, Request
from problems.distributions.transforms import ROUNDING
from problems.policies.quantities.portfolio import CountOptions, Portfolio

STIRLING = (1 / 1188, -1 / 1680, 1 / 1260, -1 / 360, 1 / 12)
STIRLING_FROM = 16  # From here these terms of Stirling's series are right to rounding.
RARITY = 50.0  # exp(−RARITY) is lost in rounding.


def log_poisson(counts: Array, mean: float) -> Array:
    """The log of Poisson's probabilities, in Loader's (2000) form, which does not cancel at a large mean."""
    with np.errstate(all="ignore"):
        plain = special.xlogy(counts, mean) - mean - special.gammaln(counts + 1)
        gap = counts - mean
        deviance = counts * np.where(np.abs(gap) < mean / 2, np.log1p(gap / mean), np.log(counts / mean)) - gap
        saddle = -deviance - np.log(2 * np.pi * counts) / 2 - np.polyval(STIRLING, 1 / counts**2) / counts
    return np.where(counts < 0, -np.inf, np.where(counts < STIRLING_FROM, plain, saddle))


def likely_counts(mean: float, rarity: float = RARITY) -> tuple[int, int]:
    """A range that a Poisson count leaves with a probability below exp(−rarity), by Bernstein's inequality."""
    spread = math.sqrt(2 * rarity * mean)
    return max(0, int(mean - spread)), int(mean + spread + 2 * rarity / 3) + 2


def shared_counts(model: Portfolio, time: float) -> tuple[float, float, float]:
    """The means of three independent Poisson counts: of events in both M and N, in M alone, and in N alone."""
    claims, link = model.claim_intensity * time, model.link
    if link is None:
        return 0.0, model.signing_intensity * time, claims
    return claims / max(link, 1), claims * max(1 - link, 0) / link, claims * max(link - 1, 0) / link


def count_probability(model: Portfolio, request: Request, options: CountOptions) -> Answer:
    """Sayenko and Yamnenko (2013), equations 34, 37 and 38."""
    policies, claims = np.broadcast_arrays(options.policies, request.at)
    both = 0 * claims if model.link is None else policies if model.link >= 1 else claims
    pairs = list(zip((both, policies - both, claims - both), shared_counts(model, options.horizon), strict=True))
    logs = sum(log_poisson(count, mean) for count, mean in pairs)
    values = np.exp(logs)
    sizes = STIRLING_FROM + np.abs(np.where(values > 0, logs, 0)) + sum(np.abs(count - mean) for count, mean in pairs)
    return Answer(values[None], (ROUNDING * sizes * values)[None], request.atol_or(PROBABILITY_ATOL))


def _default_counts(model: Portfolio, options: CountOptions) -> Array:
    """Three standard deviations either way from the mean number of claims, given the policies."""
    both, signed, claimed = shared_counts(model, options.horizon)
    share = both / (both + signed)
    mean = options.policies * share + claimed
    reach = 3 * np.sqrt(options.policies * share * (1 - share) + claimed) + 1
    return np.unique(np.linspace(max(0, mean - reach), mean + reach, 21).round())


COUNT_PROBABILITY = Quantity(
    "count-probability",
    "the probability of so many policies and claims by the horizon",
    count_probability,
    Points("count", _default_counts, "a whole number from 0", lambda points: (points >= 0) & (points % 1 == 0)),
    CountOptions,
)

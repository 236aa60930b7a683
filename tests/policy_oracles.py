"""Tails of the gain of policy-arrivals as double series over the counts, which use no transform."""

from fractions import Fraction
from math import comb, factorial

import numpy as np
from scipy import stats


def count_law(model, time):
    """Arrays of m, n and P(M = m, N = n)."""
    signed, claimed = model.signing_intensity * time, model.claim_intensity * time
    m, n = np.meshgrid(
        *(np.arange(max(0, int(mean - 25 * mean**0.5)), int(mean + 25 * mean**0.5 + 90)) for mean in (signed, claimed))
    )
    if model.link is None:
        chances = stats.poisson.pmf(m[:1], signed) * stats.poisson.pmf(n[:, :1], claimed)
    else:
        fewer = m if model.link >= 1 else n
        chances = stats.poisson.pmf(fewer, min(signed, claimed))
        chances *= stats.poisson.pmf(m + n - 2 * fewer, abs(signed - claimed))
    return m[chances > 0], n[chances > 0], chances[chances > 0] / chances.sum()


def normal_terms(model, time):
    """With normal marks and claims: the chance, the mean and the variance of each term."""
    m, n, chances = count_law(model, time)
    rates = np.resize(model.rates, max(m.max(), n.max()))
    sums, squares = (np.append(0, np.cumsum(rates**power)) for power in (1, 2))
    signing, claiming, size = *model.marks, model.claim_size
    means = sums[m] * (time - signing.mean) - sums[n] * (time - claiming.mean) - n * size.mean
    return chances, means, squares[m] * signing.sd**2 + squares[n] * claiming.sd**2 + n * size.sd**2


def normal_tail(model, time, levels, is_ruin=False):
    chances, means, variances = normal_terms(model, time)
    sign, some = -1 if is_ruin else 1, variances > 0
    return [
        chances[some] @ stats.norm.sf(level, sign * means[some], np.sqrt(variances[some]))
        + chances[~some].sum() * (level <= 0 and not is_ruin)
        for level in levels
    ]


def fixed_times_ruin(model, time, capitals, total_above):
    """With constant marks. `total_above(n, x)` is the probability that n claims sum to more than x."""
    m, n, chances = count_law(model, time)
    premiums = model.rates[0] * (m * (time - model.signing_time.value) - n * (time - model.claim_time.value))
    return [chances @ np.where(n > 0, total_above(np.maximum(n, 1), u + premiums), u + premiums < 0) for u in capitals]


def uniform_sum_below(count, level):
    """Irwin and Hall's law, in exact arithmetic."""
    level = Fraction(level)
    terms = ((-1) ** k * comb(count, k) * (level - k) ** count for k in range(count + 1) if level > k)
    return float(sum(terms) / factorial(count))


def epochs_ruin(model, time, capitals):
    """With independent epochs and constant claims the gain is a sum of uniform variables."""
    terms = [term for term in zip(*count_law(model, time), strict=True) if term[2] > 1e-22]
    full, claim = model.rates[0] * time, model.claim_size.value
    return [sum(p * uniform_sum_below(int(m + n), n + (n * claim - u) / full) for m, n, p in terms) for u in capitals]

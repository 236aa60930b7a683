"""The gain of a portfolio of policies with normal times and claims: given the counts, it is normal."""

from collections.abc import Iterator

import mpmath as mp

from benchmarks.audit.oracles.laws import Real
from benchmarks.audit.oracles.phases import Keys

NEGLIGIBLE = 1e-24  # Counts that are less likely are left out. They add up to less than `SERIES_ORACLE_ERROR`.
SERIES_ORACLE_ERROR = 1e-21


def _poisson(mean: Real) -> list[Real]:
    chances = [mp.exp(-mean)]
    while len(chances) < mean or chances[-1] > NEGLIGIBLE:
        chances.append(chances[-1] * mean / len(chances))
    return chances


def counts(keys: Keys, time: float) -> Iterator[tuple[int, int, Real]]:
    """The numbers of policies and of claims, with their probability. Linked counts share the smaller one."""
    claims = mp.mpf(keys["claim_intensity"]) * time
    policies = claims / keys["link"] if "link" in keys else mp.mpf(keys["policy_intensity"]) * time
    means = (min(policies, claims), abs(policies - claims)) if "link" in keys else (policies, claims)
    firsts, seconds = map(_poisson, means)
    for first, chance in enumerate(firsts):
        for second, other in enumerate(seconds):
            if chance * other > NEGLIGIBLE:
                linked = (first + second, first) if policies > claims else (first, first + second)
                yield *(linked if "link" in keys else (first, second)), chance * other


def normal_parts(keys: Keys, time: float) -> list[tuple[Real, Real, Real]]:
    """The probability, the mean and the variance of the gain, for each pair of counts."""
    signing, stopping, size = (keys[key] for key in ("signing_time", "claim_time", "claim_size"))
    rates, found = [mp.mpf(rate) for rate in keys["premium_rate"]], list(counts(keys, time))
    sums, squares = [mp.mpf(0)], [mp.mpf(0)]
    for index in range(max(max(pair) for *pair, _ in found)):
        sums.append(sums[-1] + rates[index % len(rates)])
        squares.append(squares[-1] + rates[index % len(rates)] ** 2)
    earning, ended = (time - mp.mpf(law["mean"]) for law in (signing, stopping))
    early, late, amount = (mp.mpf(law["sd"]) ** 2 for law in (signing, stopping, size))
    return [
        (
            chance,
            sums[m] * earning - sums[n] * ended - n * mp.mpf(size["mean"]),
            squares[m] * early + squares[n] * late + n * amount,
        )
        for m, n, chance in found
    ]


def chance_below(parts: list[tuple[Real, Real, Real]], level: float, side: int) -> Real:
    """P(Z < level) for side 1, and P(Z ≥ level) for side −1."""

    def given(mean: Real, variance: Real) -> Real:
        if not variance:
            return (level > 0) == (side > 0)
        score = side * (level - mean) / mp.sqrt(variance)
        return mp.ncdf(score) if abs(score) < 11 else score > 0  # Beyond 11 lies less than 1e-27.

    return mp.fsum(chance * given(mean, variance) for chance, mean, variance in parts)

"""Sizes that are not phase-type: heavy tails, singular densities, bounded laws and layers."""

import math

import mpmath as mp

from benchmarks.audit.case import PROBABILITY_ATOL, Case, Draw
from benchmarks.audit.oracles.laws import capped_ruin, cramer_term, inverted_ruin, moment, root, tail_transform
from benchmarks.audit.oracles.phases import Keys

DIGITS = 22  # Of an inverted probability: seven beyond the absolute tolerance.
HEAVY_DEPTH = 1e-20


def _classical(draw: Draw, law: Keys) -> Keys:
    return {"model": "cramer-lundberg", "claim_intensity": draw.rate, "claim_size": law, "loading": draw.loading}


def _lomax(draw: Draw, scale: float) -> Keys:
    return {"dist": "lomax", "shape": 1 + draw.spread(0.05, 10), "scale": scale}


def _bounded(draw: Draw, scale: float) -> Keys:
    uniform = {"dist": "uniform", "low": draw.pick(0, draw.between(0, scale)), "high": scale}
    return draw.pick(uniform, {"dist": "constant", "value": scale})


def _transformable(draw: Draw, scale: float) -> Keys:
    return draw.pick(
        _lomax(draw, scale),
        _bounded(draw, scale),
        {"dist": "gamma", "shape": draw.spread(0.01, 100), "scale": scale},
        {"dist": "pareto1", "shape": 1 + draw.spread(0.05, 10), "min": scale},
        {"dist": "weibull", "shape": 0.5, "scale": scale},
    )


def monotone(draw: Draw) -> Case:
    gamma = {"dist": "gamma", "shape": draw.spread(0.01, 1), "scale": draw.money}
    law = draw.pick(_lomax(draw, draw.money), gamma, {"dist": "weibull", "shape": 0.5, "scale": draw.money})
    at = draw.capitals(draw.money, draw.money * (1 + 1 / draw.loading) * (10 if law is gamma else 1000))[:3]
    exact = [inverted_ruin(law, draw.loading, capital, DIGITS) for capital in at]
    return Case(_classical(draw, law), "ruin", at, exact, oracle_error=10.0 ** (2 - DIGITS))


def heavy_tail(draw: Draw) -> Case:
    """Out to where the asymptote, E(X − u)₊/(θ·E X), is 1e-20."""
    if draw.chance(0.2):
        law = {"dist": "weibull", "shape": 0.5, "scale": draw.money}
        far = draw.money * max(48**2, 270 / draw.loading)
    else:
        law = {"dist": "lomax", "shape": 1 + draw.spread(0.5, 8), "scale": draw.money}
        far = draw.money * (HEAVY_DEPTH * draw.loading) ** (-1 / (law["shape"] - 1))
    at = [draw.spread(draw.money, far), far]
    exact = [inverted_ruin(law, draw.loading, capital, DIGITS + 14) for capital in at]
    return Case(_classical(draw, law), "ruin", at, exact, {"atol": 0}, atol=0)


def light_tail(draw: Draw) -> Case:
    """Up to a loading of 1 the next term decays twice as fast as Cramér's, so below 1e-30 that one is exact."""
    draw.loading = draw.spread(1e-4, 1)
    law = draw.pick(_bounded(draw, draw.money), {"dist": "gamma", "shape": draw.spread(1, 50), "scale": draw.money})
    constant, decay = cramer_term(law, draw.loading)
    at = [float(mp.log(constant / level) / decay) for level in (draw.spread(1e-100, 1e-30), 1e-100)]
    return Case(_classical(draw, law), "ruin", at, [constant * mp.exp(-decay * u) for u in at], {"atol": 0}, atol=0)


def layer(draw: Draw) -> Case:
    limit = draw.money * draw.spread(0.05, 10)
    law = {"dist": "layer", "of": {"dist": "exponential", "mean": draw.money}, "limit": limit}
    at = [*draw.capitals(limit, 5 * limit), limit]
    exact = [capped_ruin(draw.money, limit, draw.loading, capital, DIGITS + 6) for capital in at]
    return Case(_classical(draw, law), "ruin", at, exact, oracle_error=10.0 ** (2 - DIGITS))


def from_zero(draw: Draw) -> Case:
    """From capital 0 the first two moments of any law settle ruin, its mean time and its mean deficit."""
    lognormal = {"dist": "lognormal", "meanlog": math.log(draw.money), "sdlog": draw.spread(0.05, 3)}
    weibull = {"dist": "weibull", "shape": draw.spread(0.2, 10), "scale": draw.money}
    law = draw.pick(lognormal, weibull, _transformable(draw, draw.money))
    mean, keys = moment(law, 1), _classical(draw, law)
    deficit = moment(law, 2) / (2 * mean)
    return draw.pick(
        Case(keys, "ruin", [0], [1 / (1 + mp.mpf(draw.loading))]),
        Case(keys, "deficit-mean", [0], [deficit], atol=PROBABILITY_ATOL * float(mean)),
        Case(keys, "ruin-time-mean", [0], [deficit / mean / draw.loading / draw.rate], atol=1e-15 / draw.rate),
    )


def any_income(draw: Draw) -> Case:
    """Exponential claims of mean b give Φ = (1 − bR)·exp(−Ru), whatever the law of the premiums or the funds."""
    claim, law = mp.mpf(draw.money), _transformable(draw, draw.money * draw.spread(1e-3, 10))
    keys = {"claim_intensity": draw.rate, "claim_size": {"dist": "exponential", "mean": draw.money}}
    income, mean = (1 + draw.loading) * draw.rate * draw.money, float(moment(law, 1))
    funded = draw.rate * mean < income and draw.chance(0.6)
    drift, intensity = (income - draw.rate * mean, draw.rate) if funded else (0, income / mean)
    if funded:
        keys |= {"model": "additional-funds", "premium_rate": drift, "fund_size": law}
    else:
        keys |= {"model": "stochastic-premiums", "premium_intensity": intensity, "premium_size": law}
    discount = draw.rate * draw.spread(1e-6, 10) * draw.chance(0.3)

    def lundberg(r: mp.mpf) -> mp.mpf:
        gains = intensity * tail_transform(law, r) * (1 if funded else 1 - claim * r)
        return (draw.rate * claim - gains - (drift + discount / r) * (1 - claim * r)) / income

    with mp.extradps(90):  # A power tail near the exponent 1 makes R as small as θ²⁰.
        decay = root(lundberg, 1e-100 / claim, 1 / claim) if law["dist"] in ("lomax", "pareto1") else None
    decay = decay or root(lundberg, 1e-12 / claim, 1 / claim)
    at = draw.capitals(draw.money, min(30 / float(decay), 1e8 * draw.money))
    exact = [(1 - claim * decay) * mp.exp(-decay * capital) for capital in at]
    if discount:
        return Case(keys, "ruin-time-transform", at, exact, {"discount": discount})
    return Case(keys, "ruin", at, exact)

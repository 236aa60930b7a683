"""`policy-arrivals`: normal marks, and the cumulants of epochs."""

import mpmath as mp

from benchmarks.audit.case import INVERSION_ATOL, PROBABILITY_ATOL, Case, Draw
from benchmarks.audit.oracles.phases import Keys
from benchmarks.audit.oracles.policies import SERIES_ORACLE_ERROR, chance_below, counts, normal_parts


def _normal(draw: Draw, scale: float) -> Keys:
    return {"dist": "normal", "mean": scale * draw.between(0, 1), "sd": scale * draw.spread(0.02, 2)}


def _marks(draw: Draw, keys: Keys, time: float) -> Case:
    rates = [keys["premium_rate"] * draw.between(0.5, 1.5) for _ in range(draw.pick(1, 1, 2, 3))]
    keys |= {"premium_rate": rates, "signing_time": _normal(draw, time), "claim_time": _normal(draw, time)}
    parts = normal_parts(keys, time)
    mean = mp.fsum(chance * centre for chance, centre, _ in parts)
    variance = mp.fsum(chance * (noise + (centre - mean) ** 2) for chance, centre, noise in parts)
    width, options = float(mp.sqrt(variance)), {"horizon": time}
    match draw.pick(*["gain-tail", "terminal-ruin"] * 3, "gain-mean", "gain-variance"):
        case "gain-mean":
            return Case(keys, "gain-mean", [time], [mean], atol=PROBABILITY_ATOL * width)
        case "gain-variance":
            return Case(keys, "gain-variance", [time], [variance], atol=PROBABILITY_ATOL * width**2)
        case "gain-tail":
            quantity, at = "gain-tail", [0.0, float(mean) + width * draw.between(-3, 8)]
            exact = [chance_below(parts, level, -1) for level in at]
        case _:
            quantity, at = "terminal-ruin", [0.0, abs(width * draw.between(0, 8) - float(mean))]
            exact = [chance_below(parts, -capital, 1) for capital in at]
    return Case(keys, quantity, at, exact, options, INVERSION_ATOL, SERIES_ORACLE_ERROR)


def _cumulant(draw: Draw, keys: Keys, time: float) -> Case:
    """Of epochs: each event adds its own exp(θ·gain) − 1, by Campbell's theorem."""
    rate, size, link = mp.mpf(keys["premium_rate"]), keys["claim_size"], mp.mpf(keys.get("link", 1))
    at = [side * draw.spread(1e-6, 3) / max(draw.money, keys["premium_rate"] * time) for side in (-1, 1)]

    def cumulant(theta: mp.mpf) -> mp.mpf:
        def paid(epoch: mp.mpf) -> mp.mpf:
            claim = -theta * size["mean"] + (theta * size["sd"]) ** 2 / 2 - theta * rate * (time - epoch)
            return claim if epoch < time else mp.mpf(0)

        def earned(epoch: mp.mpf) -> mp.mpf:
            return theta * rate * max(time - link * epoch, 0)

        def density(epoch: mp.mpf) -> mp.mpf:
            if "link" in keys:
                return keys["claim_intensity"] * mp.expm1(paid(epoch) + earned(epoch))
            return keys["claim_intensity"] * mp.expm1(paid(epoch)) + keys["policy_intensity"] * mp.expm1(earned(epoch))

        return mp.quad(density, sorted({0, time, time / link}), method="gauss-legendre")

    return Case(keys, "gain-cumulant", at, [cumulant(mp.mpf(theta)) for theta in at], {"horizon": time})


def _count(draw: Draw, keys: Keys, time: float) -> Case:
    policies = draw.whole(0, 6)
    chances = {claims: chance for signed, claims, chance in counts(keys, time) if signed == policies}
    at, options = [0, draw.whole(1, 6), draw.whole(7, 20)], {"horizon": time, "policies": policies}
    return Case(
        keys, "count-probability", at, [chances.get(n, 0) for n in at], options, oracle_error=SERIES_ORACLE_ERROR
    )


def portfolio(draw: Draw) -> Case:
    """Up to ten claims are expected, and up to three times as many policies."""
    time, ratio = draw.spread(0.02, 10) / draw.rate, draw.spread(0.3, 3)
    keys = {"model": "policy-arrivals", "claim_intensity": draw.rate, "claim_size": _normal(draw, draw.money)}
    keys |= draw.pick({"policy_intensity": ratio * draw.rate}, {"link": 1 / ratio})
    keys["premium_rate"] = draw.money / time * draw.spread(0.01, 100)
    return draw.pick(*[_marks] * 5, _cumulant, _cumulant, _count)(draw, keys, time)

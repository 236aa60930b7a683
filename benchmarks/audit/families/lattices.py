"""Sizes with atoms: kinks in the capital, staircases, and kinks that travel in time."""

import math
from dataclasses import replace
from fractions import Fraction

import mpmath as mp
import numpy as np

from benchmarks.audit.case import INVERSION_ATOL, PROBABILITY_ATOL, Case, Draw
from benchmarks.audit.oracles.digits import normalised
from benchmarks.audit.oracles.lattices import EXTENDED, classical_ruin, ruin_by, walk_ruin_by, walk_transform
from benchmarks.audit.oracles.phases import Arrivals, Keys

SERIES_REACH = 40  # In smallest claims: the series grows with its square.


def _unit(draw: Draw) -> float:
    """With so few bits that its multiples are exact."""
    mantissa, exponent = math.frexp(draw.money)
    return math.ldexp(round(mantissa * 2**16), exponent - 16)


def _atoms(draw: Draw, count: int, low: int, high: int) -> tuple[list[int], list[float]]:
    sizes = sorted({draw.whole(low, high) for _ in range(count)})
    return sizes, draw.weights(len(sizes))


def _law(sizes: list[int], probs: list[float], unit: float) -> Keys:
    if len(sizes) == 1:
        return {"dist": "constant", "value": sizes[0] * unit}
    return {"dist": "discrete", "values": [size * unit for size in sizes], "probs": probs}


def _classical(draw: Draw, sizes: list[int], probs: list[float], unit: float) -> Keys:
    keys = {"claim_intensity": draw.rate, "claim_size": _law(sizes, probs, unit), "loading": draw.loading}
    return {"model": "cramer-lundberg"} | keys


def claims(draw: Draw) -> Case:
    unit, (sizes, probs) = _unit(draw), _atoms(draw, draw.pick(1, 2, 3, draw.whole(4, 40)), 4, draw.pick(12, 80))
    at = [*draw.capitals(sizes[0] * unit, SERIES_REACH * sizes[0] * unit), draw.pick(*sizes) * unit]
    exact = classical_ruin(sizes, probs, draw.loading, [Fraction(capital) / Fraction(unit) for capital in at])
    return Case(_classical(draw, sizes, probs, unit), "ruin", at, exact)


def light_tail(draw: Draw) -> Case:
    """At a loading of 1 the series reaches 1e-100 within 200 claims."""
    draw.loading, unit = draw.spread(1, 100), _unit(draw)
    sizes, probs = _atoms(draw, draw.whole(1, 2), 2, 4)
    levels = np.array([0, *(sizes[-1] * draw.spread(1, 200 / draw.loading**0.35) for _ in range(4))])
    at = levels * unit
    exact = np.array(classical_ruin(sizes, probs, draw.loading, [Fraction(u) / Fraction(unit) for u in at]), float)
    kept = exact >= 1e-100
    return Case(_classical(draw, sizes, probs, unit), "ruin", at[kept].tolist(), exact[kept], {"atol": 0}, atol=0)


def kink(draw: Draw) -> Case:
    """A constant fund below every claim leaves the classical model, whose φ(0) is 1 − λ·E(claim − fund)/c."""
    unit, fund, (sizes, probs) = _unit(draw), draw.whole(0, 3), _atoms(draw, draw.whole(1, 5), 4, 30)
    masses, losses = normalised(probs), np.array(sizes) - fund
    outflow = mp.mpf(str(masses @ losses.astype(object))) * unit * draw.rate
    premium = float((1 + draw.loading) * outflow)
    keys = {"model": "additional-funds", "claim_intensity": draw.rate, "premium_rate": premium}
    keys |= {"claim_size": _law(sizes, probs, unit), "fund_size": _law([fund], [1], unit)}
    exact = [mp.mpf(str(mass)) * draw.rate * (1 - outflow / premium) / premium for mass in masses]
    return Case(keys, "survival-kink", (losses * unit).tolist(), exact, atol=PROBABILITY_ATOL / losses[-1] / unit)


def _walk(draw: Draw, unit: float, top: int) -> tuple[Keys, dict[int, mp.mpf]]:
    """The keys of a capital that only jumps, and the rate of each step."""
    falls, rises = _atoms(draw, draw.whole(1, 3), 1, top), _atoms(draw, draw.whole(1, 2), 1, top)
    intensity = (1 + draw.loading) * draw.rate * float(np.dot(*falls) / np.dot(*rises))
    keys = {"model": "stochastic-premiums", "claim_intensity": draw.rate, "premium_intensity": intensity}
    keys |= {"claim_size": _law(*falls, unit), "premium_size": _law(*rises, unit)}
    flows = ((-1, draw.rate, *falls), (1, intensity, *rises))
    return keys, {
        side * size: mp.mpf(rate) * prob / mp.fsum(probs)
        for side, rate, sizes, probs in flows
        for size, prob in zip(sizes, probs, strict=True)
    }


def staircase(draw: Draw) -> Case:
    """One capital is on a step."""
    unit, top = _unit(draw), draw.pick(3, 12, 12, 40)
    keys, rates = _walk(draw, unit, top)
    discount = draw.rate * draw.spread(1e-4, 1) * draw.chance(0.3)
    at = [*draw.capitals(top * unit, top * unit * (5 + 5 / draw.loading)), draw.whole(1, 2 * top) * unit]
    exact = walk_transform(rates, discount, [Fraction(capital) // Fraction(unit) for capital in at])
    if discount:
        return Case(keys, "ruin-time-transform", at, exact, {"discount": discount}, oracle_error=1e-30)
    return Case(keys, "ruin", at, exact, oracle_error=1e-30)


def horizon(draw: Draw) -> Case:
    """A few heavy atoms. In some cases the horizon is the very time at which a kink reaches capital 0."""
    draw.loading = draw.pick(min(draw.loading, 3), draw.between(-0.5, 1))
    unit, (sizes, probs) = _unit(draw), _atoms(draw, draw.whole(1, 3), 1, draw.pick(3, 7))
    chain = draw.chain("claim", draw.pick(1, 1, 2))
    arrivals, intensities = Arrivals.of(chain, "claim"), np.atleast_1d(chain["claim_intensity"])
    premium = (1 + draw.loading) * float(arrivals.intensity) * float(np.dot(sizes, probs))
    time = min(draw.spread(0.1, 30) / float(arrivals.intensity), 100 / premium)
    on_kink = draw.chance(0.2)
    time = math.ceil(premium * time) / premium if on_kink else time
    levels = [0, draw.pick(*sizes), draw.between(0, sizes[-1]), draw.between(0, 5 * sizes[-1])]
    rates = np.zeros((len(intensities), sizes[-1] + 1), EXTENDED)
    rates[:, sizes] = np.outer(intensities, np.array(probs, EXTENDED) / np.sum(probs, dtype=EXTENDED))
    switching, at = np.array(chain.get("claim_generator", [[0.0]])), [level * unit for level in levels]
    keys = {"model": "markov-claims" if len(switching) > 1 else "cramer-lundberg"} | chain
    keys |= {"claim_size": _law(sizes, probs, unit), "premium_rate": premium * unit}
    found = [ruin_by(switching, rates, keys["premium_rate"] / EXTENDED(unit), time, u / EXTENDED(unit)) for u in at]
    probability, density = arrivals.starts.astype(str).astype(EXTENDED) @ np.transpose(found, (1, 2, 0))
    # Each event and each level may add some roundings.
    oracle_error = float(16 * np.finfo(EXTENDED).eps * (4 + time * (premium + np.abs(switching).sum() + rates.sum())))
    if draw.loading < 0 and not on_kink and draw.chance(0.5):  # Ruin is certain, so the density needs no divisor.
        atol = INVERSION_ATOL * max(float(arrivals.intensity), 1 / time)
        return Case(keys, "ruin-time-density", at, density, {"horizon": time}, atol, oracle_error * intensities.max())
    return Case(keys, "ruin", at, probability, {"horizon": time}, INVERSION_ATOL, oracle_error)


def staircase_horizon(draw: Draw) -> Case:
    draw.loading, unit = draw.pick(min(draw.loading, 3), draw.between(-0.5, 1)), _unit(draw)
    keys, rates = _walk(draw, unit, 5)
    time, levels = draw.spread(0.1, 20) / float(mp.fsum(rates.values())), [0, *(draw.between(0, 15) for _ in range(3))]
    exact = walk_ruin_by(rates, time, [int(level) for level in levels])
    return Case(keys, "ruin", [level * unit for level in levels], exact, {"horizon": time}, INVERSION_ATOL)


def on_panels(draw: Draw) -> Case:
    """Atoms that share no lattice go to the panels, and have no exact answer. These are sent there in their stead."""
    case = draw.pick(horizon, horizon, staircase, staircase_horizon)(draw)
    return replace(case, options=case.options | {"method": "galerkin"})

"""Laws shaped like real books, which no mesh resolves, at capitals on and beside their kinks.

By a horizon the kinks lie where the capital is a sum of atoms, and where the capital plus the premiums is one.
"""

import math
from collections.abc import Sequence
from decimal import Decimal

import numpy as np

from benchmarks.audit.case import INVERSION_ATOL, USUAL_TOLERANCE, Case, Draw
from benchmarks.audit.oracles.atoms import Alternating, lattice_ruin, lattice_ruin_by
from benchmarks.audit.oracles.digits import OracleError, exactly, normalised
from benchmarks.audit.oracles.gammas import ShiftedGammas, atom_and_exponential_ruin, narrow_gamma_ruin
from benchmarks.audit.oracles.phases import Keys

USUAL_SHARE = 0.6  # Of the cases that have drawn another tolerance.
EVER = 0.25  # The share of the cases without a horizon.
NUDGE = Decimal("1e-18")  # Of the climb, for the density as a difference.
ROUNDING = 1e-15  # Of the inputs, as the oracles in doubles rescale them.


def _start(draw: Draw) -> bool:
    """Set a tolerance and a loading such as books have, and say whether the case is without a horizon."""
    draw.tol = USUAL_TOLERANCE if draw.chance(USUAL_SHARE) else draw.tol
    is_ever = draw.chance(EVER)
    draw.loading = draw.spread(0.02, 1) if is_ever or draw.chance(0.8) else -draw.between(0, 0.5)
    return is_ever


def _capitals(draw: Draw, kinks: Sequence[float], reach: float) -> list[float]:
    """One anywhere, one on a kink, and one beside a kink."""
    places = [kink for kink in kinks if 0 < kink < reach] or [0.0]
    beside = draw.pick(*places) * (1 + draw.pick(-1, 1) * draw.spread(1e-9, 3e-2))
    return sorted({draw.between(0, reach), draw.pick(*places), beside})


def _with_travelling(sums: Sequence[float], climb: float, draw: Draw) -> list[float]:
    """The kinks that stand, or those that travel."""
    return list(sums) if draw.chance(0.5) else [total - climb for total in sums]


def _keys(draw: Draw, law: Keys, mean: float) -> tuple[Keys, float]:
    """The model with its premium rate, and the claim intensity over that."""
    premium = (1 + draw.loading) * draw.rate * mean
    keys = {"model": "cramer-lundberg", "claim_intensity": draw.rate, "claim_size": law, "premium_rate": premium}
    return keys, draw.rate / premium


def _ever(draw: Draw, law: Keys, at: list[float], exact: Sequence[object], oracle_error: object = 1e-20) -> Case:
    keys = {"model": "cramer-lundberg", "claim_intensity": draw.rate, "claim_size": law, "loading": draw.loading}
    return Case(keys, "ruin", at, exact, oracle_error=oracle_error)


def _of_gammas(draw: Draw, keys: Keys, oracle: ShiftedGammas, claims: float, period: float, reach: float) -> Case:
    """The kinks or peaks are a period apart. Some cases ask for the capital that gives a known probability."""
    time = claims / draw.rate
    climb = keys["premium_rate"] * time
    sums = period * np.arange(1, (reach + climb) / period + 1)
    at = _capitals(draw, _with_travelling(sums.tolist(), climb, draw), reach)
    exact, oracle_errors = np.transpose([oracle.ruin_by(capital, climb) for capital in at])
    if draw.chance(0.15) and 1e-3 < exact[-1] < 0.5 and at[-1]:
        # The probability may be flat on one side of a kink, so the gentler slope carries the oracle's error over.
        slope = min(abs(oracle.ruin_by(at[-1] * (1 + step), climb)[0] - exact[-1]) for step in (-1e-6, 1e-6)) / 1e-6
        if slope > 1e-2 * exact[-1]:
            atol, oracle_error = INVERSION_ATOL * 2 * period, 2 * oracle_errors[-1] / slope * at[-1]
            return Case(keys, "required-capital", [exact[-1]], [at[-1]], {"horizon": time}, atol, oracle_error)
    return Case(keys, "ruin", at, exact, {"horizon": time}, INVERSION_ATOL, oracle_errors)


def heavy_atom(draw: Draw) -> Case:
    """One sum insured, among small claims of up to 5,000 times less."""
    is_ever, atom = _start(draw), draw.money
    small, claims = atom / draw.spread(3, 5000), draw.spread(0.5, 60)
    chance = min(draw.spread(0.1, 3) / claims, 0.7)
    shape = 1.0 if is_ever else draw.pick(1.0, 1.0, 2.0, 5.0)
    parts = [{"dist": "gamma", "shape": shape, "scale": small / shape}, {"dist": "constant", "value": atom}]
    law = {"dist": "mixture", "weights": [1 - chance, chance], "components": parts}
    if is_ever:
        at = _capitals(draw, [atom, 2 * atom, 3 * atom], 6 * atom)
        exact = [atom_and_exponential_ruin(small, atom, chance, draw.loading, capital) for capital in at]
        return _ever(draw, law, at, exact, ROUNDING * np.array(exact, float))
    keys, density = _keys(draw, law, (1 - chance) * small + chance * atom)
    oracle = ShiftedGammas(shape, small / shape, atom, (1 - chance, 0.0, chance), density)
    return _of_gammas(draw, keys, oracle, claims, atom, atom * (2 + 2 * math.sqrt(chance * claims)))


def layer(draw: Draw) -> Case:
    """Exponential claims above a deductible and up to a limit, which from 2% to 80% of the paid ones reach."""
    _start(draw)
    mean, claims = draw.money, draw.spread(0.5, 30)
    limit = -mean * math.log(draw.spread(0.02, min(0.8, 2 / claims)))
    deductible, full = mean * draw.between(0, 2) * draw.chance(0.5), math.exp(-limit / mean)
    paid = math.exp(-deductible / mean)
    law = {"dist": "layer", "of": {"dist": "exponential", "mean": mean}, "deductible": deductible, "limit": limit}
    keys, density = _keys(draw, law, paid * mean * (1 - full))
    oracle = ShiftedGammas(1.0, mean, limit, (1.0, -full, full), paid * density)
    return _of_gammas(draw, keys, oracle, claims / paid, limit, limit + 3 * min(limit, mean) * math.sqrt(claims))


def narrow_peak(draw: Draw) -> Case:
    """Coefficients of variation from 0.003 to 0.1."""
    is_ever, mean, shape = _start(draw), draw.money, draw.spread(100, 1e5)
    law = {"dist": "gamma", "shape": shape, "scale": mean / shape}
    if is_ever:
        at = _capitals(draw, [mean, 2 * mean, 3 * mean], 7 * mean)
        return _ever(draw, law, at, [narrow_gamma_ruin(shape, mean / shape, draw.loading, capital) for capital in at])
    keys, density = _keys(draw, law, mean)
    claims, oracle = draw.spread(0.5, 40), ShiftedGammas(shape, mean / shape, mean, (1.0, 0.0, 0.0), density)
    return _of_gammas(draw, keys, oracle, claims, mean, mean * (2 + 3 * math.sqrt(claims)))


def _of_atoms(draw: Draw, sizes: list[float], probs: list[float], claims: float | None, reach: float) -> Case:
    law = {"dist": "discrete", "values": sizes, "probs": probs}
    mean = exactly(sizes) @ normalised(probs)
    heaviest = [sizes[index] for index in np.argsort(probs)[::-1][:3]]
    sums = [sum(draw.pick(*heaviest) for _ in range(count)) for count in (1, 1, 2, 2, 3)]
    if claims is None:
        oracle = Alternating(sizes, probs, 1 / (mean * (1 + Decimal(draw.loading))), reach * 1.1, 0.0)
        at = _capitals(draw, sums, reach)
        return _ever(draw, law, at, [oracle.ruin(Decimal(capital), None) for capital in at])
    (keys, _), time = _keys(draw, law, float(mean)), claims / draw.rate
    speed = Decimal(keys["premium_rate"])
    climb = speed * Decimal(time)
    oracle = Alternating(sizes, probs, Decimal(draw.rate) / speed, reach * 1.1, float(climb))
    if draw.loading < 0 and draw.chance(0.5):  # Ruin is certain, so the density needs no divisor.
        at = _capitals(draw, sums, reach)
        changes = [oracle.ruin(Decimal(u), climb * (1 + NUDGE)) - oracle.ruin(Decimal(u), climb) for u in at]
        exact = [change / NUDGE / Decimal(time) for change in changes]
        atol = INVERSION_ATOL * max(draw.rate, 1 / time)
        return Case(keys, "ruin-time-density", at, exact, {"horizon": time}, atol, 1e-6 * atol)
    near_the_end = [sum(draw.pick(*heaviest) for _ in range(count)) for count in range(1, int(claims) + 6)]
    at = _capitals(draw, sums if draw.chance(0.5) else [total - float(climb) for total in near_the_end], reach)
    exact = [oracle.ruin(Decimal(capital), climb) for capital in at]
    return Case(keys, "ruin", at, exact, {"horizon": time}, INVERSION_ATOL, 1e-20)


def odd_atoms(draw: Draw) -> Case:
    """Two to six sums insured that share no lattice."""
    is_ever, count = _start(draw), draw.whole(2, 6)
    sizes, probs = [draw.money * draw.spread(1, 12) for _ in range(count)], draw.weights(count)
    claims = None if is_ever else draw.spread(0.5, 240 / count**2.2)
    return _of_atoms(draw, sizes, probs, claims, float(np.dot(sizes, probs)) * (3 + math.sqrt(claims or 9)))


def small_sample(draw: Draw) -> Case:
    """A few dozen large claims as they were observed, of which at most two come in a year."""
    is_ever, count = _start(draw), draw.whole(8, 40)
    sizes = (draw.money * (1 + draw.random.pareto(draw.between(2, 4), count))).tolist()
    claims = None if is_ever else draw.between(0.5, 2 if count < 20 else 1)
    return _of_atoms(draw, sizes, [1 / count] * count, claims, draw.money * (4.5 if is_ever else 3))


def rounded_sample(draw: Draw) -> Case:
    """Up to thousands of claims in whole units, some of them limited, from 0.5 to 500 a year."""
    is_ever, claims = _start(draw), draw.spread(0.5, 500)
    mantissa, exponent = math.frexp(draw.money)
    unit = math.ldexp(round(mantissa * 2**16), exponent - 16)  # With so few bits that its multiples are exact.
    typical = draw.spread(5, 60 if is_ever else min(2000, 8000 / claims))
    observed = np.ceil(typical * draw.random.lognormal(0, draw.between(0.4, 1.3), round(draw.spread(50, 5000))))
    observed = np.minimum(observed, round(typical * draw.pick(3, 10, 40))).astype(int)
    sizes, counts = np.unique(observed, return_counts=True)
    law = {"dist": "discrete", "values": (sizes * unit).tolist(), "probs": (counts / len(observed)).tolist()}
    chances, mean = np.bincount(observed) / len(observed), observed.mean()
    spread = math.sqrt(claims * (observed**2).mean())
    if is_ever:
        levels = sorted({int(draw.pick(*sizes)), int(sizes[-1]), draw.whole(0, 8000)})
        exact = lattice_ruin(chances, 1 / (1 + draw.loading) / mean, levels)
        if exact.min() < 1e-12:
            raise OracleError("the recursion has lost its relative accuracy")
        return _ever(draw, law, [level * unit for level in levels], exact, 1e-12 / draw.loading * exact)
    keys, density = _keys(draw, law, mean * unit)
    time = claims / draw.rate
    climb, reach = keys["premium_rate"] * time / unit, 3 * spread - min(draw.loading, 0) * claims * mean
    kinks = [sizes[-1], draw.pick(*sizes), math.ceil(climb + draw.between(0, reach / 2)) - climb]
    levels = _capitals(draw, [float(kink) for kink in kinks], reach)
    exact = lattice_ruin_by(chances, density * unit, climb, levels)
    oracle_error = 1e-13 + 10 * ROUNDING * claims
    return Case(
        keys, "ruin", [level * unit for level in levels], exact, {"horizon": time}, INVERSION_ATOL, oracle_error
    )

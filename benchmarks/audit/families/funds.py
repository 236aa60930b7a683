"""The three funds. Their loading lies below 1."""

from decimal import Decimal

import numpy as np

from benchmarks.audit.case import INVERSION_ATOL, PROBABILITY_ATOL, Case, Draw
from benchmarks.audit.oracles.funds import Band, Relay, payout_rates
from benchmarks.audit.oracles.inversion import stehfest
from benchmarks.audit.oracles.passage import NEARLY_NOTHING, Passage, Surplus, time_moments
from benchmarks.audit.oracles.phases import Keys, Phases

PERIODS = ("insolvency-period", "high-payout-period")  # By regime.
INVERSION_ORACLE_ERROR = 1e-4  # As a share of the absolute tolerance.


def _length(draw: Draw) -> float:
    """Roughly that of the tails."""
    return draw.money / draw.loading


def _relay(draw: Draw) -> Keys:
    draw.loading, states = draw.spread(1e-4, 0.95), draw.whole(1, 2)
    keys = {"model": "fund-relay", "loading": draw.loading, "threshold": _length(draw) * draw.spread(0.01, 20)}
    keys |= draw.chain("income", states) | {"income_size": draw.phase_type(draw.money, 4 // states)}
    return keys | {"payout_intensity": draw.rate * draw.spread(0.1, 30), "payout_size": draw.phase_type(draw.money, 2)}


def _band(draw: Draw) -> Keys:
    draw.loading = draw.spread(1e-4, 0.95)
    lower, width = (_length(draw) * draw.spread(1e-3, 20) * draw.chance(0.8) for _ in range(2))
    keys = {"loading": draw.loading, "lower_threshold": lower, "upper_threshold": lower + width}
    keys |= {"income_intensity": draw.rate, "income_size": {"dist": "exponential", "mean": draw.money}}
    payouts = {"dist": "exponential", "mean": draw.money * draw.spread(0.01, 10)}
    return keys | draw.pick({"model": "fund-hysteresis"}, {"model": "fund-poisson-payouts", "payout_size": payouts})


def _stationary(draw: Draw, keys: Keys, law: Relay | Band, thresholds: list[float]) -> Case:
    quantity = draw.pick(*["density", "cdf"] * 3, "insolvency-probability", "high-payout-probability", "mean-capital")
    if quantity == "mean-capital":
        return Case(keys, quantity, None, [law.mean], atol=PROBABILITY_ATOL * (_length(draw) + thresholds[-1]))
    if quantity.endswith("probability"):
        return Case(keys, quantity, None, [law.cdf(0).sum() if quantity.startswith("insolvency") else 0.5])
    at = [thresholds[0] - distance for distance in draw.capitals(draw.money, 20 * _length(draw))[1::2]]
    at += [draw.between(thresholds[0], thresholds[-1])]
    at += [thresholds[-1] + distance for distance in draw.capitals(draw.money, 20 * _length(draw))[:3]]
    joint = np.column_stack([getattr(law, quantity)(capital) for capital in at])
    exact = np.vstack([joint.sum(axis=0), joint]) if len(joint) > 1 else joint
    return Case(keys, quantity, at, exact, atol=PROBABILITY_ATOL / (draw.money if quantity == "density" else 1))


def band(draw: Draw) -> Case:
    keys = _band(draw)
    return _stationary(draw, keys, Band.of(keys), [keys["lower_threshold"], keys["upper_threshold"]])


def relay(draw: Draw) -> Case:
    keys = _relay(draw)
    return _relay_period(draw, keys) if draw.chance(0.3) else _stationary(draw, keys, Relay(keys), [keys["threshold"]])


def _starts(draw: Draw, regime: int, threshold: float) -> tuple[list[float], list[Decimal]]:
    """Capitals within a period, and their distances from its end."""
    distances = draw.capitals(draw.money, 10 * _length(draw))[1:]
    at = [threshold + distance if regime else -distance for distance in distances]
    return at, [abs(Decimal(capital) - regime * Decimal(threshold)) for capital in at]


def _relay_period(draw: Draw, keys: Keys) -> Case:
    """The end of a period is the ruin of the distance to it."""
    regime, size = draw.whole(0, 1), Phases.of(keys["payout_size"])
    factor = payout_rates(keys)[regime] / Decimal(keys["payout_intensity"]) / size.mean
    roles = {"income": "premium", "payout": "claim"} if regime else {"income": "claim", "payout": "premium"}
    parts = ((key.partition("_"), value) for key, value in keys.items())
    mirrored = {f"{roles[kind]}_{name}": value for (kind, _, name), value in parts if kind in roles}
    model = Surplus(mirrored | {f"{roles['payout']}_size": Phases(size.initial, size.rates / factor)})
    at, distances = _starts(draw, regime, keys["threshold"])
    if draw.chance(0.5):
        exact, atol = time_moments(model, distances, 1), PROBABILITY_ATOL / draw.rate
        return Case(keys, f"{PERIODS[regime]}-mean", at, exact, {"start": "capital"}, atol)
    options = {"start": "capital", "discount": draw.rate * draw.spread(draw.loading**2 / 10, 10)}
    return Case(keys, f"{PERIODS[regime]}-transform", at, Passage(model, options["discount"])(distances), options)


def period(draw: Draw) -> Case:
    keys, regime, start = _band(draw), draw.whole(0, 1), draw.pick("stationary", "entry", "capital")
    law, kind = Band.of(keys), draw.pick("mean", "transform", *["density"] * (start != "capital"))
    quantity, options = f"{PERIODS[regime]}-{kind}", {"start": start}
    if kind == "density":
        return _period_density(draw, keys, regime, start)
    discount = draw.rate * draw.spread(draw.loading**2 / 10, 10)
    rate = Decimal(discount) if kind == "transform" else NEARLY_NOTHING * Decimal(draw.rate * draw.loading**2)
    at, distances = _starts(draw, regime, keys["lower_threshold"]) if start == "capital" else (None, [])
    exact = np.array([law.from_distance(regime, x, rate) for x in distances] or [law.transform(regime, start, rate)])
    if kind == "mean":
        return Case(keys, quantity, at, (1 - exact) / rate, options, PROBABILITY_ATOL / draw.rate)
    return Case(keys, quantity, at, exact, options | {"discount": discount})


def _period_density(draw: Draw, keys: Keys, regime: int, start: str) -> Case:
    """Continuous payouts need a least time to cross the band. The density jumps there, so that delay is taken out."""
    law, atol = Band.of(keys), INVERSION_ATOL * draw.rate
    delay = law.width / law.rates[1] if regime and not law.payout else Decimal(0)
    at = sorted(float(delay) + draw.spread(0.01, 10 / draw.loading**2) / draw.rate for _ in range(3))

    def transform(discount: Decimal) -> Decimal:
        entry = law.transform(regime, "entry", discount) * (delay * discount).exp()
        return entry if start == "entry" else (1 - entry) / (discount * law.entry_mean(regime))

    oracle_error = INVERSION_ORACLE_ERROR * atol * draw.loading**2  # The densities are as small as that.
    exact = [stehfest(transform, Decimal(time) - delay, oracle_error) for time in at]
    return Case(keys, f"{PERIODS[regime]}-density", at, exact, {"start": start}, atol, oracle_error)

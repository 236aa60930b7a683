"""Capital that earns interest, or is held in a risky asset."""

import math
from decimal import Decimal

import mpmath as mp

from benchmarks.audit.case import PROBABILITY_ATOL, Case, Draw
from benchmarks.audit.oracles.interest import deposit_ruin, segerdahl
from benchmarks.audit.oracles.phases import Keys
from benchmarks.audit.oracles.volatility import ONE, ZERO, Point, Slope


def _exponential_claims(draw: Draw) -> Keys:
    return {"claim_intensity": draw.rate, "claim_size": {"dist": "exponential", "mean": draw.money}}


def _interest(draw: Draw) -> tuple[float, list[float]]:
    """From 1e-4 to 1000 times the intensity, at a loading of either sign; and capitals to match."""
    share = draw.spread(1e-4, 1e3)
    draw.loading = draw.pick(draw.loading, draw.loading, -draw.spread(1e-4, 0.9))
    reach = 30 + min(6 / math.sqrt(share), 30 / abs(draw.loading)) + max(-draw.loading, 0) / share
    return share * draw.rate, draw.capitals(draw.money, draw.money * reach)


def interest(draw: Draw) -> Case:
    rate, at = _interest(draw)
    premium = (1 + draw.loading) * draw.rate * draw.money
    keys = draw.pick(
        {"model": "risky-investment", "drift": rate, "volatility": 0}, {"model": "surplus", "interest": rate}
    )
    exact = [segerdahl(draw.rate, draw.money, premium, rate, capital) for capital in at]
    return Case(keys | _exponential_claims(draw) | {"premium_rate": premium}, "ruin", at, exact)


def deposit(draw: Draw) -> Case:
    (rate, at), size = _interest(draw), draw.money * draw.spread(1e-3, 10)
    intensity = (1 + draw.loading) * draw.rate * draw.money / size
    keys = {"model": "bank-deposit", "interest": rate, "premium_intensity": intensity} | _exponential_claims(draw)
    keys["premium_size"], money = {"dist": "exponential", "mean": size}, mp.mpf(draw.money)
    exact = deposit_ruin(mp.mpf(draw.rate) / rate, mp.mpf(intensity) / rate, size / money, [u / money for u in at])
    return Case(keys, "ruin", at, exact)


def _risky(draw: Draw, index: float, steepness: float) -> Keys:
    """`index` is 2·drift/volatility², and `steepness` 2·c₂/volatility² per mean claim."""
    spread = draw.rate * draw.spread(0.003 * (1 + draw.loading), 30)  # The oracle's work grows with c₀/spread.
    premium = [(1 + draw.loading) * draw.rate * draw.money, 0.0, steepness * spread / draw.money]
    keys = {"premium_rate": premium, "drift": index * spread, "volatility": math.sqrt(2 * spread)}
    return {"model": "risky-investment"} | keys | _exponential_claims(draw)


def _coefficients(keys: Keys) -> list[Decimal]:
    """½b², p₀, p₁ and p₂, with the mean claim as the unit."""
    (base, _, square), mean = map(Decimal, keys["premium_rate"]), Decimal(keys["claim_size"]["mean"])
    return [Decimal(keys["volatility"]) ** 2 / 2, base / mean, Decimal(keys["drift"]), square * mean]


def volatility(draw: Draw) -> Case:
    """A power tail from u^-0.02 to u^-20, or a premium that grows with the square of the capital."""
    if draw.chance(0.7):
        index, steepness = 1 + draw.spread(0.02, 20), 0.0
        reach = 100 * 10 ** min(6, 12 / (index - 1))
    else:
        index, steepness = draw.between(-3, 5), draw.spread(0.03, 10)
        reach = 30 / min(steepness, 1)
    keys, at, intensity = (
        _risky(draw, index, steepness),
        draw.capitals(draw.money, reach * draw.money),
        Decimal(draw.rate),
    )
    slope = Slope(*_coefficients(keys), gain=intensity, loss=ONE)
    start = Point(ZERO, intensity / slope.base, intensity)
    whole, *tails = slope.integrals(start, [Decimal(capital) / Decimal(draw.money) for capital in at])
    return Case(keys, "ruin", at, [tail / (1 + whole) for tail in tails])


def _exit(draw: Draw, keys: Keys, steepness: float) -> Case:
    slope = Slope(*_coefficients(keys))
    lower = draw.money * max(draw.spread(0.01, 10) / steepness, float(slope.base / slope.spread) / 300)
    at = sorted(lower + draw.money / steepness * draw.spread(1e-3, 30) for _ in range(3))
    start, *places = (Decimal(capital) / Decimal(draw.money) for capital in (lower, *at))
    scale, *tails = slope.integrals(Point(start, ONE, ZERO), places)
    if draw.chance(0.5):
        return Case(keys, "exit-probability", at, [1 - tail / scale for tail in tails], {"lower": lower})
    whole, *forced = slope.integrals(Point(start, ZERO, ONE), places)
    exact = [time - whole * tail / scale for time, tail in zip(forced, tails, strict=True)]
    return Case(keys, "exit-time-mean", at, exact, {"lower": lower}, PROBABILITY_ATOL / keys["volatility"] ** 2)


def between_claims(draw: Draw) -> Case:
    steepness = draw.spread(0.01, 10)
    if draw.chance(0.7):
        return _exit(draw, _risky(draw, draw.between(-5, 8), steepness), steepness)
    keys = _risky(draw, draw.pick(1, -1) * draw.spread(0.01, 0.99), steepness)
    spread, base, linear, square = (mp.mpf(str(number)) for number in _coefficients(keys))
    if linear > 0 and draw.chance(0.7):
        return Case(keys, "bound-exponent", None, [min(1 - draw.rate / base, square / spread) / draw.money], atol=0)
    keys["premium_rate"][0], at = 0.0, [draw.money / steepness * draw.spread(1e-6, 30) for _ in range(3)]
    exact = [mp.gammainc(1 - linear / spread, 0, square / spread * u / draw.money, regularized=True) for u in at]
    return Case(keys, "explosion-probability", at, exact)

"""Laws that are not phase-type, by their moments and Laplace transforms, and classical ruin from those."""

from collections.abc import Callable
from typing import Any

import mpmath as mp

from benchmarks.audit.oracles.inversion import talbot
from benchmarks.audit.oracles.phases import Keys

Real = Any  # An mpmath number.


def _numbers(law: Keys) -> list[Real]:
    return [mp.mpf(value) for key, value in law.items() if key != "dist"]


def moment(law: Keys, order: int) -> Real:
    match law["dist"], _numbers(law):
        case "gamma", [shape, scale]:
            return mp.rf(shape, order) * scale**order
        case "lognormal", [centre, width]:
            return mp.exp(order * centre + (order * width) ** 2 / 2)
        case "weibull", [shape, scale]:
            return mp.gamma(1 + order / shape) * scale**order
        case "lomax", [shape, scale]:
            return mp.factorial(order) * scale**order / mp.ff(shape - 1, order) if shape > order else mp.inf
        case "pareto1", [shape, least]:
            return shape * least**order / (shape - order) if shape > order else mp.inf
        case "uniform", [low, high]:
            return (high ** (order + 1) - low ** (order + 1)) / ((order + 1) * (high - low))
        case "constant", [value]:
            return value**order
    raise KeyError(law["dist"])


def tail_transform(law: Keys, s: Real) -> Real:
    """∫ exp(−sx)·P(X > x) dx, which is (1 − E exp(−sX))/s."""
    match law["dist"], _numbers(law):
        case "gamma", [shape, scale]:
            return (1 - (1 + scale * s) ** -shape) / s
        case "weibull", [0.5, scale]:
            root = 1 / (2 * mp.sqrt(scale * s))
            return (1 - mp.sqrt(mp.pi) * root * mp.exp(root**2) * mp.erfc(root)) / s
        case "lomax", [shape, scale]:
            return scale * mp.exp(scale * s) * mp.expint(shape, scale * s)
        case "pareto1", [shape, least]:
            return least * mp.expint(shape, least * s) - mp.expm1(-least * s) / s
        case "uniform", [low, high]:
            return (1 - (mp.exp(-low * s) - mp.exp(-high * s)) / ((high - low) * s)) / s
        case "constant", [value]:
            return -mp.expm1(-value * s) / s
    raise KeyError(law["dist"])


def root(function: Callable[[Real], Real], low: Real, high: Real) -> Real:
    """Of a function that rises through 0. Bisection of the logarithm leaves the secant method a short way."""
    low, high = mp.mpf(low), mp.mpf(high)
    while high > low * (1 + 1e-6):
        middle = mp.sqrt(low * high)
        low, high = (low, middle) if function(middle) > 0 else (middle, high)
    return low * mp.findroot(lambda x: function(low * x), (1, high / low), solver="anderson", tol=1e-28, verify=False)


def inverted_ruin(law: Keys, loading: float, capital: float, digits: int) -> Real:
    """By Pollaczek and Khinchine's formula, for a law with a completely monotone tail."""

    def transform(s: Real) -> Real:
        ladder = tail_transform(law, s) / moment(law, 1)
        return (1 - ladder) / (s * (1 + mp.mpf(loading) - ladder))

    return talbot(transform, capital, digits) if capital else 1 / (1 + mp.mpf(loading))


def cramer_term(law: Keys, loading: float) -> tuple[Real, Real]:
    """C and R in ψ ≈ C·exp(−Ru)."""
    mean = moment(law, 1)
    limit = 1 / mp.mpf(law["scale"]) if law["dist"] == "gamma" else 50 / mean
    decay = root(lambda r: tail_transform(law, -r) / mean - 1 - loading, 1e-7 / mean, limit)
    slope = mp.diff(lambda factor: tail_transform(law, -decay * factor), 1)
    return loading * mean / slope, decay


def capped_ruin(mean: float, limit: float, loading: float, capital: float, digits: int) -> Real:
    """For exponential claims up to a limit: the transform is a series in the delay exp(−s·limit)."""
    top, place = mp.mpf(limit) / mean, mp.mpf(capital) / mean
    rate = -1 / ((1 + mp.mpf(loading)) * mp.expm1(-top))
    shift, total = max(rate - 1, 0), mp.mpf(0)  # Moves the last pole to 0.
    for order in range(int(place / top) + 1):

        def transform(s: Real, order: int = order) -> Real:
            s += shift
            return (s + 1) / (s * (s + 1 - rate)) * (-rate * mp.exp(-top) / (s + 1 - rate)) ** order

        rest = place - order * top
        total += mp.exp(shift * rest) * talbot(transform, rest, digits) if rest else not order
    return 1 - total * loading / (1 + mp.mpf(loading))

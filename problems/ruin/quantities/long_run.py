"""Whether ruin is certain. No solver can tell on a finite domain, so it is read from the generator far away."""

import math
from dataclasses import replace

from ie_solver import EquationError
from ie_solver.arrays import EPSILON
from problems.core.process import Dynamics, LongRunDrift
from problems.errors import InputError

FAR = (1e40, 1e12, 1e6, 1e2)  # In claim sizes; the nearer ones serve a premium function that overflows.
ROUNDING = 8 * EPSILON


def find_regime(dynamics: Dynamics) -> LongRunDrift:
    if dynamics.is_safe:
        return LongRunDrift(1, ("Ruin is impossible: nothing can take the capital below 0.",))
    for distance in FAR[:-1]:
        try:
            return _regime_at(dynamics, distance * dynamics.length)
        except EquationError:
            continue
    return _regime_at(dynamics, FAR[-1] * dynamics.length)


def _regime_at(dynamics: Dynamics, capital: float) -> LongRunDrift:
    drift, spread = dynamics.coefficient(1, capital), dynamics.coefficient(2, capital)
    growth = math.log2(abs(drift / half)) if drift and (half := dynamics.coefficient(1, capital / 2)) else 0.0
    volatile = spread > 3 * dynamics.coefficient(2, capital / 2)
    if growth > 1.01 and drift > 0:
        note = "The capital can explode: it may reach infinity in finite time, which counts as survival."
        return LongRunDrift(1, (note,), growth)
    if volatile:
        return replace(_volatile(capital * drift / spread), growth=1.0)
    if growth > 0.99:  # Interest outweighs any claims with a logarithmic moment.
        notes = () if drift > 0 else ("Ruin is certain: a large capital shrinks between claims.",)
        return LongRunDrift(1 if drift > 0 else -1, notes, growth)
    return replace(_by_means(dynamics, capital, drift), growth=max(growth, 0.0))


def _by_means(dynamics: Dynamics, capital: float, drift: float) -> LongRunDrift:
    speeds = [dynamics.rate(term, capital) * term.law.mean for term in dynamics.jumps if term.law]
    net = drift + sum(speeds)
    if math.isnan(net):
        raise InputError("Both the gains and the claims have an infinite mean, so the long run cannot be decided.")
    if math.isinf(net):
        return LongRunDrift(1) if net > 0 else LongRunDrift(-1, ("Ruin is certain: the claims have an infinite mean.",))
    flows = [(dynamics.rate(term, capital) * tail.mean, tail) for term, tail in dynamics.falls + dynamics.rises]
    gross = abs(drift) + sum(flow for flow, _ in flows)
    doubt = ROUNDING * gross + sum(flow * tail.uncertainty for flow, tail in flows)
    if net > doubt:
        return LongRunDrift(1)
    if net < -doubt:
        return LongRunDrift(
            -1, (f"Ruin is certain: the expected claims exceed the income by {-net:.6g} per unit of time.",)
        )
    note = "Ruin is certain: the income only equals the expected claims (the loading is 0)."
    return LongRunDrift(0, (note,), slack=4 * doubt / gross if net > 0 else 0.0)


def _volatile(index: float) -> LongRunDrift:
    """`index` is ρ = 2·(growth rate)/volatility², which decides whether log capital drifts up."""
    if index > 1 + 1e-12:
        power = f"u^-{index - 1:.6g}"
        return LongRunDrift(1, (f"Volatility gives a power tail: the ruin probability falls no faster than {power}.",))
    note = f"Ruin is certain: volatility outweighs growth, as 2·growth/volatility² = {round(index, 12) + 0:.6g} ≤ 1."
    return LongRunDrift(0 if index > 1 - 1e-12 else -1, (note,))

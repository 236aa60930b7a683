"""Whether ruin is certain. No solver can tell on a finite domain, so it is read from the generator far away."""

import math
from dataclasses import replace

from ie_solver import EquationError
from ie_solver.arrays import EPSILON
from problems.core.process import Dynamics, LongRunDrift
from problems.errors import InputError

FAR_CAPITALS = (1e40, 1e12, 1e6, 1e2)  # In claim sizes; the nearer ones serve a premium function that overflows.
ROUNDING = 8 * EPSILON  # Of a flow of money: an intensity times a mean size.
# The power of the capital with which the drift grows is measured. Between these two it counts as 1.
LINEAR_GROWTH = 0.99
EXPLOSIVE_GROWTH = 1.01
VOLATILE_RATIO = 3  # Doubling the capital multiplies the variance of a risky return by 4, and an added one by 1.
INDEX_TOLERANCE = 1e-12  # An index ρ so close to 1 is 1 but for rounding.


def find_long_run_drift(dynamics: Dynamics) -> LongRunDrift:
    """Classify the long run by the drift, the diffusion and the mean jumps at a very large capital.

    Raises
    ------
    InputError
        If both the gains and the claims have an infinite mean.
    """
    if dynamics.is_safe:
        return LongRunDrift(1, ("Ruin is impossible: nothing can take the capital below 0.",))
    for distance in FAR_CAPITALS[:-1]:
        try:
            return _drift_at(dynamics, distance * dynamics.length)
        except EquationError:
            continue
    return _drift_at(dynamics, FAR_CAPITALS[-1] * dynamics.length)


def _drift_at(dynamics: Dynamics, capital: float) -> LongRunDrift:
    drift = dynamics.coefficient(1, capital)
    half_variance = dynamics.coefficient(2, capital)
    growth = _growth_power(dynamics, capital, drift)
    is_volatile = half_variance > VOLATILE_RATIO * dynamics.coefficient(2, capital / 2)

    if growth > EXPLOSIVE_GROWTH and drift > 0:
        note = "The capital can explode: it may reach infinity in finite time, which counts as survival."
        return LongRunDrift(1, (note,), growth)
    if is_volatile:
        return replace(_by_volatility(capital * drift / half_variance), growth=1.0)
    if growth > LINEAR_GROWTH:  # Interest outweighs any claims with a logarithmic moment.
        if drift > 0:
            return LongRunDrift(1, (), growth)
        return LongRunDrift(-1, ("Ruin is certain: a large capital shrinks between claims.",), growth)
    return replace(_by_net_profit(dynamics, capital, drift), growth=max(growth, 0.0))


def _growth_power(dynamics: Dynamics, capital: float, drift: float) -> float:
    """The power k for which the drift is like u^k, measured from half the capital to the capital."""
    if not drift:
        return 0.0
    drift_at_half = dynamics.coefficient(1, capital / 2)
    if not drift_at_half:
        return 0.0
    return math.log2(abs(drift / drift_at_half))


def _by_net_profit(dynamics: Dynamics, capital: float, drift: float) -> LongRunDrift:
    """The net profit condition: survival is possible if the expected income exceeds the expected claims."""
    jump_drifts = [dynamics.rate(term, capital) * term.law.mean for term in dynamics.jumps if term.law]
    net_profit = drift + sum(jump_drifts)
    if math.isnan(net_profit):
        raise InputError("Both the gains and the claims have an infinite mean, so the long run cannot be decided.")
    if net_profit == math.inf:
        return LongRunDrift(1)
    if net_profit == -math.inf:
        return LongRunDrift(-1, ("Ruin is certain: the claims have an infinite mean.",))

    flows = [(dynamics.rate(term, capital) * tail.mean, tail) for term, tail in dynamics.falls + dynamics.rises]
    gross_flow = abs(drift) + sum(flow for flow, _ in flows)
    profit_error = ROUNDING * gross_flow + sum(flow * tail.uncertainty for flow, tail in flows)
    if net_profit > profit_error:
        return LongRunDrift(1)
    if net_profit < -profit_error:
        note = f"Ruin is certain: the expected claims exceed the income by {-net_profit:.6g} per unit of time."
        return LongRunDrift(-1, (note,))

    # The true profit is at most twice its error bound, and the expected claims are half the gross flow.
    hidden_loading = 4 * profit_error / gross_flow if net_profit > 0 else 0.0
    note = "Ruin is certain: the income only equals the expected claims (the loading is 0)."
    return LongRunDrift(0, (note,), slack=hidden_loading)


def _by_volatility(index: float) -> LongRunDrift:
    """The logarithm of a geometric Brownian motion drifts up if its index ρ = 2·growth/volatility² exceeds 1."""
    if index > 1 + INDEX_TOLERANCE:
        power = f"u^-{index - 1:.6g}"
        return LongRunDrift(1, (f"Volatility gives a power tail: the ruin probability falls no faster than {power}.",))
    shown_index = round(index, 12) + 0  # Adding 0 turns −0 into 0.
    note = f"Ruin is certain: volatility outweighs growth, as 2·growth/volatility² = {shown_index:.6g} ≤ 1."
    trend = 0 if index > 1 - INDEX_TOLERANCE else -1
    return LongRunDrift(trend, (note,))

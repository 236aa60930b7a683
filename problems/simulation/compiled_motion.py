"""The numba kernels that move the capital between events.

numba does not see that a cached kernel of another file calls these. After a change here, clear its cache.
"""

import math

import numpy as np

from ie_solver.arrays import Array
from ie_solver.numerics.machine_code import kernel
from problems.simulation.motion_table import MotionTable

MAX_EXPONENT = 150.0  # Its exponential is past the ceiling, and short of overflow.


@kernel
def bisect(values: Array, point: float, low: int, high: int) -> int:
    """The last index in [low, high) whose value is at most the point, or else `low`. The values increase."""
    while high - low > 1:
        middle = (low + high) // 2
        if values[middle] <= point:
            low = middle
        else:
            high = middle
    return low


@kernel
def flow(capital: float, time: float, constant: float, linear: float, square: float) -> float:
    """The solution of the Riccati equation u′ = c + l·u + q·u² after a time, or infinity once it has exploded.

    For q ≠ 0 it is (C·u + S·(c + l·u/2)) / (C − S·(q·u + l/2)). With D = l²/4 − c·q and ω = √|D|, the pair (C, S) is
    (cos ωt, sin(ωt)/ω) for D < 0, (1, t) for D = 0, and (1, tanh(ωt)/ω) for D > 0.
    """
    if square == 0:
        if linear == 0:
            return capital + constant * time
        exponent = min(linear * time, MAX_EXPONENT)
        return capital + (capital + constant / linear) * math.expm1(exponent)
    if capital == math.inf:
        return capital

    discriminant = linear * linear / 4 - constant * square
    angle = math.sqrt(abs(discriminant)) * time
    cosine, sine = 1.0, time
    if discriminant < 0:
        if angle >= math.pi:
            return math.inf
        cosine, sine = math.cos(angle), math.sin(angle) / math.sqrt(-discriminant)
    elif discriminant > 0:
        sine = math.tanh(angle) / math.sqrt(discriminant)

    denominator = cosine - sine * (square * capital + linear / 2)
    if denominator > 0:
        return (cosine * capital + sine * (constant + linear * capital / 2)) / denominator
    return math.inf


@kernel
def tabulated_flow(capital: float, time: float, table: MotionTable, row: int) -> float:
    """The solution of u′ = p(u) after a time, for the p in one row of a table. Below 0 the first cell's p goes on."""
    edges = table.edges
    clocks = table.clocks[row]
    cell = bisect(edges, capital, np.int64(0), len(edges) - 1)
    speed = table.speeds[row, cell]
    resting_edge = table.resting_edges[row, cell]
    moved = capital + speed * time
    if speed == 0 or edges[cell] <= moved <= edges[cell + 1]:
        return moved

    # The capital leaves its cell. Advance its clock ∫ du/|p| by the time, and find the capital with that clock.
    clock = clocks[cell] + (capital - edges[cell]) / abs(speed) + math.copysign(time, speed)
    rises_to_rest = speed > 0 and clock >= clocks[resting_edge]
    falls_to_rest = speed < 0 and resting_edge > 0 and clock <= clocks[resting_edge]
    if rises_to_rest or falls_to_rest:
        return edges[resting_edge]
    cell = bisect(clocks, clock, min(cell, resting_edge), max(cell + 1, resting_edge))
    return edges[cell] + (clock - clocks[cell]) * abs(table.speeds[row, cell])


@kernel
def hitting_share(start: float, finish: float, variance: float, normal: float, uniform: float) -> float:
    """When a Brownian bridge first meets 0, given that it does, as a share s of its duration.

    The odds s/(1 − s) are inverse Gaussian, and are drawn as by Michael, Schucany and Haas (1976).

    Parameters
    ----------
    start, finish : float
        The distances from 0 at the two ends of the bridge.
    variance : float
        The variance of the free Brownian motion over the duration.
    normal, uniform : float
        A standard normal and a standard uniform random number.
    """
    if start <= 0:
        return 0.0
    spread = normal * normal * variance / (2 * start)
    root = finish + spread + math.sqrt(spread * (spread + 2 * finish))
    takes_this_root = uniform * (root + finish) <= root
    chosen_root = root if takes_this_root else finish * finish / root
    return start / (start + chosen_root)


@kernel
def move(
    random: np.random.Generator,
    capital: float,
    span: float,
    drift: tuple[float, float, float],
    variance: float,
    volatility: float,
) -> tuple[float, float]:
    """The capital after a span of time, and the random factor by which the asset has grown in it.

    Strang's splitting takes half the drift, then the noise, and then the other half.
    """
    if not (variance or volatility):
        return flow(capital, span, drift[0], drift[1], drift[2]), 1.0
    capital = flow(capital, span / 2, drift[0], drift[1], drift[2])
    capital, factor = _add_noise(random, capital, span, variance, volatility)
    return flow(capital, span / 2, drift[0], drift[1], drift[2]), factor


@kernel
def move_by_table(
    random: np.random.Generator,
    capital: float,
    span: float,
    table: MotionTable,
    row: int,
    volatility: float,
    is_stepped: bool,
) -> float:
    """The capital after a span of time, as in `move`. The variance is that of the cell reached after half the drift."""
    if is_stepped:
        span = span / 2
        capital = tabulated_flow(capital, span, table, row)
        cell = bisect(table.edges, capital, np.int64(0), len(table.edges) - 1)
        capital, _ = _add_noise(random, capital, 2 * span, table.variances[row, cell], volatility)
    return tabulated_flow(capital, span, table, row)


@kernel
def _add_noise(
    random: np.random.Generator, capital: float, span: float, variance: float, volatility: float
) -> tuple[float, float]:
    """The capital after the noise of a span, and the factor exp(b·W − b²·span/2) of geometric Brownian motion in it."""
    factor = 1.0
    if volatility:
        deviation = volatility * math.sqrt(span)
        factor = math.exp(deviation * (random.standard_normal() - deviation / 2))
    noise = 0.0
    if variance:
        noise = math.sqrt(variance * span * factor) * random.standard_normal()
    return capital * factor + noise, factor

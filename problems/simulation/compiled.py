"""The numba kernels that walk paths.

A path carries the capital from the lowest start that is not yet ruined, and `lever`, its derivative by the
start. Where the capital is affine in its start, those two give the capital from every higher start.
"""

import math
from typing import Any

import numpy as np

from ie_solver.arrays import Array
from ie_solver.numerics.machine_code import kernel
from problems.simulation.events import NO_JUMP
from problems.simulation.layout import (
    BEFORE,
    CAPITAL,
    COMPONENT,
    DEFICIT,
    END,
    JUMPS,
    LEFT,
    LEVEL,
    LEVER,
    LOST,
    LOWEST,
    PATIENCE,
    STAGE,
    STOPPED,
    TIME,
    TIRED,
)

TIE = 1e-9  # Of a jump. Sums of sizes such as 0.1 round, and a capital of exactly 0 is not ruin.
MAX_EXPONENT, MAX_LEVER = 150.0, 1e100  # Past the ceiling, and short of overflow.


@kernel
def find(values: Array, point: float, low: int, high: int) -> int:
    """The last index in [low, high) whose value is at most the point, or `low`."""
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if values[middle] <= point else (low, middle)
    return low


@kernel
def flow(capital: float, time: float, constant: float, linear: float, square: float) -> float:
    """The solution of u′ = constant + linear·u + square·u², which is infinite once it has exploded."""
    if square == 0:
        if linear == 0:
            return capital + constant * time
        exponent = min(linear * time, MAX_EXPONENT)
        return capital + (capital + constant / linear) * math.expm1(exponent)
    if capital == math.inf:
        return capital
    gap = linear * linear / 4 - constant * square
    angle, cosine, sine = math.sqrt(abs(gap)) * time, 1.0, time
    if gap < 0:
        if angle >= math.pi:
            return math.inf
        cosine, sine = math.cos(angle), math.sin(angle) / math.sqrt(-gap)
    elif gap > 0:
        sine = math.tanh(angle) / math.sqrt(gap)
    below = cosine - sine * (square * capital + linear / 2)
    return (cosine * capital + sine * (constant + linear * capital / 2)) / below if below > 0 else math.inf


@kernel
def follow(capital: float, time: float, table: Any, row: int) -> float:
    """The solution of u′ = p(u) for a tabulated p. Below 0 the first cell's speed goes on."""
    edges, clocks = table.edges, table.clocks[row]
    cell = find(edges, capital, np.int64(0), len(edges) - 1)
    speed, end = table.speeds[row, cell], table.ends[row, cell]
    moved = capital + speed * time
    if speed == 0 or edges[cell] <= moved <= edges[cell + 1]:
        return moved
    clock = clocks[cell] + (capital - edges[cell]) / abs(speed) + math.copysign(time, speed)
    if clock >= clocks[end] if speed > 0 else end > 0 and clock <= clocks[end]:
        return edges[end]
    cell = find(clocks, clock, min(cell, end), max(cell + 1, end))
    return edges[cell] + (clock - clocks[cell]) * abs(table.speeds[row, cell])


@kernel
def hitting_share(start: float, finish: float, variance: float, normal: float, uniform: float) -> float:
    """When a Brownian bridge from `start` to ±`finish` first meets 0, if it does, as a share of its span.

    The odds of the share are inverse Gaussian, drawn as by Michael, Schucany and Haas (1976).
    """
    if start <= 0:
        return 0.0
    spread = normal * normal * variance / (2 * start)
    root = finish + spread + math.sqrt(spread * (spread + 2 * finish))
    return start / (start + (root if uniform * (root + finish) <= root else finish * finish / root))


@kernel
def _move(
    random: Any, capital: float, span: float, drift: Any, variance: float, volatility: float
) -> tuple[float, float]:
    """The capital after the span, and the asset's random factor.

    Strang's splitting takes half the drift, then the noise, and then the other half.
    """
    if not (variance or volatility):
        return flow(capital, span, drift[0], drift[1], drift[2]), 1.0
    capital = flow(capital, span / 2, drift[0], drift[1], drift[2])
    capital, factor = _shake(random, capital, span, variance, volatility)
    return flow(capital, span / 2, drift[0], drift[1], drift[2]), factor


@kernel
def _move_by_table(
    random: Any, capital: float, span: float, table: Any, row: int, volatility: float, is_stepped: bool
) -> float:
    if is_stepped:
        span, capital = span / 2, follow(capital, span / 2, table, row)
        cell = find(table.edges, capital, np.int64(0), len(table.edges) - 1)
        capital = _shake(random, capital, 2 * span, table.variances[row, cell], volatility)[0]
    return follow(capital, span, table, row)


@kernel
def _shake(random: Any, capital: float, span: float, variance: float, volatility: float) -> tuple[float, float]:
    """The capital after the noise of a span, and the factor of geometric Brownian motion in it."""
    factor = 1.0
    if volatility:
        spread = volatility * math.sqrt(span)
        factor = math.exp(spread * (random.standard_normal() - spread / 2))
    noise = math.sqrt(variance * span * factor) * random.standard_normal() if variance else 0.0
    return capital * factor + noise, factor


@kernel
def _add(tally: Array, row: int, column: int, weight: float, value: float) -> None:
    for power in range(tally.shape[2]):
        tally[row, column, power] += weight
        weight *= value


@kernel
def _measure(aim: Any, time: float, deficit: float) -> float:
    return (deficit if aim.measure == DEFICIT else time) / aim.unit


@kernel
def _drop(plan: Any, capitals: Array, tally: Array, lowest: int, gain: float, weight: float, value: float) -> None:
    """Tally a path that ends unruined. Its weight is 0 if another path carries it on."""
    exposed = lowest
    while gain > plan.level and exposed < len(capitals) and capitals[exposed] < gain:
        exposed += 1
    tally[STOPPED, lowest, 0] += weight
    if exposed < len(capitals):
        tally[LOST, exposed, 0] += 1
        _add(tally, np.int64(TIRED), exposed, weight, value)


@kernel
def walk(random: Any, job: Any, sizes: Array, unused: Array, walker: Array, tally: Array, budget: int) -> None:
    """Walk on from the state in `walker` until the paths, one law's sizes or the budget run out."""
    (waits, first, chances, targets, laws), motion, plan, aim, capitals, start = job
    drifts, variances, volatilities, table, step, ceiling = motion
    time, end, capital, before = walker[TIME], walker[END], walker[CAPITAL], walker[BEFORE]
    component, lowest, stage = np.int64(walker[COMPONENT]), np.int64(walker[LOWEST]), np.int64(walker[STAGE])
    lever, level, patience, left, jumps = (
        walker[LEVER],
        walker[LEVEL],
        walker[PATIENCE],
        walker[LEFT],
        walker[JUMPS],
    )
    count, is_tabulated = np.int64(len(capitals)), len(table.edges) > 0
    is_classical = len(laws) == 1 and laws[0] == 0 and step == math.inf and not is_tabulated
    is_classical &= drifts[0, 0] >= 0 and not (drifts[0, 1] or drifts[0, 2] or variances[0] or volatilities[0])

    while budget > 0 and (left or lowest < count):
        if lowest == count:
            left, time, capital, lever, lowest, stage = (
                left - 1,
                0.0,
                capitals[0],
                1.0,
                np.int64(0),
                np.int64(0),
            )
            level, patience, end = max(plan.level, capitals[-1]), plan.work, aim.horizon
            component = find(start, random.random(), np.int64(0), len(start))
            if aim.discount:
                end = min(end, random.standard_exponential() / aim.discount)

        wait = random.standard_exponential() * waits[component]
        if is_classical:  # The same as below, but much faster, while a claim brings nothing to record.
            top, index = min(capitals[lowest] + level, ceiling), unused[0] - 1
            last = index - int(min(index, budget - 1, max(patience - 1, 0)))
            while index > last:
                after = capital + drifts[0, 0] * wait + sizes[0, index]
                if not (0 <= after < top and wait < end - time):
                    break
                capital, time, index = after, time + wait, index - 1
                wait = random.standard_exponential() * waits[0]
            taken, unused[0] = unused[0] - 1 - index, index + 1
            budget, patience, jumps = budget - taken, patience - taken, jumps + taken
        budget, patience = budget - 1, patience - 1

        # To the next event, or for a step. A wait has no memory, so one that is cut short is drawn anew.
        span, growth = min(wait, step, end - time), 1.0
        drift = drifts[component, 0], drifts[component, 1], drifts[component, 2]
        variance, volatility = variances[component], volatilities[component]
        if is_tabulated:
            moved = _move_by_table(random, capital, span, table, table.rows[component], volatility, step < math.inf)
        else:
            moved, growth = _move(random, capital, span, drift, variance, volatility)
            if drift[1] and count > 1:
                growth *= math.exp(min(drift[1] * span, MAX_EXPONENT))

        # Ruin on the way. Discounted by its growth, the capital is a Brownian bridge.
        if variance or (moved < 0 and drift[0] < 0):
            moved, variance, rest = moved / growth, variance / growth, span
            while moved < 0 or 2 * capital * moved < variance * rest * random.standard_exponential():
                normal, uniform = random.standard_normal(), random.random()
                rest *= 1 - hitting_share(capital, abs(moved), variance * rest, normal, uniform)
                if aim.deficit < 0:
                    _add(tally, stage, lowest, 1.0, _measure(aim, time + (span - rest), 0.0))
                lowest += 1
                if lowest == count:
                    break
                capital = lever * (capitals[lowest] - capitals[lowest - 1])
                moved += capital
            moved = moved * growth if lowest < count else 0.0
        before = capital = min(max(moved, 0.0), ceiling)
        is_over = span == end - time
        time, lever = time + span, min(lever * growth, MAX_LEVER)

        # The event, and ruin by its jump.
        if span == wait and lowest < count and capital < ceiling:
            event = first[component]
            if first[component + 1] > event + 1:
                uniform = random.random()
                while chances[event] <= uniform:
                    event += 1
            component, law = targets[event], laws[event]
            if law != NO_JUMP:
                unused[law] -= 1
                budget = budget if unused[law] else 0
                size, jumps = sizes[law, unused[law]], jumps + 1
                capital += size
                while capital < 0 and capital <= TIE * size and lowest < count:
                    if aim.deficit < 0 or -capital * (1 - TIE) > aim.deficit:
                        _add(tally, stage, lowest, 1.0, _measure(aim, time, -capital))
                    lowest += 1
                    if lowest < count:
                        capital += lever * (capitals[lowest] - capitals[lowest - 1])
                capital = max(capital, 0.0) if lowest < count else capital

        # The end of the path, or of its stage.
        if is_over or lowest == count:
            lowest = count
            continue
        gain = capital - capitals[lowest]
        if gain > level or patience < 0 or capital >= ceiling:
            is_last = stage == plan.stages or capital >= ceiling
            if not is_last and random.random() < 0.5:
                stage, level, patience = stage + 1, level * plan.rise, patience + plan.work * (1 << stage)
            else:
                _drop(plan, capitals, tally, lowest, gain, float(is_last << stage), _measure(aim, time, 0.0))
                lowest = count

    walker[TIME], walker[END], walker[CAPITAL], walker[BEFORE] = time, end, capital, before
    walker[COMPONENT], walker[LOWEST], walker[STAGE] = component, lowest, stage
    walker[LEVER], walker[LEVEL], walker[PATIENCE], walker[LEFT], walker[JUMPS] = (
        lever,
        level,
        patience,
        left,
        jumps,
    )

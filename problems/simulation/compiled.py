"""The numba kernels that walk paths.

A path carries the capital from the lowest start that is not yet ruined, and its derivative by the start, `lever`.
Where the capital is affine in its start, those two give the capital from every higher start.
"""

import math
from typing import Any

import numpy as np

from ie_solver.arrays import Array
from ie_solver.tables.compiled import kernel
from problems.simulation.layout import (
    BEFORE,
    CAPITAL,
    COMPONENT,
    DEFICIT,
    END,
    JUMPS,
    LEFT,
    LEVER,
    LOST,
    LOWEST,
    STAGE,
    STOPPED,
    TIME,
    TIRED,
    WORK,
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
    """The share of its span after which a Brownian bridge from `start` to ±`finish` first meets 0, given that it does.

    The odds of the share are inverse Gaussian, drawn as by Michael, Schucany and Haas (1976).
    """
    if start <= 0:
        return 0.0
    spread = normal * normal * variance / (2 * start)
    root = finish + spread + math.sqrt(spread * (spread + 2 * finish))
    return start / (start + (root if uniform * (root + finish) <= root else finish * finish / root))


@kernel
def _count(tally: Array, row: int, column: int, weight: float, value: float) -> None:
    for power in range(tally.shape[2]):
        tally[row, column, power] += weight
        weight *= value


@kernel
def walk(
    random: Any, job: Any, sizes: Array, unused: Array, walker: Array, tally: Array, budget: int
) -> None:
    """Walk on from the state in `walker` until no path is left, a law has no unused sizes, or the budget is spent."""
    (waits, first, chances, targets, laws), motion, plan, aim, capitals, start = job
    drift, variances, volatilities, table, step, ceiling = motion
    time, end, capital, before, lever = (
        walker[TIME],
        walker[END],
        walker[CAPITAL],
        walker[BEFORE],
        walker[LEVER],
    )
    component, lowest, stage = int(walker[COMPONENT]), int(walker[LOWEST]), np.int64(walker[STAGE])
    work, left, jumps = walker[WORK], walker[LEFT], walker[JUMPS]
    count, is_tabulated = len(capitals), len(table.edges) > 0
    first_level = max(plan.level, capitals[-1])
    level, patience = first_level, plan.work
    for _ in range(stage):
        level, patience = level * plan.rise, patience * 2

    while budget > 0:
        if lowest == count:
            if left == 0:
                break
            left, time, capital, lever, work = left - 1, 0.0, capitals[0], 1.0, 0.0
            lowest, stage, level, patience = 0, np.int64(0), first_level, plan.work
            component = find(start, random.random(), np.int64(0), len(start))
            end = (
                min(aim.horizon, random.standard_exponential() / aim.discount)
                if aim.discount
                else aim.horizon
            )
        budget, work = budget - 1, work + 1

        # To the next event, or for a step. A wait has no memory, so one that is cut short is drawn anew.
        wait = random.standard_exponential() * waits[component]
        span = min(wait, step, end - time)
        constant, linear, square = drift[component, 0], drift[component, 1], drift[component, 2]
        variance, volatility = variances[component], volatilities[component]
        growth = math.exp(min(linear * span, MAX_EXPONENT)) if linear and count > 1 else 1.0
        halves = 2 if variance or volatility or (is_tabulated and step < math.inf) else 1
        moved = capital
        for half in range(halves):  # Strang's splitting: half the drift, the noise, and the other half.
            if half:
                local, factor = variance, 1.0
                if is_tabulated:
                    cell = find(table.edges, moved, np.int64(0), len(table.edges) - 1)
                    local = table.variances[table.rows[component], cell]
                if volatility:
                    spread = volatility * math.sqrt(span)
                    factor = math.exp(spread * (random.standard_normal() - spread / 2))
                    moved, growth = moved * factor, growth * factor
                if local:
                    moved += math.sqrt(local * span * factor) * random.standard_normal()
            if is_tabulated:
                moved = follow(moved, span / halves, table, table.rows[component])
            else:
                moved = flow(moved, span / halves, constant, linear, square)
            moved = min(moved, ceiling)

        # Ruin on the way. Discounted by its growth, the capital is a Brownian bridge.
        if variance or (moved < 0 and constant < 0):
            moved, rest = moved / growth, span
            while moved < 0 or 2 * capital * moved * growth < variance * rest * random.standard_exponential():
                normal, uniform = random.standard_normal(), random.random()
                rest *= 1 - hitting_share(capital, abs(moved), variance * rest / growth, normal, uniform)
                if aim.deficit < 0:
                    value = 0.0 if aim.measure == DEFICIT else time + (span - rest)
                    _count(tally, stage, lowest, 1.0, value / aim.unit)
                lowest += 1
                if lowest == count:
                    break
                capital = lever * (capitals[lowest] - capitals[lowest - 1])
                moved += capital
            moved = moved * growth if lowest < count else 0.0
        before = capital = max(moved, 0.0)
        is_over = span == end - time
        time, lever = time + span, min(lever * growth, MAX_LEVER)

        if span == wait and lowest < count and capital < ceiling:
            event = first[component]
            if first[component + 1] > event + 1:
                uniform = random.random()
                while chances[event] <= uniform:
                    event += 1
            component, law = targets[event], laws[event]
            if law >= 0:
                unused[law] -= 1
                budget = budget if unused[law] else 0
                size, jumps = sizes[law, unused[law]], jumps + 1
                capital += size
                while capital < 0 and (capital < TIE * size or capital == -math.inf):
                    if aim.deficit < 0 or TIE * size - capital > aim.deficit:
                        _count(
                            tally,
                            stage,
                            lowest,
                            1.0,
                            (-capital if aim.measure == DEFICIT else time) / aim.unit,
                        )
                    lowest += 1
                    if lowest == count:
                        break
                    capital += lever * (capitals[lowest] - capitals[lowest - 1])
                if lowest < count:
                    capital = max(capital, 0.0)

        if is_over or lowest == count:
            lowest = count
            continue
        gain = capital - capitals[lowest]
        if gain > level or work > patience or capital >= ceiling:
            is_last = stage == plan.stages or capital >= ceiling
            if not is_last and random.random() < 0.5:
                stage, level, patience = stage + 1, level * plan.rise, patience * 2
                continue
            weight, exposed = float(1 << stage), lowest
            while gain > plan.level and exposed < count and capitals[exposed] < gain:
                exposed += 1
            if is_last:
                _count(tally, STOPPED, lowest, weight, 0.0)
            if exposed < count:
                _count(tally, LOST, exposed, 1.0, 0.0)
                if is_last:
                    _count(tally, TIRED, exposed, weight, 0.0 if aim.measure == DEFICIT else time / aim.unit)
            lowest = count

    walker[TIME], walker[END], walker[CAPITAL], walker[BEFORE], walker[LEVER] = (
        time,
        end,
        capital,
        before,
        lever,
    )
    walker[COMPONENT], walker[LOWEST], walker[STAGE] = component, lowest, stage
    walker[WORK], walker[LEFT], walker[JUMPS] = work, left, jumps

"""The numba kernel that walks paths to their ruin.

A path carries the capital from the lowest start that is not yet ruined, and its sensitivity: its derivative by the
start. Where the capital is affine in its start, those two give the capital from every higher start.
"""

import math

import numpy as np

from ie_solver.arrays import Array
from ie_solver.numerics.machine_code import kernel
from problems.simulation.compiled_motion import MAX_EXPONENT, bisect, hitting_share, move, move_by_table
from problems.simulation.events import NO_JUMP
from problems.simulation.layout import (
    BEFORE,
    CAPITAL,
    COMPONENT,
    DEFICIT,
    DROPPED_NEAR_RUIN,
    END,
    JUMPS,
    LEVEL,
    LOWEST,
    PATHS_LEFT,
    SENSITIVITY,
    STAGE,
    STOPPED,
    STOPPED_NEAR_RUIN,
    TIME,
    WORK_LEFT,
    Aim,
    Job,
    ThinningPlan,
)

# A capital within this share of a jump from a level is on it. Sums of sizes such as 0.1 round, and 0 is not ruin.
TIE = 1e-9
MAX_SENSITIVITY = 1e100  # Past the ceiling, and short of overflow.


@kernel
def walk(
    random: np.random.Generator, job: Job, sizes: Array, unused: Array, walker: Array, tally: Array, budget: int
) -> None:
    """Walk on until the paths, the sizes of one law or the budget run out.

    It is one long function so that the state stays in registers. A turn of its loop is one event or one time step.

    Parameters
    ----------
    random : Generator
        The random stream.
    job : Job
        The model and the question.
    sizes : Array, shape (laws, capacity)
        Sizes of jumps that were drawn ahead.
    unused : Array, shape (laws,)
        How many sizes of each law are left. It is counted down.
    walker : Array
        The state to go on from, as described in `layout`. It is updated.
    tally : Array, shape (rows, capitals, powers)
        The sums to which ruins and stopped paths are added.
    budget : int
        The most events and time steps to take.
    """
    events, motion, plan, aim, capitals, start_cdf = job
    waits, first_event, cumulative_chances, targets, laws = events
    drifts, variances, volatilities, table, step, ceiling = motion

    time = walker[TIME]
    end = walker[END]
    capital = walker[CAPITAL]
    before_jump = walker[BEFORE]
    sensitivity = walker[SENSITIVITY]
    component = np.int64(walker[COMPONENT])
    lowest = np.int64(walker[LOWEST])
    stage = np.int64(walker[STAGE])
    level = walker[LEVEL]
    work_left = walker[WORK_LEFT]
    paths_left = walker[PATHS_LEFT]
    jumps = walker[JUMPS]

    starts = np.int64(len(capitals))
    is_tabulated = len(table.edges) > 0
    # The classical model has one kind of claim, a constant premium, and nothing else.
    is_classical = len(laws) == 1 and laws[0] == 0 and step == math.inf and not is_tabulated
    is_classical &= drifts[0, 0] >= 0 and not (drifts[0, 1] or drifts[0, 2] or variances[0] or volatilities[0])

    while budget > 0 and (paths_left or lowest < starts):
        # Begin a path, if the last one is over.
        if lowest == starts:
            paths_left -= 1
            time = 0.0
            capital = capitals[0]
            sensitivity = 1.0
            lowest = np.int64(0)
            stage = np.int64(0)
            level = max(plan.level, capitals[-1])
            work_left = plan.work
            component = bisect(start_cdf, random.random(), np.int64(0), len(start_cdf))
            end = aim.horizon
            if aim.discount:
                end = min(end, random.standard_exponential() / aim.discount)

        wait = random.standard_exponential() * waits[component]

        # A short cut that does the same as the rest of the loop, for as long as a claim brings nothing to record.
        if is_classical:
            stage_top = min(capitals[lowest] + level, ceiling)
            index = unused[0] - 1
            last_index = index - int(min(index, budget - 1, max(work_left - 1, 0)))
            while index > last_index:
                after_claim = capital + drifts[0, 0] * wait + sizes[0, index]
                if not (0 <= after_claim < stage_top and wait < end - time):
                    break
                capital = after_claim
                time += wait
                index -= 1
                wait = random.standard_exponential() * waits[0]
            claims = unused[0] - 1 - index
            unused[0] = index + 1
            budget -= claims
            work_left -= claims
            jumps += claims
        budget -= 1
        work_left -= 1

        # Move to the next event, or for a step. A wait has no memory, so one that is cut short is drawn anew.
        span = min(wait, step, end - time)
        drift = drifts[component, 0], drifts[component, 1], drifts[component, 2]
        variance = variances[component]
        volatility = volatilities[component]
        growth = 1.0  # The derivative of the moved capital by the capital.
        if is_tabulated:
            moved = move_by_table(random, capital, span, table, table.rows[component], volatility, step < math.inf)
        else:
            moved, growth = move(random, capital, span, drift, variance, volatility)
            if drift[1] and starts > 1:
                growth *= math.exp(min(drift[1] * span, MAX_EXPONENT))

        # Ruin on the way. Discounted by its growth, the capital is a Brownian bridge. From x > 0 to y > 0 such a
        # bridge meets 0 with the probability exp(−2xy/(variance·time)). The next start goes on from that moment.
        if variance or (moved < 0 and drift[0] < 0):
            moved /= growth
            variance /= growth
            remaining = span
            while moved < 0 or 2 * capital * moved < variance * remaining * random.standard_exponential():
                normal = random.standard_normal()
                uniform = random.random()
                remaining *= 1 - hitting_share(capital, abs(moved), variance * remaining, normal, uniform)
                if aim.deficit < 0:
                    _add_powers(tally, stage, lowest, 1.0, _measure(aim, time + (span - remaining), 0.0))
                lowest += 1
                if lowest == starts:
                    break
                capital = sensitivity * (capitals[lowest] - capitals[lowest - 1])
                moved += capital
            moved = moved * growth if lowest < starts else 0.0
        capital = min(max(moved, 0.0), ceiling)
        before_jump = capital
        is_at_end = span == end - time
        time += span
        sensitivity = min(sensitivity * growth, MAX_SENSITIVITY)

        # The event, and ruin by its jump.
        if span == wait and lowest < starts and capital < ceiling:
            event = first_event[component]
            if first_event[component + 1] > event + 1:
                uniform = random.random()
                while cumulative_chances[event] <= uniform:
                    event += 1
            component = targets[event]
            law = laws[event]
            if law != NO_JUMP:
                unused[law] -= 1
                if not unused[law]:
                    budget = 0
                size = sizes[law, unused[law]]
                jumps += 1
                capital += size
                while capital < 0 and capital <= TIE * size and lowest < starts:
                    if aim.deficit < 0 or -capital * (1 - TIE) > aim.deficit:
                        _add_powers(tally, stage, lowest, 1.0, _measure(aim, time, -capital))
                    lowest += 1
                    if lowest < starts:
                        capital += sensitivity * (capitals[lowest] - capitals[lowest - 1])
                if lowest < starts:
                    capital = max(capital, 0.0)

        if is_at_end or lowest == starts:
            lowest = starts
            continue

        # At the end of a stage, Russian roulette lets half of the paths go on.
        gain = capital - capitals[lowest]
        if gain > level or work_left < 0 or capital >= ceiling:
            is_last_stage = stage == plan.stages or capital >= ceiling
            if not is_last_stage and random.random() < 0.5:
                work_left += plan.work * (1 << stage)
                level *= plan.rise
                stage += 1
            else:
                weight = float(1 << stage) if is_last_stage else 0.0
                _tally_survivor(plan, capitals, tally, lowest, gain, weight, _measure(aim, time, 0.0))
                lowest = starts

    walker[TIME] = time
    walker[END] = end
    walker[CAPITAL] = capital
    walker[BEFORE] = before_jump
    walker[SENSITIVITY] = sensitivity
    walker[COMPONENT] = component
    walker[LOWEST] = lowest
    walker[STAGE] = stage
    walker[LEVEL] = level
    walker[WORK_LEFT] = work_left
    walker[PATHS_LEFT] = paths_left
    walker[JUMPS] = jumps


@kernel
def _measure(aim: Aim, time: float, deficit: float) -> float:
    """The deficit or the time, whichever is asked for, in its unit."""
    return (deficit if aim.measure == DEFICIT else time) / aim.unit


@kernel
def _add_powers(tally: Array, row: int, column: int, weight: float, value: float) -> None:
    """Add weight·valueᵏ to tally[row, column, k] for each power k."""
    for power in range(tally.shape[2]):
        tally[row, column, power] += weight
        weight *= value


@kernel
def _tally_survivor(
    plan: ThinningPlan, capitals: Array, tally: Array, lowest: int, gain: float, weight: float, value: float
) -> None:
    """Tally a path that ends unruined. Its weight is 0 if it lost the roulette, since another path carries it on."""
    first_near_ruin = lowest
    while gain > plan.level and first_near_ruin < len(capitals) and capitals[first_near_ruin] < gain:
        first_near_ruin += 1
    tally[STOPPED, lowest, 0] += weight
    if first_near_ruin < len(capitals):
        tally[DROPPED_NEAR_RUIN, first_near_ruin, 0] += 1
        _add_powers(tally, np.int64(STOPPED_NEAR_RUIN), first_near_ruin, weight, value)

"""How paths without a horizon are thinned and stopped, and how much ruin that may miss."""

import math

import numpy as np

from ie_solver.arrays import Array
from problems.quantities.process import Process
from problems.simulation.blocks import Simulator
from problems.simulation.layout import EXTRA_ROWS, STOPPED, TIRED, Aim, Plan

# Events and steps in the first stage: for all the paths of one start, but no fewer than this for each.
TOTAL_WORK, LEAST_WORK = 2**27, 2**9
LONG_RUN = 2**34  # Events, which take minutes. A horizon further off is treated like none.
LAST_PATHS, LEAST_STAGES = 100, 3  # The paths that are to reach the last stage.
PILOT_PATHS, PILOT_KEY = 256, 100
RARE, FEW_TIRED = 0.02, 0.1  # Shares of the pilot's paths.
LOWEST_LEVEL, HIGHEST_LEVEL = 4, 1e30  # In claim sizes.
ENOUGH_RUINS = 30
RATIOS = np.linspace(0.02, 0.95, 32)  # Of one stage's part in a sum to that of the stage before.
SAFETY = 2


def choose_plan(process: Process, simulator: Simulator, aim: Aim, paths: int) -> Plan:
    work = float(max(TOTAL_WORK // paths, LEAST_WORK))
    stages = max(int(math.log2(paths / LAST_PATHS)), LEAST_STAGES)
    pace = process.dynamics.stationary @ (1 / simulator.events.waits) + 1 / simulator.motion.step
    lifetime = min(aim.horizon, 1 / aim.discount if aim.discount else math.inf)
    if float(pace) * lifetime <= max(LONG_RUN / paths, stages * work):
        return Plan()
    plan = Plan(rise=_rise(process, simulator), work=work, stages=stages)
    return (
        plan if process.regime.is_certain else plan._replace(level=_safe_level(process, simulator, plan, aim))
    )


def _rise(process: Process, simulator: Simulator) -> float:
    """The slower the ruin probability falls, the further apart the levels."""
    has_power_tail = any(tail.exponent < math.inf for _, tail in process.dynamics.falls)
    if simulator.motion.volatility.any() or (has_power_tail and process.regime.growth > 0.99):
        return 16.0
    return 2.0 if has_power_tail else math.sqrt(2)


def _safe_level(process: Process, simulator: Simulator, plan: Plan, aim: Aim) -> float:
    """A capital from which pilot paths are seldom ruined, or infinity if none is within the plan's reach."""
    level, key = LOWEST_LEVEL * process.dynamics.length, PILOT_KEY
    watched = Aim(aim.horizon, aim.discount)
    while level < HIGHEST_LEVEL * process.dynamics.length:
        pilot = Plan(level * (plan.rise**2 - 1), work=plan.work * 2 ** (plan.stages - 2))
        start = np.array([level]), process.start.law[None]
        tally, _ = simulator.run(pilot, watched, *start, PILOT_PATHS, key, lambda amount: None)
        ruined, tired = tally[0, [0, TIRED], 0, 0] / PILOT_PATHS
        if tired > FEW_TIRED:
            break
        if ruined <= RARE:
            return level
        level, key = level * max(plan.rise, 2), key + 1
    return math.inf


def missed(tally: Array, power: int) -> Array:
    """What ruin after the last stage that saw any may add to the weighted sum of a power, for each capital.

    The later stages are continued as a geometric series. A path that was stopped near ruin counts in full, and
    for a time as if it had lasted twice as long.
    """
    counts, amounts = tally[:-EXTRA_ROWS, :, 0], tally[:-EXTRA_ROWS, :, power]
    stages = np.arange(len(counts))[:, None]
    later = counts[::-1].cumsum(axis=0)[::-1]
    first = np.clip((later >= ENOUGH_RUINS).sum(axis=0) - 1, 1, len(counts) - LEAST_STAGES)
    offsets, seen = np.maximum(stages - first, 0), np.where(stages >= first, amounts, 0.0)
    # Each stage has half the paths of the one before. The ratio is fitted by maximum likelihood.
    spans = np.array([((ratio / 2) ** offsets * (stages >= first)).sum(axis=0) for ratio in RATIOS])
    likelihood = np.outer(np.log(RATIOS / 2), (offsets * seen).sum(axis=0)) - seen.sum(axis=0) * np.log(spans)
    best = likelihood.argmax(axis=0)
    ratio, leading = RATIOS[best], 2.0**first * seen.sum(axis=0) / spans[best, np.arange(len(best))]
    beyond = leading * ratio ** np.maximum((later > 0).sum(axis=0) - first, 0) / (1 - ratio)
    total = SAFETY * beyond + 2**power * tally[TIRED, :, power]
    stopped = tally[STOPPED, :, 0]
    return np.where(stopped > 0, total, 0.0) if power else np.minimum(total, stopped)

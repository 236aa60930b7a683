"""How paths without a horizon are thinned and stopped, and how much ruin that may miss."""

import math

import numpy as np

from ie_solver.arrays import Array
from problems.core.process import Process
from problems.simulation.blocks import Simulator
from problems.simulation.layout import EXTRA_ROWS, STOPPED, TIRED, Aim, Plan

# Events and steps in the first stage: for all the paths of one start, but no fewer than this for each.
TOTAL_WORK, LEAST_WORK = 2**26, 2**9
LONG_RUN = 2**34  # Events, which take minutes. A horizon further off is treated like none.
LAST_PATHS, LEAST_STAGES = 100, 3  # The paths that are to reach the last stage.
PILOT_PATHS, PILOT_KEY = 256, 100
RARE, FEW_TIRED = 0.02, 0.1  # Shares of the pilot's paths.
LOWEST_LEVEL, HIGHEST_LEVEL = 4, 1e30  # In claim sizes.
ENOUGH_RUINS = 30
RATIOS = np.linspace(0.02, 0.95, 32)  # Of one stage's part in a sum to that of the stage before.
PRIOR_RUINS = 3  # They pull the ratio towards a half, so that one late ruin cannot make it 1.
SAFETY = 2  # The series is only a fit.


def choose_plan(process: Process, simulator: Simulator, aim: Aim, paths: int) -> Plan:
    work = float(max(TOTAL_WORK // paths, LEAST_WORK))
    stages = max(int(math.log2(paths / LAST_PATHS)), LEAST_STAGES)
    pace = process.dynamics.stationary @ (1 / simulator.events.waits) + 1 / simulator.motion.step
    lifetime = min(aim.horizon, 1 / aim.discount if aim.discount else math.inf)
    if float(pace) * lifetime <= max(LONG_RUN / paths, stages * work):
        return Plan()
    plan = Plan(rise=_rise(process, simulator), work=work, stages=stages)
    return plan if process.regime.is_certain else plan._replace(level=_safe_level(process, simulator, plan, aim))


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
            return level * (1 + aim.order)  # A moment gives late ruin more weight.
        level, key = level * max(plan.rise, 2), key + 1
    return math.inf


def missed(tally: Array, power: int) -> Array:
    """What stopping may have taken from the weighted sum of a power, for each capital.

    A path that was stopped near ruin counts in full, and for a time as if it had lasted twice as long.
    """
    stages, stopped = tally[:-EXTRA_ROWS], tally[STOPPED, :, 0]
    total = SAFETY * _continued(stages[..., 0], stages[..., power]) + 2**power * tally[TIRED, :, power]
    return np.where(stopped > 0, total, 0.0) if power else np.minimum(total, stopped)


def _continued(counts: Array, amounts: Array) -> Array:
    """The weighted amounts after the last stage that saw a ruin. Both arguments are [stage, capital].

    A geometric series is fitted by maximum likelihood to the last stages that hold enough ruins.
    """
    later = counts[::-1].cumsum(axis=0)[::-1]
    first = np.clip((later >= ENOUGH_RUINS).sum(axis=0) - 1, 1, len(counts) - LEAST_STAGES)
    offsets = np.arange(len(counts))[:, None] - first
    is_fitted, ratios = offsets >= 0, RATIOS[:, None]
    ruins, amount = (counts * is_fitted).sum(axis=0), (amounts * is_fitted).sum(axis=0)
    mean_offset = (amounts * is_fitted * offsets).sum(axis=0) / np.where(amount > 0, amount, 1)
    # Each stage has half the paths of the one before.
    spans = np.array([((ratio / 2) ** offsets * is_fitted).sum(axis=0) for ratio in RATIOS])
    likelihood = ruins * (mean_offset * np.log(ratios / 2) - np.log(spans))
    best = (likelihood + PRIOR_RUINS * np.log(ratios * (1 - ratios))).argmax(axis=0)
    ratio, leading = RATIOS[best], 2.0**first * amount / spans[best, np.arange(len(best))]
    return leading * ratio ** np.maximum((later > 0).sum(axis=0) - first, 0) / (1 - ratio)

"""How paths without a horizon are thinned and stopped, and how much ruin that may miss."""

import math

import numpy as np

from ie_solver.arrays import Array
from problems.core.process import Process
from problems.simulation.blocks import Simulator
from problems.simulation.layout import EXTRA_ROWS, STOPPED, STOPPED_NEAR_RUIN, Aim, ThinningPlan

ENOUGH_SAMPLES = 30  # With fewer, a standard error or a fit is rough.

# Events and time steps in the first stage: for all the paths of one start, but no fewer than LEAST_WORK for each.
TOTAL_WORK = 2**26
LEAST_WORK = 2**9
LONG_RUN = 2**34  # So many events take minutes. A horizon that is further off is treated like none.
LAST_STAGE_PATHS = 100  # About so many paths are to reach the last stage.
LEAST_STAGES = 3  # The fit of a geometric series needs them.

# The ratio of one stage's level to the last. The slower the ruin probability falls, the further apart the levels are.
LIGHT_TAIL_RISE = math.sqrt(2)
POWER_TAIL_RISE = 2.0
INVESTMENT_RISE = 16.0
EXPONENTIAL_GROWTH = 0.99  # A capital whose speed goes with a higher power of itself grows exponentially, or faster.

# A pilot run tries levels from the lowest to the highest, which are in typical claims.
PILOT_PATHS = 256
FIRST_PILOT_KEY = 100  # Of the random streams, well past those of the main runs.
LOWEST_LEVEL = 4
HIGHEST_LEVEL = 1e30
RARE_RUIN_SHARE = 0.02  # A level is safe if at most this share of the pilot's paths is ruined from it.
MAX_UNDECIDED_SHARE = 0.1  # A level is out of reach if more of them run out of work near ruin.

# The candidates for the ratio of one stage's weighted ruins to those of the stage before.
SERIES_RATIOS = np.linspace(0.02, 0.95, 32)
PRIOR_RUINS = 3  # The weight of a prior that pulls the ratio towards a half, so that one late ruin cannot make it 1.
# The geometric series is fitted to a few dozen ruins, and falls short of the true remainder in half of all runs or
# more. Empirical. Held by test_the_bias_covers_a_geometric_series_of_late_ruins.
SERIES_SAFETY_FACTOR = 2


def choose_plan(process: Process, simulator: Simulator, aim: Aim, paths: int) -> ThinningPlan:
    """Plan the thinning of paths that would otherwise take too long.

    Parameters
    ----------
    process : Process
        The model.
    simulator : Simulator
        The same model, for a pilot run.
    aim : Aim
        The question, with its horizon and discount.
    paths : int
        The number of paths from each start.

    Returns
    -------
    ThinningPlan
        Without stages if every path can be walked to its end, and without a level if ruin is certain.
    """
    work = float(max(TOTAL_WORK // paths, LEAST_WORK))
    stages = max(int(math.log2(paths / LAST_STAGE_PATHS)), LEAST_STAGES)

    event_rate = process.dynamics.stationary @ (1 / simulator.events.waits)
    work_rate = float(event_rate + 1 / simulator.motion.step)
    lifetime = min(aim.horizon, 1 / aim.discount) if aim.discount else aim.horizon
    if work_rate * lifetime <= max(LONG_RUN / paths, stages * work):
        return ThinningPlan()

    plan = ThinningPlan(rise=_level_rise(process, simulator), work=work, stages=stages)
    if process.regime.is_certain:
        return plan
    return plan._replace(level=_safe_level(process, simulator, plan, aim))


def _level_rise(process: Process, simulator: Simulator) -> float:
    has_power_tail = any(tail.exponent < math.inf for _, tail in process.dynamics.falls)
    if simulator.motion.volatility.any() or (has_power_tail and process.regime.growth > EXPONENTIAL_GROWTH):
        return INVESTMENT_RISE
    return POWER_TAIL_RISE if has_power_tail else LIGHT_TAIL_RISE


def _safe_level(process: Process, simulator: Simulator, plan: ThinningPlan, aim: Aim) -> float:
    """A capital from which pilot paths are seldom ruined, or infinity if none is within the plan's reach."""
    any_ruin = Aim(aim.horizon, aim.discount)
    laws = process.start.law[None]
    level = LOWEST_LEVEL * process.dynamics.length
    key = FIRST_PILOT_KEY
    while level < HIGHEST_LEVEL * process.dynamics.length:
        # One stage, which ends two levels higher.
        pilot = ThinningPlan(level * (plan.rise**2 - 1), work=plan.work * 2 ** (plan.stages - 2))
        (tally,), _ = simulator.run(pilot, any_ruin, np.array([level]), laws, PILOT_PATHS, key, lambda amount: None)
        ruined_share = tally[0, 0, 0] / PILOT_PATHS
        undecided_share = tally[STOPPED_NEAR_RUIN, 0, 0] / PILOT_PATHS
        if undecided_share > MAX_UNDECIDED_SHARE:
            break
        if ruined_share <= RARE_RUIN_SHARE:
            return level * (1 + aim.order)  # A moment gives late ruin more weight.
        level *= max(plan.rise, 2)
        key += 1
    return math.inf


def missed_by_stopping(tally: Array, power: int) -> Array:
    """Estimate what stopping has taken from the weighted sum of one power over the ruins.

    The ruins of the last stages are continued as a geometric series. A path that was stopped near ruin counts as
    ruined in full, at twice the time that it had lasted.

    Parameters
    ----------
    tally : Array, shape (rows, capitals, powers)
        The sums of a run.
    power : int
        The power of the measure. With 0 the sum is the weight of the ruins.

    Returns
    -------
    Array, shape (capitals,)
        It is 0 where no path was stopped.
    """
    by_stage = tally[:-EXTRA_ROWS]
    stopped_weight = tally[STOPPED, :, 0]
    later_ruins = SERIES_SAFETY_FACTOR * _series_remainder(by_stage[..., 0], by_stage[..., power])
    near_ruin = 2**power * tally[STOPPED_NEAR_RUIN, :, power]
    missed = later_ruins + near_ruin
    if power == 0:
        return np.minimum(missed, stopped_weight)
    return np.where(stopped_weight > 0, missed, 0.0)


def _series_remainder(counts: Array, amounts: Array) -> Array:
    """The weighted amounts to expect after the last stage that saw a ruin, by capital.

    Both arguments are [stage, capital]: the number of ruins, and the sum of a power over them. The weighted amount
    of stage first + k is taken to be a·rᵏ. Each stage has half the paths of the one before, so what is seen goes with
    (r/2)ᵏ. The ratio r maximises the likelihood of that truncated geometric law, times a beta prior, over the last
    stages that hold enough ruins.
    """
    stages, capitals = counts.shape
    ruins_from_stage = counts[::-1].cumsum(axis=0)[::-1]
    last_with_enough = (ruins_from_stage >= ENOUGH_SAMPLES).sum(axis=0) - 1
    first = np.clip(last_with_enough, 1, stages - LEAST_STAGES)
    offsets = np.arange(stages)[:, None] - first
    is_fitted = offsets >= 0

    ruins = (counts * is_fitted).sum(axis=0)
    amount = (amounts * is_fitted).sum(axis=0)
    mean_offset = (amounts * is_fitted * offsets).sum(axis=0) / np.where(amount > 0, amount, 1)

    # These three are [candidate ratio, capital].
    ratios = SERIES_RATIOS[:, None]
    normalisers = np.array([((ratio / 2) ** offsets * is_fitted).sum(axis=0) for ratio in SERIES_RATIOS])
    log_likelihood = ruins * (mean_offset * np.log(ratios / 2) - np.log(normalisers))
    log_prior = PRIOR_RUINS * np.log(ratios * (1 - ratios))
    best = (log_likelihood + log_prior).argmax(axis=0)

    ratio = SERIES_RATIOS[best]
    first_term = 2.0**first * amount / normalisers[best, np.arange(capitals)]
    terms_seen = np.maximum((ruins_from_stage > 0).sum(axis=0) - first, 0)
    return first_term * ratio**terms_seen / (1 - ratio)

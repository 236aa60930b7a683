"""A period from a given capital. Its regime is fixed, so it is the time to a certain ruin."""

import numpy as np

from ie_solver.arrays import Array
from problems.funds.quantities import HIGH, LOW
from problems.funds.simulation.regimes import FundProcess, RegimeProcess
from problems.funds.simulation.windows import INSET
from problems.simulation.blocks import Simulator
from problems.simulation.budget import affordable_paths
from problems.simulation.estimates import SampleEstimate, estimate
from problems.simulation.events import Draw
from problems.simulation.layout import Aim, ThinningPlan
from problems.simulation.question import MAIN_KEY, Progress, SimulationOutcome, SimulationSettings, require_few_cells


def simulate_passage(
    process: FundProcess,
    is_insolvency: bool,
    capitals: Array,
    discount: float | None,
    settings: SimulationSettings,
    progress: Progress,
) -> SimulationOutcome:
    """Estimate the mean or the transform of a period's length from each capital. One path serves every capital.

    Parameters
    ----------
    process : FundProcess
        The fund.
    is_insolvency : bool
        Whether the period is one of insolvency, rather than of high payouts.
    capitals : Array
        The starting capitals, in increasing order.
    discount : float or None
        The argument of the transform, or None for the mean.
    settings, progress
        The settings of the run, and its progress bar.

    Returns
    -------
    SimulationOutcome
        By [row, capital].
    """
    regime = process.regimes[LOW if is_insolvency else HIGH]
    laws = process.start.rows if settings.by_state else process.start.rows[:1]
    require_few_cells(len(capitals), len(laws))
    # For insolvency they are mirrored, and again increase. It ends at 0 itself, while ruin needs a step beyond.
    distances = -capitals[::-1] * (1 - INSET) if is_insolvency else capitals - process.lower

    rough_means = (distances + process.mean_jump) / regime.speed
    path_time = min(rough_means[-1], 1 / discount) if discount else rough_means[-1]
    paths, notes = affordable_paths(settings.paths, len(laws) * (1 + regime.event_rate * path_time))

    aim = Aim(order=1, unit=1 / regime.event_rate) if discount is None else Aim(discount=discount)
    no_thinning = ThinningPlan()
    with progress("Simulating", 1) as advance:
        simulator = _simulator(regime, is_insolvency, settings)
        tallies, jumps = simulator.run(no_thinning, aim, distances, laws, paths, MAIN_KEY, advance)
    by_row = [estimate(tally, aim, no_thinning, paths) for tally in tallies]
    values, errors, biases, ended = np.stack(by_row, axis=1)

    if discount is None:  # From near the exit, a few long excursions make up the mean.
        samples = np.minimum(ended, paths * rough_means / (rough_means + regime.excursion_time))
    else:
        samples = np.minimum(ended, paths - ended)
    estimates = SampleEstimate(values, errors, biases, samples)
    if is_insolvency:  # Back to the order of the capitals.
        estimates = SampleEstimate(*np.flip(estimates, axis=-1))
    return SimulationOutcome(estimates, notes, paths, jumps)


def _simulator(regime: RegimeProcess, is_mirrored: bool, settings: SimulationSettings) -> Simulator:
    draws = regime.draws
    motion = regime.motion
    if is_mirrored:
        draws = [_negated(draw) for draw in draws]
        motion = motion._replace(drift=-motion.drift)
    return Simulator(regime.events, draws, motion, settings.seed, settings.threads)


def _negated(draw: Draw) -> Draw:
    return lambda random, count: -draw(random, count)

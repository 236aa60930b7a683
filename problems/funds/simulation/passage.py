"""A period from a given capital. Its regime is fixed, so it is the time to a certain ruin."""

import numpy as np

from ie_solver.arrays import Array
from problems.funds.quantities import HIGH, LOW
from problems.funds.simulation.regimes import Regime, Regimes
from problems.funds.simulation.windows import INSET
from problems.simulation.blocks import Simulator
from problems.simulation.budget import affordable_paths
from problems.simulation.estimates import Estimate, estimate
from problems.simulation.events import Draw
from problems.simulation.layout import Aim, Plan
from problems.simulation.question import MAIN_KEY, Progress, Run, Settings, require_few_cells


def from_capitals(
    regimes: Regimes,
    is_insolvency: bool,
    capitals: Array,
    discount: float | None,
    settings: Settings,
    progress: Progress,
) -> Run:
    """The mean, or with a discount the transform. One path serves every capital."""
    regime, laws = regimes.both[LOW if is_insolvency else HIGH], regimes.start.rows[: None if settings.by_state else 1]
    require_few_cells(len(capitals), len(laws))
    # Insolvency ends at 0 itself, while ruin needs a step beyond.
    distances = -capitals[::-1] * (1 - INSET) if is_insolvency else capitals - regimes.lower
    durations = (distances + regimes.step) / regime.speed
    longest = min(durations[-1], 1 / discount) if discount else durations[-1]
    paths, notes = affordable_paths(settings.paths, len(laws) * (1 + regime.pace * longest))
    aim = Aim(order=1, unit=1 / regime.pace) if discount is None else Aim(discount=discount)
    with progress("Simulating", 1) as advance:
        simulator = _simulator(regime, is_insolvency, settings)
        tallies, jumps = simulator.run(Plan(), aim, distances, laws, paths, MAIN_KEY, advance)
    found = Estimate(*np.stack([estimate(tally, aim, Plan(), paths) for tally in tallies], axis=1))
    if discount is None:  # From near the exit, a few long excursions make up the mean.
        seen = np.minimum(found.ruins, paths * durations / (durations + regime.excursion))
    else:
        seen = np.minimum(found.ruins, paths - found.ruins)
    found = found._replace(ruins=seen)
    return Run(Estimate(*np.flip(found, axis=-1)) if is_insolvency else found, notes, paths, jumps)


def _simulator(regime: Regime, is_mirrored: bool, settings: Settings) -> Simulator:
    draws, motion = regime.draws, regime.motion
    if is_mirrored:
        draws, motion = [_negated(draw) for draw in draws], motion._replace(drift=-motion.drift)
    return Simulator(regime.events, draws, motion, settings.seed, settings.threads)


def _negated(draw: Draw) -> Draw:
    return lambda random, count: -draw(random, count)

"""A question to the simulator about a model of ruin, from its options to its estimates."""

import math
from typing import Any, Protocol

import numpy as np

from ie_solver.arrays import Array
from problems.core.process import Process
from problems.core.quantity import Options, Quantity
from problems.ruin.simulation.aims import SIMULATED, known_value, read_aim, why_infinite
from problems.simulation import remarks
from problems.simulation.blocks import Block, Simulator, stream
from problems.simulation.estimates import SampleEstimate, estimate
from problems.simulation.events import read_events
from problems.simulation.layout import BEFORE, CAPITAL, TIME, Aim, ThinningPlan
from problems.simulation.motion import read_motion
from problems.simulation.question import (
    COARSE_KEY,
    MAIN_KEY,
    SAMPLE_KEY,
    Progress,
    Simulated,
    SimulationOutcome,
    SimulationSettings,
    answer,
    require_few_cells,
    require_simulated,
)
from problems.simulation.stopping import choose_plan

STEP_PATHS = 100_000  # The default time step suits so many paths. More paths get a shorter one.
COARSENING = 8  # The step's bias is measured by a second run with a step so many times longer.
# Noise may hide part of the difference between the two runs, so this many of its standard errors are added.
# Held by test_the_bias_of_the_steps_is_seldom_hidden_by_noise.
NOISE_SAFETY_FACTOR = 2
# The order at which the bias is taken to fall with the step. The splitting has order 2 in the limit, which the longer
# step need not have reached. A tabulated drift may have jumps, which leave order 1.
SMOOTH_ORDER = 1.5
TABULATED_ORDER = 1
SAMPLE_POINTS = 1000  # About so many steps of a sample path are drawn.


class Simulable(Process, Protocol):
    """A process that also checks and chooses the points of a question, as every model does."""

    def points(self, quantity: Quantity, at: Any, options: Options) -> Array:
        """`at` checked, or chosen if it is None."""


def simulate(
    model: Simulable,
    quantity: Quantity,
    at: Any,
    options: dict[str, Any],
    settings: SimulationSettings,
    progress: Progress,
) -> Simulated:
    """Estimate a quantity of a model of ruin by Monte Carlo.

    Parameters
    ----------
    model : Simulable
        The model.
    quantity : Quantity
        One of `SIMULATED`.
    at, options
        The capitals and the quantity's options, as the user gave them.
    settings : SimulationSettings
        The number of paths, the seed and the threads, and whether each state is simulated too.
    progress : callable
        Opens a progress bar.

    Raises
    ------
    InputError
        If the quantity or one of its options cannot be simulated.
    """

    def run(capitals: Array, checked_options: Options) -> SimulationOutcome:
        aim = read_aim(model, quantity.name, checked_options)
        start_laws = model.start.rows if settings.by_state else model.start.rows[:1]
        known = known_value(model, aim)
        if known is None:
            return _run_paths(model, aim, capitals, start_laws, settings, progress)
        value, notes = known
        return SimulationOutcome.known(_known_values(model, value, capitals, len(start_laws)), *notes)

    require_simulated(quantity.name, SIMULATED)
    return answer(model, quantity, at, options, settings, run)


def _known_values(process: Process, value: float, capitals: Array, row_count: int) -> Array:
    """The value as [row, capital]. An infinite moment is 0 where a diffusion from 0 is ruined at once."""
    values = np.full((row_count, len(capitals)), value)
    if value == math.inf and process.dynamics.coefficient(2) > 0:
        values[:, capitals == 0] = 0.0
    return values


def _simulator(process: Process, largest_capital: float, seed: int, threads: int) -> Simulator:
    events, draws = read_events(process.dynamics)
    motion = read_motion(process.dynamics, largest_capital)
    return Simulator(events, draws, motion, seed, threads)


def _run_paths(
    process: Process, aim: Aim, capitals: Array, start_laws: Array, settings: SimulationSettings, progress: Progress
) -> SimulationOutcome:
    """Simulate from increasing capitals and from each of the `start_laws` [row, component]."""
    require_few_cells(len(capitals), len(start_laws))
    with progress("Preparing", None):
        simulator = _simulator(process, float(capitals[-1]), settings.seed, settings.threads)
        # The bias goes with the square of the step, and is to fall as the standard error does.
        shortening = min(1, STEP_PATHS / settings.paths) ** 0.25
        simulator = simulator.with_step(simulator.motion.step * shortening)
        plan = choose_plan(process, simulator, aim, settings.paths)

    def run(label: str, simulator: Simulator, paths: int, stream_key: int) -> tuple[SampleEstimate, int]:
        with progress(label, 1) as advance:
            tallies, jumps = simulator.run(plan, aim, capitals, start_laws, paths, stream_key, advance)
        by_row = [estimate(tally, aim, plan, paths) for tally in tallies]
        return SampleEstimate(*np.stack(by_row, axis=1)), jumps

    main, jumps = run("Simulating", simulator, settings.paths, MAIN_KEY)
    notes = remarks.on_counts(main, aim, capitals, settings.paths)
    reason = why_infinite(process, aim, 2 * aim.order) if aim.order else ""
    if reason:
        notes.append(f"The standard error is likely too small, since the estimate has no variance: {reason}.")
    if plan.stages and (main.samples < settings.paths).any():
        notes.append(remarks.on_stopping(plan, main))

    step = simulator.motion.step
    if step < math.inf:
        coarse_simulator = simulator.with_step(COARSENING * step)
        coarse, _ = run("Checking the time step", coarse_simulator, max(settings.paths // 2, 2), COARSE_KEY)
        order = TABULATED_ORDER if simulator.motion.is_tabulated else SMOOTH_ORDER
        bias = _step_bias(main, coarse, order)
        notes.append(remarks.on_steps(step, bias, main.error))
        main = main._replace(bias=main.bias + bias)
    return SimulationOutcome(main, notes, settings.paths, jumps)


def _step_bias(fine: SampleEstimate, coarse: SampleEstimate, order: float) -> Array:
    """Richardson's estimate |coarse − fine|/(COARSENING^order − 1) of the finer run's bias, or 0 where it has none."""
    noise = NOISE_SAFETY_FACTOR * np.hypot(coarse.error, fine.error)
    difference = np.abs(coarse.value - fine.value) + noise
    bias = difference / (COARSENING**order - 1)
    return np.where(np.isfinite(bias), bias, 0.0)


def sample_paths(process: Process, capital: float, duration: float, count: int, seed: int) -> list[Array]:
    """So many paths from one capital, to draw. A path ends after the duration, or with its ruin.

    Returns
    -------
    list of ndarray
        Each is [2, point]: the times, and the capitals. A jump is two points at one time.
    """
    simulator = _simulator(process, capital, seed, threads=1)
    step = min(simulator.motion.step, duration / SAMPLE_POINTS)
    job = simulator.with_step(step).job(
        ThinningPlan(), Aim(float(duration)), np.array([float(capital)]), process.start.law
    )
    # Of a long path only every so many moves are kept.
    move_rate = max(1 / simulator.events.waits.min(), 1 / step)
    stride = max(1, int(duration * move_rate / (2 * SAMPLE_POINTS)))
    paths = []
    for index in range(count):
        block = Block(job, simulator.draws, 1, stream(seed, SAMPLE_KEY, index))
        points = [(0.0, capital)]
        while block.unfinished:
            block.walk(stride)
            time = block.walker[TIME]
            points += [(time, block.walker[BEFORE]), (time, block.walker[CAPITAL])]
        paths.append(np.transpose(points))
    return paths

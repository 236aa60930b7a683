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
from problems.simulation.estimates import Estimate, estimate
from problems.simulation.events import read_events
from problems.simulation.layout import BEFORE, CAPITAL, TIME, Aim, Plan
from problems.simulation.motion import read_motion
from problems.simulation.question import (
    COARSE_KEY,
    MAIN_KEY,
    SAMPLE_KEY,
    Progress,
    Run,
    Settings,
    Simulated,
    answer,
    require_few_cells,
    require_simulated,
)
from problems.simulation.stopping import choose_plan

COARSENING, STEP_PATHS = 8, 100_000


SAMPLE_POINTS = 1000


class Simulable(Process, Protocol):
    def points(self, quantity: Quantity, at: Any, options: Options) -> Array: ...


def simulate(
    model: Simulable,
    quantity: Quantity,
    at: Any,
    options: dict[str, Any],
    settings: Settings,
    progress: Progress,
) -> Simulated:
    def run(capitals: Array, checked: Options) -> Run:
        aim, laws = read_aim(model, quantity.name, checked), model.start.rows[: None if settings.by_state else 1]
        if known := known_value(model, aim):
            return Run.known(_constant(model, known[0], capitals, len(laws)), *known[1])
        return _walk(model, aim, capitals, laws, settings, progress)

    require_simulated(quantity.name, SIMULATED)
    return answer(model, quantity, at, options, settings, run)


def _constant(process: Process, value: float, capitals: Array, rows: int) -> Array:
    # A diffusion that starts at 0 is ruined at once, and without a deficit.
    at_once = (capitals == 0) & (value == math.inf) & (process.dynamics.coefficient(2) > 0)
    return np.tile(np.where(at_once, 0.0, value), (rows, 1))


def _simulator(process: Process, largest: float, seed: int, threads: int) -> Simulator:
    return Simulator(*read_events(process.dynamics), read_motion(process.dynamics, largest), seed, threads)


def _walk(process: Process, aim: Aim, capitals: Array, laws: Array, settings: Settings, progress: Progress) -> Run:
    require_few_cells(len(capitals), len(laws))
    with progress("Preparing", None):
        simulator = _simulator(process, float(capitals[-1]), settings.seed, settings.threads)
        # The steps' bias goes with their square, and is to fall as the standard error does.
        simulator = simulator.with_step(simulator.motion.step * min(1, STEP_PATHS / settings.paths) ** 0.25)
        plan = choose_plan(process, simulator, aim, settings.paths)

    def run(label: str, simulator: Simulator, paths: int, key: int) -> tuple[Estimate, int]:
        with progress(label, 1) as advance:
            tallies, jumps = simulator.run(plan, aim, capitals, laws, paths, key, advance)
        return Estimate(*np.stack([estimate(tally, aim, plan, paths) for tally in tallies], axis=1)), jumps

    found, jumps = run("Simulating", simulator, settings.paths, MAIN_KEY)
    notes = remarks.on_counts(found, aim, capitals, settings.paths)
    if aim.order and (reason := why_infinite(process, aim, 2 * aim.order)):
        notes.append(f"The standard error is likely too small, since the estimate has no variance: {reason}.")
    if plan.stages and (found.ruins < settings.paths).any():
        notes.append(remarks.on_stopping(plan, found))
    if (step := simulator.motion.step) < math.inf:
        longer = simulator.with_step(COARSENING * step)
        coarse, _ = run("Checking the time step", longer, max(settings.paths // 2, 2), COARSE_KEY)
        # Noise may hide two errors of the difference. The splitting has order 2, but a table may have jumps.
        gap = np.abs(coarse.value - found.value) + 2 * np.hypot(coarse.error, found.error)
        bias = gap / (COARSENING ** (1 if simulator.motion.is_tabulated else 1.5) - 1)
        bias = np.where(np.isfinite(bias), bias, 0.0)
        notes.append(remarks.on_steps(step, bias, found.error))
        found = found._replace(bias=found.bias + bias)
    return Run(found, notes, settings.paths, jumps)


def sample_paths(process: Process, capital: float, duration: float, count: int, seed: int) -> list[Array]:
    """Paths to draw, each as [time or capital, point]. A path ends after the duration, or with its ruin."""
    simulator = _simulator(process, capital, seed, threads=1)
    step = min(simulator.motion.step, duration / SAMPLE_POINTS)
    job = simulator.with_step(step).job(Plan(), Aim(float(duration)), np.array([float(capital)]), process.start.law)
    stride = max(1, int(duration * max(1 / simulator.events.waits.min(), 1 / step) / (2 * SAMPLE_POINTS)))
    paths = []
    for index in range(count):
        block, points = Block(job, simulator.draws, 1, stream(seed, SAMPLE_KEY, index)), [(0.0, capital)]
        while block.unfinished:
            block.walk(stride)
            points += [(block.walker[TIME], block.walker[entry]) for entry in (BEFORE, CAPITAL)]
        paths.append(np.transpose(points))
    return paths

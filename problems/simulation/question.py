"""A question to the simulator, from its settings to its result."""

import math
import secrets
import time
import warnings
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import numpy as np

from ie_solver import ConvergenceWarning
from ie_solver.arrays import Array
from problems.errors import BadKey, as_input_error
from problems.quantities.process import Process
from problems.quantities.quantity import Options, Quantity
from problems.resources import cores, whole_count
from problems.result import Result
from problems.simulation import remarks
from problems.simulation.aims import known_value, read_aim, require_simulated, why_infinite
from problems.simulation.blocks import Advance, Block, Simulator, stream
from problems.simulation.estimates import Estimate, estimate
from problems.simulation.events import read_events
from problems.simulation.layout import BEFORE, CAPITAL, TIME, Aim, Plan
from problems.simulation.motion import read_motion
from problems.simulation.stopping import choose_plan

MAX_PATHS, MAX_THREADS, MAX_CELLS = 10**12, 1024, 20_000
MAIN_KEY, COARSE_KEY, SAMPLE_KEY = range(3)
COARSENING, STEP_PATHS = 8, 100_000
TOLERATED_BIAS = 2  # In standard errors.
SAMPLE_POINTS = 1000
PATH_NAME = "paths from each start"

# Takes a label and the total of the work, if that is known.
Progress = Callable[[str, float | None], AbstractContextManager[Advance]]


class Simulable(Process, Protocol):
    def points(self, quantity: Quantity, at: Any, options: Options) -> Array: ...


@dataclass(frozen=True)
class Settings:
    paths: int
    seed: int
    threads: int
    by_state: bool = True

    @classmethod
    def checked(cls, paths: Any, seed: Any = None, threads: Any = None, by_state: bool = True) -> "Settings":
        return cls(
            whole_count("paths", paths, 2, MAX_PATHS),
            secrets.randbits(32) if seed is None else whole_count("seed", seed, 0, math.inf),
            cores() if threads is None else whole_count("threads", threads, 1, MAX_THREADS),
            by_state,
        )


@dataclass(frozen=True, eq=False, repr=False)
class Simulated(Result):
    """`error` is one standard error. `bias` is the likely size of what stopping and time steps add to it.

    `paths` were walked, `path_name` says what they are, and `jumps` counts their claims and premiums.
    """

    bias: Array = field(default_factory=lambda: np.empty(0))
    paths: int = 0
    seed: int = 0
    jumps: int = 0
    path_name: str = PATH_NAME


class Run(NamedTuple):
    """The estimates by [row, point], with what they took."""

    found: Estimate
    notes: list[str]
    paths: int = 0
    jumps: int = 0
    path_name: str = PATH_NAME

    @classmethod
    def known(cls, values: Array, *reasons: str) -> "Run":
        return cls(Estimate(values, *np.zeros((3, *values.shape))), [*reasons, "No path was needed."])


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

    require_simulated(quantity.name)
    return answer(model, quantity, at, options, settings, run)


def answer(
    model: Any,
    quantity: Quantity,
    at: Any,
    options: dict[str, Any],
    settings: Settings,
    run: Callable[[Array, Any], Run],
) -> Simulated:
    """Check a question, and judge what `run` finds for its distinct points in order, and its options."""
    start = time.perf_counter()
    checked = quantity.options.from_keys({key: value for key, value in options.items() if value is not None})
    with as_input_error():
        points = model.points(quantity, at, checked)
        distinct, order = np.unique(points, return_inverse=True)
        found, notes, paths, jumps, path_name = run(distinct, checked)
    excess = remarks.in_errors(found.bias, found.error)
    if excess > TOLERATED_BIAS:
        notes.append(f"The bias may be {excess:.2g} times the standard error, which therefore understates the error.")
        warnings.warn(notes[-1], ConvergenceWarning, stacklevel=4)
    values, errors, biases, _ = (part[:, order] if len(points) else part for part in found)
    return Simulated(
        quantity.name,
        points,
        values[0],
        errors[0],
        by_state=values[1:] if len(values) > 1 else None,
        by_state_error=errors[1:] if len(values) > 1 else None,
        converged=excess <= TOLERATED_BIAS and bool(np.isfinite(errors).all()),
        notes=tuple(notes),
        model=getattr(model, "name", ""),
        at_name=quantity.points.name if quantity.points and len(points) else None,
        options=checked.given_keys(),
        method="simulation",
        seconds=time.perf_counter() - start,
        error_name="standard error",
        bias=biases[0],
        paths=paths,
        seed=settings.seed,
        jumps=jumps,
        path_name=path_name,
    )


def require_few_cells(points: int, rows: int) -> None:
    if points * rows > MAX_CELLS:
        starts = f" for each of {rows:,} starts" if rows > 1 else ""
        raise BadKey("at", f"has {points:,} points{starts}; a simulation takes {MAX_CELLS:,} in all.")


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

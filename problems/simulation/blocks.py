"""Paths in blocks. A block has its own random stream and is added in its turn, so threads change no digit."""

import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np

from ie_solver.arrays import Array
from problems.errors import InputError
from problems.simulation.events import Draw, Events
from problems.simulation.layout import EXTRA_ROWS, JUMPS, LEFT, LOWEST, WALKER_SIZE, Aim, Job, Plan
from problems.simulation.motion import Motion

# Enough blocks to keep many cores busy, each long enough to repay its setting up.
BLOCKS, SMALLEST_BLOCK, LARGEST_BLOCK = 128, 16, 2**15
# Draws begin small, for short blocks and slow laws, and double while they fit the cache.
FIRST_DRAW, LARGEST_DRAW = 2**8, 2**16
STRIDE = 2**19  # Events and steps between two looks at Ctrl-C.
POLL = 0.2  # Seconds. On Windows a wait without a timeout does not see Ctrl-C.

Advance = Callable[[float], None]


class Sizes:
    """Sizes drawn ahead, [law, index]. A kernel takes them from the end, and counts `unused` down."""

    def __init__(self, draws: list[Draw], random: np.random.Generator, first: int = FIRST_DRAW) -> None:
        self.draws, self.random, self.batches = draws, random, [min(first, LARGEST_DRAW)] * len(draws)
        self.values, self.unused = np.empty((len(draws), LARGEST_DRAW)), np.zeros(len(draws), np.int64)

    def refilled(self) -> tuple[Array, Array]:
        for law in np.flatnonzero(self.unused == 0):
            count = self.unused[law] = self.batches[law]
            self.batches[law] = min(2 * count, LARGEST_DRAW)
            self.values[law, :count] = drawn(self.draws[law], self.random, count)
        return self.values, self.unused


def drawn(draw: Draw, random: np.random.Generator, count: int) -> Array:
    with np.errstate(over="ignore"):
        sizes = draw(random, count)
    if np.isnan(sizes).any():
        raise InputError("A size was drawn as NaN, so its law cannot be simulated.")
    return sizes


def stream(seed: int, *key: int) -> np.random.SeedSequence:
    """Streams with different keys are independent."""
    return np.random.SeedSequence(seed, spawn_key=key)


class Block:
    """Some paths of one job, which can be walked a stretch at a time."""

    def __init__(self, job: Job, draws: list[Draw], paths: int, seed: np.random.SeedSequence) -> None:
        self.job, self.random = job, np.random.default_rng(seed)
        self.sizes = Sizes(draws, self.random)
        self.tally = np.zeros((job.plan.stages + 1 + EXTRA_ROWS, len(job.capitals), 2 * job.aim.order + 1))
        self.walker = np.zeros(WALKER_SIZE)
        self.walker[[LEFT, LOWEST]] = paths, len(job.capitals)

    @property
    def unfinished(self) -> float:
        return float(self.walker[LEFT] + (self.walker[LOWEST] < len(self.job.capitals)))

    def walk(self, budget: int) -> None:
        from problems.simulation.compiled import walk  # numba is slow to import.

        walk(self.random, self.job, *self.sizes.refilled(), self.walker, self.tally, budget)


@dataclass(frozen=True)
class Simulator:
    """A model as the kernels see it."""

    events: Events
    draws: list[Draw]
    motion: Motion
    seed: int
    threads: int

    def job(self, plan: Plan, aim: Aim, capitals: Array, law: Array) -> Job:
        earlier = np.append(0.0, np.cumsum(law, dtype=float))
        return Job(self.events, self.motion, plan, aim, capitals, earlier[:-1] / earlier[-1])

    def with_step(self, step: float) -> "Simulator":
        return replace(self, motion=self.motion._replace(step=step))

    def run(
        self, plan: Plan, aim: Aim, capitals: Array, laws: Array, paths: int, key: int, advance: Advance
    ) -> tuple[Array, int]:
        """The tallies, [law, row, capital, power], of `paths` paths from each start; and the jumps made.

        Runs with different keys are independent. The amounts given to `advance` add up to 1.
        """
        width = len(capitals) if self.motion.is_affine else 1
        places = list(product(range(len(laws)), range(0, len(capitals), width)))
        size = min(max(paths * len(places) // BLOCKS, SMALLEST_BLOCK), LARGEST_BLOCK)

        def finish(stopping: threading.Event, row: int, column: int, done: int) -> tuple[int, int, Array, int]:
            job = self.job(plan, aim, capitals[column : column + width], laws[row])
            block = Block(job, self.draws, min(size, paths - done), stream(self.seed, key, row, column, done))
            while (unfinished := block.unfinished) and not stopping.is_set():
                block.walk(STRIDE)
                advance((unfinished - block.unfinished) / (paths * len(places)))
            block.tally[-EXTRA_ROWS:] = block.tally[-EXTRA_ROWS:].cumsum(axis=1)
            return row, column, block.tally, int(block.walker[JUMPS])

        total, jumps = np.zeros((len(laws), plan.stages + 1 + EXTRA_ROWS, len(capitals), 2 * aim.order + 1)), 0
        tasks = ((*place, done) for place in places for done in range(0, paths, size))
        with in_turn(finish, tasks, self.threads) as results:
            for row, column, tally, count in results:
                total[row, :, column : column + width] += tally
                jumps += count
        return total, jumps


@contextmanager
def in_turn(work: Callable[..., Any], tasks: Iterable[tuple[Any, ...]], threads: int) -> Iterator[Iterator[Any]]:
    """The results of `work(stopping, *task)`, in the order of the tasks. `stopping` is set once nobody waits."""
    stopping = threading.Event()
    with ThreadPoolExecutor(threads) as pool:
        try:
            yield _results((pool.submit(work, stopping, *task) for task in tasks), ahead=4 * threads)
        finally:
            stopping.set()


def _results(futures: Iterator[Future], ahead: int) -> Iterator[Any]:
    """Only a few futures are made ahead, so memory does not grow with their number."""
    queue: deque[Future] = deque()
    while True:
        while len(queue) < ahead and (future := next(futures, None)):
            queue.append(future)
        if not queue:
            return
        if wait([queue[0]], POLL).done:
            yield queue.popleft().result()

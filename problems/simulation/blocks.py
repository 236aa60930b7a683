"""Paths in blocks. A block has its own random stream and is added in its turn, so threads change no digit."""

import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import islice, product
from typing import Any, TypeVar

import numpy as np

from ie_solver.arrays import Array
from problems.errors import InputError
from problems.simulation.events import Draw, Events
from problems.simulation.layout import (
    EXTRA_ROWS,
    JUMPS,
    LOWEST,
    PATHS_LEFT,
    WALKER_SIZE,
    Aim,
    Job,
    ThinningPlan,
    tally_shape,
)
from problems.simulation.motion import Motion

# Enough blocks to keep many cores busy, each with enough paths to repay its setting up.
BLOCKS = 128
SMALLEST_BLOCK = 16
LARGEST_BLOCK = 2**15
# Batches of sizes begin small, for short blocks and slow laws, and double while they fit the cache.
FIRST_BATCH = 2**8
LARGEST_BATCH = 2**16
EVENTS_PER_CALL = 2**19  # Of the kernel. Ctrl-C is seen only between calls.
POLL_SECONDS = 0.2  # On Windows a wait without a timeout does not see Ctrl-C.
TASKS_AHEAD = 4  # For each thread. Only so many are submitted, so that memory does not grow with their number.

# Moves a progress bar on by an amount of work.
Advance = Callable[[float], None]
TaskResult = TypeVar("TaskResult")


def stream(seed: int, *key: int) -> np.random.SeedSequence:
    """The random stream with a key. Streams of one seed with different keys are independent."""
    return np.random.SeedSequence(seed, spawn_key=key)


def draw_sizes(draw: Draw, random: np.random.Generator, count: int) -> Array:
    """Draw `count` sizes from one law. One may overflow to infinity, but NaN raises an InputError."""
    with np.errstate(over="ignore"):
        sizes = draw(random, count)
    if np.isnan(sizes).any():
        raise InputError("A size was drawn as NaN, so its law cannot be simulated.")
    return sizes


class SizeBuffer:
    """Sizes of jumps that are drawn ahead in batches, since a kernel cannot call a law.

    Parameters
    ----------
    draws : list of Draw
        How to draw from each law.
    random : Generator
        The random stream.
    first_batch : int
        How many sizes of each law to draw at first.
    """

    def __init__(self, draws: list[Draw], random: np.random.Generator, first_batch: int = FIRST_BATCH) -> None:
        self.draws = draws
        self.random = random
        self.next_batches = [min(first_batch, LARGEST_BATCH)] * len(draws)
        self.sizes = np.empty((len(draws), LARGEST_BATCH))
        self.unused = np.zeros(len(draws), np.int64)

    def refill(self) -> tuple[Array, Array]:
        """Draw a batch of each law that has run out, and return the sizes, [law, index], and how many are unused.

        A kernel takes the sizes from the end, and counts the unused ones down in place.
        """
        for law in np.flatnonzero(self.unused == 0):
            count = self.next_batches[law]
            self.sizes[law, :count] = draw_sizes(self.draws[law], self.random, count)
            self.unused[law] = count
            self.next_batches[law] = min(2 * count, LARGEST_BATCH)
        return self.sizes, self.unused


class Block:
    """Some paths of one job, which can be walked a little at a time.

    Parameters
    ----------
    job : Job
        The model and the question.
    draws : list of Draw
        How to draw from each law.
    paths : int
        The number of paths.
    seed : SeedSequence
        The block's own random stream.

    Attributes
    ----------
    walker, tally : Array
        The state of the walk and its sums so far, as described in `layout`.
    """

    def __init__(self, job: Job, draws: list[Draw], paths: int, seed: np.random.SeedSequence) -> None:
        self.job = job
        self.random = np.random.default_rng(seed)
        self.buffer = SizeBuffer(draws, self.random)
        self.tally = np.zeros(tally_shape(job.plan, job.aim, job.capitals))
        self.walker = np.zeros(WALKER_SIZE)
        self.walker[PATHS_LEFT] = paths
        self.walker[LOWEST] = len(job.capitals)  # No path is under way.

    @property
    def unfinished(self) -> float:
        """The number of paths that have not begun or are under way."""
        under_way = 1 if self.walker[LOWEST] < len(self.job.capitals) else 0
        return float(self.walker[PATHS_LEFT] + under_way)

    def walk(self, budget: int) -> None:
        """Walk on for at most `budget` events and time steps."""
        from problems.simulation.compiled import walk  # numba is slow to import.

        sizes, unused = self.buffer.refill()
        walk(self.random, self.job, sizes, unused, self.walker, self.tally, budget)


@dataclass(frozen=True)
class Simulator:
    """A model as the kernels see it.

    Attributes
    ----------
    events, draws
        The switches and jumps, and how to draw the sizes, as from `read_events`.
    motion : Motion
        What the capital does between events.
    seed : int
        The seed of all random streams.
    threads : int
        The number of threads that walk blocks.
    """

    events: Events
    draws: list[Draw]
    motion: Motion
    seed: int
    threads: int

    def job(self, plan: ThinningPlan, aim: Aim, capitals: Array, law: Array) -> Job:
        """The job of paths from increasing `capitals`, whose first component has the probabilities `law`."""
        cumulative = np.append(0.0, np.cumsum(law, dtype=float))
        return Job(self.events, self.motion, plan, aim, capitals, cumulative[:-1] / cumulative[-1])

    def with_step(self, step: float) -> "Simulator":
        """The same simulator with another time step."""
        return replace(self, motion=self.motion._replace(step=step))

    def run(
        self, plan: ThinningPlan, aim: Aim, capitals: Array, laws: Array, paths: int, key: int, advance: Advance
    ) -> tuple[Array, int]:
        """Walk paths from each capital and each law of the first component.

        Parameters
        ----------
        plan, aim
            When to thin the paths, and what to tally.
        capitals : Array
            The starting capitals, in increasing order.
        laws : Array, shape (laws, components)
            The laws of the first component.
        paths : int
            The number of paths from each start.
        key : int
            Runs with different keys are independent.
        advance : Advance
            It is told of the progress, in amounts that add up to 1.

        Returns
        -------
        tallies : Array, shape (laws, rows, capitals, powers)
            A tally for each law.
        jumps : int
            The number of jumps in all paths.
        """
        capitals_per_path = len(capitals) if self.motion.is_affine else 1
        starts = list(product(range(len(laws)), range(0, len(capitals), capitals_per_path)))
        all_paths = paths * len(starts)
        block_size = min(max(all_paths // BLOCKS, SMALLEST_BLOCK), LARGEST_BLOCK)

        def walk_block(
            cancelled: threading.Event, law: int, first_capital: int, first_path: int
        ) -> tuple[int, slice, Array, int]:
            columns = slice(first_capital, first_capital + capitals_per_path)
            job = self.job(plan, aim, capitals[columns], laws[law])
            seed = stream(self.seed, key, law, first_capital, first_path)
            block = Block(job, self.draws, min(block_size, paths - first_path), seed)
            while block.unfinished and not cancelled.is_set():
                unfinished_before = block.unfinished
                block.walk(EVENTS_PER_CALL)
                advance((unfinished_before - block.unfinished) / all_paths)
            # In these rows a path stands only at the lowest capital that it concerns.
            block.tally[-EXTRA_ROWS:] = block.tally[-EXTRA_ROWS:].cumsum(axis=1)
            return law, columns, block.tally, int(block.walker[JUMPS])

        tallies = np.zeros((len(laws), *tally_shape(plan, aim, capitals)))
        jumps = 0
        tasks = ((*start, first_path) for start in starts for first_path in range(0, paths, block_size))
        with in_turn(walk_block, tasks, self.threads) as blocks:
            for law, columns, block_tally, block_jumps in blocks:
                tallies[law, :, columns] += block_tally
                jumps += block_jumps
        return tallies, jumps


@contextmanager
def in_turn(
    work: Callable[..., TaskResult], tasks: Iterable[tuple[Any, ...]], threads: int
) -> Iterator[Iterator[TaskResult]]:
    """Run tasks on threads, and give their results in the order of the tasks.

    Parameters
    ----------
    work : callable
        It is called as ``work(cancelled, *task)``. The event `cancelled` is set once the ``with`` block is left,
        as by Ctrl-C, and a long task should then return.
    tasks : iterable of tuple
        The arguments of each call.
    threads : int
        The number of threads.

    Yields
    ------
    iterator
        The results.
    """
    cancelled = threading.Event()
    with ThreadPoolExecutor(threads) as pool:
        try:
            futures = (pool.submit(work, cancelled, *task) for task in tasks)
            yield _results_in_order(futures, ahead=TASKS_AHEAD * threads)
        finally:
            cancelled.set()


def _results_in_order(futures: Iterator[Future[TaskResult]], ahead: int) -> Iterator[TaskResult]:
    """The results of futures that are made on demand, at most `ahead` at a time."""
    queue = deque(islice(futures, ahead))
    while queue:
        if wait([queue[0]], POLL_SECONDS).done:
            yield queue.popleft().result()
            queue.extend(islice(futures, 1))

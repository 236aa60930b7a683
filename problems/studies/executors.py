"""Where many solves run: in this process, on local workers, on the user's executor, or on a Dask cluster."""

import logging
import queue
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, Future
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from ie_solver.numerics.integrals import load_kernels
from problems.errors import BadKey
from problems.resources import cores, whole_count
from problems.studies.tasks import Outcome, Status, Task, one_line, solve_packed
from problems.studies.workers import Workers

WORTH_WORKERS = 4.0  # Seconds of work left. A worker takes about one to start.
MAX_WORKERS = 256
# What is sent ahead keeps a large cluster busy, and fits in memory.
TASKS_AHEAD, BYTES_AHEAD = 1000, 250_000_000
CONNECT_SECONDS = 10
STAYED = "Solved in this process: the model holds a function, law or class that cannot be sent to a worker."

Build = Callable[[int], Task]
Record = Callable[[int, Outcome], None]


class Runner:
    """`executor` is an Executor, a Dask client, or a Dask scheduler's address; `workers` counts local processes.

    With neither, work starts in this process and moves to one worker for each core once it proves long.
    """

    def __init__(self, executor: Any = None, workers: int | None = None) -> None:
        if executor is not None and workers is not None:
            raise BadKey("workers", "counts local processes, so it does not go with an executor or a scheduler.")
        executor = _Dask(executor) if hasattr(executor, "get_executor") else executor
        if not isinstance(executor, Executor | str | None):
            kinds = "a concurrent.futures executor, a Dask client or a scheduler's address"
            raise BadKey("executor", f"must be {kinds}, not {executor!r:.40}.")
        self.executor, self.is_automatic = executor, executor is None and workers is None
        self.workers = cores() if workers is None else whole_count("workers", workers, 1, MAX_WORKERS)
        self.notes: tuple[str, ...] = ()

    def run(self, numbers: Sequence[int], build: Build, record: Record) -> None:
        """Solve `build(number)` for each number, and `record` each outcome as it comes, in this thread."""
        if numbers and self.executor is None:
            load_kernels()  # Compiled once for all workers, and before any timing.
            if self.is_automatic or self.workers == 1:
                numbers = self._run_here(numbers, build, record)
        if not numbers:
            return
        with self._opened() as executor:
            flight = _Flight(executor, record)
            try:
                for number in numbers:
                    flight.send(number, _built(build, number))
                flight.collect(until=lambda: not flight.tasks)
            finally:
                flight.abandon()
        self.notes = (STAYED,) * flight.some_stayed

    def _run_here(self, numbers: Sequence[int], build: Build, record: Record) -> Sequence[int]:
        """Returns the numbers that are better left to workers."""
        start = time.perf_counter()
        for done, number in enumerate(numbers, 1):
            task = _built(build, number)
            record(number, task.solve() if isinstance(task, Task) else task)
            left = len(numbers) - done
            if min(self.workers, left) > 1 and (time.perf_counter() - start) * left / done > WORTH_WORKERS:
                return numbers[done:]
        return []

    @contextmanager
    def _opened(self) -> Iterator[Executor]:
        if isinstance(self.executor, Executor):
            yield self.executor
        else:
            with Workers(self.workers) if self.executor is None else _cluster(self.executor) as executor:
                yield executor


def _built(build: Build, number: int) -> Task | Outcome:
    try:
        return build(number)
    except Exception as error:
        return Outcome.of_error(error)


class _Flight:
    """The tasks that an executor holds. Those that it cannot take are solved here."""

    def __init__(self, executor: Executor, record: Record) -> None:
        self.executor, self.record = executor, record
        self.tasks: dict[Future[Outcome | None], tuple[int, Task]] = {}
        self.finished: queue.SimpleQueue[Future[Outcome | None]] = queue.SimpleQueue()
        self.some_stayed = False

    def send(self, number: int, task: Task | Outcome) -> None:
        if isinstance(task, Outcome):
            self.record(number, task)
        elif (parcel := task.packed()) is None:
            self.record(number, self._solve_here(task))
        else:
            try:
                future = self.executor.submit(solve_packed, parcel)
            except Exception as error:
                raise _stopped(error) from error
            self.tasks[future] = number, task
            future.add_done_callback(self.finished.put)
            room = min(TASKS_AHEAD, max(BYTES_AHEAD // len(parcel), cores()))
            self.collect(until=lambda: len(self.tasks) < room and self.finished.empty())

    def collect(self, until: Callable[[], bool]) -> None:
        while not until():
            future = self.finished.get()
            number, task = self.tasks[future]
            try:
                outcome = future.result()
            except Exception as error:
                if type(error).__name__ != "KilledWorker":
                    raise _stopped(error) from error
                outcome = Outcome(Status.crashed, "The worker process died, perhaps for lack of memory.")
            self.record(number, outcome or self._solve_here(task))
            del self.tasks[future]

    def abandon(self) -> None:
        """After an interruption: cancel what has not begun, and keep what has finished."""
        finished = [future for future in self.tasks if future.done() and not future.cancelled()]
        for future in reversed(self.tasks):
            with suppress(Exception):  # The executor may be what broke.
                if not future.done():
                    future.cancel()
        for future in finished:
            with suppress(Exception):
                if not future.exception() and (outcome := future.result()):
                    self.record(self.tasks[future][0], outcome)

    def _solve_here(self, task: Task) -> Outcome:
        self.some_stayed = True
        return task.solve()


def _stopped(error: Exception) -> BadKey:
    cause = one_line(f"{type(error).__name__}: {error}").strip(" :.")
    advice = "Check that it runs, with ie-solver on its workers. A sweep's file keeps its finished rows."
    return BadKey("executor", f"stopped working ({cause:.200}). {advice}")


class _Dask(Executor):
    """Hands out Dask's own futures. Those of `client.get_executor()` may never finish if the scheduler is lost."""

    def __init__(self, client: Any) -> None:
        self.client = client

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Any:
        return self.client.submit(function, *arguments, pure=False, **keywords)


@contextmanager
def _cluster(address: str) -> Iterator[Executor]:
    try:
        from distributed import Client
    except ImportError:
        raise BadKey("scheduler", 'needs Dask, which is not installed. Run: pip install "dask[distributed]"') from None
    example = "such as tcp://127.0.0.1:8786"
    if not address.strip():
        raise BadKey("scheduler", f"must be an address, {example}.")
    with ExitStack() as stack:
        try:
            client = stack.enter_context(Client(address, timeout=CONNECT_SECONDS, set_as_default=False))
        except Exception as error:
            advice = f"Check that it runs, and that this is its address, {example}."
            raise BadKey("scheduler", f"no Dask scheduler answers at {address!r:.80}. {advice}") from error
        if not client.nthreads():  # An adaptive cluster starts its workers only once there are tasks.
            logging.getLogger(__name__).warning("The scheduler has no workers yet. Waiting for one.")
        yield _Dask(client)

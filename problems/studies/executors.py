"""Where many solves run: in this process, on local workers, on the user's executor, or on a Dask cluster."""

import logging
import queue
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, Future
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext, suppress
from typing import Any

from ie_solver.numerics.integrals import load_kernels
from problems.errors import BadKey
from problems.resources import cores, whole_count
from problems.studies.tasks import Outcome, Status, Task, one_line, solve_packed
from problems.studies.workers import Workers

SECONDS_WORTH_WORKERS = 4.0  # With more work left, workers are started. One takes about a second to start.
MAX_WORKERS = 256
# What is sent ahead keeps a large cluster busy, and fits in memory.
MAX_PENDING_TASKS = 1000
MAX_PENDING_BYTES = 250_000_000
CONNECT_SECONDS = 10
NOT_SENT_NOTE = "Solved in this process: the model holds a function, law or class that cannot be sent to a worker."

Build = Callable[[int], Task]
Record = Callable[[int, Outcome], None]


class Runner:
    """Solves numbered tasks where the user has asked for them to run.

    With neither argument, the work starts in this process, and moves to one worker for each core once it proves long.

    Parameters
    ----------
    executor : Executor, Dask client or str, optional
        A string is the address of a Dask scheduler. An executor or a client is left open.
    workers : int, optional
        The number of local processes. 1 stands for this process.

    Attributes
    ----------
    notes : tuple of str
        What the user should know about where the tasks ran.

    Raises
    ------
    BadKey
        If both arguments are given, or one is not valid.
    """

    def __init__(self, executor: Any = None, workers: int | None = None) -> None:
        if executor is not None and workers is not None:
            raise BadKey("workers", "counts local processes, so it does not go with an executor or a scheduler.")
        is_dask_client = hasattr(executor, "get_executor")
        if is_dask_client:
            executor = _DaskExecutor(executor)
        if not isinstance(executor, Executor | str | None):
            kinds = "a concurrent.futures executor, a Dask client or a scheduler's address"
            raise BadKey("executor", f"must be {kinds}, not {executor!r:.40}.")
        self.executor = executor
        self.is_automatic = executor is None and workers is None
        self.workers = cores() if workers is None else whole_count("workers", workers, 1, MAX_WORKERS)
        self.notes: tuple[str, ...] = ()

    def run(self, numbers: Sequence[int], build: Build, record: Record) -> None:
        """Solve a task for each number.

        Parameters
        ----------
        numbers : sequence of int
            The numbers of the tasks.
        build : callable
            Gives the task with a number. If it raises, that task has failed.
        record : callable
            Takes a number and its outcome. It is called in this thread, in the order in which the tasks finish.

        Raises
        ------
        BadKey
            If the executor cannot be reached, or stops working.
        """
        if numbers and self.executor is None:
            load_kernels()  # Compiled once for all workers, and before any timing.
            if self.is_automatic or self.workers == 1:
                numbers = self._run_here(numbers, build, record)
        if not numbers:
            return
        with self._open_executor() as executor:
            dispatcher = _Dispatcher(executor, record)
            try:
                for number in numbers:
                    dispatcher.send(number, _task_or_failure(build, number))
                dispatcher.collect_all()
            finally:
                dispatcher.abandon()
        self.notes = (NOT_SENT_NOTE,) if dispatcher.has_solved_here else ()

    def _run_here(self, numbers: Sequence[int], build: Build, record: Record) -> Sequence[int]:
        """Solve in this process until the rest is worth starting workers for, and return the numbers of that rest."""
        start = time.perf_counter()
        for done, number in enumerate(numbers, 1):
            task = _task_or_failure(build, number)
            record(number, task.solve() if isinstance(task, Task) else task)
            remaining = len(numbers) - done
            remaining_seconds = (time.perf_counter() - start) * remaining / done
            can_be_shared = self.workers > 1 and remaining > 1
            if can_be_shared and remaining_seconds > SECONDS_WORTH_WORKERS:
                return numbers[done:]
        return []

    def _open_executor(self) -> AbstractContextManager[Executor]:
        if self.executor is None:
            return Workers(self.workers)
        if isinstance(self.executor, str):
            return _connect_to_scheduler(self.executor)
        return nullcontext(self.executor)  # It is the user's, and stays open.


def _task_or_failure(build: Build, number: int) -> Task | Outcome:
    try:
        return build(number)
    except Exception as error:
        return Outcome.of_error(error)


class _Dispatcher:
    """Sends tasks to an executor and records their outcomes. A task that cannot be sent is solved in this process."""

    def __init__(self, executor: Executor, record: Record) -> None:
        self.executor = executor
        self.record = record
        self.pending: dict[Future[Outcome | None], tuple[int, Task]] = {}  # Sent, and not yet recorded.
        self.finished: queue.SimpleQueue[Future[Outcome | None]] = queue.SimpleQueue()
        self.has_solved_here = False

    def send(self, number: int, task: Task | Outcome) -> None:
        """Submit a task, record those that have finished, and wait while too many are pending."""
        if isinstance(task, Outcome):
            self.record(number, task)
            return
        pickled_task = task.packed()
        if pickled_task is None:
            self.record(number, self._solve_here(task))
            return

        try:
            future = self.executor.submit(solve_packed, pickled_task)
        except Exception as error:
            raise _executor_error(error) from error
        self.pending[future] = number, task
        future.add_done_callback(self.finished.put)

        fitting_in_memory = max(MAX_PENDING_BYTES // len(pickled_task), cores())
        max_pending = min(MAX_PENDING_TASKS, fitting_in_memory)
        while len(self.pending) >= max_pending or not self.finished.empty():
            self._collect_one()

    def collect_all(self) -> None:
        """Wait for the pending tasks, and record them."""
        while self.pending:
            self._collect_one()

    def abandon(self) -> None:
        """After an interruption, cancel what has not begun and record what has finished."""
        finished = [future for future in self.pending if future.done() and not future.cancelled()]
        # Errors are ignored here, since the executor may be what broke.
        for future in reversed(self.pending):
            with suppress(Exception):
                if not future.done():
                    future.cancel()
        for future in finished:
            with suppress(Exception):
                outcome = None if future.exception() else future.result()
                if outcome is not None:
                    number, _ = self.pending[future]
                    self.record(number, outcome)

    def _collect_one(self) -> None:
        future = self.finished.get()
        number, task = self.pending[future]
        try:
            outcome = future.result()
        except Exception as error:
            if type(error).__name__ != "KilledWorker":  # Ours or Dask's.
                raise _executor_error(error) from error
            outcome = Outcome(Status.crashed, "The worker process died, perhaps for lack of memory.")
        if outcome is None:  # The worker could not unpickle the task.
            outcome = self._solve_here(task)
        self.record(number, outcome)
        del self.pending[future]

    def _solve_here(self, task: Task) -> Outcome:
        self.has_solved_here = True
        return task.solve()


def _executor_error(error: Exception) -> BadKey:
    cause = one_line(f"{type(error).__name__}: {error}").strip(" :.")
    advice = "Check that it runs, with ie-solver on its workers. A sweep's file keeps its finished rows."
    return BadKey("executor", f"stopped working ({cause:.200}). {advice}")


class _DaskExecutor(Executor):
    """Hands out Dask's own futures. Those of `client.get_executor()` may never finish if the scheduler is lost."""

    def __init__(self, client: Any) -> None:
        self.client = client

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Any:
        return self.client.submit(function, *arguments, pure=False, **keywords)


@contextmanager
def _connect_to_scheduler(address: str) -> Iterator[Executor]:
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
        yield _DaskExecutor(client)

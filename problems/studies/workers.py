"""Local worker processes.

They are fresh interpreters, unlike multiprocessing's: they do not run the user's script again, they start with one
BLAS thread, a crash costs one task and not the pool, and they end when their parent does, however it ends.
"""

import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import traceback
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from typing import Any

from problems.threads import ONE_THREAD

ATTEMPTS = 2  # A worker may be killed for another's use of memory.


class KilledWorker(Exception):
    """Every worker that tried a task died. Dask's error has the same name."""


class Workers(ThreadPoolExecutor):
    """Each thread hands its tasks to a process of its own. Shutting down ends the running tasks too."""

    def __init__(self, count: int) -> None:
        super().__init__(count)
        self._processes: dict[int, subprocess.Popen[bytes]] = {}
        self._guard, self._is_open = threading.Lock(), True

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Future[Any]:
        return super().submit(self._call, pickle.dumps((function, arguments, keywords)))

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = True) -> None:
        with self._guard:
            self._is_open = False
            for process in self._processes.values():
                process.kill()
        super().shutdown(cancel_futures=True)
        while self._processes:
            _bury(self._processes.popitem()[1])

    def _call(self, task: bytes) -> Any:
        thread = threading.get_ident()
        for _ in range(ATTEMPTS):
            with self._guard:
                if not self._is_open:
                    raise RuntimeError("the workers were shut down")
                process = self._processes[thread] = self._processes.get(thread) or _start()
            assert process.stdin and process.stdout
            with suppress(OSError, EOFError, pickle.UnpicklingError):
                pickle.dump(task, process.stdin)
                process.stdin.flush()
                return pickle.load(process.stdout)
            with self._guard:
                _bury(self._processes.pop(thread))
        raise KilledWorker


def _start() -> subprocess.Popen[bytes]:
    path = {"PYTHONPATH": os.pathsep.join(os.fspath(entry) or os.curdir for entry in sys.path)}
    return subprocess.Popen(
        [sys.executable, "-P", "-c", f"import {__name__}; {__name__}.serve()"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=os.environ | ONE_THREAD | path,
        start_new_session=True,  # Ctrl-C is for the parent to handle.
    )


def _bury(process: subprocess.Popen[bytes]) -> None:
    process.kill()
    with suppress(OSError), process:  # Closes its pipes, and waits.
        pass


def serve() -> None:
    """A worker's life: tasks from standard input, and their results to standard output."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    results = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # What a user's function prints is no result.
    tasks: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=[tasks], daemon=True).start()
    try:
        while True:
            function, arguments, keywords = pickle.loads(tasks.get())
            pickle.dump(function(*arguments, **keywords), results)
            results.flush()
    except Exception as error:
        if not isinstance(error, BrokenPipeError):
            traceback.print_exc()
    finally:
        os._exit(1)  # An orderly exit would wait for the listener's hold on standard input.


def _listen(tasks: queue.SimpleQueue[bytes]) -> None:
    """The pipe closes when the parent dies, and that ends the worker even in the middle of a task."""
    try:
        while True:
            tasks.put(pickle.load(sys.stdin.buffer))
    finally:
        os._exit(0)

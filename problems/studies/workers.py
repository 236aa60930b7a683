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
STDOUT, STDERR = 1, 2  # File descriptors.


class KilledWorker(Exception):
    """Every worker that tried a task died. Dask's error has the same name."""


class Workers(ThreadPoolExecutor):
    """An executor with `count` threads, each of which hands its tasks to a process of its own.

    A process starts with its thread's first task, and is replaced if it dies.
    """

    def __init__(self, count: int) -> None:
        super().__init__(count)
        self._processes: dict[int, subprocess.Popen[bytes]] = {}  # By the id of their thread.
        self._is_open = True
        self._lock = threading.Lock()  # For the two attributes above.

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Future[Any]:
        """Schedule a call on a worker. The function, its arguments and its result must be picklable."""
        task = pickle.dumps((function, arguments, keywords))
        return super().submit(self._call, task)

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = True) -> None:
        """End the running tasks and cancel the others, whatever the arguments say."""
        with self._lock:
            self._is_open = False
            for process in self._processes.values():
                process.kill()
        super().shutdown(cancel_futures=True)
        while self._processes:
            _, process = self._processes.popitem()
            _kill_and_wait(process)

    def _call(self, task: bytes) -> Any:
        """Send a pickled call to this thread's process, and wait for its result."""
        thread = threading.get_ident()
        for _ in range(ATTEMPTS):
            with self._lock:
                if not self._is_open:
                    raise RuntimeError("the workers were shut down")
                if thread not in self._processes:
                    self._processes[thread] = _start_process()
                process = self._processes[thread]
            assert process.stdin and process.stdout
            with suppress(OSError, EOFError, pickle.UnpicklingError):
                pickle.dump(task, process.stdin)
                process.stdin.flush()
                return pickle.load(process.stdout)
            # The pipe broke, so the process has died.
            with self._lock:
                _kill_and_wait(self._processes.pop(thread))
        raise KilledWorker


def _start_process() -> subprocess.Popen[bytes]:
    """A new interpreter that runs `serve`, and finds the same modules as this one."""
    search_path = os.pathsep.join(os.fspath(entry) or os.curdir for entry in sys.path)
    return subprocess.Popen(
        [sys.executable, "-P", "-c", f"import {__name__}; {__name__}.serve()"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=os.environ | ONE_THREAD | {"PYTHONPATH": search_path},
        start_new_session=True,  # Ctrl-C is for the parent to handle.
    )


def _kill_and_wait(process: subprocess.Popen[bytes]) -> None:
    process.kill()
    with suppress(OSError), process:  # Closes its pipes, and waits.
        pass


def serve() -> None:
    """The main loop of a worker: read tasks from standard input, and write their results to standard output."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # The pipe is kept for results. Whatever a user's function prints goes to standard error.
    results = os.fdopen(os.dup(STDOUT), "wb")
    os.dup2(STDERR, STDOUT)
    tasks: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=[tasks], daemon=True).start()
    try:
        while True:
            function, arguments, keywords = pickle.loads(tasks.get())
            pickle.dump(function(*arguments, **keywords), results)
            results.flush()
    except BrokenPipeError:  # The parent has gone.
        pass
    except Exception:
        traceback.print_exc()
    finally:
        os._exit(1)  # An orderly exit would wait for the listener's hold on standard input.


def _listen(tasks: queue.SimpleQueue[bytes]) -> None:
    """Queue the incoming tasks. The pipe closes when the parent dies, which ends the worker even during a task."""
    try:
        while True:
            tasks.put(pickle.load(sys.stdin.buffer))
    finally:
        os._exit(0)

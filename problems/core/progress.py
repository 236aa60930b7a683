"""A progress bar on standard error. It shows only on a terminal, and only once work has taken a moment."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

DELAY = 0.7  # Seconds. Quicker work would only make the bar flicker.

_terminal = threading.Lock()


@contextmanager
def progress(label: str, total: float | None = None) -> Iterator[Callable[[float], None]]:
    """Gives `advance(amount)`. Without a total the bar pulses, and needs no calls.

    The bar is erased when the block ends, however it ends. Of nested bars only the outermost shows.
    """
    if not (sys.stderr and sys.stderr.isatty() and _terminal.acquire(blocking=False)):
        yield lambda amount: None
        return
    try:
        bar = _bar(is_measured=total is not None)
        task = bar.add_task(label, total=total)
        timer = threading.Timer(DELAY, bar.start)
        timer.start()
        try:
            yield lambda amount: bar.advance(task, amount)
        finally:
            timer.cancel()
            timer.join()
            bar.live.stop()
    finally:
        _terminal.release()


def _bar(is_measured: bool) -> Any:
    from rich import progress as parts  # Slow to import.
    from rich.console import Console

    columns: list[Any] = [parts.TextColumn("{task.description}", markup=False), parts.BarColumn()]
    if is_measured:
        columns += [parts.TaskProgressColumn(), parts.TimeRemainingColumn(), "left"]
    else:
        columns += [parts.TimeElapsedColumn()]
    return parts.Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)

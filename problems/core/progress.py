"""A progress bar on standard error. It shows only on a terminal, and only once work has taken a moment."""

from __future__ import annotations

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rich.progress import Progress

DELAY = 0.7  # Seconds. Quicker work would only make the bar flicker.

_terminal = threading.Lock()  # Held by the one bar that shows.


@contextmanager
def progress(label: str, total: float | None = None) -> Iterator[Callable[[float], None]]:
    """Show a bar while a block runs, and erase it however the block ends. Of nested bars only the outermost shows.

    Parameters
    ----------
    label : str
        The text before the bar.
    total : float, optional
        The amount of work. Without it the bar pulses, and need not be advanced.

    Yields
    ------
    callable
        ``advance(amount)`` reports work that is done.
    """
    is_terminal = sys.stderr and sys.stderr.isatty()
    if not is_terminal or not _terminal.acquire(blocking=False):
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


def _bar(is_measured: bool) -> Progress:
    from rich import progress as widgets  # Slow to import.
    from rich.console import Console

    columns: list[Any] = [widgets.TextColumn("{task.description}", markup=False), widgets.BarColumn()]
    if is_measured:
        columns += [widgets.TaskProgressColumn(), widgets.TimeRemainingColumn(), "left"]
    else:
        columns += [widgets.TimeElapsedColumn()]
    return widgets.Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)

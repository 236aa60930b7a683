"""What the benchmarks share."""

import time
from collections.abc import Callable
from typing import TypeVar

Outcome = TypeVar("Outcome")

BUDGET = 2.0  # Seconds of repeats for one measurement.


def least_time(work: Callable[[], Outcome], repeats: int = 30) -> tuple[float, Outcome]:
    """The least CPU time in milliseconds after one warm-up run, and what the work returns."""
    outcome, times = work(), []
    while not times or (len(times) < repeats and sum(times) < BUDGET):
        start = time.process_time()
        outcome = work()
        times.append(time.process_time() - start)
    return 1e3 * min(times), outcome


def verdict(met: bool) -> str:
    return "met" if met else "MISSED"

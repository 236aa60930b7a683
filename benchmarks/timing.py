"""What the benchmarks share."""

import time
from collections.abc import Callable
from typing import Any, TypeVar

Outcome = TypeVar("Outcome")
Measured = tuple[Any, ...]  # Milliseconds come first.

BUDGET = 2.0  # Seconds of repeats for one measurement.
ROUNDS = 10


def least_time(work: Callable[[], Outcome], repeats: int = 30) -> tuple[float, Outcome]:
    """The least CPU time in milliseconds after one warm-up run, and what the work returns."""
    outcome, times = work(), []
    while not times or (len(times) < repeats and sum(times) < BUDGET):
        start = time.process_time()
        outcome = work()
        times.append(time.process_time() - start)
    return 1e3 * min(times), outcome


def in_turns(*measures: Callable[[], Measured]) -> list[Measured]:
    """The least of each measurement over some rounds, so that a slow spell of the machine favours none."""
    rounds = [[measure() for measure in measures]]
    while len(rounds) < ROUNDS and len(rounds) * sum(measured[0] for measured in rounds[0]) < 1e3 * BUDGET:
        rounds.append([measure() for measure in measures])
    return [min(found, key=lambda measured: measured[0]) for found in zip(*rounds, strict=True)]


def verdict(met: bool) -> str:
    return "met" if met else "MISSED"

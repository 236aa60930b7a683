"""Long-run ratios from independent walks, each of which is measured over whole cycles.

Cycles depend on one another only through the chain's state and the jump that ends them. So a walk that starts
and stops with a cycle has next to no bias, however slowly the capital itself mixes, and a short burn-in does.
"""

import math
import threading
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ie_solver.arrays import Array
from problems.errors import BadKey
from problems.funds.simulation.gauges import Gauge
from problems.funds.simulation.regimes import Regimes
from problems.funds.simulation.walks import Course, Stretch, Walk
from problems.funds.simulation.windows import BIAS_SHARE
from problems.simulation.blocks import Advance, in_turn, stream
from problems.simulation.budget import allowed_events
from problems.simulation.estimates import ADDED_RUINS, CONFIDENCE, Estimate
from problems.simulation.question import MAIN_KEY, Settings
from problems.simulation.stopping import ENOUGH_RUINS

WALKS = 128  # Their scatter gives the standard error to 6%.
BURN_IN, SHORTEST = 3, 10  # In the fund's memory: the part of a walk that is dropped, and the least that is kept.
ENDLESS = 8  # A cycle that takes so many times the work allowed for the whole run is given up.


class Schedule(NamedTuple):
    """In events for each walk. A part goes on to the end of its last cycle, but for no more than `limit`."""

    burn_in: int
    kept: int
    limit: float
    notes: list[str]


class Sums(NamedTuple):
    """The first index is the walk."""

    numerators: Array
    denominator: Array
    time: Array
    cycles: Array
    events: Array


def plan_walks(regimes: Regimes, cycles: int) -> Schedule:
    memory, wanted = regimes.memory * regimes.pace, cycles * regimes.cycle * regimes.pace / WALKS
    reason = f"the fund takes some {memory:.1e} events to forget its past"
    allowed = allowed_events(cycles, WALKS * (BURN_IN + SHORTEST) * memory, reason)
    most, notes = allowed / WALKS - BURN_IN * memory, []
    if wanted > most:
        notes.append(f"The cycles are long, so the run was capped at about {allowed:.1e} events. Raise paths for more.")
    kept = max(min(wanted, most), SHORTEST * memory)
    return Schedule(math.ceil(BURN_IN * memory), math.ceil(kept), ENDLESS * allowed, notes)


def run_walks(
    regimes: Regimes, course: Course, gauge: Gauge, schedule: Schedule, settings: Settings, advance: Advance
) -> Sums:
    planned = schedule.burn_in + schedule.kept

    def stretches(walk: Walk, left: int, stopping: threading.Event) -> Iterator[Stretch]:
        is_closed = False
        while not (is_closed or stopping.is_set()):
            stretch, is_closed = walk.go(left)
            advance(min(len(stretch.spans), max(left, 0)) / (WALKS * planned))
            if (left := left - len(stretch.spans)) < -schedule.limit:
                raise BadKey("paths", f"one cycle was not over after {-left:.1e} events. Use solve, or more paths.")
            yield stretch

    def finish(stopping: threading.Event, index: int) -> list[Any]:
        walk = Walk(regimes, course, stream(settings.seed, MAIN_KEY, index), planned)
        sums: list[Any] = [0] * len(Sums._fields)
        for _ in stretches(walk, schedule.burn_in, stopping):
            pass
        before = walk.cycles
        for stretch in stretches(walk, schedule.kept, stopping):
            parts = (*gauge.read(stretch), stretch.spans.sum(), walk.cycles - before, len(stretch.spans))
            sums, before = [total + part for total, part in zip(sums, parts, strict=True)], walk.cycles
        return sums

    with in_turn(finish, zip(range(WALKS)), settings.threads) as results:
        return Sums(*map(np.array, zip(*results, strict=True)))


def ratios(sums: Sums, gauge: Gauge) -> Estimate:
    """By [row, point], with errors by the delta method. `ruins` is the number of walks that carry the estimate."""
    numerators, weights = sums.numerators[:, :, 0], sums.denominator[:, None, None]
    total, counted = weights.sum(), np.count_nonzero(weights)
    if counted < 2:
        return Estimate(*np.multiply.outer([np.nan, np.inf, 0, 0], np.ones(numerators.shape[1:])))
    value, *wide = np.moveaxis(sums.numerators.sum(axis=0), 1, 0) / total
    variance = (((numerators - value * weights) / total) ** 2).sum(axis=0) * counted / (counted - 1)
    seen = _carriers(numerators)
    if gauge.top < math.inf:
        seen = np.minimum(seen, _carriers(gauge.top * weights - numerators))
    grain = gauge.grain / total
    error = np.sqrt(variance + (seen < ENOUGH_RUINS) * ADDED_RUINS * grain**2)
    error = np.where(seen == 0, -math.log(1 - CONFIDENCE) * grain, error)
    if not wide:
        return Estimate(np.minimum(value, gauge.top), error, np.zeros(value.shape), seen)
    return Estimate(np.maximum(value, 0), error, BIAS_SHARE * np.abs(wide[0] - value), seen)


def _carriers(parts: Array) -> Array:
    """How many of the walks share a sum, in effect (Kish, 1965)."""
    largest = np.abs(parts).max(axis=0)
    shares = np.abs(parts) / np.where(largest > 0, largest, 1)
    return shares.sum(axis=0) ** 2 / np.maximum((shares**2).sum(axis=0), 1)

"""One long walk of a fund, a stretch at a time."""

from typing import NamedTuple

import numpy as np

from ie_solver.arrays import Array
from problems.funds.quantities import Fund
from problems.funds.simulation.regimes import Regimes
from problems.simulation.blocks import FIRST_DRAW, Sizes, drawn, stream
from problems.simulation.events import NO_JUMP, Events
from problems.simulation.question import SAMPLE_KEY

LONGEST_STRETCH = 2**15  # Segments. It fits the cache.
NEVER = 2**62
SPREADING_SIZES = 16  # Enough for one of them not to be 0.


class Course(NamedTuple):
    """The components of the low regime, then those of the high. `band` and `zero` count from the lower threshold.

    The periods that are timed are those of insolvency, or else those of high payouts.
    """

    events: Events
    drifts: Array
    band: float
    zero: float
    times_insolvency: bool


class Stretch(NamedTuple):
    """Segments between events: where each starts, and how long it lasts. `periods` are those that ended in them."""

    capitals: Array
    components: Array
    spans: Array
    periods: Array


def read_course(regimes: Regimes, times_insolvency: bool = False) -> Course:
    low, high = (regime.events for regime in regimes.both)
    later = high._replace(
        first=high.first[1:] + len(low.laws),
        targets=high.targets + len(low.waits),
        laws=np.where(high.laws == NO_JUMP, NO_JUMP, high.laws + len(regimes.both[0].draws)),
    )
    events = Events(*map(np.concatenate, zip(low, later, strict=True)))
    drifts = np.concatenate([regime.drifts for regime in regimes.both])
    return Course(events, drifts, regimes.upper - regimes.lower, -regimes.lower, times_insolvency)


class Walk:
    """It starts with low payouts, at the lower threshold or a little below. `events` is about how many it takes."""

    def __init__(self, regimes: Regimes, course: Course, seed: np.random.SeedSequence, events: float) -> None:
        self.course, self.random, self.age = course, np.random.default_rng(seed), 0.0
        draws = [draw for regime in regimes.both for draw in regime.draws]
        self.sizes = Sizes(draws, self.random, FIRST_DRAW + int(events) // (2 * len(draws)))
        self.component = self.random.choice(len(regimes.start.law), p=regimes.start.law)
        self.capital, self.cycles = 0.0, 0
        if not course.drifts.any():  # Sizes that are close to a lattice would take long to spread the capital.
            self.capital = -self.random.random() * np.abs(drawn(draws[0], self.random, SPREADING_SIZES)).max()

    def go(self, left: int) -> tuple[Stretch, bool]:
        """The next stretch, and whether it ends with a cycle after at least `left` segments."""
        from problems.funds.simulation.compiled import trace  # numba is slow to import.

        size = LONGEST_STRETCH
        room = Stretch(np.empty(size + 1), np.empty(size + 1, np.int64), np.empty(size), np.empty(size))
        room.capitals[0], room.components[0] = self.capital, self.component
        count, ended, cycles, self.age, is_closed = trace(
            self.random, self.course, *self.sizes.refilled(), room, self.age, left
        )
        self.capital, self.component, self.cycles = room.capitals[count], room.components[count], self.cycles + cycles
        return Stretch(
            room.capitals[:count], room.components[:count], room.spans[:count], room.periods[:ended]
        ), is_closed


def sample_paths(fund: Fund, duration: float, count: int, seed: int) -> list[Array]:
    """Paths to draw, each as [time, capital or regime; point], with both ends of every segment."""
    regimes = Regimes(fund)
    course, paths = read_course(regimes), []
    for index in range(count):
        walk, parts, time = Walk(regimes, course, stream(seed, SAMPLE_KEY, index), duration * regimes.pace), [], 0.0
        while time < duration:
            capitals, components, spans, _ = walk.go(NEVER)[0]
            clock = time + np.append(0.0, spans.cumsum())
            times, time = np.stack([clock[:-1], np.minimum(clock[1:], duration)]), clock[-1]
            levels = regimes.lower + capitals + course.drifts[components] * (times - times[0])
            is_high = np.tile(components >= len(regimes.start.law), (2, 1))
            parts.append(np.stack([times, levels, is_high])[:, :, times[0] < duration].swapaxes(1, 2).reshape(3, -1))
        paths.append(np.hstack(parts))
    return paths


def telling_duration(fund: Fund, memories: float, most_events: float) -> float:
    """A duration that shows how the fund swings."""
    regimes = Regimes(fund)
    return min(memories * regimes.memory, most_events / regimes.pace)

"""One long walk of a fund, a stretch at a time."""

import numpy as np

from ie_solver.arrays import Array
from problems.funds.quantities import Fund
from problems.funds.simulation.layout import Stretch, WalkRules, read_rules
from problems.funds.simulation.regimes import FundProcess
from problems.simulation.blocks import FIRST_BATCH, SizeBuffer, draw_sizes, stream
from problems.simulation.question import SAMPLE_KEY

LONGEST_STRETCH = 2**15  # In segments. It fits the cache.
ENDLESS = 2**62  # A number of segments that no walk reaches.
START_SIZES = 16  # The largest of so many sizes sets how far below the threshold a walk may start. It is seldom 0.


class Walk:
    """One path of a fund. It starts with low payouts, at the lower threshold or a little below.

    Parameters
    ----------
    process, rules
        The fund, and the same as the kernels see it.
    seed : SeedSequence
        The walk's own random stream.
    events : float
        About how many events the walk will take, so that not too many sizes are drawn ahead.

    Attributes
    ----------
    cycles : int
        The number of cycles that have ended.
    """

    def __init__(self, process: FundProcess, rules: WalkRules, seed: np.random.SeedSequence, events: float) -> None:
        self.rules = rules
        self.random = np.random.default_rng(seed)
        draws = [draw for regime in process.regimes for draw in regime.draws]
        self.buffer = SizeBuffer(draws, self.random, FIRST_BATCH + int(events) // (2 * len(draws)))
        self.component = self.random.choice(len(process.start.law), p=process.start.law)
        self.capital = 0.0
        self.period_age = 0.0
        self.cycles = 0
        if not rules.drifts.any():  # Sizes that are close to a lattice would take long to spread the capital.
            share = self.random.random()
            large_size = np.abs(draw_sizes(draws[0], self.random, START_SIZES)).max()
            self.capital = -share * large_size

    def next_stretch(self, least_segments: int) -> tuple[Stretch, bool]:
        """Walk on. Return the stretch, and whether it ends with a cycle after at least `least_segments` segments."""
        from problems.funds.simulation.compiled import fill_stretch  # numba is slow to import.

        capitals = np.empty(LONGEST_STRETCH + 1)
        components = np.empty(LONGEST_STRETCH + 1, np.int64)
        durations = np.empty(LONGEST_STRETCH)
        period_lengths = np.empty(LONGEST_STRETCH)
        capitals[0] = self.capital
        components[0] = self.component

        sizes, unused = self.buffer.refill()
        empty = Stretch(capitals, components, durations, period_lengths)
        segments, periods, cycles, self.period_age, is_finished = fill_stretch(
            self.random, self.rules, sizes, unused, empty, self.period_age, least_segments
        )

        self.capital = capitals[segments]
        self.component = components[segments]
        self.cycles += cycles
        filled = Stretch(capitals[:segments], components[:segments], durations[:segments], period_lengths[:periods])
        return filled, is_finished


def sample_paths(fund: Fund, duration: float, count: int, seed: int) -> list[Array]:
    """Simulate paths to draw.

    Parameters
    ----------
    fund : Fund
        The model.
    duration : float
        The time that each path covers.
    count : int
        The number of paths.
    seed : int
        The seed.

    Returns
    -------
    list of Array, each of shape (3, points)
        The times, the capitals and the regimes, at both ends of every segment between two events.
    """
    process = FundProcess(fund)
    rules = read_rules(process)
    paths = []
    for index in range(count):
        walk = Walk(process, rules, stream(seed, SAMPLE_KEY, index), duration * process.event_rate)
        pieces = []
        time = 0.0
        while time < duration:
            stretch, _ = walk.next_stretch(ENDLESS)
            event_times = time + np.append(0.0, stretch.durations.cumsum())
            time = event_times[-1]
            # These three are [start or end, segment].
            times = np.stack([event_times[:-1], np.minimum(event_times[1:], duration)])
            capitals = process.lower + stretch.capitals + rules.drifts[stretch.components] * (times - times[0])
            is_high = np.tile(stretch.components >= len(process.start.law), (2, 1))
            segments = np.stack([times, capitals, is_high])[:, :, times[0] < duration]
            pieces.append(segments.swapaxes(1, 2).reshape(3, -1))
        paths.append(np.hstack(pieces))
    return paths

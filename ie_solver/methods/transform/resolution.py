"""The points at which the transform is sampled: a line for the level, and one for time."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ie_solver.arrays import Array
from ie_solver.goal import Instant
from ie_solver.methods.transform.series import band_pass, low_pass
from ie_solver.numerics.laplace import Line

BAND_RATIO = 6.0  # One line serves the levels from its top down to this many times less.


@dataclass(frozen=True)
class Resolution:
    """How many frequencies are taken in the level and in time.

    The periods are multiples of the top level and of the time. A later period is aliased onto the first with the weight
    exp(−aliasing), and undoing that damping magnifies rounding. Longer periods magnify it less, and cost more.
    The first counts keep the singularities at level 0 and time 0 out of the filter's reach.
    """

    levels: int = 1024
    times: int = 120
    level_periods: int = 6
    time_periods: int = 5
    aliasing: float = 29.0
    care: int = 0

    def careful(self) -> "Resolution":
        """The same highest frequencies, with far less rounding."""
        longer = replace(self, level_periods=2 * self.level_periods, time_periods=2 * self.time_periods)
        return replace(longer.finer(2, 2), aliasing=self.aliasing + 5, care=self.care + 1)

    def finer(self, levels: int, times: int) -> "Resolution":
        """With the counts multiplied by these factors."""
        return replace(self, levels=levels * self.levels, times=times * self.times)

    def line(self, top: float, decay: float) -> Line:
        """For the levels up to `top`, of a solution that falls like exp(−decay·x).

        Moving the line left by the decay keeps the relative accuracy. It stays clear of 0, where a root may lie.
        """
        period = self.level_periods * top
        usual = self.aliasing / period
        damping = usual - decay
        return Line(damping if abs(damping) > usual / 4 else usual / 4, period, self.levels)


@dataclass(frozen=True)
class Times:
    """Σ weights·F(discounts) inverts the transform F in time. A steady state has the one discount 0.

    `upper` and `lower` are the weights of the band whose size estimates the error, on the two halves of the line.
    `top` is the highest frequency.
    """

    discounts: Array
    weights: Array
    upper: Array
    lower: Array
    top: float = math.inf

    @classmethod
    def of(cls, instant: Instant | None, resolution: Resolution) -> "Times":
        if instant is None:
            return cls(np.zeros(1, complex), np.ones(1), np.zeros(1), np.zeros(1))
        count, periods = resolution.times, resolution.time_periods
        period = periods * instant.time
        # Half steps keep the discounts off the real axis, where κ of the other line's first point lies.
        steps = np.arange(-count, count) + 0.5
        places = np.abs(steps).astype(int)
        discounts = (resolution.aliasing + 2j * np.pi * steps) / period
        growth = np.exp((resolution.aliasing + 2j * np.pi * (steps % periods)) / periods) / period
        band = growth * band_pass(count)[places]
        weights = growth * low_pass(count)[places]
        return cls(discounts, weights, band * (steps > 0), band * (steps < 0), 2 * math.pi * count / period)

    @property
    def own(self) -> Array:
        """The discounts of the upper half of the line. Whatever is real takes conjugate values on the lower half."""
        return self.discounts[len(self.discounts) // 2 :]

    def mirrored(self, values: Array) -> Array:
        """Values at all the discounts, from those at `own` along the first axis."""
        return np.concatenate([values[::-1].conj(), values]) if len(self.discounts) > 1 else values

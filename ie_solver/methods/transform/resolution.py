"""The points at which the transform is sampled: one vertical line for the level, and one for time."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ie_solver.arrays import Array
from ie_solver.goal import Instant
from ie_solver.methods.transform.series import band_pass, low_pass
from ie_solver.numerics.laplace import Line

BAND_RATIO = 6.0  # One line serves a band of levels, from its top down to this many times less.
ALIASING_GAIN = 5  # Each doubling of the periods also lessens the aliasing by exp(−ALIASING_GAIN).


@dataclass(frozen=True)
class Resolution:
    """The parameters of the Fourier series in the level and in time.

    A later period is aliased onto the first with the weight exp(−aliasing), and undoing that damping magnifies
    rounding. Longer periods magnify it less, and cost more. The default counts keep the singularities at level 0 and
    at time 0 out of the filter's reach.

    Attributes
    ----------
    level_count, time_count : int
        The number of frequencies on the upper half of each line.
    level_period, time_period : int
        The periods, as multiples of the top of the band and of the time.
    aliasing : float
        The damping times the period.
    period_doublings : int
        How often the periods have been doubled.
    """

    level_count: int = 1024
    time_count: int = 120
    level_period: int = 6
    time_period: int = 5
    aliasing: float = 29.0
    period_doublings: int = 0

    def with_longer_periods(self) -> "Resolution":
        """The same highest frequencies over twice the periods, which gives far less rounding."""
        return Resolution(
            level_count=2 * self.level_count,
            time_count=2 * self.time_count,
            level_period=2 * self.level_period,
            time_period=2 * self.time_period,
            aliasing=self.aliasing + ALIASING_GAIN,
            period_doublings=self.period_doublings + 1,
        )

    def finer(self, level_factor: int, time_factor: int) -> "Resolution":
        """With the counts of frequencies multiplied by these factors."""
        return replace(self, level_count=level_factor * self.level_count, time_count=time_factor * self.time_count)

    def level_line(self, top: float, decay_rate: float) -> Line:
        """The line for the levels up to `top`, of a solution that falls like exp(−decay_rate·x).

        Moving the line left by the rate keeps the relative accuracy. It stays clear of 0, where a root may lie.
        """
        period = self.level_period * top
        usual_damping = self.aliasing / period
        damping = usual_damping - decay_rate
        if not abs(damping) > usual_damping / 4:
            damping = usual_damping / 4
        return Line(damping, period, self.level_count)


@dataclass(frozen=True)
class TimeRule:
    """The rule Σ weights·F(discounts), which inverts a transform F in time by a filtered Fourier series.

    Without a horizon it has the one discount 0.

    Attributes
    ----------
    discounts, weights : ndarray
        The points on both halves of the line, from below, and their weights: [discount].
    upper_band, lower_band : ndarray
        The weights of the band-pass filter that estimates the error, on each half of the line: [discount].
    highest_frequency : float
        The angular frequency at which the line ends.
    """

    discounts: Array
    weights: Array
    upper_band: Array
    lower_band: Array
    highest_frequency: float = math.inf

    @classmethod
    def of(cls, instant: Instant | None, resolution: Resolution) -> "TimeRule":
        """The rule for a time, or for no horizon, at a resolution."""
        if instant is None:
            return cls(np.zeros(1, complex), np.ones(1), np.zeros(1), np.zeros(1))
        count, multiple = resolution.time_count, resolution.time_period
        period = multiple * instant.time
        # Half steps keep the discounts off the real axis, where κ of the other line's first point lies.
        wavenumbers = np.arange(-count, count) + 0.5
        discounts = (resolution.aliasing + 2j * np.pi * wavenumbers) / period
        # This is exp(discount·time)/period, with the phase reduced before it is rounded.
        unfiltered = np.exp((resolution.aliasing + 2j * np.pi * (wavenumbers % multiple)) / multiple) / period

        filter_indices = np.abs(wavenumbers).astype(int)
        band = unfiltered * band_pass(count)[filter_indices]
        return cls(
            discounts=discounts,
            weights=unfiltered * low_pass(count)[filter_indices],
            upper_band=band * (wavenumbers > 0),
            lower_band=band * (wavenumbers < 0),
            highest_frequency=2 * math.pi * count / period,
        )

    @property
    def upper_discounts(self) -> Array:
        """The discounts on the upper half of the line."""
        return self.discounts[len(self.discounts) // 2 :]

    def mirrored(self, values: Array) -> Array:
        """The transform of something real at all the discounts, from that at `upper_discounts` along the first axis."""
        if len(self.discounts) == 1:
            return values
        return np.concatenate([values[::-1].conj(), values])

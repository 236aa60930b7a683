"""Filtered Fourier series, which invert a Laplace transform from its values on a vertical line.

A smooth filter makes the series local: a kink spoils the sum only within a few dozen of the shortest waves. What the
upper frequencies add near a point therefore measures the error there.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import fft, special

from ie_solver.arrays import Array
from ie_solver.numerics.laplace import Line

SHARPNESS = 36.0  # The filter leaks exp(−SHARPNESS) of a singularity that is out of its reach.
REACH = 4 * SHARPNESS  # That reach, in radians of the highest frequency.
RESOLVED = 0.7  # Up to this share of the highest frequency, a wave that the filter damps shows in the estimate.
BAND_START = 0.15
OVERSAMPLING = 4  # Grid points for each frequency.
STENCIL = np.arange(-7, 9)
NEIGHBOURS = np.arange(-3, 5)  # Waves can cancel at one point, but not over all of these.


@lru_cache(maxsize=16)
def low_pass(count: int) -> Array:
    """The filter: 1 for the lower half of the frequencies, and then smoothly down to 0."""
    return _descent(count, 0.5)


@lru_cache(maxsize=16)
def band_pass(count: int) -> Array:
    """What the filter passes beyond a coarser one. The lower frequencies say less of the error, and count less."""
    return (low_pass(count) - _descent(count, BAND_START)) * (np.arange(count) / (RESOLVED * count)) ** 3


def _descent(count: int, start: float) -> Array:
    """From 1 to 0 over half of the frequencies, by the integral of the window of Barnett et al. (2019)."""
    places = 4 * (np.arange(count) / count - start) - 1
    window = np.exp(SHARPNESS * (np.sqrt(np.maximum(1 - places**2, 0)) - 1)) * (np.abs(places) < 1)
    beyond = np.cumsum(window[::-1])[::-1]
    return beyond / beyond[0]


@dataclass(frozen=True)
class Sampled:
    """A function exp(damping·x)·samples[row, j] at x = j·step. The samples repeat, as a Fourier series does."""

    samples: Array
    step: float = 1.0
    damping: float = 0.0

    @classmethod
    def constant(cls, values: Array, damping: float = 0.0) -> "Sampled":
        return cls(np.reshape(values, (-1, 1)), np.inf, damping)

    @classmethod
    def series(cls, spectrum: Array, line: Line) -> "Sampled":
        """The real function with this transform [row, point] on the upper half of the line."""
        size = OVERSAMPLING * line.count
        return cls(fft.irfft(spectrum, size) * (size / line.period), line.period / size, line.damping)

    @classmethod
    def envelope(cls, upper: Array, lower: Array, line: Line) -> "Sampled":
        """Twice the modulus of the complex function with these transforms on the two halves of the line."""
        size = 2 * line.count
        spectrum = np.concatenate([upper, np.zeros((len(upper), 1)), lower[:, :0:-1]], axis=1)
        return cls(np.abs(fft.ifft(spectrum)) * (2 * size / line.period), line.period / size, line.damping)

    def scaled(self, factors: Array | float) -> "Sampled":
        """Each row times its factor."""
        return Sampled(self.samples * np.reshape(factors, (-1, 1)), self.step, self.damping)

    def __call__(self, points: Array) -> Array:
        """The values [row, point], by Lagrange interpolation in barycentric form."""
        if self.step == np.inf:
            return self.samples * np.exp(self.damping * points)
        cells, places = np.divmod(points / self.step, 1)
        barycentric = (-1.0) ** STENCIL * special.binom(len(STENCIL) - 1, STENCIL - STENCIL[0])
        shares = barycentric / (places[:, None] - STENCIL + 1e-100)  # So that a point on the grid divides by no 0.
        values = np.einsum("rpj,pj->rp", self._around(cells, STENCIL), shares) / shares.sum(axis=1)
        return values * np.exp(self.damping * points)

    def largest_near(self, points: Array) -> Array:
        """The largest size among the samples around each point, [row, point]."""
        return np.abs(self._around(points // self.step, NEIGHBOURS)).max(axis=-1) * np.exp(self.damping * points)

    def _around(self, cells: Array, offsets: Array) -> Array:
        return self.samples.take(cells.astype(int)[:, None] + offsets, axis=1, mode="wrap")

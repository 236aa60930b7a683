"""Filtered Fourier series, which invert a Laplace transform F from its values on a vertical line.

    u(x) ≈ exp(a·x)/P · Σₖ filter(k)·F(a + 2πik/P)·exp(2πikx/P)

Here a is the damping and P the period. A smooth filter makes the series local: a kink spoils the sum only within a few
dozen of the shortest waves. What the upper frequencies add near a point therefore measures the error there.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import fft, special

from ie_solver.arrays import Array
from ie_solver.numerics.laplace import Line

# The filter leaks exp(−SHARPNESS) of a singularity that is more than 4·SHARPNESS radians of the highest frequency away.
SHARPNESS = 36.0
# These three are shares of the highest frequency.
FILTER_START = 0.5  # Where the filter begins to fall.
COARSE_FILTER_START = 0.15  # The same for the filter with which it is compared.
RESOLVED_SHARE = 0.7  # Up to here, a wave that the filter damps shows in the estimate.

OVERSAMPLING = 4  # Grid points for each frequency.
STENCIL = np.arange(-7, 9)  # The grid points from which a value is interpolated.
NEIGHBOURS = np.arange(-3, 5)  # Waves can cancel at one grid point, but not at all of these.


@lru_cache(maxsize=16)
def low_pass(count: int) -> Array:
    """The filter for `count` frequencies: 1 for the lower half, and then smoothly down to 0."""
    return _smooth_step(count, FILTER_START)


@lru_cache(maxsize=16)
def band_pass(count: int) -> Array:
    """What `low_pass` passes beyond a coarser filter. Lower frequencies say less about the error, and count less."""
    difference = low_pass(count) - _smooth_step(count, COARSE_FILTER_START)
    return difference * (np.arange(count) / (RESOLVED_SHARE * count)) ** 3


def _smooth_step(count: int, start: float) -> Array:
    """From 1 to 0 over half of the frequencies, by the integral of the window of Barnett et al. (2019)."""
    positions = 4 * (np.arange(count) / count - start) - 1
    semicircle = np.sqrt(np.maximum(1 - positions**2, 0))
    window = np.where(np.abs(positions) < 1, np.exp(SHARPNESS * (semicircle - 1)), 0.0)
    integral_beyond = np.cumsum(window[::-1])[::-1]
    return integral_beyond / integral_beyond[0]


@dataclass(frozen=True)
class GridFunction:
    """Functions with the values exp(damping·x)·samples[row, j] at x = j·step. The samples repeat periodically.

    Attributes
    ----------
    samples : ndarray
        [row, j].
    step : float
        The distance between the samples. It is infinite for a single, constant sample.
    damping : float
        The real part of the line from which the functions were inverted.
    """

    samples: Array
    step: float = 1.0
    damping: float = 0.0

    @classmethod
    def constant(cls, values: Array, damping: float = 0.0) -> "GridFunction":
        """The functions exp(damping·x)·values[row]."""
        return cls(np.reshape(values, (-1, 1)), np.inf, damping)

    @classmethod
    def series(cls, spectrum: Array, line: Line) -> "GridFunction":
        """The real functions whose transforms on the upper half of the line are `spectrum`, [row, point]."""
        size = OVERSAMPLING * line.count
        samples = fft.irfft(spectrum, size) * (size / line.period)
        return cls(samples, line.period / size, line.damping)

    @classmethod
    def envelope(cls, line: Line, upper: Array, lower: Array | None = None) -> "GridFunction":
        """Twice the modulus of the complex functions with the given transforms.

        Parameters
        ----------
        line : Line
            The points of the transforms.
        upper : ndarray
            The transforms at the points of the line, [row, point].
        lower : ndarray, optional
            The transforms at their conjugates. By default 0, which gives the envelope of `series(upper, line)`.

        Returns
        -------
        GridFunction
        """
        size = 2 * line.count
        if lower is None:
            lower = np.zeros_like(upper)
        spectrum = np.concatenate([upper, np.zeros((len(upper), 1)), lower[:, :0:-1]], axis=1)
        samples = np.abs(fft.ifft(spectrum)) * (2 * size / line.period)
        return cls(samples, line.period / size, line.damping)

    def scaled(self, factor: float) -> "GridFunction":
        """The functions times a factor."""
        return GridFunction(self.samples * factor, self.step, self.damping)

    def __call__(self, points: Array) -> Array:
        """The values [row, point], by Lagrange interpolation in barycentric form."""
        if self.step == np.inf:
            return self.samples * np.exp(self.damping * points)
        cells, fractions = np.divmod(points / self.step, 1)
        barycentric = (-1.0) ** STENCIL * special.binom(len(STENCIL) - 1, STENCIL - STENCIL[0])
        distances = fractions[:, None] - STENCIL + 1e-100  # A point on the grid must not divide by 0.
        weights = barycentric / distances
        values = np.einsum("rpj,pj->rp", self._samples_around(cells, STENCIL), weights) / weights.sum(axis=1)
        return values * np.exp(self.damping * points)

    def largest_near(self, points: Array) -> Array:
        """The largest size at the grid points around each point, [row, point]."""
        nearby = self._samples_around(points // self.step, NEIGHBOURS)
        return np.abs(nearby).max(axis=-1) * np.exp(self.damping * points)

    def _samples_around(self, cells: Array, offsets: Array) -> Array:
        """[row, cell, offset]."""
        return self.samples.take(cells.astype(int)[:, None] + offsets, axis=1, mode="wrap")

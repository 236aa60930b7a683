"""The parts of a law that let a short wave survive: its atoms and narrow peaks.

Under jumps at the rate λ, a wave of frequency ω fades at the rate λ·(1 − Re f(ω)), where f is the characteristic
function. 1 − Re f is called the *attenuation* here. For a smooth law it tends to 1, so all short waves fade.
With a heavy atom, a narrow peak or a lattice, f comes back towards 1 at high frequencies. Each such local minimum of
the attenuation is called a *revival*.

Revivals are found by sampling f. The frequencies are divided into numbered *ranges* of two octaves, and each range
into BINS bins.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ie_solver.arrays import EPSILON, Array
from ie_solver.numerics import polynomials
from ie_solver.numerics.laplace import Line, TailTransform, transform_of
from ie_solver.numerics.piecewise import Piecewise, steps

SMOOTH_RADIANS = 16.0  # A polynomial piece of a table holds no wave of more radians than this across it.
LEAST_ATOM = 1e3 * EPSILON  # Of the tail's value. A smaller step between two pieces is rounding.

PEAK_WIDTH = 0.1  # The pieces of a peak are narrower than this share of their position.
PEAK_CONTRAST = 1.5  # Its density is this many times the mean density in the neighbourhood on either side.
PEAK_NEIGHBOURHOOD = 0.25  # The length of each neighbourhood, as a share of the position.
NEGLIGIBLE_PEAKS = 1e-12  # Of the law's mass.

BINS = 8  # In each range of frequencies.
LEAST_CYCLES = 2**6  # Of a range's shortest wave, across the largest jump that is scanned.
MOST_CYCLES = 2**13  # The same at most, which bounds the cost of a scan.
# Truncating a density makes f oscillate by the density's height over ω. That is no revival, and it stays below this
# share of the truncated mass.
TRUNCATION_OSCILLATION = 0.25
# A quartic interpolant misses a cosine by less than this, times the fourth difference and the squared step.
QUARTIC_ERROR = 0.013


class ScanAccuracy(NamedTuple):
    """How closely the characteristic function f is scanned.

    Attributes
    ----------
    share : float
        The share of the jumps that is taken, from the smallest up.
    samples : int
        The number of samples in the shortest period of f.
    terms : int
        The number of Taylor terms in the transform.
    """

    share: float
    samples: int
    terms: int


COARSE_SCAN = ScanAccuracy(share=0.5, samples=8, terms=8)
FINE_SCAN = ScanAccuracy(share=0.999, samples=16, terms=12)


@dataclass(frozen=True)
class Revivals:
    """The revivals of one law in one range of frequencies. Each array is [bin].

    Attributes
    ----------
    attenuations : ndarray
        The least value of 1 − Re f.
    prominences : ndarray
        The largest drop of 1 − Re f from its maximum over the preceding octave.
    counts : ndarray
        The number of revivals.
    """

    attenuations: Array
    prominences: Array
    counts: Array


def bin_edges(range_index: int) -> Array:
    """The BINS + 1 angular frequencies that divide range n, which has 4ⁿ⁻¹ to 4ⁿ cycles in a unit of length."""
    return 2 * math.pi * 4.0 ** (range_index - 1 + np.arange(BINS + 1) / BINS)


def range_index_of(frequency: float) -> int:
    """The number of the range that holds an angular frequency."""
    return math.floor(math.log(frequency / (2 * math.pi), 4)) + 1


class Roughness:
    """A tail's law as point masses: one for each atom, and one at the centroid of each piece of the table.

    Parameters
    ----------
    table : Piecewise
        The tail P(Y > y).

    Attributes
    ----------
    sizes, masses : ndarray
        The positions of the point masses in increasing order, and their probabilities, [mass].
    widths : ndarray
        The width of the piece that each stands for, which is 0 for an atom, [mass].
    """

    def __init__(self, table: Piecewise) -> None:
        coefficients, edges = table.coefficients, table.edges
        widths = np.diff(edges)
        at_left_edges = coefficients @ polynomials.signs_of_modes(coefficients.shape[-1])
        at_right_edges = coefficients.sum(axis=-1)

        piece_masses = at_left_edges - at_right_edges
        has_mass = piece_masses > 0
        relative_centroids = (coefficients[:, 0] - at_right_edges)[has_mass] / piece_masses[has_mass]
        centroids = edges[:-1][has_mass] + widths[has_mass] * relative_centroids.clip(0, 1)

        edge_masses = at_right_edges - np.append(at_left_edges[1:], 0.0)
        is_atom = edge_masses > LEAST_ATOM * at_right_edges + table.misfit

        sizes = np.concatenate([centroids, edges[1:][is_atom]])
        order = np.argsort(sizes, kind="stable")
        self.sizes = sizes[order]
        self.masses = np.concatenate([piece_masses[has_mass], edge_masses[is_atom]])[order]
        self.widths = np.concatenate([widths[has_mass], np.zeros(np.count_nonzero(is_atom))])[order]

        self._table = Piecewise(edges, coefficients, table.misfit)  # A copy, which does not keep the law alive.
        self._transform = transform_of(table)
        self._cumulative_masses = np.cumsum(self.masses)
        self._total_mass = self._cumulative_masses[-1] if len(sizes) else 0.0
        self._has_density = bool(has_mass.any())
        self._scans: dict[tuple[int, ScanAccuracy], Revivals] = {}

    def quantile(self, share: float) -> float:
        """The size below which this share of the tail's mass lies."""
        return float(self.sizes[self._cumulative_masses.searchsorted(share * self._total_mass)])

    def is_rough(self, frequency: float) -> Array:
        """Which masses are narrow enough to let a wave of this frequency survive, [mass]."""
        return self.widths * frequency < SMOOTH_RADIANS

    def is_peak(self, frequency: float) -> Array:
        """Which of the rough masses are atoms or parts of narrow peaks, rather than merely small jumps, [mass]."""
        return self.is_rough(frequency) & self._is_in_peak

    @cached_property
    def has_peaks(self) -> bool:
        """Whether the law has atoms or narrow peaks that matter."""
        return bool(self.masses[self._is_in_peak].sum() > NEGLIGIBLE_PEAKS * self._total_mass)

    def smooth_mass(self, frequency: float) -> float:
        """The probability of a jump that wipes out a wave of this frequency, and any shorter wave."""
        if not self._has_density:
            return 0.0
        return float(self.masses[~self.is_rough(frequency)].sum())

    def rough_transform(self, frequency: float) -> TailTransform | None:
        """The transform of the tail of the rough masses alone, or None if there are none."""
        if not self._has_density:
            return self._transform
        is_rough = self.is_rough(frequency)
        sizes, size_indices = np.unique(self.sizes[is_rough], return_inverse=True)
        if not sizes.any():
            return None
        tail_values = _sums_from_each(np.bincount(size_indices, self.masses[is_rough]))
        is_positive = sizes > 0
        return TailTransform(steps(np.append(0.0, sizes[is_positive]), tail_values[is_positive]))

    def mean_attenuations(self, bandwidths: Array) -> Array:
        """A lower bound on the mean of 1 − Re f over any interval of frequencies, for each length w of interval.

        The mean of cos(ωy) over such an interval is at most 2/(wy), which gives the bound E(1 − 2/(wY))₊.
        """
        inverse_moments = np.append(_sums_from_each(self.masses / np.maximum(self.sizes, 1e-300)), 0)
        tail_masses = np.append(_sums_from_each(self.masses), 0)
        least_sizes = 2 / bandwidths
        firsts = self.sizes.searchsorted(least_sizes)
        return np.maximum(tail_masses[firsts] - least_sizes * inverse_moments[firsts], 0)

    @cached_property
    def last_range_index(self) -> int:
        """The number of the highest range of frequencies that can be scanned."""
        return math.floor(math.log2(MOST_CYCLES / self._truncation(COARSE_SCAN)) / 2)

    def revivals(self, range_index: int, accuracy: ScanAccuracy) -> Revivals:
        """The revivals in a range of frequencies, from the smaller jumps alone. Others only add to the attenuation."""
        key = range_index, accuracy
        if key not in self._scans:
            self._scans[key] = self._scan(range_index, accuracy)
        return self._scans[key]

    @cached_property
    def _is_in_peak(self) -> Array:
        """Which masses are atoms, or narrow pieces near a density that stands out on both sides, [mass]."""
        is_atom = self.widths == 0
        sizes = self.sizes[~is_atom]
        masses = self.masses[~is_atom]
        widths = self.widths[~is_atom]
        if not len(sizes):
            return is_atom

        # The rows are the left end, the middle and the right end of each piece's neighbourhood.
        neighbourhoods = np.outer([-PEAK_NEIGHBOURHOOD, 0, PEAK_NEIGHBOURHOOD], sizes) + sizes
        distribution = np.interp(neighbourhoods, sizes, np.cumsum(masses) - masses / 2)
        heavier_side = np.diff(distribution, axis=0).max(axis=0)
        density_nearby = heavier_side / (PEAK_NEIGHBOURHOOD * sizes + 1e-300)

        is_narrow = widths < PEAK_WIDTH * sizes
        stands_out = masses / widths > PEAK_CONTRAST * density_nearby
        matters = masses > NEGLIGIBLE_PEAKS * self._total_mass
        summits = sizes[is_narrow & stands_out & matters]
        is_near_summit = summits.searchsorted(neighbourhoods[2]) > summits.searchsorted(neighbourhoods[0])

        is_in_peak = is_atom.copy()
        is_in_peak[~is_atom] = is_narrow & is_near_summit
        return is_in_peak

    def _truncation(self, accuracy: ScanAccuracy) -> float:
        """The first power of 2 above the share of the jumps that a scan takes."""
        return 2.0 ** (math.floor(math.log2(self.quantile(accuracy.share))) + 1)

    def _scan(self, range_index: int, accuracy: ScanAccuracy) -> Revivals:
        """Sample E[1 − cos ωY; Y ≤ truncation] from 0 to the end of the range, and find its local minima."""
        cycles = 4.0**range_index
        truncation = min(max(self._truncation(accuracy), LEAST_CYCLES / cycles), MOST_CYCLES / cycles)
        period = accuracy.samples * truncation
        line = Line(0.0, period, round(period * cycles))
        points = line.points

        # Truncating the tail puts the mass beyond into an atom at the truncation, whose 1 − cos is taken out again.
        truncated_mass = self._table(np.array([truncation])).item() if truncation < self._transform.reach else 0.0
        one_period = np.cos(2 * np.pi * np.arange(accuracy.samples) / accuracy.samples) - 1
        attenuations = (points * self._transform.on_line(line, truncation, accuracy.terms)).real
        attenuations = attenuations + truncated_mass * np.resize(one_period, line.count)

        # The last two samples lack neighbours, so each range starts two samples early and takes them over.
        first = line.count // 4 - 2
        refined, is_minimum = _local_minima(attenuations[first - 2 :], accuracy.samples)
        edges = np.append(first, points.imag.searchsorted(bin_edges(range_index)[1:]))
        bin_starts = edges[:-1] - first
        least_attenuations = np.minimum.reduceat(refined, bin_starts).clip(0)
        prominences = np.array([_prominence(attenuations, start, end) for start, end in pairwise(edges)])

        counts = np.add.reduceat(is_minimum.astype(int), bin_starts)
        counts[(counts == 0) & (prominences > 0)] = 1  # The flank of a revival whose minimum lies in another bin.
        if not self.has_peaks:
            counts[prominences < TRUNCATION_OSCILLATION * truncated_mass + NEGLIGIBLE_PEAKS] = 0
        return Revivals(least_attenuations, prominences, counts)


_ROUGHNESSES: WeakKeyDictionary[Piecewise, Roughness] = WeakKeyDictionary()


def roughness_of(table: Piecewise) -> Roughness:
    """The roughness of a tail's table. All solves with the same law share it."""
    if table not in _ROUGHNESSES:
        _ROUGHNESSES[table] = Roughness(table)
    return _ROUGHNESSES[table]


def _sums_from_each(values: Array) -> Array:
    """The sum of each entry and all that follow it."""
    return np.cumsum(values[::-1])[::-1]


def _prominence(samples: Array, start: int, end: int) -> float:
    """The largest drop within samples[start:end] below the running maximum, which begins an octave earlier."""
    since_octave_below = samples[start // 2 : end]
    drops = np.maximum.accumulate(since_octave_below) - since_octave_below
    return drops[-(end - start) :].max()


def _local_minima(samples: Array, samples_per_period: int) -> tuple[Array, Array]:
    """The samples without two at each end, and which of these are local minima.

    Each minimum is lowered to the value of Stirling's quartic interpolant at the vertex of its parabola, less the
    error of interpolation.
    """
    refined = samples[2:-2].copy()
    is_minimum = (refined <= samples[1:-3]) & (refined < samples[3:-1])
    stencils = samples[np.flatnonzero(is_minimum)[:, None] + np.arange(5)].T

    # The central differences, of orders 1 to 4.
    first = (stencils[3] - stencils[1]) / 2
    second = np.diff(stencils, 2, axis=0)[1]
    third = np.diff(stencils, 3, axis=0).mean(axis=0)
    fourth = np.diff(stencils, 4, axis=0)[0]

    vertex = -first / second
    higher_orders = vertex * (vertex**2 - 1) * (third / 6 + vertex * fourth / 24)
    remainder = QUARTIC_ERROR * (2 * np.pi / samples_per_period) ** 2 * np.abs(fourth)
    refined[is_minimum] += vertex * first / 2 + higher_orders - remainder
    return refined, is_minimum

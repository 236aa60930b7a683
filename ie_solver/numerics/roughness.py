"""What of a law can carry a short wave: its atoms and narrow peaks.

A wave of frequency ω fades at the rate of the jumps times 1 − Re f(ω), where f is the characteristic function. A smooth
law fades all short waves. With a heavy atom, a narrow peak or a lattice, f comes back towards 1: a revival.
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

SMOOTH = 16.0  # A piece of a table holds no wave of more radians than this across it.
# A peak's pieces are narrow against their size, and its density is so many times the mean over the sizes around it.
NARROW, STANDING_OUT, AROUND_PEAK = 0.1, 1.5, 0.25
NEGLIGIBLE_PEAKS = 1e-12  # Of the law's mass.
# Cutting a density off makes f swing by its height over ω. That is no revival, and below this share of the mass cut.
SWING_OF_CUT = 0.25
BINS = 8  # Of frequency, in a rung of two octaves.
QUARTIC_ERROR = 0.013  # A quartic misses a cosine by less than this, times its fourth difference and the step squared.
LEAST_CYCLES, MOST_CYCLES = 2**6, 2**13  # Of a rung's shortest wave, across the largest jump that is scanned.


class Look(NamedTuple):
    """A scan takes about this share of the jumps, so many samples of f's shortest period, and so many Taylor terms."""

    share: float
    samples: int
    terms: int


GLANCE, SCRUTINY = Look(0.5, 8, 8), Look(0.999, 16, 12)


@dataclass(frozen=True)
class Revivals:
    """For each bin: the least of 1 − Re f, its largest fall within an octave, and the count of its revivals."""

    depths: Array
    prominences: Array
    counts: Array


def bin_frequencies(rung: int) -> Array:
    """The edges of the bins of a rung, which reaches from 4^(rung − 1) to 4^rung cycles in a unit of length."""
    return 2 * math.pi * 4.0 ** (rung - 1 + np.arange(BINS + 1) / BINS)


def rung_of(frequency: float) -> int:
    return math.floor(math.log(frequency / (2 * math.pi), 4)) + 1


class Roughness:
    """A tail's law as point masses: one for each atom, with the width 0, and one at the centroid of each piece."""

    def __init__(self, table: Piecewise) -> None:
        coefficients, edges, widths = table.coefficients, table.edges, np.diff(table.edges)
        lefts, rights = coefficients @ polynomials.signs_of_modes(coefficients.shape[-1]), coefficients.sum(axis=-1)
        within, at_edges = lefts - rights, rights - np.append(lefts[1:], 0.0)
        has_mass, is_atom = within > 0, at_edges > 1e3 * EPSILON * rights + table.misfit
        shares = (coefficients[:, 0] - rights)[has_mass] / within[has_mass]
        centroids = edges[:-1][has_mass] + widths[has_mass] * shares.clip(0, 1)
        sizes = np.concatenate([centroids, edges[1:][is_atom]])
        order = np.argsort(sizes, kind="stable")
        self.sizes = sizes[order]
        self.masses = np.concatenate([within[has_mass], at_edges[is_atom]])[order]
        self.widths = np.concatenate([widths[has_mass], np.zeros(np.count_nonzero(is_atom))])[order]
        self._table = Piecewise(edges, coefficients, table.misfit)  # A copy, which does not keep the law alive.
        self._transform = transform_of(table)
        self._cumulative = np.cumsum(self.masses)
        self._has_density = bool(has_mass.any())
        self._scans: dict[tuple[int, Look], Revivals] = {}

    def quantile(self, share: float) -> float:
        return float(self.sizes[self._cumulative.searchsorted(share * self._cumulative[-1])])

    def is_rough(self, frequency: float) -> Array:
        """Which of the masses can carry a wave of this frequency."""
        return self.widths * frequency < SMOOTH

    def is_peak(self, frequency: float) -> Array:
        """Which of the rough masses are atoms or narrow peaks, rather than merely small."""
        return self.is_rough(frequency) & self._in_peaks

    @cached_property
    def has_peaks(self) -> bool:
        return bool(self.masses[self._in_peaks].sum() > NEGLIGIBLE_PEAKS * self._cumulative[-1])

    @cached_property
    def _in_peaks(self) -> Array:
        """The atoms, and the narrow pieces around a density that stands out on both sides."""
        is_atom = self.widths == 0
        sizes, masses, widths = (part[~is_atom] for part in (self.sizes, self.masses, self.widths))
        if not len(sizes):
            return is_atom
        reaches = np.outer([-AROUND_PEAK, 0, AROUND_PEAK], sizes) + sizes
        below = np.interp(reaches, sizes, np.cumsum(masses) - masses / 2)
        is_narrow = widths < NARROW * sizes
        density_around = np.diff(below, axis=0).max(axis=0) / (AROUND_PEAK * sizes + 1e-300)
        stands_out = masses / widths > STANDING_OUT * density_around
        tops = sizes[is_narrow & stands_out & (masses > NEGLIGIBLE_PEAKS * self._cumulative[-1])]
        in_peaks = is_atom.copy()
        in_peaks[~is_atom] = is_narrow & (tops.searchsorted(reaches[2]) > tops.searchsorted(reaches[0]))
        return in_peaks

    def smooth_mass(self, frequency: float) -> float:
        """The chance of a jump that fades a wave of this frequency, and any shorter one, altogether."""
        return float(self.masses[~self.is_rough(frequency)].sum()) if self._has_density else 0.0

    def rough_transform(self, frequency: float) -> TailTransform | None:
        """The transform of the tail of the rough masses alone, or None if there are none."""
        if not self._has_density:
            return self._transform
        is_rough = self.is_rough(frequency)
        sizes, owners = np.unique(self.sizes[is_rough], return_inverse=True)
        beyond = np.cumsum(np.bincount(owners, self.masses[is_rough])[::-1])[::-1]
        return TailTransform(steps(np.append(0.0, sizes[sizes > 0]), beyond[sizes > 0])) if sizes.any() else None

    def swept_depths(self, sweeps: Array) -> Array:
        """A lower bound on the mean of 1 − Re f over any range of frequencies as wide as each sweep."""
        inverses = np.append(np.cumsum((self.masses / np.maximum(self.sizes, 1e-300))[::-1])[::-1], 0)
        masses = np.append(np.cumsum(self.masses[::-1])[::-1], 0)
        firsts = self.sizes.searchsorted(2 / sweeps)
        return np.maximum(masses[firsts] - 2 / sweeps * inverses[firsts], 0)

    @cached_property
    def last_rung(self) -> int:
        """The highest that can be scanned."""
        return math.floor(math.log2(MOST_CYCLES / self._cut(GLANCE)) / 2)

    def revivals(self, rung: int, look: Look) -> Revivals:
        """From the smaller jumps alone. The others can only fade a wave further."""
        if (rung, look) not in self._scans:
            self._scans[rung, look] = self._scan(rung, look)
        return self._scans[rung, look]

    def _cut(self, look: Look) -> float:
        return 2.0 ** (math.floor(math.log2(self.quantile(look.share))) + 1)

    def _scan(self, rung: int, look: Look) -> Revivals:
        cycles = 4.0**rung
        cut = min(max(self._cut(look), LEAST_CYCLES / cycles), MOST_CYCLES / cycles)
        line = Line(0.0, look.samples * cut, round(look.samples * cut * cycles))
        points, beyond = line.points, self._table(np.array([cut])).item() * (cut < self._transform.reach)
        turns = np.resize(np.cos(2 * np.pi * np.arange(look.samples) / look.samples) - 1, line.count)
        depths = (points * self._transform.on_line(line, cut, look.terms)).real + beyond * turns
        # The last two samples lack neighbours, so each rung starts a little early to take them over.
        first = line.count // 4 - 2
        lowest, is_minimum = _local_minima(depths[first - 2 :], look.samples)
        edges = np.append(first, points.imag.searchsorted(bin_frequencies(rung)[1:]))
        least = np.minimum.reduceat(lowest, edges[:-1] - first).clip(0)
        octaves = [(depths[start // 2 : end], end - start) for start, end in pairwise(edges)]
        falls = np.array([(np.maximum.accumulate(octave) - octave)[-count:].max() for octave, count in octaves])
        counts = np.add.reduceat(is_minimum.astype(int), edges[:-1] - first)
        counts = np.maximum(counts, falls > 0)
        if not self.has_peaks:
            counts[falls < SWING_OF_CUT * beyond + NEGLIGIBLE_PEAKS] = 0
        return Revivals(least, falls, counts)


def _local_minima(samples: Array, per_period: int) -> tuple[Array, Array]:
    """The samples but for two at each end, with each local minimum moved to the bottom of Stirling's quartic."""
    lowest = samples[2:-2].copy()
    is_minimum = (lowest <= samples[1:-3]) & (lowest < samples[3:-1])
    around = samples[np.flatnonzero(is_minimum)[:, None] + np.arange(5)].T
    first, second = (around[3] - around[1]) / 2, np.diff(around, 2, axis=0)[1]
    third, fourth = np.diff(around, 3, axis=0).mean(axis=0), np.diff(around, 4, axis=0)[0]
    place = -first / second
    higher_orders = place * (place**2 - 1) * (third / 6 + place * fourth / 24)
    remainder = QUARTIC_ERROR * (2 * np.pi / per_period) ** 2 * np.abs(fourth)
    lowest[is_minimum] += place * first / 2 + higher_orders - remainder
    return lowest, is_minimum


_KNOWN: WeakKeyDictionary[Piecewise, Roughness] = WeakKeyDictionary()


def roughness_of(table: Piecewise) -> Roughness:
    """The table's roughness, which every solve with the same law shares."""
    if table not in _KNOWN:
        _KNOWN[table] = Roughness(table)
    return _KNOWN[table]

"""How much is left of the waves that travel with the drift and are too short for a solver to resolve.

In the time t a wave of frequency ω fades by the factor exp(t·Re κ(iω)), where κ is the symbol of the generator.
At a revival of a law (see `ie_solver.numerics.roughness`) it hardly fades. Every coarse solution then smooths the wave
away alike, so no comparison of solutions shows it, and its size has to be bounded from the laws.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ie_solver.arrays import Array
from ie_solver.laws.tails import Tail
from ie_solver.numerics.roughness import (
    BINS,
    COARSE_SCAN,
    FINE_SCAN,
    Revivals,
    Roughness,
    ScanAccuracy,
    bin_edges,
    range_index_of,
    roughness_of,
)

# A revival this prominent counts even if the law has no narrow peak. A lower one only shows a kink of the density.
PROMINENT_REVIVAL = 0.1


class Fading:
    """How waves fade by a given time, under jumps, a diffusion and the switching of a Markov chain.

    Parameters
    ----------
    switching : ndarray
        The rates between the states, less any discount, [state, state].
    diffusion : ndarray
        The coefficient of the second derivative, [state].
    jumps : sequence of (ndarray, Tail)
        The rates [state, state] and the tail of each kind of jump.
    time : float
        The time over which the waves fade.
    exempt_frequency : float, default 0
        Jumps that are smooth at this frequency fade nothing, because the caller has already left out their paths.
    stretch : float, default 0
        The share by which a drift that depends on the level stretches a wave over the time. That moves the wave's
        frequency off a revival.

    Attributes
    ----------
    laws : list of Roughness
        One for each kind of jump.
    """

    def __init__(
        self,
        switching: Array,
        diffusion: Array,
        jumps: Sequence[tuple[Array, Tail]],
        time: float,
        exempt_frequency: float = 0.0,
        stretch: float = 0.0,
    ) -> None:
        self.laws = [roughness_of(tail.table) for _, tail in jumps]
        self._switching = switching
        self._diffusion = diffusion
        self._time = time
        self._stretch = stretch
        self._rates = np.array([rates for rates, _ in jumps])
        self._exempt_masses = np.array([law.smooth_mass(exempt_frequency) for law in self.laws])

    def scan(
        self, lowest: float, highest: float, matters: Callable[["FrequencyRange"], bool]
    ) -> Iterator["FrequencyRange"]:
        """Scan the laws for revivals, from low frequencies to high ones.

        Parameters
        ----------
        lowest, highest : float
            The angular frequencies between which to scan. The scan also ends where no law can be scanned further.
        matters : callable
            Given the coarse scan of a range, whether to scan it again, more closely and with the larger jumps.

        Yields
        ------
        FrequencyRange
            Two octaves at a time.
        """
        last_index = max(law.last_range_index for law in self.laws)
        for index in range(range_index_of(lowest), last_index + 1):
            if bin_edges(index)[0] >= highest:
                return
            scanned = self._scan_range(index, lowest, highest, COARSE_SCAN)
            if matters(scanned):
                scanned = self._scan_range(index, lowest, highest, FINE_SCAN)
            yield scanned

    @cached_property
    def without_jumps(self) -> Array:
        """The weight of the paths without any jump, [state]. They keep their singularity in one place."""
        if self._diffusion.any():
            return np.zeros(len(self._switching))
        masses = np.array([law.masses.sum() for law in self.laws]) - self._exempt_masses
        losses = np.einsum("l,lij->ij", masses, self._rates)
        exponent = self._time * (self._switching - losses)
        return matrix_exponentials(exponent[None])[0].sum(axis=-1)

    def beyond(self, frequency: float) -> Array:
        """The most that is left of any wave from this frequency on, [state]. Atoms may revive it in full."""
        attenuations = np.array([[law.smooth_mass(frequency)] for law in self.laws])
        return self.surviving(np.array([frequency]), attenuations)[0]

    def surviving(self, frequencies: Array, attenuations: Array, extra: Array | float = 0.0) -> Array:
        """The share exp(t·Re κ(iω))·1 that is left of a wave.

        Parameters
        ----------
        frequencies : ndarray
            The angular frequencies ω, [frequency].
        attenuations : ndarray
            1 − Re f(ω) for the characteristic function f of each law, [law, frequency].
        extra : ndarray or float, default 0
            It is added to the attenuations, after any stretching has raised them.

        Returns
        -------
        ndarray
            [frequency, state].
        """
        if self._stretch:
            averaged = [law.mean_attenuations(self._stretch * frequencies) for law in self.laws]
            attenuations = np.maximum(attenuations, averaged)
        attenuations = np.maximum(attenuations + extra - self._exempt_masses[:, None], 0)
        losses = np.einsum("lf,lij->fij", attenuations, self._rates)
        losses += np.multiply.outer(frequencies**2, np.diag(self._diffusion))
        exponents = self._time * (self._switching - losses)
        return np.abs(matrix_exponentials(exponents).sum(axis=-1))

    def _scan_range(self, index: int, lowest: float, highest: float, accuracy: ScanAccuracy) -> "FrequencyRange":
        """Those bins of one range that overlap the frequencies from `lowest` to `highest`."""
        revivals = [_revivals_of(law, index, accuracy) for law in self.laws]
        attenuations = np.array([of_law.attenuations for of_law in revivals])
        prominences = np.array([of_law.prominences for of_law in revivals])
        counts = np.array([of_law.counts for of_law in revivals], float).max(axis=0)

        edges = bin_edges(index)
        overlaps = (edges[1:] > lowest) & (edges[:-1] < highest)
        return FrequencyRange(
            fading=self,
            frequencies=np.maximum(edges[:-1], lowest)[overlaps],
            top=edges[1:][overlaps].max(initial=lowest),
            attenuations=attenuations[:, overlaps],
            prominences=prominences[:, overlaps],
            counts=counts[overlaps],
        )


@dataclass(frozen=True)
class FrequencyRange:
    """The revivals of all the laws in up to two octaves of frequency, bin by bin.

    Attributes
    ----------
    fading : Fading
        What made the scan.
    frequencies : ndarray
        The lower edge of each bin, [bin].
    top : float
        The upper edge of the last bin.
    attenuations, prominences : ndarray
        The least value of 1 − Re f, and its largest drop within an octave, [law, bin].
    counts : ndarray
        The largest number of revivals of any law, [bin].
    """

    fading: Fading
    frequencies: Array
    top: float
    attenuations: Array
    prominences: Array
    counts: Array

    @property
    def widths(self) -> Array:
        """The width of each bin, [bin]."""
        return np.diff(self.frequencies, append=self.top)

    @cached_property
    def surviving(self) -> Array:
        """The share of a wave that is left at the strongest revival, [bin, state]."""
        return self.fading.surviving(self.frequencies, self.attenuations)

    @cached_property
    def revived(self) -> Array:
        """The part of `surviving` that is due to the revival, [bin, state], or zeros [bin, 1] without any revival.

        The rest belongs to the paths without jumps, which carry no waves.
        """
        has_revival = self.prominences.any(axis=0) & (self.counts > 0)
        if not has_revival.any():
            return np.zeros((len(self.frequencies), 1))
        without_revival = self.fading.surviving(self.frequencies, self.attenuations, self.prominences)
        return np.maximum(self.surviving - without_revival, 0)


def _revivals_of(law: Roughness, range_index: int, accuracy: ScanAccuracy) -> Revivals:
    """One law's revivals in a range. Where the law cannot be scanned, all its peaks revive in every bin."""
    lowest = bin_edges(range_index)[0]
    smooth_mass = law.smooth_mass(lowest)
    prominence_of_peaks = 2 * law.masses[law.is_peak(lowest)].sum()  # 1 − cos ranges from 0 to 2.
    if range_index > law.last_range_index:
        return Revivals(np.full(BINS, smooth_mass), np.full(BINS, prominence_of_peaks), np.ones(BINS))

    scanned = law.revivals(range_index, accuracy)
    is_prominent = scanned.prominences > PROMINENT_REVIVAL
    prominences = np.where(is_prominent, scanned.prominences, np.minimum(scanned.prominences, prominence_of_peaks))
    return Revivals(np.maximum(scanned.attenuations, smooth_mass), prominences, scanned.counts)


def matrix_exponentials(matrices: Array) -> Array:
    """The exponential of each matrix of a stack, [matrix, row, column]."""
    if matrices.shape[-1] == 1 or not len(matrices):
        return np.exp(matrices)
    from scipy.linalg import expm

    return expm(matrices)

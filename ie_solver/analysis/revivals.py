"""How much is left of the waves that travel with the drift and are too short for a solver to see.

In time t a wave of frequency ω fades by exp(t·Re κ(iω)). Where the laws revive, as atoms and narrow peaks do, it hardly
fades. Every coarse solution then smooths it away alike, so no comparison of solutions shows it.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ie_solver.arrays import Array
from ie_solver.laws.tails import Tail
from ie_solver.numerics.roughness import BINS, GLANCE, SCRUTINY, Look, Roughness, bin_frequencies, roughness_of, rung_of

BROAD = 0.1  # A revival this high counts even if the law has no narrow peak. A lower one shows a kink of the density.


class Fading:
    """How waves fade by a time, under the jumps (rates, tail) and a diffusion, with a chain that switches.

    `spared` is a frequency. The jumps that are smooth at it are not counted, since the caller has left their paths out.
    A drift that changes with the level stretches a wave, by the share `stretch` over the time, and so detunes it.
    """

    def __init__(
        self,
        switching: Array,
        diffusion: Array,
        jumps: Sequence[tuple[Array, Tail]],
        time: float,
        spared: float = 0.0,
        stretch: float = 0.0,
    ) -> None:
        self._switching, self._diffusion, self._time, self._stretch = switching, diffusion, time, stretch
        self._rates = np.array([rates for rates, _ in jumps])
        self.laws = [roughness_of(tail.table) for _, tail in jumps]
        self._spared = np.array([[law.smooth_mass(spared)] for law in self.laws])

    def rungs(self, lowest: float, highest: float, is_felt: Callable[["Rung"], bool]) -> Iterator["Rung"]:
        """From the lowest frequency up, as far as the highest or as far as a law can be scanned.

        A rung that `is_felt` at a glance is scanned again, more closely and with the larger jumps.
        """
        for index in range(rung_of(lowest), max(law.last_rung for law in self.laws) + 1):
            if bin_frequencies(index)[0] >= highest:
                return
            rung = self._rung(index, lowest, highest, GLANCE)
            yield self._rung(index, lowest, highest, SCRUTINY) if is_felt(rung) else rung

    @cached_property
    def unjumped(self) -> Array:
        """The share of the path without any jump, [state]. It stays at its start, and has no waves elsewhere."""
        losses = np.einsum("l,lij->ij", [law.masses.sum() for law in self.laws] - self._spared[:, 0], self._rates)
        shares = exponentials(self._time * (self._switching - losses)[None])[0].sum(axis=-1)
        return np.where(self._diffusion.any(), 0.0, shares)

    def beyond(self, frequency: float) -> Array:
        """The most that is left of any wave from this frequency on, [state]. Atoms may revive it in full."""
        return self.left(np.array([frequency]), np.array([[law.smooth_mass(frequency)] for law in self.laws]))[0]

    def left(self, frequencies: Array, depths: Array, deeper: Array | float = 0.0) -> Array:
        """exp(t·κ)·1, [frequency, state], where 1 − f is `depths` [law, frequency], and `deeper` more than that."""
        if self._stretch:
            depths = np.maximum(depths, [law.swept_depths(self._stretch * frequencies) for law in self.laws])
        losses = np.einsum("lf,lij->fij", np.maximum(depths + deeper - self._spared, 0), self._rates)
        losses += np.multiply.outer(frequencies**2, np.diag(self._diffusion))
        return np.abs(exponentials(self._time * (self._switching - losses)).sum(axis=-1))

    def _rung(self, index: int, lowest: float, highest: float, look: Look) -> "Rung":
        edges = bin_frequencies(index)
        depths, prominences, counts = np.swapaxes([_revivals(law, index, look) for law in self.laws], 0, 1)
        kept = (edges[1:] > lowest) & (edges[:-1] < highest)
        frequencies = np.maximum(edges[:-1], lowest)[kept]
        return Rung(
            self,
            frequencies,
            edges[1:][kept].max(initial=lowest),
            depths[:, kept],
            prominences[:, kept],
            counts.max(axis=0)[kept],
        )


@dataclass(frozen=True)
class Rung:
    """Two octaves of frequency up to `top`, in bins that start at `frequencies` and hold `counts` revivals."""

    fading: Fading
    frequencies: Array
    top: float
    depths: Array
    prominences: Array
    counts: Array

    @property
    def widths(self) -> Array:
        return np.diff(self.frequencies, append=self.top)

    @cached_property
    def surviving(self) -> Array:
        """The share of a wave that is left at the highest revival, [bin, state]."""
        return self.fading.left(self.frequencies, self.depths)

    @cached_property
    def revived(self) -> Array:
        """How much of that is owed to the revival. The rest belongs to the path without jumps, which has no waves."""
        if not (self.prominences.any(axis=0) & (self.counts > 0)).any():
            return np.zeros((len(self.frequencies), 1))
        return np.maximum(self.surviving - self.fading.left(self.frequencies, self.depths, self.prominences), 0)


def _revivals(law: Roughness, rung: int, look: Look) -> tuple[Array, Array, Array]:
    """The depths, prominences and counts of a rung's bins. Beyond the scan's reach, all peaks revive in every bin."""
    lowest = bin_frequencies(rung)[0]
    smooth, of_peaks = law.smooth_mass(lowest), 2 * law.masses[law.is_peak(lowest)].sum()
    if rung > law.last_rung:
        return np.full(BINS, smooth), np.full(BINS, of_peaks), np.ones(BINS)
    scan = law.revivals(rung, look)
    prominences = np.where(scan.prominences > BROAD, scan.prominences, np.minimum(scan.prominences, of_peaks))
    return np.maximum(scan.depths, smooth), prominences, scan.counts


def exponentials(matrices: Array) -> Array:
    """exp of each matrix of a stack."""
    if matrices.shape[-1] == 1 or not len(matrices):
        return np.exp(matrices)
    from scipy.linalg import expm

    return expm(matrices)

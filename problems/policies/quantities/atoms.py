"""The atoms of the gain, listed by convolving those of its jumps."""

import math
from typing import NamedTuple

import numpy as np

from ie_solver.arrays import Array
from problems.policies.quantities.counts import likely_counts, log_poisson
from problems.policies.quantities.gain import Gain, Jump

TIE = 1e-13  # Sums that differ by this share of their terms are one value, as 0.1 + 0.2 and 0.3 are.
# Work is counted in pairs of atoms that are added and sorted.
MAX_WORK = 10_000_000
CALL_WORK = 500  # The overhead of one convolution.
LATTICE_SPEEDUP = 100  # On a lattice a pair takes so much less, since nothing is sorted.


class AtomList(NamedTuple):
    """Some `values` with their `masses`, which may sum to less than 1."""

    values: Array
    masses: Array


ZERO = AtomList(np.zeros(1), np.ones(1))
EMPTY = AtomList(np.empty(0), np.empty(0))


class TooManyAtoms(Exception):
    """Listing the atoms would take more than `MAX_WORK`."""


class AtomLister:
    """Convolves lists of atoms within a limit of work, and keeps count of the mass that it drops.

    Its methods return sorted lists, and raise `TooManyAtoms` at the limit.

    Parameters
    ----------
    negligible : float
        Atoms with no more mass are dropped.
    resolution : float
        Values that differ by no more than this, plus `TIE` times their size, are merged.

    Attributes
    ----------
    dropped : float
        A bound on the mass that has been dropped.
    work : int
        The work so far.
    """

    def __init__(self, negligible: float, resolution: float) -> None:
        self.negligible = negligible
        self.resolution = resolution
        self.dropped = 0.0
        self.work = 0

    def of_gain(self, gain: Gain) -> AtomList:
        """The atoms of the gain. The signings and the claims alone go on from the rate at which the pairs end."""
        (mean_pairs, pair_jumps), *other_streams = gain.streams
        by_position = []
        for position, atoms in enumerate(self._of_poisson_sum(mean_pairs, pair_jumps)):
            if len(atoms.values):
                for mean, jumps in other_streams:
                    rotated = jumps[position:] + jumps[:position]
                    atoms = self.convolve(atoms, self._merge(self._of_poisson_sum(mean, rotated)))
            by_position.append(atoms)
        return self._merge(by_position)

    def of_jump(self, jump: Jump) -> AtomList:
        """The atoms of a sum of independent terms."""
        atoms = ZERO
        for term in jump:
            values, masses = term.law.atoms
            atoms = self.convolve(atoms, AtomList(term.factor * values, masses))
        return atoms

    def convolve(self, first: AtomList, second: AtomList) -> AtomList:
        """The atoms of a sum of two independent variables."""
        pairs = len(first.values) * len(second.values)
        if pairs > CALL_WORK:
            on_lattice = self._convolve_on_lattice(first, second)
            if on_lattice is not None:
                return on_lattice
        self._spend(pairs)
        values = np.add.outer(second.values, first.values).ravel()
        masses = np.outer(second.masses, first.masses).ravel()
        return self._merge([AtomList(values, masses)])

    def _of_poisson_sum(self, mean: float, jumps: tuple[Jump, ...]) -> list[AtomList]:
        """The atoms of Σₙ π(n; mean)·(J₁ ∗ ⋯ ∗ Jₙ), apart for each position in the list of jumps at which it ends."""
        period = len(jumps)
        self.dropped += 2 * self.negligible  # For the counts on either side of the range.
        if mean:
            start, stop = likely_counts(mean, -math.log(self.negligible))
            steps = [self.of_jump(jump) for jump in jumps]
        else:
            start, stop = 0, 1
            steps = [ZERO] * period
        if all(len(step.values) == 1 for step in steps):
            self._spend(stop - start)
            return self._of_single_atoms(mean, steps, np.arange(start, stop))

        by_position = [[EMPTY] for _ in steps]
        partial_sum = ZERO
        for count in range(stop):
            position = count % period
            probability = np.exp(log_poisson(np.array(count), mean))
            by_position[position].append(AtomList(partial_sum.values, partial_sum.masses * probability))
            partial_sum = self.convolve(partial_sum, steps[position])
            if not len(partial_sum.values):
                break
        return [self._merge(lists) for lists in by_position]

    def _of_single_atoms(self, mean: float, steps: list[AtomList], counts: Array) -> list[AtomList]:
        """The same where each jump has one atom, so that each of the counts gives one atom too."""
        cycles, positions = np.divmod(counts, len(steps))
        increments = [(step.values[0], math.log(step.masses[0])) for step in steps]
        partial_sums = np.cumsum([(0, 0), *increments], axis=0)  # [position, value or log of the mass]
        values, log_masses = (cycles[:, None] * partial_sums[-1] + partial_sums[positions]).T
        masses = np.exp(log_masses + log_poisson(counts, mean))
        by_position = []
        for position in range(len(steps)):
            ends_here = positions == position
            by_position.append(self._merge([AtomList(values[ends_here], masses[ends_here])]))
        return by_position

    def _convolve_on_lattice(self, first: AtomList, second: AtomList) -> AtomList | None:
        """By a discrete convolution. None unless both lie on one lattice and fill a fair share of it."""
        offsets = [atoms.values - atoms.values[0] for atoms in (first, second)]
        longest = max(offset[-1] for offset in offsets)
        smallest_gap = min(np.diff(offset).min(initial=np.inf) for offset in offsets)
        spacing = longest / np.rint(longest / smallest_gap)
        first_indices, second_indices = indices = [np.rint(offset / spacing) for offset in offsets]

        work = (first_indices[-1] + 1) * (second_indices[-1] + 1) / LATTICE_SPEEDUP
        if work > len(first.values) * len(second.values):
            return None
        for offset, index in zip(offsets, indices, strict=True):
            if np.abs(offset - spacing * index).max() > self.resolution:
                return None

        first_masses = np.bincount(first_indices.astype(int), first.masses)
        second_masses = np.bincount(second_indices.astype(int), second.masses)
        self._spend(int(work) + len(first_masses) + len(second_masses))
        masses = np.convolve(first_masses, second_masses)
        values = first.values[0] + second.values[0] + spacing * np.arange(len(masses))
        return self._merge([AtomList(values, masses)])

    def _merge(self, lists: list[AtomList]) -> AtomList:
        """One sorted list, without the negligible atoms, and with nearly equal values joined."""
        values = np.concatenate([atoms.values for atoms in lists])
        masses = np.concatenate([atoms.masses for atoms in lists])
        self.dropped += masses[masses <= self.negligible].sum()
        kept = np.flatnonzero(masses > self.negligible)
        kept = kept[np.argsort(values[kept], kind="stable")]
        values = values[kept]
        masses = masses[kept]
        gaps = np.diff(values, prepend=-np.inf)
        starts = np.flatnonzero(gaps > self.resolution + TIE * np.abs(values))
        if not len(starts):
            return EMPTY
        return AtomList(values[starts], np.add.reduceat(masses, starts))

    def _spend(self, work: int) -> None:
        if self.work + work > MAX_WORK:
            raise TooManyAtoms
        self.work += work + CALL_WORK

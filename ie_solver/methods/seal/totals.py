"""The laws of the totals of n jumps, for every n that matters.

The heavier sums of atoms are listed exactly, because each puts a kink in the solution. The rest is held on a grid,
by local matching of two moments (Gerber 1982), and convolved by FFT.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import fft, special

from ie_solver.analysis.additive import AdditiveProcess
from ie_solver.arrays import EPSILON, Array
from ie_solver.numerics.laplace import transform_of
from ie_solver.numerics.roughness import roughness_of

NEGLIGIBLE = 1e-18  # The probability of more jumps than are followed, or of a sum that is dropped.
NODES_NEAR_KINK = 6  # A kink affects this many nodes on each side. A grid reaches further past the largest total.
LISTED_BEYOND = 1.01  # Sums are listed up to this multiple of the largest total, since on a grid they would affect it.


class PointMasses(NamedTuple):
    """Sizes and their probabilities, each [mass]."""

    sizes: Array
    masses: Array


@dataclass(frozen=True)
class Totals:
    """The law of the total of n jumps for each n, as listed sums and a remainder on a grid.

    Attributes
    ----------
    sums : ndarray
        The listed totals of all counts together, in increasing order, [sum].
    counts, masses : ndarray
        The number of jumps in each sum, and its probability given that number, [sum].
    grid : ndarray
        The remaining mass of the total of n jumps at the position node·step, [node, n]. It may have no nodes.
    step : float
        The distance between the nodes.
    dropped : float
        The probability of a path that is neither listed nor on the grid.
    """

    sums: Array
    counts: Array
    masses: Array
    grid: Array
    step: float = 1.0
    dropped: float = 0.0

    def without_grid(self) -> "Totals":
        """The listed sums alone."""
        return replace(self, grid=self.grid[:0])


class Jumps:
    """The downward jumps of a process with one state, merged into one law.

    Parameters
    ----------
    process : AdditiveProcess
        The process.
    time : float
        The horizon.
    largest_total : float
        The size up to which the laws of the totals are needed.

    Attributes
    ----------
    rate, expected_count : float
        The mean number of jumps in a unit of time, and by the horizon.
    is_discrete : bool
        Whether the law consists of atoms alone.
    table_error : float
        The relative error of the laws' tables.
    """

    def __init__(self, process: AdditiveProcess, time: float, largest_total: float) -> None:
        self.largest_total = largest_total
        self.rate = float(process.jump_rates[0])
        self.expected_count = self.rate * time
        self._largest_listed = LISTED_BEYOND * largest_total
        self._mixture = [(rates.item() / self.rate, tail) for rates, tail in process.down_jumps]
        self.is_discrete = all(tail.is_stepwise for _, tail in self._mixture)
        self.table_error = max(tail.uncertainty for _, tail in self._mixture)

    @cached_property
    def atoms(self) -> PointMasses:
        """The atoms that are small enough to be listed, the heaviest first."""
        sizes_by_law, masses_by_law = [], []
        for weight, tail in self._mixture:
            law = roughness_of(tail.table)
            is_listed = (law.widths == 0) & (law.sizes <= self._largest_listed)
            sizes_by_law.append(law.sizes[is_listed])
            masses_by_law.append(weight * law.masses[is_listed])
        sizes = np.concatenate(sizes_by_law)
        masses = np.concatenate(masses_by_law)
        order = np.argsort(-masses)
        return PointMasses(sizes[order], masses[order])

    @cached_property
    def count_tail(self) -> Array:
        """The probability of at least n jumps by the horizon, from n = 0 up to where it is negligible."""
        mean = self.expected_count
        exponent = -math.log(NEGLIGIBLE)
        most = mean + exponent / 3 + math.sqrt(exponent**2 / 9 + 2 * exponent * mean)  # Bernstein's inequality.
        probabilities = np.append(1.0, special.gammainc(np.arange(1, most + 1), mean))
        return probabilities[: max(2, np.count_nonzero(probabilities > NEGLIGIBLE))]

    def listed_totals(self, most_pairs: int) -> Totals | None:
        """Every sum that is not negligible, or None if that takes more than `most_pairs` additions of an atom."""
        atoms = self.atoms
        masses_from_atom = np.append(np.cumsum(atoms.masses[::-1])[::-1], 0)
        by_count = [_total_of_no_jumps()]
        pairs = 0
        dropped = 0.0
        for count, at_least_count in enumerate(self.count_tail[1:], 1):
            last = by_count[-1]
            atoms_taken = self._atoms_heavier_than(NEGLIGIBLE / at_least_count / last.masses)
            pairs += atoms_taken.sum()
            if pairs > most_pairs:
                return None
            dropped += at_least_count * last.masses @ masses_from_atom[atoms_taken]
            sum_indices, atom_indices = self._pairs(last.sizes, atoms_taken)
            sums = last.sizes[sum_indices] + atoms.sizes[atom_indices]
            masses = last.masses[sum_indices] * atoms.masses[atom_indices]
            by_count.append(_merge_equal_sums(sums, masses, count))
        empty_grid = np.zeros((0, len(by_count)))
        return Totals(*_sorted_sums(by_count), empty_grid, dropped=dropped)

    def totals_on_lattice(self, spacing: float) -> Totals:
        """The exact totals, for atoms that are all multiples of the spacing."""
        nodes = math.floor(self.largest_total / spacing) + 2
        atom_nodes = np.round(self.atoms.sizes / spacing).astype(int)
        law = np.bincount(atom_nodes, self.atoms.masses, nodes)[:nodes]
        return self._convolution_powers(law, spacing, lightest_sum=math.inf, most_pairs=0)

    def totals_on_grid(self, cells: int, lightest_sum: float, most_pairs: int) -> Totals:
        """The totals on a grid, with the heavier sums of atoms listed.

        Parameters
        ----------
        cells : int
            The number of cells up to the largest total.
        lightest_sum : float
            A sum is listed if the probability that a path reaches it is above this.
        most_pairs : int
            The limit on the additions of an atom to a listed sum, for each count. It overrides `lightest_sum`.

        Returns
        -------
        Totals
        """
        step = self.largest_total / cells
        starts = 2 * step * np.arange(cells // 2 + NODES_NEAR_KINK)
        moments = [
            weight * transform_of(tail.table).legendre_moments(starts, 2 * step, 2) for weight, tail in self._mixture
        ]
        means, first_moments = np.sum(moments, axis=0).T
        # A node's mass is the expectation of its quadratic Lagrange polynomial on a pair of cells. Integration by parts
        # turns that into the first two Legendre moments of the tail.
        previous_first_moments = np.append(0.0, first_moments[:-1])
        law = np.empty(2 * len(starts))
        law[::2] = -np.diff(means, prepend=1.0) + 2 * (first_moments + previous_first_moments)
        law[1::2] = -4 * first_moments
        return self._convolution_powers(law, step, lightest_sum, most_pairs)

    def _convolution_powers(self, law: Array, step: float, lightest_sum: float, most_pairs: int) -> Totals:
        """The totals, from the masses of one jump at the nodes.

        Each total is the last one, all put on the grid, convolved with the law. The sums that are listed instead are
        then taken off the grid, with the same weights by which they came onto it.
        """
        nodes = len(law)
        atoms = self.atoms
        fft_size = fft.next_fast_len(2 * nodes, real=True)
        spectrum = fft.rfft(law, fft_size)
        atom_nodes, atom_weights = _match_moments(atoms.sizes / step)

        by_count = [_total_of_no_jumps()]
        grid = np.zeros((nodes, len(self.count_tail)))
        unlisted = np.zeros(nodes)
        for count, at_least_count in enumerate(self.count_tail[1:], 1):
            last = by_count[-1]
            sum_nodes, sum_weights = _match_moments(last.sizes / step)
            last_total = unlisted + _spread_on_grid(sum_nodes, sum_weights * last.masses, nodes)
            unlisted = fft.irfft(fft.rfft(last_total, fft_size) * spectrum, fft_size)[:nodes]

            atoms_taken = self._affordable_atoms(last.masses, lightest_sum / at_least_count, most_pairs)
            sum_indices, atom_indices = self._pairs(last.sizes, atoms_taken)
            pair_masses = last.masses[sum_indices] * atoms.masses[atom_indices]
            for offset, weights in enumerate(atom_weights):
                first_nodes = sum_nodes[sum_indices] + atom_nodes[atom_indices] + offset
                node_masses = sum_weights[:, sum_indices] * (weights[atom_indices] * pair_masses)
                unlisted -= _spread_on_grid(first_nodes, node_masses, nodes)

            grid[:, count] = unlisted
            sums = last.sizes[sum_indices] + atoms.sizes[atom_indices]
            by_count.append(_merge_equal_sums(sums, pair_masses, count))
        return Totals(*_sorted_sums(by_count), grid, step)

    def _atoms_heavier_than(self, thresholds: Array) -> Array:
        """The number of atoms whose mass is above each threshold."""
        return np.searchsorted(-self.atoms.masses, -thresholds)

    def _affordable_atoms(self, sum_masses: Array, lightest_pair: float, most_pairs: int) -> Array:
        """How many of the heaviest atoms to add to each sum. The threshold doubles until the pairs are few enough."""
        while True:
            atoms_taken = self._atoms_heavier_than(lightest_pair / sum_masses)
            if atoms_taken.sum() <= most_pairs:
                return atoms_taken
            lightest_pair *= 2

    def _pairs(self, sums: Array, atoms_taken: Array) -> tuple[Array, Array]:
        """The indices that pair each sum with its first `atoms_taken` atoms, where the new sum can be listed."""
        sum_indices = np.repeat(np.arange(len(sums)), atoms_taken)
        first_pairs = np.cumsum(atoms_taken) - atoms_taken
        atom_indices = np.arange(len(sum_indices)) - np.repeat(first_pairs, atoms_taken)
        is_listed = sums[sum_indices] + self.atoms.sizes[atom_indices] <= self._largest_listed
        return sum_indices[is_listed], atom_indices[is_listed]


def _total_of_no_jumps() -> PointMasses:
    return PointMasses(np.zeros(1), np.ones(1))


def _match_moments(positions: Array) -> tuple[Array, Array]:
    """For positions in steps: the first of three nodes, and the weights [3, position] that keep two moments."""
    cell_pairs, fractions = np.divmod(positions / 2, 1)
    lagrange_weights = [
        (2 * fractions - 1) * (fractions - 1),
        4 * fractions * (1 - fractions),
        fractions * (2 * fractions - 1),
    ]
    return 2 * cell_pairs.astype(int), np.array(lagrange_weights)


def _spread_on_grid(first_nodes: Array, masses: Array, nodes: int) -> Array:
    """Add up masses [offset, entry] on a grid, each at its entry's first node plus its offset."""
    if not len(first_nodes):
        return np.zeros(nodes)
    targets = first_nodes + np.arange(len(masses))[:, None]
    return np.bincount(targets.ravel(), masses.ravel(), nodes)[:nodes]


def _merge_equal_sums(sums: Array, masses: Array, count: int) -> PointMasses:
    """Sort the sums of `count` atoms, and merge those that differ only by the rounding of the additions."""
    if not len(sums):
        return PointMasses(sums, masses)
    order = np.argsort(sums)
    sums = sums[order]
    masses = masses[order]
    is_new = np.diff(sums, prepend=-np.inf) > 2 * count * EPSILON * sums
    starts = np.flatnonzero(is_new)
    return PointMasses(sums[starts], np.add.reduceat(masses, starts))


def _sorted_sums(by_count: list[PointMasses]) -> tuple[Array, Array, Array]:
    """The sums of all counts in increasing order, with their counts and masses."""
    sums = np.concatenate([total.sizes for total in by_count])
    masses = np.concatenate([total.masses for total in by_count])
    counts = np.repeat(np.arange(len(by_count)), [len(total.sizes) for total in by_count])
    order = np.argsort(sums, kind="stable")
    return sums[order], counts[order], masses[order]

"""The laws of the totals of n jumps, for every n that matters.

The heavier sums of atoms are listed exactly, because each puts a kink in the solution. The rest is held on a grid,
by local matching of two moments (Gerber 1982).
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft, special

from ie_solver.analysis.additive import AdditiveProcess
from ie_solver.arrays import EPSILON, Array
from ie_solver.numerics.laplace import transform_of
from ie_solver.numerics.roughness import roughness_of

NEGLIGIBLE = 1e-18  # The chance of more jumps than are followed.
AROUND = 6  # Nodes on each side of a kink that can feel it. The grid reaches further than that past its top.
LISTED_BEYOND = 1.01  # Times the top. A sum that is only just beyond it would still be felt on a grid.


@dataclass(frozen=True)
class Totals:
    """`sums`, in order, are totals of `counts` jumps with the chances `masses`. `grid[j, n]` is the rest, at j·step.

    `dropped` is the chance of a path that is in neither.
    """

    sums: Array
    counts: Array
    masses: Array
    grid: Array
    step: float = 1.0
    dropped: float = 0.0


class Jumps:
    """The falls of a process with one state, as one law, for `expected` of them and totals up to `top`."""

    def __init__(self, process: AdditiveProcess, time: float, top: float) -> None:
        self.rate, self.top = float(process.jump_rates[0]), top
        self.expected = self.rate * time
        self._last_sum = LISTED_BEYOND * top
        self._parts = [(rates.item() / self.rate, tail) for rates, tail in process.falls]
        self.is_discrete = all(tail.is_stepwise for _, tail in self._parts)
        self.bias = max(tail.uncertainty for _, tail in self._parts)

    @cached_property
    def atoms(self) -> tuple[Array, Array]:
        """The sizes that can be listed and their chances, the heaviest first."""
        laws = [(weight, roughness_of(tail.table)) for weight, tail in self._parts]
        sizes = np.concatenate([law.sizes[law.widths == 0] for _, law in laws])
        masses = np.concatenate([weight * law.masses[law.widths == 0] for weight, law in laws])
        sizes, masses = sizes[sizes <= self._last_sum], masses[sizes <= self._last_sum]
        order = np.argsort(-masses)
        return sizes[order], masses[order]

    @cached_property
    def reached(self) -> Array:
        """The chance of at least n jumps, for each n up to where that is negligible."""
        depth = -math.log(NEGLIGIBLE)
        most = self.expected + depth / 3 + math.sqrt(depth**2 / 9 + 2 * depth * self.expected)  # Bernstein's bound.
        chances = np.append(1.0, special.gammainc(np.arange(1, most + 1), self.expected))
        return chances[: max(2, np.count_nonzero(chances > NEGLIGIBLE))]

    def listed(self, most_pairs: int) -> Totals | None:
        """With every sum listed that is not negligible, or None if that takes more additions."""
        levels, dropped = [(np.zeros(1), np.ones(1))], 0.0
        sizes, chances = self.atoms
        for reached in self.reached[1:]:
            sums, masses = levels[-1]
            takes = np.searchsorted(-chances, -NEGLIGIBLE / reached / masses)
            if (most_pairs := most_pairs - takes.sum()) < 0:
                return None
            dropped += reached * masses @ np.append(np.cumsum(chances[::-1])[::-1], 0)[takes]
            totals, atoms = self._pairs(sums, takes)
            levels.append(_merged(sums[totals] + sizes[atoms], masses[totals] * chances[atoms], len(levels)))
        return Totals(*_in_order(levels), np.zeros((0, len(levels))), dropped=dropped)

    def on_lattice(self, spacing: float) -> Totals:
        """Exactly, for atoms that are all multiples of the spacing."""
        sizes, chances = self.atoms
        nodes = math.floor(self.top / spacing) + 2
        law = np.bincount(np.round(sizes / spacing).astype(int), chances, nodes)[:nodes]
        return self._on_grid(law, spacing, math.inf, 0)

    def on_grid(self, cells: int, lightest: float, most_pairs: int) -> Totals:
        """With the sums listed whose chance is at least `lightest`, as far as so many additions for each n go."""
        step = self.top / cells
        starts = 2 * step * np.arange(cells // 2 + AROUND)
        parts = [weight * transform_of(tail.table).moments(starts, 2 * step, 2) for weight, tail in self._parts]
        means, tilts = np.sum(parts, axis=0).T
        # The Lagrange polynomials of each pair of cells, integrated by parts against the tail.
        law = np.empty(2 * len(starts))
        law[::2] = -np.diff(means, prepend=1.0) + 2 * (tilts + np.append(0.0, tilts[:-1]))
        law[1::2] = -4 * tilts
        return self._on_grid(law, step, lightest, most_pairs)

    def _on_grid(self, law: Array, step: float, lightest: float, most_pairs: int) -> Totals:
        """The next total is the last one, on the grid, plus a jump; less the sums that are listed instead."""
        nodes, (sizes, chances) = len(law), self.atoms
        size = fft.next_fast_len(2 * nodes, real=True)
        spectrum = fft.rfft(law, size)
        levels, grid = [(np.zeros(1), np.ones(1))], np.zeros((nodes, len(self.reached)))
        rest = np.zeros(nodes)
        atom_nodes, atom_shares = _matched(sizes / step)
        for count, reached in enumerate(self.reached[1:], 1):
            sums, masses = levels[-1]
            sum_nodes, sum_shares = _matched(sums / step)
            whole = rest + _added(sum_nodes, sum_shares * masses, nodes)
            rest = fft.irfft(fft.rfft(whole, size) * spectrum, size)[:nodes]
            least = lightest / reached
            while (takes := np.searchsorted(-chances, -least / masses)).sum() > most_pairs:
                least *= 2
            totals, atoms = self._pairs(sums, takes)
            pair_masses = masses[totals] * chances[atoms]
            for offset, shares in enumerate(atom_shares):
                firsts = sum_nodes[totals] + atom_nodes[atoms] + offset
                rest -= _added(firsts, sum_shares[:, totals] * (shares[atoms] * pair_masses), nodes)
            grid[:, count] = rest
            levels.append(_merged(sums[totals] + sizes[atoms], pair_masses, count))
        return Totals(*_in_order(levels), grid, step)

    def _pairs(self, sums: Array, takes: Array) -> tuple[Array, Array]:
        """The indices of each sum with the first so many atoms, where they can be listed."""
        totals = np.repeat(np.arange(len(sums)), takes)
        atoms = np.arange(len(totals)) - np.repeat(np.cumsum(takes) - takes, takes)
        is_within = sums[totals] + self.atoms[0][atoms] <= self._last_sum
        return totals[is_within], atoms[is_within]


def _matched(places: Array) -> tuple[Array, Array]:
    """The first of three nodes for each place, and the shares [node, place] that keep its first two moments."""
    pairs, shares = np.divmod(places / 2, 1)
    lagrange = [(2 * shares - 1) * (shares - 1), 4 * shares * (1 - shares), shares * (2 * shares - 1)]
    return 2 * pairs.astype(int), np.array(lagrange)


def _added(firsts: Array, masses: Array, nodes: int) -> Array:
    """The masses [node, entry] on the grid, from each entry's first node on."""
    if not len(firsts):
        return np.zeros(nodes)
    return np.bincount((firsts + np.arange(len(masses))[:, None]).ravel(), masses.ravel(), nodes)[:nodes]


def _merged(sums: Array, masses: Array, count: int) -> tuple[Array, Array]:
    """Sums that differ only by the rounding of so many additions are one."""
    order = np.argsort(sums)
    sums, masses = sums[order], masses[order]
    starts = np.flatnonzero(np.diff(sums, prepend=-np.inf) > 2 * count * EPSILON * sums)
    return sums[starts], np.add.reduceat(masses, starts) if len(starts) else masses


def _in_order(levels: list[tuple[Array, Array]]) -> tuple[Array, Array, Array]:
    sums, masses = (np.concatenate(column) for column in zip(*levels, strict=True))
    counts = np.repeat(np.arange(len(levels)), [len(level[0]) for level in levels])
    order = np.argsort(sums, kind="stable")
    return sums[order], counts[order], masses[order]

"""The solution by Seal's formula, point by point, with its error."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ie_solver import stop_reasons
from ie_solver.analysis.additive import AdditiveProcess
from ie_solver.arrays import EPSILON, Array
from ie_solver.goal import Goal
from ie_solver.methods.seal.formula import poisson, survival
from ie_solver.methods.seal.totals import AROUND, Jumps, Totals

HEADROOM = 1e-9  # The totals reach past the last point by this share, so that rounding loses no sum.
ROUNDING = 16 * EPSILON  # For each jump that is expected. A Poisson chance comes from the exponential of a large sum.
# The formula has kinks, and one between two nodes costs the grid so much times the step and the change of slope.
# An even density loses up to a sixth of a node's mass, and a lump of n jumps a third of n^(2/3) times its height.
EVEN_SAFETY_FACTOR, LUMP_SAFETY_FACTOR = 0.4, 1.4
# Against the second difference over two cells, an even density loses up to 1/24, and a lump 0.08·n^(2/3).
BEND_SAFETY_FACTOR = 0.07
LATER_SAFETY_FACTOR = 0.6  # Empirical. Held by the layers in test_a_case_with_waves_that_the_solver_cannot_see.
STRONG_KINKS = 200


class Sealed:
    """`totals` are exact, unless `coarser` holds the same on grids with twice and three times the step."""

    def __init__(
        self, process: AdditiveProcess, goal: Goal, jumps: Jumps, totals: Totals, coarser: Sequence[Totals] = ()
    ) -> None:
        assert goal.instant is not None
        self._start, self._below, self._goal, self._is_rate = process.start, process.below[0], goal, goal.instant.rate
        self._jumps, self._totals, self._coarser = jumps, totals, coarser
        self._speed = float(process.drift[0])
        self._climb, self._density = self._speed * goal.instant.time, jumps.rate / self._speed
        self._known: dict[float, tuple[float, float]] = {}
        self.size = abs(self._below) * (jumps.rate if self._is_rate else 1.0)
        self.span = process.start, process.start + jumps.top / (1 + HEADROOM / 2) - self._climb
        self.unknowns = len(totals.sums) + len(totals.grid)
        # With the rounding goes what the paths that were dropped can add, over all their crossings of 0.
        for_each_jump = ROUNDING + 2 * totals.dropped + jumps.bias
        self._rounding = for_each_jump * (2 + jumps.expected) + 4 * EPSILON * math.sqrt(self.unknowns)
        self.least_error = 8 * self.size * self._rounding
        self.stop_reason = stop_reasons.KINKS if coarser else stop_reasons.ROUNDING

    def evaluate(self, points: Array) -> tuple[Array, Array]:
        levels = (np.minimum(points, self.span[1]) - self._start).tolist()
        for level in set(levels) - self._known.keys():
            self._known[level] = self._rate(level) if self._is_rate else self._value(level)
        values, errors = np.reshape([self._known[level] for level in levels], (-1, 2)).T
        # Further out, the chance of passage lies between its last value and 0.
        is_beyond = points > self.span[1]
        errors = np.where(is_beyond, np.inf if self._is_rate else errors + np.abs(values), errors)
        return self._below * np.where(is_beyond, 0.0, values)[None], abs(self._below) * errors[None]

    def _value(self, level: float) -> tuple[float, float]:
        value = 1 - survival(self._totals, self._density, level, self._climb)[0]
        if not self._coarser:
            return value, self._rounding
        # The error swings with the place of each kink between the nodes, so one coarser grid may agree by chance.
        change = max(
            abs(1 - survival(rougher, self._density, level, self._climb)[0] - value) * self._totals.step / rougher.step
            for rougher in self._coarser
        )
        step, (at_level, at_top) = self._totals.step, self._mass_near_kinks(level)
        standing, travelling = (
            self._density * step * (EVEN_SAFETY_FACTOR * even.sum() + LUMP_SAFETY_FACTOR * lumps)
            for even, lumps in (at_level, at_top)
        )
        allowed = self._goal.allowed(np.array([[self._below * value]]), self.size).item()
        if abs(self._below) * travelling > allowed / 4 and self._climb > 4 * step:
            travelling = min(travelling, self._by_bend(level, *at_top))
        return value, self._rounding + change + standing + travelling + self._by_later_kinks(level)

    def _by_later_kinks(self, level: float) -> float:
        """The survival after a crossing of 0 has a kink where the climb that is left equals a listed sum."""
        totals = self._totals
        is_reached = (totals.sums > 0) & (totals.sums < self._climb)
        sums, counts, masses = (part[is_reached] for part in (totals.sums, totals.counts, totals.masses))
        slope_changes = masses * poisson(counts, self._density * sums) / sums
        strongest = np.argsort(-slope_changes)[:STRONG_KINKS]
        climbs = self._climb - sums[strongest]
        nodes = np.round((level + climbs) / totals.step).astype(int)
        near = np.abs(totals.grid[nodes] + totals.grid[nodes + 1]) / 2
        crossings = (near * poisson(np.arange(near.shape[1]), self._density * climbs[:, None])).sum(axis=1)
        # They lie anywhere between the nodes, so their errors add up with random signs.
        return LATER_SAFETY_FACTOR * totals.step * float(np.linalg.norm(crossings * slope_changes[strongest]))

    def _by_bend(self, level: float, even: Array, lumps: float) -> float:
        """The same bound from the formula's own second difference, which knows how few paths near the kink survive."""
        shifts = 2 * self._totals.step * np.arange(-1, 2)
        before, here, after = (self._grid_part(self._totals, level, self._climb + shift) for shift in shifts)
        bend = abs(before - 2 * here + after) + self._rounding
        lumpiness = min(lumps / even.sum(), (3 + self._jumps.expected) ** (2 / 3))
        return bend * BEND_SAFETY_FACTOR * (1 + 2 * lumpiness)

    def _rate(self, level: float) -> tuple[float, float]:
        """It jumps where the level plus the climb is a sum, so the time is moved either way by the sums' rounding."""
        nudge = 4 * len(self._jumps.reached) * EPSILON * (level + self._climb)
        before, after = (self._slope(self._totals, level, self._climb + side * nudge) for side in (-1, 1))
        slope, error = (before + after) / 2, 2 * max(self._density, 1 / self._climb) * self._rounding
        if self._coarser:
            error += abs(slope - self._slope(self._coarser[0], level, self._climb)) + self._rounding / self._totals.step
            (first_even, first_lumps), (even, lumps) = self._mass_near_kinks(level)
            all_atoms = self._jumps.atoms[1].sum() ** np.arange(len(even))  # They may form teeth between the nodes.
            standing = self._density * self._totals.step * (first_even.sum() + first_lumps)
            error += self._density * (2 * LUMP_SAFETY_FACTOR * lumps + even @ all_atoms + standing)
        if abs(after - before) > error:
            self.stop_reason = stop_reasons.ON_A_JUMP
        return -self._speed * slope, self._speed * (error + abs(after - before))

    def _slope(self, totals: Totals, level: float, climb: float) -> float:
        """A grid that stands for a density would give a sawtooth, so its part is a difference over a pair of cells."""
        if not self._coarser:
            return survival(totals, self._density, level, climb)[1]
        step = min(totals.step, climb / 2)
        before, after = (self._grid_part(totals, level, climb + side * step) for side in (-1, 1))
        return survival(_without_grid(totals), self._density, level, climb)[1] + (after - before) / (2 * step)

    def _grid_part(self, totals: Totals, level: float, climb: float) -> float:
        """The chance to survive by a path that is not listed."""
        whole, listed = (survival(part, self._density, level, climb)[0] for part in (totals, _without_grid(totals)))
        return whole - listed

    def _mass_near_kinks(self, level: float) -> list[tuple[Array, float]]:
        """At each kink of the formula, the grid's chance for a node by count, and how uneven that is.

        One kink is at the level, for falls at the very start. The other is at the level plus the climb.
        """
        grid, step = self._totals.grid, self._totals.step
        counts, found = np.arange(grid.shape[1]), []
        # Each further fall has to come while the drift climbs over the nodes around the level.
        at_once = np.append(0.0, poisson(counts[:-1], 2 * self._density * step))
        for place, chances in ((level, at_once), (level + self._climb, poisson(counts, self._jumps.expected))):
            node = round(place / step)
            near = grid[max(node - AROUND, 0) : node + AROUND] * chances
            pairs = (near[:-1] + near[1:]) / 2  # The two kinds of node alternate.
            found.append((np.abs(pairs).mean(axis=0), float(np.ptp(pairs @ counts ** (2 / 3)))))
        return found


def _without_grid(totals: Totals) -> Totals:
    return replace(totals, grid=totals.grid[:0])

"""The solution by Seal's formula, point by point, with its error."""

import math
from dataclasses import replace

import numpy as np

from ie_solver import obstacles
from ie_solver.additive import AdditiveProcess
from ie_solver.arrays import EPSILON, Array
from ie_solver.goal import Instant
from ie_solver.methods.seal.formula import poisson, survival
from ie_solver.methods.seal.totals import AROUND, Jumps, Totals

HEADROOM = 1e-9  # The totals reach past the last point by this share, so that rounding loses no sum.
ROUNDING = 16 * EPSILON  # For each jump that is expected. A Poisson chance comes from the exponential of a large sum.
# In units of the slope's change for a unit of mass, times the step. A kink between two nodes costs an even density up
# to a sixth of a node's mass, and a lump of n jumps a third of n^(2/3) times its height.
EVEN_SAFETY_FACTOR, LUMP_SAFETY_FACTOR = 0.4, 0.7


class Sealed:
    """`totals` are exact, unless `coarser` holds the same on a grid with twice the step."""

    def __init__(
        self, process: AdditiveProcess, instant: Instant, jumps: Jumps, totals: Totals, coarser: Totals | None = None
    ) -> None:
        self._start, self._below, self._instant = process.start, process.below[0], instant
        self._jumps, self._totals, self._coarser = jumps, totals, coarser
        self._speed = float(process.drift[0])
        self._climb, self._density = self._speed * instant.time, jumps.rate / self._speed
        self._known: dict[float, tuple[float, float]] = {}
        self.size = abs(self._below) * (jumps.rate if instant.rate else 1.0)
        self.span = process.start, process.start + jumps.top / (1 + HEADROOM) - self._climb
        self.unknowns = len(totals.sums) + len(totals.grid)
        # With the rounding goes what the paths that were dropped can add, over all their crossings of 0.
        for_each_jump = ROUNDING + 2 * totals.dropped + jumps.bias
        self._rounding = for_each_jump * (2 + jumps.expected) + 4 * EPSILON * math.sqrt(self.unknowns)
        self.least_error = 8 * self.size * self._rounding
        self.obstacle = obstacles.KINKS if coarser else obstacles.ROUNDING

    def evaluate(self, points: Array) -> tuple[Array, Array]:
        levels = (np.minimum(points, self.span[1]) - self._start).tolist()
        for level in set(levels) - self._known.keys():
            self._known[level] = self._rate(level) if self._instant.rate else self._value(level)
        values, errors = np.reshape([self._known[level] for level in levels], (-1, 2)).T
        # Further out, the chance of passage lies between its last value and 0.
        is_beyond = points > self.span[1] + 4 * np.spacing(self._jumps.top)
        errors = np.where(is_beyond, np.inf if self._instant.rate else errors + np.abs(values), errors)
        return self._below * np.where(is_beyond, 0.0, values)[None], abs(self._below) * errors[None]

    def _value(self, level: float) -> tuple[float, float]:
        value = 1 - survival(self._totals, self._density, level, self._climb)[0]
        error = self._rounding
        if self._coarser:
            rougher = 1 - survival(self._coarser, self._density, level, self._climb)[0]
            even, lumps = self._mass_near_kinks(level)
            kinks = self._density * self._totals.step * (EVEN_SAFETY_FACTOR * even.sum() + LUMP_SAFETY_FACTOR * lumps)
            error += abs(value - rougher) / 2 + kinks
        return value, error

    def _rate(self, level: float) -> tuple[float, float]:
        """It jumps where the level plus the climb is a sum, so the time is moved either way by the sums' rounding."""
        nudge = 4 * len(self._jumps.reached) * EPSILON * (level + self._climb)
        before, after = (self._slope(self._totals, level, self._climb + side * nudge) for side in (-1, 1))
        slope = (before + after) / 2
        error = abs(after - before) + 2 * max(self._density, 1 / self._climb) * self._rounding
        if abs(after - before) > error / 2:
            self.obstacle = obstacles.ON_A_JUMP
        if self._coarser:
            even, lumps = self._mass_near_kinks(level)
            all_atoms = self._jumps.atoms[1].sum() ** np.arange(len(even))  # They may form teeth between the nodes.
            error += abs(slope - self._slope(self._coarser, level, self._climb)) + self._rounding / self._totals.step
            error += self._density * (2 * lumps + even @ all_atoms)
        return -self._speed * slope, self._speed * error

    def _slope(self, totals: Totals, level: float, climb: float) -> float:
        """A grid that stands for a density would give a sawtooth, so its part is a difference over a pair of cells."""
        if self._coarser is None:
            return survival(totals, self._density, level, climb)[1]
        listed, step = replace(totals, grid=totals.grid[:0]), min(totals.step, climb / 2)
        before, after = (
            survival(totals, self._density, level, moved)[0] - survival(listed, self._density, level, moved)[0]
            for moved in (climb - step, climb + step)
        )
        return survival(listed, self._density, level, climb)[1] + (after - before) / (2 * step)

    def _mass_near_kinks(self, level: float) -> tuple[Array, float]:
        """The grid's chance for each node where it meets a kink of the formula, by count; and how uneven that is.

        The kinks are at the level plus the climb for the total, and at the level for the first fall.
        """
        grid, step = self._totals.grid, self._totals.step
        counts = np.arange(grid.shape[1])
        even, lumps = np.zeros(len(counts)), 0.0
        for place, chances in ((level + self._climb, poisson(counts, self._jumps.expected)), (level, counts == 1)):
            node = round(place / step)
            near = grid[max(node - AROUND, 0) : node + AROUND] * chances
            pairs = (near[:-1] + near[1:]) / 2  # The two kinds of node alternate.
            even += np.abs(pairs).mean(axis=0)
            lumps += 2 * float(np.ptp(pairs @ counts ** (2 / 3)))
        return even, lumps

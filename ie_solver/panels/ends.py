"""The rows that give u its values left and right of the mesh, and the signs of how well an infinite end is cut."""

import math
from dataclasses import dataclass

import numpy as np

from ie_solver.analysis.posing import RIGHT, Structure
from ie_solver.analysis.truncation import find_balance, forcing_beyond
from ie_solver.arrays import Array
from ie_solver.numerics import polynomials
from ie_solver.panels.coupling import Coupling
from ie_solver.panels.grid import Grid
from ie_solver.panels.kernels import Kernels
from ie_solver.panels.system import System

SLOWEST_DECAY = 0.995  # Per octave. A solution that falls more slowly has not begun to approach its limit.


@dataclass(frozen=True)
class Approach:
    """How u nears its limit at an infinite end.

    `distance` is the largest |u − limit| on the last panel and beyond, for each component. `decay` is the ratio
    by which it falls over an octave, and `powers` that ratio where it is steady, as in a power tail, or else 0.
    """

    distance: Array
    decay: float
    powers: Array
    is_exponential: bool

    def octaves(self, excess: float) -> float:
        """How much longer the domain must be for the distance to fall by `excess`."""
        if not self.is_settled:
            return math.inf
        steps = math.log(2 * excess) / -math.log(max(self.decay, 1e-300))
        return math.log2(1 + steps / 2) if self.is_exponential else steps

    @property
    def is_settled(self) -> bool:
        return self.decay < SLOWEST_DECAY


def _always_returns(structure: Structure) -> bool:
    balance = find_balance(structure, trend=-1)
    return balance is not None and np.allclose(balance.shape, balance.shape[0])


class Ends:
    def __init__(self, structure: Structure, anchor: float, kernels: Kernels) -> None:
        self.equation, self.anchor, self._kernels = structure.equation, anchor, kernels
        self.infinite = [side for side in (0, 1) if math.isinf(self.equation.domain[side])]
        self.values = [self.equation.boundary_value(side) for side in (0, 1)]
        self.balance = find_balance(structure)
        # A process that always comes back gives u a level of its own. Another far value would leak through wide panels.
        self.levels_off = not (self.balance or self.equation.conditions) and _always_returns(structure)
        self.powers = [np.zeros(self.equation.components)] * 2
        self._forcing: dict[float, Array | None] = {}

    def check_balance(self, coupling: Coupling, ends: Array) -> None:
        """Give up the balance if the forcing has no integral, or if nothing in the domain feels the far value."""
        if self.balance:
            for end in ends:
                if end not in self._forcing:
                    self._forcing[end] = forcing_beyond(self.equation, end)
            felt = any(side == RIGHT for _, side in coupling.closing.ends)
            felt |= any(term.law.upper for term in self.equation.terms if term.law)
            if not felt or any(self._forcing[end] is None for end in ends):
                self.balance = None

    def close(self, system: System, coupling: Coupling) -> None:
        grid, components = system.grid, np.arange(self.equation.components)
        for side in (0, 1):
            rows = system.index(components, grid.outside(side))
            if side == RIGHT and self.balance:
                self._close_by_balance(system, coupling, rows)
                continue
            powers = np.ones(len(rows)) if side == RIGHT and self.levels_off else self.powers[side]
            system.add(rows, rows, 1.0)
            system.add_load(rows, (1 - powers) * self.values[side])
            if powers.any():  # The far value continues the power tail.
                places, weights = grid.evaluation((self.anchor + grid.span[side]) / 2)
                system.add(rows[:, None], system.index(components[:, None], places), -np.outer(powers, weights))

    def guessed_rows(self, system: System, side: int, approach: Approach) -> Array:
        """The rows whose far values may be off by as much as u's distance from its limit."""
        components = np.arange(self.equation.components)
        if side == RIGHT and self.balance:
            components = np.delete(components, np.abs(self.balance.shape).argmax())
        elif approach.is_settled:
            components = components[:0]
        return system.index(components, system.grid.outside(side))

    def doubts(self, grid: Grid, u: Array, side: int, approach: Approach) -> Array:
        """By how much each component's guessed far value may be off."""
        if not (side == RIGHT and self.levels_off):
            return approach.distance
        points = self.anchor + (grid.span[RIGHT] - self.anchor) * np.array([0.25, 0.375, 0.75])
        return np.abs(grid.values(u, points) - u[:, -1:]).max(axis=1)

    def error_decay(self, grid: Grid, side: int, approach: Approach) -> float:
        """The ratio by which an octave more reduces the error of the cut."""
        if not (side == RIGHT and self.balance):
            return approach.decay if approach.is_settled else 0.0
        # The balance misses only what upward jumps see of u beyond the cut.
        distances = (grid.span[RIGHT] - self.anchor) * np.array([0.25, 0.5])
        excesses = [t.law.upper.stop_loss(distances) for t in self.equation.terms if t.law and t.law.upper]
        return min(SLOWEST_DECAY, max((far / near for near, far in excesses if near), default=0.0))

    def approach(self, grid: Grid, u: Array, side: int) -> Approach:
        offset = u.copy()
        offset[:, grid.places[:, 0]] -= self.values[side][:, None]
        sizes = np.abs(grid.by_panel(offset)).sum(-1)
        distance = np.maximum(sizes[:, -side], np.abs(u[:, grid.outside(side)] - self.values[side]))
        points = self.anchor + (grid.span[side] - self.anchor) * 2.0 ** np.arange(-4, 0)
        values = grid.values(offset, points)
        with np.errstate(all="ignore"):
            # Differences do not feel the far value, which shifts u by nearly a constant.
            steps = np.diff(values)
            earlier, later = (steps[:, 1:] / steps[:, :-1]).real.T
            decays = np.nan_to_num(np.maximum(np.abs(later), np.abs(values[:, -1] / values[:, -2])), posinf=2.0)
        steady = (later > 0.02) & (later < SLOWEST_DECAY) & (np.abs(later - earlier) < 0.2 * later * (1 - later))
        visible = np.abs(values[:, -1]) > 1e-13 * np.abs(values[:, -1]).max()
        is_exponential = bool(np.all((np.abs(later) < 0.8 * np.abs(earlier))[visible]))
        return Approach(distance, float(decays[visible].max(initial=0)), np.where(steady, later, 0.0), is_exponential)

    def _close_by_balance(self, system: System, coupling: Coupling, rows: Array) -> None:
        assert self.balance is not None
        grid, shape, limit = system.grid, self.balance.shape, self.values[RIGHT]
        components, pivot = np.arange(len(rows)), np.abs(shape).argmax()
        others, row, ratios = components != pivot, rows[pivot], shape / shape[pivot]
        if others.any():
            system.add(rows[others], rows[others], 1.0)
            system.add(rows[others], row, -ratios[others])
            system.add_load(rows[others], (limit - ratios * limit[pivot])[others])
        system.far_precision, system.shared = self.balance.precision, int(row)
        system.add_load(row, self.balance.weights @ self._forcing[grid.span[RIGHT]])
        # The drift's flux through the jump at the cut, where neither the last panel nor a condition has it.
        unmet = np.array([(component, RIGHT) not in coupling.closing.ends for component in components])
        if coupling.diffusing.any():
            unmet |= coupling.diffusing & ~coupling.leaves(grid, RIGHT)[1][:, -1]
        for term in self.equation.terms:
            weights = self.balance.weights @ term.matrix(len(rows))
            speed = float(term.order == 1)
            if term.order == 1 and unmet.any():
                system.add(row, system.index(components, grid.jumps[-1]), weights * unmet, on_increments=True)
            elif term.order == 2:
                slopes = system.index(components[:, None], grid.slope_places[-1])
                system.add(row, slopes, -np.outer(weights, grid.slopes()[-1].sum(axis=0)), on_increments=True)
            elif term.law and term.law.upper:
                speed = term.law.upper.mean
            if speed:  # What rises through the cut arrives at the limit.
                system.add(row, rows, -speed * weights)
                system.add_load(row, -speed * weights @ limit)
            if term.law and (tail := term.law.lower):  # What falls back through it lands on u.
                low, high = grid.span
                moments = self._kernels.of_tail(tail, grid).moments(high - grid.edges[1:], grid.widths, grid.modes)
                landing = moments * grid.widths[:, None] * polynomials.signs_of_modes(grid.modes)
                landing = np.append(landing, tail.stop_loss(np.array(high - low)))
                columns = system.index(components[:, None], np.arange(len(landing)))
                system.add(row, columns, np.outer(weights, landing))
                system.add_load(row, tail.mean * weights @ limit)

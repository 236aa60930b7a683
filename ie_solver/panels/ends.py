"""The rows that give u its far values, left and right of the mesh, and the signs of how good a truncation is."""

import math
from dataclasses import dataclass

import numpy as np

from ie_solver.analysis.structure import Structure
from ie_solver.analysis.truncation import find_balance, forcing_beyond
from ie_solver.arrays import Array
from ie_solver.equation import LEFT, RIGHT
from ie_solver.laws.tails import Tail
from ie_solver.numerics import polynomials
from ie_solver.panels.coupling import Coupling
from ie_solver.panels.grid import Grid
from ie_solver.panels.kernels import Kernels
from ie_solver.panels.system import System

# The error of a truncation is extrapolated from the last octaves of the mesh, as if u went on falling at the same
# ratio. It may fall more slowly further out. Empirical.
# Held by test_the_estimate_covers_a_tail_that_falls_ever_more_slowly.
TRUNCATION_SAFETY_FACTOR = 4.0

# These are ratios by which u falls over an octave.
SLOWEST_DECAY = 0.995  # A solution that falls more slowly has not begun to approach its limit.
FASTEST_POWER_DECAY = 0.02  # A tail that falls faster is not worth extrapolating.
STEADY_RATIO = 0.2  # In a power tail, successive ratios r differ by less than this share of r·(1 − r).
EXPONENTIAL_RATIO = 0.8  # In an exponential tail, each ratio is below this share of the one before.
VISIBLE = 1e-13  # A component below this share of the largest is rounding, and shows no decay.


@dataclass(frozen=True)
class Approach:
    """How u nears its limit at an infinite end.

    Attributes
    ----------
    distance : ndarray [component]
        The largest |u − limit| on the last panel and beyond.
    decay : float
        The ratio by which the distance falls over an octave, for the slowest component.
    tail_ratios : ndarray [component]
        That ratio where it is steady, as in a power tail, and otherwise 0.
    is_exponential : bool
        Whether the ratio itself falls from octave to octave.
    """

    distance: Array
    decay: float
    tail_ratios: Array
    is_exponential: bool

    @property
    def is_decaying(self) -> bool:
        """Whether u has begun to approach its limit."""
        return self.decay < SLOWEST_DECAY

    def octaves_needed(self, reduction: float) -> float:
        """By how many octaves the domain must grow for the distance to fall by the factor `reduction`."""
        if not self.is_decaying:
            return math.inf
        at_steady_ratio = math.log(2 * reduction) / -math.log(max(self.decay, 1e-300))
        if self.is_exponential:
            return math.log2(1 + at_steady_ratio / 2)
        return at_steady_ratio


class Ends:
    """Closes a system at both ends of the mesh, beyond which u is held at a far value.

    At a finite end that is the exterior value. At a truncation it comes from the `balance` if there is one. Otherwise
    it continues a power tail: u(L) − limit = ratio·(u(L/2) − limit).

    Parameters
    ----------
    structure : Structure
        The equation and its derivatives.
    anchor : float
        The point from which octaves are counted.
    kernels : Kernels
        The tables of the tails.

    Attributes
    ----------
    infinite_sides : list of int
        The sides at which the domain is truncated.
    limits : list of ndarray [component]
        The exterior values on the left and the right.
    balance : Balance or None
        The equation summed from the right truncation to infinity, for a generator with constant coefficients.
    levels_off : bool
        Whether the process always comes back, so that u tends to a level of its own. The far value is then u(L/2),
        since any other would leak through wide panels.
    tail_ratios : list of ndarray [component]
        For each side, the ratios of the power tails that the last solution showed.
    """

    def __init__(self, structure: Structure, anchor: float, kernels: Kernels) -> None:
        equation = structure.equation
        self.equation = equation
        self.anchor = anchor
        self.infinite_sides = [side for side in (LEFT, RIGHT) if math.isinf(equation.domain[side])]
        self.limits = [equation.boundary_value(side) for side in (LEFT, RIGHT)]
        self.balance = find_balance(structure)
        self.levels_off = not (self.balance or equation.conditions) and _always_returns(structure)
        self.tail_ratios = [np.zeros(equation.components)] * 2
        self._kernels = kernels
        self._forcing_beyond: dict[float, Array | None] = {}

    def check_balance(self, coupling: Coupling, truncations: Array) -> None:
        """Give up the balance if the forcing has no integral beyond the `truncations`, or no row uses the far value."""
        if not self.balance:
            return
        for end in truncations:
            if end not in self._forcing_beyond:
                self._forcing_beyond[end] = forcing_beyond(self.equation, end)
        is_integrable = all(self._forcing_beyond[end] is not None for end in truncations)
        drifts_out = any(side == RIGHT for _, side in coupling.closing.ends)
        jumps_out = any(term.law.upper for term in self.equation.terms if term.law)
        if not (is_integrable and (drifts_out or jumps_out)):
            self.balance = None

    def close(self, system: System, coupling: Coupling) -> None:
        """Fill the system's rows for the far values."""
        grid = system.grid
        components = np.arange(self.equation.components)
        for side in (LEFT, RIGHT):
            rows = system.index(components, grid.outside(side))
            if side == RIGHT and self.balance:
                self._close_by_balance(system, coupling, rows)
                continue
            ratios = np.ones(len(rows)) if side == RIGHT and self.levels_off else self.tail_ratios[side]
            system.add(rows, rows, 1.0)
            system.add_load(rows, (1 - ratios) * self.limits[side])
            if ratios.any():
                halfway = (self.anchor + grid.span[side]) / 2
                places, weights = grid.evaluation(halfway)
                system.add(rows[:, None], system.index(components[:, None], places), -np.outer(ratios, weights))

    def guessed_rows(self, system: System, side: int, approach: Approach) -> Array:
        """The rows whose far values may be off by as much as u's distance from its limit."""
        components = np.arange(self.equation.components)
        if side == RIGHT and self.balance:
            components = np.delete(components, np.abs(self.balance.shape).argmax())
        elif approach.is_decaying:
            components = components[:0]
        return system.index(components, system.grid.outside(side))

    def far_value_errors(self, grid: Grid, u: Array, side: int, approach: Approach) -> Array:
        """An absolute error bound [component] for a guessed far value."""
        if side == RIGHT and self.levels_off:
            points = self.anchor + (grid.span[RIGHT] - self.anchor) * np.array([0.25, 0.375, 0.75])
            return np.abs(grid.values(u, points) - u[:, -1:]).max(axis=1)
        return approach.distance

    def truncation_error_ratio(self, grid: Grid, side: int, approach: Approach) -> float:
        """The ratio by which one more octave reduces the error of the truncation."""
        if not (side == RIGHT and self.balance):
            return approach.decay if approach.is_decaying else 0.0
        # The balance misses only what upward jumps see of u beyond the truncation.
        distances = (grid.span[RIGHT] - self.anchor) * np.array([0.25, 0.5])
        upper_tails = [term.law.upper for term in self.equation.terms if term.law and term.law.upper]
        stop_losses = [tail.stop_loss(distances) for tail in upper_tails]
        ratios = [far / near for near, far in stop_losses if near]
        return min(SLOWEST_DECAY, max(ratios, default=0.0))

    def approach(self, grid: Grid, u: Array, side: int) -> Approach:
        """How u [component, length] nears its limit on one side, from its values at the last four octaves."""
        limit = self.limits[side]
        deviation = u.copy()
        deviation[:, grid.places[:, 0]] -= limit[:, None]
        on_last_panel = grid.bounds(deviation)[:, -side]
        distance = np.maximum(on_last_panel, np.abs(u[:, grid.outside(side)] - limit))

        points = self.anchor + (grid.span[side] - self.anchor) * 2.0 ** np.arange(-4, 0)
        values = grid.values(deviation, points)
        with np.errstate(all="ignore"):
            # Differences do not depend on the far value, which shifts u by nearly a constant.
            differences = np.diff(values)
            earlier, later = (differences[:, 1:] / differences[:, :-1]).real.T
            value_ratios = values[:, -1] / values[:, -2]
            decays = np.nan_to_num(np.maximum(np.abs(later), np.abs(value_ratios)), posinf=2.0)

        is_steady = np.abs(later - earlier) < STEADY_RATIO * later * (1 - later)
        is_power_tail = (later > FASTEST_POWER_DECAY) & (later < SLOWEST_DECAY) & is_steady
        is_accelerating = np.abs(later) < EXPONENTIAL_RATIO * np.abs(earlier)
        last_sizes = np.abs(values[:, -1])
        is_visible = last_sizes > VISIBLE * last_sizes.max()
        return Approach(
            distance=distance,
            decay=float(decays[is_visible].max(initial=0)),
            tail_ratios=np.where(is_power_tail, later, 0.0),
            is_exponential=bool(np.all(is_accelerating[is_visible])),
        )

    def _close_by_balance(self, system: System, coupling: Coupling, rows: Array) -> None:
        """One far value, the pivot's, follows from the balance. The others keep fixed proportions to it."""
        assert self.balance is not None
        shape, limit = self.balance.shape, self.limits[RIGHT]
        pivot = np.abs(shape).argmax()
        is_other = np.arange(len(rows)) != pivot
        if is_other.any():
            proportions = shape / shape[pivot]
            system.add(rows[is_other], rows[is_other], 1.0)
            system.add(rows[is_other], rows[pivot], -proportions[is_other])
            system.add_load(rows[is_other], (limit - proportions * limit[pivot])[is_other])
        system.far_precision = self.balance.precision
        system.shared_far_value = int(rows[pivot])
        self._add_balance(system, coupling, rows[pivot], rows)

    def _add_balance(self, system: System, coupling: Coupling, row: int, far_values: Array) -> None:
        """Fill `row` with the weighted sum of the equations over (L, ∞), which is the net flux through L."""
        assert self.balance is not None
        grid, limit = system.grid, self.limits[RIGHT]
        components = np.arange(len(far_values))
        system.add_load(row, self.balance.weights @ self._forcing_beyond[grid.span[RIGHT]])
        # The drift's flux through the jump of u at L is added where neither the last panel nor a condition has it.
        lacks_flux = np.array([(component, RIGHT) not in coupling.closing.ends for component in components])
        if coupling.diffusing.any():
            _, is_outflow = coupling.outflow(grid, RIGHT)
            lacks_flux |= coupling.diffusing & ~is_outflow[:, -1]

        for term in self.equation.terms:
            weights = self.balance.weights @ term.matrix(len(components))
            upward_speed = 0.0
            if term.order == 1:
                upward_speed = 1.0
                if lacks_flux.any():
                    last_jumps = system.index(components, grid.jumps[-1])
                    system.add(row, last_jumps, weights * lacks_flux, on_increments=True)
            elif term.order == 2:
                columns = system.index(components[:, None], grid.slope_places[-1])
                slope_at_end = grid.slopes()[-1].sum(axis=0)
                system.add(row, columns, -np.outer(weights, slope_at_end), on_increments=True)
            elif term.law and term.law.upper:
                upward_speed = term.law.upper.mean
            if upward_speed:  # What rises through L arrives at the limit.
                system.add(row, far_values, -upward_speed * weights)
                system.add_load(row, -upward_speed * weights @ limit)
            if term.law and term.law.lower:  # What falls back through L lands on u.
                landing = self._landing_weights(term.law.lower, grid)
                columns = system.index(components[:, None], np.arange(len(landing)))
                system.add(row, columns, np.outer(weights, landing))
                system.add_load(row, term.law.lower.mean * weights @ limit)
                # A tail's bias may lie wholly beyond the mesh, in the jumps that land on the left far value.
                mean_beyond_mesh = float(landing[-1])
                mean_error = min(term.law.lower.bias * term.law.lower.mean, mean_beyond_mesh)
                system.balance_error += mean_error * float(np.abs(weights) @ np.abs(self.limits[LEFT] - limit))

    def _landing_weights(self, tail: Tail, grid: Grid) -> Array:
        """The weights of ∫ P(Y > L − z) u(z) dz over z < L, on the coefficients of u and its left far value."""
        low, high = grid.span
        moments = self._kernels.of_tail(tail, grid).moments(high - grid.edges[1:], grid.widths, grid.modes)
        on_panels = moments * grid.widths[:, None] * polynomials.signs_of_modes(grid.modes)
        return np.append(on_panels, tail.stop_loss(np.array(high - low)))


def _always_returns(structure: Structure) -> bool:
    """Whether the net drift leads back to the left end, and u tends to the same level in all components."""
    balance = find_balance(structure, trend=-1)
    return balance is not None and np.allclose(balance.shape, balance.shape[0])

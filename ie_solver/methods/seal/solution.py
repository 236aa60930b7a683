"""The solution by Seal's formula, point by point, with its error."""

import math
from collections.abc import Sequence

import numpy as np

from ie_solver import stop_reasons
from ie_solver.analysis.additive import AdditiveProcess
from ie_solver.arrays import EPSILON, Array
from ie_solver.goal import Goal
from ie_solver.methods.seal import grid_errors
from ie_solver.methods.seal.formula import survival, survival_by_grid
from ie_solver.methods.seal.totals import Jumps, Totals

HEADROOM = 1e-9  # The totals reach past the last point by this share, so that rounding loses no sum.
ROUNDING_PER_JUMP = 16 * EPSILON  # A Poisson probability is the exponential of a sum that grows with the count.
NEAR_ROUNDING = 8  # No grid is refined for an error within this factor of the rounding.
SHARPER_BOUND_SHARE = 0.25  # A kink's bound above this share of the allowed error is worth ten more evaluations.


class SealSolution:
    """The solution at the horizon, or its rate of change, as an `Approximation`.

    Parameters
    ----------
    process : AdditiveProcess
        One state with an upward drift and downward jumps.
    goal : Goal
        It must have a horizon.
    jumps : Jumps
        The jumps of the process, as one law.
    totals : Totals
        The laws of their totals.
    coarser : sequence of Totals, optional
        The same on grids with twice and, for a value, three times the step. Without any, `totals` are exact.

    Attributes
    ----------
    attainable_error : float
        The absolute error below which a finer grid does not help.
    """

    def __init__(
        self, process: AdditiveProcess, goal: Goal, jumps: Jumps, totals: Totals, coarser: Sequence[Totals] = ()
    ) -> None:
        assert goal.instant is not None
        self._goal = goal
        self._jumps = jumps
        self._totals = totals
        self._coarser = coarser
        self._start = process.start
        self._below = process.below[0]
        self._is_rate = goal.instant.rate
        self._drift = float(process.drift[0])
        self._climb = self._drift * goal.instant.time
        self._intensity = jumps.rate / self._drift
        self._by_level: dict[float, tuple[float, float]] = {}

        self.size = abs(self._below) * (jumps.rate if self._is_rate else 1.0)
        self.span = process.start, process.start + jumps.largest_total / (1 + HEADROOM / 2) - self._climb
        self.unknowns = len(totals.sums) + len(totals.grid)
        self.stop_reason = stop_reasons.KINKS if coarser else stop_reasons.ROUNDING

        # The formula has two terms, and a path can cross 0 once for each jump. A dropped path is missing from both
        # factors of a crossing.
        error_per_jump = ROUNDING_PER_JUMP + 2 * totals.dropped + jumps.table_error
        rounding_of_sums = 4 * EPSILON * math.sqrt(self.unknowns)
        self._rounding = error_per_jump * (2 + jumps.expected_count) + rounding_of_sums
        self.attainable_error = NEAR_ROUNDING * self.size * self._rounding

    def evaluate(self, points: Array) -> tuple[Array, Array]:
        """The values and their errors, each [1, point]."""
        levels = (np.minimum(points, self.span[1]) - self._start).tolist()
        solve_at = self._passage_density if self._is_rate else self._passage_probability
        for level in set(levels) - self._by_level.keys():
            self._by_level[level] = solve_at(level)
        values, errors = np.reshape([self._by_level[level] for level in levels], (-1, 2)).T

        # Beyond the span the probability lies between its last value and 0. Nothing is known of the density there.
        is_beyond = points > self.span[1]
        errors_beyond = np.inf if self._is_rate else errors + np.abs(values)
        errors = np.where(is_beyond, errors_beyond, errors)
        values = np.where(is_beyond, 0.0, values)
        return self._below * values[None], abs(self._below) * errors[None]

    def _passage_probability(self, level: float) -> tuple[float, float]:
        """The probability of passage by the horizon, and its error."""
        totals, intensity, climb = self._totals, self._intensity, self._climb
        value = 1 - survival(totals, intensity, level, climb)[0]
        if not self._coarser:
            return value, self._rounding

        # The error swings with the position of each kink between the nodes, so one coarser grid may agree by chance.
        changes = []
        for coarse in self._coarser:
            coarse_value = 1 - survival(coarse, intensity, level, climb)[0]
            changes.append(abs(coarse_value - value) * totals.step / coarse.step)

        expected_count = self._jumps.expected_count
        at_start, at_horizon = grid_errors.masses_near_kinks(totals, intensity, expected_count, level, climb)
        start_error = grid_errors.kink_error(at_start, intensity, totals.step)
        horizon_error = grid_errors.kink_error(at_horizon, intensity, totals.step)
        allowed = self._goal.allowed(np.array([[self._below * value]]), self.size).item()
        if abs(self._below) * horizon_error > SHARPER_BOUND_SHARE * allowed and climb > 4 * totals.step:
            curvature = grid_errors.second_difference(totals, intensity, level, climb) + self._rounding
            sharper = grid_errors.kink_error_from_curvature(curvature, at_horizon, expected_count)
            horizon_error = min(horizon_error, sharper)
        later_error = grid_errors.later_kinks_error(totals, intensity, level, climb)
        return value, self._rounding + max(changes) + start_error + horizon_error + later_error

    def _passage_density(self, level: float) -> tuple[float, float]:
        """The density of the time of passage at the horizon, and its error.

        It jumps where the level plus the climb is a listed sum, so the climb is moved either way by a sum's rounding.
        """
        totals, intensity, climb = self._totals, self._intensity, self._climb
        shift = 4 * len(self._jumps.count_tail) * EPSILON * (level + climb)
        before = self._survival_derivative(totals, level, climb - shift)
        after = self._survival_derivative(totals, level, climb + shift)
        derivative = (before + after) / 2
        jump = abs(after - before)

        # Differentiating a Poisson probability multiplies it by count/climb − intensity.
        error = 2 * max(intensity, 1 / climb) * self._rounding
        if self._coarser:
            change = abs(derivative - self._survival_derivative(self._coarser[0], level, climb))
            error += change + self._rounding / totals.step
            masses = grid_errors.masses_near_kinks(totals, intensity, self._jumps.expected_count, level, climb)
            atom_mass = self._jumps.atoms.masses.sum()
            error += grid_errors.derivative_error(*masses, atom_mass, intensity, totals.step)
        if jump > error:
            self.stop_reason = stop_reasons.ON_A_JUMP
        return -self._drift * derivative, self._drift * (error + jump)

    def _survival_derivative(self, totals: Totals, level: float, climb: float) -> float:
        """The derivative of the survival in the climb."""
        if not self._coarser:
            return survival(totals, self._intensity, level, climb)[1]
        # A grid that stands for a density would give a sawtooth, so its part is a difference over a pair of cells.
        # A short climb narrows the differences on both grids alike, or their comparison would not show this error.
        shift = totals.step * min(1, climb / (2 * self._coarser[0].step))
        before = survival_by_grid(totals, self._intensity, level, climb - shift)
        after = survival_by_grid(totals, self._intensity, level, climb + shift)
        _, of_listed_sums = survival(totals.without_grid(), self._intensity, level, climb)
        return of_listed_sums + (after - before) / (2 * shift)

"""Without a drift, atoms pass the density's jump at a threshold on, as a staircase that top modes can miss.

The steps that lie inside panels are therefore counted into the error from the laws.
"""

import numpy as np

from ie_solver.arrays import Array
from ie_solver.mirroring import mirrored
from ie_solver.numerics import polynomials
from ie_solver.operators import Term
from ie_solver.panels.flows import Flows
from ie_solver.panels.grid import Grid
from ie_solver.panels.kinks import FEW_BREAKPOINTS, STRONG_RATIO
from ie_solver.panels.staircase import find_staircase
from ie_solver.stationary.regimes import Regime, Regimes, on_line

# The first mesh of a stay has edges at the steps of at least this relative height, up to so many.
LEAST_HEIGHT = 1e-3
MAX_STEP_EDGES = 80
SAME_STEP = 1e-11  # Steps that are closer than this share of an interval are one.


class DensitySteps:
    """The steps of the stationary density.

    Parameters
    ----------
    process : Regimes
        The process.
    pivots : ndarray
        The places at which steps start.
    both_ways : bool
        Whether to include the steps of a function, which run against those of the law. A stay needs them.
    """

    def __init__(self, process: Regimes, pivots: Array, both_ways: bool) -> None:
        self._pivots = pivots
        atomic_terms = [term for term in process.all_terms.terms if term.law and len(term.law.atoms[0])]
        self._atoms = np.concatenate([[0.0], *(term.law.atoms[0] for term in atomic_terms if term.law)])
        # The first step may be made in any regime, and the later ones are made within one.
        first_shifts = self._atoms if len(self._atoms) <= FEW_BREAKPOINTS else 0.0
        seeds = np.unique(pivots[:, None] + first_shifts)
        equations = [on_line(mirrored(regime.generator), seeds) for regime in process.regimes]
        if both_ways:
            equations += [on_line(regime.generator, pivots) for regime in process.regimes]
        staircases = [find_staircase(Flows(equation)) for equation in equations]
        self._staircases = [staircase for staircase in staircases if staircase]
        self._regimes_share_atoms = all(
            not term.factors and _has_term(regime, term) for term in atomic_terms for regime in process.regimes
        )

    def between_pivots(self) -> Array:
        """The places of the highest steps of a few atoms, between the first and the last pivot.

        The rate at which stays begin depends on where the steps lie, which top modes miss.
        """
        listed = [staircase.listed for staircase in self._staircases if not staircase.has_many_atoms]
        points = np.concatenate([[], *(steps.points for steps in listed)])
        heights = np.concatenate([[], *(steps.strengths for steps in listed)])
        matters = (points > self._pivots[0]) & (points < self._pivots[-1]) & (heights > LEAST_HEIGHT)
        highest = np.argsort(-heights[matters])[:MAX_STEP_EDGES]
        return _distinct(points[matters][highest], np.ptp(self._pivots))

    def within(self, low: float, high: float) -> Array:
        """The places of the highest steps in a panel."""
        listed = [(staircase.listed, staircase.listed.within(low, high)) for staircase in self._staircases]
        points = np.concatenate([[], *(steps.points[inside] for steps, inside in listed)])
        heights = np.concatenate([[], *(steps.strengths[inside] for steps, inside in listed)])
        return _distinct(points[heights > heights.max(initial=0) / STRONG_RATIO], high - low)

    def errors(self, grid: Grid, density: Array) -> Array:
        """The error [causing panel, panel] that the steps inside panels add to a density [row, panel, mode]."""
        lies_to_right = grid.edges[:-1] >= grid.edges[1:, None]
        is_reached = np.where(lies_to_right, self._atoms.max() > 0, self._atoms.min() < 0)
        np.fill_diagonal(is_reached, True)
        variations = np.abs(density[0, :, 1:]).sum(-1)
        errors = np.zeros((grid.panels, grid.panels))
        for staircase in self._staircases:
            listed = staircase.listed
            listed_at_pivot = listed.strengths[np.isin(listed.points, self._pivots)].min(initial=1.0)
            listed_inside = staircase.highest_listed(grid) + staircase.unlisted_height
            heights = self._first_height(grid, density, staircase.longest_shift) * listed_inside / listed_at_pivot
            # No step is higher than the range of the density on its panel, which is at most twice its variation.
            heights = np.minimum(heights, 2 * variations)
            errors = np.maximum(errors, heights[:, None] * staircase.transfer(grid) * is_reached)
        return errors

    def _first_height(self, grid: Grid, density: Array, longest_shift: float) -> float:
        """A bound on the step at a pivot. Atoms that all regimes share see only the density's jumps and kinks there."""
        peak = float(density[0, :, 0].max())
        if not self._regimes_share_atoms:
            return peak
        change_over_shift = density @ polynomials.differentiation(grid.modes).T * longest_shift / grid.widths[:, None]
        right_panels = grid.edges.searchsorted(self._pivots)

        def largest_jump(curve: Array) -> float:
            right_limits = curve[:, right_panels] @ polynomials.signs_of_modes(grid.modes)
            left_limits = curve[:, right_panels - 1].sum(-1)
            return float(np.abs(right_limits - left_limits).sum(1).max())

        return min(peak, largest_jump(density) + largest_jump(change_over_shift))


def _has_term(regime: Regime, term: Term) -> bool:
    """Whether a regime has jumps of the same law at the same rates."""
    return any(other.law is term.law and np.array_equal(other.weight, term.weight) for other in regime.terms)


def _distinct(points: Array, length: float) -> Array:
    """The points in rising order, without those that repeat but for rounding on an interval of this length."""
    points = np.sort(points)
    return points[np.diff(points, prepend=-np.inf) > SAME_STEP * length]

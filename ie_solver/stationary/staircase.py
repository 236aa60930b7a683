"""Without a drift, atoms hand the density's jump at a threshold on, as a staircase that top modes can miss.

The steps that lie inside panels are therefore counted into the error from the laws.
"""

import numpy as np

from ie_solver.arrays import Array
from ie_solver.mirroring import mirrored
from ie_solver.numerics import polynomials
from ie_solver.panels.flows import Flows
from ie_solver.panels.grid import Grid
from ie_solver.panels.mesh import FEW
from ie_solver.panels.steps import find_steps
from ie_solver.stationary.regimes import Regimes, on_line

FELT, MOST_EDGES = 1e-3, 80  # The least step, and the most of them, that a first mesh has as edges.


class Staircase:
    """The steps of the law, which start at `pivots`; with `both_ways` also those of a function, which run back."""

    def __init__(self, process: Regimes, pivots: Array, both_ways: bool) -> None:
        self._process, self._pivots = process, pivots
        terms = [term for term in process.sum.terms if term.law and len(term.law.atoms[0])]
        self._atoms = np.concatenate([[0.0], *(term.law.atoms[0] for term in terms if term.law)])
        # The first step may be made in any regime, and the later ones are made within one.
        seeds = np.unique(pivots[:, None] + (self._atoms if len(self._atoms) <= FEW else 0.0))
        equations = [on_line(mirrored(regime.generator), seeds) for regime in process.regimes]
        equations += [on_line(regime.generator, pivots) for regime in process.regimes if both_ways]
        self._steps = [steps for equation in equations if (steps := find_steps(Flows(equation)))]
        self._acts_alike = not any(term.factors for term in terms) and all(
            any(other.law is term.law and np.array_equal(other.weight, term.weight) for other in regime.terms)
            for term in terms
            for regime in process.regimes
        )

    def between_pivots(self) -> Array:
        """The largest steps of a few atoms. The rate at which stays begin feels their phase, which top modes miss."""
        listed = [steps.listed for steps in self._steps if not steps.is_crowd]
        points = np.concatenate([[], *(kinks.points for kinks in listed)])
        heights = np.concatenate([[], *(kinks.strengths for kinks in listed)])
        inside = (points > self._pivots[0]) & (points < self._pivots[-1]) & (heights > FELT)
        points = np.sort(points[inside][np.argsort(-heights[inside])[:MOST_EDGES]])
        return points[np.diff(points, prepend=-np.inf) > 1e-11 * np.ptp(self._pivots)]

    def within(self, low: float, high: float) -> Array:
        """The places of the largest steps in a panel."""
        listed = [(steps.listed, steps.listed.within(low, high)) for steps in self._steps]
        points = np.concatenate([[], *(kinks.points[inside] for kinks, inside in listed)])
        heights = np.concatenate([[], *(kinks.strengths[inside] for kinks, inside in listed)])
        points = np.sort(points[heights > heights.max(initial=0) / 30])
        return points[np.diff(points, prepend=-np.inf) > 1e-11 * (high - low)]

    def errors(self, grid: Grid, density: Array) -> Array:
        """What the steps inside each panel add to the error on every panel, given the density [row, panel, mode]."""
        errors = np.zeros((grid.panels, grid.panels))
        rightwards = grid.edges[:-1] - grid.edges[1:, None]
        is_reached = np.where(rightwards >= 0, self._atoms.max() > 0, self._atoms.min() < 0) | np.eye(
            grid.panels, dtype=bool
        )
        for steps in self._steps:
            first = steps.listed.strengths[np.isin(steps.listed.points, self._pivots)].min(initial=1.0)
            heights = self._first_step(grid, density, steps.stride) * (steps.largest(grid) + steps.unlisted) / first
            variations = np.abs(density[0, :, 1:]).sum(-1)
            errors = np.maximum(errors, 2 * np.minimum(heights, variations)[:, None] * steps.carried(grid) * is_reached)
        return errors

    def _first_step(self, grid: Grid, density: Array, stride: float) -> float:
        """Atoms that all regimes share see only the jumps and kinks of the density as a whole."""
        peak = float(density[0, :, 0].max())
        if not self._acts_alike:
            return peak
        slopes = density @ polynomials.differentiation(grid.modes).T * stride / grid.widths[:, None]
        right = grid.edges.searchsorted(self._pivots)
        signs = polynomials.signs_of_modes(grid.modes)
        jumps = [
            np.abs(curve[:, right] @ signs - curve[:, right - 1].sum(-1)).sum(1).max() for curve in (density, slopes)
        ]
        return min(peak, float(sum(jumps)))

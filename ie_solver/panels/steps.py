"""The jumps of u itself, in an equation that has atoms and no derivative.

A panel's top modes can miss a staircase altogether, so the steps inside the panels are counted into the error.
"""

import math
from dataclasses import dataclass

import numpy as np

from ie_solver.analysis.posing import Structure
from ie_solver.arrays import Array
from ie_solver.numerics import polynomials
from ie_solver.numerics.spacing import common_spacing
from ie_solver.panels.grid import Grid
from ie_solver.panels.kinks import MAX_KINKS, SAME, Kinks, merged

MAX_GENERATIONS = 200
NEGLIGIBLE = 1e-18
CROWD = 12  # Atoms.
MOST_HANDED = 0.999


@dataclass(frozen=True)
class Steps:
    """Where u jumps, and by what share of its size at most. `unlisted` bounds the steps that were too many to list.

    A step is handed on over each of the sorted `shifts`, and shrinks by its weight: that atom's part of the rate of
    all jumps. The first steps lie at `origins`.
    """

    listed: Kinks
    unlisted: float
    shifts: Array
    weights: Array
    origins: Array

    @property
    def share(self) -> float:
        return float(self.weights.sum())

    @property
    def stride(self) -> float:
        return float(np.abs(self.shifts).max())

    @property
    def is_crowd(self) -> bool:
        return len(self.shifts) > CROWD

    def largest(self, grid: Grid) -> Array:
        """The largest listed step inside each panel."""
        spans = zip(grid.edges[:-1], grid.edges[1:], strict=True)
        return np.array([self.listed.strengths[self.listed.within(*span)].max(initial=0) for span in spans])

    def may_hold_step(self, grid: Grid) -> Array:
        """For each panel. Jumps on a lattice leave no step between its points."""
        if not (spacing := common_spacing(self.shifts)):
            return np.ones(grid.panels, bool)
        levels = (grid.edges - self.origins[:, None]) / spacing
        margins = 10 * SAME * np.abs(grid.edges) / spacing
        return (np.floor(levels + margins)[:, :-1] + 1 < (levels - margins)[:, 1:]).any(axis=0)

    def carried(self, grid: Grid) -> Array:
        """The share of an error on one panel that the atoms hand on to another, [from, to]."""
        low, high = grid.edges[:-1], grid.edges[1:]
        if not self.is_crowd:
            gaps = np.maximum(low - high[:, None], low[:, None] - high)
            return np.where(np.eye(grid.panels), 1.0, self.share ** np.floor(gaps / self.stride + 1).clip(0))
        # In a crowd only some atoms lead from one panel to another.
        below = np.append(0, np.cumsum(self.weights))
        links = (
            below[self.shifts.searchsorted(high[:, None] - low)] - below[self.shifts.searchsorted(low[:, None] - high)]
        )
        links *= np.minimum(1, min(self.share, MOST_HANDED) / (links.sum(0) + 1e-300))
        return np.linalg.inv(np.eye(grid.panels) - links)

    def errors(self, grid: Grid, u: Array, size: float) -> Array:
        """For each panel, the error that its steps cause on every panel: [panel, component, length].

        `size` is that of the first step.
        """
        coefficients = np.abs(grid.by_panel(u))
        sizes, unlisted = coefficients.sum(-1).max(0) + 1e-300, self.unlisted * self.may_hold_step(grid)
        if self.is_crowd and self.shifts.max() < 0:  # Of the atoms that sum to x, one or many reach half as far.
            halfway, _ = polynomials.locate(grid.edges, (grid.edges[0] + grid.edges[:-1]) / 2)
            unlisted *= np.minimum(1, 2 * sizes[halfway] / sizes.max())
        heights = np.minimum(size * (self.largest(grid) + unlisted), 2 * coefficients[..., 1:].sum(-1).max(0))
        errors = np.zeros((grid.panels, *u.shape))
        carried = self.carried(grid) * np.minimum(1, sizes / sizes[:, None])
        errors[..., grid.places[:, 0]] = (heights[:, None] * carried)[:, None]
        return errors


def find_steps(structure: Structure) -> Steps | None:
    equation = structure.equation
    if structure.orders.all() or not any(term.law and len(term.law.atoms[0]) for term in structure.jumps):
        return None
    inside = equation.interior_points()[:1]
    rates = np.abs([term.rates(equation.components, inside)[:, 0] for term in structure.jumps])
    shares = (rates / np.maximum(rates.sum(0), 1e-300)).max(1)
    atoms = [term.law.atoms for term in structure.jumps if term.law]
    shifts = np.concatenate([values for values, _ in atoms])
    weights = np.concatenate([share * masses for share, (_, masses) in zip(shares, atoms, strict=True)])
    # A jump by 0 is none, and leaves its share to the others.
    shifts, weights = shifts[shifts != 0], weights[shifts != 0] / max(1 - weights[shifts == 0].sum(), 1e-300)
    if not len(shifts):
        return None
    weights /= max(1.0, weights.sum())
    low, high = equation.domain
    points = np.append([end for end in equation.domain if math.isfinite(end)], equation.breaks)
    heights = np.where(np.isin(points, equation.domain), 1.0, weights.max())
    found = [(points, heights)]
    for _ in range(MAX_GENERATIONS):
        if not len(points) or (len(points) * len(shifts) > MAX_KINKS and len(points) > 2):
            break
        points, heights = merged((points[:, None] - shifts).ravel(), np.outer(heights, weights).ravel())
        alive = (points >= low) & (points <= high) & (heights > NEGLIGIBLE)
        found.append((points := points[alive], heights := heights[alive]))
    places, totals = merged(*(np.concatenate(column) for column in zip(*found, strict=True)))
    share = float(weights.sum())
    unlisted = float(heights.max(initial=0)) * share / max(1 - share, 1e-6)
    order = np.argsort(shifts)
    return Steps(
        Kinks(places, np.zeros(len(places), int), totals), unlisted, shifts[order], weights[order], found[0][0]
    )

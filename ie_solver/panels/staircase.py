"""The jumps of u itself, in an equation that has atoms and no derivative. Here they are called *steps*.

A panel's top modes can miss a staircase altogether, so the steps inside the panels are counted into the error.
"""

import math
from dataclasses import dataclass

import numpy as np

from ie_solver.analysis.structure import Structure
from ie_solver.arrays import Array
from ie_solver.numerics import polynomials
from ie_solver.numerics.spacing import common_spacing
from ie_solver.panels.grid import Grid
from ie_solver.panels.kinks import (
    FEW_BREAKPOINTS,
    SAME_POINT,
    Kinks,
    can_list,
    concatenate_columns,
    merge_points,
    propagate,
)

MAX_GENERATIONS = 200
NEGLIGIBLE_HEIGHT = 1e-18
MAX_PASSED_ON = 0.999  # The share of an error that the atoms pass on stays below 1, so that its series converges.


@dataclass(frozen=True)
class Staircase:
    """Where u has steps, and how high they are at most, as shares of the first step.

    A step at z makes one at z − shift for each atom, smaller by that atom's weight.

    Attributes
    ----------
    listed : Kinks
        The steps that are known one by one. Their strengths are their heights.
    unlisted_height : float
        A bound on the steps that were too many to list.
    shifts : ndarray [atom]
        The atoms, in rising order.
    weights : ndarray [atom]
        Each atom's part of the rate of all jumps.
    origins : ndarray
        The places of the first steps.
    """

    listed: Kinks
    unlisted_height: float
    shifts: Array
    weights: Array
    origins: Array

    @property
    def total_weight(self) -> float:
        """The share of all jumps that are atoms."""
        return float(self.weights.sum())

    @property
    def longest_shift(self) -> float:
        """The size of the largest atom."""
        return float(np.abs(self.shifts).max())

    @property
    def has_many_atoms(self) -> bool:
        """Whether the atoms are too many for their steps to become edges."""
        return len(self.shifts) > FEW_BREAKPOINTS

    def highest_listed(self, grid: Grid) -> Array:
        """The highest listed step inside each panel."""
        panels = zip(grid.edges[:-1], grid.edges[1:], strict=True)
        return np.array([self.listed.strengths[self.listed.within(low, high)].max(initial=0) for low, high in panels])

    def transfer(self, grid: Grid) -> Array:
        """The share of an error on one panel that the atoms pass on to another, [from, to]."""
        low, high = grid.edges[:-1], grid.edges[1:]
        if not self.has_many_atoms:
            gaps = np.maximum(low - high[:, None], low[:, None] - high)
            fewest_jumps = np.floor(gaps / self.longest_shift + 1).clip(0)
            return np.where(np.eye(grid.panels), 1.0, self.total_weight**fewest_jumps)
        # Of many atoms, only some lead from one panel to another. The inverse sums over any number of jumps.
        cumulative = np.append(0, np.cumsum(self.weights))
        below_longest = cumulative[self.shifts.searchsorted(high[:, None] - low)]
        below_shortest = cumulative[self.shifts.searchsorted(low[:, None] - high)]
        one_jump = below_longest - below_shortest
        one_jump *= np.minimum(1, min(self.total_weight, MAX_PASSED_ON) / (one_jump.sum(0) + 1e-300))
        return np.linalg.inv(np.eye(grid.panels) - one_jump)

    def errors(self, grid: Grid, u: Array, first_height: float) -> Array:
        """For each panel, the error that the steps inside it cause on every panel.

        Parameters
        ----------
        grid : Grid
            The fine grid.
        u : ndarray [component, length]
            The solution.
        first_height : float
            The height of the first step.

        Returns
        -------
        ndarray [panel, component, length]
            Errors that are constant on each panel.
        """
        coefficient_sizes = np.abs(grid.by_panel(u))
        sizes = coefficient_sizes.sum(-1).max(0) + 1e-300
        unlisted = self.unlisted_height * self._may_hold_step(grid)
        if self.has_many_atoms and self.shifts.max() < 0:  # Of the atoms that sum to x, one or many reach half as far.
            halfway, _ = polynomials.locate(grid.edges, (grid.edges[0] + grid.edges[:-1]) / 2)
            unlisted *= np.minimum(1, 2 * sizes[halfway] / sizes.max())
        # No step is higher than the range of u on its panel, which is at most twice the modes beyond the constant.
        ranges = 2 * coefficient_sizes[..., 1:].sum(-1).max(0)
        heights = np.minimum(first_height * (self.highest_listed(grid) + unlisted), ranges)
        transfer = self.transfer(grid) * np.minimum(1, sizes / sizes[:, None])
        errors = np.zeros((grid.panels, *u.shape))
        errors[..., grid.places[:, 0]] = (heights[:, None] * transfer)[:, None]
        return errors

    def _may_hold_step(self, grid: Grid) -> Array:
        """Whether each panel may have a step inside. Atoms on a lattice leave none between its points."""
        spacing = common_spacing(self.shifts)
        if not spacing:
            return np.ones(grid.panels, bool)
        in_spacings = (grid.edges - self.origins[:, None]) / spacing  # [origin, edge]
        slack = 10 * SAME_POINT * np.abs(grid.edges) / spacing
        next_lattice_point = np.floor(in_spacings + slack)[:, :-1] + 1
        return (next_lattice_point < (in_spacings - slack)[:, 1:]).any(axis=0)


def find_staircase(structure: Structure) -> Staircase | None:
    """The steps of an equation's solution. None if every component has a derivative, or no jump has an atom."""
    equation = structure.equation
    if structure.orders.all() or not any(term.law and len(term.law.atoms[0]) for term in structure.jumps):
        return None
    shifts, weights = _weighted_atoms(structure)
    if not len(shifts):
        return None

    low, high = equation.domain
    origins = np.append([end for end in equation.domain if math.isfinite(end)], equation.breaks)
    points = origins
    heights = np.where(np.isin(origins, equation.domain), 1.0, weights.max())
    generations = [(points, heights)]
    for _ in range(MAX_GENERATIONS):
        if not len(points) or not can_list(len(points), len(shifts)):
            break
        points, heights = merge_points(*propagate(points, heights, shifts, weights))
        matters = (points >= low) & (points <= high) & (heights > NEGLIGIBLE_HEIGHT)
        points, heights = points[matters], heights[matters]
        generations.append((points, heights))
    places, total_heights = merge_points(*concatenate_columns(generations))
    listed = Kinks(places, np.zeros(len(places), int), total_heights)

    # The generations after the last are bounded by a geometric series.
    total_weight = float(weights.sum())
    unlisted_height = float(heights.max(initial=0)) * total_weight / max(1 - total_weight, 1e-6)
    rising = np.argsort(shifts)
    return Staircase(listed, unlisted_height, shifts[rising], weights[rising], origins)


def _weighted_atoms(structure: Structure) -> tuple[Array, Array]:
    """The atoms other than 0 of all jumps, and the largest part that each has in any component's rate of jumps."""
    equation = structure.equation
    inside = equation.interior_points()[:1]
    rates = np.abs([term.rates(equation.components, inside)[:, 0] for term in structure.jumps])  # [term, component]
    term_shares = (rates / np.maximum(rates.sum(0), 1e-300)).max(1)
    atoms = [term.law.atoms for term in structure.jumps if term.law]
    shifts = np.concatenate([values for values, _ in atoms])
    weights = np.concatenate([share * masses for share, (_, masses) in zip(term_shares, atoms, strict=True)])
    # A jump by 0 is none, and leaves its share to the others.
    moves = shifts != 0
    weights = weights[moves] / max(1 - weights[~moves].sum(), 1e-300)
    return shifts[moves], weights / max(1.0, weights.sum())

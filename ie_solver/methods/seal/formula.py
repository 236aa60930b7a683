"""Seal's (1974) formula for the survival to a time, from the laws of the totals.

With S the total of the falls, the process survives if S(t) ≤ x + ct, unless it was below 0 before. In that case it came
up through 0 for a last time s, when S(s) = x + cs, and survived from there over t − s.
"""

import math

import numpy as np
from scipy import special

from ie_solver.arrays import Array
from ie_solver.methods.seal.compiled import fill_crossings, fill_survivals
from ie_solver.methods.seal.totals import Totals

UNFELT = 1e-22  # The chance of a crossing that is passed over.


def poisson(counts: Array, means: Array | float) -> Array:
    """The Poisson chances of the counts."""
    return np.exp(special.xlogy(counts, means) - means - special.gammaln(counts + 1))


def survival(totals: Totals, density: float, level: float, climb: float) -> tuple[float, float]:
    """The chance to survive from the level while the drift climbs so far, and its slope in the climb.

    `density` is the number of falls in a unit of climb.
    """
    top, grid, step = level + climb, totals.grid, totals.step
    counts = np.arange(grid.shape[1])
    reciprocals = 1 / (counts + 1.0)
    first_sum, end_sum = totals.sums.searchsorted([level, top], side="right")
    first_node, end_node = (step * np.arange(len(grid))).searchsorted([level, top], side="right")

    ending_above = np.bincount(totals.counts[:end_sum], totals.masses[:end_sum], len(counts))
    if end_node:  # In blocks, or tiny masses would be lost beside a large sum.
        ending_above += np.add.reduceat(grid[:end_node], np.arange(0, end_node, math.isqrt(end_node))).sum(axis=0)
    chances = poisson(counts, density * climb) * ending_above

    sums, nodes = totals.sums[first_sum:end_sum], step * np.arange(first_node, end_node)
    at_sums = totals.masses[first_sum:end_sum] * poisson(totals.counts[first_sum:end_sum], density * (sums - level))
    at_nodes = np.empty(len(nodes))
    fill_crossings(grid[first_node:end_node], density * (nodes - level), reciprocals, at_nodes)
    crossings, climbs_left = np.concatenate([at_sums, at_nodes]), top - np.concatenate([sums, nodes])
    felt = np.flatnonzero(np.abs(crossings) > UNFELT)
    felt = felt[np.argsort(climbs_left[felt], kind="stable")]

    from_zero = np.empty((2, len(felt)))
    listed = totals.sums, totals.counts, totals.masses
    fill_survivals(listed, grid, step, density, climbs_left[felt], reciprocals, from_zero)
    returned, returned_slope = from_zero @ crossings[felt]
    return chances.sum() - returned, chances @ (counts / climb - density) - returned_slope

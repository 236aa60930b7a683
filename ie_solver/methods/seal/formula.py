"""Seal's (1974) formula for the survival to a time, from the laws of the totals of the jumps.

With S the total of the jumps and c the drift, the process from x survives to t if S(t) ≤ x + ct, unless it was below 0
before. In that case it crossed 0 upwards for a last time s, when S(s) = x + cs, and survived from there:

    φ(x, t) = P(S(t) ≤ x + ct) − Σₛ P(S(s) = x + cs)·φ(0, t − s),    φ(0, t) = E(1 − S(t)/(ct))₊.

Time is measured by the climb ct.
"""

import math

import numpy as np
from scipy import special

from ie_solver.arrays import Array
from ie_solver.methods.seal.compiled import fill_crossings, fill_survivals
from ie_solver.methods.seal.totals import Totals

NEGLIGIBLE_CROSSING = 1e-22  # A crossing of 0 with a lower probability is left out.


def poisson(counts: Array, means: Array | float) -> Array:
    """The Poisson probabilities of the counts."""
    return np.exp(special.xlogy(counts, means) - means - special.gammaln(counts + 1))


def survival(totals: Totals, intensity: float, level: float, climb: float) -> tuple[float, float]:
    """The probability φ of staying at or above 0, by Seal's formula.

    Parameters
    ----------
    totals : Totals
        The laws of the totals of n jumps, up to level + climb at least.
    intensity : float
        The mean number of jumps in a unit of climb.
    level : float
        The starting level x.
    climb : float
        The distance ct that the drift covers by the horizon.

    Returns
    -------
    probability, derivative : float
        φ, and its derivative in the climb.
    """
    counts = np.arange(totals.grid.shape[1])
    reciprocals = 1 / (counts + 1.0)
    limits = [level, level + climb]
    listed_range = slice(*totals.sums.searchsorted(limits, side="right"))
    node_range = slice(*(totals.step * np.arange(len(totals.grid))).searchsorted(limits, side="right"))

    # The paths that end at or above 0, by their count of jumps.
    ending_above = poisson(counts, intensity * climb) * _masses_before(totals, listed_range.stop, node_range.stop)
    ending_above_derivative = ending_above @ (counts / climb - intensity)

    # Those among them that were below 0. Each total between the limits gives one time of crossing.
    sums = totals.sums[listed_range]
    crossings_at_sums = totals.masses[listed_range] * poisson(totals.counts[listed_range], intensity * (sums - level))
    nodes = totals.step * np.arange(node_range.start, node_range.stop)
    crossings_at_nodes = np.empty(len(nodes))
    fill_crossings(totals.grid[node_range], intensity * (nodes - level), reciprocals, crossings_at_nodes)
    crossings = np.concatenate([crossings_at_sums, crossings_at_nodes])
    climbs_left = level + climb - np.concatenate([sums, nodes])

    kept = np.flatnonzero(np.abs(crossings) > NEGLIGIBLE_CROSSING)
    kept = kept[np.argsort(climbs_left[kept], kind="stable")]
    survivals_from_zero = np.empty((2, len(kept)))
    listed = totals.sums, totals.counts, totals.masses
    fill_survivals(listed, totals.grid, totals.step, intensity, climbs_left[kept], reciprocals, survivals_from_zero)
    recovered, recovered_derivative = survivals_from_zero @ crossings[kept]

    return ending_above.sum() - recovered, ending_above_derivative - recovered_derivative


def survival_by_grid(totals: Totals, intensity: float, level: float, climb: float) -> float:
    """The part of the probability of `survival` that the grid adds to the listed sums."""
    whole, _ = survival(totals, intensity, level, climb)
    listed, _ = survival(totals.without_grid(), intensity, level, climb)
    return whole - listed


def _masses_before(totals: Totals, end_sum: int, end_node: int) -> Array:
    """The mass of the listed sums and of the nodes before these indices, [count]."""
    masses = np.bincount(totals.counts[:end_sum], totals.masses[:end_sum], totals.grid.shape[1])
    if end_node:  # The nodes are summed in blocks, or tiny masses would be lost beside a large sum.
        block_starts = np.arange(0, end_node, math.isqrt(end_node))
        masses += np.add.reduceat(totals.grid[:end_node], block_starts).sum(axis=0)
    return masses

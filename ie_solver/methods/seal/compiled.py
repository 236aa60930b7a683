"""The numba kernels of Seal's formula. Lengths stand for times, so `density` counts the jumps in a unit of climb."""

import math

import numpy as np

from ie_solver.arrays import Array
from ie_solver.numerics.machine_code import kernel

SPREADS = 9.0  # A Poisson count lies within so many standard deviations of its mean, and EXTRA more.
EXTRA = 20


@kernel
def _likely_counts(mean: float, counts: int) -> tuple[int, int, float]:
    """The range of the counts that matter, and the Poisson chance of the first."""
    spread = SPREADS * math.sqrt(mean)
    first, end = max(int(mean - spread), 0), min(int(mean + spread) + EXTRA, counts)
    chance = math.exp(first * math.log(mean) - mean - math.lgamma(first + 1.0)) if first else math.exp(-mean)
    return first, end, chance


@kernel
def fill_crossings(grid: Array, means: Array, reciprocals: Array, out: Array) -> None:
    """out[j] = Σₙ Poisson(n; means[j])·grid[j, n], where reciprocals[n] = 1/(n + 1)."""
    for node in range(len(means)):
        first, end, chance = _likely_counts(means[node], grid.shape[1])
        total = 0.0
        for count in range(first, end):
            total += chance * grid[node, count]
            chance *= means[node] * reciprocals[count]
        out[node] = total


@kernel
def fill_survivals(
    listed: tuple[Array, Array, Array],
    grid: Array,
    step: float,
    density: float,
    climbs: Array,
    reciprocals: Array,
    out: Array,
) -> None:
    """The ballot theorem's survival from level 0, E(1 − S/climb)₊, in out[0], and its slope in the climb in out[1].

    The climbs are in increasing order, so one sweep gathers the mass and the mean of each total below them.
    """
    sums, counts, masses = listed
    below, moments = np.zeros(grid.shape[1]), np.zeros(grid.shape[1])
    lost = np.zeros((2, grid.shape[1]))  # Kahan's corrections. A plain sum would drop a million tiny masses.
    entry = node = 0
    for index in range(len(climbs)):
        climb = max(climbs[index], 1e-300)
        while entry < len(sums) and sums[entry] <= climb:
            below[counts[entry]] += masses[entry]
            moments[counts[entry]] += masses[entry] * sums[entry]
            entry += 1
        while node < len(grid) and node * step <= climb:
            for count in range(grid.shape[1]):
                mass, moment = grid[node, count] + lost[0, count], grid[node, count] * (node * step) + lost[1, count]
                lost[0, count] = mass - ((below[count] + mass) - below[count])
                lost[1, count] = moment - ((moments[count] + moment) - moments[count])
                below[count] += mass
                moments[count] += moment
            node += 1
        mean, inverse = density * climb, 1 / climb
        first, end, chance = _likely_counts(mean, grid.shape[1])
        value = slope = 0.0
        for count in range(first, end):
            share = chance * moments[count] * inverse
            term = chance * below[count] - share
            value += term
            slope += count * term + share
            chance *= mean * reciprocals[count]
        out[0, index], out[1, index] = value, slope * inverse - density * value

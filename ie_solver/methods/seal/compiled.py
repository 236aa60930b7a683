"""The numba kernels of Seal's formula.

Time is measured by the climb, the distance that the drift covers. `intensity` is the mean number of jumps in a unit of
climb. The Poisson probabilities follow from pₙ₊₁ = pₙ·mean·reciprocals[n], with reciprocals[n] = 1/(n + 1).
"""

import math

import numpy as np

from ie_solver.arrays import Array
from ie_solver.numerics.machine_code import kernel

# A Poisson count lies within this many standard deviations of its mean, or at most EXTRA_COUNTS above that.
STANDARD_DEVIATIONS = 9.0
EXTRA_COUNTS = 20


@kernel
def _likely_counts(mean: float, count_limit: int) -> tuple[int, int, float]:
    """The range first ≤ n < end of the Poisson counts that matter, and the probability of the first."""
    spread = STANDARD_DEVIATIONS * math.sqrt(mean)
    first = max(int(mean - spread), 0)
    end = min(int(mean + spread) + EXTRA_COUNTS, count_limit)
    if first == 0:
        return first, end, math.exp(-mean)
    return first, end, math.exp(first * math.log(mean) - mean - math.lgamma(first + 1.0))


@kernel
def fill_crossings(grid: Array, means: Array, reciprocals: Array, out: Array) -> None:
    """Set out[node] to Σₙ Poisson(n; means[node])·grid[node, n]."""
    for node in range(len(means)):
        first, end, probability = _likely_counts(means[node], grid.shape[1])
        total = 0.0
        for count in range(first, end):
            total += probability * grid[node, count]
            probability *= means[node] * reciprocals[count]
        out[node] = total


@kernel
def fill_survivals(
    listed: tuple[Array, Array, Array],
    grid: Array,
    step: float,
    intensity: float,
    climbs: Array,
    reciprocals: Array,
    out: Array,
) -> None:
    """The survival from level 0 by the ballot theorem, E(1 − S/climb)₊, where S is the total of the jumps.

    Parameters
    ----------
    listed : tuple of ndarray
        The listed sums in increasing order, their counts of jumps, and their probabilities, each [sum].
    grid : ndarray
        The other masses of the totals, [node, count].
    step : float
        The distance between the nodes.
    intensity : float
        The mean number of jumps in a unit of climb.
    climbs : ndarray
        In increasing order, so that one sweep gathers the mass and the mean of each total below them, [climb].
    reciprocals : ndarray
        1/(n + 1), [count].
    out : ndarray
        [2, climb]. It is filled with the survival, and with its derivative in the climb.
    """
    sums, counts, masses = listed
    count_limit = grid.shape[1]
    masses_below = np.zeros(count_limit)  # P(Sₙ ≤ climb)
    moments_below = np.zeros(count_limit)  # E[Sₙ; Sₙ ≤ climb]
    mass_corrections = np.zeros(count_limit)
    moment_corrections = np.zeros(count_limit)
    entry = 0
    node = 0
    for index in range(len(climbs)):
        climb = max(climbs[index], 1e-300)
        while entry < len(sums) and sums[entry] <= climb:
            masses_below[counts[entry]] += masses[entry]
            moments_below[counts[entry]] += masses[entry] * sums[entry]
            entry += 1
        while node < len(grid) and node * step <= climb:
            for count in range(count_limit):
                # Kahan's summation, since a plain sum would drop a million tiny masses.
                mass = grid[node, count] + mass_corrections[count]
                moment = grid[node, count] * (node * step) + moment_corrections[count]
                new_mass = masses_below[count] + mass
                new_moment = moments_below[count] + moment
                mass_corrections[count] = mass - (new_mass - masses_below[count])
                moment_corrections[count] = moment - (new_moment - moments_below[count])
                masses_below[count] = new_mass
                moments_below[count] = new_moment
            node += 1

        mean = intensity * climb
        inverse_climb = 1 / climb
        first, end, probability = _likely_counts(mean, count_limit)
        survival = 0.0
        derivative_sum = 0.0
        for count in range(first, end):
            moment_term = probability * moments_below[count] * inverse_climb
            term = probability * masses_below[count] - moment_term
            survival += term
            derivative_sum += count * term + moment_term
            probability *= mean * reciprocals[count]
        out[0, index] = survival
        out[1, index] = derivative_sum * inverse_climb - intensity * survival

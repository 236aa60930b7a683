"""Bounds on the error that the kinks of Seal's formula cause on a grid.

As a function of the total of the jumps, the formula has kinks at the starting level, at the level plus the climb, and
wherever the climb that is left after a crossing of 0 equals a listed sum. Matching two moments is of high order only
away from these. A kink between two nodes costs a multiple of the step, of the change of slope, and of the mass nearby.
That error swings with the position of the kink, so a comparison of grids can miss it.
"""

from typing import NamedTuple

import numpy as np

from ie_solver.arrays import Array
from ie_solver.methods.seal.formula import poisson, survival_by_grid
from ie_solver.methods.seal.totals import NODES_NEAR_KINK, Totals

# In units of the step times the change of slope, an even density loses up to a sixth of a node's mass, and a lump of
# n jumps up to a third of n^(2/3) times its height. Both are rounded up here.
EVEN_LOSS = 0.2
LUMP_LOSS = 0.35
# A lump's height is flattened by being judged from pairs of nodes. Empirical.
# Held by test_the_estimate_covers_the_density_beside_a_lump.
LUMP_SAFETY_FACTOR = 2.0

# In units of the formula's second difference over two cells, an even density loses up to about 1/24, and a lump
# twice that times n^(2/3).
CURVATURE_LOSS = 0.04
# The second difference also holds the smooth part of the formula, which can cancel that of the kink. Empirical.
# Held by test_the_estimate_covers_the_error_near_an_inflection.
CURVATURE_SAFETY_FACTOR = 1.75

# The loss at a kink that follows a crossing, in the units of EVEN_LOSS. Empirical: the layers in
# test_a_case_with_waves_that_the_solver_cannot_see need this term.
LATER_KINK_LOSS = 0.6
MAX_LATER_KINKS = 200  # Only the strongest are counted.


class MassNearKink(NamedTuple):
    """The grid's probability around one kink.

    Attributes
    ----------
    even : ndarray
        The mean probability of a node, [count].
    lumps : float
        The range of a node's probability over the nodes, with n jumps weighted by n^(2/3).
    """

    even: Array
    lumps: float


def masses_near_kinks(
    totals: Totals, intensity: float, expected_count: float, level: float, climb: float
) -> tuple[MassNearKink, MassNearKink]:
    """The grid's probability around the two main kinks, given that one of the jumps comes at the kink's own time.

    Parameters
    ----------
    totals : Totals
        The totals, on a grid.
    intensity, expected_count : float
        The mean number of jumps in a unit of climb, and by the horizon.
    level, climb : float
        The starting level, and the distance that the drift covers.

    Returns
    -------
    at_start, at_horizon : MassNearKink
        Around the level, for jumps at the very start; and around the level plus the climb.
    """
    counts = np.arange(totals.grid.shape[1])
    # After the first jump, each further one has to come while the drift climbs over the nodes around the level.
    counts_at_start = np.append(0.0, poisson(counts[:-1], 2 * intensity * totals.step))
    # The last of n jumps comes within the last d of the climb with the probability n·d/climb. So the slope changes by
    # at most n/climb, and P(n jumps)·n/climb = P(n − 1 jumps)·intensity.
    counts_at_horizon = np.append(0.0, poisson(counts[:-1], expected_count))
    return _mass_near(totals, level, counts_at_start), _mass_near(totals, level + climb, counts_at_horizon)


def _mass_near(totals: Totals, position: float, count_probabilities: Array) -> MassNearKink:
    node = round(position / totals.step)
    nearby = totals.grid[max(node - NODES_NEAR_KINK, 0) : node + NODES_NEAR_KINK] * count_probabilities
    averaged = (nearby[:-1] + nearby[1:]) / 2  # The weights alternate, as in Simpson's rule.
    lump_weights = np.arange(len(count_probabilities)) ** (2 / 3)
    return MassNearKink(np.abs(averaged).mean(axis=0), float(np.ptp(averaged @ lump_weights)))


def kink_error(mass: MassNearKink, intensity: float, step: float) -> float:
    """The error of the survival from one of the two main kinks, whose change of slope is at most the intensity."""
    of_even_density = EVEN_LOSS * mass.even.sum()
    of_lumps = LUMP_SAFETY_FACTOR * LUMP_LOSS * mass.lumps
    return intensity * step * (of_even_density + of_lumps)


def kink_error_from_curvature(curvature: float, mass: MassNearKink, expected_count: float) -> float:
    """`kink_error` at the horizon, from `second_difference`. It is sharper where few paths near the kink survive."""
    lumpiness = min(mass.lumps / mass.even.sum(), (3 + expected_count) ** (2 / 3))
    return curvature * (CURVATURE_SAFETY_FACTOR * CURVATURE_LOSS) * (1 + 2 * lumpiness)


def second_difference(totals: Totals, intensity: float, level: float, climb: float) -> float:
    """The size of the second difference of the grid's part of the survival, over two cells of climb each way.

    A lump's weights on the grid have both signs, so one difference may vanish by chance. This is the largest of three.
    """
    climbs = climb + 2 * totals.step * np.arange(-2, 3)
    survivals = [survival_by_grid(totals, intensity, level, shifted) for shifted in climbs]
    return float(np.abs(np.diff(survivals, 2)).max())


def later_kinks_error(totals: Totals, intensity: float, level: float, climb: float) -> float:
    """The error of the survival from the kinks where the climb that is left after a crossing equals a listed sum."""
    is_reached = (totals.sums > 0) & (totals.sums < climb)
    sums = totals.sums[is_reached]
    slope_changes = totals.masses[is_reached] * poisson(totals.counts[is_reached], intensity * sums) / sums
    strongest = np.argsort(-slope_changes)[:MAX_LATER_KINKS]

    climbs_before = climb - sums[strongest]
    nodes = np.round((level + climbs_before) / totals.step).astype(int)
    node_masses = np.abs(totals.grid[nodes] + totals.grid[nodes + 1]) / 2  # [kink, count]
    counts = np.arange(node_masses.shape[1])
    crossings = (node_masses * poisson(counts, intensity * climbs_before[:, None])).sum(axis=1)
    # The kinks lie anywhere between the nodes, so their errors add up with random signs.
    return LATER_KINK_LOSS * totals.step * float(np.linalg.norm(crossings * slope_changes[strongest]))


def derivative_error(
    at_start: MassNearKink, at_horizon: MassNearKink, atom_mass: float, intensity: float, step: float
) -> float:
    """The error of the survival's derivative in the climb, in which the kink at the horizon is a step.

    `atom_mass` is the probability that a jump is an atom.
    """
    of_lumps = 2 * (LUMP_SAFETY_FACTOR * LUMP_LOSS) * at_horizon.lumps
    # Totals that consist of atoms alone may put steps between the nodes, however even the grid looks.
    only_atoms = atom_mass ** np.arange(len(at_horizon.even))
    of_atoms = at_horizon.even @ only_atoms
    of_start = intensity * step * (at_start.even.sum() + at_start.lumps)
    return intensity * (of_lumps + of_atoms + of_start)

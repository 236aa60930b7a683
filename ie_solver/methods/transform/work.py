"""What a resolution costs, in rough seconds.

The cost is a count of operations, each times an empirical time. So a result never depends on the clock.
"""

import math
from collections.abc import Sequence

from ie_solver.methods.transform.inversion import Inversion
from ie_solver.methods.transform.resolution import Resolution
from ie_solver.methods.transform.resolvents import LEAF_SIZE, PROXIES

BRIEF_WORK = 1.5  # For all bands together.
BAND_WORK = 6.0  # For each band of a solve that is not brief, and WORK_PER_STATE more for each of the first states.
WORK_PER_STATE = 2.0
MAX_COUNTED_STATES = 30

# A brief solve gives up after STALLED_WORK on an error that falls as slowly as at a kink: by less than SLOW_REDUCTION
# in a round, while the error ratio is still above FAR_FROM_GOAL.
STALLED_WORK = 0.2
SLOW_REDUCTION = 20.0
FAR_FROM_GOAL = 30.0

MAX_LEVEL_ENTRIES = 2**20  # Frequencies times states. These two bound the memory.
MAX_TIME_ENTRIES = 2**18

NEWTON_STEPS = 4  # For each discount, given that half of the discounts are known from the coarser resolution.
STEADY_DISCOUNTS = 3  # The roots without a horizon cost as much as those of this many discounts.
NEAR_SHARE = 0.5  # At most this share of the frequencies in the level has a κ near the line in time.


class Budget:
    """The work that refinement may take.

    Parameters
    ----------
    inversions : list of Inversion
        Those that each round of refinement computes.
    brief : bool
        Whether to stop early, and leave a hard problem to the other solvers.
    """

    def __init__(self, inversions: list[Inversion], brief: bool) -> None:
        self._inversions = inversions
        self._is_brief = brief
        self._spent = 0.0
        counted_states = min(inversions[0].process.states, MAX_COUNTED_STATES)
        self._limit = BRIEF_WORK if brief else BAND_WORK + WORK_PER_STATE * counted_states

    def start_band(self) -> None:
        """Begin a new band, which has a budget of its own unless the solve is brief."""
        if not self._is_brief:
            self._spent = 0.0

    def spend(self, resolution: Resolution) -> None:
        """Count one round at the resolution."""
        self._spent += _work(self._inversions, resolution)

    def allows(self, resolution: Resolution, error_ratios: Sequence[float] = ()) -> bool:
        """Whether a round at the resolution is affordable, given the error ratios of the band's rounds so far."""
        is_stalled = len(error_ratios) > 2 and error_ratios[-1] > max(FAR_FROM_GOAL, error_ratios[-2] / SLOW_REDUCTION)
        limit = STALLED_WORK if self._is_brief and is_stalled else self._limit
        return self._spent + _work(self._inversions, resolution) <= limit


def _work(inversions: list[Inversion], resolution: Resolution) -> float:
    """The cost of one round, or infinity if it would take too much memory."""
    process = inversions[0].process
    if resolution.level_count * process.states > MAX_LEVEL_ENTRIES:
        return math.inf
    if resolution.time_count * process.states > MAX_TIME_ENTRIES:
        return math.inf
    of_laws = 2e-6 * resolution.level_count * len(process.down_jumps)
    return of_laws + sum(_work_of_sums(each, resolution) + _work_of_roots(each, resolution) for each in inversions)


def _work_of_sums(inversion: Inversion, resolution: Resolution) -> float:
    """The cost of summing the resolvents over the discounts, at every point of the line in the level."""
    states, unknowns = inversion.process.states, inversion.symbol.unknowns
    points, discounts = resolution.level_count, resolution.time_count
    per_resolvent = 6e-9 if states == 1 else 2e-7 + 4e-8 * states**2 + 1e-9 * states**3
    per_point = 1e-7 * states**2 * (2 + unknowns)
    if inversion.instant is None:
        return points * (per_resolvent + per_point)

    # A point far from the line in time needs only the proxies. One near it goes down the tree, along two branches.
    near_points = min(NEAR_SHARE * points, 4 * discounts)
    resolvents_per_branch = LEAF_SIZE + PROXIES * math.log2(discounts / LEAF_SIZE)
    resolvents = PROXIES * points + near_points * 2 * resolvents_per_branch
    per_product = 1e-9 * states**2 * unknowns
    return resolvents * (per_resolvent + per_product) + points * per_point + 1e-5 * discounts


def _work_of_roots(inversion: Inversion, resolution: Resolution) -> float:
    """The cost of Newton's method for the roots at all discounts."""
    unknowns, rows = inversion.symbol.unknowns, inversion.symbol.extended_size
    discounts = resolution.time_count if inversion.instant else STEADY_DISCOUNTS
    of_assembly = 1e-6 * unknowns * (1 + rows)
    of_solves = 2e-9 * unknowns * rows**3
    of_laws = 4e-9 * inversion.cells_per_discount(resolution)
    return NEWTON_STEPS * discounts * (of_assembly + of_solves + of_laws)

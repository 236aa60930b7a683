"""What a resolution costs, in rough seconds. It is a count of operations, so a result never depends on the clock."""

import math

from ie_solver.methods.transform.inversion import Inversion
from ie_solver.methods.transform.resolution import Resolution
from ie_solver.methods.transform.resolvents import LEAF, PROXIES

BRIEF_WORK, MAX_WORK = 1.2, 8.0  # For the refinement of one band.
MAX_LEVELS, MAX_TIMES = 2**19, 2**18  # Frequencies, times the states. They bound the memory.
NEWTON_STEPS = 4  # For each discount, of which half are known from the coarser resolution.
NEAR_SHARE = 0.5  # Of the first frequencies in the level, whose κ lies near the line in time.


def work_of(inversions: list[Inversion], resolution: Resolution) -> float:
    """Infinite where it would take too much memory."""
    states = inversions[0].process.states
    if resolution.levels * states > MAX_LEVELS * 2 or resolution.times * states > MAX_TIMES:
        return math.inf
    line = 2e-6 * resolution.levels * len(inversions[0].process.falls)
    return line + sum(_sums(part, resolution) + _roots(part, resolution) for part in inversions)


def _sums(inversion: Inversion, resolution: Resolution) -> float:
    states, unknowns = inversion.process.states, inversion.symbol.unknowns
    resolvent = 6e-9 if states == 1 else 2e-7 + 4e-8 * states**2 + 1e-9 * states**3
    for_each_point = 1e-7 * states**2 * (2 + unknowns)
    if inversion.instant is None:
        return resolution.levels * (resolvent + for_each_point)
    near = (
        min(NEAR_SHARE * resolution.levels, 4 * resolution.times)
        * 2
        * (LEAF + PROXIES * math.log2(resolution.times / LEAF))
    )
    pairs = PROXIES * resolution.levels + near
    return (
        pairs * (resolvent + 1e-9 * states**2 * unknowns) + resolution.levels * for_each_point + 1e-5 * resolution.times
    )


def _roots(inversion: Inversion, resolution: Resolution) -> float:
    unknowns, rows = inversion.symbol.unknowns, len(inversion.symbol.sources)
    discounts = resolution.times if inversion.instant else 3
    step = 1e-6 * unknowns * (1 + rows) + 2e-9 * unknowns * rows**3 + 4e-9 * inversion.cells_per_discount(resolution)
    return NEWTON_STEPS * discounts * step

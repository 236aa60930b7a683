"""What a resolution costs, in rough seconds. It is a count of operations, so a result never depends on the clock."""

import math
from collections.abc import Sequence

from ie_solver.methods.transform.inversion import Inversion
from ie_solver.methods.transform.resolution import Resolution
from ie_solver.methods.transform.resolvents import LEAF, PROXIES

BRIEF_WORK = 1.5  # For all bands together.
MAX_WORK, WORK_PER_STATE = 6.0, 2.0  # For each band.
STALLED_WORK = 0.2  # After so much, a brief solve gives up on an error that falls as slowly as on a kink.
SLOW_FALL, FAR_TO_GO = 20.0, 30.0  # That is, by less than this in a round, with more than that left.
MAX_LEVELS, MAX_TIMES = 2**19, 2**18  # Frequencies, times the states. They bound the memory.
NEWTON_STEPS = 4  # For each discount, of which half are known from the coarser resolution.
NEAR_SHARE = 0.5  # Of the first frequencies in the level, whose κ lies near the line in time.


class Budget:
    """What the refinement may spend. A `brief` one leaves hard problems to the other solvers."""

    def __init__(self, inversions: list[Inversion], brief: bool) -> None:
        self._inversions, self._is_brief, self._spent = inversions, brief, 0.0
        self._limit = BRIEF_WORK if brief else MAX_WORK + WORK_PER_STATE * min(inversions[0].process.states, 30)

    def start_band(self) -> None:
        if not self._is_brief:
            self._spent = 0.0

    def spend(self, resolution: Resolution) -> None:
        self._spent += _work(self._inversions, resolution)

    def allows(self, resolution: Resolution, ratios: Sequence[float] = ()) -> bool:
        """`ratios` are those of the error to the allowed one, in the band's rounds so far."""
        is_stalled = len(ratios) > 2 and ratios[-1] > max(FAR_TO_GO, ratios[-2] / SLOW_FALL)
        limit = STALLED_WORK if self._is_brief and is_stalled else self._limit
        return self._spent + _work(self._inversions, resolution) <= limit


def _work(inversions: list[Inversion], resolution: Resolution) -> float:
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

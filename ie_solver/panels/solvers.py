"""Which solver a system gets, and how large a system may be."""

import math

from ie_solver.arrays import Array
from ie_solver.errors import UnsuitableMethod
from ie_solver.goal import Goal
from ie_solver.panels.factors import Factors, scaled_groups
from ie_solver.panels.iterated import Iterated, Structured
from ie_solver.panels.system import System

# By default a dense system may have so many unknowns, and as many again for each component, up to the limit.
SHARE_OF_UNKNOWNS, DENSE_LIMIT = 1500, 9000
DENSE_CEILING = 20_000  # On request. The dense matrix then takes 3.2 GB.
DENSE_COMPONENTS, DENSE_UNKNOWNS = 4, 1500  # Up to either, factoring the dense matrix is the fastest way.
STORED = 160_000_000  # Numbers in the components' inverse blocks: 1.3 GB.


def budget(components: int, goal: Goal, wanted: int | None) -> int:
    """The most unknowns of a mesh. Merged components double the blocks; in time, four complex shifts have their own."""
    length = math.isqrt(STORED // (components * (8 if goal.instant else 2))) if components > DENSE_COMPONENTS else 0
    if wanted:
        return min(wanted, max(DENSE_CEILING, 2 * components * length))
    return max(min(SHARE_OF_UNKNOWNS * (1 + components), DENSE_LIMIT), components * min(SHARE_OF_UNKNOWNS, length))


class Solvers:
    """Dense factors for a small system and the Kronecker form for a large one, until that fails."""

    def __init__(self) -> None:
        self._has_failed = False

    def is_dense(self, system: System) -> bool:
        if self._has_failed or system.load.size <= DENSE_UNKNOWNS or len(system.load) <= DENSE_COMPONENTS:
            return True
        largest = max(len(members) for members, _ in system.groups)
        is_small = largest <= DENSE_COMPONENTS or largest * system.grid.length <= DENSE_UNKNOWNS
        return is_small and system.load.size <= DENSE_LIMIT

    def of(self, system: System, envelope: Array, floor: float) -> Factors | Iterated:
        if self.is_dense(system):
            return Factors(system, scaled_groups(system, envelope))
        return Iterated(Structured.of(system), envelope, floor)

    def fall_back(self, system: System) -> int:
        """Factor the dense matrix from now on, and return the most unknowns which that allows."""
        if system.load.size > DENSE_LIMIT:
            raise UnsuitableMethod(
                f"The iteration failed on this system of {len(system.load):,} components, and its "
                f"{system.load.size:,} unknowns are too many to factor: the limit is {DENSE_LIMIT:,}."
            )
        self._has_failed = True
        return DENSE_LIMIT

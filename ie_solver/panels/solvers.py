"""Which linear solver a system gets, and how large a system may be."""

import math

from ie_solver.arrays import Array
from ie_solver.errors import UnsuitableMethod
from ie_solver.goal import Goal
from ie_solver.panels.direct import DirectSolver, scaled_groups
from ie_solver.panels.iterative import IterativeSolver, KroneckerSystem
from ie_solver.panels.system import System

# By default a dense system may have so many unknowns, and as many again for each component, up to the limit.
UNKNOWNS_PER_COMPONENT = 1500
DENSE_LIMIT = 9000
DENSE_CEILING = 20_000  # On request. The dense matrix then takes 3.2 GB.
# Up to either of these, factoring the dense matrix is the fastest way.
DENSE_COMPONENTS = 4
DENSE_UNKNOWNS = 1500
MAX_STORED = 160_000_000  # Numbers in the inverse blocks of the components: 1.3 GB.


def dense_budget(components: int) -> int:
    """The most unknowns of a dense system, by default."""
    return min(UNKNOWNS_PER_COMPONENT * (1 + components), DENSE_LIMIT)


def budget(components: int, goal: Goal, max_unknowns: int | None) -> int:
    """The most unknowns of a mesh: the default, or the caller's `max_unknowns` as far as the memory allows."""
    iterative_length = 0  # The most unknowns of one component in the Kronecker form.
    if components > DENSE_COMPONENTS:
        # Merged components double the blocks. In time, each of four complex shifts has its own.
        blocks_per_component = 8 if goal.instant else 2
        iterative_length = math.isqrt(MAX_STORED // (components * blocks_per_component))
    if max_unknowns:
        return min(max_unknowns, max(DENSE_CEILING, 2 * components * iterative_length))
    return max(dense_budget(components), components * min(UNKNOWNS_PER_COMPONENT, iterative_length))


class Solvers:
    """Chooses dense factors for a small system, and an iteration for a large one until that fails.

    Attributes
    ----------
    has_fallen_back : bool
        Whether an iteration has failed. Later systems are factored, and should stay within `DENSE_LIMIT`.
    """

    def __init__(self) -> None:
        self.has_fallen_back = False

    def is_dense(self, system: System) -> bool:
        """Whether a system is to be factored."""
        unknowns, components = system.load.size, len(system.load)
        if self.has_fallen_back or unknowns <= DENSE_UNKNOWNS or components <= DENSE_COMPONENTS:
            return True
        largest_group = max(len(members) for members, _ in system.groups)
        has_small_groups = largest_group <= DENSE_COMPONENTS or largest_group * system.grid.length <= DENSE_UNKNOWNS
        return has_small_groups and unknowns <= DENSE_LIMIT

    def choose(self, system: System, envelope: Array, least_size: float) -> DirectSolver | IterativeSolver:
        """The solver for a system. The other parameters are those of `IterativeSolver`."""
        if self.is_dense(system):
            return DirectSolver(system, scaled_groups(system, envelope))
        return IterativeSolver(KroneckerSystem.of(system), envelope, least_size)

    def fall_back(self, system: System) -> None:
        """Factor the dense matrix from now on. Raises UnsuitableMethod if this system is too large for that."""
        if system.load.size > DENSE_LIMIT:
            raise UnsuitableMethod(
                f"The iteration failed on this system of {len(system.load):,} components, and its "
                f"{system.load.size:,} unknowns are too many to factor: the limit is {DENSE_LIMIT:,}."
            )
        self.has_fallen_back = True

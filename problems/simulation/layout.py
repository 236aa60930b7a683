"""What the kernels are told, and where they write."""

import math
from typing import NamedTuple

from ie_solver.arrays import Array
from problems.simulation.events import Events
from problems.simulation.motion import Motion

# A walker's entries. LOWEST is the lowest start that is not yet ruined, BEFORE the capital before the last
# jump, PATIENCE the events and steps that its stage has left, and LEFT the paths that have not begun.
TIME, END, CAPITAL, BEFORE, LEVER, COMPONENT, LOWEST, STAGE, LEVEL, PATIENCE, LEFT, JUMPS = range(12)
WALKER_SIZE = JUMPS + 1

# A tally is [row, capital, power]: sums of the powers of what is measured. Row k has the ruins in stage k.
# The last three rows count a path only at the first capital that it concerns.
STOPPED = -3  # The weight of the paths that were stopped at the end of the last stage.
TIRED = -2  # The part of it that was not yet far from ruin.
LOST = -1  # The number of paths that were dropped, in any stage, while not yet far from ruin.
EXTRA_ROWS = 3

RUIN_TIME, DEFICIT = range(2)


class Aim(NamedTuple):
    """What to tally at ruin: the powers, up to twice the `order`, of the `measure` in its `unit`.

    Only a deficit above `deficit` counts. A `discount` ends each path at an exponential time of that rate.
    """

    horizon: float = math.inf
    discount: float = 0.0
    deficit: float = -1.0
    measure: int = RUIN_TIME
    order: int = 0
    unit: float = 1.0


class Plan(NamedTuple):
    """When paths are thinned. By default they never are.

    Stage k ends when a path has gained level·riseᵏ, or has taken work·2ᵏ events and steps. Half of the paths
    then go on with twice the weight, which keeps every mean. A path is far from ruin once it has gained both
    the level and its own starting capital.
    """

    level: float = math.inf
    rise: float = 2.0
    work: float = math.inf
    stages: int = 0


class Job(NamedTuple):
    """Paths from increasing `capitals`. `start[i]` is the chance of starting in a component before i."""

    events: Events
    motion: Motion
    plan: Plan
    aim: Aim
    capitals: Array
    start: Array

"""What the path kernel is told, and the layout of the arrays in which it writes."""

import math
from typing import NamedTuple

from ie_solver.arrays import Array
from problems.simulation.events import Events
from problems.simulation.motion import Motion

# A walker is an array with the state of a block of paths between two calls of the kernel. These are its entries.
TIME = 0  # The time on the path that is under way.
END = 1  # The time at which that path ends: the horizon, or an exponential time under a discount.
CAPITAL = 2  # The capital from the lowest start that is not yet ruined.
BEFORE = 3  # That capital just before the last jump.
SENSITIVITY = 4  # The derivative of the capital by the starting capital.
COMPONENT = 5  # The component of the generator: the state of the chain.
LOWEST = 6  # The index of the lowest start that is not yet ruined. It is the number of starts once the path is over.
STAGE = 7  # The stage of thinning.
LEVEL = 8  # The gain at which the stage ends.
WORK_LEFT = 9  # The events and time steps after which the stage ends.
PATHS_LEFT = 10  # The paths that have not begun.
JUMPS = 11  # The jumps of all paths so far.
WALKER_SIZE = JUMPS + 1

# A tally is an array [row, capital, power] with sums of the powers of what is measured. Row k has the ruins in
# stage k. Three more rows follow. The kernel enters a path in them only at the lowest capital that it concerns,
# and a cumulative sum over the capitals completes them.
STOPPED = -3  # The weight of the paths that were stopped at the end of the last stage.
STOPPED_NEAR_RUIN = -2  # The part of that weight which was not yet far from ruin.
DROPPED_NEAR_RUIN = -1  # The number of paths that were dropped, in any stage, while not yet far from ruin.
EXTRA_ROWS = 3

# What can be measured at ruin.
RUIN_TIME = 0
DEFICIT = 1


class Aim(NamedTuple):
    """What a run estimates: the probability of ruin, or a moment of its time or deficit.

    Attributes
    ----------
    horizon : float
        Only ruin up to this time counts.
    discount : float
        Each path ends at an exponential time of this rate, so that the probability becomes E exp(−discount·τ).
    deficit : float
        Only ruin with a larger deficit counts. If it is negative, every ruin counts.
    measure : {RUIN_TIME, DEFICIT}
        What is measured at ruin.
    order : {0, 1, 2}
        A probability, a mean or a variance. The powers of the measure up to twice the order are tallied.
    unit : float
        A typical size of the measure, by which it is divided so that its powers do not overflow.
    """

    horizon: float = math.inf
    discount: float = 0.0
    deficit: float = -1.0
    measure: int = RUIN_TIME
    order: int = 0
    unit: float = 1.0


class ThinningPlan(NamedTuple):
    """When paths are thinned by Russian roulette. By default they never are.

    Stage k ends when a path has gained level·riseᵏ, or has taken work·2ᵏ events and steps. Half of the paths
    then go on with twice the weight, which keeps every mean. A path is *far from ruin* once it has gained both
    the level and its own starting capital.

    Attributes
    ----------
    level : float
        The gain that ends stage 0.
    rise : float
        The ratio of one stage's level to that of the stage before.
    work : float
        The number of events and time steps that ends stage 0.
    stages : int
        The number of the last stage, at whose end a path is stopped.
    """

    level: float = math.inf
    rise: float = 2.0
    work: float = math.inf
    stages: int = 0


class Job(NamedTuple):
    """All that the kernel needs to walk paths.

    Attributes
    ----------
    events, motion
        The model: its jumps and switches, and what the capital does between them.
    plan, aim
        When to thin the paths, and what to tally.
    capitals : Array
        The starting capitals, in increasing order. One path serves them all.
    start_cdf : Array
        Entry i is the probability of starting in a component before i.
    """

    events: Events
    motion: Motion
    plan: ThinningPlan
    aim: Aim
    capitals: Array
    start_cdf: Array


def tally_shape(plan: ThinningPlan, aim: Aim, capitals: Array) -> tuple[int, int, int]:
    """The numbers of rows, capitals and powers in a tally."""
    return plan.stages + 1 + EXTRA_ROWS, len(capitals), 2 * aim.order + 1

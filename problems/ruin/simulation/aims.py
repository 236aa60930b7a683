"""The quantities that can be simulated, and what is known of them without a path."""

import math

from problems.core.process import Process
from problems.core.quantity import Options
from problems.errors import BadKey
from problems.ruin.quantities.given_ruin import require_ruin
from problems.ruin.quantities.ruin_time import why_moment_is_infinite
from problems.simulation.layout import DEFICIT, RUIN_TIME, Aim
from problems.simulation.rare_sizes import lacks_moment

# Each with what it measures at ruin, and the order of the moment.
SIMULATED = {
    "ruin": (RUIN_TIME, 0),
    "ruin-time-transform": (RUIN_TIME, 0),
    "ruin-time-mean": (RUIN_TIME, 1),
    "ruin-time-variance": (RUIN_TIME, 2),
    "deficit-mean": (DEFICIT, 1),
}


def read_aim(process: Process, quantity: str, options: Options) -> Aim:
    given = options.given_keys()
    for key in given.keys() - {"horizon", "discount", "deficit"}:
        raise BadKey(key, "this option cannot be simulated.")
    measure, order = SIMULATED[quantity]
    if order:
        require_ruin(process, quantity)
    unit = process.dynamics.length if measure == DEFICIT else process.dynamics.duration
    return Aim(measure=measure, order=order, unit=unit, **given)


def known_value(process: Process, aim: Aim) -> tuple[float, tuple[str, ...]] | None:
    """A value that no run of finite length could show, with the reason."""
    if process.dynamics.is_safe:
        return 0.0, process.regime.notes
    if aim.order and (reason := why_infinite(process, aim, aim.order)):
        return math.inf, (f"The moment of order {aim.order} is infinite: {reason}.",)
    if not aim.order and is_ultimate(aim) and aim.deficit < 0 and process.regime.is_certain:
        return 1.0, process.regime.notes
    return None


def is_ultimate(aim: Aim) -> bool:
    return aim.horizon == math.inf and not aim.discount


def why_infinite(process: Process, aim: Aim, order: int) -> str:
    """Why the measure has no moment of this order, given ruin; or nothing."""
    if aim.measure == RUIN_TIME:
        return why_moment_is_infinite(process, order) if is_ultimate(aim) else ""
    # A capital that is not driven back passes ever higher levels from which one claim can ruin it.
    needed = order + (max(0.0, 1 - process.regime.growth) if is_ultimate(aim) and process.regime.trend >= 0 else 0)
    lacks = any(lacks_moment(tail, needed) for _, tail in process.dynamics.falls)
    return f"the claims have no moment of order {needed:g}" if lacks else ""

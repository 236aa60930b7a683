"""The quantities that can be simulated, and what is known of them without a path."""

import math

from problems.core.process import Process
from problems.core.quantity import Options
from problems.errors import BadKey
from problems.ruin.quantities.given_ruin import require_possible_ruin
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
SIMULATED_OPTIONS = ("horizon", "discount", "deficit")


def read_aim(process: Process, quantity: str, options: Options) -> Aim:
    """What the simulator is to tally at ruin, for a quantity of `SIMULATED`.

    Raises
    ------
    InputError
        If an option cannot be simulated, or the quantity is given ruin and ruin is impossible.
    """
    given = options.given_keys()
    refused = [key for key in given if key not in SIMULATED_OPTIONS]
    if refused:
        raise BadKey(refused[0], "this option cannot be simulated.")
    measure, order = SIMULATED[quantity]
    if order:
        require_possible_ruin(process, quantity)
    unit = process.dynamics.length if measure == DEFICIT else process.dynamics.duration
    return Aim(measure=measure, order=order, unit=unit, **given)


def known_value(process: Process, aim: Aim) -> tuple[float, tuple[str, ...]] | None:
    """A value that no run of finite length could show, with notes that say why. None if a run is needed."""
    if process.dynamics.is_safe:
        return 0.0, process.regime.notes
    if aim.order:
        reason = why_infinite(process, aim, aim.order)
        if reason:
            return math.inf, (f"The moment of order {aim.order} is infinite: {reason}.",)
        return None
    counts_every_ruin = _is_ultimate(aim) and aim.deficit < 0
    if counts_every_ruin and process.regime.is_certain:
        return 1.0, process.regime.notes
    return None


def why_infinite(process: Process, aim: Aim, order: int) -> str:
    """Why the aim's measure has no moment of this order given ruin, or an empty string if it has one."""
    if aim.measure == RUIN_TIME:
        return why_moment_is_infinite(process, order) if _is_ultimate(aim) else ""
    needed_order: float = order
    if _is_ultimate(aim) and process.regime.trend >= 0:
        # A capital that is not driven back passes ever higher levels from which one claim can ruin it.
        needed_order += max(0.0, 1 - process.regime.growth)
    if any(lacks_moment(tail, needed_order) for _, tail in process.dynamics.falls):
        return f"the claims have no moment of order {needed_order:g}"
    return ""


def _is_ultimate(aim: Aim) -> bool:
    """Whether ruin counts in full however late it comes."""
    return aim.horizon == math.inf and not aim.discount

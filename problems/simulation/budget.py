"""How much work a fund or a portfolio may take, whose paths can be of any length."""

import math

from problems.errors import BadKey

USUAL_PATHS = 100_000
EVENTS_PER_PATH = 2**12  # The usual paths then take half a minute at most.
FEWEST_PATHS = 100  # A capped run with fewer could not tell its own error.


def allowed_events(paths: int, least: float, reason: str) -> float:
    """The number of events that a run may take.

    Parameters
    ----------
    paths : int
        The paths that the user asked for. More than the usual number allow more events.
    least : float
        The events that an honest estimate needs.
    reason : str
        Why it needs so many, as a clause for the message.

    Raises
    ------
    BadKey
        If `least` is more than is allowed. The message names the `paths` that would allow it.
    """
    allowed = EVENTS_PER_PATH * max(paths, USUAL_PATHS)
    if least > allowed:
        needed_paths = least / EVENTS_PER_PATH
        power_of_ten = 10 ** math.floor(math.log10(needed_paths))
        rounded_up = math.ceil(needed_paths / power_of_ten) * power_of_ten
        advice = f"Use solve, or allow that with paths = {rounded_up:.0e}."
        raise BadKey("paths", f"{reason}, so an honest estimate takes about {least:.1e} events. {advice}")
    return allowed


def affordable_paths(paths: int, events: float) -> tuple[int, list[str]]:
    """Cap the number of paths, if each takes about `events` events.

    Returns
    -------
    paths : int
        The paths to walk.
    notes : list of str
        A note if they are fewer than were asked for.

    Raises
    ------
    BadKey
        If too few paths could be afforded.
    """
    allowed = allowed_events(paths, min(paths, FEWEST_PATHS) * events, "the paths are long")
    if paths * events <= allowed:
        return paths, []
    fewer = round(allowed / events)
    return fewer, [f"A path takes about {events:.2g} events, so the run was capped at {fewer:,}. Raise paths for more."]

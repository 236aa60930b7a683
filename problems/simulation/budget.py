"""How much work a fund or a portfolio may take, whose paths can be of any length."""

import math

from problems.errors import BadKey

USUAL_PATHS = 100_000
EVENTS_A_PATH = 2**12  # The usual paths then take half a minute at most.
FEWEST_PATHS = 100  # A capped run with fewer could not tell its own error.


def allowed_events(paths: int, least: float, reason: str) -> float:
    """The events that a run may take. It is refused if it needs more than those."""
    allowed = EVENTS_A_PATH * max(paths, USUAL_PATHS)
    if least > allowed:
        digit = 10 ** math.floor(math.log10(least / EVENTS_A_PATH))
        enough = math.ceil(least / EVENTS_A_PATH / digit) * digit
        advice = f"Use solve, or allow that with paths = {enough:.0e}."
        raise BadKey("paths", f"{reason}, so an honest estimate takes about {least:.1e} events. {advice}")
    return allowed


def affordable_paths(paths: int, events: float) -> tuple[int, list[str]]:
    """The paths to walk if each takes so many events, with a note if they are fewer than were asked for."""
    allowed = allowed_events(paths, min(paths, FEWEST_PATHS) * events, "the paths are long")
    if paths * events <= allowed:
        return paths, []
    fewer = round(allowed / events)
    return fewer, [f"A path takes about {events:.2g} events, so the run was capped at {fewer:,}. Raise paths for more."]

"""Counts of work and of workers, as users ask for them."""

import math
import os
from numbers import Integral, Real
from typing import Any

from problems.errors import BadKey


def whole_count(key: str, value: Any, least: int, most: float) -> int:
    """Check a count that a user gave. It may be a float such as 1e6.

    Parameters
    ----------
    key : str
        The name of the count, for the message.
    value : object
        What was given.
    least, most
        The limits, which are allowed. `most` may be infinite.

    Raises
    ------
    BadKey
        If the value is no whole number within the limits.
    """
    is_whole = isinstance(value, Integral) or (isinstance(value, Real) and float(value).is_integer())
    if isinstance(value, bool) or not is_whole or not least <= value <= most:
        upper_limit = f" to {most:,}" if most < math.inf else ""
        shown = f"{value:g}" if isinstance(value, float) else f"{value!r:.40}"
        raise BadKey(key, f"must be a whole number from {least}{upper_limit}, not {shown}.")
    return int(value)


def cores() -> int:
    """The number of cores on which this process may run."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1

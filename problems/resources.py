"""Counts of work and of workers, as users ask for them."""

import math
import os
from numbers import Integral, Real
from typing import Any

from problems.errors import BadKey


def whole_count(key: str, value: Any, least: int, most: float) -> int:
    is_whole = isinstance(value, Integral) or (isinstance(value, Real) and float(value).is_integer())
    if isinstance(value, bool) or not is_whole or not least <= value <= most:
        limit = f" to {most:,}" if most < math.inf else ""
        shown = f"{value:g}" if isinstance(value, float) else f"{value!r:.40}"
        raise BadKey(key, f"must be a whole number from {least}{limit}, not {shown}.")
    return int(value)


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1

"""The rows of a sweep, which its file, its frame and its printed table share."""

import os
import re
from collections.abc import Iterator
from numbers import Real
from typing import Any

import numpy as np

from problems.distributions.foreign import Foreign
from problems.studies.sweep.grid import Grid
from problems.studies.tasks import Outcome, one_line

MAX_LIST_ENTRIES = 100  # A longer list, such as one of observations, ends in "...".
MEMORY_ADDRESS = re.compile(r" at 0x[0-9a-fA-F]+")


def column_names(grid: Grid) -> list[str]:
    """The names of the cells in `point_rows`."""
    return ["point", *grid.keys, "quantity", "at", "value", "error", "status", "note"]


def point_rows(grid: Grid, number: int, outcome: Outcome) -> Iterator[list[Any]]:
    """The rows of the point with this number (from 0): one for each of `at`, with NaN for a missing number."""
    question = [number + 1, *map(label, grid.values(number)), grid.quantity.name]
    at = grid.at if len(grid.at) else [np.nan]
    columns = np.broadcast_arrays(at, outcome.value, outcome.error)
    for numbers in np.transpose(columns).tolist():
        yield [*question, *numbers, str(outcome.status), outcome.note]


def label(value: Any) -> Any:
    """A key's value as a cell: a number, or else one line of text that is the same in every process."""
    if isinstance(value, Real) and not isinstance(value, bool):
        return value
    if isinstance(value, str | os.PathLike):
        return one_line(str(value))
    if isinstance(value, dict):
        pairs = ", ".join(f"{key} = {label(entry)}" for key, entry in value.items())
        return one_line("{" + pairs + "}")
    if isinstance(value, list | tuple | np.ndarray):
        entries = [str(label(entry)) for entry in value[:MAX_LIST_ENTRIES]]
        if len(value) > MAX_LIST_ENTRIES:
            entries.append("...")
        return one_line("[" + ", ".join(entries) + "]")
    name = getattr(value, "__name__", None)
    if not name:
        is_frozen_scipy_law = hasattr(value, "dist")
        name = repr(Foreign(value) if is_frozen_scipy_law else value)
    return one_line(MEMORY_ADDRESS.sub("", name))

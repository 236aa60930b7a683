"""One solve among many: what is asked, what comes back, and how it travels to a worker."""

from __future__ import annotations

import io
import pickle
from dataclasses import dataclass
from enum import StrEnum
from typing import TYPE_CHECKING, Any

import numpy as np

from ie_solver.arrays import Array
from problems.distributions.foreign import Foreign
from problems.errors import InputError

if TYPE_CHECKING:
    from problems.model import Model

LONGEST_NOTE = 1000  # Characters. A user's exception can say anything.


class Status(StrEnum):
    """A task that failed would fail again. One that crashed may not, on a machine with more memory."""

    ok = "ok"
    unconverged = "unconverged"
    failed = "failed"
    crashed = "crashed"


@dataclass(frozen=True)
class Outcome:
    """`value` and `error` are for the stationary start, and NaN where there is no result. `note` is one line."""

    status: Status
    note: str = ""
    value: Array | float = np.nan
    error: Array | float = np.nan

    @classmethod
    def of_error(cls, error: Exception) -> Outcome:
        if isinstance(error, MemoryError):
            return cls(Status.crashed, "There is not enough memory.")
        reason = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        return cls(Status.failed, one_line(reason))


def one_line(text: str) -> str:
    return "".join(mark if mark.isprintable() else " " for mark in text[:LONGEST_NOTE])


@dataclass(frozen=True)
class Task:
    """`settings` are the keywords of `Model.solve_quietly`."""

    model: Model
    quantity: str
    at: Array
    settings: dict[str, Any]

    def solve(self) -> Outcome:
        try:
            result = self.model.solve_quietly(self.quantity, self.at, **self.settings)
        except Exception as error:
            return Outcome.of_error(error)
        status = Status.ok if result.converged else Status.unconverged
        return Outcome(status, one_line(" ".join(result.notes)), result.value, result.error)

    def packed(self) -> bytes | None:
        """None if the task cannot leave this process, as with a lambda."""
        parcel = io.BytesIO()
        try:
            _Packer(parcel).dump(self)
        except Exception:
            return None
        return parcel.getvalue()


class _Packer(pickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        """A frozen scipy law travels without its tables, which hold local functions."""
        if type(value) is Foreign and hasattr(value.source, "dist"):
            return Foreign, (value.source,)
        return NotImplemented


def solve_packed(parcel: bytes) -> Outcome | None:
    """None if the task needs what this process lacks, such as a class of the user's script."""
    try:
        task = pickle.loads(parcel)
    except Exception:
        return None
    return task.solve()

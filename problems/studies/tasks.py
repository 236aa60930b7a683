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

MAX_NOTE_LENGTH = 1000  # Characters. A user's exception can say anything.


class Status(StrEnum):
    """How a task ended. One that failed would fail again. One that crashed may not, on a machine with more memory."""

    ok = "ok"
    unconverged = "unconverged"
    failed = "failed"
    crashed = "crashed"


@dataclass(frozen=True)
class Outcome:
    """What comes back from a task.

    Attributes
    ----------
    status : Status
        How the task ended.
    note : str
        Why it failed, or else the notes of its result, on one line.
    value, error : ndarray of shape (points,), or float
        For the stationary start. They are NaN if there is no result.
    """

    status: Status
    note: str = ""
    value: Array | float = np.nan
    error: Array | float = np.nan

    @classmethod
    def of_error(cls, error: Exception) -> Outcome:
        """The outcome of a task that raised this error."""
        if isinstance(error, MemoryError):
            return cls(Status.crashed, "There is not enough memory.")
        reason = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        return cls(Status.failed, one_line(reason))


def one_line(text: str) -> str:
    """The start of a text, with a space for each line break or other character that does not print."""
    return "".join(character if character.isprintable() else " " for character in text[:MAX_NOTE_LENGTH])


@dataclass(frozen=True)
class Task:
    """One call of `model.solve_quietly(quantity, at, **settings)`."""

    model: Model
    quantity: str
    at: Array
    settings: dict[str, Any]

    def solve(self) -> Outcome:
        """Solve in this process. An exception becomes an outcome, so that the other tasks go on."""
        try:
            result = self.model.solve_quietly(self.quantity, self.at, **self.settings)
        except Exception as error:
            return Outcome.of_error(error)
        status = Status.ok if result.converged else Status.unconverged
        return Outcome(status, one_line(" ".join(result.notes)), result.value, result.error)

    def packed(self) -> bytes | None:
        """The pickled task, or None if it cannot leave this process, as when it holds a lambda."""
        stream = io.BytesIO()
        try:
            _TaskPickler(stream).dump(self)
        except Exception:
            return None
        return stream.getvalue()


class _TaskPickler(pickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        """A frozen scipy law travels without its tables, which hold local functions."""
        if type(value) is Foreign and hasattr(value.source, "dist"):
            return Foreign, (value.source,)
        return NotImplemented


def solve_packed(pickled_task: bytes) -> Outcome | None:
    """Solve a task on a worker. Gives None if it needs what the worker lacks, such as a class of the user's script."""
    try:
        task = pickle.loads(pickled_task)
    except Exception:
        return None
    return task.solve()

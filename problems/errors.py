"""The error that bad input raises."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches

from ie_solver.errors import EquationError

# Characters kept of a message that quotes a huge name or value. Its start names the key, and its end the cause.
KEPT_START, KEPT_END = 200, 400


class InputError(ValueError):
    """Bad input. The message is one line that names the key and the cause."""

    def __str__(self) -> str:
        return _one_line(super().__str__())


class BadKey(InputError):
    """A fault in one key. The keys that hold that key put their names before it."""

    def __init__(self, key: str, cause: str) -> None:
        super().__init__(key, cause)
        self.key, self.cause = key, cause

    def __str__(self) -> str:
        return _one_line(f"{self.key}: {self.cause}")


def _one_line(message: str) -> str:
    if len(message) > KEPT_START + KEPT_END:
        message = f"{message[: KEPT_START - 1]}…{message[-KEPT_END:]}"
    return "".join(mark if mark.isprintable() else " " for mark in message)


@contextmanager
def as_input_error() -> Iterator[None]:
    """What the engine refuses is bad input too."""
    try:
        yield
    except EquationError as error:
        raise InputError(str(error)) from error


def suggestion(word: object, choices: Iterable[str]) -> str:
    """A sentence that offers the choice nearest to a mistyped word, or else lists them all."""
    choices = list(choices)
    near = get_close_matches(str(word).lower(), choices, n=1)
    return f"Did you mean {near[0]}?" if near else f"Choose from: {', '.join(choices)}."

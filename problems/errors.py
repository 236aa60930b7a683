"""The error that bad input raises."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches

from ie_solver.errors import EquationError

# Characters kept of a message that quotes a huge name or value. Its start names the key, and its end the cause.
KEPT_START = 200
KEPT_END = 400


class InputError(ValueError):
    """Bad input: a key of a model, an option of a question, or a file.

    It is a `ValueError`. Its message is one line that names the key or the file, and says what is wrong.
    A tolerance that is missed is no such error: it gives a `ConvergenceWarning`.

    Examples
    --------
    >>> import problems
    >>> try:
    ...     problems.CramerLundberg(claim_intensity=-1, claim_size=[1, 2], loading=0.2)
    ... except problems.InputError as error:
    ...     print(error)
    claim_intensity: must be greater than 0, not -1.
    """

    def __str__(self) -> str:
        return _one_line(super().__str__())


class BadKey(InputError):
    """A fault in one key. The message is "key: cause".

    Parameters
    ----------
    key : str
        The name of the key. The keys that hold it put their names before it, as in ``claim_size.mean``.
    cause : str
        What is wrong, and how to mend it.
    """

    def __init__(self, key: str, cause: str) -> None:
        super().__init__(key, cause)
        self.key = key
        self.cause = cause

    def __str__(self) -> str:
        return _one_line(f"{self.key}: {self.cause}")


def _one_line(message: str) -> str:
    """The message without line breaks or control characters, and with the middle of a long one left out."""
    if len(message) > KEPT_START + KEPT_END:
        message = f"{message[: KEPT_START - 1]}…{message[-KEPT_END:]}"
    return "".join(character if character.isprintable() else " " for character in message)


@contextmanager
def as_input_error() -> Iterator[None]:
    """Turn an EquationError into an InputError, since what the engine refuses is bad input too."""
    try:
        yield
    except EquationError as error:
        raise InputError(str(error)) from error


def suggestion(word: object, choices: Iterable[str]) -> str:
    """A sentence that offers the choice nearest to a mistyped word, or else lists them all."""
    choices = list(choices)
    nearest = get_close_matches(str(word).lower(), choices, n=1)
    if nearest:
        return f"Did you mean {nearest[0]}?"
    return f"Choose from: {', '.join(choices)}."

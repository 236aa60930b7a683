"""A formula's value with its error, and the failure of one of its conditions."""

from typing import Any, NamedTuple

from problems.errors import InputError


class Estimate(NamedTuple):
    """A number or an array, with a bound on its absolute error."""

    value: Any
    error: Any = 0.0


class Unmet(InputError):
    """A condition of a formula fails.

    Parameters
    ----------
    need : str
        The condition, in words that complete the sentence "It needs ...".
    """

    def __init__(self, need: str) -> None:
        super().__init__(need)
        self.need = need

    def __str__(self) -> str:
        return f"It needs {self.need}."

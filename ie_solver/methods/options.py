"""Checks of the options that methods take."""

from typing import Any

from ie_solver.errors import EquationError


def whole_number(value: Any, name: str, low: int, high: int) -> int:
    """Check that an option is an integer in a range, and return it as an `int`.

    Parameters
    ----------
    value : object
        What the user gave. Any integer type but `bool` is accepted.
    name : str
        The option's name, for the message.
    low, high : int
        The least and the largest value allowed.

    Raises
    ------
    EquationError
        If the value is no integer, or lies outside the range.
    """
    is_integer = hasattr(value, "__index__") and not isinstance(value, bool)
    if not is_integer or not low <= value <= high:
        raise EquationError(f"{name}: must be a whole number from {low} to {high:,}, not {value!r}.")
    return int(value)

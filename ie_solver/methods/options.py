"""Checks of the options that methods take."""

from typing import Any

from ie_solver.errors import EquationError


def whole_number(value: Any, name: str, low: int, high: int) -> int:
    """A method's option, checked."""
    if isinstance(value, bool) or not hasattr(value, "__index__") or not low <= value <= high:
        raise EquationError(f"{name}: must be a whole number from {low} to {high:,}, not {value!r}.")
    return int(value)

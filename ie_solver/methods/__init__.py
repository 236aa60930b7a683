"""The methods, by name. Each is imported when it is first used."""

from importlib import import_module
from inspect import signature
from typing import Any

from ie_solver.errors import EquationError, UnsuitableMethod
from ie_solver.goal import Goal, Method

METHODS = ("galerkin", "collocation", "quadrature", "moments")
METHODS_IN_TIME = METHODS[:2]
DEFAULT = METHODS[0]


def create_method(name: str, goal: Goal, **options: Any) -> Method:
    if goal.instant and name in METHODS and name not in METHODS_IN_TIME:
        raise UnsuitableMethod(f"method: {name} cannot follow an equation in time. Use {DEFAULT}.")
    if name not in METHODS:
        raise EquationError(f"method: {name!r} is unknown. Choose from: {', '.join(METHODS)}.")
    kind = getattr(import_module(f"{__name__}.{name}"), name.title())
    if options:
        known = signature(kind).parameters
        for option in options:
            if option not in known:
                raise EquationError(f"{option}: not an option of {name}, which takes: {', '.join(known)}.")
    return kind(**options)


def whole_number(value: Any, name: str, low: int, high: int) -> int:
    """A method's option, checked."""
    if isinstance(value, bool) or not hasattr(value, "__index__") or not low <= value <= high:
        raise EquationError(f"{name}: must be a whole number from {low} to {high:,}, not {value!r}.")
    return int(value)

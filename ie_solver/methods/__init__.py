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
    for option in options.keys() - options_of(name) if options else ():
        raise EquationError(f"{option}: not an option of {name}, which takes: {', '.join(options_of(name))}.")
    kind = _method_class(name)
    if goal.instant and name not in METHODS_IN_TIME:
        raise UnsuitableMethod(f"method: {name} cannot follow an equation in time. Use {DEFAULT}.")
    return kind(**options)


def options_of(name: str) -> list[str]:
    return list(signature(_method_class(name)).parameters)


def _method_class(name: str) -> Any:
    if not isinstance(name, str) or name not in METHODS:
        raise EquationError(f"method: {name!r:.40} is unknown. Choose from: {', '.join(METHODS)}.")
    return getattr(import_module(f"{__name__}.{name}"), name.title())


def whole_number(value: Any, name: str, low: int, high: int) -> int:
    """A method's option, checked."""
    if isinstance(value, bool) or not hasattr(value, "__index__") or not low <= value <= high:
        raise EquationError(f"{name}: must be a whole number from {low} to {high:,}, not {value!r}.")
    return int(value)

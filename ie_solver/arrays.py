"""Array types, and the one place where users' functions are called."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ie_solver.errors import EquationError

Array = NDArray[Any]
Function = Callable[..., Any]

EPSILON = float(np.finfo(float).eps)


def as_numbers(value: object, name: str) -> Array:
    """`value` as an array of finite floats or complex numbers."""
    if isinstance(value, float) and math.isfinite(value):  # The commonest case, spared the checks on arrays.
        return np.array(value)
    try:
        array = np.asarray(value)
        if array.dtype.kind in "US":
            raise TypeError
        array = array.astype(complex if array.dtype.kind == "c" else float)
    except (TypeError, ValueError, OverflowError):
        raise EquationError(f"{name}: expected numbers, not {value!r:.60}.") from None
    if not np.isfinite(array).all():
        raise EquationError(f"{name}: must be finite, not {array[~np.isfinite(array)][0]}.")
    return array


def sample(function: Function, *points: Array, name: str, components: int | None = None) -> Array:
    """The function's finite values, shaped like the points, or [component, ...] if `components` is given.

    A function that is not vectorised, or that returns a constant, works too.
    """
    points = np.broadcast_arrays(*points)
    flat = [np.ravel(argument) for argument in points]
    with np.errstate(all="ignore"):
        try:
            values = _shaped(function(*(argument.copy() for argument in flat)), flat[0].size, components)
        except EquationError:
            raise
        except Exception:  # Whatever an array upsets, single numbers show the real fault or none.
            values = _one_by_one(function, flat, name, components)
    if not np.isfinite(values).all():
        *_, index = first = tuple(np.argwhere(~np.isfinite(values))[0])
        place = ", ".join(f"{argument[index]:.6g}" for argument in flat)
        raise EquationError(f"{name}: returns {'NaN' if np.isnan(values[first]) else 'inf'} at ({place}).")
    return values.reshape(values.shape[:-1] + points[0].shape)


def _shaped(values: Any, count: int, components: int | None) -> Array:
    if components is not None and isinstance(values, list | tuple) and len(values) == components:
        return np.array([_shaped(entry, count, None) for entry in values])
    array = np.asarray(values)
    array = array.astype(complex if array.dtype.kind == "c" else float, copy=False)
    if components is not None and array.shape == (components,):
        if components == count > 1:
            raise ValueError("a value for each component, or for each point")
        array = array[:, None]
    if components is not None and array.ndim == 2 and len(array) != components:
        raise ValueError("another number of components")
    return np.broadcast_to(array, (count,) if components is None else (components, count))


def _one_by_one(function: Function, flat: list[Array], name: str, components: int | None) -> Array:
    columns = []
    for arguments in zip(*flat, strict=True):
        try:
            value = function(*arguments)
        except (ArithmeticError, TypeError, ValueError) as error:
            place = ", ".join(f"{argument:.6g}" for argument in arguments)
            raise EquationError(f"{name}: fails at ({place}): {error}") from error
        try:
            columns.append(_shaped(value, 1, components))
        except (TypeError, ValueError):
            wanted = "one number" if components in (None, 1) else f"{components} components"
            raise EquationError(f"{name}: must return {wanted} for each point, not {value!r:.60}.") from None
    return np.concatenate(columns, axis=-1)


def rounded(array: Array) -> Array:
    """In double precision, which linear algebra needs."""
    return array.astype(complex if np.iscomplexobj(array) else float)

"""Array types, the check of users' numbers, and the one place where users' functions are called."""

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ie_solver.errors import EquationError

Array = NDArray[Any]
Function = Callable[..., Any]

EPSILON = float(np.finfo(float).eps)


def as_numbers(value: object, name: str) -> Array:
    """Convert a user's value to an array of finite floats or complex numbers.

    Parameters
    ----------
    value : object
        A number, or anything that numpy reads as an array of numbers. Text is refused, even "1".
    name : str
        The argument's name, with which an error message begins.

    Returns
    -------
    ndarray
        A new array with the shape of `value`.

    Raises
    ------
    EquationError
        If the value is not numeric, or an entry is NaN or infinite.
    """
    if isinstance(value, float) and math.isfinite(value):  # The commonest case, spared the checks on arrays.
        return np.array(value)
    try:
        array = np.asarray(value)
        if array.dtype.kind in "US":
            raise TypeError("text is not a number")
        array = as_double(array)
    except (TypeError, ValueError, OverflowError):
        raise EquationError(f"{name}: expected numbers, not {value!r:.60}.") from None
    is_finite = np.isfinite(array)
    if not is_finite.all():
        raise EquationError(f"{name}: must be finite, not {array[~is_finite][0]}.")
    return array


def as_double(array: Array) -> Array:
    """A copy in double precision, which is complex if the array is."""
    return array.astype(complex if array.dtype.kind == "c" else float)


def sample(function: Function, *points: Array, name: str, components: int | None = None) -> Array:
    """Evaluate a user's function, and check its values.

    The function is called once with flat arrays. If that fails, it is called at each point in turn, so a function that
    is not vectorised works too. So does one that returns a constant.

    Parameters
    ----------
    function : callable
        It takes one argument for each array of `points`.
    *points : ndarray
        The arguments, which are broadcast against each other.
    name : str
        What the function is, such as "forcing". An error message begins with it.
    components : int, optional
        The number of values at each point. By default there is one, and the result has no axis for it.

    Returns
    -------
    ndarray
        The values, shaped like the points, or [component, ...] if `components` is given.

    Raises
    ------
    EquationError
        If the function fails, returns the wrong shape, or returns NaN or infinity.
    """
    points = np.broadcast_arrays(*points)
    arguments = [np.ravel(argument) for argument in points]
    with np.errstate(all="ignore"):
        try:
            copies = [argument.copy() for argument in arguments]  # The function may change them in place.
            values = _broadcast_values(function(*copies), arguments[0].size, components)
        except EquationError:
            raise
        except Exception:  # If arrays were the trouble, single numbers work. If not, they show the real fault.
            values = _sample_point_by_point(function, arguments, name, components)
    if not np.isfinite(values).all():
        first_bad = tuple(np.argwhere(~np.isfinite(values))[0])
        point = [argument[first_bad[-1]] for argument in arguments]
        bad_value = "NaN" if np.isnan(values[first_bad]) else "inf"
        raise EquationError(f"{name}: returns {bad_value} at ({_format_point(point)}).")
    return values.reshape(values.shape[:-1] + points[0].shape)


def _broadcast_values(values: Any, count: int, components: int | None) -> Array:
    """What a function returned for `count` points, as [point] or [component, point]. Raises ValueError if it is not."""
    if components is not None and isinstance(values, list | tuple) and len(values) == components:
        # The entries may differ in shape, as in [x, 1].
        return np.array([_broadcast_values(entry, count, None) for entry in values])
    array = np.asarray(values)
    array = array.astype(complex if array.dtype.kind == "c" else float, copy=False)
    if components is None:
        return np.broadcast_to(array, (count,))
    if array.shape == (components,):
        if components == count and count > 1:
            raise ValueError("this may be a value for each component, or one for each point")
        array = array[:, None]
    if array.ndim == 2 and len(array) != components:
        raise ValueError("the number of components is wrong")
    return np.broadcast_to(array, (components, count))


def _sample_point_by_point(function: Function, arguments: list[Array], name: str, components: int | None) -> Array:
    columns = []
    for point in zip(*arguments, strict=True):
        try:
            value = function(*point)
        except (ArithmeticError, TypeError, ValueError) as error:
            raise EquationError(f"{name}: fails at ({_format_point(point)}): {error}") from error
        try:
            columns.append(_broadcast_values(value, 1, components))
        except (TypeError, ValueError):
            expected = "one number" if components in (None, 1) else f"{components} components"
            raise EquationError(f"{name}: must return {expected} for each point, not {value!r:.60}.") from None
    return np.concatenate(columns, axis=-1)


def _format_point(coordinates: Iterable[float]) -> str:
    return ", ".join(f"{coordinate:.6g}" for coordinate in coordinates)

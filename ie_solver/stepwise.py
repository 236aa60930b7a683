"""A coefficient that changes at thresholds."""

from typing import Any

import numpy as np

from ie_solver.arrays import Array, as_numbers
from ie_solver.errors import EquationError


class Stepwise:
    """A piecewise constant coefficient: c(x) = values[i] for breaks[i − 1] ≤ x < breaks[i].

    Multiply a term by it. A plain function with the same steps works too, but the solver must then find them by
    sampling. A `Stepwise` tells it exactly where they are.

    Parameters
    ----------
    breaks : array_like
        The n thresholds, real and strictly increasing.
    values : array_like
        The n + 1 values from left to right. They may be complex. At a break the value on its right holds.

    Attributes
    ----------
    breaks, values : ndarray
        The same, as flat arrays.

    Raises
    ------
    EquationError
        If the breaks are not real and increasing, the lengths do not match, or a number is not finite.

    Examples
    --------
    c(x)·u′ = 1 with u(0) = 0, where the speed c doubles at x = 1:

    >>> from ie_solver import Condition, Derivative, Equation, Stepwise, solve
    >>> speed = Stepwise(breaks=[1], values=[1, 2])
    >>> speed([0.5, 1.0, 1.5])
    array([1., 2., 2.])
    >>> u = solve(Equation(speed * Derivative(), 1, (0, 2), [Condition(0, 0)]))
    >>> print(f"{u(2.0):.6f}")
    1.500000
    """

    def __init__(self, breaks: Any, values: Any) -> None:
        self.breaks = as_numbers(breaks, "breaks").ravel()
        self.values = as_numbers(values, "values").ravel()
        if np.iscomplexobj(self.breaks) or (np.diff(self.breaks) <= 0).any():
            raise EquationError("breaks: must be real, and in increasing order.")
        if len(self.values) != len(self.breaks) + 1:
            raise EquationError(f"values: {len(self.breaks)} break(s) need {len(self.breaks) + 1} values.")

    def __call__(self, points: Array) -> Array:
        """The coefficient at the points, in their shape."""
        interval = self.breaks.searchsorted(points, side="right")
        return self.values[interval]

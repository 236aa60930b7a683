"""The solution of an equation, with its error."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ie_solver.arrays import Array, as_numbers
from ie_solver.equation import Equation
from ie_solver.errors import EquationError
from ie_solver.goal import Approximation


class Solution:
    """u, which can be evaluated anywhere on the domain.

    `converged` says whether the tolerance was reached, and `message` why not. `solver` names what ran, and
    `method` the method to which that belongs. `unknowns` and `seconds` describe the work.
    """

    def __init__(
        self,
        equation: Equation,
        approximation: Approximation,
        method: str,
        seconds: float,
        message: str,
        solve_at: Callable[[Array], "Solution"] | None = None,
        *,
        solver: str = "",
        stop_reason: str = "",
    ) -> None:
        self.equation, self.seconds, self.message = equation, seconds, message
        self.method, self.solver = method, solver or method
        self.converged = not message
        self.stop_reason = (stop_reason or approximation.stop_reason) if message else ""
        self.unknowns = approximation.unknowns
        self._approximation, self._solve_at = approximation, solve_at

    @property
    def obstacle(self) -> str:
        """Another name for `stop_reason`."""
        return self.stop_reason

    def __call__(self, at: Any) -> Array:
        """u: [at] for one unknown, [component, at] for a system."""
        return self.evaluate(at)[0]

    def error(self, at: Any) -> Array:
        """An estimate that covers the true error of `self(at)`."""
        return self.evaluate(at)[1]

    def evaluate(self, at: Any, extend: bool = True) -> tuple[Array, Array]:
        """The values and their errors together. Points beyond those solved for are solved for now, if `extend`."""
        points = points_of(self.equation, at)
        flat = points.ravel()
        values, errors = self._approximation.evaluate(flat)
        low, high = self._approximation.span
        beyond = (flat < low) | (flat > high)
        if extend and self._solve_at and beyond.any():  # A solve for given points stops soon after the last of them.
            values[:, beyond], errors[:, beyond] = self._solve_at(flat[beyond]).evaluate(flat[beyond])
        shape = (len(values), *points.shape) if self.equation.is_system else points.shape
        return values.reshape(shape)[()], errors.reshape(shape)[()]

    def __repr__(self) -> str:
        state = "converged" if self.converged else "not converged"
        return f"<Solution by {self.solver}: {state}, {self.unknowns} unknowns, {1e3 * self.seconds:.3g} ms>"


def points_of(equation: Equation, at: Any) -> Array:
    """`at` as points of the equation's domain."""
    points = as_numbers(at, "at")
    if np.iscomplexobj(points):
        raise EquationError("at: the points must be real.")
    low, high = equation.domain
    if points.size and low <= points.min() and points.max() <= high:
        return points
    slack = 4 * np.spacing(max((abs(end) for end in equation.domain if np.isfinite(end)), default=0.0))
    outside = (points < low - slack) | (points > high + slack)
    if outside.any():
        raise EquationError(f"at: {points[outside][0]:g} lies outside the domain ({low:g}, {high:g}).")
    return np.clip(points, low, high)

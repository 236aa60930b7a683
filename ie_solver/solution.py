"""The solution of an equation, with its error."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ie_solver.arrays import Array, as_numbers
from ie_solver.equation import Equation
from ie_solver.errors import EquationError
from ie_solver.goal import Approximation

END_ROUNDING_ULPS = 4  # A point this few floats outside the domain is taken for its end, rounded.


class Solution:
    """The solution u of an equation, as `solve` returns it. It can be evaluated anywhere on the domain.

    ``u(x)`` gives values, ``u.error(x)`` their estimated errors, and ``u.evaluate(x)`` both at once.

    Attributes
    ----------
    equation : Equation
        The equation that was solved.
    converged : bool
        Whether the tolerance was reached. The error estimate holds either way.
    message : str
        Empty if the tolerance was reached. Otherwise it says why not, and how many digits hold.
    stop_reason : str
        The reason alone, as a clause. It is empty if the tolerance was reached.
    solver : str
        The solver that ran, such as "galerkin" or "march".
    method : str
        The method to which that solver belongs. The two differ only for "march", whose method is "galerkin".
    unknowns : int
        The number of unknowns in the discretisation that gave the solution.
    seconds : float
        The time that the solve took.

    Examples
    --------
    >>> import numpy as np
    >>> from ie_solver import Equation, Identity, Volterra, solve
    >>> u = solve(Equation(Identity() - Volterra(1), forcing=1, domain=(0, 2)), tol=1e-10)  # u = exp
    >>> u.converged, u.solver
    (True, 'galerkin')
    >>> u([0, 1, 2]).round(6)
    array([1.      , 2.718282, 7.389056])
    >>> print(abs(u(1.0) - np.e) <= u.error(1.0) < 1e-9)
    True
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
        self.equation = equation
        self.method = method
        self.solver = solver or method
        self.unknowns = approximation.unknowns
        self.seconds = seconds
        self.message = message
        self.converged = not message
        self.stop_reason = ""
        if not self.converged:
            self.stop_reason = stop_reason or approximation.stop_reason
        self._approximation = approximation
        self._solve_at = solve_at  # Solves again, for points beyond the part of the domain that was computed.

    @property
    def obstacle(self) -> str:
        """Another name for `stop_reason`."""
        return self.stop_reason

    def __call__(self, at: Any) -> Array:
        """The values of u.

        Parameters
        ----------
        at : float or array_like
            Points of the domain, in any shape.

        Returns
        -------
        ndarray or scalar
            In the shape of `at`. For a system, an axis of components comes first.

        Raises
        ------
        EquationError
            If a point is not real and finite, or lies outside the domain.
        """
        values, _ = self.evaluate(at)
        return values

    def error(self, at: Any) -> Array:
        """An estimate of the absolute error of ``u(at)``, made to cover the true error.

        For smooth data it is often 100 to 10,000 times the true error.

        Parameters
        ----------
        at : float or array_like
            Points of the domain, in any shape.

        Returns
        -------
        ndarray or scalar
            Real, and in the shape of ``u(at)``.

        Raises
        ------
        EquationError
            If a point is not real and finite, or lies outside the domain.
        """
        _, errors = self.evaluate(at)
        return errors

    def evaluate(self, at: Any, extend: bool = True) -> tuple[Array, Array]:
        """The values of u and their estimated errors, for the cost of one evaluation.

        Parameters
        ----------
        at : float or array_like
            Points of the domain, in any shape.
        extend : bool, default True
            A solve for given points on an infinite domain may stop soon after the last of them. If `extend` is true,
            points further out are solved for now, at each call. If not, they get the limit of u, with its error.

        Returns
        -------
        values, errors : ndarray or scalar
            Each in the shape of `at`. For a system, an axis of components comes first.

        Raises
        ------
        EquationError
            If a point is not real and finite, or lies outside the domain.
        """
        points = points_of(self.equation, at)
        flat_points = points.ravel()
        values, errors = self._approximation.evaluate(flat_points)

        low, high = self._approximation.span
        is_beyond = (flat_points < low) | (flat_points > high)
        if extend and self._solve_at and is_beyond.any():
            far_points = flat_points[is_beyond]
            far_solution = self._solve_at(far_points)
            values[:, is_beyond], errors[:, is_beyond] = far_solution.evaluate(far_points)

        shape = (len(values), *points.shape) if self.equation.is_system else points.shape
        # Indexing by () turns an array with no axes into a scalar, and leaves any other as it is.
        return values.reshape(shape)[()], errors.reshape(shape)[()]

    def __repr__(self) -> str:
        state = "converged" if self.converged else "not converged"
        return f"<Solution by {self.solver}: {state}, {self.unknowns} unknowns, {1e3 * self.seconds:.3g} ms>"


def points_of(equation: Equation, at: Any) -> Array:
    """Check a user's points against the domain of an equation.

    Parameters
    ----------
    equation : Equation
        It gives the domain.
    at : float or array_like
        The points.

    Returns
    -------
    ndarray
        The points as floats, in their shape. One that lies outside the domain only by rounding is moved to its end.

    Raises
    ------
    EquationError
        If a point is not real and finite, or lies outside the domain.
    """
    points = as_numbers(at, "at")
    if np.iscomplexobj(points):
        raise EquationError("at: the points must be real.")
    low, high = equation.domain
    if points.size and low <= points.min() and points.max() <= high:
        return points

    largest_end = max((abs(end) for end in equation.domain if np.isfinite(end)), default=0.0)
    rounding = END_ROUNDING_ULPS * np.spacing(largest_end)
    is_outside = (points < low - rounding) | (points > high + rounding)
    if is_outside.any():
        raise EquationError(f"at: {points[is_outside][0]:g} lies outside the domain ({low:g}, {high:g}).")
    return np.clip(points, low, high)

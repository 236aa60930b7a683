"""The accuracy asked of a solution, and the interfaces of a method and of what it returns."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ie_solver.arrays import Array
from ie_solver.equation import Equation

# The default absolute tolerance, as a fraction of max|u|. Methods aim for the first. A result at given points is judged
# by up to the second, since rounding allows no better where u crosses 0.
TARGET_ATOL_FRACTION = 1e-15
ACCEPTED_ATOL_FRACTION = 1e-13
LEAST_ALLOWED_ERROR = 1e-300  # It keeps an error ratio from being 0/0.


@dataclass(frozen=True)
class Instant:
    """A time at which to solve ∂u/∂t = operator u − forcing, from u = 0 at time 0.

    Attributes
    ----------
    time : float
        The time.
    rate : bool
        Whether ∂u/∂t is asked for, in place of u.
    """

    time: float
    rate: bool = False


@dataclass(frozen=True)
class Goal:
    """The accuracy asked: error ≤ tol·|u| + atol at given points, or else error ≤ tol·max|u| + atol everywhere.

    Attributes
    ----------
    tol : float
        The relative tolerance.
    atol : ndarray or None
        The absolute tolerance: a column with one entry, or one for each component. None stands for a small fraction of
        max|u|.
    at : ndarray or None
        The points, as a flat array.
    instant : Instant or None
        The time, if the equation is followed in time.
    repeats : int
        About how often the solution will be evaluated, each time at as many points. It counts for a solver whose work
        lies in evaluating.
    """

    tol: float
    atol: Array | None = None
    at: Array | None = None
    instant: Instant | None = None
    repeats: int = 1

    def allowed(self, values: Array, size: float, atol_fraction: float = TARGET_ATOL_FRACTION) -> Array:
        """The absolute error that is allowed in each value.

        Parameters
        ----------
        values : ndarray
            Values of u, [component, point].
        size : float
            max|u| over the domain.
        atol_fraction : float, optional
            The absolute tolerance as a fraction of `size`, if the goal has no `atol`.

        Returns
        -------
        ndarray
            Positive, [component, point].
        """
        magnitudes = np.full(values.shape, size) if self.at is None else np.abs(values)
        atol = atol_fraction * size if self.atol is None else self.atol
        return np.maximum(self.tol * magnitudes + atol, LEAST_ALLOWED_ERROR)

    def error_ratio(self, approximation: "Approximation") -> float:
        """The largest ratio of error to allowed error. It is at most 1 if the goal is met, and infinite for a NaN."""
        _, errors, allowed = self._values_errors_and_allowed(approximation)
        with np.errstate(over="ignore"):
            error_ratio = float((errors / allowed).max(initial=0))
        return math.inf if math.isnan(error_ratio) else error_ratio

    def misses(self, approximation: "Approximation") -> tuple[Array, Array]:
        """The values that `tol` multiplies, and the errors, as flat arrays over wherever the goal is missed."""
        values, errors, allowed = self._values_errors_and_allowed(approximation)
        is_missed = ~(errors <= allowed)  # A NaN misses too.
        return values[is_missed], errors[is_missed]

    def _values_errors_and_allowed(self, approximation: "Approximation") -> tuple[Array, Array, Array]:
        """Each is [component, point]. Without points there is one column: max|u|, and the largest errors."""
        if self.at is None:
            errors = approximation.largest_errors[:, None]
            values = np.full(errors.shape, approximation.size)
            atol_fraction = TARGET_ATOL_FRACTION
        else:
            values, errors = approximation.evaluate(self.at)
            # Where it can, the default absolute tolerance stays a digit below a strict relative one.
            atol_fraction = min(max(self.tol / 10, TARGET_ATOL_FRACTION), ACCEPTED_ATOL_FRACTION)
        with np.errstate(over="ignore"):
            allowed = self.allowed(values, approximation.size, atol_fraction)
        return values, errors, allowed


class Approximation(Protocol):
    """One method's solution at one resolution, with its error estimate."""

    @property
    def unknowns(self) -> int:
        """The number of unknowns in the discretisation."""

    @property
    def size(self) -> float:
        """The largest |u|."""

    @property
    def span(self) -> tuple[float, float]:
        """The part of the domain that was computed. Beyond it the value is the limit of u."""

    @property
    def largest_errors(self) -> Array:
        """Each component's largest error over the whole domain."""

    @property
    def stop_reason(self) -> str:
        """What keeps the error from falling further, as a clause that follows "because"."""

    def evaluate(self, points: Array) -> tuple[Array, Array]:
        """The values and their absolute errors, each [component, point], at a flat array of points of the domain."""


class Method(Protocol):
    """A way to solve an equation from its terms alone. Its constructor takes its options as keywords.

    `solve` and `refinements` raise UnsuitableMethod for an equation that the method cannot take.
    """

    @property
    def stated_order(self) -> float | None:
        """The p for which the error of `refinements` falls like unknowns^(−p) for smooth data, or None if none does."""

    def solve(self, equation: Equation, goal: Goal) -> Approximation:
        """The first approximation that meets the goal, or else the best one found."""

    def refinements(self, equation: Equation, goal: Goal) -> Iterator[Approximation]:
        """Approximations from coarse to fine, for a convergence study."""

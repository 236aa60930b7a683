"""The accuracy asked of a solution, and what a method returns."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ie_solver.arrays import Array
from ie_solver.equation import Equation

# Without `atol`, as shares of the solution's size: the floor that methods aim for, and the one that
# rounding lets them promise where the solution crosses zero.
AIMED_FLOOR = 1e-15
PROMISED_FLOOR = 1e-13


@dataclass(frozen=True)
class Instant:
    """Asks for u at a time, or for its `rate` of change there, where ∂u/∂t = operator u − forcing and u starts at 0."""

    time: float
    rate: bool = False


@dataclass(frozen=True)
class Goal:
    """error ≤ tol·|u| + atol at the points `at`; without them, error ≤ tol·max|u| + atol everywhere.

    `atol` is a column with one entry, or one for each component. `repeats` is about how often the solution will be
    evaluated at as many points, which counts for a solver whose work lies in that.
    """

    tol: float
    atol: Array | None = None
    at: Array | None = None
    instant: Instant | None = None
    repeats: int = 1

    def allowed(self, values: Array, size: float, floor: float = AIMED_FLOOR) -> Array:
        """The error allowed for values [component, point] of a solution whose largest size is `size`."""
        scale = np.full(values.shape, size) if self.at is None else np.abs(values)
        return np.maximum(self.tol * scale + (floor * size if self.atol is None else self.atol), 1e-300)

    def error_ratio(self, approximation: "Approximation") -> float:
        """The largest ratio of error to allowed error: at most 1 where the goal is met."""
        _, errors, allowed = self._judged(approximation)
        with np.errstate(over="ignore"):
            error_ratio = float((errors / allowed).max(initial=0))
        return math.inf if math.isnan(error_ratio) else error_ratio

    def misses(self, approximation: "Approximation") -> tuple[Array, Array]:
        """The sizes against which `tol` counts, and the errors, wherever the goal is missed."""
        sizes, errors, allowed = self._judged(approximation)
        is_missed = ~(errors <= allowed)
        return sizes[is_missed], errors[is_missed]

    def _judged(self, approximation: "Approximation") -> tuple[Array, Array, Array]:
        if self.at is None:
            errors = approximation.largest_errors[:, None]
            values = np.full(errors.shape, approximation.size)
        else:
            values, errors = approximation.evaluate(self.at)
        floor = AIMED_FLOOR if self.at is None else min(max(self.tol / 10, AIMED_FLOOR), PROMISED_FLOOR)
        with np.errstate(over="ignore"):
            return values, errors, self.allowed(values, approximation.size, floor)


class Approximation(Protocol):
    """One method's solution at one resolution."""

    @property
    def unknowns(self) -> int: ...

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
        """What keeps the error from falling further, as a clause for the warning."""

    def evaluate(self, points: Array) -> tuple[Array, Array]:
        """The values and their errors, each [component, point], at any points of the domain."""


class Method(Protocol):
    """A way to solve an equation from its terms alone. Its constructor takes its options as keywords.

    It raises UnsuitableMethod for an equation that it cannot take.
    """

    @property
    def stated_order(self) -> float | None:
        """The power of the unknowns at which the error of `refinements` falls for smooth data, if it is one."""

    def solve(self, equation: Equation, goal: Goal) -> Approximation:
        """The first approximation that meets the goal, or else the best one found."""

    def refinements(self, equation: Equation, goal: Goal) -> Iterator[Approximation]:
        """Approximations from coarse to fine, for a convergence study."""

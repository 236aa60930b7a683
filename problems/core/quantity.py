"""What a quantity is, what it is asked, and what it answers."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np

from ie_solver import ConvergenceStudy, Equation
from ie_solver.arrays import Array, as_numbers
from ie_solver.choosing import METHODS, SOLVERS
from problems.errors import BadKey, suggestion
from problems.keys import LARGEST, Keys

PROBABILITY_ATOL = 1e-15
INVERSION_ATOL = 1e-10
MAX_POINTS = 1_000_000
# What gives an answer without an equation: a formula, the long-run drift, or the inversion of a law's transform.
UNSOLVED = ("formula", "regime", "inversion")

Posed = tuple[Equation, float | None]  # With the horizon, if it is an equation in time.


class Options(Keys):
    """A quantity's options; this one has none."""

    @classmethod
    def noun(cls) -> str:
        return "option"


@dataclass(frozen=True)
class Request:
    """`atol` is None where the user leaves the floor to the quantity."""

    at: Array
    tol: float = 1e-8
    atol: float | None = None
    method: str | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.tol, Real) or not 0 < float(self.tol) < 1:
            raise BadKey("tol", f"must be a number between 0 and 1, not {self.tol!r:.40}.")
        if self.atol is not None and not (isinstance(self.atol, Real) and 0 <= float(self.atol) < np.inf):
            raise BadKey("atol", f"must be a finite number that is at least 0, not {self.atol!r:.40}.")
        if self.method is not None and self.method not in SOLVERS + UNSOLVED:
            raise BadKey("method", f"{self.method!r:.40} is unknown. {suggestion(self.method, SOLVERS)}")

    def atol_or(self, default: float) -> float:
        return default if self.atol is None else self.atol

    @property
    def for_side_problem(self) -> "Request":
        """The request for an equation on the way to the answer, which a special solver may not accept."""
        return self if self.method in METHODS else replace(self, method=None)


@dataclass(frozen=True)
class Answer:
    """Values and errors, [row, at]: row 0 is the model's own start, and any further rows are its states.

    `floor` is the absolute error that counts as converged, and `stop_reason` what kept the error from falling.
    """

    values: Array
    errors: Array
    atol: float = 0.0
    notes: tuple[str, ...] = ()
    stop_reason: str = ""
    solver: str = "formula"

    def error_ratio(self, tol: float) -> float:
        """The largest ratio of error to allowed error."""
        return float(self.error_ratios(tol).max())

    def error_ratios(self, tol: float) -> Array:
        """Each error over its allowed error."""
        with np.errstate(all="ignore"):
            ratios = np.where(self.errors == 0, 0.0, self.errors / (tol * np.abs(self.values) + self.atol))
        return np.nan_to_num(ratios, nan=np.inf)


@dataclass(frozen=True)
class Points:
    """What `at` means for a quantity. `default` gives points from the model and the options."""

    name: str
    default: Callable[[Any, Any], Array]
    rule: str = "at least 0"
    obeys: Callable[[Array], Array] = lambda points: points >= 0

    def check(self, at: Any) -> Array:
        count = len(at) if isinstance(at, list | tuple | range) else np.size(at)
        if count > MAX_POINTS:
            raise BadKey("at", f"has {count:,} points; the limit is {MAX_POINTS:,}.")
        points = np.atleast_1d(as_numbers(at, "at"))
        if points.ndim != 1 or not len(points) or np.iscomplexobj(points):
            raise BadKey("at", "must be one real number, or a flat list of them that is not empty.")
        for point in points[~self.obeys(points)][:1]:
            raise BadKey("at", f"a {self.name} must be {self.rule}, not {point:g}.")
        for point in points[np.abs(points) > LARGEST][:1]:
            raise BadKey("at", f"a {self.name} must be at most {LARGEST:g}, not {point:g}.")
        return points


@dataclass(frozen=True)
class Quantity:
    """`compute(model, request, options)` gives the answer. `points` is None for a quantity without `at`.

    `pose(model, options)` gives the equation, for a quantity that is the solution of one.
    `study(model, request)` gives the convergence study of one that is not.
    `floor(model, options)` is the absolute error that counts as converged for a formula, unless `atol` is given.
    """

    name: str
    summary: str
    compute: Callable[[Any, Request, Any], Answer]
    points: Points | None = None
    options: type[Options] = Options
    pose: Callable[[Any, Any], Posed] | None = None
    default_atol: Callable[[Any, Any], float] = lambda model, options: PROBABILITY_ATOL
    study: Callable[[Any, Request], ConvergenceStudy] | None = None


def as_probability(found: Answer) -> Answer:
    return replace(found, values=found.values.clip(0, 1) + 0.0, errors=found.errors.clip(max=1))


def round_range(end: float) -> Array:
    """Eleven round numbers from 0 to `end` or a little beyond."""
    power = int(np.floor(np.log10(end / 10)))
    step = next(step for step in (1, 2, 5, 10) if step * 10.0**power >= end / 10 * (1 - 1e-9))
    return np.array([float(f"{step * index}e{power}") for index in range(11)])

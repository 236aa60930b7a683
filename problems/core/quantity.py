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

PROBABILITY_ATOL = 1e-15  # The default absolute tolerance of a probability: a few roundings of 1.
INVERSION_ATOL = 1e-10  # The same by a horizon, where inverting a Laplace transform in time costs digits.
MAX_POINTS = 1_000_000
# What gives an answer without an equation: a formula, the long-run drift, or the inversion of a law's transform.
UNSOLVED = ("formula", "regime", "inversion")

Posed = tuple[Equation, float | None]  # An equation, and its horizon if it is an equation in time.


class Options(Keys):
    """The checked options of a quantity. A subclass declares them; this class has none."""

    @classmethod
    def noun(cls) -> str:
        """What messages call one of these keys."""
        return "option"


@dataclass(frozen=True)
class Request:
    """Where a quantity is asked for, and how accurately: error ≤ tol·|value| + atol.

    Attributes
    ----------
    at : ndarray, [point]
        The points. Empty for a quantity that is one number.
    tol : float
        The relative tolerance.
    atol : float or None
        The absolute tolerance. None leaves it to the quantity.
    method : str or None
        The solver. None leaves the choice to the engine.

    Raises
    ------
    BadKey
        If a tolerance is out of range, or the method is unknown.
    """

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
        """The absolute tolerance that was given, or else the default."""
        return default if self.atol is None else self.atol

    @property
    def for_side_problem(self) -> "Request":
        """The request for an auxiliary equation. It keeps a general method, but not a special solver."""
        return self if self.method in METHODS else replace(self, method=None)


@dataclass(frozen=True)
class Answer:
    """The values of a quantity with their estimated errors, before they are judged against the tolerance.

    Attributes
    ----------
    values, errors : ndarray, [row, point]
        Row 0 is for the model's own start, and any further rows are for its states. The errors are absolute.
    atol : float
        The absolute tolerance by which the answer is to be judged.
    notes : tuple of str
        Remarks for the user.
    stop_reason : str
        What kept the error from falling, if anything did.
    solver : str
        The solver that ran, or one of `UNSOLVED`.
    """

    values: Array
    errors: Array
    atol: float = 0.0
    notes: tuple[str, ...] = ()
    stop_reason: str = ""
    solver: str = "formula"

    def error_ratio(self, tol: float) -> float:
        """The largest ratio of error to allowed error. The answer has converged if it is at most 1."""
        return float(self.error_ratios(tol).max())

    def error_ratios(self, tol: float) -> Array:
        """Each error over its allowed error tol·|value| + atol, [row, point]."""
        with np.errstate(all="ignore"):
            allowed = tol * np.abs(self.values) + self.atol
            ratios = np.where(self.errors == 0, 0.0, self.errors / allowed)
        return np.nan_to_num(ratios, nan=np.inf)


@dataclass(frozen=True)
class Points:
    """What `at` means for a quantity.

    Attributes
    ----------
    name : str
        What one point is, such as "capital".
    default : callable
        ``default(model, options)`` chooses points where the user gives none.
    rule : str
        What a point must be, in words.
    obeys : callable
        Marks the points of an array that obey the rule.
    """

    name: str
    default: Callable[[Any, Any], Array]
    rule: str = "at least 0"
    obeys: Callable[[Array], Array] = lambda points: points >= 0

    def check(self, at: Any) -> Array:
        """The user's points as a flat array.

        Raises
        ------
        BadKey
            If there are none or too many, or if one is not real, breaks the rule or is too large.
        """
        count = len(at) if isinstance(at, list | tuple | range) else np.size(at)
        if count > MAX_POINTS:
            raise BadKey("at", f"has {count:,} points; the limit is {MAX_POINTS:,}.")
        points = np.atleast_1d(as_numbers(at, "at"))
        if points.ndim != 1 or not len(points) or np.iscomplexobj(points):
            raise BadKey("at", "must be one real number, or a flat list of them that is not empty.")
        against_rule = points[~self.obeys(points)]
        if len(against_rule):
            raise BadKey("at", f"a {self.name} must be {self.rule}, not {against_rule[0]:g}.")
        too_large = points[np.abs(points) > LARGEST]
        if len(too_large):
            raise BadKey("at", f"a {self.name} must be at most {LARGEST:g}, not {too_large[0]:g}.")
        return points


@dataclass(frozen=True)
class Quantity:
    """Something that a model can be asked for.

    Attributes
    ----------
    name : str
        What the user gives as `quantity`.
    summary : str
        One line for listings.
    compute : callable
        ``compute(model, request, options)`` gives the `Answer`.
    points : Points or None
        What `at` means. None for a quantity that is one number.
    options : type
        The subclass of `Options` that checks its options.
    pose : callable or None
        ``pose(model, options)`` gives the equation and the horizon, if the quantity is the solution of one equation.
    default_atol : callable
        ``default_atol(model, options)`` is the absolute tolerance of a formula for it, unless the user gives one.
    study : callable or None
        ``study(model, request)`` gives the convergence study of a quantity that has no `pose`.
    """

    name: str
    summary: str
    compute: Callable[[Any, Request, Any], Answer]
    points: Points | None = None
    options: type[Options] = Options
    pose: Callable[[Any, Any], Posed] | None = None
    default_atol: Callable[[Any, Any], float] = lambda model, options: PROBABILITY_ATOL
    study: Callable[[Any, Request], ConvergenceStudy] | None = None


def as_probability(answer: Answer) -> Answer:
    """The answer with its values clipped to [0, 1], and its errors to at most 1."""
    values = answer.values.clip(0, 1) + 0.0  # Adding 0.0 turns −0 into 0.
    return replace(answer, values=values, errors=answer.errors.clip(max=1))


def round_range(end: float) -> Array:
    """Eleven evenly spaced round numbers from 0 to `end` or a little beyond."""
    power = int(np.floor(np.log10(end / 10)))
    least_step = end / 10 * (1 - 1e-9)  # An end that is round but for rounding stays the end.
    digit = next(digit for digit in (1, 2, 5, 10) if digit * 10.0**power >= least_step)
    # Parsing the decimal gives 0.3, where 3 * 0.1 does not.
    return np.array([float(f"{digit * index}e{power}") for index in range(11)])

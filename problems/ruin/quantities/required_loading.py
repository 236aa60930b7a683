"""The least loading that keeps the ruin probability within a target. Each trial loading costs one solve."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated, Protocol

import numpy as np
from pydantic import Field

from problems.core.process import Process
from problems.core.quantity import Answer, Quantity, Request
from problems.core.solving import TIGHTEST_TOL
from problems.keys import Finite
from problems.ruin.quantities.probability import CAPITALS, HorizonOptions, ruin
from problems.ruin.quantities.required_capital import inverse_atol

FIRST_LOADING = 0.1  # Where the search starts.
MAX_LOADING = 1e12  # Beyond it no loading counts as enough, and below its inverse any does.
SEARCH_TOL = 1e-5  # Of the solves that bracket the root and find it roughly,
BRENT_RTOL = 1e-4  # to this share of its distance from the infimum.
MAX_BRENT_STEPS = 60
SLOPE_STEP = 1e-3  # The slope is a central difference over this share of that distance,
SLOPE_TOL = 1e-7  # from solves to this tolerance.
MAX_NEWTON_STEPS = 4
LAST_STEP = 100  # In allowed errors. The slope has several digits, so a shorter step ends within the tolerance.


class Loadable(Process, Protocol):
    """A model whose premium can be set by a loading."""

    def with_loading(self, loading: float) -> Process:
        """The same model at this loading."""


class LoadingOptions(HorizonOptions):
    """`target` is the ruin probability that is not to be exceeded."""

    target: Annotated[Finite, Field(gt=0, lt=1)]


def required_loading(model: Loadable, request: Request, options: LoadingOptions) -> Answer:
    """The least θ with ψ(u) ≤ target, for each capital u and each start.

    It is infinite where no loading is enough, and −1 where no premium is needed.
    """
    atol = request.atol_or(inverse_atol(options))
    shape = (len(model.start.rows), len(request.at))
    solved: list[Answer] = []

    def ratio_to_target(row: int, column: int, loading: float, tol: float) -> tuple[float, float]:
        trial = replace(request, at=request.at[[column]], tol=tol, atol=tol * options.target / 4)
        answer = ruin(model.with_loading(loading), trial, options)
        solved.append(answer)
        return answer.values[row, 0] / options.target, answer.errors[row, 0] / options.target

    # Without a horizon no loading up to 0 will do, unless the model has other income.
    needs_positive_loading = not options.finite_horizon and model.with_loading(0.0).regime.is_certain
    infimum = 0.0 if needs_positive_loading else -1.0
    values = np.empty(shape)
    errors = np.empty(shape)
    for row, column in np.ndindex(shape):
        search = _Search(partial(ratio_to_target, row, column), infimum, request.tol, atol)
        values[row, column], errors[row, column] = search.run()

    notes = []
    if np.isinf(values).any():
        notes.append("Where it is inf, no loading reaches the target.")
    if (values == -1).any():
        notes.append("Where it is -1, the target is met with no premium at all.")
    return Answer(values, errors, atol, tuple(notes), solved[-1].stop_reason, solved[-1].solver)


@dataclass(frozen=True)
class _Search:
    """The search for the loading at which ψ/target, which decreases with it, passes 1.

    Attributes
    ----------
    ratio_to_target : callable
        ``ratio_to_target(loading, tol)`` gives ψ/target and its error, from a solve to that tolerance.
    infimum : float
        Only loadings above it are tried. A "distance" is a loading less the infimum.
    tol, atol : float
        The tolerances of the loading.
    """

    ratio_to_target: Callable[[float, float], tuple[float, float]]
    infimum: float
    tol: float
    atol: float

    def run(self) -> tuple[float, float]:
        """The loading and its error: bracket it, find it roughly by Brent's method, refine it and enclose it."""
        from scipy.optimize import brentq  # Slow to import.

        first = FIRST_LOADING - self.infimum
        low = high = first
        while self._log_ratio(high) > 0:
            if high > MAX_LOADING:
                return math.inf, 0.0
            low = high
            high = high * max(4.0, high)
        while low == high or (low < first and self._log_ratio(low) <= 0):
            if low < 1 / MAX_LOADING:
                return self.infimum, low
            high = low
            low = low * min(0.25, low)

        distance = brentq(self._log_ratio, low, high, rtol=BRENT_RTOL, xtol=1e-300, maxiter=MAX_BRENT_STEPS)
        loading, solve_tol = self._refine(self.infimum + distance)
        enclosed = self._enclose(loading, solve_tol)
        if enclosed is not None:
            return enclosed
        return loading, max(loading - self.infimum, self.infimum + high - loading)

    def _log_ratio(self, distance: float, solve_tol: float = SEARCH_TOL) -> float:
        """log(ψ/target), which is nearly linear. A ψ that is lost in its error counts as that error."""
        ratio, error = self.ratio_to_target(self.infimum + distance, solve_tol)
        return math.log(max(ratio, error, 1e-300))

    def _half_allowed_error(self, loading: float) -> float:
        return (self.tol * abs(loading) + self.atol) / 2

    def _refine(self, loading: float) -> tuple[float, float]:
        """Newton's method with a fixed slope. Returns the loading, and the tolerance that its solves need."""
        distance = loading - self.infimum
        step = SLOPE_STEP * distance
        rise = self._log_ratio(distance + step, SLOPE_TOL) - self._log_ratio(distance - step, SLOPE_TOL)
        slope = rise / (2 * step)
        width = self._half_allowed_error(loading)
        # An error in ψ is to move the root by an eighth of that width at most.
        solve_tol = min(max(-slope * width / 8, TIGHTEST_TOL), SEARCH_TOL)
        for _ in range(MAX_NEWTON_STEPS):
            change = self._log_ratio(loading - self.infimum, solve_tol) / slope if slope < 0 else 0.0
            loading -= min(max(change, -step), step)
            if abs(change) < LAST_STEP * width:
                break
        return loading, solve_tol

    def _enclose(self, loading: float, solve_tol: float) -> tuple[float, float] | None:
        """Widen an interval about the loading until solves at its ends surely lie on either side of the target.

        Returns the secant's root with its distance from the farther end, or None if the interval reaches the infimum.
        """
        distance = loading - self.infimum
        width = min(self._half_allowed_error(loading), distance / 2)
        while width < distance:
            left, left_error = self.ratio_to_target(loading - width, solve_tol)
            right, right_error = self.ratio_to_target(loading + width, solve_tol)
            if left - left_error > 1 >= right + right_error:
                root = loading + width * ((left + right - 2) / (left - right))
                return root, width + abs(root - loading)
            width *= 8
        return None


REQUIRED_LOADING = Quantity(
    "required-loading",
    "the least loading with a ruin probability within the target",
    required_loading,
    CAPITALS,
    LoadingOptions,
)

"""The solution beside its approximations, for one model or as one key varies."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ie_solver.arrays import Array, as_numbers
from problems.core.estimate import Unmet
from problems.core.formulas import formulas
from problems.errors import BadKey, InputError, as_input_error, suggestion
from problems.results.result import Result

if TYPE_CHECKING:
    from problems.model import Model

MAX_VALUES = 100
RESOLVED = 10.0  # A gap counts where it is so many times the errors of its two sides.
RIVALS = (("loading", "premium_rate"), ("policy_intensity", "link"))  # A model takes one key of each pair.


class Shown:
    """The one-line ways to see a study."""

    def plot(self, path: str | Path | None = None) -> Any:
        """A matplotlib figure, which is also saved if a path is given."""
        from problems.studies.comparison_views import plot

        return plot(self, path)

    def to_frame(self: Any) -> Any:
        """The rows of the CSV, as a pandas DataFrame."""
        from problems.studies.comparison_views import comparison_frame

        return comparison_frame(self)

    def _repr_html_(self: Any) -> str:
        from problems.studies.comparison_views import comparison_html

        return comparison_html(self)

    def __repr__(self) -> str:
        from problems.studies.comparison_views import table

        return table(self)


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Shown):
    """`approximations` are those that apply, at the points where they hold. `refused` has the others."""

    solution: Result
    approximations: dict[str, Result]
    refused: dict[str, str]

    @property
    def converged(self) -> bool:
        return self.solution.converged

    @property
    def notes(self) -> tuple[str, ...]:
        rough = [f"{name}: {note}" for name, result in self.approximations.items() for note in result.notes]
        return (*self.solution.notes, *rough)

    @property
    def relative_errors(self) -> dict[str, Array]:
        """approximation/solution − 1 at each point, for the stationary start; NaN where it does not hold."""
        return {name: self.gaps(name)[0][0] for name in self.approximations}

    def values(self, name: str) -> tuple[Array, Array]:
        """An approximation's values and errors [row, at]: the stationary start, then the states."""
        result = self.approximations[name]
        values, errors = np.full((2, *_rows(self.solution)[0].shape), np.nan)
        held = np.isin(self.solution.at, result.at) if len(result.at) else slice(None)
        rows = min(len(values), len(_rows(result)[0]))  # Rows that are joint with the state must not be repeated.
        values[:rows, held], errors[:rows, held] = (part[:rows] for part in _rows(result))
        return values, errors

    def gaps(self, name: str) -> tuple[Array, Array]:
        """The relative errors [row, at], and their doubts. NaN where the solution has no digit."""
        (exact, exact_errors), (values, errors) = _rows(self.solution), self.values(name)
        with np.errstate(all="ignore"):
            gaps = np.where(2 * exact_errors < np.abs(exact), values / exact - 1, np.nan)
            gaps = np.where((values == exact) & (exact_errors == 0), 0.0, gaps)
            doubts = (errors + np.abs(values / exact) * exact_errors) / (np.abs(exact) - exact_errors)
        return gaps, np.nan_to_num(doubts, posinf=np.inf)

    def largest(self, name: str) -> tuple[float, float]:
        """The size of the largest relative error over the points and states, and its doubt."""
        if name not in self.approximations:
            return np.nan, np.nan
        gaps, doubts = (part.ravel() for part in self.gaps(name))
        if np.isnan(gaps).all():
            return np.nan, np.nan
        # A gap that is all doubt must not hide one that is known.
        known = np.abs(gaps) > 2 * doubts
        worst = np.nanargmax(np.where(known, np.abs(gaps), np.nan) if known.any() else np.abs(gaps) + doubts)
        return float(abs(gaps[worst])), float(doubts[worst])


@dataclass(frozen=True, eq=False, repr=False)
class Variation(Shown):
    """One comparison for each of the `values` of a key."""

    key: str
    values: Array
    comparisons: tuple[Comparison, ...]
    remarks: tuple[str, ...] = ()

    @property
    def converged(self) -> bool:
        return all(comparison.converged for comparison in self.comparisons)

    @property
    def notes(self) -> tuple[str, ...]:
        pairs = zip(self.values, self.comparisons, strict=True)
        return (
            *self.remarks,
            *(f"At {self.key} {value:g}: {note}" for value, each in pairs for note in each.notes),
        )

    @property
    def refused(self) -> dict[str, str]:
        """Why an approximation does not apply. If it does at some values, the last of the others is named."""
        used = self.largest()
        return {
            name: f"at {self.key} {value:g} {reason}" if name in used else reason
            for value, each in zip(self.values, self.comparisons, strict=True)
            for name, reason in each.refused.items()
        }

    @property
    def errors(self) -> dict[str, Array]:
        """The largest relative error at each value; NaN where the approximation does not apply."""
        return {name: errors for name, (errors, _) in self.largest().items()}

    @property
    def orders(self) -> dict[str, Array]:
        """The error's slope in the key from the value before, in logarithms; NaN where it is not seen."""
        with np.errstate(all="ignore"):
            steps = np.diff(np.log(np.abs(self.values)))
            slopes = {
                name: np.diff(np.log(np.where(errors > RESOLVED * doubts, errors, np.nan))) / steps
                for name, (errors, doubts) in self.largest().items()
            }
        seen = np.isfinite(steps) & (steps != 0)
        return {name: np.append(np.nan, np.where(seen, slope, np.nan)) for name, slope in slopes.items()}

    def largest(self) -> dict[str, Array]:
        """The errors and their doubts, [2, value]."""
        names = dict.fromkeys(name for each in self.comparisons for name in each.approximations)
        return {name: np.array([each.largest(name) for each in self.comparisons]).T for name in names}


def _rows(result: Result) -> tuple[Array, Array]:
    if result.by_state is None or result.state_errors is None:
        return result.value[None], result.error[None]
    return np.vstack([result.value, result.by_state]), np.vstack([result.error, result.state_errors])


def compare(
    model: Model, quantity: str, at: Any, vary: Any, accuracy: dict[str, Any], options: dict[str, Any]
) -> Comparison | Variation:
    """`accuracy` holds the solver's settings, and `options` the quantity's."""
    model.quantity(quantity)
    if not formulas(model, quantity):
        served = ", ".join(dict.fromkeys(formula.quantity for formula in formulas(model)))
        advice = f"It has some for: {served}." if served else "Solve it instead."
        raise BadKey(
            "quantity",
            f"{model.name or 'this model'} has no approximation of {quantity} to compare. {advice}",
        )
    if vary is None:
        return _compare(model, quantity, at, accuracy, options)
    key, values = _read_vary(vary)
    models = [model._varied(key, value) for value in values.tolist()]  # All are checked before any is solved.
    comparisons = tuple(
        _compare(each, quantity, each._comparison_points(quantity, options) if at is None else at, accuracy, options)
        for each in models
    )
    remarks: tuple[str, ...] = ("The loading is set by scaling premium_intensity.",) * (key not in model.key_names())
    if key == "loading" and (options.get("horizon") or options.get("discount")):
        remarks += ("The horizon or discount is held fixed, while the limits need times like 1/loading².",)
    return Variation(key, values, comparisons, remarks)


def _compare(model: Model, quantity: str, at: Any, accuracy: dict[str, Any], options: dict[str, Any]) -> Comparison:
    solution = model.solve(quantity, at, **accuracy, **options)
    approximations, refused = {}, {}
    for formula in formulas(model, quantity):
        held = formula.holds(solution.at)
        points = (solution.at[held] if held.any() else solution.at) if len(solution.at) else None
        try:
            approximations[formula.name] = model.approximate(quantity, points, approximation=formula.name, **options)
        except InputError as error:
            refused[formula.name] = (
                f"needs {error.__cause__.need}." if isinstance(error.__cause__, Unmet) else str(error)
            )
    return Comparison(solution, approximations, refused)


def _read_vary(vary: Any) -> tuple[str, Array]:
    if not isinstance(vary, Mapping) or len(vary) != 1:
        raise BadKey("vary", f'must map one key to its values, such as {{"loading": [0.5, 0.1]}}, not {vary!r:.40}.')
    ((key, listed),) = vary.items()
    with as_input_error():
        values = np.atleast_1d(as_numbers(listed, "vary"))
    if values.ndim != 1 or np.iscomplexobj(values) or not 0 < len(values) <= MAX_VALUES:
        raise BadKey("vary", f"needs a flat list of 1 to {MAX_VALUES} real numbers.")
    return str(key), values


def with_number(model: Model, key: str, value: float, displaced: Mapping[str, Any] | None = None) -> Model:
    """The model with a number for one key. `displaced` are further changes, which let that key be given."""
    keys = model.key_names()
    if key not in keys:
        raise BadKey("vary", f"{model.name} has no key {key!r:.40}. {suggestion(key, keys)}")
    if isinstance(given := model.given_keys().get(key), tuple) and len(given) > 1:
        raise BadKey("vary", f"{key} is a list in this model, and only a single number can be varied.")
    if displaced is None:
        displaced = {rival: None for pair in RIVALS if key in pair for rival in pair}
    return model.replace(**{**displaced, key: value})

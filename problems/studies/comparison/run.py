"""Solving a model and evaluating its approximations, once or for each value of a key."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ie_solver.arrays import Array, as_numbers
from problems.core.estimate import Unmet
from problems.core.formulas import formulas
from problems.errors import BadKey, InputError, as_input_error, suggestion
from problems.studies.comparison.result import Comparison, Variation

if TYPE_CHECKING:
    from problems.model import Model

MAX_VALUES = 100
PREMIUM_KEYS = ("loading", "premium_rate")  # A model takes one of them, so varying one removes the other.


def compare(
    model: Model, quantity: str, at: Any, vary: Any, accuracy: dict[str, Any], options: dict[str, Any]
) -> Comparison | Variation:
    """The work of `Model.compare`.

    Parameters
    ----------
    model, quantity, at
        The question. If `at` is None, each model chooses its own points.
    vary : mapping or None
        One key with its values.
    accuracy : dict
        The solver's `tol`, `atol` and `method`.
    options : dict
        The quantity's options.

    Returns
    -------
    Comparison or Variation
        A `Variation` if `vary` is given.

    Raises
    ------
    InputError
        If the quantity has no approximation, or `vary` or the question is bad.
    """
    _check_has_formulas(model, quantity)
    if vary is None:
        return _compare_one(model, quantity, at, accuracy, options)

    key, values = _read_vary(vary)
    variants = [model._varied(key, value) for value in values.tolist()]  # All are checked before any is solved.
    comparisons = []
    for variant in variants:
        points = variant._comparison_points(quantity, options) if at is None else at
        comparisons.append(_compare_one(variant, quantity, points, accuracy, options))

    remarks = []
    if key not in model.key_names():
        remarks.append("The loading is set by scaling premium_intensity.")
    if key == "loading" and (options.get("horizon") or options.get("discount")):
        remarks.append("The horizon or discount is held fixed, while the limits need times like 1/loading².")
    return Variation(key, values, tuple(comparisons), tuple(remarks))


def _check_has_formulas(model: Model, quantity: str) -> None:
    model.quantity(quantity)  # Refuses an unknown name.
    if formulas(model, quantity):
        return
    others = ", ".join(dict.fromkeys(formula.quantity for formula in formulas(model)))
    advice = f"It has some for: {others}." if others else "Solve it instead."
    raise BadKey("quantity", f"{model.name or 'this model'} has no approximation of {quantity} to compare. {advice}")


def _compare_one(model: Model, quantity: str, at: Any, accuracy: dict[str, Any], options: dict[str, Any]) -> Comparison:
    solution = model.solve(quantity, at, **accuracy, **options)
    approximations = {}
    refused = {}
    for formula in formulas(model, quantity):
        holds = formula.holds(solution.at)
        if not len(solution.at):
            points = None
        elif holds.any():
            points = solution.at[holds]
        else:
            points = solution.at  # The formula refuses them, and so gives its reason.
        try:
            approximations[formula.name] = model.approximate(quantity, points, approximation=formula.name, **options)
        except InputError as error:
            cause = error.__cause__
            refused[formula.name] = f"needs {cause.need}." if isinstance(cause, Unmet) else str(error)
    return Comparison(solution, approximations, refused)


def _read_vary(vary: Any) -> tuple[str, Array]:
    """The one key of `vary`, and its values."""
    if not isinstance(vary, Mapping) or len(vary) != 1:
        raise BadKey("vary", f'must map one key to its values, such as {{"loading": [0.5, 0.1]}}, not {vary!r:.40}.')
    ((key, given_values),) = vary.items()
    with as_input_error():
        values = np.atleast_1d(as_numbers(given_values, "vary"))
    if values.ndim != 1 or np.iscomplexobj(values) or not 0 < len(values) <= MAX_VALUES:
        raise BadKey("vary", f"needs a flat list of 1 to {MAX_VALUES} real numbers.")
    return str(key), values


def with_number(model: Model, key: str, value: float, displaced: Mapping[str, Any] | None = None) -> Model:
    """A copy of the model with a number for one key.

    Parameters
    ----------
    model : Model
        The model to copy.
    key : str
        One of its keys, which must not hold a list of several numbers.
    value : float
        The key's new value.
    displaced : mapping, optional
        Further changes that let this key be given, where None removes a key. By default `loading` and
        `premium_rate` remove each other.

    Raises
    ------
    InputError
        If the key is unknown or holds a list, or the new model is not valid.
    """
    names = model.key_names()
    if key not in names:
        raise BadKey("vary", f"{model.name} has no key {key!r:.40}. {suggestion(key, names)}")
    old_value = model.given_keys().get(key)
    if isinstance(old_value, tuple) and len(old_value) > 1:
        raise BadKey("vary", f"{key} is a list in this model, and only a single number can be varied.")
    if displaced is None:
        displaced = dict.fromkeys(PREMIUM_KEYS) if key in PREMIUM_KEYS else {}
    changes = {**displaced, key: value}
    return model.replace(**changes)

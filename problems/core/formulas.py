"""The registry of approximations, bounds and closed forms, and the checks that they all share."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ie_solver.arrays import Array
from problems.core.estimate import Estimate, Unmet
from problems.core.quantity import Answer, Options, Quantity, Request
from problems.errors import BadKey, InputError, suggestion

if TYPE_CHECKING:
    from problems.model import Model

Evaluate = Callable[..., Estimate]


@dataclass(frozen=True)
class Formula:
    """An approximation, bound or closed form for one quantity of one model.

    Attributes
    ----------
    name : str
        What the user gives as `approximation`.
    quantity : str
        The name of the quantity that it gives.
    summary : str
        One line for listings.
    evaluate : callable
        ``evaluate(model, at, **options)`` returns values and errors, [point] or [row, point], or raises `Unmet`.
        An infinite value is exact if its error is 0.
    takes : tuple of str
        The options that it models. A question with any other option is refused.
    where : str
        The points at which it holds, in words that complete "It needs ...".
    holds : callable
        Marks those points in an array.
    own_rows : bool
        If False, a single row is repeated for each state of the model's `start`, if the model has one.
    """

    name: str
    quantity: str
    summary: str
    evaluate: Evaluate
    takes: tuple[str, ...] = ()
    where: str = ""
    holds: Callable[[Array], Array] = np.isfinite
    own_rows: bool = False

    def restricted(self, quantity: Quantity) -> Quantity:
        """The quantity, with only those default points at which the formula holds."""
        points = quantity.points
        if points is None:
            return quantity

        def default_points(model: Model, options: Options) -> Array:
            at = points.default(model, options)
            return at[self.holds(at)]

        return replace(quantity, points=replace(points, default=default_points))

    def answer(self, model: Model, request: Request, options: Options) -> Answer:
        """Evaluate the formula, with the signature of `Quantity.compute`.

        Returns
        -------
        Answer
            Its errors are those of the evaluation, not the distance from the true solution.

        Raises
        ------
        InputError
            If a condition of the formula fails. The message names the formulas that do apply.
        """
        try:
            values, errors = self._estimate(model, request.at, options)
        except Unmet as unmet:
            advice = self._advice(model, request.at[:1], options)
            raise InputError(f"{self.name} needs {unmet.need}. {advice}") from unmet

        has_error_bound = np.isfinite(values) & ~np.isnan(errors)
        is_exactly_infinite = np.isinf(values) & np.equal(errors, 0)
        errors = np.where(has_error_bound | is_exactly_infinite, errors, math.inf)

        if hasattr(model, "start") and not self.own_rows:
            row_count = len(model.start.rows)
        else:
            row_count = len(np.atleast_2d(values))
        shape = (row_count, max(1, len(request.at)))
        # Adding 0.0 makes a writable copy, and turns −0 into 0.
        values = np.broadcast_to(values, shape) + 0.0
        errors = np.broadcast_to(errors, shape) + 0.0
        default_atol = model.quantity(self.quantity).default_atol(model, options)
        return Answer(values, errors, request.atol_or(default_atol))

    def _estimate(self, model: Model, at: Array, options: Options) -> Estimate:
        # An infinite horizon is the same as none.
        given = {key: value for key, value in options.given_keys().items() if value != math.inf}
        unmodelled = [key for key in given if key not in self.takes]
        if unmodelled:
            raise Unmet(f"a question without {unmodelled[0]}, which it does not model")
        if not self.holds(at).all():
            raise Unmet(self.where)
        with np.errstate(all="ignore"):
            return self.evaluate(model, at, **given)

    def _applies(self, model: Model, at: Array, options: Options) -> bool:
        try:
            self._estimate(model, at, options)
        except Unmet:
            return False
        return True

    def _advice(self, model: Model, at: Array, options: Options) -> str:
        """What to try in place of this formula."""
        others = [other for other in formulas(model, self.quantity) if other is not self]
        names = [other.name for other in others if other._applies(model, at, options)]
        return f"Try {', '.join(names)}." if names else "Solve the model instead."


_FORMULAS: dict[str, list[Formula]] = {}  # By the model's name.


def register(
    model: str, name: str, summary: str, quantity: str = "ruin", **rules: Any
) -> Callable[[Evaluate], Evaluate]:
    """A decorator that offers a function as a formula.

    Parameters
    ----------
    model : str
        The name of the model.
    name, summary, quantity : str
        As in `Formula`.
    **rules
        The fields `takes`, `where`, `holds` and `own_rows` of `Formula`.
    """

    def decorate(evaluate: Evaluate) -> Evaluate:
        formula = Formula(name, quantity, summary, evaluate, **rules)
        _FORMULAS.setdefault(model, []).append(formula)
        return evaluate

    return decorate


def formulas(model: Model | type[Model], quantity: str | None = None) -> list[Formula]:
    """The formulas of a model or of its class, for one quantity or for all."""
    registered = _FORMULAS.get(model.name, [])
    return [formula for formula in registered if quantity in (None, formula.quantity)]


def find_formula(model: Model, quantity: str, name: Any) -> Formula:
    """The model's formula of this name for this quantity.

    Raises
    ------
    BadKey
        If there is none. The message names the formulas that there are.
    """
    known = {formula.name: formula for formula in formulas(model, quantity)}
    if isinstance(name, str) and name in known:
        return known[name]

    advice = f"Choose from: {', '.join(known)}." if known else "Solve the model instead."
    other_quantities = [formula.quantity for formula in formulas(model) if formula.name == name]
    if other_quantities:
        raise BadKey("approximation", f"{name} is for {', '.join(other_quantities)}, not {quantity}. {advice}")
    if not known:
        raise BadKey("approximation", f"{model.name or 'this model'} has none for {quantity}. {advice}")
    cause = "missing" if name is None else f"{name!r:.40} is unknown for {model.name}"
    raise BadKey("approximation", f"{cause}. {suggestion(name or '', known)}")

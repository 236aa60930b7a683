"""Formulas by model, quantity and name, and what they all check."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ie_solver.arrays import Array
from problems.core.estimate import Estimate, Unmet
from problems.core.quantity import INVERSION_ATOL, Answer, Options, Quantity, Request
from problems.errors import BadKey, InputError, suggestion

Evaluate = Callable[..., Estimate]


@dataclass(frozen=True)
class Formula:
    """`evaluate(model, at, **options)` gives values and errors, [at] or [row, at], or raises Unmet.

    It models only the options in `takes`, and only the points that `holds` marks and `where` describes.
    One row is repeated for each state of the model's `start`, if it has one, unless the formula has its `own_rows`.
    An infinite value is exact if its error is 0.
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
        if (points := quantity.points) is None:
            return quantity

        def default(model: Any, options: Options) -> Array:
            at = points.default(model, options)
            return at[self.holds(at)]

        return replace(quantity, points=replace(points, default=default))

    def answer(self, model: Any, request: Request, options: Options) -> Answer:
        try:
            values, errors = self._estimate(model, request.at, options)
        except Unmet as unmet:
            others = [other for other in formulas(model, self.quantity) if other is not self]
            names = [other.name for other in others if other._applies(model, request.at[:1], options)]
            advice = f"Try {', '.join(names)}." if names else "Solve the model instead."
            raise InputError(f"{self.name} needs {unmet.need}. {advice}") from unmet
        repeats = hasattr(model, "start") and not self.own_rows
        shape = (len(model.start.rows if repeats else np.atleast_2d(values)), max(1, len(request.at)))
        known = (np.isfinite(values) & ~np.isnan(errors)) | (np.isinf(values) & np.equal(errors, 0))
        errors = np.where(known, errors, math.inf)
        values, errors = (np.broadcast_to(part, shape) + 0.0 for part in (values, errors))
        return Answer(values, errors, request.atol_or(self._floor(model, options)))

    def _estimate(self, model: Any, at: Array, options: Options) -> Estimate:
        given = {key: value for key, value in options.given_keys().items() if value != math.inf}
        for key in given.keys() - self.takes:
            raise Unmet(f"a question without {key}, which it does not model")
        if not self.holds(at).all():
            raise Unmet(self.where)
        with np.errstate(all="ignore"):
            return self.evaluate(model, at, **given)

    def _applies(self, model: Any, at: Array, options: Options) -> bool:
        try:
            self._estimate(model, at, options)
        except Unmet:
            return False
        return True

    def _floor(self, model: Any, options: Options) -> float:
        horizon = getattr(options, "horizon", None) or math.inf
        if self.quantity == "ruin-time-density":
            return INVERSION_ATOL / min(model.dynamics.duration, horizon)
        if self.quantity in ("ruin-time-mean", "ruin-time-variance"):
            return 0.0
        if self.quantity == "ruin" and horizon < math.inf:
            return INVERSION_ATOL
        return model.quantity(self.quantity).default_atol(model, options)


_FORMULAS: dict[str, list[Formula]] = {}


def register(
    model: str, name: str, summary: str, quantity: str = "ruin", **rules: Any
) -> Callable[[Evaluate], Evaluate]:
    """A decorator that offers a function as a formula of the model with this name."""

    def decorate(evaluate: Evaluate) -> Evaluate:
        _FORMULAS.setdefault(model, []).append(Formula(name, quantity, summary, evaluate, **rules))
        return evaluate

    return decorate


def formulas(model: Any, quantity: str | None = None) -> list[Formula]:
    """Those of a model or its class, for one quantity or for all."""
    return [formula for formula in _FORMULAS.get(model.name, []) if quantity in (None, formula.quantity)]


def find_formula(model: Any, quantity: str, name: Any) -> Formula:
    known = {formula.name: formula for formula in formulas(model, quantity)}
    if isinstance(name, str) and name in known:
        return known[name]
    offered = f"Choose from: {', '.join(known)}." if known else "Solve the model instead."
    if served := [formula.quantity for formula in formulas(model) if formula.name == name]:
        raise BadKey("approximation", f"{name} is for {', '.join(served)}, not {quantity}. {offered}")
    if not known:
        raise BadKey("approximation", f"{model.name or 'this model'} has none for {quantity}. {offered}")
    cause = "missing" if name is None else f"{name!r:.40} is unknown for {model.name}"
    raise BadKey("approximation", f"{cause}. {suggestion(name or '', known)}")

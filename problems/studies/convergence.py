"""A convergence study of a quantity that one equation gives."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from ie_solver import ConvergenceStudy
from ie_solver.choosing import METHODS, options_of
from ie_solver.convergence import study
from ie_solver.solving import create_goal
from problems.core.quantity import Request
from problems.errors import BadKey, as_input_error

if TYPE_CHECKING:
    from problems.model import Model


def convergence(model: Model, name: str, at: Any, method: Any, tol: float, options: dict[str, Any]) -> ConvergenceStudy:
    quantity = model.quantity(name)
    if not (quantity.pose or quantity.study):
        posed = ", ".join(other.name for other in model.quantities if other.pose or other.study)
        advice = f"Study one that is: {posed}." if posed else f"{model.name} has no quantity that is."
        raise BadKey("quantity", f"{name} is not the solution of one equation. {advice}")
    settings = {key: options.pop(key) for key in {key for name in METHODS for key in options_of(name)} & set(options)}
    checked = quantity.options.from_keys({key: value for key, value in options.items() if value is not None})
    points = model.points(quantity, at, checked)
    with as_input_error():
        if quantity.study:
            for key in settings:
                raise BadKey(key, f"a study of {name} takes no such option.")
            return quantity.study(model, Request(points, tol, method=None if method == "all" else method))
        assert quantity.pose is not None
        equation, horizon = quantity.pose(model, checked)
        return study(equation, create_goal(equation, tol, None, points), method, None, settings, horizon)

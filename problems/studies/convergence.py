"""A convergence study of a quantity that one equation gives."""

from dataclasses import replace
from typing import Any

from ie_solver import ConvergenceStudy
from ie_solver.convergence import study
from ie_solver.methods import METHODS, options_of
from ie_solver.solving import create_goal
from problems.errors import BadKey, as_input_error
from problems.models import Model


def convergence(model: Model, name: str, at: Any, method: Any, tol: float, options: dict[str, Any]) -> ConvergenceStudy:
    quantity = model.quantity(name)
    if quantity.pose is None:
        posed = ", ".join(other.name for other in model.quantities if other.pose)
        raise BadKey("quantity", f"{name} is not the solution of one equation. Study one that is: {posed}.")
    settings = {key: options.pop(key) for key in {key for name in METHODS for key in options_of(name)} & set(options)}
    checked = quantity.options.from_keys({key: value for key, value in options.items() if value is not None})
    points = model.points(quantity, at, checked)
    with as_input_error():
        equation, instant = quantity.pose(model, checked)
        goal = replace(create_goal(equation, tol, None, points), instant=instant)
        return study(equation, goal, method, None, settings)

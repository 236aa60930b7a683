"""A convergence study of a quantity that is the solution of one equation."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from ie_solver import ConvergenceStudy
from ie_solver.choosing import METHODS, options_of
from ie_solver.convergence import study
from ie_solver.solving import create_goal
from problems.core.quantity import Quantity, Request
from problems.errors import BadKey, as_input_error

if TYPE_CHECKING:
    from problems.model import Model


def convergence(model: Model, name: str, at: Any, method: Any, tol: float, options: dict[str, Any]) -> ConvergenceStudy:
    """The work of `Model.convergence`.

    Parameters
    ----------
    model, name, at
        The model, the name of the quantity, and its points.
    method : str, list of str or None
        The methods to refine, or "all". None stands for the one that the solver would choose.
    tol : float
        The relative error at which the refinement stops.
    options : dict
        The quantity's options, and the methods' such as `degree`.

    Raises
    ------
    InputError
        If the quantity is not the solution of one equation, or the question is bad.
    """
    quantity = model.quantity(name)
    if not _can_be_studied(quantity):
        others = ", ".join(other.name for other in model.quantities if _can_be_studied(other))
        advice = f"Study one that is: {others}." if others else f"{model.name} has no quantity that is."
        raise BadKey("quantity", f"{name} is not the solution of one equation. {advice}")

    method_keys = {key for method_name in METHODS for key in options_of(method_name)}
    method_options = {key: value for key, value in options.items() if key in method_keys}
    other_options = {key: value for key, value in options.items() if key not in method_keys and value is not None}
    quantity_options = quantity.options.from_keys(other_options)
    points = model.points(quantity, at, quantity_options)

    with as_input_error():
        if quantity.study:  # The quantity runs a study of its own.
            if method_options:
                raise BadKey(next(iter(method_options)), f"a study of {name} takes no such option.")
            request = Request(points, tol, method=None if method == "all" else method)
            return quantity.study(model, request)
        assert quantity.pose is not None
        equation, horizon = quantity.pose(model, quantity_options)
        goal = create_goal(equation, tol, None, points)
        return study(equation, goal, method, None, method_options, horizon)


def _can_be_studied(quantity: Quantity) -> bool:
    return bool(quantity.pose or quantity.study)

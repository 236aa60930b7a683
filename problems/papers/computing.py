"""What the papers' modules share: building a model, and computing the curves of a figure."""

from typing import Any, TypeVar

import numpy as np

from ie_solver.arrays import Array
from problems.keys import Keys
from problems.model import Model
from problems.papers.items import Curve, Panel
from problems.results.cells import state_rows
from problems.results.result import Result

PATHS = 10_000
SEED = 1
CURVE_POINTS = 201
SIMULATED_POINTS = 11
CURVE_ACCURACY: dict[str, Any] = {"tol": 1e-4, "atol": 1e-12}  # Finer than a line is drawn, even where it crosses 0.

AnyModel = TypeVar("AnyModel", bound=Keys)


def build(model_class: type[AnyModel], **keys: Any) -> AnyModel:
    """A model from keys as users write them. A type checker would refuse them in a call of the class."""
    return model_class.from_keys(keys)


def exponential(mean: float) -> dict[str, Any]:
    """The keys of an exponential law."""
    return {"dist": "exponential", "mean": mean}


def erlang(mean: float) -> dict[str, Any]:
    """The keys of the gamma law of shape 2, which Bublik (2014) uses throughout."""
    return {"dist": "gamma", "shape": 2, "scale": mean / 2}


def scalar(result: Result) -> float:
    """The value of a result that has only one."""
    return float(result.value.item())


def up_to(end: float) -> Array:
    """The points of a curve from 0 to `end`."""
    return np.linspace(0, end, CURVE_POINTS)


def panel(
    title: str,
    model: Model,
    at: Array,
    *approximations: str,
    quantity: str = "ruin",
    states: bool = False,
    simulated: bool = False,
    **options: Any,
) -> Panel:
    """The solution, beside formulas and a simulation.

    Parameters
    ----------
    title : str
        The panel's title.
    model, at
        The model, and the points in rising order.
    *approximations : str
        The names of the formulas.
    quantity : str, default "ruin"
        What is drawn.
    states : bool, default False
        Whether to draw each state of the chain, in place of the stationary start.
    simulated : bool, default False
        Whether to add a simulation at a few points.
    **options
        The quantity's options.
    """
    solution = model.solve(quantity, at, **CURVE_ACCURACY, **options)
    curves = _curves("solution", solution, states)
    for name in approximations:
        formula = model.approximate(quantity, at, approximation=name, **CURVE_ACCURACY, **options)
        curves += _curves(name, formula, states)
    if simulated:
        points = np.linspace(at[0], at[-1], SIMULATED_POINTS)
        estimate = model.simulate(quantity, points, paths=PATHS, seed=SEED, by_state=states, **options)
        curves += _curves("simulation", estimate, states)
    return Panel(title, solution.at_name or "", quantity, curves)


def _curves(source: str, result: Result, states: bool) -> list[Curve]:
    """A curve for each state if that is asked for and they differ, and otherwise one."""
    if not states or np.all(result.by_state == result.value):
        return [Curve(source, result.at, result.value, result.error)]
    rows = enumerate(state_rows(result), 1)
    return [Curve(source, result.at, values, errors, state) for state, (values, errors) in rows]

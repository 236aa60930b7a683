"""Bublik (2014), chapter 4: the examples of its solver and of its simulator."""

from functools import partial
from typing import Any

import numpy as np

from ie_solver.analysis.posing import prepare
from ie_solver.arrays import Array
from ie_solver.methods.moments import Moments
from ie_solver.solving import create_goal
from problems.papers.items import PATHS, SEED, Figure, Row, Table, Topic, build, erlang, panel, up_to
from problems.papers.markov_claims import three_states, two_states
from problems.ruin import StochasticPremiums

MAX_DEGREE = 20
NO_VALUES = "The paper prints no values."
FAST_SWITCHING = partial(two_states, 0, switching=3)


def _two_chains() -> StochasticPremiums:
    return build(
        StochasticPremiums,
        premium_intensity=[10, 5],
        premium_generator=[[-0.1, 0.1], [0.4, -0.4]],
        premium_size=erlang(1),
        claim_intensity=[1, 2],
        claim_generator=[[-0.2, 0.2], [0.8, -0.8]],
        claim_size=erlang(5),
    )


def _expansions(model: Any, at: Array) -> dict[int, Array]:
    """The moment method's ruin probabilities [state, at], by the degree of its polynomial."""
    ruin = model.quantity("ruin")
    equation = prepare(ruin.pose(model, ruin.options())[0])
    method = Moments(max_unknowns=(MAX_DEGREE + 1) * equation.components)
    found = method.refinements(equation, create_goal(equation, 1e-8))
    return {expansion.basis.size - 1: expansion.evaluate(at)[0] for expansion in found}


def _solved(label: str, title: str, model: Any, at: Array) -> Table:
    columns = {
        "solution": model.solve("ruin", at).by_state,
        "closed-form": model.approximate("ruin", at, approximation="closed-form").by_state,
        f"moment method, degree {MAX_DEGREE}": _expansions(model, at)[MAX_DEGREE],
    }
    rows = [
        (capital, str(state + 1), *(values[state, index] for values in columns.values()))
        for index, capital in enumerate(at)
        for state in range(len(columns["solution"]))
    ]
    return Table(label, title, ("capital", "state", *columns), rows, NO_VALUES)


def example_4_1() -> Table:
    return _solved("Example 4.1", "ruin, λ = (10, 0), loading 0.1", FAST_SWITCHING(0.1), np.array([0.0, 10]))


def example_4_2() -> Table:
    return _solved("Example 4.2", "ruin, two chains, loading 0.5", _two_chains(), np.array([0.0, 20]))


def example_4_3() -> Table:
    model = FAST_SWITCHING(0.4)
    rows: list[Row] = []
    for quantity, capital in (("ruin", 0), ("ruin-time-mean", 5), ("ruin-time-variance", 5)):
        exact, found = model.solve(quantity, capital), model.simulate(quantity, capital, paths=PATHS, seed=SEED)
        parts = np.hstack([np.asarray(part) for part in (exact.by_state, found.by_state, found.state_errors)])
        rows += [(quantity, capital, str(state), *values) for state, values in enumerate(parts, 1)]
    header = ("quantity", "capital", "state", "solution", "simulation", "standard error")
    return Table("Example 4.3", f"λ = (10, 0), loading 0.4, {PATHS:,} paths", header, rows, NO_VALUES)


def accuracy() -> Table:
    models: dict[str, Any] = {
        "Example 4.1": FAST_SWITCHING(0.1),
        "three states, loading 0.2": three_states(0.2),
        "three states, loading 0.01": three_states(0.01),
        "Example 4.2": _two_chains(),
    }
    rows: list[Row] = []
    for name, model in models.items():
        length = 1 / model.solve("adjustment-coefficient").value.item()
        at = np.append(up_to(10 * length), 60 * length)
        exact, found = model.solve("ruin", at, atol=0).by_state, _expansions(model, at)
        errors = [np.abs(values - exact)[:, :-1].max() for values in found.values()]
        tail = np.abs(found[MAX_DEGREE] / exact - 1)[:, -1].max()
        rows.append([name, *(f"{error:.0e}" for error in (*errors, tail))])
    remark = (
        "The largest absolute error over the states and Ru ≤ 10 at each degree N, where R is the adjustment "
        f"coefficient; then the relative error at Ru = 60 and N = {MAX_DEGREE}. The paper states no accuracy, test "
        "functions or stopping rule. Here the test functions span the same space as the basis. It converges fast "
        "only where ψ is one exponential."
    )
    header = ("model", *(f"N = {degree}" for degree in found), "tail")
    return Table("Accuracy", "errors of the moment method", header, rows, remark)


def figure_4_4() -> Figure:
    return Figure("Figure 4.4", "Example 4.1", [panel("loading 0.1", FAST_SWITCHING(0.1), up_to(60), states=True)])


def figure_4_7() -> Figure:
    return Figure("Figure 4.7", "Example 4.2", [panel("loading 0.5", _two_chains(), up_to(60), states=True)])


def figures_4_10_to_4_13() -> Figure:
    panels = [
        panel("loading 0.4", FAST_SWITCHING(0.4), up_to(10), quantity=quantity, states=True, simulated=True)
        for quantity in ("ruin", "ruin-time-mean", "ruin-time-variance")
    ]
    return Figure("Figures 4.10 to 4.13", f"Example 4.3, {PATHS:,} paths", panels)


TOPIC = Topic(
    "moment-method",
    "bublik-2014",
    "Bublik (2014), chapter 4: the moment method and the simulation",
    (example_4_1, example_4_2, example_4_3, accuracy),
    (figure_4_4, figure_4_7, figures_4_10_to_4_13),
)

"""Bublik (2014), chapter 4: the examples of its solver, the moment method, and of its simulator."""

from typing import Any

import numpy as np

from ie_solver.analysis.posing import prepare
from ie_solver.arrays import Array
from ie_solver.methods.moments import Moments
from ie_solver.solving import create_goal
from problems.papers.computing import PATHS, SEED, build, erlang, panel, up_to
from problems.papers.items import Figure, PaperTable, Row, Topic
from problems.papers.markov_claims import three_states, two_states
from problems.results.cells import state_rows
from problems.ruin import MarkovClaims, StochasticPremiums

MAX_DEGREE = 20
NO_VALUES = "The paper prints no values."
# The table of accuracy measures capitals u in the unit 1/R, where R is the adjustment coefficient.
LAST_SCALED_CAPITAL = 10
TAIL_SCALED_CAPITAL = 60


def _fast_switching(loading: float) -> MarkovClaims:
    """The model of Examples 4.1 and 4.3."""
    return two_states(0, loading, switching=3)


def _two_chains() -> StochasticPremiums:
    """The model of Example 4.2."""
    return build(
        StochasticPremiums,
        premium_intensity=[10, 5],
        premium_generator=[[-0.1, 0.1], [0.4, -0.4]],
        premium_size=erlang(1),
        claim_intensity=[1, 2],
        claim_generator=[[-0.2, 0.2], [0.8, -0.8]],
        claim_size=erlang(5),
    )


def _moment_solutions(model: Any, at: Array) -> dict[int, Array]:
    """The moment method's ruin probabilities [state, at], by the degree of its polynomial."""
    ruin = model.quantity("ruin")
    posed, _ = ruin.pose(model, ruin.options())
    equation = prepare(posed)
    method = Moments(max_unknowns=(MAX_DEGREE + 1) * equation.components)
    expansions = method.refinements(equation, create_goal(equation, 1e-8))
    return {expansion.basis.size - 1: expansion.evaluate(at)[0] for expansion in expansions}


def _solutions_table(label: str, title: str, model: Any, at: Array) -> PaperTable:
    """The ruin probability in each state: by our solver, in closed form, and by the moment method."""
    columns = {
        "solution": model.solve("ruin", at).by_state,
        "closed-form": model.approximate("ruin", at, approximation="closed-form").by_state,
        f"moment method, degree {MAX_DEGREE}": _moment_solutions(model, at)[MAX_DEGREE],
    }
    state_count = len(columns["solution"])
    rows = []
    for index, capital in enumerate(at):
        for state in range(state_count):
            values = [by_state[state, index] for by_state in columns.values()]
            rows.append((capital, str(state + 1), *values))
    return PaperTable(label, title, ("capital", "state", *columns), rows, NO_VALUES)


def example_4_1() -> PaperTable:
    """Ruin with two states, where the moment method reaches rounding."""
    return _solutions_table("Example 4.1", "ruin, λ = (10, 0), loading 0.1", _fast_switching(0.1), np.array([0.0, 10]))


def example_4_2() -> PaperTable:
    """Ruin with random premiums and two chains."""
    return _solutions_table("Example 4.2", "ruin, two chains, loading 0.5", _two_chains(), np.array([0.0, 20]))


def example_4_3() -> PaperTable:
    """The ruin probability and the ruin time's moments in each state, solved and simulated."""
    model = _fast_switching(0.4)
    rows: list[Row] = []
    for quantity, capital in (("ruin", 0), ("ruin-time-mean", 5), ("ruin-time-variance", 5)):
        solved = state_rows(model.solve(quantity, capital))
        simulated = state_rows(model.simulate(quantity, capital, paths=PATHS, seed=SEED))
        for state, ((solution, _), (estimate, standard_error)) in enumerate(zip(solved, simulated, strict=True), 1):
            rows.append((quantity, capital, str(state), solution[0], estimate[0], standard_error[0]))
    header = ("quantity", "capital", "state", "solution", "simulation", "standard error")
    return PaperTable("Example 4.3", f"λ = (10, 0), loading 0.4, {PATHS:,} paths", header, rows, NO_VALUES)


def accuracy() -> PaperTable:
    """The errors of the moment method as its degree grows, for four models."""
    models: dict[str, Any] = {
        "Example 4.1": _fast_switching(0.1),
        "three states, loading 0.2": three_states(0.2),
        "three states, loading 0.01": three_states(0.01),
        "Example 4.2": _two_chains(),
    }
    rows: list[Row] = []
    for name, model in models.items():
        length = 1 / model.solve("adjustment-coefficient").value.item()
        at = np.append(up_to(LAST_SCALED_CAPITAL * length), TAIL_SCALED_CAPITAL * length)
        exact = model.solve("ruin", at, atol=0).by_state
        by_degree = _moment_solutions(model, at)
        absolute_errors = [np.abs(values - exact)[:, :-1].max() for values in by_degree.values()]
        relative_tail_error = np.abs(by_degree[MAX_DEGREE] / exact - 1)[:, -1].max()
        rows.append([name, *(f"{error:.0e}" for error in (*absolute_errors, relative_tail_error))])
    remark = (
        "The largest absolute error over the states and Ru ≤ 10 at each degree N, where R is the adjustment "
        f"coefficient; then the relative error at Ru = 60 and N = {MAX_DEGREE}. The paper states no accuracy, test "
        "functions or stopping rule. Here the test functions span the same space as the basis. It converges fast "
        "only where ψ is one exponential."
    )
    header = ("model", *(f"N = {degree}" for degree in by_degree), "tail")
    return PaperTable("Accuracy", "errors of the moment method", header, rows, remark)


def figure_4_4() -> Figure:
    """The ruin probability of Example 4.1 in each state."""
    return Figure("Figure 4.4", "Example 4.1", [panel("loading 0.1", _fast_switching(0.1), up_to(60), states=True)])


def figure_4_7() -> Figure:
    """The ruin probability of Example 4.2 in each state."""
    return Figure("Figure 4.7", "Example 4.2", [panel("loading 0.5", _two_chains(), up_to(60), states=True)])


def figures_4_10_to_4_13() -> Figure:
    """The three quantities of Example 4.3 against the capital, solved and simulated."""
    panels = [
        panel("loading 0.4", _fast_switching(0.4), up_to(10), quantity=quantity, states=True, simulated=True)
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

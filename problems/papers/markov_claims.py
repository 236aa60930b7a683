"""Bublik (2014), chapter 1: claims at an intensity that a Markov chain sets."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np
from scipy import special

from ie_solver.arrays import Array
from problems.papers.computing import CURVE_POINTS, PATHS, build, erlang, exponential, panel, scalar, up_to
from problems.papers.items import (
    DIFFERS,
    VERDICT,
    Curve,
    Figure,
    Panel,
    PaperTable,
    Row,
    Topic,
    beside_printed,
    verdict,
)
from problems.ruin import MarkovClaims

FARTHEST_SCALED_CAPITAL = 100  # Ranges of capitals up to this over the loading are tried. There ψ is below 1e-5.

ModelByLoading = Callable[[float], MarkovClaims]


def one_state(size: dict, loading: float, intensity: float = 1.0) -> MarkovClaims:
    """The classical model with claims of the law `size`, as a chain with one state."""
    return build(MarkovClaims, claim_intensity=[intensity], claim_generator=[[0]], claim_size=size, loading=loading)


def two_states(second_intensity: float, loading: float, switching: float = 0.5) -> MarkovClaims:
    """Exponential claims of mean 1, at the intensity 10 or `second_intensity`. Both states are left at one rate."""
    generator = switching * np.array([[-1, 1], [1, -1]])
    return build(
        MarkovClaims,
        claim_intensity=[10, second_intensity],
        claim_generator=generator,
        claim_size=exponential(1),
        loading=loading,
    )


def three_states(loading: float) -> MarkovClaims:
    """The model of Table 1.2 and Figure 1.4, with gamma claims of mean 1."""
    generator = [[-1, 0.3, 0.7], [0.5, -1, 0.5], [0.6, 0.4, -1]]
    return build(
        MarkovClaims, claim_intensity=[1, 2, 5], claim_generator=generator, claim_size=erlang(1), loading=loading
    )


def _running_largest_errors(model: MarkovClaims, approximation: str, capitals: Array) -> Array:
    """The largest relative error of an approximation up to each of the rising capitals, as [state, capital]."""
    exact = model.solve("ruin", capitals, atol=0).by_state
    approximate = model.approximate("ruin", capitals, approximation=approximation).by_state
    assert exact is not None and approximate is not None
    return np.maximum.accumulate(np.abs(approximate / exact - 1), axis=1)


def _error_table(
    model_at: ModelByLoading, approximation: str, ends: Sequence[float], printed: Mapping[float, Sequence[str]]
) -> tuple[list[str], list[Row]]:
    """The header and rows of a table of an approximation's largest relative error, by loading and state.

    The paper does not state over which capitals it takes the largest. Ours is computed for u ≤ each of the `ends`, and
    the first is judged. `printed` has the paper's values in each state, by the loading.
    """
    computed_headings = [f"computed, u ≤ {end}" for end in ends]
    header = ["loading", "state", "printed", *computed_headings, VERDICT, "range that gives the printed value"]
    rows: list[Row] = []
    for loading, printed_by_state in printed.items():
        far_capitals = np.geomspace(ends[0], FARTHEST_SCALED_CAPITAL / loading, CURVE_POINTS)
        capitals = np.unique([*up_to(ends[0]), *ends, *far_capitals])
        errors_by_state = _running_largest_errors(model_at(loading), approximation, capitals)
        for state, (printed_error, errors) in enumerate(zip(printed_by_state, errors_by_state, strict=True), 1):
            # The spacing of the capitals blurs any further digits.
            computed = [float(f"{error:.4g}") for error in np.interp(ends, capitals, errors)]
            judgement = verdict(printed_error, computed[0])
            matching_range = _range_with_error(float(printed_error), capitals, errors) if judgement == DIFFERS else ""
            rows.append((loading, str(state), printed_error, *computed, judgement, matching_range))
    return header, rows


def _range_with_error(error: float, capitals: Array, running_errors: Array) -> str:
    """The range of capitals over which the largest relative error is `error`."""
    if not running_errors[0] <= error <= running_errors[-1]:
        return "none"
    return f"u ≤ {np.interp(error, running_errors, capitals):.0f}"


def table_1_1() -> PaperTable:
    """The error of the limit of the second order, with two states."""
    printed = {
        0.5: ("0.138", "0.225"),
        0.3: ("0.057", "0.039"),
        0.1: ("2.44e-3", "1.668e-3"),
        0.05: ("4.58e-4", "3.105e-4"),
        0.01: ("1.298e-5", "1.174e-5"),
    }
    header, rows = _error_table(partial(two_states, 0), "small-loading-2", [20], printed)
    remark = (
        "The paper gives neither the switching rates nor the range of capitals; 0.5 and u ≤ 20 match its small "
        "loadings to 0.2%. At a large loading the error grows with u, so the range decides. The row for 0.5 fits a "
        "range near 16 in both states. The row for 0.3 is close to ours if its two entries change places."
    )
    return PaperTable("Table 1.1", "largest relative error of small-loading-2, λ = (10, 0)", header, rows, remark)


def table_1_2() -> PaperTable:
    """The error of the limit of the second order, with three states."""
    printed = {
        0.2: ("1.252", "1.214", "1.071"),
        0.1: ("0.825", "0.514", "0.477"),
        0.05: ("0.128", "0.125", "0.123"),
        0.01: ("0.0029", "0.0029", "0.0027"),
    }
    header, rows = _error_table(three_states, "small-loading-2", [20, 500], printed)
    remark = (
        "No range of capitals reproduces this table. A range near 500 gives its orders of magnitude, but at the "
        "loading 0.2 the formula falls below the true value, so its relative error never passes 1. Of the three tables "
        "only this one measures against the paper's moment method, not a closed form. As reconstructed in the topic "
        "moment-method, it has two or three digits here and none in the far tail, which is the likely cause."
    )
    return PaperTable("Table 1.2", "largest relative error of small-loading-2, three states", header, rows, remark)


def table_1_3() -> PaperTable:
    """The error of Rényi's approximation of the second order, with two states."""
    printed = {
        0.5: ("0.327", "2.152"),
        0.3: ("0.154", "0.169"),
        0.1: ("0.034", "0.037"),
        0.05: ("0.016", "0.017"),
        0.01: ("0.003", "0.003"),
    }
    header, rows = _error_table(partial(two_states, 2), "renyi-2", [10], printed)
    remark = (
        "The text cites equation 1.112, but the numbers are those of 1.117, renyi-2. Switching rates of 0.5 and u ≤ 10 "
        "match the loadings up to 0.1. At the larger ones the error depends on the range, which is not stated, "
        "and the two states need different ranges."
    )
    return PaperTable("Table 1.3", "largest relative error of renyi-2, λ = (10, 2)", header, rows, remark)


def density_at_zero() -> PaperTable:
    """Equation 1.126 as printed, beside the density of the ruin time."""
    loading = 0.5
    model = one_state(exponential(1), loading)
    root = np.sqrt(1 + loading)
    rows = []
    for time in (0.5, 2, 10):
        printed = root * np.exp(-(2 + loading) * time) * special.i1(2 * time * root) / (2 * time)
        rows.append((f"t = {time}", printed, scalar(model.solve("ruin-time-density", 0, horizon=time))))
    remark = "With λ = 1 and the loading 0.5. The printed formula divides by 2t for t, so its mass is a half."
    return beside_printed("Equation 1.126", "density of the ruin time from the capital 0", rows, remark)


def constant_claims(label: str, *approximations: str) -> Figure:
    """The ruin probability with claims of size 1 at three loadings, beside the named approximations."""
    size = {"dist": "constant", "value": 1}
    panels = [
        panel(f"loading {loading}", one_state(size, loading), up_to(10), *approximations) for loading in (0.1, 0.2, 0.5)
    ]
    return Figure(label, "constant claims of size 1", panels)


def by_state(
    label: str, title: str, model_at: ModelByLoading, loadings: Sequence[float], *approximations: str
) -> Figure:
    """The ruin probability in each state, with a panel for each loading, beside the named approximations."""
    panels = [
        panel(f"loading {loading}", model_at(loading), up_to(40), *approximations, states=True) for loading in loadings
    ]
    return Figure(label, title, panels)


def simulated(label: str, law: str, quantity: str, approximation: str) -> Figure:
    """A quantity beside one approximation and a simulation, for "exponential" or "gamma" claims."""
    size = exponential(5) if law == "exponential" else erlang(5)
    panels = []
    for loading, end in ((0.2, 60), (0.5, 30)):
        model = one_state(size, loading, intensity=5)
        panels.append(panel(f"loading {loading}", model, up_to(end), approximation, quantity=quantity, simulated=True))
    remark = f"The paper does not state its loadings. It simulates 100,000 paths, and this figure {PATHS:,}."
    return Figure(label, f"{law} claims of mean 5, λ = 5", panels, remark)


def figure_1_11() -> Figure:
    """The density of the ruin time against time, in closed form and in the limit of a small loading."""
    panels = []
    for loading in (0.05, 0.5):
        model = one_state(exponential(1), loading)
        curves = [_ruin_time_density(model, name) for name in ("closed-form", "small-loading-transform")]
        panels.append(Panel(f"loading {loading}", "time", "ruin-time-density", curves))
    remark = "The caption has the loading 0.05 and the text 0.5, so both are drawn. λ is not stated, and is 1 here."
    return Figure("Figure 1.11", "the ruin time from the capital 0, exponential claims", panels, remark)


def _ruin_time_density(model: MarkovClaims, approximation: str) -> Curve:
    """From the capital 0. Time is an option of this quantity, so each time is a question of its own."""
    times = np.linspace(0.05, 5, 34)
    results = [model.approximate("ruin-time-density", 0, approximation=approximation, horizon=time) for time in times]
    values = np.array([result.value[0] for result in results])
    errors = np.array([result.error[0] for result in results])
    return Curve(approximation, times, values, errors)


TOPIC = Topic(
    "markov-claims",
    "bublik-2014",
    "Bublik (2014), chapter 1: claims at an intensity that a Markov chain sets",
    (table_1_1, table_1_2, table_1_3, density_at_zero),
    (
        partial(constant_claims, "Figure 1.1", "small-loading"),
        partial(
            by_state,
            "Figure 1.2",
            "two states, λ = (10, 0)",
            partial(two_states, 0),
            (0.3, 0.1),
            "small-loading",
            "small-loading-2",
        ),
        partial(by_state, "Figure 1.4", "three states, gamma claims", three_states, (0.2,), "small-loading-2"),
        partial(constant_claims, "Figure 1.5", "small-loading", "renyi"),
        partial(by_state, "Figures 1.6, 1.7", "two states, λ = (10, 2)", partial(two_states, 2), (0.3, 0.1), "renyi-2"),
        partial(simulated, "Figure 1.8", "exponential", "ruin-time-mean", "small-loading"),
        partial(simulated, "Figure 1.9", "gamma", "ruin-time-mean", "small-loading"),
        partial(simulated, "Figure 1.10", "gamma", "ruin", "renyi"),
        figure_1_11,
    ),
)

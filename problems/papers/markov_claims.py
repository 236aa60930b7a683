"""Bublik (2014), chapter 1."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from scipy import special

from ie_solver.arrays import Array
from problems.papers.items import (
    CURVE_POINTS,
    DIFFERS,
    PATHS,
    VERDICT,
    Curve,
    Figure,
    Panel,
    Row,
    Table,
    Topic,
    beside_printed,
    build,
    erlang,
    exponential,
    number,
    panel,
    up_to,
    verdict,
)
from problems.ruin import MarkovClaims

FAR = 100  # Ranges of capitals up to this over the loading are tried; the probability there is below 1e-5.
Family = Callable[[float], MarkovClaims]


def one_state(size: dict, loading: float, intensity: float = 1.0) -> MarkovClaims:
    return build(MarkovClaims, claim_intensity=[intensity], claim_generator=[[0]], claim_size=size, loading=loading)


def two_states(second: float, loading: float, switching: float = 0.5) -> MarkovClaims:
    generator = switching * np.array([[-1, 1], [1, -1]])
    return build(
        MarkovClaims,
        claim_intensity=[10, second],
        claim_generator=generator,
        claim_size=exponential(1),
        loading=loading,
    )


def three_states(loading: float) -> MarkovClaims:
    generator = [[-1, 0.3, 0.7], [0.5, -1, 0.5], [0.6, 0.4, -1]]
    return build(
        MarkovClaims, claim_intensity=[1, 2, 5], claim_generator=generator, claim_size=erlang(1), loading=loading
    )


def _largest_errors(model: MarkovClaims, name: str, at: Array) -> Array:
    """The largest relative error up to each capital, [state, at]."""
    exact, found = model.solve("ruin", at, atol=0).by_state, model.approximate("ruin", at, approximation=name).by_state
    assert exact is not None and found is not None
    return np.maximum.accumulate(np.abs(found / exact - 1), axis=1)


def _errors(family: Family, name: str, ends: Sequence[float], printed: dict[float, str]) -> tuple[list[str], list[Row]]:
    """A table's header and rows. The printed value is judged on the first of the ranges of capitals."""
    rows: list[Row] = []
    for loading, line in printed.items():
        at = np.unique([*up_to(ends[0]), *ends, *np.geomspace(ends[0], FAR / loading, CURVE_POINTS)])
        found = _largest_errors(family(loading), name, at)
        for state, (text, errors) in enumerate(zip(line.split(), found, strict=True), 1):
            ours = [float(f"{error:.4g}") for error in np.interp(ends, at, errors)]  # The grid blurs further digits.
            fits = errors[0] <= float(text) <= errors[-1]
            reach = f"u ≤ {np.interp(float(text), errors, at):.0f}" if fits else "none"
            judged = verdict(text, ours[0])
            rows.append((loading, str(state), text, *ours, judged, reach if judged == DIFFERS else ""))
    computed = (f"computed, u ≤ {end}" for end in ends)
    return ["loading", "state", "printed", *computed, VERDICT, "range that gives the printed value"], rows


def table_1_1() -> Table:
    printed = {0.5: "0.138 0.225", 0.3: "0.057 0.039", 0.1: "2.44e-3 1.668e-3", 0.05: "4.58e-4 3.105e-4"}
    header, rows = _errors(partial(two_states, 0), "small-loading-2", [20], printed | {0.01: "1.298e-5 1.174e-5"})
    remark = (
        "The paper gives neither the switching rates nor the range of capitals; 0.5 and u ≤ 20 match its small "
        "loadings to 0.2%. At a large loading the error grows with u, so the range decides. The row for 0.5 fits a "
        "range near 16 in both states. The row for 0.3 is close to ours if its two entries change places."
    )
    return Table("Table 1.1", "largest relative error of small-loading-2, λ = (10, 0)", header, rows, remark)


def table_1_2() -> Table:
    printed = {0.2: "1.252 1.214 1.071", 0.1: "0.825 0.514 0.477", 0.05: "0.128 0.125 0.123"}
    header, rows = _errors(three_states, "small-loading-2", [20, 500], printed | {0.01: "0.0029 0.0029 0.0027"})
    remark = (
        "No range of capitals reproduces this table. A range near 500 gives its orders of magnitude, but at the "
        "loading 0.2 the formula falls below the true value, so its relative error never passes 1. Of the three tables "
        "only this one measures against the paper's moment method, not a closed form. As reconstructed in the topic "
        "moment-method, it has two or three digits here and none in the far tail, which is the likely cause."
    )
    return Table("Table 1.2", "largest relative error of small-loading-2, three states", header, rows, remark)


def table_1_3() -> Table:
    printed = {0.5: "0.327 2.152", 0.3: "0.154 0.169", 0.1: "0.034 0.037", 0.05: "0.016 0.017", 0.01: "0.003 0.003"}
    header, rows = _errors(partial(two_states, 2), "renyi-2", [10], printed)
    remark = (
        "The text cites equation 1.112, but the numbers are those of 1.117, renyi-2. Switching rates of 0.5 and u ≤ 10 "
        "match the loadings up to 0.1. At the larger ones the error depends on the range, which is not stated, "
        "and the two states need different ranges."
    )
    return Table("Table 1.3", "largest relative error of renyi-2, λ = (10, 2)", header, rows, remark)


def density_at_zero() -> Table:
    loading, rows = 0.5, []
    model, root = one_state(exponential(1), loading), np.sqrt(1 + loading)
    for time in (0.5, 2, 10):
        printed = root * np.exp(-(2 + loading) * time) * special.i1(2 * time * root) / (2 * time)
        rows.append((f"t = {time}", printed, number(model.solve("ruin-time-density", 0, horizon=time))))
    remark = "With λ = 1 and the loading 0.5. The printed formula divides by 2t for t, so its mass is a half."
    return beside_printed("Equation 1.126", "density of the ruin time from the capital 0", rows, remark)


def constant_claims(label: str, *names: str) -> Figure:
    size = {"dist": "constant", "value": 1}
    panels = [panel(f"loading {theta}", one_state(size, theta), up_to(10), *names) for theta in (0.1, 0.2, 0.5)]
    return Figure(label, "constant claims of size 1", panels)


def by_state(label: str, title: str, family: Family, loadings: Sequence[float], *names: str) -> Figure:
    panels = [panel(f"loading {theta}", family(theta), up_to(40), *names, states=True) for theta in loadings]
    return Figure(label, title, panels)


def simulated(label: str, law: str, quantity: str, name: str) -> Figure:
    size = {"exponential": exponential, "gamma": erlang}[law](5)
    panels = [
        panel(f"loading {theta}", one_state(size, theta, 5), up_to(end), name, quantity=quantity, simulated=True)
        for theta, end in ((0.2, 60), (0.5, 30))
    ]
    remark = f"The paper does not state its loadings. It simulates 100,000 paths, and this figure {PATHS:,}."
    return Figure(label, f"{law} claims of mean 5, λ = 5", panels, remark)


def figure_1_11() -> Figure:
    times, name, quantity = np.linspace(0.05, 5, 34), "small-loading-transform", "ruin-time-density"

    def curve(model: MarkovClaims, name: str) -> Curve:
        found = [model.approximate(quantity, 0, approximation=name, horizon=time) for time in times]
        return Curve(name, times, *np.array([(each.value[0], each.error[0]) for each in found]).T)

    panels = []
    for loading in (0.05, 0.5):
        model = one_state(exponential(1), loading)
        panels.append(Panel(f"loading {loading}", "time", quantity, [curve(model, "closed-form"), curve(model, name)]))
    remark = "The caption has the loading 0.05 and the text 0.5, so both are drawn. λ is not stated, and is 1 here."
    return Figure("Figure 1.11", "the ruin time from the capital 0, exponential claims", panels, remark)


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

"""Bublik (2014), chapter 2."""

import numpy as np

from problems.papers.items import (
    PATHS,
    Figure,
    Table,
    Topic,
    beside_printed,
    build,
    erlang,
    exponential,
    number,
    panel,
    up_to,
)
from problems.ruin import StochasticPremiums

LOADINGS = (0.5, 0.1, 0.005)
MEANS = "The paper does not state the means. Here premiums have the mean 1, and claims 5."


def _exponential(loading: float) -> StochasticPremiums:
    sizes = {"premium_size": exponential(1), "claim_size": exponential(5)}
    return build(StochasticPremiums, premium_intensity=5 * (1 + loading), claim_intensity=1, **sizes)


def _gamma(loading: float) -> StochasticPremiums:
    claims = erlang(50 / (1 + loading))
    return build(StochasticPremiums, premium_intensity=10, premium_size=erlang(5), claim_intensity=1, claim_size=claims)


def _two_chains(loading: float) -> StochasticPremiums:
    return build(
        StochasticPremiums,
        premium_intensity=[15, 5],
        premium_generator=[[-0.2, 0.2], [0.8, -0.8]],
        premium_size=exponential(1),
        claim_intensity=[1, 0.5],
        claim_generator=[[-0.1, 0.1], [0.4, -0.4]],
        claim_size=exponential(13 / (0.9 * (1 + loading))),
    )


def example_2_1() -> Table:
    rows = [
        (
            f"ψ({capital}), loading {theta}",
            6 / (6 + 5 * theta) * np.exp(-theta * capital / (6 + 5 * theta)),
            number(_exponential(theta).solve("ruin", capital)),
        )
        for theta in LOADINGS
        for capital in (0, 20)
    ]
    return beside_printed("Example 2.1", "equation 2.45, for exponential premiums and claims", rows, MEANS)


def figure_2_1() -> Figure:
    panels = [panel(f"loading {theta}", _exponential(theta), up_to(25 / theta), "small-loading") for theta in LOADINGS]
    return Figure("Figure 2.1", "exponential premiums and claims", panels, MEANS)


def figure_2_2() -> Figure:
    panels = [
        panel(f"loading {theta}", _gamma(theta), up_to(end), "small-loading", simulated=True)
        for theta, end in ((0.5, 300), (0.2, 600))
    ]
    remark = f"The paper does not state its loadings. It simulates 100,000 paths, and this figure {PATHS:,}."
    return Figure("Figure 2.2", "gamma premiums and claims", panels, remark)


def figure_2_3() -> Figure:
    panels = [panel(f"loading {theta}", _two_chains(theta), up_to(100), states=True) for theta in (0.5, 0.1)]
    remark = "States 1 to 4 are the paper's (1, 1), (1, 2), (2, 1) and (2, 2). It does not state the loading."
    return Figure("Figure 2.3", "two chains, by state", panels, remark)


def figure_2_4() -> Figure:
    loadings = (0.5, 0.1, 0.01)
    panels = [panel(f"loading {theta}", _two_chains(theta), up_to(60 / theta), "small-loading") for theta in loadings]
    return Figure("Figure 2.4", "two chains, stationary start", panels, "The paper does not state its loadings.")


TOPIC = Topic(
    "stochastic-premiums",
    "bublik-2014",
    "Bublik (2014), chapter 2: random premiums",
    (example_2_1,),
    (figure_2_1, figure_2_2, figure_2_3, figure_2_4),
)

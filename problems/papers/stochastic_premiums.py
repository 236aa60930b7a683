"""Bublik (2014), chapter 2: premiums that arrive at random."""

import numpy as np

from problems.papers.computing import PATHS, build, erlang, exponential, panel, scalar, up_to
from problems.papers.items import (
    Figure,
    PaperTable,
    Topic,
    beside_printed,
)
from problems.ruin import StochasticPremiums

LOADINGS = (0.5, 0.1, 0.005)
MEANS_NOT_STATED = "The paper does not state the means. Here premiums have the mean 1, and claims 5."


def _exponential_sizes(loading: float) -> StochasticPremiums:
    sizes = {"premium_size": exponential(1), "claim_size": exponential(5)}
    return build(StochasticPremiums, premium_intensity=5 * (1 + loading), claim_intensity=1, **sizes)


def _gamma_sizes(loading: float) -> StochasticPremiums:
    claims = erlang(50 / (1 + loading))
    return build(StochasticPremiums, premium_intensity=10, premium_size=erlang(5), claim_intensity=1, claim_size=claims)


def _two_chains(loading: float) -> StochasticPremiums:
    """The mean claim follows from the loading, since the mean intensities are 13 and 0.9."""
    return build(
        StochasticPremiums,
        premium_intensity=[15, 5],
        premium_generator=[[-0.2, 0.2], [0.8, -0.8]],
        premium_size=exponential(1),
        claim_intensity=[1, 0.5],
        claim_generator=[[-0.1, 0.1], [0.4, -0.4]],
        claim_size=exponential(13 / (0.9 * (1 + loading))),
    )


def example_2_1() -> PaperTable:
    """The paper's closed form for exponential premiums and claims, beside the solution."""
    rows = []
    for loading in LOADINGS:
        scale = 6 + 5 * loading  # The mean premium, plus the mean claim times 1 + θ.
        for capital in (0, 20):
            printed = 6 / scale * np.exp(-loading * capital / scale)
            computed = scalar(_exponential_sizes(loading).solve("ruin", capital))
            rows.append((f"ψ({capital}), loading {loading}", printed, computed))
    return beside_printed("Example 2.1", "equation 2.45, for exponential premiums and claims", rows, MEANS_NOT_STATED)


def figure_2_1() -> Figure:
    """The ruin probability with exponential sizes, beside its limit for a small loading."""
    panels = [
        panel(f"loading {loading}", _exponential_sizes(loading), up_to(25 / loading), "small-loading")
        for loading in LOADINGS
    ]
    return Figure("Figure 2.1", "exponential premiums and claims", panels, MEANS_NOT_STATED)


def figure_2_2() -> Figure:
    """The ruin probability with gamma sizes, beside its limit and a simulation."""
    panels = [
        panel(f"loading {loading}", _gamma_sizes(loading), up_to(end), "small-loading", simulated=True)
        for loading, end in ((0.5, 300), (0.2, 600))
    ]
    remark = f"The paper does not state its loadings. It simulates 100,000 paths, and this figure {PATHS:,}."
    return Figure("Figure 2.2", "gamma premiums and claims", panels, remark)


def figure_2_3() -> Figure:
    """The ruin probability in each of the four states of two chains."""
    panels = [panel(f"loading {loading}", _two_chains(loading), up_to(100), states=True) for loading in (0.5, 0.1)]
    remark = "States 1 to 4 are the paper's (1, 1), (1, 2), (2, 1) and (2, 2). It does not state the loading."
    return Figure("Figure 2.3", "two chains, by state", panels, remark)


def figure_2_4() -> Figure:
    """The ruin probability with two chains, beside its limit for a small loading."""
    loadings = (0.5, 0.1, 0.01)
    panels = [
        panel(f"loading {loading}", _two_chains(loading), up_to(60 / loading), "small-loading") for loading in loadings
    ]
    return Figure("Figure 2.4", "two chains, stationary start", panels, "The paper does not state its loadings.")


TOPIC = Topic(
    "stochastic-premiums",
    "bublik-2014",
    "Bublik (2014), chapter 2: random premiums",
    (example_2_1,),
    (figure_2_1, figure_2_2, figure_2_3, figure_2_4),
)

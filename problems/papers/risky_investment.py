"""Perestyuk, Mishura and Ragulina (2014)."""

from dataclasses import replace

from scipy import special

from problems.papers.items import (
    Figure,
    Row,
    Table,
    Topic,
    beside_printed,
    build,
    exponential,
    number,
    panel,
    up_to,
)
from problems.ruin import RiskyInvestment

# The premium's coefficients, the drift and the volatility, for each way in which the bound's exponent is limited.
BOUNDED = {
    "limited by the claims": ([1.5, 0.1, 0.05], 0.05, 0.3),
    "limited by the volatility": ([2, 0, 0.1], 0.05, 1),
    "negative drift": ([2, 0, 0.1], -0.3, 0.5),
}
OUR_CHOICE = "The paper prints no numbers, so the parameters are ours."


def _model(premium: list[float], drift: float, volatility: float) -> RiskyInvestment:
    keys = {"premium_rate": premium, "drift": drift, "volatility": volatility}
    return build(RiskyInvestment, claim_intensity=1, claim_size=exponential(1), **keys)


def example_1() -> Table:
    rows = []
    for equation, base, linear in ((7, 0, 0.2), (8, 0, 0.5), (8, 1, 0.2)):
        model = _model([base, linear, 0.2], 0, 1)
        for capital in (0.5, 1, 5):
            printed = special.gammainc(1 - 2 * linear, 0.4 * capital) if equation == 7 else 1.0
            what = f"equation {equation}: p₀ = {base}, p₁ = {linear}, capital {capital}"
            rows.append((what, printed, number(model.solve("explosion-probability", capital))))
    return beside_printed("Example 1", "the chance of explosion between claims, p₂ = 0.2, b = 1", rows, OUR_CHOICE)


def bound() -> Table:
    at = [0, 1, 5, 10, 20]
    rows: list[Row] = []
    for keys in BOUNDED.values():
        model = _model(*keys)
        ratios = model.approximate("ruin", at, approximation="exponential-bound").value / model.solve("ruin", at).value
        rows.append((str(keys[0]), *keys[1:], number(model.solve("bound-exponent")), *ratios))
    header = ("premium", "drift", "volatility", "exponent", *(f"u = {capital}" for capital in at))
    remark = f"{OUR_CHOICE} Claims are exponential with the mean and intensity 1. The bound holds: no ratio is below 1."
    return Table("Theorems 4, 5", "the exponential bound over the ruin probability", header, rows, remark)


def figure() -> Figure:
    panels = [panel(case, _model(*keys), up_to(20), "exponential-bound") for case, keys in BOUNDED.items()]
    logarithmic = [replace(each, logarithmic=True) for each in panels]
    return Figure("Bound", "the three models of the table", logarithmic, "The paper has no figure.")


TOPIC = Topic(
    "risky-investment",
    "perestyuk-mishura-ragulina-2014",
    "Perestyuk, Mishura and Ragulina (2014): risky investment and a quadratic premium",
    (example_1, bound),
    (figure,),
)

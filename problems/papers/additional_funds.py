"""Mishura, Ragulina and Stroyev (2014)."""

from problems.papers.items import (
    Figure,
    Table,
    Topic,
    beside_printed,
    build,
    exponential,
    number,
    panel,
    up_to,
)
from problems.ruin import AdditionalFunds

# The funds, and the printed A and R of ψ = A·exp(−Ru). The second pair is exact, so it is given as numbers.
CASES: dict[str, tuple[dict, str | float, str | float]] = {
    "with funds": (exponential(0.1), "0.760473", "0.119763"),
    "without funds": ({"dist": "constant", "value": 0}, 0.8, 0.1),
}
TITLE = "c = 10, λ = 4, exponential claims of mean 2 and funds of mean 0.1"


def _model(fund: dict) -> AdditionalFunds:
    return build(AdditionalFunds, premium_rate=10, claim_intensity=4, claim_size=exponential(2), fund_size=fund)


def example_4_1() -> Table:
    rows = []
    for case, (fund, factor, exponent) in CASES.items():
        rows.append((f"{case}: A", factor, number(_model(fund).solve("ruin", 0))))
        rows.append((f"{case}: R", exponent, number(_model(fund).solve("adjustment-coefficient"))))
    return beside_printed("Example 4.1", TITLE, rows, "The ruin probability is A·exp(−Ru).")


def figure() -> Figure:
    panels = [panel(case, _model(fund), up_to(40), "closed-form") for case, (fund, _, _) in CASES.items()]
    return Figure("Ruin curve", TITLE, panels, "The paper has no figure.")


TOPIC = Topic(
    "additional-funds",
    "mishura-ragulina-stroyev-2014",
    "Mishura, Ragulina and Stroyev (2014): a fund with each claim",
    (example_4_1,),
    (figure,),
)

"""Mishura, Ragulina and Stroyev (2014): the insurer receives a fund with each claim."""

from problems.papers.computing import build, exponential, panel, scalar, up_to
from problems.papers.items import Figure, PaperTable, Topic, beside_printed
from problems.ruin import AdditionalFunds

# The funds, and the printed A and R of ψ = A·exp(−Ru). The second pair is exact, so it is given as numbers.
CASES: dict[str, tuple[dict, str | float, str | float]] = {
    "with funds": (exponential(0.1), "0.760473", "0.119763"),
    "without funds": ({"dist": "constant", "value": 0}, 0.8, 0.1),
}
TITLE = "c = 10, λ = 4, exponential claims of mean 2 and funds of mean 0.1"


def _model(fund: dict) -> AdditionalFunds:
    return build(AdditionalFunds, premium_rate=10, claim_intensity=4, claim_size=exponential(2), fund_size=fund)


def example_4_1() -> PaperTable:
    """The printed A and R of ψ(u) = A·exp(−Ru), beside ψ(0) and the adjustment coefficient."""
    rows = []
    for case, (fund, printed_factor, printed_exponent) in CASES.items():
        model = _model(fund)
        rows.append((f"{case}: A", printed_factor, scalar(model.solve("ruin", 0))))
        rows.append((f"{case}: R", printed_exponent, scalar(model.solve("adjustment-coefficient"))))
    return beside_printed("Example 4.1", TITLE, rows, "The ruin probability is A·exp(−Ru).")


def figure() -> Figure:
    """The ruin probability with and without funds, beside its closed form."""
    panels = [panel(case, _model(fund), up_to(40), "closed-form") for case, (fund, _, _) in CASES.items()]
    return Figure("Ruin curve", TITLE, panels, "The paper has no figure.")


TOPIC = Topic(
    "additional-funds",
    "mishura-ragulina-stroyev-2014",
    "Mishura, Ragulina and Stroyev (2014): a fund with each claim",
    (example_4_1,),
    (figure,),
)

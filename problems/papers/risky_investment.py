"""Perestyuk, Mishura and Ragulina (2014): risky investment, and a premium rate that is quadratic in the capital."""

from scipy import special

from problems.papers.computing import build, exponential, panel, scalar, up_to
from problems.papers.items import Figure, PaperTable, Row, Topic, beside_printed
from problems.ruin import RiskyInvestment

# The premium's coefficients, the drift and the volatility, for each way in which the bound's exponent is limited.
BOUND_CASES = {
    "limited by the claims": ([1.5, 0.1, 0.05], 0.05, 0.3),
    "limited by the volatility": ([2, 0, 0.1], 0.05, 1),
    "negative drift": ([2, 0, 0.1], -0.3, 0.5),
}
OUR_CHOICE = "The paper prints no numbers, so the parameters are ours."


def _model(premium: list[float], drift: float, volatility: float) -> RiskyInvestment:
    keys = {"premium_rate": premium, "drift": drift, "volatility": volatility}
    return build(RiskyInvestment, claim_intensity=1, claim_size=exponential(1), **keys)


def example_1() -> PaperTable:
    """The probability that the capital explodes between claims, by the paper's equations 7 and 8."""
    quadratic = 0.2  # The premium rate is p₀ + p₁u + p₂u².
    rows = []
    for equation, constant, linear in ((7, 0, 0.2), (8, 0, 0.5), (8, 1, 0.2)):
        model = _model([constant, linear, quadratic], drift=0, volatility=1)
        for capital in (0.5, 1, 5):
            printed = special.gammainc(1 - 2 * linear, 2 * quadratic * capital) if equation == 7 else 1.0
            description = f"equation {equation}: p₀ = {constant}, p₁ = {linear}, capital {capital}"
            rows.append((description, printed, scalar(model.solve("explosion-probability", capital))))
    return beside_printed("Example 1", "the chance of explosion between claims, p₂ = 0.2, b = 1", rows, OUR_CHOICE)


def bound() -> PaperTable:
    """The ratio of the exponential bound to the ruin probability."""
    capitals = [0, 1, 5, 10, 20]
    rows: list[Row] = []
    for premium, drift, volatility in BOUND_CASES.values():
        model = _model(premium, drift, volatility)
        bounds = model.approximate("ruin", capitals, approximation="exponential-bound").value
        ratios = bounds / model.solve("ruin", capitals).value
        exponent = scalar(model.solve("bound-exponent"))
        rows.append((str(premium), drift, volatility, exponent, *ratios))
    header = ("premium", "drift", "volatility", "exponent", *(f"u = {capital}" for capital in capitals))
    remark = f"{OUR_CHOICE} Claims are exponential with the mean and intensity 1. The bound holds: no ratio is below 1."
    return PaperTable("Theorems 4, 5", "the exponential bound over the ruin probability", header, rows, remark)


def figure() -> Figure:
    """The ruin probability under its exponential bound."""
    panels = [
        panel(case, _model(*keys), up_to(20), "exponential-bound").on_log_scale() for case, keys in BOUND_CASES.items()
    ]
    return Figure("Bound", "the three models of the table", panels, "The paper has no figure.")


TOPIC = Topic(
    "risky-investment",
    "perestyuk-mishura-ragulina-2014",
    "Perestyuk, Mishura and Ragulina (2014): risky investment and a quadratic premium",
    (example_1, bound),
    (figure,),
)

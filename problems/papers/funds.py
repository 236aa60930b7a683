"""Bublik (2014), chapter 3."""

from functools import partial
from typing import Any

import numpy as np

from ie_solver.arrays import Array
from problems.funds import FundHysteresis, FundPoissonPayouts, FundRelay
from problems.funds.simulation import sample_paths
from problems.papers.items import (
    SEED,
    Curve,
    Figure,
    Panel,
    Table,
    Topic,
    beside_printed,
    build,
    erlang,
    exponential,
    number,
    panel,
)

LOADINGS = (0.05, 0.1, 0.2)
NOT_STATED = "The paper does not state its loadings."


def _banded(model: Any, intensity: float, mean: float, width: float, loading: float, **keys: Any) -> Any:
    keys |= {"lower_threshold": 0, "upper_threshold": width, "loading": loading}
    return model(income_intensity=intensity, income_size=exponential(mean), **keys)


_hysteresis = partial(_banded, FundHysteresis)


def _capitals(model: Any, low: float, high: float) -> Array:
    """With both sides of each threshold, where the density may jump."""
    edges = np.array(model.thresholds)
    return np.unique([*np.linspace(low, high, 401), *edges, *(edges - 1e-9 * (high - low))])


def _density(model: Any, low: float, high: float, *names: str) -> Panel:
    return panel(f"loading {model.loading}", model, _capitals(model, low, high), *names, quantity="density")


def insolvency() -> Table:
    models = {theta: _hysteresis(3, 1, 5, theta) for theta in LOADINGS}
    quantity, names = "insolvency-probability", ("closed-form", "small-loading")
    rows = [
        (theta, number(model.solve(quantity)), *(number(model.approximate(quantity, approximation=n)) for n in names))
        for theta, model in models.items()
    ]
    remark = "For the funds of Figure 3.2. The paper prints no values."
    return Table("Equation 3.106", "the probability of insolvency", ("loading", "solution", *names), rows, remark)


def hysteresis_misprints() -> Table:
    theta, width, mean, capital = 0.1, 5, 3, -10
    model, band = _hysteresis(3, 1, width, theta), np.linspace(0, width, 5001)
    top = band[np.argmax(model.solve("density", band).value)]
    printed_top = width * (1 + theta) / 2 + np.log((1 - theta) / (1 + theta) ** 2)
    rate = theta / mean  # The paper's θω. For exponential incomes a₃ω³/(3a₂) is 1/a².
    printed_density = rate / 2 * np.exp(rate * capital) * (1 + theta * mean + rate**2 * capital)
    density = number(_hysteresis(3, mean, 0, theta).solve("density", capital))
    rows = [
        ("3.105: where the density peaks in the band, to 0.001", printed_top, top),
        ("after 3.131: the mean capital", width / 2, number(model.solve("mean-capital"))),
        (f"3.140: the density at {capital}, with a = {mean} and no band", printed_density, density),
    ]
    remark = (
        "The logarithm in 3.105 lacks the factor a(1 − θ²)/(2θ). The mean capital is printed as (S₂ − S₁)/2; it is "
        "near (S₁ + S₂)/2, and an offset of about half an income stays as the loading falls. Equation 3.140 depends "
        "on the unit of money, and is right only for a = 1; second-order is the corrected form."
    )
    return beside_printed("Section 3.2", "the fund of Figure 3.2 at the loading 0.1", rows, remark)


def periods() -> Table:
    incomes = {"income_intensity": [3, 1], "income_generator": [[-1, 1], [2, -2]], "income_size": exponential(1)}
    payouts = {"payout_intensity": 2, "payout_size": erlang(1), "loading": 0.1, "threshold": 20}
    model, rows = build(FundRelay, **incomes, **payouts), []
    for kind in ("insolvency", "high-payout"):
        quantity = f"{kind}-period-mean"
        printed = number(model.approximate(quantity, approximation="small-loading"))
        for start, what in (("entry", "whole length"), ("stationary", "time remaining")):
            rows.append((f"{kind}: {what}", printed, number(model.solve(quantity, start=start))))
    remark = (
        "With λ = (3, 1), switching rates 1 and 2, μ = 2, exponential incomes and gamma payouts of mean 1, "
        "the loading 0.1 and the threshold 20. The paper calls its limit the law of a period's length. It is that of "
        "the time remaining at a random moment of a period, up to an error of the order of the loading."
    )
    return beside_printed("Equations 3.64, 3.74", "mean periods of the relay", rows, remark)


def figure_3_1() -> Figure:
    times, capitals = sample_paths(_hysteresis(1, 1, 0, 0.1), 200.0, 1, SEED)[0][:2]
    path = Panel("loading 0.1", "time", "capital", [Curve("path", times, capitals, np.zeros(len(times)))])
    return Figure("Figure 3.1", "a path of the fund, λ = a = 1, S₁ = S₂ = 0", [path])


def band(label: str, *names: str, remark: str = "") -> Figure:
    panels = [_density(_hysteresis(3, 1, 5, theta), -25, 30, *names) for theta in LOADINGS]
    return Figure(label, "hysteresis, λ = 3, a = 1, S₁ = 0, S₂ = 5", panels, remark)


def figure_3_4() -> Figure:
    curves = _density(_hysteresis(3, 1, 0, 0.5), -8, 12, "small-loading", "second-order")
    return Figure("Figure 3.4", "hysteresis, λ = 3, a = 1, S₁ = S₂ = 0", [curves], "The second order is not clipped.")


def poisson_payouts(label: str, payout: float) -> Figure:
    models = [_banded(FundPoissonPayouts, 1, 2, 20, theta, payout_size=exponential(payout)) for theta in (0.1, 0.2)]
    panels = [_density(model, -80, 100, "small-loading") for model in models]
    return Figure(label, f"Poisson payouts, λ = 1, a = 2, b = {payout}, S₁ = 0, S₂ = 20", panels, NOT_STATED)


TOPIC = Topic(
    "funds",
    "bublik-2014",
    "Bublik (2014), chapter 3: non-profit funds",
    (insolvency, hysteresis_misprints, periods),
    (
        figure_3_1,
        partial(band, "Figure 3.2"),
        partial(band, "Figure 3.3", "small-loading", remark=NOT_STATED),
        figure_3_4,
        partial(poisson_payouts, "Figure 3.6", 1),
        partial(poisson_payouts, "Figure 3.7", 5),
    ),
)

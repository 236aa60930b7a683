"""Bublik (2014), chapter 3: non-profit funds."""

from functools import partial
from typing import Any

import numpy as np

from ie_solver.arrays import Array
from problems.funds import FundHysteresis, FundPoissonPayouts, FundRelay
from problems.funds.simulation import sample_paths
from problems.papers.computing import SEED, build, erlang, exponential, panel, scalar
from problems.papers.items import (
    Curve,
    Figure,
    Panel,
    PaperTable,
    Topic,
    beside_printed,
)

LOADINGS = (0.05, 0.1, 0.2)
DENSITY_POINTS = 401
NOT_STATED = "The paper does not state its loadings."


def _fund(model_class: Any, intensity: float, mean: float, width: float, loading: float, **keys: Any) -> Any:
    """A fund with exponential incomes of this intensity and mean, and the thresholds 0 and `width`."""
    incomes = {"income_intensity": intensity, "income_size": exponential(mean)}
    return model_class(**incomes, lower_threshold=0, upper_threshold=width, loading=loading, **keys)


def _hysteresis(loading: float, intensity: float = 3, mean: float = 1, width: float = 5) -> FundHysteresis:
    """By default, the fund of Figure 3.2."""
    return _fund(FundHysteresis, intensity, mean, width, loading)


def _capitals(model: Any, low: float, high: float) -> Array:
    """The points of a curve, with both sides of each threshold, where the density may jump."""
    thresholds = np.array(model.thresholds)
    just_below = thresholds - 1e-9 * (high - low)
    return np.unique([*np.linspace(low, high, DENSITY_POINTS), *thresholds, *just_below])


def _density_panel(model: Any, low: float, high: float, *approximations: str) -> Panel:
    return panel(f"loading {model.loading}", model, _capitals(model, low, high), *approximations, quantity="density")


def insolvency() -> PaperTable:
    """The probability of insolvency, beside its closed form and its limit for a small loading."""
    quantity = "insolvency-probability"
    approximations = ("closed-form", "small-loading")
    rows = []
    for loading in LOADINGS:
        model = _hysteresis(loading)
        solution = scalar(model.solve(quantity))
        formulas = [scalar(model.approximate(quantity, approximation=name)) for name in approximations]
        rows.append((loading, solution, *formulas))
    header = ("loading", "solution", *approximations)
    remark = "For the funds of Figure 3.2. The paper prints no values."
    return PaperTable("Equation 3.106", "the probability of insolvency", header, rows, remark)


def hysteresis_misprints() -> PaperTable:
    """Three formulas of section 3.2, evaluated as printed."""
    loading = 0.1
    width = 5
    model = _hysteresis(loading, width=width)
    band = np.linspace(0, width, 5001)
    peak = band[np.argmax(model.solve("density", band).value)]
    printed_peak = width * (1 + loading) / 2 + np.log((1 - loading) / (1 + loading) ** 2)

    mean_income = 3
    capital = -10
    rate = loading / mean_income  # The paper's θω. For exponential incomes a₃ω³/(3a₂) is 1/a².
    printed_density = rate / 2 * np.exp(rate * capital) * (1 + loading * mean_income + rate**2 * capital)
    density = scalar(_hysteresis(loading, mean=mean_income, width=0).solve("density", capital))

    rows = [
        ("3.105: where the density peaks in the band, to 0.001", printed_peak, peak),
        ("after 3.131: the mean capital", width / 2, scalar(model.solve("mean-capital"))),
        (f"3.140: the density at {capital}, with a = {mean_income} and no band", printed_density, density),
    ]
    remark = (
        "The logarithm in 3.105 lacks the factor a(1 − θ²)/(2θ). The mean capital is printed as (S₂ − S₁)/2; it is "
        "near (S₁ + S₂)/2, and an offset of about half an income stays as the loading falls. Equation 3.140 depends "
        "on the unit of money, and is right only for a = 1; second-order is the corrected form."
    )
    return beside_printed("Section 3.2", "the fund of Figure 3.2 at the loading 0.1", rows, remark)


def periods() -> PaperTable:
    """The paper's limit for the mean of a period, beside both readings of that mean."""
    incomes = {"income_intensity": [3, 1], "income_generator": [[-1, 1], [2, -2]], "income_size": exponential(1)}
    payouts = {"payout_intensity": 2, "payout_size": erlang(1), "loading": 0.1, "threshold": 20}
    model = build(FundRelay, **incomes, **payouts)
    rows = []
    for kind in ("insolvency", "high-payout"):
        quantity = f"{kind}-period-mean"
        printed = scalar(model.approximate(quantity, approximation="small-loading"))
        for start, meaning in (("entry", "whole length"), ("stationary", "time remaining")):
            rows.append((f"{kind}: {meaning}", printed, scalar(model.solve(quantity, start=start))))
    remark = (
        "With λ = (3, 1), switching rates 1 and 2, μ = 2, exponential incomes and gamma payouts of mean 1, "
        "the loading 0.1 and the threshold 20. The paper calls its limit the law of a period's length. It is that of "
        "the time remaining at a random moment of a period, up to an error of the order of the loading."
    )
    return beside_printed("Equations 3.64, 3.74", "mean periods of the relay", rows, remark)


def figure_3_1() -> Figure:
    """One sample path of the capital."""
    (path,) = sample_paths(_hysteresis(0.1, intensity=1, width=0), 200.0, 1, SEED)
    times, capitals = path[:2]
    curve = Curve("path", times, capitals, np.zeros(len(times)))
    panels = [Panel("loading 0.1", "time", "capital", [curve])]
    return Figure("Figure 3.1", "a path of the fund, λ = a = 1, S₁ = S₂ = 0", panels)


def hysteresis_densities(label: str, *approximations: str, remark: str = "") -> Figure:
    """The density of the capital at three loadings, beside the named approximations."""
    panels = [_density_panel(_hysteresis(loading), -25, 30, *approximations) for loading in LOADINGS]
    return Figure(label, "hysteresis, λ = 3, a = 1, S₁ = 0, S₂ = 5", panels, remark)


def figure_3_4() -> Figure:
    """The density with a single threshold, beside the approximations of the first and second order."""
    panels = [_density_panel(_hysteresis(0.5, width=0), -8, 12, "small-loading", "second-order")]
    return Figure("Figure 3.4", "hysteresis, λ = 3, a = 1, S₁ = S₂ = 0", panels, "The second order is not clipped.")


def poisson_payouts(label: str, mean_payout: float) -> Figure:
    """The density of a fund that steers by how often it pays, at two loadings."""
    payouts = exponential(mean_payout)
    panels = []
    for loading in (0.1, 0.2):
        model = _fund(FundPoissonPayouts, intensity=1, mean=2, width=20, loading=loading, payout_size=payouts)
        panels.append(_density_panel(model, -80, 100, "small-loading"))
    return Figure(label, f"Poisson payouts, λ = 1, a = 2, b = {mean_payout}, S₁ = 0, S₂ = 20", panels, NOT_STATED)


TOPIC = Topic(
    "funds",
    "bublik-2014",
    "Bublik (2014), chapter 3: non-profit funds",
    (insolvency, hysteresis_misprints, periods),
    (
        figure_3_1,
        partial(hysteresis_densities, "Figure 3.2"),
        partial(hysteresis_densities, "Figure 3.3", "small-loading", remark=NOT_STATED),
        figure_3_4,
        partial(poisson_payouts, "Figure 3.6", 1),
        partial(poisson_payouts, "Figure 3.7", 5),
    ),
)

"""Sayenko and Yamnenko (2013)."""

from dataclasses import replace
from typing import Any

import numpy as np

from problems.papers.items import Figure, Table, Topic, beside_printed, exponential, number, panel
from problems.policies import PolicyArrivals

BOUNDS = ("sub-gaussian-bound", "sub-gaussian-claims-bound", "chernoff-bound")
HORIZON = 10
EXAMPLE = f"α = 1, β = 3, c = 0.5, claims uniform on [0, 8], t = {HORIZON}"


def _model(**keys: Any) -> PolicyArrivals:
    claims = {"claim_intensity": 1, "claim_size": {"dist": "uniform", "low": 0, "high": 8}}
    return PolicyArrivals.from_keys({"policy_intensity": 3, "premium_rate": 0.5} | claims | keys)


def _normal(deviation: float) -> dict[str, Any]:
    return {"dist": "normal", "mean": 0, "sd": deviation}


def standards() -> Table:
    laws = {
        "normal, σ = 2": (_normal(2), 2.0),
        "uniform on [−3, 3]": ({"dist": "uniform", "low": -3, "high": 3}, 3 / np.sqrt(3)),
    }
    rows = [
        (name, printed, number(_model(claim_size=law).solve("sub-gaussian-standard")))
        for name, (law, printed) in laws.items()
    ]
    return beside_printed("Examples 1, 2", "the sub-Gaussian standard", rows, "The paper's formulas are σ and a/√3.")


def misprints() -> Table:
    theta, time = -0.5, 3
    times = {"signing_time": _normal(0.5), "claim_time": _normal(0.5)}
    marks = _model(policy_intensity=2, premium_rate=1, claim_size=_normal(2), **times)
    exponents = np.array([theta * time, -theta * time, 0]) + (theta * np.array([0.5, 0.5, 2])) ** 2 / 2
    printed_cumulant = time * np.array([2, 1, 1]) @ np.expm1(exponents)
    # An infimum over negative θ is the bound on the other tail.
    printed_tail = number(_model().approximate("terminal-ruin", 40, approximation=BOUNDS[1], horizon=HORIZON))
    epochs = _model(claim_intensity=2, claim_size=_normal(1))
    waits = epochs.replace(signing_time=exponential(1 / 3), claim_time=exponential(1 / 2))
    rows = [
        ("5: bound on K(−0.5)", printed_cumulant, number(marks.solve("gain-cumulant", theta, horizon=time))),
        ("24: bound on P(Z ≥ −40)", printed_tail, number(_model().solve("gain-tail", -40, horizon=HORIZON))),
        ("Lemma 3: E Z(5)", number(waits.solve("gain-mean", 5)), number(epochs.solve("gain-mean", 5))),
    ]
    remark = (
        "Both printed upper bounds are below the true values. Equation 5 treats the claims and the lost premiums as "
        "independent, though they share their count (α = 1, β = 2, c = 1, t = 3; centred normal times and claims with "
        "the deviations 0.5 and 2). Equation 24 must take its infimum over θ ≥ 0 only. Lemma 3 draws the epochs of a "
        "Poisson process as independent exponential times, which is another model (α = 2, β = 3, centred claims)."
    )
    return beside_printed("Misprints", "the formulas as printed, by equation", rows, remark)


def tightness() -> Table:
    model, rows = _model(), []
    for quantity, at in (("gain-tail", [40, 80, 130]), ("terminal-ruin", [0, 50, 100])):
        bounds = [model.approximate(quantity, at, approximation=name, horizon=HORIZON).value for name in BOUNDS]
        exact = model.solve(quantity, at, horizon=HORIZON, atol=1e-15).value
        rows += [(quantity, *row) for row in zip(at, exact, *bounds, strict=True)]
    remark = (
        f"{EXAMPLE}. The paper prints no numbers. It bounds the capital at one time, not the chance of ruin by then."
    )
    return Table(
        "Bounds", "the corrected bounds beside the exact tails", ("quantity", "at", "solution", *BOUNDS), rows, remark
    )


def figure() -> Figure:
    panels = [
        panel(title, _model(), np.linspace(0, end, 27), *BOUNDS, quantity=quantity, horizon=HORIZON)
        for title, quantity, end in (("upper tail", "gain-tail", 130), ("lower tail", "terminal-ruin", 104))
    ]
    return Figure("Tails", EXAMPLE, [replace(each, logarithmic=True) for each in panels], "The paper has no figure.")


TOPIC = Topic(
    "policy-arrivals",
    "sayenko-yamnenko-2013",
    "Sayenko and Yamnenko (2013): policies that arrive and end at random",
    (standards, misprints, tightness),
    (figure,),
)

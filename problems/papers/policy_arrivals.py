"""Sayenko and Yamnenko (2013): policies that arrive and end at random."""

from typing import Any

import numpy as np

from problems.papers.computing import exponential, panel, scalar
from problems.papers.items import Figure, PaperTable, Topic, beside_printed
from problems.policies import PolicyArrivals

BOUNDS = ("sub-gaussian-bound", "sub-gaussian-claims-bound", "chernoff-bound")
HORIZON = 10
EXAMPLE = f"α = 1, β = 3, c = 0.5, claims uniform on [0, 8], t = {HORIZON}"


def _model(**keys: Any) -> PolicyArrivals:
    """The model that `EXAMPLE` describes, with any of its keys replaced."""
    claims = {"claim_intensity": 1, "claim_size": {"dist": "uniform", "low": 0, "high": 8}}
    return PolicyArrivals.from_keys({"policy_intensity": 3, "premium_rate": 0.5} | claims | keys)


def _normal(deviation: float) -> dict[str, Any]:
    return {"dist": "normal", "mean": 0, "sd": deviation}


def standards() -> PaperTable:
    """The sub-Gaussian standards of a normal and a uniform law."""
    laws = {
        "normal, σ = 2": (_normal(2), 2.0),
        "uniform on [−3, 3]": ({"dist": "uniform", "low": -3, "high": 3}, 3 / np.sqrt(3)),
    }
    rows = []
    for name, (law, printed) in laws.items():
        standard = scalar(_model(claim_size=law).solve("sub-gaussian-standard"))
        rows.append((name, printed, standard))
    return beside_printed("Examples 1, 2", "the sub-Gaussian standard", rows, "The paper's formulas are σ and a/√3.")


def _equation_5() -> tuple[float, float]:
    """The printed upper bound on the cumulant of the gain, and the cumulant itself."""
    theta = -0.5
    time = 3
    times = {"signing_time": _normal(0.5), "claim_time": _normal(0.5)}
    model = _model(policy_intensity=2, premium_rate=1, claim_size=_normal(2), **times)
    # The bound adds the cumulants of three compound Poisson sums: premiums, lost premiums and claims.
    intensities = np.array([2, 1, 1])
    mean_terms = np.array([theta * time, -theta * time, 0])
    deviations = np.array([0.5, 0.5, 2])
    exponents = mean_terms + (theta * deviations) ** 2 / 2
    printed = time * intensities @ np.expm1(exponents)
    return printed, scalar(model.solve("gain-cumulant", theta, horizon=time))


def _equation_24() -> tuple[float, float]:
    """The printed upper bound on P(Z ≥ −40), and that probability."""
    model = _model()
    # The printed infimum is reached at a negative θ, where it is the bound on the other tail.
    other_tail = model.approximate("terminal-ruin", 40, approximation="sub-gaussian-claims-bound", horizon=HORIZON)
    return scalar(other_tail), scalar(model.solve("gain-tail", -40, horizon=HORIZON))


def _lemma_3() -> tuple[float, float]:
    """The mean gain with independent exponential times, as printed, and with the epochs of Poisson processes."""
    with_epochs = _model(claim_intensity=2, claim_size=_normal(1))
    as_printed = with_epochs.replace(signing_time=exponential(1 / 3), claim_time=exponential(1 / 2))
    return scalar(as_printed.solve("gain-mean", 5)), scalar(with_epochs.solve("gain-mean", 5))


def misprints() -> PaperTable:
    """Three statements of the paper, evaluated as printed."""
    rows = [
        ("5: bound on K(−0.5)", *_equation_5()),
        ("24: bound on P(Z ≥ −40)", *_equation_24()),
        ("Lemma 3: E Z(5)", *_lemma_3()),
    ]
    remark = (
        "Both printed upper bounds are below the true values. Equation 5 treats the claims and the lost premiums as "
        "independent, though they share their count (α = 1, β = 2, c = 1, t = 3; centred normal times and claims with "
        "the deviations 0.5 and 2). Equation 24 must take its infimum over θ ≥ 0 only. Lemma 3 draws the epochs of a "
        "Poisson process as independent exponential times, which is another model (α = 2, β = 3, centred claims)."
    )
    return beside_printed("Misprints", "the formulas as printed, by equation", rows, remark)


def tightness() -> PaperTable:
    """The corrected bounds beside the exact tails, at a few points."""
    model = _model()
    rows = []
    for quantity, at in (("gain-tail", [40, 80, 130]), ("terminal-ruin", [0, 50, 100])):
        bounds = [model.approximate(quantity, at, approximation=name, horizon=HORIZON).value for name in BOUNDS]
        exact = model.solve(quantity, at, horizon=HORIZON, atol=1e-15).value
        rows += [(quantity, *row) for row in zip(at, exact, *bounds, strict=True)]
    remark = (
        f"{EXAMPLE}. The paper prints no numbers. It bounds the capital at one time, not the chance of ruin by then."
    )
    header = ("quantity", "at", "solution", *BOUNDS)
    return PaperTable("Bounds", "the corrected bounds beside the exact tails", header, rows, remark)


def figure() -> Figure:
    """The corrected bounds beside the exact tails, as curves."""
    panels = [
        panel(title, _model(), np.linspace(0, end, 27), *BOUNDS, quantity=quantity, horizon=HORIZON).on_log_scale()
        for title, quantity, end in (("upper tail", "gain-tail", 130), ("lower tail", "terminal-ruin", 104))
    ]
    return Figure("Tails", EXAMPLE, panels, "The paper has no figure.")


TOPIC = Topic(
    "policy-arrivals",
    "sayenko-yamnenko-2013",
    "Sayenko and Yamnenko (2013): policies that arrive and end at random",
    (standards, misprints, tightness),
    (figure,),
)

"""Exact and published values. Each must be met, be called converged, and be covered by the error."""

import json
from pathlib import Path

import numpy as np
import pytest

import problems

ROOT = Path(__file__).parents[2]
CASES = {
    f"{file.stem}/{case['id']}": case
    for file in sorted((ROOT / "tests" / "reference").glob("*.json"))
    for case in json.loads(file.read_text())
}
CLASSICAL = [name for name, case in CASES.items() if name.startswith("classical/") and not case["options"]]
# Each takes seconds, and has a quicker case of the same model and quantity.
SLOW = {
    "books/loading-gamma-1e6",
    "funds/hysteresis-exponential-high-payout-period-density-entry",
    "markov-claims/three-erlang-0.001-variance",
    "markov-claims/three-erlang-density-1",
    "markov-claims/three-erlang-finite-1",
    "markov-claims/three-erlang-variance",
    "stochastic-premiums/example-4.2-density-100",
    "stochastic-premiums/example-4.2-density-5",
    "stochastic-premiums/example-4.2-finite-100",
    "stochastic-premiums/example-4.2-variance",
    "stochastic-premiums/loading-0.00125-mean",
    "stochastic-premiums/loading-0.00125-variance",
    "stochastic-premiums/slow-switching",
}


@pytest.mark.parametrize(
    ("name", "tol"),
    [pytest.param(name, 1e-8, marks=[pytest.mark.slow] * (name in SLOW)) for name in CASES]
    + [(name, 1e-10) for name in CLASSICAL if CASES[name]["quantity"] == "ruin"],
)
def test_reference_case(name, tol, monkeypatch):
    case = CASES[name]
    claims = case["model"].get("claim_size", {})
    if file := claims.get("of", claims).get("file"):
        if not (ROOT.parent / "shared" / file).exists():
            pytest.skip("the Danish fire claims are not distributed with the project")
        monkeypatch.chdir(ROOT.parent / "shared")
    model, tol = problems.load(case["model"]), max(tol, case["accuracy"] / 10)
    is_formula = "approximation" in case["options"]
    result = (model.approximate if is_formula else model.solve)(
        case["quantity"], case["at"] or None, tol=tol, **case["options"]
    )
    atol = 1e-10 if "horizon" in case["options"] or case["quantity"].endswith("period-density") else 1e-15
    assert result.converged
    rows = [(result.value, result.error, case["value"])]
    if "by_state" in case:
        assert result.by_state is not None
        rows.append((result.by_state, result.by_state_error, case["by_state"]))
    for values, errors, exact in rows:
        assert values == pytest.approx(np.array(exact), rel=tol + case["accuracy"], abs=atol)
        reference_error = (case["accuracy"] + 1e-15) * np.abs(values)
        assert np.all(np.abs(values - exact) <= errors + reference_error)

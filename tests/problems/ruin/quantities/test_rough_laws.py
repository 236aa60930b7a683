"""Laws whose waves outlive a coarse mesh, and what is said when they cannot be resolved."""

import json
import warnings
from pathlib import Path

import numpy as np
import pytest

import problems
from benchmarks.audit.oracles.atoms import lattice_ruin
from ie_solver import ConvergenceWarning

BOOKS = {case["id"]: case for case in json.loads((Path(__file__).parents[3] / "reference/books.json").read_text())}
SAMPLE = np.random.default_rng(0).lognormal(size=1000)


@pytest.mark.parametrize(
    ("name", "tol"), [pytest.param("keyman", 1e-2, marks=pytest.mark.slow), ("narrow-gamma-1y", 1e-2)]
)
def test_panels_count_the_waves_that_they_do_not_resolve(name, tol):
    case = BOOKS[name]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        result = problems.load(case["model"]).solve("ruin", case["at"], tol=tol, method="galerkin", **case["options"])
    assert np.all(np.abs(result.value - case["value"]) <= result.error)


@pytest.mark.parametrize("seed", [82, 163, 438])
def test_panels_cover_the_error_of_a_rounded_sample(seed):
    observed = np.ceil(np.random.default_rng(seed).lognormal(2.5, 0.7, 200)).astype(int)
    levels = sorted({int(np.median(observed)), observed.max()})
    model = problems.CramerLundberg(claim_intensity=1, claim_size=observed, loading=0.5)
    result = model.solve("ruin", levels, tol=1e-5, method="galerkin")
    exact = lattice_ruin(np.bincount(observed) / len(observed), 1 / 1.5 / observed.mean(), levels)
    assert np.all(np.abs(result.value - exact) <= result.error)


def test_observed_claims_with_interest_converge_by_a_horizon():
    """A little interest lowers the ruin a little below that of the transform solver without any."""
    keys = {"claim_intensity": 100, "claim_size": SAMPLE, "premium_rate": 190}
    plain = problems.CramerLundberg(**keys).solve("ruin", [30], horizon=1)
    invested = problems.RiskyInvestment(**keys, drift=1e-4, volatility=0).solve("ruin", [30], horizon=1, tol=1e-6)
    assert invested.converged
    assert 1e-5 < 1 - invested.value / plain.value < 3e-4


def test_a_missed_tolerance_gives_the_cause_the_digits_and_the_remedy():
    model = problems.CramerLundberg(claim_intensity=3, claim_size={"dist": "constant", "value": 1}, loading=0.1)
    with pytest.warns(ConvergenceWarning) as caught:
        result = model.solve("ruin", [0, 2], horizon=1, tol=1e-15, atol=0)
    message = str(caught[0].message)
    assert not result.converged
    digits = int(message.split(" digits hold")[0].split()[-1])
    assert "because rounding limits the accuracy" in message
    assert f"set tol to 1e-{digits}" in message
    assert model.solve("ruin", [0, 2], horizon=1, tol=10.0**-digits, atol=0).converged

"""Many observed claims, against the benchmark's reference, and that reference against a closed form."""

import numpy as np
import pytest

import problems
from benchmarks import claims


def test_the_reference_is_right_for_constant_claims():
    values, errors = claims.reference(np.ones(3), 1.0, 100)
    share = 1 / (1 + claims.LOADING)
    assert np.all(np.abs(values - 1 + (1 - share) * np.exp(share * np.linspace(0, 1, 11))) <= errors + 1e-14)
    assert errors.max() < 1e-10


@pytest.mark.parametrize("case", [claims.Case("gamma", "$1,234.50"), claims.Case("lomax", "distinct", 500, 50_000)])
def test_a_long_file_is_solved_to_the_tolerance(tmp_path, case):
    model, paid = case.write(tmp_path, 20_000)
    result = problems.load(model).solve()
    values, errors = claims.reference(paid, result.at[-1], 10 * 2**13)
    assert np.all(np.abs(result.value - values) <= result.error + errors + 1e-15)
    assert np.all(errors < 1e-7 * values)


def test_many_claims_beside_continuous_funds_are_warned_of(caplog):
    sizes = {"claim_size": np.linspace(1, 2, 40_000), "fund_size": {"dist": "exponential", "mean": 0.1}}
    problems.AdditionalFunds(claim_intensity=1, premium_rate=2, **sizes).generator()
    assert "40,000 distinct values" in caplog.text

import math

import numpy as np
import pytest
from scipy import stats

import problems
from ie_solver import ConvergenceWarning

EXPONENTIAL = {"dist": "exponential", "mean": 1}
ERLANG = {"dist": "gamma", "shape": 2, "scale": 0.5}
HEAVY = {"dist": "lognormal", "meanlog": -1, "sdlog": 0.05}
SWITCHING = np.array([[-1, 0.3, 0.7], [0.5, -1, 0.5], [0.6, 0.4, -1]])


def classical(**keys):
    return problems.CramerLundberg(**{"claim_intensity": 1, "claim_size": EXPONENTIAL, "loading": 0.2} | keys)


def risky(**keys):
    usual = {"claim_intensity": 1, "claim_size": EXPONENTIAL, "premium_rate": [2, 0, 0.1], "drift": 0.05}
    return problems.RiskyInvestment(**usual | {"volatility": 0.5} | keys)


@pytest.mark.parametrize("loading", [1e-5, 0.1, 1e4])
@pytest.mark.parametrize("mean", [1e-40, 1e40])
def test_exponential_claims(loading, mean):
    found = classical(claim_size={"dist": "exponential", "mean": mean}, loading=loading).solve("adjustment-coefficient")
    assert abs(found.value[0] - loading / (1 + loading) / mean) <= found.error[0]


@pytest.mark.parametrize("speed", [1e-9, 1e9])
def test_equal_intensities_make_the_chain_irrelevant_at_any_speed(speed):
    model = problems.MarkovClaims(
        claim_intensity=[2] * 3, claim_generator=speed * SWITCHING, claim_size=EXPONENTIAL, loading=1e-3
    )
    found = model.solve("adjustment-coefficient")
    assert abs(found.value[0] - 1 / 1001) <= found.error[0]
    assert found.by_state.tolist() == [found.value.tolist()] * 3


@pytest.mark.parametrize(
    "model",
    [
        classical(diffusion=0.7, claim_size=stats.halfnorm()),
        problems.Renewal(wait_time=ERLANG, claim_size={"dist": "uniform", "low": 0, "high": 2}, loading=0.2),
        problems.MarkovClaims(claim_intensity=[0, 2, 5], claim_generator=SWITCHING, claim_size=ERLANG, loading=0.3),
        problems.AdditionalFunds(claim_intensity=1, premium_rate=0.9, claim_size=ERLANG, fund_size=HEAVY),
        problems.BankDeposit(claim_intensity=1, claim_size=ERLANG, premium_intensity=4, premium_size=HEAVY, interest=0),
    ],
    ids=lambda model: model.name,
)
def test_it_is_the_decay_rate_of_the_solution(model):
    near, far = model.solve("ruin", [40, 50], atol=0).value
    assert model.solve("adjustment-coefficient").value[0] == pytest.approx(math.log(near / far) / 10, rel=1e-6)


@pytest.mark.parametrize(
    ("model", "reason"),
    [
        (classical(claim_size=HEAVY), "light tail"),
        (classical(loading=0), "ruin is certain"),
        (classical(claim_size=stats.wald(), loading=5), "none up to 0.5"),
        (risky(), "depend on the capital"),
    ],
)
def test_refusals(model, reason):
    with pytest.raises(problems.InputError, match=f"^adjustment-coefficient needs .*{reason}"):
        model.solve("adjustment-coefficient")


def test_a_root_that_rests_on_the_tail_past_the_table_is_not_called_converged():
    with pytest.warns(ConvergenceWarning, match="far tail"):
        found = classical(claim_size={"dist": "layer", "of": HEAVY, "limit": 1e6}).solve("adjustment-coefficient")
    assert found.error[0] > found.value[0]


@pytest.mark.parametrize(
    ("keys", "exponent"),
    [
        ({}, 0.5),
        ({"volatility": 1}, 0.2),
        ({"volatility": 0, "drift": -0.4}, 0.375),
        ({"claim_size": stats.wald(), "premium_rate": [9, 0, 1]}, 0.5),
    ],
)
def test_bound_exponent(keys, exponent):
    found = risky(**keys).solve("bound-exponent")
    assert abs(found.value[0] - exponent) <= found.error[0] < 1e-13


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"premium_rate": [1, 0, 0.1]}, "c0 above"),
        ({"claim_size": HEAVY}, "light tail"),
        ({"premium_rate": 2, "drift": 0.5}, "power tail"),
        ({"drift": -0.7}, "too low"),
    ],
)
def test_no_bound(keys, reason):
    with pytest.raises(problems.InputError, match=f"^bound-exponent needs .*{reason}"):
        risky(**keys).solve("bound-exponent")

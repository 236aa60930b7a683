import math

import mpmath as mp
import numpy as np
import pytest
from scipy import stats

import problems


def exponential(mean):
    return {"dist": "exponential", "mean": mean}


def constant(value):
    return {"dist": "constant", "value": value}


ERLANG = {"dist": "gamma", "shape": 3, "scale": 0.3}
MIXED = {"dist": "mixture", "weights": [0.7, 0.3], "components": [exponential(0.2), ERLANG]}
LOGNORMAL = {"dist": "lognormal", "meanlog": -1, "sdlog": 1}
TWO = [[-0.1, 0.1], [0.4, -0.4]]
CAPITALS = [0, 0.5, 3, 11, 50]


def classical(size, loading=0.1):
    return problems.CramerLundberg(claim_intensity=2, claim_size=size, loading=loading)


def funds(claim, fund):
    return problems.AdditionalFunds(claim_intensity=1, premium_rate=0.8, claim_size=claim, fund_size=fund)


def bank(interest, intensity=0.8):
    sizes = {"claim_size": exponential(0.2), "premium_size": exponential(0.25)}
    return problems.BankDeposit(claim_intensity=0.5, premium_intensity=intensity, interest=interest, **sizes)


def risky(premium, drift):
    return problems.RiskyInvestment(
        claim_intensity=1, claim_size=exponential(1), premium_rate=premium, drift=drift, volatility=0
    )


def closed_form(model, at, quantity="ruin", **options):
    return model.approximate(quantity, at, approximation="closed-form", **options)


def assert_agrees(model, at, quantity="ruin", **options):
    exact, solved = closed_form(model, at, quantity, **options), model.solve(quantity, at, **options)
    assert np.all(np.abs(exact.value - solved.value) <= exact.error + solved.error)
    if solved.by_state is not None:
        assert np.all(np.abs(exact.by_state - solved.by_state) <= exact.state_errors + solved.state_errors)


DISCOUNTED = [
    classical(stats.expon(scale=2)),
    classical(MIXED, 1e-3),
    problems.MarkovClaims(claim_intensity=[10, 0], claim_generator=TWO, claim_size=MIXED, loading=0.1),
    problems.Renewal(wait_time=MIXED, claim_size=exponential(1), loading=0.2),
    problems.Renewal(wait_time=ERLANG, claim_size=MIXED, loading=0.2),
    funds(exponential(1), LOGNORMAL),
    funds(ERLANG, LOGNORMAL),
    funds(MIXED, constant(0.3)),
    problems.StochasticPremiums(
        premium_intensity=3, premium_size=LOGNORMAL, claim_intensity=1, claim_size=exponential(1)
    ),
    problems.StochasticPremiums(
        premium_intensity=[3, 0],
        premium_generator=TWO,
        premium_size=ERLANG,
        claim_intensity=[1, 0],
        claim_generator=TWO,
        claim_size=MIXED,
    ),
]
OTHERS = [
    classical(constant(1)),
    funds(constant(1), constant(0.25)),
    *(bank(interest) for interest in (0, 1e-6, 0.2, 1.3)),
    bank(0.01, intensity=0.1),
    risky(1.5, 1e-7),
    risky(0.5, 0.05),
    risky([1.1, 0, 0.1], -0.6),
    risky([1, 2, 1], 0),
    risky([0.5, 3, 0.01], 0),
]


@pytest.mark.parametrize("model", DISCOUNTED + OTHERS, ids=lambda model: model.name)
def test_ruin_agrees_with_the_solver(model):
    assert_agrees(model, CAPITALS)


@pytest.mark.parametrize("model", DISCOUNTED, ids=lambda model: model.name)
def test_the_transform_agrees_with_the_solver(model):
    assert_agrees(model, CAPITALS, "ruin-time-transform", discount=0.1)


def test_the_ruin_time_agrees_with_the_solver():
    model = classical(exponential(2), 0.3)
    assert_agrees(model, CAPITALS, "ruin-time-mean")
    assert_agrees(model, CAPITALS, "ruin-time-variance")
    assert_agrees(model, [0], "ruin-time-density", horizon=0.7)


@pytest.mark.parametrize("loading", [1e-6, 0.1, 3])
def test_constant_claims_do_not_cancel(loading):
    at = [0, 7.5, 19.9, 23, 60, 130]
    found = closed_form(classical(constant(1), loading), at)
    with mp.workdps(300):
        share = 1 / (1 + mp.mpf(loading))
        for capital, value, error in zip(at, found.value, found.error, strict=True):
            levels = [share * (mp.mpf(capital) - count) for count in range(int(capital) + 1)]
            total = sum((-y) ** count * mp.exp(y) / mp.factorial(count) for count, y in enumerate(levels))
            assert abs(1 - (1 - share) * total - value) <= error < 1e-10 * value


def test_the_bank_deposit_example():
    found = closed_form(bank(0.2), [0, 1, 5, 1000]).value
    assert found == pytest.approx([0.585423, 0.0150973, 1.95720e-10, 0], rel=4e-6, abs=0)


def test_a_huge_interest_leaves_only_the_first_jump():
    assert closed_form(bank(1e9), 0).value[0] == pytest.approx(0.5 / 1.3, rel=1e-8)


def test_segerdahls_formula_far_out():
    k, z = 1 / mp.mpf(0.05), 1.5 / mp.mpf(0.05)
    exact = mp.gammainc(k, z + 300) / (mp.gammainc(k, z) + z**k * mp.exp(-z) / k)
    assert math.isclose(closed_form(risky(1.5, 0.05), 300).value[0], exact, rel_tol=1e-11)

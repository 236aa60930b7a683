"""Quantities made from the ruin equation, against the closed forms for exponential claims."""

import numpy as np
import pytest

import problems
from problems.core.quantity import Answer
from problems.ruin.quantities.certain_ruin import find_wald_polynomials
from problems.ruin.quantities.given_ruin import divide

CAPITALS = np.array([0.0, 3.0, 10.0])


def classical(loading=0.1, **keys):
    keys = {"claim_intensity": 2, "claim_size": {"dist": "exponential", "mean": 1}, "loading": loading} | keys
    return problems.CramerLundberg(**keys)


def psi(capital, loading=0.1):
    return np.exp(-loading * capital / (1 + loading)) / (1 + loading)


def assert_exact(result, exact):
    assert result.converged
    assert np.all(np.abs(result.value - exact) <= result.error + 1e-14 * np.abs(exact))


def test_a_penalty_on_the_deficit():
    result = classical().solve("ruin-time-transform", CAPITALS, discount=0, penalty=lambda before, deficit: deficit**2)
    assert_exact(result, 2 * psi(CAPITALS))


def test_a_penalty_with_a_jump_in_both_arguments():
    # From capital 0 the pair has the density λ/c·f(before + deficit).
    def penalty(before, deficit):
        return (before < 3) * (deficit > 0.7)

    result = classical().solve("ruin-time-transform", [0], discount=0, penalty=penalty)
    assert_exact(result, (1 - np.exp(-3)) * np.exp(-0.7) / 1.1)


@pytest.mark.parametrize("loading", [0.1, 0, -0.3])
def test_the_deficit_has_no_memory(loading):
    assert_exact(classical(loading).solve("deficit-mean", CAPITALS), 1.0)


def test_a_deficit_by_a_horizon():
    whole = classical().solve("ruin", CAPITALS, horizon=2).value
    assert classical().solve("ruin", CAPITALS, horizon=2, deficit=1.5).value == pytest.approx(
        whole * np.exp(-1.5), abs=1e-8
    )


def test_the_time_of_certain_ruin_obeys_walds_identity():
    assert_exact(classical(-0.2).solve("ruin-time-mean", CAPITALS), (CAPITALS + 1) / 0.4)


def test_the_mean_time_for_a_power_tail():
    # From capital 0 it is E X²/(2λθ(E X)²).
    model = classical(claim_size={"dist": "lomax", "shape": 2.5, "scale": 1.5})
    assert_exact(model.solve("ruin-time-mean", [0]), 6 / (2 * 2 * 0.1))


@pytest.mark.parametrize(
    ("quantity", "shape", "loading"),
    [
        ("ruin-time-mean", 2, 0.1),
        ("ruin-time-variance", 3, 0.1),
        ("deficit-mean", 2, 0.1),
        ("ruin-time-mean", 9, 0),
    ],
)
def test_a_moment_that_does_not_exist_is_infinite(quantity, shape, loading):
    result = classical(loading, claim_size={"dist": "lomax", "shape": shape, "scale": 1}).solve(quantity, [1])
    assert result.value[0] == np.inf
    assert "infinite" in result.notes[0]


def test_required_capital():
    targets = np.array([0.95, 0.5, 1e-12])
    assert_exact(classical().solve("required-capital", targets), np.maximum(-11 * np.log(1.1 * targets), 0))
    assert classical(0).solve("required-capital", [0.5]).value[0] == np.inf


def test_required_capital_and_loading_by_a_horizon_meet_their_target():
    capital = classical(-0.1).solve("required-capital", [0.005], horizon=5).value
    assert classical(-0.1).solve("ruin", capital, horizon=5).value == pytest.approx(0.005, rel=1e-7)
    loading = classical().solve("required-loading", capital, horizon=5, target=0.005).value
    assert loading == pytest.approx(-0.1, abs=1e-7)


def test_required_loading():
    assert_exact(classical().solve("required-loading", [10], target=psi(10, 0.37)), 0.37)
    assert classical(diffusion=1).solve("required-loading", [0], target=0.5).value[0] == np.inf


def test_a_diffusion_from_zero_is_ruined_at_once():
    assert classical(diffusion=1).solve("ruin-time-mean", [0, 1]).value[0] == 0
    assert classical(diffusion=1).solve("ruin-time-density", [0, 1], horizon=1).value[0] == 0


def test_a_diffusion_from_zero_leaves_no_deficit():
    model = classical(diffusion=0.01)
    for result in (model.solve("deficit-mean", [0, 1]), model.solve("ruin", [0, 1], deficit=1, atol=0)):
        assert result.converged
        assert result.value[0] == result.error[0] == 0


@pytest.mark.parametrize("loading", [-0.35, -0.002])
def test_the_time_of_certain_ruin_from_far_away(loading):
    # The deficit is exponential and independent of the time, so Wald's second identity is explicit.
    capitals, speed = np.array([0, 1, 10, 100]) / -loading, -2 * loading
    mean = (capitals + 1) / speed
    assert_exact(classical(loading).solve("ruin-time-mean", capitals), mean)
    assert_exact(classical(loading).solve("ruin-time-variance", capitals), (4 * mean - 1) / speed**2)


def test_a_required_capital_at_the_very_end_of_a_mesh():
    for target in (0.3, 1e-3, 1e-5, 1e-9):
        result = classical(0.013).solve("required-capital", [target])
        assert_exact(result, -1.013 / 0.013 * np.log(1.013 * target))


@pytest.mark.parametrize("shift", [0, 0.7])
def test_walds_polynomials_solve_their_equations_in_each_state(shift):
    intensities, switching = np.array([1, 3]), np.array([[-0.5, 0.5], [1, -1]])
    model = problems.MarkovClaims(
        claim_intensity=intensities, claim_generator=switching, claim_size=[2], premium_rate=1
    )
    wald = find_wald_polynomials(model).lowered(shift)

    def generator(polynomial):
        slope = (polynomial(CAPITALS + 1) - polynomial(CAPITALS - 1)) / 2  # Exact up to degree 2.
        jump = polynomial(CAPITALS - 2) - polynomial(CAPITALS)
        return slope + intensities[:, None] * jump + switching @ polynomial(CAPITALS)

    assert generator(wald.first) == pytest.approx(-wald.speed)
    assert generator(wald.second) == pytest.approx(-2 * wald.speed * wald.first(CAPITALS))


def test_a_quotient_carries_the_errors_of_both_its_sides():
    expectation, probability = (
        Answer(np.array([[3.0]]), np.array([[0.1]])),
        Answer(np.array([[0.5]]), np.array([[0.1]])),
    )
    quotient = divide(expectation, probability, 0.0)
    assert quotient.values + quotient.errors == pytest.approx(3.1 / 0.4)

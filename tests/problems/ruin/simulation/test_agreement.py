"""The simulator against the solver, with which it shares only the generator."""

import numpy as np
import pytest
from numpy.polynomial import Polynomial
from scipy import stats

import problems
from ie_solver import Derivative, Identity, Jump, kron

EXPONENTIAL = {"dist": "exponential", "mean": 1}
SIZES = {
    "heavy": {"dist": "lomax", "shape": 1.8, "scale": 0.8},
    "discrete": {"dist": "discrete", "values": [0.5, 2], "probs": [0.7, 0.3]},
}
CHAIN = [[-1, 1], [2, -2]]
PREMIUMS = {"premium_intensity": 2, "premium_size": {"dist": "exponential", "mean": 0.6}}
MODELS = {
    "cramer-lundberg": {"claim_intensity": 1, "loading": 0.1},
    "renewal": {"wait_time": {"dist": "gamma", "shape": 2, "scale": 0.5}, "loading": 0.1},
    "markov-claims": {"claim_intensity": [0.5, 2], "claim_generator": CHAIN, "loading": 0.1},
    "stochastic-premiums": {"claim_intensity": [0.5, 2], "claim_generator": CHAIN, **PREMIUMS},
    "additional-funds": {
        "claim_intensity": 1,
        "premium_rate": 1,
        "fund_size": {"dist": "constant", "value": 0.25},
    },
    "bank-deposit": {"claim_intensity": 1, "interest": 0.1, **PREMIUMS},
    "risky-investment": {
        "claim_intensity": 1,
        "premium_rate": [1, 0.1, 0.05],
        "drift": 0.05,
        "volatility": 0.3,
    },
    "surplus": {
        "claim_intensity": 1,
        "premium_rate": 1,
        "interest": 0.1,
        "diffusion": 0.5,
        "volatility": 0.2,
    },
}


def assert_agree(model, quantity="ruin", at=(0, 0.7, 3.2), paths=40_000, tol=1e-3, **options):
    simulated = model.simulate(quantity, at, paths=paths, seed=1, **options)
    solved = model.solve(quantity, at, tol=tol, **options)
    assert np.all(np.abs(simulated.value - solved.value) <= 4 * simulated.error + 1e-12)
    assert np.all(simulated.error <= 0.1 * solved.value + 1e-12)
    assert (simulated.by_state is None) == (solved.by_state is None)
    if solved.by_state is not None:
        assert np.all(np.abs(simulated.by_state - solved.by_state) <= 4 * simulated.by_state_error)


def surplus(**keys):
    return problems.Surplus(**{"claim_intensity": 1, "claim_size": EXPONENTIAL, "premium_rate": 1.5} | keys)


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("name", MODELS)
def test_every_model_at_a_finite_horizon(name, size):
    model = problems.load({"model": name, "claim_size": SIZES[size], **MODELS[name]})
    assert_agree(model, horizon=4, tol=1e-2 if size == "discrete" else 1e-3)  # Atoms make the solver slow.


@pytest.mark.parametrize(
    "keys",
    [
        {"premium_rate": lambda capital: np.where(capital < 2, 2.0, 0.8)},
        {"premium_rate": lambda capital: 1 + 1 / (1 + capital), "diffusion": 0.8},
        {"premium_rate": [1, 0, 0, 0.01]},
        {"premium_rate": [2, 0, -0.4]},
        {"interest": -0.4},
        {"premium_rate": -0.3, "interest": 0.1},
        {"volatility": 0.6, "drift": 0.1},
    ],
    ids=["threshold", "function", "cubic", "resting", "shrinking", "expenses", "volatile"],
)
def test_other_motions(keys):
    assert_agree(surplus(**keys), "ruin-time-transform", at=[0.4, 3.2], paths=20_000, discount=0.5)


@pytest.mark.parametrize("quantity", ["ruin", "ruin-time-mean", "ruin-time-variance", "deficit-mean"])
@pytest.mark.parametrize("keys", [{"diffusion": 1}, {"interest": 0.1}, {"premium_rate": 0.7, "diffusion": 1}])
def test_quantities_without_a_horizon(keys, quantity):
    assert_agree(surplus(claim_size={"dist": "gamma", "shape": 2, "scale": 0.5}, **keys), quantity, [0, 0.3, 2])


def test_a_deficit_beyond_a_level():
    assert_agree(surplus(diffusion=0.5), at=[0.2, 2], horizon=5, deficit=0.5)


def test_ultimate_ruin_with_a_power_tail():
    assert_agree(surplus(claim_size={"dist": "lomax", "shape": 2.5, "scale": 1}), at=[0, 10], paths=10_000)


def test_a_model_of_ones_own():
    class Regimes(problems.RuinModel):
        """The states differ in drift, noise and claims, and the variance is linear in the capital."""

        def generator(self):
            calm = 2 * Derivative() + Jump(stats.uniform(-2, 2)) + Derivative(2) * Polynomial([0.1, 0.2])
            stormy = Derivative() * Polynomial([1, 0.1]) + 2 * Jump(stats.randint(-3, 2))
            return kron(CHAIN, Identity()) + kron(np.diag([1, 0]), calm) + kron(np.diag([0, 1]), stormy)

    assert_agree(Regimes(), "ruin-time-transform", at=[0.5, 2.5], paths=10_000, discount=1)

"""Jumps on a lattice, against the gambler's ruin, the counts of claims, and the panels."""

import numpy as np
import pytest

import problems
from ie_solver import ConvergenceWarning
from tests import oracles

TENTH = {"dist": "constant", "value": 0.1}


def gambler(wins, losses=1.0):
    return problems.StochasticPremiums(
        claim_intensity=losses, claim_size=TENTH, premium_intensity=wins, premium_size=TENTH
    )


def assert_exact(result, exact):
    assert result.converged
    assert result.method == "lattice"
    assert np.all(np.abs(result.value - exact) <= result.error + 1e-14 * np.abs(exact))


@pytest.mark.parametrize(("edge", "far"), [(2.0**-13, 100_000), (0.5, 500), (64, 50)])
def test_a_staircase_holds_its_relative_accuracy_on_and_between_the_steps(edge, far):
    result = gambler(1 + edge).solve("ruin", [0, 0.29, 0.3, far / 10 + 0.05], atol=0)
    assert_exact(result, (1 + edge) ** -np.array([1.0, 3, 4, far + 1]))


@pytest.mark.parametrize("wins", [0.5, 1.25])
def test_the_time_of_a_gamblers_ruin(wins):
    model, levels = gambler(wins), np.array([1, 31])
    assert_exact(model.solve("ruin-time-mean", [0.05, 3]), levels / abs(wins - 1))
    assert_exact(model.solve("ruin-time-variance", [0.05, 3]), levels * (wins + 1) / abs(wins - 1) ** 3)


def test_a_required_capital_is_the_edge_of_a_step():
    assert_exact(gambler(2).solve("required-capital", [0.6, 0.1, 1e-9]), [0, 0.3, 2.9])


@pytest.mark.parametrize("horizon", [0.3, 2 / 1.9, 25])
def test_a_horizon_with_heavy_atoms(horizon):
    model = problems.CramerLundberg(claim_intensity=1, claim_size=[0.1, 0.3, 0.3, 0.3], premium_rate=0.19)
    exact = [oracles.lattice_ruin_by(horizon, level, 1.9, [0, 0.25, 0, 0.75]) for level in (0, 1, 2.35)]
    assert_exact(model.solve("ruin", [0, 0.1, 0.235], horizon=horizon, tol=1e-10), exact)


def test_a_required_capital_by_a_horizon():
    model = problems.CramerLundberg(claim_intensity=1, claim_size=TENTH, premium_rate=0.11)
    target = oracles.lattice_ruin_by(4, 2.35, 1.1, [0, 1])
    assert_exact(model.solve("required-capital", [target], horizon=4), 0.235)


def test_a_density_on_its_jump_is_not_silent():
    # Before time 1 the first claim ruins; just after it, the first claim is paid.
    model = problems.CramerLundberg(claim_intensity=2, claim_size=TENTH, premium_rate=0.1)
    assert_exact(model.solve("ruin-time-density", [0], horizon=0.99), 2 * np.exp(-1.98))
    with pytest.warns(ConvergenceWarning, match="which side of a jump"):
        assert model.solve("ruin-time-density", [0], horizon=1).error >= np.exp(-2)


@pytest.mark.parametrize(
    ("keys", "options"),
    [
        ({"premium_intensity": [9, 2], "premium_generator": [[-1, 1], [2, -2]], "premium_size": [1]}, {}),
        ({"premium_rate": 3, "fund_size": [0, 2]}, {"horizon": 2}),
    ],
)
def test_chains_waits_and_funds_agree_with_simulation(keys, options):
    model = problems.Surplus(wait_time={"dist": "gamma", "shape": 2, "scale": 0.25}, claim_size=[1, 2], **keys)
    found, simulated = model.solve("ruin", [0, 1.5], **options), model.simulate("ruin", [0, 1.5], seed=1, **options)
    assert found.method == "lattice"
    assert np.all(np.abs(found.value - simulated.value) < 4 * simulated.error)


def test_atoms_that_share_no_lattice_go_to_seals_formula():
    model = problems.CramerLundberg(claim_intensity=1, claim_size=[1, np.sqrt(2)], loading=0.5)
    assert model.solve("ruin", [0.2], horizon=0.1, tol=0.5).method == "seal"

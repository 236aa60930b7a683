"""The simulator of policy arrivals, against the exact quantities."""

import math

import numpy as np
import pytest

import problems
from problems.policies.simulation.draws import draw_events
from problems.simulation.plot import plot_simulation

MARKS = {
    "signing_time": {"dist": "normal", "mean": 1, "sd": 0.5},
    "claim_time": {"dist": "exponential", "mean": 2},
    "premium_rate": [0.5, 2, 1],
}
HISTORY = {"now": 2, "claimed": [0.4, 1.7], "amounts": [1.2, 2.9]}


def portfolio(**keys):
    usual = {"claim_intensity": 1, "premium_rate": 1, "claim_size": {"dist": "gamma", "shape": 2, "scale": 1}}
    return problems.PolicyArrivals(**usual | ({} if "link" in keys else {"policy_intensity": 2}) | keys)


@pytest.mark.parametrize(
    ("keys", "quantity", "at", "options"),
    [
        ({}, "gain-tail", [1, -3, 0], {"horizon": 1}),
        ({}, "gain-cumulant", [-0.05, 0.1], {"horizon": 2}),
        ({}, "conditional-mean", [2, 8], HISTORY | {"signed": [0.1, 0.2, 1]}),
        (MARKS, "terminal-ruin", [0, 5], {"horizon": 3}),
        (MARKS | {"link": 0.6}, "gain-variance", [0, 1, 3], {}),
        (MARKS | {"link": 1.5}, "gain-mean", [1, 3], {}),
        ({"link": 0.6}, "gain-tail", [-4, 0], {"horizon": 3}),
        ({"link": 0.6}, "conditional-mean", [2, 5], HISTORY),
        ({"link": 1.5}, "conditional-mean", [2, 2.3, 5], HISTORY),
        ({"link": 1.5}, "count-probability", [2, 4], {"horizon": 3, "policies": 2}),
    ],
)
def test_the_exact_values_agree(keys, quantity, at, options):
    simulated = portfolio(**keys).simulate(quantity, at, paths=40_000, seed=1, threads=1, **options)
    exact = portfolio(**keys).solve(quantity, at, tol=1e-3, **options).value
    assert (simulated.error <= 0.05 * np.abs(exact)).all()
    assert (np.abs(simulated.value - exact) <= 4 * simulated.error + 1e-12).all()


def test_ruin_with_independent_epochs_is_that_of_the_coupled_equations():
    model = portfolio(policy_intensity=3, premium_rate=0.5, claim_size={"dist": "uniform", "low": 0, "high": 8})
    simulated = model.simulate("ruin", [0, 5, 20, 50], horizon=10, paths=20_000, seed=1)
    assert (np.abs(simulated.value - [0.93191, 0.79404, 0.32279, 0.02747]) < 4 * simulated.error).all()


def test_a_capital_that_only_falls_is_ruined_if_it_ends_below_zero():
    simulated = portfolio(link=1.5).simulate("ruin", [0, 8], horizon=3, paths=20_000, seed=1)
    exact = portfolio(link=1.5).solve("terminal-ruin", [0, 8], horizon=3, tol=1e-4).value
    assert (np.abs(simulated.value - exact) < 4 * simulated.error).all()


@pytest.mark.parametrize("keys", [{"link": 0.4}, {"claim_size": {"dist": "normal", "mean": 0, "sd": 1}}])
def test_the_lowest_gain_is_that_on_a_fine_grid(keys):
    events, grid = draw_events(portfolio(**keys), np.random.default_rng(1), 20, 3.0), np.linspace(0, 3, 6001)
    ages = grid[:, None, None] - events.times
    gains = ((ages >= 0) * (events.rates * ages - events.amounts)).sum(axis=2)
    assert events.lowest(3.0) == pytest.approx(gains.min(axis=0), abs=0.005)


def test_a_gain_that_rounds_across_a_level_is_on_it():
    model = portfolio(link=1, claim_size={"dist": "constant", "value": 0.1})
    simulated = model.simulate("ruin", 0.3, horizon=3, paths=10_000, seed=1)
    assert simulated.value == pytest.approx(1 - 13 * math.exp(-3), abs=4 * simulated.error[0])


def test_the_error_of_a_variance_is_honest():
    model = portfolio()
    runs = [model.simulate("gain-variance", 2, paths=2000, seed=seed, threads=1) for seed in range(40)]
    exact = model.solve("gain-variance", 2).value
    assert 0.75 < np.sqrt(np.mean([((run.value - exact) / run.error) ** 2 for run in runs])) < 1.3


def test_threads_change_no_digit():
    one, three = (portfolio().simulate("gain-mean", 9, paths=20_000, seed=2, threads=threads) for threads in (1, 3))
    assert (one.value, one.error) == (three.value, three.error)


def test_what_no_sample_can_show_is_not_estimated():
    heavy = portfolio(claim_size={"dist": "lomax", "shape": 1.5, "scale": 1})
    assert heavy.simulate("gain-variance", 1).value == math.inf
    assert "likely too small" in heavy.simulate("gain-mean", 1, paths=1000).notes[-1]
    simulated = heavy.simulate("gain-cumulant", [-0.1, 0.1, 3], horizon=2, paths=1000)
    assert np.isnan(simulated.value).tolist() == [True, False, True]
    assert not simulated.converged


@pytest.mark.parametrize(
    ("keys", "quantity", "options", "message"),
    [
        (MARKS, "ruin", {"horizon": 1}, "ruin needs paths"),
        ({}, "sub-gaussian-standard", {}, "cannot be simulated"),
        ({}, "ruin", {"horizon": 1e9}, "one path has about"),
        ({"link": 2}, "conditional-mean", HISTORY | {"signed": [1]}, "signed"),
    ],
)
def test_bad_questions_are_refused(keys, quantity, options, message):
    with pytest.raises(ValueError, match=message):
        portfolio(**keys).simulate(quantity, 5, **options)


@pytest.mark.parametrize(("keys", "title", "lines"), [({}, "Sample paths", 7), (MARKS, "no paths", 0)])
def test_the_plot_has_paths_only_for_epochs(keys, title, lines):
    model = portfolio(**keys)
    left, right = plot_simulation(model, model.simulate("gain-mean", [0.1, 6], paths=500, seed=1)).axes
    assert left.get_yscale() == "linear"
    assert title in right.get_title()
    assert len(right.lines) == lines

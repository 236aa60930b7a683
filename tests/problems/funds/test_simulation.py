"""The simulator of funds, against closed forms and against the solver."""

import json
import math
import threading
from contextlib import nullcontext

import numpy as np
import pytest

import problems
from ie_solver import ConvergenceWarning
from problems.cli import main
from problems.core import progress
from problems.funds.simulation import long_run, sample_paths
from problems.funds.simulation.compiled import add_occupation_times
from problems.funds.simulation.estimators import RatioEstimator
from problems.funds.simulation.layout import Stretch
from problems.funds.simulation.windows import Windows
from problems.simulation import budget

EXPONENTIAL, CONSTANT = {"dist": "exponential", "mean": 1}, {"dist": "constant", "value": 0.1}
GAMMA, LOMAX = {"dist": "gamma", "shape": 0.5, "scale": 2}, {"dist": "lomax", "shape": 4.5, "scale": 3.5}
BAND = {"income_intensity": 1, "income_size": EXPONENTIAL, "lower_threshold": 1, "upper_threshold": 3, "loading": 0.5}


def hysteresis(**keys):
    return problems.FundHysteresis(**BAND | keys)


def poisson(**keys):
    return problems.FundPoissonPayouts(**BAND | {"payout_size": EXPONENTIAL} | keys)


def relay(**keys):
    chain = {"income_intensity": [2, 0.5], "income_generator": [[-1, 1], [2, -2]], "income_size": LOMAX}
    return problems.FundRelay(**chain | {"payout_size": GAMMA} | keys, payout_intensity=1, loading=0.5, threshold=2)


MODELS = {
    "relay": relay(),
    "hysteresis": hysteresis(income_size=LOMAX),
    "poisson": poisson(income_size=GAMMA, payout_size=LOMAX),
}


@pytest.mark.parametrize(
    ("name", "quantity", "at", "options"),
    [
        ("relay", "density", [2, -1, 5], {}),
        ("relay", "cdf", [-1, 2, 5], {}),
        ("relay", "insolvency-period-mean", [-1, -3], {"start": "capital"}),
        ("relay", "high-payout-period-transform", None, {"start": "entry", "discount": 0.3}),
        ("hysteresis", "density", [0.999, 1, 3, 6], {}),
        ("hysteresis", "mean-capital", None, {}),
        ("hysteresis", "insolvency-period-transform", None, {"discount": 0.3}),
        ("hysteresis", "insolvency-period-transform", [-1, -3], {"start": "capital", "discount": 0.3}),
        ("hysteresis", "high-payout-period-mean", None, {"start": "entry"}),
        ("poisson", "density", [0.999, 1, 2.999, 3], {}),
        ("poisson", "insolvency-probability", None, {}),
        ("poisson", "insolvency-period-mean", None, {}),
        ("poisson", "insolvency-period-density", [0.5, 4], {"start": "entry"}),
        ("poisson", "high-payout-period-density", [0.5, 4], {}),
        ("poisson", "high-payout-period-transform", [2, 5], {"start": "capital", "discount": 0.3}),
    ],
)
def test_the_solver_agrees_for_heavy_tailed_and_gamma_laws(name, quantity, at, options):
    result = MODELS[name].simulate(quantity, at, paths=20_000, seed=1, threads=1, **options)
    exact = MODELS[name].solve(quantity, at, tol=1e-3, **options)
    assert result.converged
    assert (result.error < 0.15 * np.abs(exact.value)).all()
    assert (np.abs(result.value - exact.value) < 4 * result.error).all()
    assert (result.by_state is None) == (exact.by_state is None)
    if exact.by_state is not None:
        assert (np.abs(result.by_state - exact.by_state) < 4 * result.by_state_error).all()


def test_the_shortest_run_has_an_honest_error_despite_a_slow_chain(monkeypatch):
    monkeypatch.setattr(long_run, "WALKS", 16)
    model = relay(income_size=EXPONENTIAL, income_generator=[[-0.05, 0.05], [0.05, -0.05]])
    runs = [model.simulate("high-payout-probability", paths=2, seed=seed, threads=1) for seed in range(30)]
    scores = np.array([(run.value - 0.5) / run.error for run in runs])
    assert abs(scores.mean()) < 0.5
    assert 0.7 < scores.std() < 1.4


def test_threads_change_no_digit_and_joint_rows_add_up():
    one, three = (relay().simulate("cdf", [0, 4], paths=100, seed=5, threads=threads) for threads in (1, 3))
    assert one.by_state.tolist() == three.by_state.tolist()
    assert one.error.tolist() == three.error.tolist()
    assert one.by_state.sum(axis=0) == pytest.approx(one.value)


def test_an_income_that_reaches_zero_exactly_ends_insolvency():
    model = poisson(income_size=CONSTANT, loading=None, low_payout_intensity=0, high_payout_intensity=1)
    result = model.simulate("insolvency-period-mean", [-0.3], start="capital", paths=4000, seed=1)
    assert result.value == pytest.approx(3, abs=4 * result.error[0])


def test_high_payouts_last_at_least_until_the_band_is_crossed():
    result = hysteresis().simulate("high-payout-period-density", [1.33, 1.34], start="entry", paths=5000, seed=1)
    assert result.value[0] == 0
    # The overshoot is exponential, and no income may come while the capital falls.
    assert result.value[1] == pytest.approx(1.5 * math.exp(-2 / 1.5), abs=4 * result.error[1])


def test_what_was_never_seen_gets_a_bound_or_no_value():
    model = hysteresis(lower_threshold=100, upper_threshold=100)
    chance, mean = (model.simulate(f"insolvency-{name}", paths=100, seed=1) for name in ("probability", "period-mean"))
    assert chance.value == 0 < chance.error < 0.01
    assert np.isnan(mean.value) and not mean.converged


def test_an_infinite_variance_gives_an_infinite_mean_or_a_note():
    model = poisson(payout_size={"dist": "lomax", "shape": 1.9, "scale": 0.9}, loading=0.8)
    assert model.simulate("mean-capital").value == -math.inf
    assert "likely too small" in repr(model.simulate("insolvency-period-mean", -1, start="capital", paths=500, seed=1))


def test_the_bias_covers_an_income_too_rare_to_be_drawn(monkeypatch):
    monkeypatch.setattr(long_run, "WALKS", 16)
    model = hysteresis(income_size={"dist": "discrete", "values": [1, 1e8], "probs": [1 - 1e-9, 1e-9]})
    with pytest.warns(ConvergenceWarning, match="bias"):
        result = model.simulate("high-payout-probability", paths=5000, seed=1, threads=1)
    shortfall = 0.5 - result.value[0]  # Under a loading, payouts are high for half of the time.
    assert 4 * result.error[0] < shortfall < result.bias[0] < 2 * shortfall
    assert any("too rare to be drawn may bias" in note for note in result.notes)


def test_a_long_run_is_capped_and_says_so(monkeypatch):
    monkeypatch.setattr(budget, "USUAL_PATHS", 100)
    result = hysteresis(upper_threshold=3000).simulate("high-payout-period-mean", 4000, start="capital", paths=300)
    assert result.paths < 300
    assert "capped" in result.notes[0]


@pytest.mark.parametrize(
    ("model", "message"),
    [(hysteresis(loading=1e-4), "Use solve, or"), (poisson(income_size=CONSTANT, payout_size=CONSTANT), "lattice")],
)
def test_a_run_that_could_not_be_honest_is_refused(model, message):
    with pytest.raises(ValueError, match=message):
        model.simulate("cdf", 0)


def test_an_interrupt_ends_every_thread(monkeypatch):
    def interrupt(amount):
        raise KeyboardInterrupt

    monkeypatch.setattr(progress, "progress", lambda *_: nullcontext(interrupt))
    threads = threading.active_count()
    with pytest.raises(KeyboardInterrupt):
        hysteresis().simulate("cdf", 0, paths=10**11, threads=3)
    assert threading.active_count() == threads


def test_windows_read_a_broken_line_exactly():
    points = np.array([-2, -1e-3, 0, 0.02, 0.1, 0.3])
    windows = Windows(points, np.full(6, 0.5), np.array([0, 0.1]))
    below = windows.edges**2 / 2 + 3 * windows.edges.clip(0, 0.1)
    assert windows.densities(below) == pytest.approx(np.tile(points + np.array([0, 0, 3, 3, 0, 0]), (2, 1)), abs=1e-6)


def test_the_bias_covers_what_a_window_does_to_a_curved_density():
    points = np.array([-1.0, 0.5])
    windows = Windows(points, np.full(2, 0.2), np.empty(0))
    two_equal_walks = np.tile(windows.densities(np.exp(windows.edges)), (2, 1, 1, 1))
    sums = long_run.WalkSums(two_equal_walks, *np.ones((4, 2)))
    estimate = long_run.estimate_ratios(sums, RatioEstimator(terms=None))
    true_bias = np.abs(estimate.value - np.exp(points))
    assert (true_bias < estimate.bias).all()
    assert (estimate.bias < 3 * true_bias).all()


def test_the_time_in_each_cell_is_that_of_plain_numerics():
    random, edges, times = np.random.default_rng(1), np.array([-np.inf, -1, 0, 0.5, np.inf]), np.zeros((1, 4))
    starts, spans = random.normal(size=50).round(1), random.random(50)
    add_occupation_times(Stretch(starts, np.ones(50, np.int64), spans, spans), np.array([0.0, -2.0]), edges, times)
    assert times[0] == pytest.approx(np.diff(edges[:, None].clip(starts - 2 * spans, starts).sum(axis=1)) / 2)


def test_a_sample_path_obeys_the_thresholds():
    ((times, capitals, regimes),) = sample_paths(hysteresis(), 500.0, 1, seed=1)
    assert times[[0, -1]].tolist() == [0, 500]
    assert capitals[regimes == 0].max() <= 3
    assert capitals[regimes == 1].min() == pytest.approx(1)
    assert np.diff(capitals)[::2] == pytest.approx(-(0.5 + regimes[::2]) * np.diff(times)[::2])


def test_the_command_prints_and_draws_one_number(tmp_path, capsys):
    (tmp_path / "fund.json").write_text(json.dumps(BAND | {"model": "fund-hysteresis", "loading": 0.8}))
    words = ["simulate", str(tmp_path / "fund.json"), "--plot", str(tmp_path / "plot.svg")]
    assert main([*words, "--quantity", "mean-capital", "--paths", "100", "--seed", "1"]) == 0
    out, err = capsys.readouterr()
    value, error = map(float, out.splitlines()[-1].split("±"))
    assert value == pytest.approx(hysteresis(loading=0.8).solve("mean-capital").value[0], abs=4 * error)
    assert "cycles" in err
    assert "high payouts" in (tmp_path / "plot.svg").read_text()

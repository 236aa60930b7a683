import json
import math
import threading
import tracemalloc
from contextlib import nullcontext

import numpy as np
import pytest

import problems
from ie_solver import ConvergenceWarning, Derivative, Identity, Jump
from problems.cli import main
from problems.core import progress
from problems.loading import example_file
from problems.ruin.simulation.question import COARSENING, _step_bias, sample_paths
from problems.simulation import stopping
from problems.simulation.estimates import SampleEstimate
from problems.simulation.plot import plot_simulation
from problems.simulation.question import Simulated
from problems.simulation.tables import simulation_text

EXPONENTIAL = {"dist": "exponential", "mean": 1}


def classical(**keys):
    return problems.CramerLundberg(**{"claim_intensity": 1, "claim_size": EXPONENTIAL, "loading": 0.5} | keys)


def exact_ruin(loading, capitals):
    return np.exp(-loading * np.array(capitals) / (1 + loading)) / (1 + loading)


def says(result, words):
    return any(words in note for note in result.notes)


@pytest.fixture
def little_work(monkeypatch):
    monkeypatch.setattr(stopping, "TOTAL_WORK", 1)
    monkeypatch.setattr(stopping, "LEAST_WORK", 24)


@pytest.mark.parametrize("name", ["surplus", "risky-investment"])
def test_a_seed_gives_the_same_digits_on_any_number_of_threads(name):
    model = problems.load(example_file(name))
    one, five, other = (
        model.simulate("ruin-time-mean", [0, 2], paths=3000, seed=seed, threads=threads)
        for seed, threads in [(7, 1), (7, 5), (8, 1)]
    )
    assert one.value.tolist() == five.value.tolist() != other.value.tolist()
    assert np.array_equal(one.by_state, five.by_state)


def test_the_seed_that_was_chosen_repeats_the_run():
    first = classical().simulate(at=1, horizon=5, paths=1000)
    assert classical().simulate(at=1, horizon=5, paths=1000, seed=first.seed).value == first.value


def test_capitals_keep_their_order_and_an_exact_run_has_the_binomial_error():
    result = classical().simulate(at=[3, 0, 3], horizon=5, paths=1e4, seed=1)
    assert result.value[1] > result.value[0] == result.value[2]
    assert result.error == pytest.approx(np.sqrt(result.value * (1 - result.value) / 9999))
    assert not result.notes and not result.bias.any()


@pytest.mark.parametrize(("money", "time"), [(1e-60, 1e40), (1e70, 1e-20)])
def test_units_do_not_matter(money, time):
    def variance(money, time):
        keys = {"claim_intensity": 1 / time, "claim_size": {"dist": "exponential", "mean": money}}
        model = classical(**keys, loading=-0.3, diffusion=money / math.sqrt(time))
        result = model.simulate("ruin-time-variance", money, paths=2000, seed=1)
        return np.append(result.value, result.error) / time**2

    assert variance(money, time) == pytest.approx(variance(1, 1), rel=1e-6)


@pytest.mark.filterwarnings("ignore:The bias may be")
@pytest.mark.parametrize(
    ("quantity", "exact"),
    [
        ("ruin", exact_ruin(0.5, 2)),
        pytest.param("ruin-time-mean", 14 / 3, marks=pytest.mark.slow),
        pytest.param("deficit-mean", 1, marks=pytest.mark.slow),
    ],
)
def test_standard_errors_match_the_scatter_of_thinned_runs(little_work, quantity, exact):
    model = classical()
    runs = [model.simulate(quantity, 2, paths=3000, seed=seed, threads=1) for seed in range(30)]
    scores = np.array([(run.value[0] - exact) / run.error[0] for run in runs])
    assert abs(scores.mean()) < 0.6
    assert 0.7 < scores.std() < 1.4


def test_the_bias_covers_what_a_tiny_loading_hides(little_work):
    with pytest.warns(ConvergenceWarning, match="bias"):
        result = classical(loading=0.001).simulate(at=[0, 30], paths=5000, seed=1)
    lacking = exact_ruin(0.001, [0, 30]) - result.value
    assert lacking[1] > 4 * result.error[1]
    assert np.all(lacking < result.bias + 4 * result.error)
    assert says(result, "stopped early") and not result.converged


def test_a_horizon_out_of_reach_is_thinned_like_none():
    result = classical().simulate(at=2, horizon=1e30, paths=5000, seed=1)
    assert result.value == pytest.approx(exact_ruin(0.5, 2), abs=4 * result.error[0])
    assert says(result, "stopped early")


def test_time_steps_are_declared_and_interest_needs_none():
    keys = {"claim_intensity": 1, "claim_size": EXPONENTIAL, "premium_rate": 1, "drift": 0.1}
    exact, stepped = (
        problems.RiskyInvestment(**keys, volatility=volatility).simulate(at=1, horizon=3, paths=2000, seed=1)
        for volatility in (0, 0.3)
    )
    assert not exact.notes
    assert says(stepped, "time steps") and 0 < stepped.bias[0] < stepped.error[0]


def test_no_ruin_seen_gives_a_bound():
    result = classical().simulate(at=200, horizon=1, paths=1000, seed=1)
    assert result.value == 0
    assert (1 - result.error) ** 1000 == pytest.approx(0.05)
    assert says(result, "No ruin was seen from capital 200")


def test_no_ruin_seen_gives_no_mean():
    result = classical().simulate("ruin-time-mean", [1, 100], paths=1000, seed=1)
    assert math.isnan(result.value[1]) and result.error[1] == math.inf
    assert not result.converged


def test_a_capital_of_exactly_zero_is_not_ruin():
    def ruin(unit):
        size = {"dist": "constant", "value": unit}
        model = problems.StochasticPremiums(premium_intensity=1, premium_size=size, claim_intensity=1, claim_size=size)
        return model.simulate(at=[0, round(3 * unit, 9)], horizon=20, paths=2000, seed=1).value.tolist()

    assert ruin(0.1) == ruin(1)


@pytest.mark.parametrize(
    ("keys", "quantity", "value"),
    [
        ({"loading": 0}, "ruin", 1),
        ({"loading": 0}, "ruin-time-mean", math.inf),
        ({"claim_size": {"dist": "lomax", "shape": 2, "scale": 1}}, "deficit-mean", math.inf),
    ],
)
def test_what_no_finite_run_can_show_is_read_from_the_model(keys, quantity, value):
    result = classical(**keys).simulate(quantity, 1, seed=1)
    assert result.value == value and says(result, "No path")


def test_memory_does_not_grow_with_the_paths():
    def peak(paths):
        tracemalloc.start()
        model.simulate(at=[0, 1], horizon=0.1, paths=paths, seed=1, threads=1)
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    model = classical()
    model.simulate(at=0, horizon=1, paths=2)
    assert peak(10**7) < 2e6  # A byte a path would be five times as much.


def test_an_interrupt_ends_every_thread(monkeypatch):
    def interrupt(amount):
        raise KeyboardInterrupt

    monkeypatch.setattr(progress, "progress", lambda *_: nullcontext(interrupt))
    threads = threading.active_count()
    with pytest.raises(KeyboardInterrupt):
        classical().simulate(at=0, horizon=100, paths=10**11, threads=3)
    assert threading.active_count() == threads


@pytest.mark.parametrize(
    ("question", "message"),
    [
        ({"paths": 1}, "paths: must be a whole number from 2"),
        ({"paths": 10.5}, "paths: must be a whole number"),
        ({"paths": math.inf}, "paths: must be a whole number"),
        ({"seed": -1}, "seed: must be a whole number from 0"),
        ({"threads": 0}, "threads: must be a whole number from 1"),
        ({"horizon": -1}, "horizon: must be greater than 0"),
        ({"at": np.arange(30_000)}, "at: has 30,000 points"),
        ({"quantity": "required-capital"}, "required-capital cannot be simulated"),
        ({"quantity": "ruin-time-transform", "discount": 1, "penalty": max}, "penalty: this option cannot"),
    ],
)
def test_bad_questions_are_refused(question, message):
    with pytest.raises(problems.InputError, match=message):
        classical().simulate(**{"at": 1} | question)


@pytest.mark.parametrize(
    ("extra", "message"),
    [(lambda claims: np.cos * claims, "depends on the capital"), (lambda _: -1 * Identity(), "no discount")],
)
def test_a_generator_that_cannot_be_walked_is_refused(extra, message):
    class Odd(problems.RuinModel):
        def generator(self):
            claims = Jump(-classical().claim_size)
            return 2 * Derivative() + claims + extra(claims)

    with pytest.raises(problems.InputError, match=message):
        Odd().simulate(at=1, horizon=1)


def test_sample_paths_rise_at_the_premium_rate_and_end_in_ruin_or_at_the_horizon():
    paths = sample_paths(classical(), 1.0, 10.0, 8, seed=1)
    for times, capitals in paths:
        moves = np.diff(times) > 0
        assert np.diff(capitals)[moves] == pytest.approx(1.5 * np.diff(times)[moves], abs=1e-12)
        assert capitals[:-1].min() >= 0
        assert (capitals[-1] < 0) != (times[-1] == pytest.approx(10))
    assert {capitals[-1] < 0 for _, capitals in paths} == {True, False}


def test_the_table_keeps_the_digits_of_the_error():
    values, errors = np.array([[24.613, 1.234e-6, 0, math.nan], [1.26, 2.1e-7, 3e-4, math.inf]])
    lines = simulation_text(Simulated("ruin", np.arange(4.0), values, errors)).splitlines()[3:]
    assert [line.split(maxsplit=1)[1] for line in lines] == [
        "24.6 ± 1.3",
        "1.23e-06 ± 2.1e-07",
        "<3.0e-04",
        "?",
    ]


def test_the_plot_has_the_solvers_curve_and_marks_bounds():
    model = classical()
    figure = plot_simulation(model, model.simulate(at=[0, 5, 60], paths=1000, seed=1))
    lines = {line.get_label(): line for line in figure.axes[0].lines}
    capitals, curve = lines["solver"].get_data()
    assert curve[:30] == pytest.approx(exact_ruin(0.5, capitals[:30]), rel=1e-3)
    assert lines["none seen: upper bound"].get_xdata().tolist() == [60]


def test_the_command_gives_what_python_does(capsys, tmp_path):
    words = "simulate example:markov-claims --at 0,5 --horizon 2 --paths 1e3 --seed 4 --format json --plot"
    assert main([*words.split(), str(tmp_path / "plot.png")]) == 0
    printed = json.loads(capsys.readouterr().out)
    result = problems.load(example_file("markov-claims")).simulate(at=[0, 5], horizon=2, paths=1000, seed=4)
    assert (printed["value"], printed["by_state"]) == (result.value.tolist(), result.by_state.tolist())
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")


def test_the_bias_of_the_steps_is_seldom_hidden_by_noise():
    random, bias, error = np.random.default_rng(0), 0.01, np.full(2000, 0.002)
    fine = SampleEstimate(random.normal(bias, error), error, 0 * error, 0 * error)
    coarse = SampleEstimate(random.normal(COARSENING * bias, error), error, 0 * error, 0 * error)
    assert np.mean(_step_bias(fine, coarse, order=1) >= bias) > 0.95

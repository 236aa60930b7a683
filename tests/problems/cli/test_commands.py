"""The command as a user types it."""

import csv
import json
import re
import tracemalloc
from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import problems
from problems.cli import main
from problems.distributions import NAMED
from problems.loading import MODELS
from problems.results.digits import justified, rounded_up

EXPONENTIAL = {"dist": "exponential", "mean": 2}
CLASSICAL = {"model": "cramer-lundberg", "claim_intensity": 3, "claim_size": EXPONENTIAL, "loading": 0.25}
SWITCH = [[-1, 1], [2, -2]]
MARKOV = {"model": "markov-claims", "claim_intensity": [1, 4], "claim_generator": SWITCH}
PREMIUMS = {"model": "stochastic-premiums", "loading": None, "premium_size": EXPONENTIAL}
SHIPPED = sorted(name for name, model in MODELS.items() if model.__module__.startswith("problems."))


def exact(capitals):
    """ψ for CLASSICAL."""
    return 0.8 * np.exp(-0.1 * np.asarray(capitals))


@pytest.fixture
def run(capsys):
    return lambda *words: (main([str(word) for word in words]), *capsys.readouterr())


@pytest.fixture
def model_file(tmp_path):
    """CLASSICAL as a file, with some keys changed; None removes a key."""

    def write(**changes):
        path = tmp_path / "motor.json"
        path.write_text(json.dumps({k: v for k, v in (CLASSICAL | changes).items() if v is not None}))
        return path

    return write


def assert_refused(outcome, *words):
    status, out, err = outcome
    assert (status, out) == (2, "")
    assert len(err.splitlines()) == 1
    assert len(err) < 400
    for word in words:
        assert word in err


def size(dist, **keys):
    return {"claim_size": {"dist": dist, **keys}}


def is_right_to_its_last_place(text, value):
    return abs(Decimal(text) - Decimal(value)) <= Decimal(10) ** Decimal(text).as_tuple().exponent


@pytest.mark.parametrize("digits", [3, 8, 11])
def test_the_table_has_the_digits_that_were_asked_for(run, model_file, digits):
    status, out, err = run("solve", model_file(), "--at", "0,10,50", "--tol", f"1e-{digits}")
    rows = [line.split() for line in out.splitlines()[-3:]]
    assert status == 0
    assert "Converged" in err
    for capital, value, _ in rows:
        assert digits - 1 <= len(Decimal(value).as_tuple().digits) <= digits
        assert is_right_to_its_last_place(value, exact(float(capital)))


@settings(derandomize=True, deadline=None, database=None)
@given(st.floats(1e-30, 1e30), st.floats(-16, -1.5), st.floats(-1, 1))
def test_every_digit_shown_is_justified(value, accuracy, offset):
    error = value * 10**accuracy
    assert is_right_to_its_last_place(justified(value, error), value + offset * error)
    assert error <= float(rounded_up(error)) <= 1.11 * error


def test_a_value_below_its_error_is_shown_as_a_bound():
    assert justified(1e-20, 1e-16) == "<1.1e-16"
    assert justified(0.5, np.inf) == "?"


def test_csv_and_json_have_every_digit(run, model_file):
    status, out, err = run("solve", model_file(), "--at", "0,10,50", "--format", "json")
    found = json.loads(out)
    assert (status, err) == (0, "")
    assert (found["quantity"], found["converged"], found["by_state"]) == ("ruin", True, None)
    assert np.all(np.abs(found["value"] - exact(found["at"])) <= np.add(found["error"], 2e-16))
    rows = list(csv.DictReader(run("solve", model_file(), "--at", "0,10,50", "--format", "csv")[1].split()))
    for name in ("at", "value", "error"):
        assert [float(row[name]) for row in rows] == pytest.approx(found[name], rel=1e-14, abs=1e-15)


def test_each_format_has_the_states(run, model_file):
    words = "solve", model_file(**MARKOV), "--at", "0,5", "--format"
    found = json.loads(run(*words, "json")[1])
    assert np.array([2, 1]) / 3 @ found["by_state"] == pytest.approx(found["value"], rel=1e-12)
    assert run(*words, "csv")[1].startswith("at,value,error,state_1,state_2")
    assert "state 2" in run(*words, "table")[1]


def test_json_writes_infinity_as_text(run, model_file):
    path = model_file(**size("lomax", shape=1.5, scale=1))
    assert json.loads(run("solve", path, "--quantity", "deficit-mean", "--at", 1, "--format", "json")[1])["value"] == [
        "inf"
    ]


@pytest.mark.parametrize(
    ("text", "points"),
    [("0:1:11", [n / 10 for n in range(11)]), ("5,0:2:3,1e2", [5, 0, 1, 2, 100]), ("4:0:2", [4, 0])],
)
def test_ranges(run, model_file, text, points):
    found = json.loads(run("solve", model_file(), "--at", text, "--format", "json")[1])
    assert found["at"] == points
    assert found["value"] == pytest.approx(exact(points), rel=1e-8)


def test_the_default_range_shows_the_fall(run, model_file):
    values = json.loads(run("solve", model_file(), "--format", "json")[1])["value"]
    assert values[0] == pytest.approx(0.8)
    assert 1e-12 < values[-1] < 0.05


@pytest.mark.parametrize("flag", [("--discount", "0"), ("--discount=0",)])
def test_a_quantity_takes_its_options_as_flags(run, model_file, flag):
    out = run("solve", *flag, model_file(), "--quantity", "ruin-time-transform", "--at", 5, "--format", "json")
    assert json.loads(out[1])["value"] == pytest.approx(exact([5]), rel=1e-8)


@pytest.mark.parametrize(("name", "start"), [("ruin.png", b"\x89PNG"), ("ruin.svg", b"<?xml")])
def test_plot(run, model_file, tmp_path, name, start):
    status, out, _ = run("solve", model_file(), "--at", "0:50:6", "--plot", tmp_path / name)
    assert status == 0
    assert "0.80000000" in out
    assert (tmp_path / name).read_bytes().startswith(start)


def test_a_missed_tolerance_still_prints_the_result(run, model_file):
    status, out, err = run("solve", model_file(), "--at", 1, "--tol", 1e-18, "--atol", 0, "--format", "json")
    assert (status, json.loads(out)["converged"]) == (3, False)
    assert json.loads(out)["value"] == pytest.approx(exact([1]), rel=1e-10)
    assert "not reached" in err


def test_certain_ruin_is_an_answer_with_a_note(run, model_file):
    status, out, err = run("solve", model_file(loading=-0.1), "--at", "0,1000", "--format", "json")
    assert (status, json.loads(out)["value"]) == (0, [1, 1])
    assert "certain" in err


def test_models_lists_every_model_and_law(run):
    status, out, _ = run("models")
    assert status == 0
    assert {*SHIPPED, *NAMED} <= {line.split()[0] for line in out.splitlines() if line}


@pytest.mark.parametrize("name", SHIPPED)
def test_the_description_of_a_model_is_a_model_file(run, tmp_path, name):
    status, out, _ = run("models", name)
    (tmp_path / "model.toml").write_text(out, encoding="utf-8")
    model = problems.load(tmp_path / "model.toml")
    assert (status, model.name) == (0, name)
    assert all(f"#   {word} " in out for word in [*model.key_names(), *(q.name for q in model.quantities)])
    assert all(re.search(rf"^#   {key}  +\S", out, re.MULTILINE) for key in model.key_names())  # Each has its meaning.
    assert run("solve", f"example:{name}", "--tol", 1e-5, *["--horizon", 10] * (name == "policy-arrivals"))[0] == 0


def test_converge(run, model_file):
    words = "converge", model_file(), "--at", 10, "--method", "quadrature", "--tol", 1e-6
    status, out, _ = run(*words, "--format", "json")
    unknowns = [level["unknowns"] for level in json.loads(out)["levels"]]
    assert status == 0
    assert len(unknowns) > 1
    assert unknowns == sorted(set(unknowns))
    assert "quadrature" in run(*words)[1]
    assert len(run(*words, "--format", "csv")[1].strip().splitlines()) == len(unknowns) + 1


def test_a_claims_file_is_found_beside_the_model_file(run, model_file, tmp_path, monkeypatch):
    (tmp_path / "claims.csv").write_text("year,loss\n2001,1\n2002,2\n2003,6\n")
    (tmp_path / "elsewhere").mkdir()
    (tmp_path / "elsewhere" / "claims.csv").write_text("year,loss\n2001,100\n")
    monkeypatch.chdir(tmp_path / "elsewhere")
    observed = {"dist": "empirical", "file": "claims.csv", "column": "loss"}
    nested = {"dist": "mixture", "weights": [1], "components": [{"dist": "layer", "of": observed}]}
    for law in (observed, nested):
        model_file(claim_size=law, loading=None, premium_rate=18)
        out = run("solve", "../motor.json", "--at", 0, "--format", "json")[1]
        assert json.loads(out)["value"] == pytest.approx([0.5])
    assert problems.load(CLASSICAL | {"claim_size": observed}).claim_size.mean == pytest.approx(100)


BAD_MODELS = [
    ({"loading": None, "loadng": 0.1}, "loadng: unknown key. Did you mean loading?"),
    ({"claim_intensity": None}, "claim_intensity: missing"),
    ({"loading": None}, "premium_rate: missing"),
    ({"premium_rate": 7}, "premium_rate or loading, not both"),
    ({"model": None}, "model: missing"),
    ({"model": "cramer-lundburg"}, "Did you mean cramer-lundberg?"),
    ({"model": ["renewal"]}, "model: "),
    ({"claim_intensity": np.nan}, "claim_intensity: must be a finite number"),
    ({"claim_intensity": 0}, "claim_intensity: must be greater than 0"),
    ({"claim_intensity": True}, "claim_intensity: must be a number"),
    ({"claim_intensity": "many"}, "claim_intensity: must be a number"),
    ({"claim_intensity": 10**400}, "claim_intensity: "),
    ({"loading": -1}, "loading: must be greater than -1"),
    ({"diffusion": -1}, "diffusion: must be at least 0"),
    ({"claim_size": 5}, "claim_size: must be a distribution"),
    ({"claim_size": [1, -2]}, "claim_size: observation 2"),
    ({"claim_size": {"mean": 1}}, "claim_size.dist: missing"),
    (size("lognormel"), "Did you mean lognormal?"),
    (size("pareto", shape=2), "lomax (tail (1 + x/scale)^-shape) or pareto1"),
    (size("exponential", mean=1, rate=1), "claim_size.mean: give either"),
    (size("exponential", mean=np.nan), "claim_size.mean: must be a finite number"),
    (size("gamma", shape=-1, scale=1), "claim_size.shape: must be greater than 0"),
    (size("gamma", shape=1, scal=1), "claim_size.scal: unknown key. Did you mean scale?"),
    (size("uniform", low=2, high=1), "claim_size.high: "),
    (size("uniform", low=-1, high=1), "claim_size.low: "),
    (size("discrete", values=[1, 2], probs=[0.5, 0.6]), "claim_size.probs: must sum to 1"),
    (size("discrete", values=[1, -2], probs=[0.5, 0.5]), "claim_size.values[2]: "),
    (size("discrete", values=[1, 2], probs=[1]), "claim_size.probs: has length 1"),
    (size("mixture", weights=[0.5, 0.4], components=[EXPONENTIAL] * 2), "claim_size.weights: must sum to 1"),
    (size("mixture", weights=[1], components=[{"dist": "gamma"}]), "claim_size.components[1].shape: "),
    (size("mixture", weights=[1], components=[{"dist": "norm"}]), "claim_size: can be negative"),
    (size("phase-type", initial=[1, 0], generator=SWITCH), "claim_size.generator: "),
    (size("layer", of=EXPONENTIAL, share=2), "claim_size.share: must be at most 1"),
    (size("layer", of=EXPONENTIAL, limit=np.nan), "claim_size.limit: "),
    (size("norm", loc=5), "claim_size: can be negative"),
    (size("burr12", c=2), "claim_size.d: missing"),
    (size("burr12", c=2, d=-1), "claim_size: a parameter is outside the range"),
    (size("lomax", shape=1, scale=1), "loading: claim_size has an infinite mean"),
    (size("fisk", c=0.9), "loading: claim_size has an infinite mean"),
    (size("empirical", file="absent.csv"), "absent.csv"),
    (MARKOV | {"claim_generator": [[-1, 1], [2, -1.9]]}, "claim_generator: row 2 sums to 0.1"),
    (MARKOV | {"claim_generator": [[-1, 1], [0, 0]]}, "claim_generator: the chain is reducible"),
    (MARKOV | {"claim_generator": [[1, -1], [2, -2]]}, "claim_generator: row 1, column 2"),
    (MARKOV | {"claim_generator": [[-1, 1], [0]]}, "claim_generator: row 2 has length 1"),
    (MARKOV | {"claim_intensity": [1, 2, 3]}, "claim_intensity: has length 3"),
    (MARKOV | {"claim_intensity": [0, 0]}, "claim_intensity: must be greater than 0"),
    (PREMIUMS | {"premium_intensity": [1, 2]}, "premium_generator: missing"),
    (PREMIUMS | {"premium_intensity": 1, "premium_generator": SWITCH}, "premium_intensity: has length 1"),
    (
        {"model": "renewal", "claim_intensity": None, "wait_time": {"dist": "constant", "value": 1}},
        "wait_time: must be phase-type",
    ),
    ({"model": "surplus", "premium_intensity": 1}, "premium_size: missing"),
    ({"model": "surplus", "wait_time": EXPONENTIAL}, "claim_intensity or wait_time, not both"),
]


@pytest.mark.parametrize(("changes", "message"), BAD_MODELS, ids=[message for _, message in BAD_MODELS])
def test_a_bad_model_gets_one_line(run, model_file, changes, message):
    assert_refused(run("solve", model_file(**changes)), "motor.json: ", message)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--at -1", "at: "),
        ("--at nan", "at: "),
        ("--at 0:10", "start:stop:count"),
        ("--at 0:10:2.5", "whole number"),
        ("--at 1,,2", "at: "),
        ("--at -1e308:1e308:3", "at: "),
        ("--tol 0", "tol: "),
        ("--tol nan", "tol: "),
        ("--tol tight", "--tol"),
        ("--atol -1", "atol: "),
        ("--format xml", "--format"),
        ("--method galerkn", "Did you mean galerkin?"),
        ("--quantity ruim", "Did you mean ruin?"),
        ("--quantity ruin-time-transform", "discount: missing"),
        ("--horizn 1", "Did you mean horizon?"),
        ("--horizon -1", "horizon: "),
        ("--horizon", "--horizon"),
        ("--self 1", "self: "),
        ("--approximation de-vilder", "Did you mean de-vylder?"),
        ("--approximation renyi --method galerkin", "method: "),
        ("--plot ruin.doc", "plot: "),
        ("--plot absent/ruin.png", "plot: "),
        ("second.toml", "one model file"),
    ],
)
def test_a_bad_flag_gets_one_line(run, model_file, tmp_path, monkeypatch, flags, message):
    monkeypatch.chdir(tmp_path)
    assert_refused(run("solve", model_file(), *flags.split()), message)


def test_bad_files_and_names_get_one_line(run, tmp_path):
    (tmp_path / "broken.toml").write_text('model = "renewal\n')
    assert_refused(run("solve", tmp_path / "broken.toml"), "broken.toml", "line 1")
    assert_refused(run("solve", tmp_path / "absent.toml"), "absent.toml")
    assert_refused(run("solve", tmp_path), tmp_path.name)
    assert_refused(run("solve", "example:renewl"), "Did you mean renewal?")
    assert_refused(run("models", "renewl"), "Did you mean renewal?")
    assert_refused(run("solve"), "MODEL")
    assert_refused(run("slove"), "slove")


def test_limits_are_refused_before_memory_is_taken(run, model_file, tmp_path):
    deep = EXPONENTIAL
    for _ in range(30):
        deep = {"dist": "layer", "of": deep}
    wide = size("mixture", weights=[1 / 2000] * 2000, components=[EXPONENTIAL] * 2000)
    with (tmp_path / "huge.toml").open("wb") as file:
        file.truncate(2**32)  # Sparse: it takes no room on the disk.
    run("solve", model_file(), "--at", "-1")  # The imports are not counted.
    tracemalloc.start()
    try:
        assert_refused(run("solve", model_file(), "--at", "0:1:1e12"), "at: ", "limit")
        assert_refused(run("solve", model_file(claim_size=deep)), "claim_size: ", "limit")
        assert_refused(run("solve", model_file(**wide)), "claim_size: ", "limit")
        assert_refused(run("solve", model_file(**MARKOV | {"claim_generator": [[0]] * 2000})), "limit")
        assert_refused(run("solve", tmp_path / "huge.toml"), "huge.toml", "limit")
        assert_refused(run("solve", model_file(**size("empirical", file="huge.toml"))), "limit")
        assert tracemalloc.get_traced_memory()[1] < 20e6
    finally:
        tracemalloc.stop()

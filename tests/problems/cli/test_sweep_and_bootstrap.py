import csv
import json
from pathlib import Path

import pytest

import problems
from problems.cli import main


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("claims.svg").write_text("loss\n1\n2\n6\n")
    size = '{ dist = "empirical", file = "claims.svg" }'
    Path("m.toml").write_text(f'model = "cramer-lundberg"\nclaim_intensity = 1\npremium_rate = 10\nclaim_size = {size}')
    return lambda line: (main(line.split()), *capsys.readouterr())


def test_a_sweep_of_the_retention(run):
    line = "sweep m.toml --vary claim_size.limit=1:3:3,inf --at 0 --tol 1e-4 --out out.csv"
    assert run(line) == (0, "", "out.csv holds 4 points.\n")
    status, out, err = run(f"{line} --format csv --plot out.svg")
    assert (status, out, Path("out.svg").exists()) == (0, Path("out.csv").read_text(), True)
    assert "4 were there already" in err
    values = [float(row["value"]) for row in csv.DictReader(out.splitlines())]
    assert values == pytest.approx([3 / 30, 5 / 30, 6 / 30, 9 / 30], 1e-4)
    vary = {"claim_size.limit": [1, 2, 3, float("inf")]}
    assert problems.load("m.toml").sweep(at=0, vary=vary, tol=1e-4, out="out.csv").resumed == 4


def test_a_failed_point_sets_the_status(run):
    status, out, err = run("sweep m.toml --vary loading=-2,1 --at 0 --approximation renyi --format json")
    assert (status, json.loads(out)["value"]) == (3, [[None], [0.5]])
    assert "1 failed" in err


def test_the_band_in_each_format(run):
    line = "solve m.toml --bootstrap 19 --confidence 0.9 --seed 4 --at 0 --approximation renyi --format "
    status, out, _ = run(line + "json")
    content = json.loads(out)
    band = content["bootstrap"]
    assert (status, band["samples"], band["seed"], band["confidence"]) == (0, 19, 4, 0.9)
    assert 0.0999 < band["low"][0] < content["value"][0] < band["high"][0] < 0.6001
    (row,) = csv.DictReader(run(line + "csv")[1].splitlines())
    assert (float(row["error"]), float(row["high"])) == (content["error"][0], band["high"][0])
    assert "90% low" in run(line + "table --plot band.png")[1]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("sweep m.toml", "vary: missing"),
        ("sweep m.toml --vary loading", "must be a key and its values"),
        ("sweep m.toml --vary loading=0.1:0.5", "start:stop:count"),
        ("sweep m.toml --vary loading=1 --vary loading=2", "set twice"),
        ("sweep m.toml --vary loading=1 --out m.toml", "not a sweep"),
        ("sweep m.toml --vary loading=1 --out claims.svg", "is a claims file"),
        ("sweep m.toml --vary loading=1 --plot claims.svg", "is a claims file"),
        ("sweep m.toml --vary loading=1 --out a.svg --plot a.svg", "also the file of --out"),
        ("sweep m.toml --vary loading=1 --executor dask", "unknown flag"),
        ("solve m.toml --plot claims.svg", "is a claims file"),
        ("solve m.toml --seed 1", "goes with --bootstrap"),
        ("solve m.toml --bootstrap 9 --samples 9", "already the number"),
    ],
)
def test_bad_input_changes_no_file(run, line, message):
    before = {path: path.read_bytes() for path in Path().iterdir()}
    status, out, err = run(line)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err
    assert {path: path.read_bytes() for path in Path().iterdir()} == before

import csv
import json

import pytest

from problems.cli import main


def run(capsys, line):
    status = main(line.split())
    return status, *capsys.readouterr()


def test_solve_evaluates_an_approximation(capsys):
    status, out, _ = run(capsys, "solve example:markov-claims --approximation renyi --at 0 --format json")
    content = json.loads(out)
    assert (status, content["options"], content["value"]) == (0, {"approximation": "renyi"}, [1 / 1.1])


def test_compare_in_each_format(capsys):
    line = "compare example:cramer-lundberg --at 0,100 --format "
    content = json.loads(run(capsys, line + "json")[1])
    _, out, err = run(capsys, line + "csv")
    rows = list(csv.DictReader(out.splitlines()))
    errors = content["approximations"]["diffusion"]["relative_error"]
    assert [float(row["diffusion_relative_error"]) for row in rows] == errors
    assert errors[0] == pytest.approx(0.1)
    assert content["refused"]["lundberg-bound"] in err
    assert "+0.1 " in run(capsys, line + "table")[1]


def test_vary_in_each_format(capsys):
    line = "compare example:markov-claims --vary loading=0.01,0.001 --format "
    first, order = json.loads(run(capsys, line + "json")[1])["orders"]["renyi-2"]
    assert (first, order) == (None, pytest.approx(2, abs=0.01))
    rows = csv.DictReader(run(capsys, line + "csv")[1].splitlines())
    assert [row["renyi-2_order"] for row in rows] == ["", str(order)]
    assert " 2.00 " in run(capsys, line + "table")[1].partition("Observed order")[2]


def test_models_lists_the_approximations(capsys):
    assert "#   exponential-bound" in run(capsys, "models risky-investment")[1]


@pytest.mark.parametrize(
    ("line", "start"),
    [
        ("solve example:cramer-lundberg --at 1 --approximation lundberg-bound", "lundberg-bound needs"),
        ("solve example:cramer-lundberg --approximation renyi --method moments", "method:"),
        ("compare example:cramer-lundberg --vary loading", "vary:"),
        ("compare example:cramer-lundberg --vary loading=a", "vary:"),
        ("compare example:surplus", "quantity:"),
    ],
)
def test_bad_input_gets_one_line(capsys, line, start):
    status, out, err = run(capsys, line)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert err.startswith(start)

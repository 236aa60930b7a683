"""A slice of the fuzzer, its power to notice a fault, and the kinds of fault that it has found."""

import itertools
import signal
import warnings

import numpy as np
import pytest

import problems
from benchmarks import fuzz
from problems.distributions.catalogue import NAMED
from problems.errors import InputError

pytestmark = pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs a POSIX timer")

SLICE = {"one-key": 500, "several-keys": 100, "model-file": 200, "text-file": 100, "workbook": 100, "solve": 2}


@pytest.mark.parametrize(("family", "count"), SLICE.items())
def test_any_input_gives_a_model_or_one_clear_line(family, count):
    found = {number: outcome for number, _, outcome in fuzz.run(family, range(count), patience=600)}
    assert {number: text for number, text in found.items() if text not in ("accepted", "refused")} == {}
    assert "accepted" in found.values()


def test_every_named_law_is_fuzzed():
    assert {law["dist"] for law in fuzz.LAWS} == set(NAMED)


def test_faults_are_noticed():
    def refuse():
        raise InputError("math domain error")

    assert fuzz.outcome(refuse).startswith("unclear")
    assert fuzz.outcome(lambda: 1 / 0).startswith("ZeroDivisionError")
    assert fuzz.outcome(lambda: warnings.warn("overflow", RuntimeWarning, stacklevel=1)).startswith("RuntimeWarning")
    assert fuzz.outcome(lambda: all(number >= 0 for number in itertools.count()), patience=0.01).startswith("Hang")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"loading": 10**400}, "loading: its size must be at most 1e"),
        ({"loading": [10**5000]}, "loading: holds a number with thousands of digits"),
        ({"model": 10**5000}, "model: holds a number with thousands of digits"),
        ({"claim_size": {"dist": fuzz.DEEP[0]}}, "claim_size: is nested too deeply"),
        ({"claim_size": {"dist": np.eye(2)}}, "claim_size.dist: must be text"),
        ({"loading": "\ud800"}, "loading: must be a number"),
        ({"x" * 10_000: 1}, "x+…x+: unknown key"),
    ],
)
def test_huge_and_unprintable_values_are_named_in_one_line(keys, message):
    with pytest.raises(InputError, match=f"^{message}") as caught:
        problems.load(fuzz.example("cramer-lundberg") | keys)
    assert str(caught.value).isprintable() and len(str(caught.value)) <= fuzz.LONGEST_MESSAGE


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        ("a;1\nb;1" + " " * 90_000 + "2\n", {}, "row 2: .* not a number"),
        ("a;1\ntotal" + "(" * 90_000 + "x;-2\n", {}, "row 2: .* negative"),
        ("1\n", {"column": 10**400}, "has no column"),
        ("1\\ \n", {"encoding": "unicode_escape"}, "encoding .* is unknown"),
        ("loss\n1\0\n", {}, "line 2 holds binary data"),
    ],
    ids=range(5),
)
def test_odd_claims_files(tmp_path, text, keys, message):
    (tmp_path / "claims.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        problems.load(fuzz.with_law({"dist": "empirical", "file": tmp_path / "claims.csv"} | keys))


def test_a_wrong_choice_lists_the_right_ones():
    with pytest.raises(InputError, match=r"^start: must be stationary, entry or capital, not 'Entry'\.$"):
        problems.load(fuzz.example("fund-relay")).solve("insolvency-period-mean", start="Entry")

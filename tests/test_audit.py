"""A slice of the audit, its power to notice a fault, and its oracles against other routes."""

from dataclasses import replace
from fractions import Fraction

import mpmath as mp
import numpy as np
import pytest

from benchmarks.audit import __main__ as command
from benchmarks.audit import report
from benchmarks.audit.families import FAMILIES, draw_case
from benchmarks.audit.oracles import atoms, interest, lattices
from benchmarks.audit.oracles.digits import many_digits
from benchmarks.audit.oracles.inversion import stehfest
from benchmarks.audit.oracles.passage import Passage, Surplus, time_moments
from benchmarks.audit.verdict import judge
from tests import oracles

SLOW = {"atoms-on-panels"}  # The tests of ruin hold a few of these.
EXPONENTIAL = {"claim_intensity": 1, "claim_size": {"dist": "exponential", "mean": 1}}


@pytest.mark.parametrize("family", sorted(FAMILIES.keys() - SLOW))
def test_a_case_of_each_family_is_covered(family):
    verdict = judge(*draw_case(family, 4))
    assert not verdict.is_wrong
    assert not verdict.is_uncovered, verdict.note


@pytest.mark.parametrize(
    "label",
    [
        pytest.param(("additional-funds", 40, 0), id="a net loss that is rare"),
        pytest.param(("markov-claims", 118, 0), id="a deficit that levels off"),
        pytest.param(("markov-claims", 84, 1), id="the same with fast switching"),
        pytest.param(("fund-bands", 41, 0), id="payouts far more frequent than incomes"),
        pytest.param(("heavy-tails", 13, 0), id="a power tail that the balance closes"),
        pytest.param(("volatility", 60, 1), id="a very slow power tail"),
    ],
)
def test_a_case_that_rounding_decides(label):
    assert not report.complaint(judge(*draw_case(*label)))


@pytest.mark.parametrize(
    ("label", "method"),
    [
        (("heavy-atom", 35, 0), None),
        pytest.param(("heavy-atom", 45, 0), None, marks=pytest.mark.slow),
        pytest.param(("heavy-atom", 34, 1), None, marks=pytest.mark.slow),
        (("layers-in-time", 19, 2), None),
        (("layers-in-time", 3, 0), None),
        (("additional-funds", 83, 0), "transform"),
        (("stochastic-premiums", 96, 0), "transform"),
        (("staircases", 1, 0), "transform"),
    ],
)
def test_a_case_with_waves_that_the_solver_cannot_see(label, method):
    case, tol = draw_case(*label)
    verdict = judge(replace(case, options=case.options | {"method": method}), tol)
    assert not verdict.is_uncovered, verdict.note


@pytest.mark.slow
def test_a_slow_chain_with_a_losing_state_and_random_premiums():
    case, _ = draw_case("stochastic-premiums", 81, 1)
    assert not report.complaint(judge(case, 1e-8))


def test_the_command_prints_a_table_and_repeats_a_case(capsys):
    assert command.main(["--family", "from-zero", "--count", "5"]) == 0
    assert "| from-zero |     5 |     0 |         0 |" in capsys.readouterr().out
    assert command.main(["--family", "from-zero", "--case", "3"]) == 0
    assert capsys.readouterr().out.startswith("problems.load({")


@pytest.mark.parametrize(("shift", "missed"), [(1e-11, 1), (1e-7, 2)])
def test_a_small_error_fails_the_audit(monkeypatch, capsys, shift, missed):
    case = replace(draw_case("lattice-claims", 0)[0], keys={"model": "cramer-lundberg", "loading": 1} | EXPONENTIAL)
    monkeypatch.setattr(command, "draw_case", lambda *_: (replace(case, at=[0], exact=[0.5 + shift]), 1e-8))
    assert command.main(["--family", "lattice-claims", "--count", "1"]) == 1
    assert capsys.readouterr().out.count("MISSED") == missed


def test_the_matrix_oracle_agrees_with_eigenvalues():
    size, form = oracles.erlang_mixture([0.25, 0.75], [2, 1], [3.0, 0.1])
    generator, capitals = [[-0.5, 0.5], [2, -2]], [0, 0.3, 900]
    keys = {"claim_intensity": [1, 4], "claim_generator": generator, "premium_rate": 2.521, "diffusion": 0.5}
    expected = oracles.phase_type_transform(form, [1, 4], generator, 2.521, capitals, diffusion=0.5)
    with many_digits():
        found = Passage(Surplus(keys | {"claim_size": size}))(capitals)[1:]
    assert np.array_equal(found.astype(float), oracles.as_floats(expected))


def test_the_oracles_of_time_agree_with_closed_forms():
    with many_digits():
        model = Surplus(EXPONENTIAL | {"loading": 2**-13})
        variance = time_moments(model, [1e5], 2).item()
        probability = stehfest(lambda discount: Passage(model, discount)([4]) / discount, 30, 1e-16).item()
    assert float(variance) == (2 + 2**-13 + 2e5) * 2**39
    assert float(probability) == pytest.approx(oracles.exponential_ruin_by(30, 4, 1, 1 + 2**-13), rel=1e-15)


def test_the_oracles_of_lattices_and_interest_agree_with_other_routes():
    with many_digits():
        ever = lattices.classical_ruin([2, 3], [0.25, 0.75], 0.5, [Fraction(41, 2)])
        deposit = interest.deposit_ruin(mp.mpf(25), mp.mpf(1), mp.mpf(2), [0])
        beta = [mp.betainc(1, shape, 0, mp.mpf(1) / 3, regularized=True) for shape in (25, 26)]
        assert abs(deposit[0] - beta[0] / beta[1]) < 1e-20
    assert float(ever[0]) == oracles.lattice_ruin([2, 3], [0.25, 0.75], 0.5, [20.5])[0]
    by_then, _ = lattices.ruin_by(np.zeros((1, 1)), np.array([[0, 0.25, 0.75]]), 1.9, 7, 2.3)
    assert by_then[0] == pytest.approx(oracles.lattice_ruin_by(7, 2.3, 1.9, [0, 0.25, 0.75]), rel=1e-14)


def test_the_oracles_of_rough_laws_agree_with_other_routes():
    law = np.array([0, 0.25, 0, 0.75])
    by_then = atoms.lattice_ruin_by(law, 1 / 2.9, 2.9 * 7, [2.3])
    assert by_then[0] == pytest.approx(oracles.lattice_ruin_by(7, 2.3, 2.9, law), rel=1e-13)
    ever = atoms.lattice_ruin(law, 1 / 1.5 / 2.5, [20])
    assert ever[0] == pytest.approx(oracles.lattice_ruin([1, 3], [0.25, 0.75], 0.5, [20])[0], rel=1e-12)

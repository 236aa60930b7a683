"""Convergence studies, and the orders that they show."""

import csv

import pytest

import ie_solver as ie
import problems
from benchmarks.equations import EQUATIONS

ERLANG = problems.CramerLundberg(claim_intensity=1, claim_size={"dist": "gamma", "shape": 2, "scale": 0.5}, loading=0.1)


@pytest.mark.parametrize("method", ["galerkin", "collocation"])
@pytest.mark.parametrize("degree", [2, 3, 4])
@pytest.mark.parametrize("name", ["circuit", "Fredholm"])
def test_panels_converge_at_one_more_than_their_degree(name, degree, method):
    equation, exact = EQUATIONS[name]
    study = ie.convergence_study(equation, method, exact, tol=1e-8, degree=degree, max_unknowns=700)
    assert study.stated_order == degree + 1
    assert study.observed_order == pytest.approx(degree + 1, abs=0.25)
    assert all(level.true_error <= level.estimated_error for level in study.levels)


@pytest.mark.parametrize("method", ["galerkin", "collocation", "quadrature"])
def test_ruin_converges_at_the_stated_order(method):
    study = ERLANG.convergence("ruin", at=[5], method=method, tol=1e-8)
    assert study.observed_order == pytest.approx(study.stated_order, abs=0.2)


@pytest.mark.filterwarnings("ignore::ie_solver.ConvergenceWarning")
@pytest.mark.parametrize("method", ["galerkin", "collocation", "quadrature", "moments"])
def test_all_methods_agree_within_their_estimates(method):
    exact = [0.90909090909090909, 0.81268622237819079, 0.27001114155961301]
    result = ERLANG.solve("ruin", at=[0, 1, 10], method=method)
    assert all(abs(result.value - exact) <= result.error + 1e-15)
    assert result.converged or method == "moments"


def test_a_study_of_all_methods_names_the_one_that_is_left_out(tmp_path):
    study = ie.convergence_study(EQUATIONS["circuit"][0], "all", tol=1e-3)
    assert study.methods == ["galerkin", "collocation", "quadrature"]
    assert "galerkin" in study.refused["moments"]
    rows = list(csv.DictReader(study.to_csv().splitlines()))
    assert [float(row["true_error"]) for row in rows] == [level.true_error for level in study.levels]
    study.plot(tmp_path / "study.png")
    assert (tmp_path / "study.png").read_bytes().startswith(b"\x89PNG")

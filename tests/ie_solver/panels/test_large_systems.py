"""Systems that are solved in their Kronecker form."""

import numpy as np
import pytest
from scipy.linalg import expm

import ie_solver as ie
import problems
from benchmarks.scale import by_eigenvalues, chain, markov_claims, stochastic_premiums
from ie_solver.goal import Goal, Instant
from ie_solver.panels import solvers
from ie_solver.solving import solve_quietly
from tests.oracles import as_floats, erlang_mixture, phase_type_transform

AT = np.array([0.0, 3, 40])
ORACLE = 1e-10  # Eigenvalues in double precision.


@pytest.fixture(autouse=True)
def never_dense(monkeypatch):
    monkeypatch.setattr(solvers, "DENSE_UNKNOWNS", 0)
    monkeypatch.delattr(solvers.Solvers, "fall_back")


def assert_covered(result, model, by_state, tol, slack=ORACLE):
    exact = model.start.law @ by_state
    assert result.converged
    assert np.all(np.abs(result.value - exact) <= result.error + slack * exact)
    assert result.by_state == pytest.approx(by_state, rel=tol + slack, abs=0)


@pytest.mark.parametrize(("kind", "speed"), [("dense", 0.05), ("birth-death", 0.5), ("cyclic", 50)])
@pytest.mark.parametrize(("build", "states"), [(markov_claims, 14), (stochastic_premiums, 3)])
def test_ruin_agrees_with_eigenvalues(build, states, kind, speed):
    model = problems.load(keys := build(kind, states, speed))
    assert_covered(model.solve("ruin", AT, tol=1e-7), model, by_eigenvalues(keys, AT), 1e-7)


def test_very_fast_switching_keeps_its_digits_far_into_the_tail():
    size, form = erlang_mixture([1], [1], [1])
    keys = markov_claims("cyclic", 5, 1e7) | {"claim_size": size, "loading": 1}
    model, at = problems.load(keys), [0, 120]
    exact = phase_type_transform(form, keys["claim_intensity"], keys["claim_generator"], model.premium, at)
    assert_covered(model.solve("ruin", at, atol=0), model, as_floats(exact), 1e-8, slack=0)


def test_the_transform_and_its_slope_the_mean():
    model = problems.load(keys := markov_claims("cyclic", 6, 3))
    assert_covered(model.solve("ruin-time-transform", AT, discount=0.1), model, by_eigenvalues(keys, AT, 0.1), 1e-8)
    nearby = by_eigenvalues(keys, AT, 1e-7j)
    assert model.solve("ruin-time-mean", AT, tol=1e-5).by_state == pytest.approx(
        -nearby.imag / 1e-7 / nearby.real, 1e-5
    )


@pytest.mark.parametrize(("claims", "options"), [("lomax", {}), ("exponential", {"horizon": 4})])
def test_a_chain_that_lumps_agrees_with_its_two_lumps(claims, options):
    few = markov_claims("birth-death", 2, 0.5, claims)
    switching = np.kron(few["claim_generator"], np.eye(3)) + np.kron(np.diag([1, 7]), chain("cyclic", 3, 1))
    many = few | {
        "claim_generator": switching.tolist(),
        "claim_intensity": np.repeat(few["claim_intensity"], 3).tolist(),
    }
    exact, model = problems.load(few).solve("ruin", AT[:2], tol=1e-9, **options), problems.load(many)
    assert_covered(model.solve("ruin", AT[:2], tol=1e-6, **options), model, np.repeat(exact.by_state, 3, 0), 1e-6, 1e-9)


def test_a_line_with_drifts_of_both_signs_and_jumps_along_it_in_time(monkeypatch):
    up, down = 3 * np.eye(5, k=1), np.eye(5, k=-1)
    switching = up + down - np.diag((up + down).sum(axis=1))
    claim = ie.Jump(-problems.load(markov_claims("dense", 2, 1)).claim_size)
    operator = ie.kron(np.diag(np.arange(-1, 4) / 2), ie.Derivative()) + ie.kron(switching, ie.Identity())
    equation = ie.Equation(operator + ie.kron(down, claim), exterior=(1, 0))
    goal = Goal(1e-4, np.array([[1e-8]]), np.array([0.5, 2]), Instant(6.0))
    large = solve_quietly(equation, goal)
    monkeypatch.undo()
    assert large.converged
    assert np.all(np.abs(large(goal.at) - solve_quietly(equation, goal)(goal.at)) <= large.error(goal.at))


@pytest.mark.parametrize("method", ["galerkin", "collocation"])
def test_initial_values_and_a_matrix_that_is_no_generator(method):
    matrix, start = np.random.default_rng(0).normal(size=(30, 30)) / 4, np.arange(30.0)
    equation = ie.Equation(ie.Derivative() - ie.kron(matrix, ie.Identity()), 0, (0, 2), [ie.Condition(0, start)])
    solution = ie.solve(equation, method=method)
    assert solution.converged
    assert np.all(np.abs(solution(2.0) - expm(2 * matrix) @ start) <= solution.error(2.0) + 1e-13)


def test_components_that_cannot_be_solved_alone_are_factored_or_refused(monkeypatch):
    def cycle(count):
        return ie.Equation(ie.kron(np.roll(np.eye(count), 1, axis=1), ie.Identity()), np.arange(count), (0, 1))

    monkeypatch.undo()
    assert ie.solve(cycle(60))(0.5) == pytest.approx(np.roll(np.arange(60.0), 1))
    with pytest.raises(ie.EquationError, match="too many to factor"):
        ie.solve(cycle(400))

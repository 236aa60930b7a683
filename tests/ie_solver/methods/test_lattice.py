"""The lattice solver against the closed forms of random walks and Poisson counts."""

import numpy as np
import pytest
from scipy import stats

import ie_solver as ie
from ie_solver.goal import Goal
from ie_solver.laws.law import Atoms
from ie_solver.methods.lattice import is_staircase
from ie_solver.solving import evolve_quietly
from tests import oracles


def jump(*sizes):
    """A jump at rate 1 by one of the sizes, which are equally likely."""
    return ie.Jump(Atoms(np.array(sizes, float), np.full(len(sizes), 1 / len(sizes))))


def passage(generator, start=0):
    return ie.Equation(generator, domain=(start, np.inf), exterior=(1, 0))


def assert_exact(solution, at, exact):
    assert solution.solver == "lattice"
    assert solution.converged
    assert np.all(np.abs(solution(at) - exact) <= solution.error(at) + 1e-14 * np.abs(exact))


@pytest.mark.parametrize("discount", [0, 0.5])
def test_a_random_walk_on_and_between_its_levels(discount):
    """The solution falls by the smaller root of 3z² − (4 + discount)·z + 1 with each level."""
    equation = passage(3 * jump(0.1) + jump(-0.1) - discount * ie.Identity(), start=-2)
    at = np.array([-2, -1.71, -1.7, 3.05])
    ratio = np.roots([3, -4 - discount, 1]).min()
    assert_exact(ie.solve(equation, at=at, atol=0), at, ratio ** np.array([1, 3, 4, 51]))


def test_a_block_of_several_levels():
    """The walk goes down one level at a time, so u is a power of the root of z³ − 2z + 1 in (0, 1)."""
    at = np.arange(7)
    assert_exact(ie.solve(passage(jump(-1, 2)), at=at), at, ((5**0.5 - 1) / 2) ** (at + 1))


def test_the_estimate_covers_what_a_small_net_drift_makes_of_rounding():
    edge, at = 2.0**-20, np.array([0, 1e6])
    solution = ie.solve(passage((1 + edge) * jump(1) + jump(-1)), 1e-6, at=at)
    assert_exact(solution, at, np.exp(-(at + 1) * np.log1p(edge)))


@pytest.mark.parametrize("rate", [False, True])
def test_without_a_drift_the_time_of_passage_has_a_gamma_law(rate):
    at = np.array([0, 2.5, 12])
    solution = evolve_quietly(passage(2 * jump(-1)), 1.5, Goal(1e-10, at=at), rate=rate)
    time = stats.gamma(np.floor(at) + 1, scale=1 / 2)
    assert_exact(solution, at, time.pdf(1.5) if rate else time.cdf(1.5))


@pytest.mark.parametrize("horizon", [0.3, 4])
def test_a_drift_raises_the_level_on_its_way(horizon):
    at = np.array([0, 0.8, 2, 2.8])
    solution = evolve_quietly(passage(1.3 * ie.Derivative() + jump(-2, -1)), horizon, Goal(1e-10, at=at))
    assert_exact(solution, at, [oracles.lattice_ruin_by(horizon, level, 1.3, [0, 0.5, 0.5]) for level in at])


def test_switching_between_equal_states_changes_nothing():
    switching = ie.kron(np.array([[-1.0, 1], [3, -3]]), ie.Identity())
    generator = ie.kron(np.eye(2), 1.3 * ie.Derivative() + jump(-2, -1)) + switching
    at = np.array([0.8, 2])
    solution = evolve_quietly(passage(generator), 2, Goal(1e-10, at=at))
    assert_exact(solution, at, [oracles.lattice_ruin_by(2, level, 1.3, [0, 0.5, 0.5]) for level in at])


@pytest.mark.parametrize(
    ("generator", "reason"),
    [
        (jump(-1, 2**0.5), "share no lattice"),
        (jump(-1, 401), "are more than 400"),
        (jump(-1) + 2 * ie.Derivative(), "a drift, and no horizon"),
        (jump(-1, 2) + ie.Derivative(2), "otherwise than by one drift"),
    ],
)
def test_other_equations_are_refused(generator, reason):
    assert not is_staircase(passage(generator), copies=1)
    with pytest.raises(ie.EquationError, match=reason):
        ie.solve(passage(generator), method="lattice", at=[1])


def test_copies_count_towards_the_size_of_a_staircase():
    equation = passage(jump(-1, 150))
    assert is_staircase(equation, copies=2)
    assert not is_staircase(equation, copies=3)

import numpy as np
import pytest
from scipy import linalg, special, stats

import ie_solver as ie

SLOPE, CURVATURE, SAME = ie.Derivative(), ie.Derivative(2), ie.Identity()
CLAIM = ie.Jump(-stats.make_distribution(stats.expon)())
ROD = ie.Equation(CURVATURE, lambda x: -np.sin(x), (0, np.pi), [ie.Condition(0, 0), ie.Condition(np.pi, 0)])


def assert_covered(u, points, exact):
    assert u.converged
    assert np.all(np.abs(u(points) - exact) <= u.error(points))


@pytest.mark.parametrize("method", [None, "collocation"])
def test_a_heated_rod_at_several_times(method):
    points, times = np.linspace(0.1, 3, 7), [0.01, 2.0]
    for time, u in zip(times, ie.evolve(ROD, 0, times, method=method), strict=True):
        assert_covered(u, points, -np.expm1(-time) * np.sin(points))


def test_a_condition_may_disagree_with_the_start():
    points = np.array([0.1, 1, 5])
    u = ie.evolve(ie.Equation(CURVATURE, conditions=[ie.Condition(0, 1)]), 0, 2, at=points)
    assert_covered(u, points, special.erfc(points / np.sqrt(8)))


def test_a_chain_gives_the_time_spent_in_a_state():
    cycle = np.roll(np.eye(3), 1, axis=1) - np.eye(3)
    u = ie.evolve(ie.Equation(ie.kron(cycle, SAME), [-1, 0, 0], (0, 1)), [0, 0, 0], 4)
    with_clock = np.block([[cycle, np.eye(3, 1)], [np.zeros((1, 4))]])
    assert_covered(u, 0.5, linalg.expm(4 * with_clock)[:3, 3])


def test_passage_from_zero_follows_the_ballot_theorem():
    # Takács: the survival to t from 0 is E(ct − S(t))₊/(ct).
    income, counts = 1.5 * 2, np.arange(1, 60)
    shortfalls = income * special.gammainc(counts, income) - counts * special.gammainc(counts + 1, income)
    survival = np.exp(-2) + stats.poisson.pmf(counts, 2) @ shortfalls / income
    u = ie.evolve(ie.Equation(1.5 * SLOPE + CLAIM, exterior=(1, 0)), 0, 2, at=[0])
    assert u.solver in ("seal", "transform")
    assert_covered(u, 0.0, 1 - survival)


def test_a_missed_tolerance_is_warned_of():
    with pytest.warns(ie.ConvergenceWarning, match="rounding"):
        u = ie.evolve(ie.Equation(SAME, -1, (0, 1)), 0, 30)
    assert not u.converged and abs(u(0.5) - np.expm1(30)) <= u.error(0.5)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"initial": 1}, "initial: only 0"),
        ({"initial": np.sin}, "initial: only 0"),
        ({"initial": [0, 0]}, "initial: has shape"),
        ({"source": np.multiply}, "source:"),
        ({"time": 0}, "time: must be"),
        ({"time": [1, -1]}, "time: must be"),
        ({"time": np.inf}, "time:"),
        ({"time": "soon"}, "time:"),
        ({"method": "quadrature"}, "cannot follow an equation in time"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ie.EquationError, match=message):
        ie.evolve(ROD, **{"initial": 0, "time": 1} | arguments)


@pytest.mark.parametrize(
    ("equation", "message"),
    [
        (ie.Equation(ie.kron([[0, 1], [-1, 0]], SAME), [-1, 0], (0, 1)), "negative rate"),
        (ie.Equation(SLOPE - CLAIM, exterior=(1, 0)), "negative rate"),
        (ie.Equation(ie.kron([[0, 1], [1, 0]], SLOPE), [-1, 0], (0, 1)), "couples"),
        (ROD.with_operator(-1 * CURVATURE), "negative coefficient"),
        (ie.Equation(ie.Fredholm(1) - SAME, -1, (0, 1)), "integral term"),
        (ie.Equation(-1 * SLOPE, -1, (0, 2), [ie.Condition(0, 0)]), "front"),
        (ie.Equation(CLAIM - SLOPE, exterior=(1, 0)), "front"),
    ],
)
def test_what_the_steps_would_damp_unseen_is_refused(equation, message):
    with pytest.raises(ie.EquationError, match=message):
        ie.evolve(equation, 0, 1)

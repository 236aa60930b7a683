"""Cases in which the estimate would fall below the true error without one of its safety factors."""

import numpy as np

import ie_solver as ie
from ie_solver import Condition, Derivative, Equation, Fredholm, Identity, kron
from ie_solver.goal import Goal, Instant
from ie_solver.methods.galerkin import Projection
from ie_solver.panels import solvers
from ie_solver.panels.evolution import TimeRefinement

POINTS = np.linspace(0, 1, 501)


def assert_covered(solution, exact, points=POINTS):
    assert np.all(np.abs(solution(points) - exact(points)) <= solution.error(points))


def at_time_one(equation, edges, tol, degree=None):
    """The solution on one mesh, with the first number of steps."""
    refinement = TimeRefinement(equation, Goal(tol, instant=Instant(1.0)), Projection, degree, budget=9000)
    return refinement.solve_on(edges)


def test_the_estimate_covers_a_kink_inside_a_panel():
    def kinked(x):
        return np.abs(x - 0.37) ** 1.5

    assert_covered(ie.solve(Equation(Identity(), kinked, (0, 1)), tol=1e-4), kinked)


def test_the_estimate_covers_a_strong_singularity_at_an_end():
    def singular(x):
        return x**0.1

    solution = ie.solve(Equation(Identity(), singular, (0, 1)), tol=0.05)
    assert_covered(solution, singular, np.append(0, np.geomspace(1e-30, 1, 100)))


def test_the_estimate_covers_a_step_in_a_kernel():
    step = Fredholm(lambda x, t: 0.5 * (t < 0.67))
    assert_covered(ie.solve(Equation(Identity() - step, 1 - 0.67 / 2, (0, 1)), tol=1e-4), np.ones_like)


def test_the_estimate_covers_a_tail_that_falls_ever_more_slowly():
    equation = Equation(Derivative(), lambda x: -2 * np.log(2 + x) ** -3 / (2 + x), (0, np.inf))
    assert_covered(ie.solve(equation, tol=1e-2), lambda x: np.log(2 + x) ** -2, np.geomspace(1e-3, 1e12, 200))


def test_the_estimate_covers_a_kink_in_time():
    transport = Equation(-Derivative(), -1, (0, 2), [Condition(0, 0)])  # u = min(x, t)
    values, errors = at_time_one(transport, np.linspace(0, 2, 17), tol=1e-8).evaluate(2 * POINTS)
    assert np.all(np.abs(values - np.minimum(2 * POINTS, 1)) <= errors)


def test_the_estimate_covers_a_travelling_pulse_that_euler_steps_damp(monkeypatch):
    def pulse(x):
        return np.sin(12 * x) ** 4 * ((x > 0) & (x < np.pi / 12))

    def forcing(x):
        slope = 48 * np.sin(12 * x) ** 3 * np.cos(12 * x) * (x < np.pi / 12)
        return np.multiply.outer(np.ones(5), -slope)

    monkeypatch.setattr(solvers, "DENSE_UNKNOWNS", 0)
    cycle = kron(np.roll(np.eye(5), 1, axis=1) - np.eye(5), Identity())
    equation = Equation(cycle - Derivative(), forcing, (0, 4), [Condition(0, np.zeros(5))])
    points = 4 * POINTS
    values, errors = at_time_one(equation, np.linspace(0, 4, 9), tol=1e-3, degree=4).evaluate(points)
    assert np.all(np.abs(values - (pulse(points) - pulse(points - 1))) <= errors)

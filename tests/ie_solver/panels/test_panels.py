"""Galerkin and collocation on equations whose solutions are known."""

import math
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy import cos, exp, inf, log, pi, sin, sqrt
from scipy import special, stats

import ie_solver as ie
import problems
from benchmarks.equations import EQUATIONS
from ie_solver import Condition, Convolution, Derivative, Equation, Fredholm, Identity, Jump, Volterra, kron
from tests.manufactured import manufactured

U, D, D2 = Identity(), Derivative(), Derivative(2)
CLAIM = Jump(-stats.make_distribution(stats.expon)())
METHODS = pytest.mark.parametrize("method", ["galerkin", "collocation"])


def one(x):
    return np.ones_like(x)


def survival(x):
    return 1 - exp(-x / 11) / 1.1


def green(x, t):
    return np.minimum(x, t) * (1 - np.maximum(x, t))


def laplace(x, t):
    return exp(-abs(x - t))


CASES = {
    "two points": (Equation(D2 + U, 0, (0, 2), [Condition(0, 0), Condition(2, sin(2))]), sin),
    "slopes": (Equation(D2 - U, 0, (0, 1), [Condition(0, 0, 1), Condition(1, np.sinh(1), 1)]), np.cosh),
    "thin layers": (
        Equation(1e-8 * D2 - U, 0, (0, 1), [Condition(0, 1), Condition(1, 1)]),
        lambda x: exp(-1e4 * x) + exp(1e4 * (x - 1)),
    ),
    "growth": (Equation(U - Volterra(1), 1, (0, 30)), exp),
    "complex": (Equation(D - 1j * U, 0, (-1, 3), [Condition(1, exp(1j))]), lambda x: exp(1j * x)),
    "logarithm": (Equation(U - Convolution(log), lambda x: 1 + x - x * log(x), (0, 2)), one),
    "nearly not integrable": (
        Equation(U + Convolution(lambda y: y**-0.9), lambda x: 1 + 10 * x**0.1, (0, 1)),
        one,
    ),
    "Abel, first kind": (
        Equation(Convolution(lambda y: y**-0.5), lambda x: 4 / 3 * x**1.5, (0, 1)),
        lambda x: x,
    ),
    "first kind": (Equation(Volterra(lambda x, t: cos(x - t)), lambda x: x, (0, 10)), lambda x: 1 + x**2 / 2),
    "kink on the diagonal": (
        Equation(U - Fredholm(green), lambda x: (1 - pi**-2) * sin(pi * x), (0, 1)),
        lambda x: sin(pi * x),
    ),
    "wavy kernel": (Equation(U - Fredholm(lambda x, t: cos(200 * t)), 1 - sin(200) / 200, (0, 1)), one),
    "peaked kernel": (
        Equation(U - Fredholm(lambda x, t: 100 * exp(-((1000 * t - 370) ** 2))), 1 - sqrt(pi) / 10, (0, 1)),
        one,
    ),
    "step": (
        Equation(D + U, lambda x: 1.0 * (x > 0.3), (0, 2), [Condition(0, 0)]),
        lambda x: (x > 0.3) * (1 - exp(0.3 - x)),
    ),
    "narrow bump": (
        Equation(D, lambda x: exp(-((500 * x - 205) ** 2)), (0, 1), [Condition(0, 0)]),
        lambda x: sqrt(pi) / 1000 * (1 + special.erf(500 * x - 205)),
    ),
    "not vectorised": (
        Equation(U - Volterra(lambda x, t: math.cos(x - t)), lambda x: 1 - math.sin(x), (0, 2)),
        one,
    ),
    "short half-line": (Equation(D + 1e6 * U, 0, (0, inf), [Condition(0, 1)]), lambda x: exp(-1e6 * x)),
    "long half-line": (Equation(D + 1e-6 * U, 0, (0, inf), [Condition(0, 1)]), lambda x: exp(-1e-6 * x)),
    "limit": (Equation(D + U, 2, (0, inf), [Condition(0, 1)], (0, 2)), lambda x: 2 - exp(-x)),
    "power tail": (
        Equation((lambda x: 1 + x) * D + 2 * U, 0, (0, inf), [Condition(0, 1)]),
        lambda x: (1 + x) ** -2,
    ),
    "line": (
        Equation(U - Fredholm(laplace) / 4, lambda x: exp(-abs(x)), (-inf, inf)),
        lambda x: sqrt(2) * exp(-abs(x) / sqrt(2)),
    ),
    "two limits": (
        Equation(D2 - U, lambda x: -np.tanh(x) * (1 + 2 / np.cosh(x) ** 2), (-inf, inf), exterior=(-1, 1)),
        np.tanh,
    ),
    "jumps on the line": (
        Equation(Jump(stats.norm()) - U, lambda x: exp(-x * x / 4) / sqrt(2) - 2 * exp(-x * x / 2), (-inf, inf)),
        lambda x: exp(-x * x / 2),
    ),
    "exterior functions": (
        Equation(
            D + Jump(stats.uniform(-1, 1.5)) - U,
            lambda x: cos(x) + (cos(x - 1) - cos(x + 0.5)) / 1.5 - 2 * sin(x),
            (0, 5),
            exterior=(sin, sin),
        ),
        sin,
    ),
    "barrier": (
        Equation(1.1 * D + CLAIM, 0, (0, 20), [Condition(20, 1)]),
        lambda x: survival(x) / survival(20),
    ),
    "vanishing coefficient": (
        Equation((lambda x: x) * (D2 + U) + D, 0, (0, 2), [Condition(2, special.j0(2))]),
        special.j0,
    ),
    "algebraic component": (
        Equation(kron([[0, 0], [1, 0]], D) + kron([[1, -1], [0, 1]], U), 0, (0, 2), [Condition(0, 1, component=0)]),
        lambda x: exp([-x, -x]),
    ),
    "small units": (Equation(U - Volterra(1e9), 1e-30, (0, 2e-9)), lambda x: 1e-30 * exp(1e9 * x)),
} | EQUATIONS


def assert_covered(solution, exact, tol=None):
    low, high = solution.equation.domain
    near = np.geomspace(1e-14, 1, 200)
    if math.isinf(high - low):
        points = np.concatenate([-1e9 * near, [0], 1e9 * near, 1e-3 * near]).clip(low, high)
    else:
        points = low + (high - low) * np.concatenate([np.linspace(0, 1, 500), near, 1 - near])
    truth = exact(points)
    miss, size = np.abs(solution(points) - truth), np.abs(truth).max()
    assert np.all(miss <= solution.error(points) + 2e-15 * size)
    assert tol is None or (solution.converged and miss.max() <= tol * size)


@METHODS
@pytest.mark.parametrize("name", CASES)
def test_known_solutions_are_reached_and_covered(name, method):
    equation, exact = CASES[name]
    assert_covered(ie.solve(equation, tol=1e-10, method=method), exact, 1e-10)


def test_a_stiff_start_does_not_spoil_the_whole_mesh():
    equation = Equation(D + 1e6 * U, lambda x: 1e6 * sin(x) + cos(x), (0, 10), [Condition(0, 1)])
    solution = ie.solve(equation, tol=1e-10)
    assert_covered(solution, lambda x: sin(x) + exp(-1e6 * x), 1e-10)
    assert solution.unknowns < 1000


@METHODS
@settings(max_examples=60, derandomize=True, deadline=None)
@given(
    seed=st.integers(0, 10**6),
    count=st.integers(1, 3),
    order=st.integers(0, 2),
    kinds=st.sets(st.sampled_from(["volterra", "fredholm", "convolution"])),
    flags=st.tuples(st.booleans(), st.booleans()),
    tol=st.sampled_from([1e-3, 1e-7, 1e-10, 1e-15]),
)
def test_the_estimate_covers_manufactured_solutions(method, seed, count, order, kinds, flags, tol):
    equation, exact = manufactured(np.random.default_rng(seed), count, order, kinds, *flags)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ie.ConvergenceWarning)
        solution = ie.solve(equation, tol=tol, method=method, max_unknowns=900)
    assert_covered(solution, exact, tol if tol >= 1e-10 else None)


@pytest.mark.parametrize(
    ("equation", "exact"),
    [
        (
            Equation(U + Convolution(lambda y: y**-0.5), 1, (1, 2)),
            lambda x: special.erfcx(sqrt(pi * (x - 1))),
        ),
        (Equation(Volterra(lambda x, t: x - t), lambda x: x - sin(x), (0, 2)), sin),
        (Equation(Volterra(lambda x, t: exp(x - t)), lambda x: (exp(x) - sin(x) - cos(x)) / 2, (0, 4)), sin),
    ],
)
def test_a_missed_tolerance_is_said_and_the_estimate_holds(equation, exact):
    with pytest.warns(ie.ConvergenceWarning, match="because"):
        solution = ie.solve(equation, tol=1e-12, atol=0)
    assert not solution.converged
    assert_covered(solution, exact)


def test_given_points_are_met_relatively_and_others_solved_for_when_asked():
    solution = ie.solve(Equation(1.1 * D + CLAIM, exterior=(1, 0)), tol=1e-9, at=[1, 2000], atol=0)
    assert solution([1, 2000]) == pytest.approx(exp(-np.array([1, 2000]) / 11) / 1.1, rel=1e-9, abs=0)
    assert solution(2300.0) == pytest.approx(exp(-2300 / 11) / 1.1, rel=1e-9, abs=0)


def test_a_drift_to_the_left_takes_its_value_from_the_left():
    gains = Jump(stats.make_distribution(stats.expon)())
    solution = ie.solve(Equation(gains - 0.5 * D, exterior=(1, 0)), tol=1e-10, method="galerkin")
    assert_covered(solution, lambda x: exp(-x), 1e-10)


def test_a_process_that_always_returns_levels_off_at_a_value_of_its_own():
    solution = ie.solve(Equation(0.998 * D + CLAIM, lambda x: -exp(-x)), at=[1e7])  # The mean deficit.
    assert solution.converged
    assert abs(solution(1e7) - 1) <= solution.error(1e7)


def test_gains_whose_mean_lies_far_beyond_the_mesh_leave_ruin_all_but_certain():
    gains = Jump(stats.pareto(1.0766, scale=0.003))  # The drift is upward only with gains above 1e19.
    solution = ie.solve(Equation(0.9587 * D + CLAIM + gains, exterior=(1, 0)), tol=1e-4, at=[1e7])
    assert solution(1e7) == pytest.approx(1, rel=1e-4)


def test_rounding_is_covered_where_a_tiny_loading_magnifies_it():
    size = {"dist": "weibull", "shape": 0.5, "scale": 1.2040427661408828}
    model = problems.CramerLundberg(claim_intensity=305.5984763535768, claim_size=size, loading=0.0002398433209707411)
    result = model.solve("ruin", [1355432.978255404], atol=0, method="galerkin")
    assert abs(result.value - 2.9132986888343753e-20) <= result.error  # The audit's value, in high precision.

from itertools import islice

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy import cos, exp, inf, pi, sin, sqrt
from scipy import special, stats

import ie_solver as ie
from benchmarks.equations import EQUATIONS
from ie_solver import Condition, Convolution, Derivative, Equation, Fredholm, Identity, Jump, Volterra, kron
from ie_solver.analysis.structure import Structure
from ie_solver.errors import UnsuitableMethod
from ie_solver.goal import Goal
from ie_solver.laws.law import Atoms
from ie_solver.methods.quadrature import Quadrature
from ie_solver.methods.quadrature.grid import Grid
from ie_solver.methods.quadrature.layout import Layout
from ie_solver.methods.quadrature.linear import LinearSolver
from ie_solver.methods.quadrature.solution import estimate_errors_beyond
from ie_solver.methods.quadrature.system import System
from ie_solver.solving import create_goal, solve_quietly
from tests.laws import Minus
from tests.manufactured import manufactured

CAPITALS = np.append(np.linspace(0, 40, 201), [1e-6, 0.0123, 7.777])


EXPONENTIAL = Jump(Minus(stats.expon()))


def ruin(generator):
    return Equation(generator, domain=(0, inf), exterior=(1, 0))


def check(equation, exact, tol=1e-8, at=None, converges=True, **options):
    """Assert that the estimate covers the error, between the nodes too, and return the solution."""
    goal = create_goal(equation, tol, at=at)
    solution = solve_quietly(equation, goal, "quadrature", **options)
    low, high = np.clip(equation.domain, -30, 30)
    everywhere = np.append(np.linspace(low, high, 509), low + np.geomspace(1e-12, 1e-2, 20))
    points = everywhere if at is None else goal.at
    values, errors = solution.evaluate(points)
    truth = exact(points)
    assert np.all(np.abs(values - truth) <= errors + 4e-16 * np.abs(truth).max())
    assert converges is None or solution.converged == converges, solution.message
    return solution


@pytest.mark.parametrize("name", [name for name in EQUATIONS if name != "Abel"])
def test_the_benchmark_equations_converge(name):
    check(*EQUATIONS[name], tol=1e-6)


@pytest.mark.parametrize("name", ["second kind", "first kind", "circuit", "Fredholm", "system"])
def test_the_observed_order_is_the_stated_one(name):
    equation, exact = EQUATIONS[name]
    method, points, errors = Quadrature(), np.linspace(*equation.domain, 37), []
    for approximation in islice(method.refinements(equation, Goal(1e-8)), 3):
        values, estimates = approximation.evaluate(points)
        assert np.all(np.abs(values - exact(points)) <= estimates)
        errors.append(np.abs(values - exact(points)).max())
    assert -np.diff(np.log2(errors)) == pytest.approx(method.stated_order, abs=0.1)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(
    seed=st.integers(0, 2**32),
    count=st.integers(1, 3),
    order=st.integers(0, 2),
    kinds=st.sets(st.sampled_from(["volterra", "fredholm", "convolution"])),
    is_complex=st.booleans(),
    two_point=st.booleans(),
    digits=st.integers(3, 11),
)
def test_the_estimate_covers_the_error_of_manufactured_solutions(
    seed, count, order, kinds, is_complex, two_point, digits
):
    equation, exact = manufactured(np.random.default_rng(seed), count, order, kinds, is_complex, two_point)
    solution = check(equation, exact, 10.0**-digits, converges=None, max_unknowns=600)
    assert np.isfinite(solution.error(equation.domain[1])).all()


def relaxation(x):
    return special.erfcx(sqrt(pi * x))


ABEL = Convolution(lambda y: y**-0.5)
SECOND = Derivative(2)
ONE_AT_0 = [Condition(0, 1)]
SOLVABLE = {
    "Abel, first kind": (
        Equation(ABEL, lambda x: 2 * sqrt(x) + 16 / 15 * x**2.5, (0, 1)),
        lambda x: 1 + x**2,
    ),
    "logarithm": (
        Equation(Identity() - Convolution(np.log), lambda x: 1 - x * np.log(x) + x, (0, 2)),
        np.ones_like,
    ),
    "first kind": (
        Equation(Volterra(lambda x, t: exp(x - t)), sin, (0, 3)),
        lambda x: cos(x) - sin(x),
    ),
    "inner conditions": (
        Equation(SECOND + Identity(), 0, (0, 2), [Condition(0.31, sin(0.31)), Condition(1.2, cos(1.2), 1)]),
        sin,
    ),
    "degenerate end": (
        Equation((SECOND + Identity()) * (lambda x: x) + Derivative(), 0, (0, 2), [Condition(2, special.j0(2))]),
        special.j0,
    ),
    "stiff": (Equation(Derivative() + 300 * Identity(), 0, (0, 1), ONE_AT_0), lambda x: exp(-300 * x)),
    "oscillating": (Equation(Derivative() + Convolution(1), 0, (0, 100), ONE_AT_0), cos),
    "step": (
        Equation(Derivative(), lambda x: 1.0 * (x > 0.3), (0, 1), [Condition(0, 0)]),
        lambda x: np.maximum(x - 0.3, 0),
    ),
    "narrow bump": (
        Equation(Identity(), lambda x: exp(-(((x - 0.4137) / 0.002) ** 2)), (0, 1)),
        lambda x: exp(-(((x - 0.4137) / 0.002) ** 2)),
    ),
    "exit": (Equation(Jump(stats.laplace()), 0, (0, 3), exterior=(0, 1)), lambda x: (x + 1) / 5),
    "half-line": (Equation(Derivative() + Identity(), 0, (0, inf), ONE_AT_0), lambda x: exp(-x)),
    "long half-line": (Equation(1e8 * SECOND - Identity(), 0, (0, inf), ONE_AT_0), lambda x: exp(-x / 1e4)),
    "line": (
        Equation(SECOND - Identity(), lambda x: (4 * x**2 - 3) * exp(-(x**2)), (-inf, inf)),
        lambda x: exp(-(x**2)),
    ),
}
ROUGH = {
    "Abel": (Equation(Identity() + ABEL, 1, (0, 1)), relaxation),
    "unbounded kernel": (
        Equation(Identity() + Volterra(lambda x, t: (x - t) ** -0.5), 1, (0, 1)),
        relaxation,
    ),
    "layer": (
        Equation(1e-9 * SECOND + Derivative(), 0, (0, 1), [*ONE_AT_0, Condition(1, 0)]),
        lambda x: exp(-1e9 * x),
    ),
    "jump": (
        Equation(Identity() - Convolution(1), lambda x: 1.0 * (x > 1 / pi), (0, 1)),
        lambda x: (x > 1 / pi) * exp(x - 1 / pi),
    ),
    "growth": (Equation(Identity() - Convolution(60), 1, (0, 1)), lambda x: exp(60 * x)),
    "unresolved wave": (Equation(Derivative() + Convolution(1), 0, (0, 500), ONE_AT_0), cos),
    "power tail": (
        Equation(Identity() + Derivative() * (lambda x: 1 + x), 0, (0, inf), ONE_AT_0),
        lambda x: 1 / (1 + x),
    ),
}


@pytest.mark.parametrize("name", SOLVABLE)
def test_equations_of_every_kind_converge(name):
    check(*SOLVABLE[name])


@pytest.mark.parametrize("name", ROUGH)
def test_a_missed_tolerance_is_reported_and_the_estimate_still_holds(name):
    assert check(*ROUGH[name], converges=False, max_unknowns=1500).unknowns <= 1500


def test_the_estimate_covers_interpolation_beside_a_steep_end():
    def steep(x):
        return x**0.1

    check(Equation(Identity(), steep, (0, 1)), steep, converges=False, max_unknowns=200)


def test_the_estimate_covers_slow_convergence():
    """A singular kernel that is not declared a convolution gives the order 0.2, at the right end too."""
    operator = Identity() + Volterra(lambda x, t: (x - t) ** -0.8)
    check(Equation(operator, lambda x: 1 + 5 * x**0.2, (0, 1)), np.ones_like, converges=False, max_unknowns=200)


def test_the_estimate_covers_the_truncation_of_a_slow_tail():
    equation = Equation(SECOND * (lambda x: (1 + x) ** 2) - 0.39 * Identity(), 0, (0, inf), ONE_AT_0)
    check(equation, lambda x: (1 + x) ** -0.3, at=[1], converges=False, max_unknowns=12_000)


def test_the_error_beyond_the_span_covers_a_later_swing():
    def damped_wave(x):
        return exp(-x / 4) * cos(x)

    grid = Grid(0, 5.2, 100)  # It ends just after a zero.
    errors = estimate_errors_beyond(Equation(Identity()), grid, damped_wave(grid.nodes)[None], (0, 5.2), 0.0)
    assert np.abs(damped_wave(np.linspace(5.2, 20, 200))).max() <= errors[1, 0] < inf


def test_the_error_of_gmres_covers_what_a_poor_preconditioner_hides():
    equation = Equation(Identity() - np.ones_like * Convolution(16), 1, (0, 1))
    grid = Grid(0, 1, 420)
    system = System(Structure(equation), Layout(equation, grid.cells).product_rule(grid), grid)
    solver = LinearSolver(system)
    u, relative_error = solver.solve(system.load)
    exact = ((1 + 8 * grid.step) / (1 - 8 * grid.step)) ** np.arange(grid.cells + 1)  # Of the trapezoid rule.
    assert not solver.is_direct
    assert np.abs(u[0, 1:-1] - exact).max() <= relative_error * exact.max()


def test_extrapolation_follows_the_power_of_a_singular_kernel():
    assert check(*ROUGH["Abel"], at=[0, 0.3, 1]).unknowns < 10_000


def test_a_convolution_keeps_its_order_on_a_grid_too_large_for_a_matrix():
    equation, exact = EQUATIONS["second kind"]
    *_, before, last = Quadrature(100_000).refinements(equation, Goal(1e-8))
    (older, _), (value, error) = (each.evaluate(np.array([5.0])) for each in (before, last))
    assert last.unknowns > 50_000
    assert (older - exact(5)).item() / (value - exact(5)).item() == pytest.approx(4, rel=1e-3)
    assert abs(value - exact(5)) < error < 10 * abs(value - exact(5))


@pytest.mark.parametrize(("unit", "loading"), [(1, 0.1), (1e-6, 0.1), (1e7, 0.1), (1, 1e-3)])
def test_classical_ruin_in_any_unit(unit, loading):
    equation = ruin((1 + loading) * unit * Derivative() + Jump(Minus(stats.expon(scale=unit))))
    rate = loading / (1 + loading) / unit
    check(equation, lambda x: exp(-rate * x) / (1 + loading), at=CAPITALS * unit * 0.2 / loading)


def two_exponentials(a, b, c, discount):
    """Φ for a·Φ″ + b·Φ′ + c·(upward jumps) − discount·Φ, with all jumps exponential of mean 1."""
    s = np.polynomial.Polynomial([0, 1])
    roots = (((a * s**2 + b * s - discount) * (1 + s) - s) * (1 - s) + c * s * (1 + s)).trim().roots()
    roots = roots[roots.real < -1e-9]
    heights = np.linalg.solve([1 / (1 + roots), np.ones(len(roots))][: len(roots)], np.ones(len(roots)))
    return lambda x: exp(np.outer(x, roots)) @ heights


@pytest.mark.parametrize(
    ("diffusion", "drift", "premiums", "discount"),
    [(0.3, 1.1, 0, 0), (0, 1.1, 0, 0.05), (0, 1.1, 0, 0.1 + 2j), (0, 0, 1.5, 0), (0, 0.6, 0.7, 0)],
)
def test_ruin_with_diffusion_discount_or_upward_jumps(diffusion, drift, premiums, discount):
    generator = diffusion * SECOND + drift * Derivative() + premiums * Jump(stats.expon()) + EXPONENTIAL
    exact = two_exponentials(diffusion, drift, premiums, discount)
    check(ruin(generator - discount * Identity()), exact, at=CAPITALS / 2)


def test_ruin_with_interest_follows_segerdahl():
    def exact(x):
        return special.gammaincc(4, 4.4 + x) / special.gammaincc(5, 4.4)

    check(ruin(Derivative() * (lambda x: 1.1 + x / 4) + EXPONENTIAL), exact, at=CAPITALS / 4)


def test_ruin_in_a_chain_with_a_state_that_loses_money():
    switching = kron([[-3, 3], [3, -3]], Identity())
    rate = np.roots([5.5**2, 5.5 * (5.5 - 16), -3]).min()

    def exact(x):
        return np.outer([1, 3 / (3 - 5.5 * rate)], (1 + rate) * exp(rate * x))

    check(ruin(5.5 * Derivative() + switching + kron(np.diag([10, 0]), EXPONENTIAL)), exact, at=CAPITALS)


def ruin_with_atoms(values, drift):
    """The equation for two equally likely claims, and ψ by the method of steps."""
    first, second = np.indices((12, 12)).reshape(2, -1)

    def exact(x):
        y = np.maximum(x[:, None] - first * values[0] - second * values[1], 0) / drift
        terms = (-y / 2) ** (first + second) * exp(y) / special.factorial(first) / special.factorial(second)
        return 1 - (1 - np.mean(values) / drift) * terms.sum(axis=1)

    return ruin(drift * Derivative() + Jump(Atoms(-np.array(values), np.ones(2)))), exact


def test_lattice_claims_keep_the_full_order():
    assert check(*ruin_with_atoms([0.7, 1.2], 1.1), tol=1e-9, at=CAPITALS / 10).unknowns < 3000


def test_atoms_between_the_nodes_cost_little_once_their_kinks_are_taken_out():
    assert check(*ruin_with_atoms([1, sqrt(2)], 1.4), at=CAPITALS / 8).unknowns < 30_000


@pytest.mark.parametrize("most", [3000, 7000, 15_000])
def test_the_estimate_covers_atoms_between_the_nodes(most):
    check(*ruin_with_atoms([1, sqrt(2)], 1.4), 1e-12, CAPITALS / 8, converges=False, max_unknowns=most)


@pytest.mark.parametrize("size", [stats.lomax(1.5), stats.lognorm(1.2), stats.gamma(2.5)])
def test_truncation_after_the_last_capital_is_exact_for_any_tail(size):
    equation = ruin(1.1 * size.mean() * Derivative() + Jump(Minus(size)))
    near, far = (ie.solve(equation, method="quadrature", at=[0, 5, last]) for last in (5, 60))
    assert near(0) == pytest.approx(1 / 1.1, rel=1e-12)
    assert abs(near(5) - far(5)) <= near.error(5) + far.error(5)


@pytest.mark.parametrize(
    "equation",
    [
        Equation(Identity() - Fredholm(1), 1, (0, 1)),
        Equation(Identity() - 3 * Fredholm(lambda x, t: x * t), lambda x: 1 - 1.5 * x, (0, 1)),
        Equation(Identity() - 4 * pi**2 * Fredholm(lambda x, t: np.minimum(x, t) - x * t), 0, (0, 1)),
        Equation(SECOND + Identity(), 1, (0, pi), [Condition(0, 0), Condition(pi, 0)]),
        Equation(SECOND, 0, (0, 1), [Condition(0, 0, 1), Condition(1, 0, 1)]),
    ],
)
def test_a_singular_equation_raises(equation):
    with pytest.raises(ie.EquationError, match="singular"):
        ie.solve(equation, method="quadrature")


@pytest.mark.parametrize(
    ("equation", "reason"),
    [
        (Equation(Convolution(lambda y: y), lambda x: 1 - cos(x), (0, 1)), "vanishes on the diagonal"),
        (Equation(Identity(), lambda x: x**-0.5, (0, 1)), "unbounded"),
        (Equation(Derivative() * (lambda x: x - 1) + EXPONENTIAL, 0, (0, 2)), "both ends"),
        (Equation(kron(np.eye(40), Identity()) - Fredholm(0.5), 1, (0, 1)), "40 components"),
    ],
)
def test_an_unsuitable_equation_is_sent_to_galerkin(equation, reason):
    with pytest.raises(UnsuitableMethod, match=f"{reason}.*galerkin"):
        ie.solve(equation, method="quadrature")


@pytest.mark.parametrize(("options", "key"), [({"max_unknowns": 20}, "max_unknowns"), ({}, "conditions")])
def test_bad_input_is_named(options, key):
    with pytest.raises(ie.EquationError, match=key):
        ie.solve(Equation(Derivative() + Identity(), 0, (0, 1)), method="quadrature", **options)

"""The march against exact answers and the general method, and its kernels against plain numpy."""

import numpy as np
import pytest
from scipy import stats

import ie_solver as ie
from ie_solver.errors import UnsuitableMethod
from ie_solver.laws.law import Atoms
from ie_solver.methods import march
from ie_solver.methods.march.compiled import ERROR, VALUE, fill_values, solve_panel
from ie_solver.numerics import polynomials
from ie_solver.numerics.compiled import MODES
from ie_solver.numerics.integrals import Integrals
from ie_solver.solving import create_goal, solve_quietly
from problems.distributions.catalogue import as_distribution
from tests.laws import Minus
from tests.oracles import as_floats, erlang_mixture, phase_type_transform

DOWN_JUMP = Minus(stats.expon())
GENERATOR = 1.25 * ie.Derivative() + ie.Jump(DOWN_JUMP)  # ψ = 0.8·exp(−x/5)


def ruin_equation(jump, loading):
    return ie.Equation(-(1 + loading) * jump.mean * ie.Derivative() + ie.Jump(jump), exterior=(1, 0))


def marched(equation, at, tol=1e-8, atol=1e-15):
    """The values and errors by the march, or None if it declines the equation or misses the goal."""
    goal = create_goal(equation, tol, atol, at)
    try:
        solution = solve_quietly(equation, goal, "march")
    except ie.EquationError:
        return None
    return solution.evaluate(goal.at, extend=False) if solution.converged else None


@pytest.mark.parametrize("seed", range(20))
def test_the_estimate_covers_the_error_in_any_unit(seed):
    random = np.random.default_rng(seed)
    unit, loading, tol = 10 ** random.uniform([-6, -4, -9], [9, 2, -3])
    keys, form = erlang_mixture([0.99, 0.01], random.integers(1, 3, 2), unit * 10 ** random.uniform(-1, 1, 2))
    claim = as_distribution(keys)
    at = claim.mean * (1 + 1 / loading) * np.append(0, 10 ** random.uniform(-5, 1.5, 8))
    exact = as_floats(phase_type_transform(form, [1], [[0]], (1 + loading) * claim.mean, at))[0]
    values, errors = marched(ruin_equation(-claim, loading), at, tol, atol=0)
    assert np.all(np.abs(values - exact) <= errors)
    assert np.all(errors <= tol * values)


def test_relative_accuracy_holds_down_to_1e_minus_100():
    at = np.array([0, 10, 500, 1155])
    values, errors = marched(ruin_equation(DOWN_JUMP, 0.25), at, atol=0)
    assert np.all(np.abs(values - 0.8 * np.exp(-at / 5)) <= errors)
    assert values[-1] < 1e-100


class RareAtoms(ie.Law):
    """An exponential downward jump, and now and then one of the given sizes.

    Unless it declares them, the march takes it for a smooth law, with infinitely narrow peaks.
    """

    def __init__(self, sizes, is_declared):
        self.sizes = np.array(sizes, float)
        self.is_declared = is_declared

    def upper_tail(self, size):
        return np.zeros_like(size)

    def lower_tail(self, size):
        return (1 - 1e-4) * np.exp(-size) + 1e-4 * (size[..., None] < self.sizes).mean(axis=-1)

    @property
    def atoms(self):
        if not self.is_declared:
            return super().atoms
        return -self.sizes[::-1], np.full(len(self.sizes), 1e-4 / len(self.sizes))


def assert_covers_undeclared_kinks(sizes, at):
    values, errors = marched(ruin_equation(RareAtoms(sizes, False), 0.2), at, tol=1e-3)
    general = ie.solve(ruin_equation(RareAtoms(sizes, True), 0.2), 1e-11, at=at)
    assert np.all(np.abs(values - general(at)) <= errors + general.error(at))


def test_the_estimate_covers_kinks_whose_top_modes_cancel():
    assert_covers_undeclared_kinks([0.35, 1.31], at=[0.35, 1.31, 1.9])


def test_the_estimate_covers_kinks_on_both_sides_of_an_edge():
    """The first panel ends at 2. Each polynomial misses the kink beside that edge, so their errors partly cancel."""
    assert_covers_undeclared_kinks([1.9998, 2.0001], at=[1.9998, 2 - 1e-9, 2.0001, 3])


def test_the_estimate_covers_kinks_that_show_mainly_in_a_jump():
    assert_covers_undeclared_kinks([0.85, 1.06], at=[0.85, 1.06, 1.9])


def test_the_estimate_covers_a_narrow_peak_on_an_edge():
    """The first panel ends at 2. The right value is the general method's, with an estimate of 7e-15."""
    peak = {"dist": "gamma", "shape": 1e8, "scale": 2e-8}
    components = [{"dist": "exponential", "mean": 1}, peak]
    claim = as_distribution({"dist": "mixture", "weights": [0.9999, 1e-4], "components": components})
    solution = ie.solve(ruin_equation(-claim, 0.2), 1e-3, "march", at=[2, 3])
    assert abs(solution(2.0) - 0.59711361055871) <= solution.error(2.0)
    solution = ie.solve(ruin_equation(-claim, 0.2), 1e-10, at=[2, 3])  # Here the march must give up.
    assert abs(solution(2.0) - 0.59711361055871) <= solution.error(2.0) + 1e-14


@pytest.mark.parametrize(
    ("jump", "twin", "tol"),
    [
        (Minus(stats.gamma(0.05)), None, 1e-8),
        (Minus(stats.gamma(400, scale=0.01)), None, 1e-5),
        (Minus(stats.lomax(1.1)), None, 1e-9),
        (Minus(stats.weibull_min(0.3)), None, 1e-8),
        (RareAtoms([3], False), RareAtoms([3], True), 1e-3),
    ],
    ids=["singular", "narrow", "heavy", "singular and heavy", "kinked"],
)
def test_it_agrees_with_the_general_method(jump, twin, tol):
    at = [0, 1e-6, 0.3, 2.999, 3, 4, 50]
    values, errors = marched(ruin_equation(jump, 0.2), at, tol)
    general = ie.solve(ruin_equation(twin or jump, 0.2), 1e-11, at=at, max_unknowns=3000)
    assert np.all(np.abs(values - general(at)) <= errors + general.error(at))


@pytest.mark.parametrize(("below", "limit"), [(0, 1), (3, 2), (1j, 0)])
def test_any_start_exterior_and_sign(below, limit):
    equation = ie.Equation(-7 * GENERATOR, domain=(-4, np.inf), exterior=(below, limit))
    at = np.array([-4, 0, 30, 90])
    solution = ie.solve(equation, at=at[:-1])
    assert solution.method == "galerkin"
    assert solution(at[:-1]).tolist() == marched(equation, at[:-1], atol=None)[0].tolist()
    exact = limit + (below - limit) * 0.8 * np.exp(-(at + 4) / 5)
    assert np.all(np.abs(solution(at) - exact) <= solution.error(at))
    assert np.abs(solution.evaluate(90, extend=False)[0] - exact[-1]) <= solution.evaluate(90, extend=False)[1]


@pytest.mark.parametrize(
    "changes",
    [
        {"operator": GENERATOR - 0.1 * ie.Identity()},
        {"operator": GENERATOR + ie.Derivative(2)},
        {"operator": GENERATOR + ie.Jump(DOWN_JUMP) / 9},
        {"operator": GENERATOR + ie.Derivative() * np.sqrt},
        {"operator": GENERATOR + 1j * ie.Derivative()},
        {"operator": GENERATOR - 0.5 * ie.Derivative()},
        {"operator": GENERATOR - 2 * ie.Derivative()},
        {"operator": ie.kron(np.eye(2), GENERATOR)},
        {"operator": ie.Derivative() + ie.Jump(stats.norm())},
        {"operator": 2 * ie.Derivative() + ie.Jump(Atoms(-np.ones(1), np.ones(1)))},
        {"forcing": 1.0},
        {"domain": (0, 10)},
        {"conditions": [ie.Condition(0, 0.5)]},
        {"exterior": (1, 1)},
    ],
)
def test_other_equations_are_left_to_the_general_method(changes):
    equation = ie.Equation(**{"operator": GENERATOR, "exterior": (1, 0)} | changes)
    with pytest.raises(UnsuitableMethod, match="not one component that outruns"):
        march.solve(equation, create_goal(equation, 1e-8, at=[1]), brief=True)


def test_a_goal_that_is_out_of_reach_is_left_to_the_general_method():
    assert marched(ruin_equation(DOWN_JUMP, 1e-4), [1], tol=1e-12) is None
    assert marched(ruin_equation(DOWN_JUMP, 0.25), [2000], atol=0) is None


def test_solve_panel_against_a_dense_solve():
    rate, precision, widths = 0.8, 1e-3, np.array([1.0, 2.0])
    integrals, scales = Integrals(DOWN_JUMP.lower.table, 3), polynomials.weights_of_modes(MODES)
    blocks = integrals.pairs(np.array([0.0, -2.0]), np.full(2, 2.0), widths, MODES)
    before, own = rate * scales[:, None] * blocks * widths[:, None, None]
    coefficients = np.random.default_rng(0).normal(size=(2, 2, MODES))
    nodes, weights = polynomials.gauss(40)
    load = rate * scales * (weights * np.exp(-1 - 2 * nodes) @ polynomials.basis(nodes, MODES))
    value = np.linalg.solve(np.eye(MODES) - own, load + before @ coefficients[0, VALUE])
    error = np.linalg.solve(np.eye(MODES) - own, precision * value + before @ coefficients[0, ERROR])
    moments = integrals.moments(np.ones(1), widths[1:], MODES + 1)[0]
    edges_and_top_modes = solve_panel(rate, precision, blocks, widths, moments, np.exp(-3), coefficients)
    assert coefficients[1] == pytest.approx(np.array([value, error]), abs=1e-13)
    at_edges = polynomials.basis(np.array([0.0, 1]), MODES)
    slopes = at_edges @ polynomials.differentiation(MODES) @ value / widths[1]
    assert edges_and_top_modes == pytest.approx((*at_edges @ value, *slopes, 0), abs=1e-11)


def test_fill_values_against_the_basis():
    coefficients, panels, positions = (
        np.random.default_rng(0).normal(size=(3, 2, MODES)),
        np.array([2, 0, 1]),
        np.r_[0, 0.3, 1],
    )
    series = np.empty((2, 3))
    fill_values(coefficients, panels, positions, series)
    assert series == pytest.approx(np.einsum("irk,ik->ri", coefficients[panels], polynomials.basis(positions, MODES)))

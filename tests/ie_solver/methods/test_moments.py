import math

import numpy as np
import pytest
from scipy import special, stats

import ie_solver as ie
from ie_solver import Condition, Convolution, Derivative, Equation, Fredholm, Identity, Jump, Volterra, kron
from ie_solver.analysis.structure import Structure
from ie_solver.errors import UnsuitableMethod
from ie_solver.laws.law import Atoms
from ie_solver.methods.moments import Moments
from ie_solver.methods.moments.lengths import small_loading_scale
from ie_solver.solving import create_goal, solve_quietly
from tests.laws import Minus

ON_OFF = np.array([[-3, 3], [3, -3]])
THREE_STATES = np.array([[-1, 0.3, 0.7], [0.5, -1, 0.5], [0.6, 0.4, -1]])
ERLANG = stats.gamma(2, scale=0.5)
WAVE = 0.01 + 1j
POINTS = np.append(0, np.geomspace(1e-3, 1e3, 61))


def constant(value):
    return Atoms(np.array([float(value)]), np.ones(1))


def far_bump(x):
    return np.exp(-x) + 1e-3 * np.exp(-((x - 300) ** 2) / 9)


def ruin(operator):
    return Equation(operator, exterior=(1, 0))


def classical(claim, loading):
    return (1 + loading) * claim.mean() * Derivative() + Jump(Minus(claim))


def chain(generator, intensities, law):
    return kron(generator, Identity()) + kron(np.diag(intensities), Jump(law))


def markov(generator, intensities, claim, loading):
    stationary = np.linalg.svd(generator.T)[2][-1]
    premium = (1 + loading) * claim.mean() * (stationary @ intensities) / stationary.sum()
    return premium * Derivative() + chain(generator, intensities, Minus(claim))


def example_4_2():
    premiums = chain([[-0.1, 0.1], [0.4, -0.4]], [10, 5], ERLANG)
    return ie.kron_sum(premiums, chain([[-0.2, 0.2], [0.8, -0.8]], [1, 2], Minus(stats.gamma(2, scale=2.5))))


def attempt(equation, at=None, **options):
    return solve_quietly(equation, create_goal(equation, 1e-8, at=at), "moments", **options)


def assert_covered(solution, points, exact):
    values, errors = solution.evaluate(points)
    assert np.all(np.abs(values - exact) <= errors + 2e-16 * np.abs(exact))


@pytest.mark.parametrize("loading", [0.02, 0.1, 0.25, 0.9, 5, 100])
@pytest.mark.parametrize("mean", [1e-6, 2, 3e7])
def test_exponential_claims_converge_in_any_unit(loading, mean):
    points = mean * POINTS
    equation = ruin(classical(stats.expon(scale=mean), loading))
    solution = ie.solve(equation, method="moments", at=points, atol=1e-15)
    assert_covered(solution, points, np.exp(-loading / (1 + loading) * POINTS) / (1 + loading))


def test_example_4_1_converges():
    equation = ruin(markov(ON_OFF, [10, 0], stats.expon(), 0.1))
    solution = ie.solve(equation, method="moments", at=POINTS, atol=1e-15)
    assert solution([0, 10]) == pytest.approx(np.array([[0.949393, 0.572354], [0.868788, 0.523760]]), abs=1e-6)
    assert solution(0).mean() == pytest.approx(1 / 1.1, rel=1e-10)
    assert solution.unknowns <= 32


def test_the_scale_is_the_small_loading_one():
    structure = Structure(ruin(markov(THREE_STATES, [1, 2, 5], ERLANG, 0.2)))
    assert small_loading_scale(structure) == pytest.approx(4.013004 / (0.2 * 2.784753), rel=1e-6)


STALLING = {
    "three states": lambda: markov(THREE_STATES, [1, 2, 5], ERLANG, 0.2),
    "three states, small loading": lambda: markov(THREE_STATES, [1, 2, 5], ERLANG, 0.01),
    "tiny loading": lambda: classical(ERLANG, 1e-4),
    "lomax": lambda: classical(stats.lomax(1.5), 0.2),
    "lognormal": lambda: classical(stats.lognorm(1.8, scale=0.2), 0.1),
    "constant": lambda: 1.1 * Derivative() + Jump(constant(-1)),
    "thin diffusion layer": lambda: classical(ERLANG, 0.2) + 1e-3 * Derivative(2),
}
OTHERS = {
    "example 4.2": example_4_2,
    "diffusion": lambda: classical(ERLANG, 0.5) + 0.5 * Derivative(2),
    "complex discount": lambda: classical(ERLANG, 0.1) - (0.3 + 2j) * Identity(),
    "interest": lambda: classical(ERLANG, 0.1) + (lambda x: 0.05 * x) * Derivative(),
    "annuity": lambda: 1.5 * Jump(ERLANG) - Derivative(),
    "varying intensity": lambda: 2 * Derivative() + (lambda x: 1 + np.exp(-x)) * Jump(Minus(ERLANG)),
    "infinite mean": lambda: Derivative() + Jump(Minus(stats.lomax(0.8))) - 0.5 * Identity(),
}


@pytest.mark.parametrize("name", [*STALLING, *OTHERS])
def test_the_estimate_covers_the_error_at_every_size(name):
    equation, points = ruin((STALLING | OTHERS)[name]()), np.append(POINTS, [1e4, 1e6])
    exact, reference_errors = solve_quietly(equation, create_goal(equation, 1e-8, at=points)).evaluate(points)
    expansions = list(Moments(max_unknowns=26 * equation.components).refinements(equation, None))
    assert np.all(np.diff([expansion.unknowns for expansion in expansions]) > 0)
    for expansion in expansions:
        values, errors = expansion.evaluate(points)
        assert np.all(np.abs(values - exact) <= errors + reference_errors)
        assert np.isfinite(errors).all()


@pytest.mark.parametrize("name", ["three states", "three states, small loading"])
def test_a_plateau_is_not_taken_for_convergence(name):
    equation = ruin(STALLING[name]())
    with pytest.warns(ie.ConvergenceWarning, match="galerkin"):
        solution = ie.solve(equation, 1e-3, "moments", max_unknowns=60)
    exact = ie.solve(equation, at=POINTS)(POINTS)
    assert not solution.converged
    assert 1e-3 < np.abs(solution(POINTS) - exact).max() < 5e-3  # The plateau of Bublik's basis.
    assert_covered(solution, POINTS, exact)


@pytest.mark.parametrize("scale", [1e-3, 1e4])
def test_a_bad_scale_is_not_silent(scale):
    solution = attempt(ruin(classical(stats.expon(), 0.25)), scale=scale)
    assert not solution.converged
    assert_covered(solution, POINTS, 0.8 * np.exp(-0.2 * POINTS))


def test_the_exact_scale_needs_the_fewest_functions():
    solution = attempt(ruin(classical(stats.expon(), 0.25)), scale=5)
    assert solution.converged
    assert solution.unknowns == 3


def test_survival_tends_to_its_limit_on_a_shifted_domain():
    operator = markov(THREE_STATES, [2, 2, 2], stats.expon(), 0.25)
    solution = ie.solve(Equation(operator, domain=(-7, math.inf), exterior=(0, 1)), method="moments")
    assert_covered(solution, POINTS - 7, 1 - 0.8 * np.exp(-0.2 * POINTS))


def test_a_system_with_a_condition_on_one_component():
    operator = Derivative() - kron([[0, 1], [4, 0]], Identity())
    solution = ie.solve(Equation(operator, conditions=[Condition(0, 1, component=0)]), method="moments")
    assert_covered(solution, POINTS, np.outer([1, -2], np.exp(-2 * POINTS)))


def test_a_nearly_resonant_fredholm_equation():
    operator = Identity() - 1.999 * Fredholm(lambda x, t: np.exp(-x - t))
    solution = ie.solve(Equation(operator, lambda x: np.exp(-2 * x)), method="moments")
    assert_covered(solution, POINTS, np.exp(-2 * POINTS) + 1999 / 1.5 * np.exp(-POINTS))


def test_a_weakly_singular_convolution():
    def forcing(x):
        return np.exp(-x) + 2 * special.dawsn(np.sqrt(x))

    solution = ie.solve(Equation(Identity() + Convolution(lambda s: s**-0.5), forcing), method="moments")
    assert_covered(solution, POINTS, np.exp(-POINTS))


def test_the_estimate_covers_a_barely_integrable_kernel():
    operator = Identity() + Convolution(lambda s: 0.002 * s**-0.998 * np.exp(-s))
    solution = attempt(Equation(operator, lambda x: np.exp(-x) * (1 + x**0.002)), scale=1, max_unknowns=3)
    assert_covered(solution, POINTS, np.exp(-POINTS))


def test_the_estimate_covers_a_slowly_damped_wave():
    equation = Equation(Derivative() + WAVE * Identity(), conditions=[Condition(0, 1)])
    assert_covered(attempt(equation, scale=1, max_unknowns=3), POINTS, np.exp(-WAVE * POINTS))


def test_the_estimate_covers_a_residual_that_goes_on_beyond_the_last_block():
    equation = Equation(Derivative(), lambda x: 0.01 * (1 + x) ** -1.01, conditions=[Condition(0, 0)])
    points = np.geomspace(1, 1e300, 7)
    assert_covered(attempt(equation, max_unknowns=3), points, 1 - (1 + points) ** -0.01)


def test_a_formula_that_overflows_far_out_is_accepted():
    operator = Identity() + Volterra(lambda x, t: np.exp(-2 * x) * np.exp(2 * t))
    solution = ie.solve(Equation(operator, lambda x: 2 * np.exp(-x) - np.exp(-2 * x)), method="moments")
    assert_covered(solution, POINTS, np.exp(-POINTS))


@pytest.mark.parametrize(
    ("equation", "exact"),
    [
        (Equation(Identity(), lambda x: 1.0 * (np.abs(x - 3) < 0.05)), lambda x: np.abs(x - 3) < 0.05),
        (Equation(Derivative() + Identity(), 1, conditions=[Condition(0, 0)]), lambda x: 1 - np.exp(-x)),
        (Equation(Derivative(2) + Identity(), conditions=[Condition(0, 1), Condition(0, 0, 1)]), np.cos),
        (Equation(Derivative() - 0.01 * Identity(), conditions=[Condition(0, 1)]), lambda x: np.exp(x / 100)),
        (ruin(classical(stats.expon(), -0.1)), np.ones_like),
        (Equation(Identity(), far_bump), far_bump),
        (
            Equation(Derivative() + WAVE * Identity(), conditions=[Condition(0, 1)]),
            lambda x: np.exp(-WAVE * x),
        ),
        (ruin(1.5 * Jump(constant(1)) + Jump(constant(-1))), lambda x: 1.5 ** -(np.floor(x) + 1)),
    ],
    ids=["box", "another limit", "no limit", "growth", "certain ruin", "far bump", "wave", "lattice"],
)
def test_a_solution_outside_the_space_is_not_silent(equation, exact):
    points, solution = np.append(POINTS, [3, 300]), attempt(equation)
    assert not solution.converged
    assert_covered(solution, points, exact(points))


def random_term(random, rate, unit):
    """A term of norm below 1, and what it does to exp(−rate·x) and to 1, in the given unit of length."""
    decay, mean = rate + random.uniform(0.3, 3), random.uniform(0.2, 0.6) / abs(rate)
    decay = abs(decay) + abs(rate)

    def kernel(lag):
        return decay / unit * np.exp(-decay * np.abs(lag) / unit)

    def behind(x, rate, decay=decay):
        return decay * (np.exp(-rate * x) - np.exp(-decay * x)) / (decay - rate)

    def ahead(x, rate, decay=decay):
        return decay * np.exp(-rate * x) / (decay + rate)

    size = stats.expon(scale=mean * unit)
    return [
        (Convolution(kernel), behind),
        (Volterra(lambda x, t: kernel(x - t)), behind),
        (Fredholm(lambda x, t: kernel(x - t)) / 2, lambda x, r: (behind(x, r) + ahead(x, r)) / 2),
        (Jump(size) + Identity(), lambda x, r: ahead(x, r, 1 / mean)),
        (Jump(Minus(size)) + Identity(), lambda x, r: behind(x, r, 1 / mean)),
    ][random.integers(5)]


def manufactured(seed):
    """An equation solved by limit + amplitude·exp(−rate·x), with random terms, coefficients and unit."""
    random = np.random.default_rng(seed)
    count, order, unit = random.integers(1, 4), random.integers(3), 10 ** random.uniform(-4, 4)
    rate = random.uniform(0.3, 2) + (1j * random.uniform(0, 1) if random.random() < 0.3 else 0)
    amplitude, limit = random.normal(size=count), random.normal(size=count) * random.integers(2)
    leading, width = (-1) ** (order // 2) * random.uniform(0.1, 2), random.uniform(0.5, 3)
    terms = [random_term(random, rate, unit) for _ in range(2)]
    weights = random.uniform(-0.45, 0.45, (2, count, count)) / count
    factors = [np.ones_like, lambda x: 1 / (1 + (x / (width * unit)) ** 2)]
    operator = Identity() + leading * unit**order * Derivative(order)
    for (term, _), weight, factor in zip(terms, weights, factors, strict=True):
        operator += factor * kron(weight, term)

    def exact(x):
        return limit[:, None] + np.outer(amplitude, np.exp(-rate * x / unit))

    def forcing(x):
        total = exact(x) + leading * (-rate) ** order * np.outer(amplitude, np.exp(-rate * x / unit))
        total += leading * (order == 0) * limit[:, None]
        for (_, action), weight, factor in zip(terms, weights, factors, strict=True):
            image = np.outer(amplitude, action(x / unit, rate)) + np.outer(limit, action(x / unit, 0))
            total += factor(x) * (weight @ image)
        return total

    conditions = [Condition(0, limit + amplitude)] if order else []
    return Equation(operator, forcing, conditions=conditions, exterior=(0, limit)), exact, unit


@pytest.mark.parametrize("seed", [0, 2, 3, 6, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (1, 4, 5, 8))])
def test_manufactured_solutions_are_covered_and_approached(seed):
    equation, exact, unit = manufactured(seed)
    points = unit * POINTS
    expansions = list(Moments(max_unknowns=12 * equation.components).refinements(equation, None))
    for expansion in expansions:
        assert_covered(expansion, points, exact(points))
    assert expansions[-1].largest_errors.max() < 0.1 * expansions[-1].size
    assert np.abs(expansions[-1].evaluate(points)[0] - exact(points)).max() < 1e-2 * expansions[-1].size


@pytest.mark.parametrize(
    "equation",
    [
        Equation(Identity(), domain=(0, 1)),
        Equation(Identity(), domain=(-math.inf, math.inf)),
        Equation(Volterra(1.0), np.sin),
        Equation(kron(np.eye(40), Identity())),
    ],
)
def test_an_unsuitable_equation_names_another_method(equation):
    with pytest.raises(UnsuitableMethod, match="galerkin"):
        attempt(equation)


@pytest.mark.parametrize(
    ("equation", "options", "message"),
    [
        (Equation(Identity()), {"scale": -1}, "scale"),
        (Equation(Identity()), {"scale": "1"}, "scale"),
        (Equation(Identity()), {"max_unknowns": 2}, "max_unknowns"),
        (Equation(Derivative(2) - Identity()), {}, "too few"),
        (Equation(Identity(), conditions=[Condition(0, 1)]), {}, "too many"),
        (Equation(Identity(), lambda x: np.sqrt(5 - x)), {}, "forcing: returns NaN"),
        (Equation(Identity(), lambda x: np.sqrt(x - 5)), {}, "forcing: returns NaN"),
    ],
)
def test_bad_input_is_named(equation, options, message):
    with pytest.raises(ie.EquationError, match=message):
        attempt(equation, **options)

"""The transform solver against closed forms, exact series and the panels."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

import ie_solver as ie
import problems
from ie_solver.analysis.additive import read_process
from ie_solver.laws.law import Atoms
from ie_solver.methods import transform
from ie_solver.methods.transform.resolvents import resolvent_sums
from ie_solver.methods.transform.standing_waves import probability_of_exact_return
from ie_solver.solving import create_goal
from problems.distributions.catalogue import as_distribution
from tests import oracles

EXPONENTIAL = {"dist": "exponential", "mean": 1}
GENERATOR = [[-0.5, 0.4, 0.1], [2, -3, 1], [0.2, 0.2, -0.4]]
STEP_UP = ie.Jump(Atoms(np.ones(1), np.ones(1)))
STEP_DOWN = ie.Jump(Atoms(-np.ones(1), np.ones(1)))


def assert_covered(result, exact, slack=1e-15):
    assert result.solver == "transform"
    assert result.converged
    assert np.all(np.abs(result.value - exact) <= result.error + slack)


@settings(max_examples=12, deadline=None, derandomize=True)
@given(st.floats(-1, 1.5), st.integers(-40, 100), st.floats(0, 4), st.integers(-6, 9))
def test_exponential_claims_by_a_horizon_in_any_unit(log_claims, percent, spreads, log_unit):
    claims, loading, unit = 10**log_claims, percent / 100, 10.0**log_unit
    capitals = [0, spreads * (1 + claims) ** 0.5]
    size = {"dist": "exponential", "mean": unit}
    model = problems.CramerLundberg(claim_intensity=claims, claim_size=size, loading=loading)
    exact = [oracles.exponential_ruin_by(claims, capital, 1, 1 + loading) for capital in capitals]
    assert_covered(model.solve("ruin", np.multiply(capitals, unit), horizon=1, method="transform"), exact)


@pytest.mark.parametrize(("discount", "diffusion"), [(0, 0), (0.3, 0), (0, 0.7), (2, 0.1)])
def test_a_chain_with_a_diffusion_and_a_discount(discount, diffusion):
    size, form = oracles.erlang_mixture([0.3, 0.7], [2, 1], [0.9, 0.2])
    intensities, capitals = [1, 0, 2.5], [0, 0.4, 7, 30]
    model = problems.Surplus(
        claim_intensity=intensities, claim_generator=GENERATOR, claim_size=size, premium_rate=2.2, diffusion=diffusion
    )
    result = model.solve("ruin-time-transform", capitals, discount=discount, method="transform")
    exact = oracles.as_floats(
        oracles.phase_type_transform(form, intensities, GENERATOR, 2.2, capitals, discount, diffusion, digits=25)
    )
    assert result.converged
    assert np.all(np.abs(result.by_state - exact) <= result.state_errors + 1e-16)


@pytest.mark.parametrize(
    "premiums", [{"dist": "gamma", "shape": 3, "scale": 0.2}, {"dist": "lognormal", "meanlog": -0.7, "sdlog": 0.7}]
)
@pytest.mark.parametrize("options", [{}, {"horizon": 4}])
def test_upward_jumps_agree_with_the_panels(premiums, options):
    model = problems.StochasticPremiums(
        claim_intensity=1, claim_size=EXPONENTIAL, premium_intensity=2, premium_size=premiums
    )
    panels = model.solve("ruin", [0, 2, 9], method="galerkin", tol=1e-7, **options)
    assert_covered(model.solve("ruin", [0, 2, 9], method="transform", tol=1e-6, **options), panels.value, panels.error)


def test_the_harmonics_of_claims_on_a_lattice_are_summed():
    probabilities, capitals = [0, 0.5, 0, 0.3, 0.2], [0, 3, 7.25]
    claims = {"dist": "discrete", "values": range(5), "probs": probabilities}
    model = problems.CramerLundberg(claim_intensity=1, claim_size=claims, premium_rate=2.43)
    exact = [oracles.lattice_ruin_by(60, capital, 2.43, probabilities) for capital in capitals]
    assert_covered(model.solve("ruin", capitals, horizon=60, method="transform", tol=1e-6), exact, 1e-13)


def test_the_harmonics_are_summed_in_the_density_too():
    model = problems.CramerLundberg(claim_intensity=120, claim_size=[1], loading=-0.05)
    exact = model.solve("ruin-time-density", [0], horizon=1.01, method="lattice")
    result = model.solve("ruin-time-density", [0], horizon=1.01, method="transform", tol=1e-3)
    assert_covered(result, exact.value, exact.error)


def test_the_estimate_covers_the_error_on_a_kink():
    model = problems.CramerLundberg(claim_intensity=1, claim_size=[1], premium_rate=1.25)
    exact = oracles.lattice_ruin_by(0.8, 2, 1.25, [0, 1])
    assert_covered(model.solve("ruin", [2], horizon=0.8, tol=1e-2, method="transform"), exact)


def test_the_estimate_covers_rounding_far_in_the_tail():
    model = problems.CramerLundberg(claim_intensity=1, claim_size=EXPONENTIAL, premium_rate=1.0625)
    capitals = np.linspace(170, 1000, 300)
    result = model.solve("ruin", capitals, tol=1e-6, method="transform")
    assert np.all(np.abs(result.value - np.exp(-capitals / 17) / 1.0625) <= result.error)


@pytest.mark.parametrize("step", [250, 400])
def test_the_estimate_covers_steps_that_are_too_close_for_the_series(step):
    """Without a drift, each of the ⌊x⌋ + 1 jumps that lead below 0 is discounted alike.

    At 250 the highest waves of the series are about two steps long, and see the jump at 0 at half its height.
    """
    equation = ie.Equation(STEP_DOWN - 1e-3 * ie.Identity(), exterior=(1, 0))
    at = step + np.array([-1e-3, 1e-3])
    solution = ie.solve(equation, 0.1, "transform", at=at)
    assert np.all(np.abs(solution(at) - 1.001 ** -(np.floor(at) + 1)) <= solution.error(at))


def test_the_estimate_covers_a_fit_that_is_no_better_than_the_coarser_one():
    """Uniform rises get 20 and 15 phases. With exponential falls ψ(0) = 1 − R, for Lundberg's exponent R."""
    rises = ie.Jump(as_distribution({"dist": "uniform", "low": 0, "high": 1}))
    equation = ie.Equation(2.05 * rises + ie.Jump(-as_distribution(EXPONENTIAL)), exterior=(1, 0))
    exponent = optimize.brentq(lambda r: 2.05 * (r + np.expm1(-r)) / r**2 - 1 / (1 - r), 1e-3, 0.5, xtol=1e-15)
    goal = create_goal(equation, 1e-4, at=[0])
    value, error = transform.solve(equation, goal, brief=True).evaluate(goal.at)
    assert abs(value - (1 - exponent)) <= error


def test_the_bound_on_exact_returns_covers_a_gamblers_walk():
    """From 0 the walk goes up with the probability 2/3, and then comes back with 1/2. 26 phases resolve ω = 13."""
    process = read_process(ie.Equation(2 * STEP_UP + STEP_DOWN, exterior=(1, 0)))
    assert 1 / 3 <= probability_of_exact_return(process, None, frequency=13.0) <= 1


def test_a_million_claims_at_a_negative_loading():
    """From capital 0 the ballot theorem gives the survival E(1 − S/c)₊, and S is a mixture of gamma laws."""
    claims, premium = 1e6, 0.999e6
    counts = np.arange(990_000, 1_010_000)
    probabilities = np.exp(np.cumsum(np.log(claims / counts)))
    shortfalls = stats.gamma.cdf(premium, counts) - counts / premium * stats.gamma.cdf(premium, counts + 1)
    model = problems.CramerLundberg(claim_intensity=claims, claim_size=EXPONENTIAL, premium_rate=premium)
    assert_covered(model.solve("ruin", [0], horizon=1), 1 - probabilities @ shortfalls / probabilities.sum(), 1e-12)


def test_the_density_is_the_slope_of_the_probability():
    sample = np.random.default_rng(3).pareto(2.5, 800) + 0.1
    model = problems.CramerLundberg(claim_intensity=150, claim_size=sample, loading=-0.05)
    nodes, weights = np.polynomial.legendre.leggauss(5)
    densities = [model.solve("ruin-time-density", [20], horizon=1 + node / 10).value for node in nodes]
    earlier, later = (model.solve("ruin", [20], horizon=time).value for time in (0.9, 1.1))
    assert weights @ densities / 10 == pytest.approx(later - earlier, rel=1e-7)


def test_the_searches_return_to_their_target():
    sample = np.random.default_rng(4).lognormal(9, 1.2, 3000)
    model = problems.CramerLundberg(claim_intensity=400, claim_size=sample, loading=0.05)
    capital = model.solve("required-capital", [0.005], horizon=1)
    loading = model.solve("required-loading", capital.value, target=0.005, horizon=1)
    assert capital.solver == loading.solver == "transform"
    assert model.solve("ruin", capital.value, horizon=1).value == pytest.approx(0.005, rel=1e-7)
    assert loading.value == pytest.approx(0.05, rel=1e-6)


def test_the_engine_serves_points_that_were_not_asked_for():
    equation = ie.Equation(1.25 * ie.Derivative() + ie.Jump(-stats.make_distribution(stats.expon)()), exterior=(1, 0))
    solution, points = ie.solve(equation, method="transform"), np.geomspace(1e-3, 80, 30)
    assert solution.converged
    assert np.all(np.abs(solution(points) - 0.8 * np.exp(-0.2 * points)) <= solution.error(points))


@pytest.mark.parametrize("states", [1, 3])
def test_the_tree_of_resolvent_sums_equals_the_plain_sum(states):
    random = np.random.default_rng(states)
    discounts = 5 + 1j * (np.arange(-600, 600) + 0.5)
    symbols = 1j * random.uniform(-900, 900, (40, 1, 1)) * np.eye(states) + random.uniform(-1, 1, (40, states, states))
    columns = random.normal(size=(len(discounts), 2)) + 0j
    resolvents = np.linalg.inv(symbols[:, None] - discounts[:, None, None] * np.eye(states))
    plain = np.einsum("pdij,dk->pijk", resolvents, columns)
    assert resolvent_sums(symbols, discounts, columns) == pytest.approx(plain, abs=1e-13)

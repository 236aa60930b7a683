"""The estimate against answers in high precision, over random laws, units, loadings and tolerances."""

import math
import warnings

import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

import problems
from ie_solver import ConvergenceWarning
from ie_solver.panels import solvers
from problems.chains import stationary_law
from tests import oracles

EXPONENTIAL = {"dist": "exponential", "mean": 1}


def spread(random, low, high, size=None):
    return np.exp(random.uniform(np.log(low), np.log(high), size))


def assert_honest(model, quantity, capitals, exact, tol, **options):
    """The estimate covers the error, and is small: within `tol`, or within 1e-8 if a tighter one is missed."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        result = model.solve(quantity, capitals, tol=tol, **options)
    values, errors = result.value, result.error
    if result.by_state is not None:
        values, errors = np.vstack([values, result.by_state]), np.vstack([errors, result.by_state_error])
        law = stationary_law(np.array(model.claim_generator))
        stationary = exact[0] + law @ (exact - exact[0])  # Exact where the states agree, though the law is rounded.
        exact = np.vstack([stationary, exact])
    assert np.all(np.abs(values - exact) <= errors)
    assert result.converged or tol < 1e-8
    reached = tol if result.converged else 1e-8
    atol = 1e-10 if "horizon" in options else 1e-15
    assert np.all(errors <= reached * np.abs(values) + atol)


@pytest.mark.parametrize("seed", range(40))
def test_phase_type_claims_with_chains_discounts_and_diffusions(seed):
    random = np.random.default_rng(seed)
    unit, loading, states = spread(random, 1e-6, 1e9), spread(random, 1e-4, 100), 1 + (seed % 4 == 0)
    weights, shapes, scales = (
        random.dirichlet([1, 1]),
        random.integers(1, 3, 2),
        unit * spread(random, 0.03, 30, 2),
    )
    keys, form = oracles.erlang_mixture(weights.tolist(), shapes, scales.tolist())
    intensities, rates = spread(random, 0.1, 10, states), spread(random, 1e-4, 1e3, (states, states))
    generator = rates * (1 - np.eye(states))
    generator -= np.diag(generator.sum(axis=1))
    mean = weights @ (shapes * scales)
    premium = (1 + loading) * stationary_law(generator) @ intensities * mean
    discount, diffusion = (
        spread(random, 1e-5, 10) * (seed % 3 == 0),
        mean * spread(random, 1e-3, 10) * (seed % 5 < 2),
    )
    model = problems.Surplus(
        claim_intensity=intensities,
        claim_generator=generator,
        claim_size=keys,
        premium_rate=premium,
        diffusion=diffusion,
    )
    capitals = np.append(0, scales.max() * spread(random, 1e-3, 30 + 30 / loading, 4))
    exact = oracles.phase_type_transform(
        form,
        intensities.tolist(),
        generator.tolist(),
        float(premium),
        capitals.tolist(),
        float(discount),
        float(diffusion),
        60,
    )
    tol = [1e-3, 1e-8, 1e-12][seed // 3 % 3]
    assert_honest(model, "ruin-time-transform", capitals, oracles.as_floats(exact), tol, discount=discount)


@pytest.mark.parametrize("seed", range(12))
def test_lattice_claims(seed):
    random = np.random.default_rng(seed)
    values = np.unique(random.integers(4, 80, 1 + 2 * seed)) / 8
    probs, loading = random.dirichlet(np.ones(len(values))), float(spread(random, 1e-3, 10))
    capitals = np.concatenate([[0, values[0]], spread(random, 0.1, 20, 3)])
    model = problems.CramerLundberg(
        claim_intensity=3, claim_size={"dist": "discrete", "values": values, "probs": probs}, loading=loading
    )
    exact = oracles.lattice_ruin(values.tolist(), probs.tolist(), loading, capitals.tolist())
    assert_honest(model, "ruin", capitals, exact, [1e-3, 1e-8, 1e-11][seed % 3])


@pytest.mark.parametrize(("horizon", "loading"), [(0.01, 0.3), (3, 0), (40, -0.4)])
def test_a_horizon_needs_no_loading(horizon, loading):
    model = problems.CramerLundberg(claim_intensity=1, claim_size=EXPONENTIAL, loading=loading)
    exact = [oracles.exponential_ruin_by(horizon, capital, 1, 1 + loading) for capital in (0, 0.5, 12)]
    assert_honest(model, "ruin", [0, 0.5, 12], exact, 1e-8, horizon=horizon)


@pytest.fixture
def few_unknowns(monkeypatch):
    """Panels that cannot converge give up sooner."""
    monkeypatch.setattr(solvers, "UNKNOWNS_PER_COMPONENT", 250)


@pytest.mark.parametrize(
    ("probabilities", "premium", "horizon", "tol"),
    [
        pytest.param([0, 1], 0.966, 4.687, 1e-6, marks=pytest.mark.slow),
        pytest.param([0, 1], 1.25, 0.8, 1e-2, marks=pytest.mark.slow),
        ([0, 0, 0.4, 0.2, 0, 0, 0, 0.4], 4.88, 6.08, 1e-2),
    ],
)
def test_atoms_make_a_horizon_rough_and_the_estimate_shows_it(few_unknowns, probabilities, premium, horizon, tol):
    claims = {"dist": "discrete", "values": list(range(len(probabilities))), "probs": probabilities}
    model, capitals = (
        problems.CramerLundberg(claim_intensity=1, claim_size=claims, premium_rate=premium),
        [0, 2.35, 3.49],
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        result = model.solve("ruin", capitals, horizon=horizon, tol=tol, method="galerkin")
    exact = [oracles.lattice_ruin_by(horizon, capital, premium, probabilities) for capital in capitals]
    assert np.all(np.abs(result.value - exact) <= result.error)
    assert result.error.max() < 2e-2


def test_the_estimate_covers_the_kink_of_a_single_claim():
    """The premiums reach the claim's size just at the horizon, so any claim by then is ruin."""
    model = problems.CramerLundberg(claim_intensity=1, claim_size=[1], premium_rate=3.44)
    result = model.solve("ruin", [0], horizon=1 / 3.44, tol=1e-2, method="galerkin")
    assert abs(result.value + np.expm1(-1 / 3.44)) <= result.error


def test_the_estimate_covers_the_step_that_a_first_claim_leaves_in_the_density(few_unknowns):
    """So early, ruin comes with the first claim unless the premiums cover it, and otherwise with the second."""
    claim, premium, time = stats.gamma(1e5, scale=1e-5), 10.16, 0.098009
    model = problems.CramerLundberg(claim_intensity=1, claim_size=claim, premium_rate=premium)
    result = model.solve_quietly("ruin-time-density", [0], horizon=time, tol=0.1, method="galerkin")
    first_is_paid = integrate.quad(lambda t: claim.cdf(premium * t), 0.9 * time, time)[0]
    exact = premium * np.exp(-time) * (claim.sf(premium * time) + first_is_paid)
    assert abs(result.value - exact) <= result.error < 0.5 * exact


@pytest.mark.parametrize("interest", [10, 500, 1e6])
def test_the_cusp_of_huge_interest_at_capital_0(interest):
    model = problems.BankDeposit(
        claim_intensity=1, claim_size=EXPONENTIAL, premium_intensity=1, premium_size=EXPONENTIAL, interest=interest
    )
    exact = 0.5 / special.betainc(1 / interest, 1 + 1 / interest, 0.5)
    assert_honest(model, "ruin", [0], exact, 1e-8)
    assert_honest(model, "deficit-mean", [0, 1], 1.0, 1e-8)


@pytest.mark.parametrize("seed", [0, 3, 7, 18])
def test_a_walk_on_a_lattice_has_jumps_that_the_estimate_covers(seed):
    random, states = np.random.default_rng(seed), 1500
    claims, premiums = random.integers(1, 12, 3), random.integers(4, 12, 2)
    steps = [(-claim, 1 / 3) for claim in claims] + [(premium, 3 / 2) for premium in premiums]
    matrix = 4 * np.eye(states) - sum(rate * np.eye(states, k=step) for step, rate in steps)
    exact = np.linalg.solve(matrix, (np.arange(states)[:, None] < claims).sum(axis=1) / 3)
    model = problems.StochasticPremiums(
        claim_intensity=1, claim_size=claims / 8, premium_intensity=3, premium_size=premiums / 8
    )
    capitals = np.array([0, 3, 7.5, 11.01, 23.99])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        result = model.solve("ruin", capitals / 8, tol=[1e-1, 1e-2][seed % 2], method="galerkin")
    assert np.all(np.abs(result.value - exact[capitals.astype(int)]) <= result.error + 1e-14)


def test_a_diffusion_with_atoms_converges_to_what_the_uniform_grid_gives():
    model = problems.CramerLundberg(claim_intensity=1, claim_size=[0.31, 0.57, 0.83, 1.19], loading=0.3, diffusion=0.5)
    found, other = (model.solve("ruin", [0.4, 1.3, 5], method=method) for method in ("galerkin", "quadrature"))
    assert np.all(np.abs(found.value - other.value) <= found.error + other.error)


@pytest.mark.parametrize(("premium", "loading"), [(6, 1e-3), (30, 1e-3), (30, 0.03)])
def test_premiums_far_larger_than_the_claims_at_a_small_loading(premium, loading):
    intensity = (1 + loading) / premium
    premiums = {"premium_intensity": intensity, "premium_size": {"dist": "exponential", "mean": premium}}
    model = problems.StochasticPremiums(claim_intensity=1, claim_size=EXPONENTIAL, **premiums)
    exponent = (intensity * premium - 1) / (premium * (1 + intensity))
    capitals = np.array([0, 7, 42, 70]) / exponent
    result = model.solve("ruin", capitals, atol=0)
    assert result.converged
    assert result.value == pytest.approx((1 - exponent) * np.exp(-exponent * capitals), rel=1e-8, abs=0)


def test_constant_claims_keep_their_digits_far_into_the_tail():
    model = problems.CramerLundberg(claim_intensity=1, claim_size={"dist": "constant", "value": 1}, loading=13.9)
    result = model.solve("ruin", [45.2], atol=0)
    # So far out only Cramér's term is left.
    exponent = optimize.brentq(lambda r: math.expm1(r) - 14.9 * r, 1, 9, xtol=1e-15)
    assert result.converged
    assert result.value[0] == pytest.approx(
        13.9 / (math.exp(exponent) - 14.9) * math.exp(-45.2 * exponent), rel=1e-8, abs=0
    )

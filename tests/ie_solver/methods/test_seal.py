"""Seal's formula against the recursion over levels, and its kernels against plain numpy."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import ie_solver as ie
import problems
from ie_solver.analysis.additive import read_process
from ie_solver.goal import Instant
from ie_solver.methods.seal.compiled import fill_crossings, fill_survivals
from ie_solver.methods.seal.solution import SealSolution
from ie_solver.methods.seal.totals import Jumps
from ie_solver.solving import create_goal
from problems.distributions.catalogue import as_distribution
from tests import oracles

COUNTS = np.arange(40)
RECIPROCALS = 1 / (COUNTS + 1.0)


def assert_covered(result, exact, slack=1e-14):
    assert result.solver == "seal"
    assert result.converged
    assert np.all(np.abs(result.value - exact) <= result.error + slack)


def on_grid(claims, intensity, premium, largest_total, cells, rate=False):
    """The solution at time 1 on a given grid, with its sharpest estimate."""
    operator = premium * ie.Derivative() + intensity * ie.Jump(-as_distribution(claims))
    equation = ie.Equation(operator, exterior=(1, 0))
    goal = replace(create_goal(equation, 1e-12, at=[0]), instant=Instant(1.0, rate))
    process = read_process(equation)
    jumps = Jumps(process, 1.0, largest_total)
    totals, *coarser = (jumps.totals_on_grid(count, 1e-3, 1000) for count in (cells, cells // 2, 2 * (cells // 6)))
    return SealSolution(process, goal, jumps, totals, coarser)


@pytest.mark.parametrize(
    ("probabilities", "premium", "horizon"),
    [([0, 1], 0.966, 4.687), ([0, 1], 1.25, 0.8), ([0.1, 0, 0.3, 0.2, 0, 0, 0, 0.4], 4.88, 6.08)],
)
@pytest.mark.parametrize("unit", [1, 2.0**-20, 1e6])
def test_atoms_on_and_beside_their_kinks(probabilities, premium, horizon, unit):
    claims = {"dist": "discrete", "values": unit * np.arange(len(probabilities)), "probs": probabilities}
    model = problems.CramerLundberg(claim_intensity=1, claim_size=claims, premium_rate=premium * unit)
    capitals = np.array([0, 2, 2 - 1e-7, 2.35, np.ceil(premium * horizon) + 1 - premium * horizon])
    exact = [oracles.lattice_ruin_by(horizon, capital, premium, probabilities) for capital in capitals]
    assert_covered(model.solve("ruin", capitals * unit, horizon=horizon, tol=1e-11, method="seal"), exact)


def test_a_density_goes_on_a_grid():
    model = problems.CramerLundberg(claim_intensity=1, claim_size={"dist": "exponential", "mean": 1}, premium_rate=1.1)
    exact = [oracles.exponential_ruin_by(3, capital, 1, 1.1) for capital in (0, 2.5)]
    assert_covered(model.solve("ruin", [0, 2.5], horizon=3, method="seal"), exact)


def ruin_by_one_peak(shape, intensity, capitals):
    """The probability of ruin by time 1 and its density, for gamma claims of mean 1.3 and the premium rate c = 0.25.

    Two claims always ruin. One claim X is survived if it comes late enough, with the probability (u + c − X)₊/c.
    """
    final, scale = capitals + 0.25, 1.3 / shape
    is_paid = stats.gamma.cdf(final, shape, scale=scale)
    shortfall = final * is_paid - 1.3 * stats.gamma.cdf(final, shape + 1, scale=scale)
    survival = np.exp(-intensity) * (1 + intensity * shortfall / 0.25)
    return 1 - survival, intensity * (survival - np.exp(-intensity) * is_paid)


@pytest.mark.parametrize(("intensity", "tol"), [(0.1, 1e-2), (0.01, 1e-3)])
def test_the_estimate_covers_a_peak_that_is_narrower_than_the_grid(intensity, tol):
    exact, _ = ruin_by_one_peak(1e7, intensity, 1.0499)
    claims = {"dist": "gamma", "shape": 1e7, "scale": 1.3 / 1e7}
    model = problems.CramerLundberg(claim_intensity=intensity, claim_size=claims, premium_rate=0.25)
    result = model.solve("ruin", [1.0499, 2], horizon=1, tol=tol, method="seal")
    assert abs(result.value[0] - exact) <= result.error[0]


def test_the_estimate_covers_the_density_beside_a_lump():
    capitals = np.array([1.049, 1.051])
    _, exact = ruin_by_one_peak(1e8, 0.01, capitals)
    claims = {"dist": "gamma", "shape": 1e8, "scale": 1.3 / 1e8}
    values, errors = on_grid(claims, 0.01, 0.25, 2.25, 256, rate=True).evaluate(capitals)
    assert np.all(np.abs(values - exact) <= errors)


def test_the_estimate_covers_the_density_when_the_climb_is_less_than_a_cell():
    """The far capital makes the cells wide."""
    model = problems.CramerLundberg(claim_intensity=1, claim_size={"dist": "exponential", "mean": 1}, premium_rate=0.4)
    reference = model.solve("ruin-time-density", [9, 30], horizon=0.01, atol=1e-10, method="transform")
    result = model.solve("ruin-time-density", [9, 30], horizon=0.01, atol=1e-4, method="seal")
    assert_covered(result, reference.value, reference.error)


def test_the_estimate_covers_lumps_whose_second_difference_vanishes():
    claims, capital = {"dist": "uniform", "low": 0.998, "high": 1}, np.array([14.584])
    value, error = on_grid(claims, 11.3, 11.18, 29.1, 400).evaluate(capital)
    fine_value, fine_error = on_grid(claims, 11.3, 11.18, 29.1, 6000).evaluate(capital)
    assert abs(value - fine_value) + fine_error <= error


def test_the_estimate_covers_the_error_near_an_inflection():
    claims = {"dist": "gamma", "shape": 4, "scale": 0.25}
    model = problems.CramerLundberg(claim_intensity=9, claim_size=claims, premium_rate=10)
    reference = model.solve("ruin", [7], horizon=1, method="transform")
    value, error = on_grid(claims, 9, 10, 27, 668).evaluate(np.array([7.0]))
    assert abs(value - reference.value) + reference.error <= error


def test_the_density_on_a_grid_agrees_with_the_transform():
    model = problems.CramerLundberg(claim_intensity=1, claim_size={"dist": "exponential", "mean": 1}, premium_rate=0.9)
    reference = model.solve("ruin-time-density", [0, 2.5], horizon=2, method="transform")
    result = model.solve("ruin-time-density", [0, 2.5], horizon=2, tol=1e-3, method="seal")
    assert_covered(result, reference.value, reference.error)


def test_a_chain_is_refused():
    model = problems.MarkovClaims(
        claim_intensity=[1, 2],
        claim_generator=[[-1, 1], [1, -1]],
        claim_size={"dist": "constant", "value": 1},
        loading=1,
    )
    with pytest.raises(problems.InputError, match=r"method: seal cannot .* several states"):
        model.solve("ruin", [1], horizon=1, method="seal")


def test_the_kernel_of_the_crossings():
    random = np.random.default_rng(0)
    grid, means, filled = random.random((30, len(COUNTS))), np.linspace(0, 12, 30), np.empty(30)
    fill_crossings(grid, means, RECIPROCALS, filled)
    assert filled == pytest.approx((grid * stats.poisson.pmf(COUNTS, means[:, None])).sum(axis=1), rel=1e-13)


def test_the_kernel_of_the_ballot_theorem():
    random, step, intensity = np.random.default_rng(1), 0.25, 1.3
    listed = np.sort(random.uniform(0, 6, 50)), random.integers(0, 12, 50), random.random(50)
    grid, climbs, filled = random.random((24, len(COUNTS))), np.sort(random.uniform(0.1, 6, 9)), np.empty((2, 9))
    nodes, counts = np.indices(grid.shape).reshape(2, -1)
    sums, counts, masses = map(np.append, listed, (step * nodes, counts, grid.ravel()))

    def plain(climbs):
        probabilities = stats.poisson.pmf(counts, intensity * climbs[:, None])
        return (probabilities * np.maximum(1 - sums / climbs[:, None], 0)) @ masses

    fill_survivals(listed, grid, step, intensity, climbs, RECIPROCALS, filled)
    assert filled[0] == pytest.approx(plain(climbs), rel=1e-13)
    assert filled[1] == pytest.approx((plain(climbs + 1e-6) - plain(climbs - 1e-6)) / 2e-6, rel=1e-6)

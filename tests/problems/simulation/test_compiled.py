"""The kernels against plain numerics."""

import math

import numpy as np
import pytest
from scipy import integrate, stats

import problems
from problems.simulation.compiled_motion import flow, hitting_share, tabulated_flow
from problems.simulation.motion import read_motion


def table_of(premium_rate):
    size = {"dist": "exponential", "mean": 1}
    model = problems.Surplus(claim_intensity=1, claim_size=size, premium_rate=premium_rate)
    return read_motion(model.dynamics, 10.0).table


@pytest.mark.parametrize(
    "drift", [(1, 0, 0), (1, 0.3, 0), (1, -2, 0), (1, 1e-14, 0), (1, 0.1, 0.05), (1, -1, 0.1), (1, -1, 0.25)]
)
def test_the_flow_solves_its_equation(drift):
    speed = np.polynomial.Polynomial(drift)
    exact = integrate.solve_ivp(lambda _, u: speed(u), (0, 1.5), [0.8], rtol=1e-11, atol=1e-12).y[0, -1]
    assert flow(0.8, 1.5, *map(float, drift)) == pytest.approx(exact, rel=1e-9)
    assert tabulated_flow(0.8, 1.5, table_of(lambda u: speed(u)), 0) == pytest.approx(exact, rel=1e-5)


@pytest.mark.parametrize("time", [1.6, 3.0, 3.2, 6.5])
def test_the_tangent_stays_exploded(time):
    assert flow(0.0, time, 1.0, 0.0, 1.0) == math.inf


@pytest.mark.parametrize("above", [0.0, -1.0])
def test_the_capital_comes_to_rest_at_a_barrier(above):
    table = table_of(lambda u: np.where(u < 3, 1.0, above))
    assert tabulated_flow(1.0, 10.0, table, 0) == pytest.approx(3, rel=1e-10)
    assert tabulated_flow(5.0, 10.0, table, 0) == pytest.approx(3 if above else 5, rel=1e-10)


def test_a_function_that_overflows_far_away_is_followed():
    assert tabulated_flow(0.0, 0.5, table_of(math.exp), 0) == pytest.approx(math.log(2), rel=1e-5)


@pytest.mark.parametrize("finish", [0.0, 0.4, 2.0])
def test_a_bridge_meets_zero_at_the_right_time(finish):
    def density(share):
        passage = share**-1.5 * np.exp(-(0.7**2) / (2 * 1.3 * share))
        return passage * stats.norm.pdf(finish, scale=math.sqrt(1.3 * (1 - share)))

    random = np.random.default_rng(1)
    shares = [hitting_share(0.7, finish, 1.3, random.normal(), random.random()) for _ in range(20_000)]
    chance = integrate.quad(density, 0, 0.3)[0] / integrate.quad(density, 0, 1)[0]
    assert np.mean(np.less(shares, 0.3)) == pytest.approx(chance, abs=4 * 0.5 / math.sqrt(20_000))

"""The numba kernels against plain quadrature."""

import numpy as np
import pytest

from ie_solver.laws.law import Atoms
from ie_solver.laws.tails import tabulate_tail
from ie_solver.numerics import polynomials
from ie_solver.numerics.integrals import Integrals, correlation

NODES, WEIGHTS = polynomials.gauss(100)
TESTS = polynomials.basis(NODES, 14) * WEIGHTS[:, None]


def table_of(function):
    return tabulate_tail(function, np.empty(0))


def lomax(size):
    return (1 + size) ** -2.0


@pytest.mark.parametrize(("gap", "target", "source"), [(0.0, 1.0, 2.0), (1.0, 3.0, 0.5), (0.0, 2.0, 2.0)])
def test_pairs(gap, target, source):
    found = Integrals(table_of(lomax).table, 100).pairs(*np.array([[gap], [target], [source]]), 14)[0]
    assert found == pytest.approx(
        TESTS.T @ lomax(gap + target * NODES[:, None] + source * (1 - NODES)) @ TESTS, abs=1e-15
    )


def test_moments_of_many_steps():
    values = np.random.default_rng(1).uniform(0, 1, 50_000)
    found = Integrals(Atoms(values, np.ones(len(values))).upper.table, 1).moments(np.zeros(1), np.ones(1), 2)[0]
    assert found == pytest.approx([values.mean(), (values**2 - values).mean()], rel=1e-13)


def test_correlation():
    shifts = np.array([0.0, 1.0, 100.0])
    found = correlation(table_of(lambda y: np.exp(-y)).table, table_of(lambda y: np.exp(-3 * y)).table, shifts)
    assert found == pytest.approx(np.exp(-shifts) / 4, rel=1e-13, abs=0)


@pytest.mark.parametrize("shape", [1.05, 2.5])
def test_a_power_tail_goes_on_past_its_table(shape):
    tail = table_of(lambda y: (1 + y) ** -shape)
    assert tail.mean == pytest.approx(1 / (shape - 1), rel=1e-14)
    assert tail.moment(3) == np.inf


def test_a_tail_may_end_on_a_subnormal_value():
    tail = table_of(lambda y: np.exp(-740 * y**2))
    assert tail.exponent == np.inf
    assert tail.mean == pytest.approx(np.sqrt(np.pi / 740) / 2, rel=1e-14)

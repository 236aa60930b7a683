"""The numba kernels against plain quadrature."""

import numpy as np
import pytest

from ie_solver.laws.law import Atoms
from ie_solver.laws.tails import tabulate_tail
from ie_solver.numerics import polynomials
from ie_solver.numerics.integrals import Integrals, correlation

NODES, WEIGHTS = polynomials.gauss(100)
TESTS = polynomials.basis(NODES, 14) * WEIGHTS[:, None]


def tail_of(function):
    return tabulate_tail(function, np.empty(0))


def lomax(size):
    return (1 + size) ** -2.0


@pytest.mark.parametrize(("gap", "target", "source"), [(0.0, 1.0, 2.0), (1.0, 3.0, 0.5), (0.0, 2.0, 2.0)])
def test_pairs(gap, target, source):
    computed = Integrals(tail_of(lomax).table, 100).pairs(*np.array([[gap], [target], [source]]), 14)[0]
    assert computed == pytest.approx(
        TESTS.T @ lomax(gap + target * NODES[:, None] + source * (1 - NODES)) @ TESTS, abs=1e-15
    )


def test_a_panel_paired_with_itself_sees_the_kernel_only_below_the_diagonal():
    computed = Integrals(tail_of(lomax).table, 100).pairs(*np.array([[-1.0], [1.0], [1.0]]), 14)[0]
    # The triangle t < s, by the substitution t = s·v.
    sources = NODES[:, None] * NODES
    inner = np.einsum("sv,v,svn->sn", lomax(NODES[:, None] - sources), WEIGHTS, polynomials.basis(sources, 14))
    assert computed == pytest.approx(TESTS.T @ (NODES[:, None] * inner), abs=1e-15)


def test_moments_of_many_steps():
    values = np.random.default_rng(1).uniform(0, 1, 50_000)
    computed = Integrals(Atoms(values, np.ones(len(values))).upper.table, 1).moments(np.zeros(1), np.ones(1), 2)[0]
    assert computed == pytest.approx([values.mean(), (values**2 - values).mean()], rel=1e-13)


def test_correlation():
    shifts = np.array([0.0, 1.0, 100.0])
    computed = correlation(tail_of(lambda y: np.exp(-y)).table, tail_of(lambda y: np.exp(-3 * y)).table, shifts)
    assert computed == pytest.approx(np.exp(-shifts) / 4, rel=1e-13, abs=0)

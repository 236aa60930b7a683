"""Kronecker sums against their dense matrices."""

import numpy as np
import pytest

from benchmarks.scale import chain
from ie_solver.numerics.linalg.elimination import Breakdown, Elimination, line_order
from ie_solver.numerics.linalg.gmres import gmres
from ie_solver.numerics.linalg.kronecker import KroneckerSum, Product
from ie_solver.numerics.linalg.solver import Border, Solver
from ie_solver.numerics.linalg.stationary import stationary_law

LENGTH = 6


def dense(matrix):
    total = sum(np.kron(p.weight, p.matrix if p.matrix.ndim == 2 else np.diag(p.matrix)) for p in matrix.products)
    for component, own in enumerate(matrix.own):
        block = slice(component * LENGTH, (component + 1) * LENGTH)
        total[block, block] += own @ matrix.probes
    return total


@pytest.mark.parametrize("shift", [5, 5 + 3j])
@pytest.mark.parametrize("count", [1, 3, 17])
@pytest.mark.parametrize("kind", ["dense", "birth-death", "cyclic"])
def test_solutions_are_those_of_the_dense_matrix(kind, count, shift):
    random, switching = np.random.default_rng(count), chain(kind, count, 30)
    products = [
        Product(switching - shift * np.eye(count), np.ones(LENGTH)),
        Product(np.abs(switching) / 60 + np.diag(random.random(count)), random.normal(size=(LENGTH, LENGTH))),
    ]
    matrix = KroneckerSum(products, random.random((count, LENGTH, 2)), random.random((2, LENGTH)))
    loads = random.normal(size=(3, count, LENGTH)) * np.array([1, 1e-200, 0])[:, None, None]
    solved = Solver(matrix, np.abs(switching), np.ones(LENGTH)).solve(loads, np.ones(loads.shape[1:]), 1e-12)
    exact = np.linalg.solve(dense(matrix), loads.reshape(3, -1).T).T
    assert solved.reshape(3, -1) == pytest.approx(exact, rel=1e-8, abs=0)


def test_elimination_along_a_line_needs_no_iteration():
    """`Solver` would hide a wrong elimination, by using it as a preconditioner."""
    random = np.random.default_rng(0)
    tridiagonal = np.triu(np.tril(random.random((4, 4)), 1), -1)
    products = [Product(5 * np.eye(4), np.ones(LENGTH)), Product(tridiagonal, random.normal(size=(LENGTH, LENGTH)))]
    matrix = KroneckerSum(products, random.random((4, LENGTH, 2)), random.random((2, LENGTH)))
    load = random.normal(size=(1, 4, LENGTH))
    solution = Elimination(matrix, np.arange(4), np.geomspace(1, 1e-3, LENGTH))(load)
    assert dense(matrix) @ solution.ravel() == pytest.approx(load.ravel(), abs=1e-12)


def test_a_border_replaces_a_row_and_adds_to_a_column():
    random, switching, kept = np.random.default_rng(0), chain("cyclic", 5, 1), 1.0 * (np.arange(LENGTH) > 0)
    own = np.tile(np.diag(1 - 2 * kept), (5, 1, 1))
    matrix = KroneckerSum([Product(switching, kept)], own, np.eye(LENGTH))
    row, column, load = random.random((3, 5, LENGTH))
    column[2, 0], full = 0, dense(matrix)
    full[:, 2 * LENGTH] += column.ravel()
    full[2 * LENGTH] = row.ravel()
    solver = Solver(matrix, np.abs(switching), np.ones(LENGTH), Border((2, 0), row, column))
    assert full @ solver.solve(load[None], np.ones(load.shape), 1e-12).ravel() == pytest.approx(load.ravel())


def test_a_shuffled_line_is_found_and_a_ring_is_none():
    shuffle = np.ix_(*[np.random.default_rng(0).permutation(9)] * 2)
    links = np.eye(9, k=1, dtype=bool)[shuffle]
    order = line_order(links)
    assert np.array_equal((links | links.T)[np.ix_(order, order)], np.eye(9, k=1) + np.eye(9, k=-1))
    assert line_order(np.roll(np.eye(9, dtype=bool), 1, axis=1)) is None


def test_an_iteration_that_stalls_says_so():
    with pytest.raises(Breakdown):
        gmres(lambda vectors: np.roll(vectors, 1, axis=1), np.eye(1, 300), np.array([1e-3]))


def test_the_stationary_law_keeps_its_digits_beyond_the_range_of_floating_point():
    law = stationary_law(1e5 * np.eye(80, k=1) + np.eye(80, k=-1))
    assert law[-50:] == pytest.approx((1 - 1e-5) * 1e-5 ** np.arange(50)[::-1], rel=1e-13, abs=0)

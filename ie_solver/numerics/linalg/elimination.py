"""Block elimination along a line of components, each of which is coupled to its two neighbours only."""

import numpy as np
from scipy.linalg import get_lapack_funcs

from ie_solver.arrays import Array
from ie_solver.numerics.linalg.kronecker import KroneckerSum


class Breakdown(ArithmeticError):
    """A solver that does not pivot across components has failed. The matrix need not be singular."""


def line_order(links: Array) -> Array | None:
    """An order of the components in which only neighbours are linked, if there is one."""
    links = links | links.T
    degrees, left, order = links.sum(axis=1), np.ones(len(links), bool), []
    if degrees.max() > 2:
        return None
    for end in np.flatnonzero(degrees < 2):
        following = [end] if left[end] else []
        while following:
            order.append(following[0])
            left[order[-1]] = False
            following = list(np.flatnonzero(links[order[-1]] & left))
    return None if left.any() else np.array(order)


def inverse(block: Array, scale: Array) -> Array:
    """The inverse, with pivots chosen for unknowns of the sizes `scale`. It overwrites the block."""
    block *= scale
    rows = 1 / np.maximum(np.abs(block).max(axis=1), 1e-300)
    block *= rows[:, None]
    factor, invert = get_lapack_funcs(("getrf", "getri"), (block,))
    factors, pivots, failure = factor(block)
    if failure or not np.isfinite(rows).all():
        raise Breakdown
    inverted = invert(factors, pivots, lwork=64 * len(block), overwrite_lu=True)[0]
    inverted *= scale[:, None]
    inverted *= rows
    return inverted


class Elimination:
    """Thomas's algorithm on blocks. Only the inverses of the pivot blocks are stored."""

    def __init__(self, matrix: KroneckerSum, order: Array, scale: Array) -> None:
        self._matrix, self._order = matrix, order
        self._inverses: list[Array] = []
        for position, component in enumerate(order):
            block, earlier = matrix.diagonal_block(component), order[position - 1]
            if position and matrix.links[component, earlier] and matrix.links[earlier, component]:
                passed = matrix.across(earlier, component, self._inverses[-1], transposed=True)
                block -= matrix.across(component, earlier, passed.T).T
            self._inverses.append(inverse(block, scale))

    def __call__(self, loads: Array) -> Array:
        matrix, order = self._matrix, self._order
        solved = np.array(loads.transpose(1, 0, 2), np.result_type(loads, matrix.dtype), order="C")
        for position, (component, block) in enumerate(zip(order, self._inverses, strict=True)):
            if position and matrix.links[component, earlier := order[position - 1]]:
                solved[component] -= matrix.across(component, earlier, solved[earlier])
            solved[component] = solved[component] @ block.T
        for position in reversed(range(len(order) - 1)):
            if matrix.links[component := order[position], later := order[position + 1]]:
                solved[component] -= matrix.across(component, later, solved[later]) @ self._inverses[position].T
        return solved.transpose(1, 0, 2)

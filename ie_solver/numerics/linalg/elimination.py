"""Block elimination along a line of components, each of which is coupled to its two neighbours only."""

import numpy as np
from scipy.linalg import get_lapack_funcs

from ie_solver.arrays import Array
from ie_solver.numerics.linalg.kronecker import KroneckerSum

LAPACK_BLOCK_SIZE = 64  # With this much workspace for each row, getri runs its blocked algorithm.


class Breakdown(ArithmeticError):
    """A solver that does not pivot across components has failed. The matrix need not be singular."""


def line_order(links: Array) -> Array | None:
    """Find an order of the components that makes the matrix block tridiagonal.

    Parameters
    ----------
    links : ndarray of bool, [component, component]
        Which components are coupled, in either direction. The diagonal is False.

    Returns
    -------
    ndarray of int or None
        An order in which only neighbours are linked. None if the graph has a branch or a cycle.
    """
    links = links | links.T
    degrees = links.sum(axis=1)
    if degrees.max() > 2:
        return None

    # Walk along each path from one of its ends. A cycle has no end, so it stays unvisited.
    unvisited = np.ones(len(links), bool)
    order = []
    for end in np.flatnonzero(degrees < 2):
        candidates = [end] if unvisited[end] else []
        while candidates:
            component = candidates[0]
            order.append(component)
            unvisited[component] = False
            candidates = list(np.flatnonzero(links[component] & unvisited))
    if unvisited.any():
        return None
    return np.array(order)


class Elimination:
    """Thomas's algorithm on the blocks Aᵢⱼ of a block tridiagonal matrix.

    The pivot blocks are the Schur complements Sᵢ = Aᵢᵢ − Aᵢ,ᵢ₋₁ Sᵢ₋₁⁻¹ Aᵢ₋₁,ᵢ. Only their inverses are stored.

    Parameters
    ----------
    matrix : KroneckerSum
        The matrix to factor.
    order : ndarray of int, [component]
        An order in which only neighbours are linked, as from `line_order`.
    scale : ndarray, [length]
        The expected size of each of a component's unknowns, which guides the pivoting within a block.

    Raises
    ------
    Breakdown
        If a pivot block is singular.
    """

    def __init__(self, matrix: KroneckerSum, order: Array, scale: Array) -> None:
        self._matrix = matrix
        self._order = order
        self._pivot_inverses: list[Array] = []
        for position, component in enumerate(order):
            pivot = matrix.diagonal_block(component)
            previous = order[position - 1]
            if position > 0 and matrix.links[component, previous] and matrix.links[previous, component]:
                # A block acts on the last axis, so its transpose multiplies a matrix from the right.
                multiplier = matrix.apply_block(previous, component, self._pivot_inverses[-1], transposed=True)
                pivot -= matrix.apply_block(component, previous, multiplier.T).T
            self._pivot_inverses.append(_equilibrated_inverse(pivot, scale))

    def __call__(self, loads: Array) -> Array:
        """Solve for loads [load, component, length], by a forward sweep and back substitution."""
        matrix, order = self._matrix, self._order
        dtype = np.result_type(loads, matrix.dtype)
        solutions = np.array(loads.transpose(1, 0, 2), dtype, order="C")  # [component, load, length]

        for position, component in enumerate(order):
            previous = order[position - 1]
            if position > 0 and matrix.links[component, previous]:
                solutions[component] -= matrix.apply_block(component, previous, solutions[previous])
            solutions[component] = solutions[component] @ self._pivot_inverses[position].T

        for position in reversed(range(len(order) - 1)):
            component, following = order[position], order[position + 1]
            if matrix.links[component, following]:
                coupling = matrix.apply_block(component, following, solutions[following])
                solutions[component] -= coupling @ self._pivot_inverses[position].T
        return solutions.transpose(1, 0, 2)


def _equilibrated_inverse(block: Array, scale: Array) -> Array:
    """The inverse by LU, with the columns scaled by `scale` and the rows to size 1. The block is overwritten."""
    block *= scale
    row_scales = 1 / np.maximum(np.abs(block).max(axis=1), 1e-300)
    block *= row_scales[:, None]

    getrf, getri = get_lapack_funcs(("getrf", "getri"), (block,))
    factors, pivots, is_singular = getrf(block)
    if is_singular or not np.isfinite(row_scales).all():
        raise Breakdown
    inverse, _ = getri(factors, pivots, lwork=LAPACK_BLOCK_SIZE * len(block), overwrite_lu=True)

    inverse *= scale[:, None]
    inverse *= row_scales
    return inverse

"""Solving a Kronecker sum: directly along a line of components, and otherwise by preconditioned GMRES."""

from dataclasses import dataclass

import numpy as np

from ie_solver.arrays import Array
from ie_solver.numerics.linalg.elimination import Elimination
from ie_solver.numerics.linalg.gmres import gmres
from ie_solver.numerics.linalg.kronecker import KroneckerSum
from ie_solver.numerics.linalg.multilevel import approximate_inverse

BORDER_ACCURACY = 1e-6  # The border's row cancels as many digits as a loading has zeros.
TRUSTED = 1e-8  # Rounding stays below this on a rough vector, unless a pivot block is nearly singular.
LOOSEST = 0.03  # Even a negligible solution gets its size right.


@dataclass(frozen=True)
class Border:
    """One unknown that all components share. The sum has a row of the identity at its `place`.

    `row` stands there instead, and `column` is added to the unknown's column. Both are [component, length].
    """

    place: tuple[int, int]
    row: Array
    column: Array


class Solver:
    """`rates` and `scale` are as for `approximate_inverse`."""

    def __init__(self, matrix: KroneckerSum, rates: Array, scale: Array, border: Border | None = None) -> None:
        self._matrix, self._border = matrix, None
        self._inverse = approximate_inverse(matrix, rates, scale)
        self._is_direct = False
        if isinstance(self._inverse, Elimination):  # Without pivoting across components, it is trusted once tested.
            probe = np.random.default_rng(0).random((1, len(matrix), len(scale))) * scale
            self._is_direct = bool(np.all(np.abs(self._inverse(matrix @ probe) - probe) < TRUSTED * scale))
        if border:
            load = -border.column
            load[border.place] = 1
            self._shared = self.solve(load[None], np.ones(load.shape), BORDER_ACCURACY)[0]
            self._shared /= (border.row * self._shared).sum()
            self._border = border

    def solve(self, loads: Array, sizes: Array, accuracy: float, negligible: float = 0.0) -> Array:
        """For each load, the solution to within `accuracy` of itself or else `negligible`, in units of `sizes`."""
        first = self._precondition(loads)
        if self._is_direct:
            return first

        def apply(vectors: Array) -> Array:
            images = self._precondition(self._apply(vectors.reshape(-1, *sizes.shape) * sizes))
            return (images / sizes).reshape(vectors.shape)

        scaled = (first / sizes).reshape(len(loads), sizes.size)
        accuracies = np.clip(negligible / np.maximum(np.abs(scaled).max(axis=1), 1e-300), accuracy, LOOSEST)
        return gmres(apply, scaled, accuracies).reshape(loads.shape) * sizes

    def _apply(self, vectors: Array) -> Array:
        images = self._matrix @ vectors
        if border := self._border:
            images += vectors[:, *border.place, None, None] * border.column
            images[:, *border.place] = np.tensordot(vectors, border.row, 2)
        return images

    def _precondition(self, loads: Array) -> Array:
        if not (border := self._border):
            return self._inverse(loads)
        inner = loads.copy()
        inner[:, *border.place] = 0
        solved = self._inverse(inner)
        return solved + (loads[:, *border.place] - np.tensordot(solved, border.row, 2))[:, None, None] * self._shared

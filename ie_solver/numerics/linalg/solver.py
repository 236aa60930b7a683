"""Solving a Kronecker sum: directly along a line of components, and otherwise by preconditioned GMRES."""

from dataclasses import dataclass

import numpy as np

from ie_solver.arrays import Array
from ie_solver.numerics.linalg.elimination import Elimination
from ie_solver.numerics.linalg.gmres import gmres
from ie_solver.numerics.linalg.kronecker import KroneckerSum
from ie_solver.numerics.linalg.multilevel import approximate_inverse

# The accuracy of the response to the border's column. The border's row cancels as many digits as a loading has zeros.
BORDER_ACCURACY = 1e-6
# Elimination recovers a random vector to this relative error, unless a pivot block is nearly singular.
MAX_ELIMINATION_ERROR = 1e-8
LOOSEST_ACCURACY = 0.03  # Even a negligible solution gets its size right.


@dataclass(frozen=True)
class Border:
    """One unknown that all components share, with a full row and a full column of its own.

    Attributes
    ----------
    place : tuple of int
        The unknown's component, and its index there. The Kronecker sum has a row of the identity at this place.
    row : ndarray, [component, length]
        What replaces that row.
    column : ndarray, [component, length]
        What is added to the unknown's column.
    """

    place: tuple[int, int]
    row: Array
    column: Array


class Solver:
    """A Kronecker sum, with or without a border, prepared for many solves.

    Parameters
    ----------
    matrix : KroneckerSum
        The matrix without its border.
    rates : ndarray, [component, component]
        How strongly component i follows component j. It guides the preconditioner.
    scale : ndarray, [length]
        The expected size of each of a component's unknowns.
    border : Border, optional
        A shared unknown. It is eliminated by its Schur complement.

    Raises
    ------
    Breakdown
        If a pivot block is singular, or the iteration for the border fails.
    """

    def __init__(self, matrix: KroneckerSum, rates: Array, scale: Array, border: Border | None = None) -> None:
        self._matrix = matrix
        self._approximate_inverse = approximate_inverse(matrix, rates, scale)
        self._is_direct = isinstance(self._approximate_inverse, Elimination) and self._recovers_random_vector(scale)

        self._border: Border | None = None  # The solve below is one without the border.
        if border is not None:
            load = -border.column
            load[border.place] = 1
            response = self.solve(load[None], np.ones(load.shape), BORDER_ACCURACY)[0]
            response /= (border.row * response).sum()
            # The solution for a load of 1 in the border's row and 0 in all others.
            self._border_response = response
            self._border = border

    def solve(self, loads: Array, sizes: Array, accuracy: float, negligible: float = 0.0) -> Array:
        """Solve for several loads.

        Parameters
        ----------
        loads : ndarray, [load, component, length]
            The right-hand sides.
        sizes : ndarray, [component, length]
            The unit in which each unknown's error is measured, so that a falling tail keeps its relative accuracy.
        accuracy : float
            The relative tolerance for the preconditioned residual.
        negligible : float, default 0
            The absolute tolerance, in units of `sizes`. It is enough to meet one of the two.

        Returns
        -------
        ndarray, [load, component, length]
            The solutions.

        Raises
        ------
        Breakdown
            If the iteration does not converge.
        """
        preconditioned = self._precondition(loads)
        if self._is_direct:
            return preconditioned

        def scaled_operator(vectors: Array) -> Array:
            images = self._precondition(self._apply(vectors.reshape(-1, *sizes.shape) * sizes))
            return (images / sizes).reshape(vectors.shape)

        scaled_loads = (preconditioned / sizes).reshape(len(loads), sizes.size)
        load_sizes = np.maximum(np.abs(scaled_loads).max(axis=1), 1e-300)
        accuracies = np.clip(negligible / load_sizes, accuracy, LOOSEST_ACCURACY)
        return gmres(scaled_operator, scaled_loads, accuracies).reshape(loads.shape) * sizes

    def _recovers_random_vector(self, scale: Array) -> bool:
        """Test the elimination. It does not pivot across components, so it can be unstable."""
        exact = np.random.default_rng(0).random((1, len(self._matrix), len(scale))) * scale
        recovered = self._approximate_inverse(self._matrix @ exact)
        return bool(np.all(np.abs(recovered - exact) < MAX_ELIMINATION_ERROR * scale))

    def _apply(self, vectors: Array) -> Array:
        """The bordered matrix times vectors [vector, component, length]."""
        images = self._matrix @ vectors
        border = self._border
        if border is not None:
            shared_values = vectors[:, *border.place]
            images += shared_values[:, None, None] * border.column
            images[:, *border.place] = np.tensordot(vectors, border.row, 2)
        return images

    def _precondition(self, loads: Array) -> Array:
        """Solve with the shared unknown held at 0, and add the multiple of its response that meets the border's row."""
        border = self._border
        if border is None:
            return self._approximate_inverse(loads)
        inner_loads = loads.copy()
        inner_loads[:, *border.place] = 0
        solutions = self._approximate_inverse(inner_loads)
        border_residuals = loads[:, *border.place] - np.tensordot(solutions, border.row, 2)
        return solutions + border_residuals[:, None, None] * self._border_response

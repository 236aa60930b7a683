"""A Laguerre expansion as an approximation that can be evaluated anywhere, with its error."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ie_solver.arrays import Array
from ie_solver.methods.moments.basis import Basis
from ie_solver.methods.moments.problem import CANCELLATION_TOLERANCE
from ie_solver.methods.moments.residual import TERM_ROUNDING
from ie_solver.numerics import polynomials

POINTS_PER_CHUNK = 2**14  # The points that are evaluated at once. Each takes a value of every basis function.
SAMPLES_PER_PANEL = 16  # The points at which the largest |u| is sought.
STALLED = "one exponential times a polynomial does not fit this solution; use galerkin, or try another scale"


@dataclass(frozen=True, eq=False)
class Expansion:
    """u(x) ≈ limit + Σₖ coefficientsₖ·φₖ(x − start), as an `Approximation`.

    Attributes
    ----------
    start : float
        The left end of the domain.
    basis : Basis
        The functions φₖ.
    limit : ndarray, [component]
        The limit of u at infinity.
    coefficients : ndarray, [component, k]
        The coefficients of u − limit.
    edges : ndarray, [block + 1]
        Distances from the start, which divide the half-line into blocks.
    error_bounds : ndarray, [component, block]
        The absolute error on each block. It never rises to the right, and the last block's holds beyond it too.
    stop_reason : str
        What keeps the error from falling further.
    reference : Expansion, optional
        Another solution. The error is also at most that one's error plus the distance from it.
    """

    start: float
    basis: Basis
    limit: Array
    coefficients: Array
    edges: Array
    error_bounds: Array
    stop_reason: str = STALLED
    reference: "Expansion | None" = None

    @property
    def unknowns(self) -> int:
        """The number of coefficients."""
        return self.coefficients.size

    @cached_property
    def size(self) -> float:
        """The largest |u|."""
        edges = self.basis.panel_edges(self.basis.extent)
        distances = polynomials.spread(edges, np.linspace(0, 1, SAMPLES_PER_PANEL)).ravel()
        values, _ = self.evaluate(self.start + distances)
        return float(np.abs(values).max())

    @property
    def span(self) -> tuple[float, float]:
        """The part of the domain that was computed, which is all of it."""
        return self.start, math.inf

    @property
    def largest_errors(self) -> Array:
        """Each component's largest error over the whole domain."""
        rounding = TERM_ROUNDING * np.abs(self.coefficients).sum(axis=1)  # No basis function exceeds 1.
        return self.error_bounds[:, 0] + rounding + self._limit_error

    def evaluate(self, points: Array) -> tuple[Array, Array]:
        """The values and their errors, each [component, point], at any points of the domain."""
        chunks = np.array_split(points - self.start, len(points) // POINTS_PER_CHUNK + 1)
        value_chunks, error_chunks = zip(*map(self._evaluate_at_distances, chunks), strict=True)
        values = np.hstack(value_chunks)
        errors = np.hstack(error_chunks)
        if self.reference is not None:
            reference_values, reference_errors = self.reference.evaluate(points)
            errors = np.minimum(errors, reference_errors + np.abs(values - reference_values))
        return values, errors

    def _evaluate_at_distances(self, distances: Array) -> tuple[Array, Array]:
        functions = self.basis(distances).T
        values = self.limit[:, None] + self.coefficients @ functions
        blocks, _ = polynomials.locate(self.edges, distances)
        rounding = TERM_ROUNDING * np.abs(self.coefficients) @ np.abs(functions)
        errors = self.error_bounds[:, blocks] + rounding + self._limit_error[:, None]
        return values, errors

    @property
    def _limit_error(self) -> Array:
        """What is dropped when two terms of the limit's size are taken to cancel exactly, [component]."""
        return 2 * CANCELLATION_TOLERANCE * np.abs(self.limit)

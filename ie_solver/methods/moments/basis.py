"""The Laguerre functions φₖ(y) = Lₖ(2y/scale)·exp(−y/scale), where y is the distance from the left end."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import toeplitz

from ie_solver.arrays import Array
from ie_solver.numerics import polynomials

MAX_SIZE = 256  # Beyond this, exp(−y/scale) underflows where the last function is not yet small.
GAUSS_NODES = 16  # On each panel of a rule for the moments.
# The radians through which the last function turns on a panel. Those nodes then integrate products to rounding.
PHASE_PER_PANEL = 6.0


@dataclass(frozen=True)
class Basis:
    """The functions φ₀ … φ_(size−1). They are orthogonal, with ∫φₖ² = scale/2, φₖ(0) = 1 and |φₖ| ≤ 1.

    Attributes
    ----------
    scale : float
        The length over which the exponential falls by e.
    size : int
        The number of functions.
    """

    scale: float
    size: int

    @property
    def extent(self) -> float:
        """The distance beyond which every function is below rounding: past the last turning point's Airy layer."""
        return self.scale * (2 * self.size + 20 * self.size ** (1 / 3) + 25)

    def __call__(self, points: Array) -> Array:
        """The values, [point, k]."""
        return self.differences(points).cumsum(axis=-1)

    def differences(self, points: Array) -> Array:
        """The values of mₖ = φₖ − φₖ₋₁, [point, k]. They translate the basis: φₖ(y + s) = Σⱼ mₖ₋ⱼ(s)·φⱼ(y).

        With t = 2y/scale, Laguerre's three-term recurrence reads k·mₖ = (k − 1)·mₖ₋₁ − t·φₖ₋₁.
        """
        t = 2 * np.minimum(points, 4 * self.extent) / self.scale  # Farther out all is 0, and t might overflow.
        differences = np.empty((self.size, len(points)), t.dtype)
        function = np.exp(-t / 2)
        differences[0] = function
        for k in range(1, self.size):
            differences[k] = ((k - 1) * differences[k - 1] - t * function) / k
            function = function + differences[k]
        return differences.T

    def derivative(self, order: int = 1) -> Array:
        """The matrix from a function's coefficients to those of its derivative."""
        return np.linalg.matrix_power(self._first_derivative, order)

    def panel_edges(self, end: float) -> Array:
        """Panels from 0 to `end` that follow the oscillation of the last function, whose phase grows like √y."""
        phase = math.sqrt(8 * (self.size + 8) * end / self.scale)
        panels = math.ceil(phase / PHASE_PER_PANEL)
        return end * np.linspace(0, 1, panels + 1) ** 2

    @cached_property
    def _first_derivative(self) -> Array:
        """φₖ′ = −(φₖ + 2φₖ₋₁ + … + 2φ₀)/scale."""
        first_row = np.append(1.0, np.full(self.size - 1, 2.0))
        return upper_toeplitz(first_row) / -self.scale


@dataclass(frozen=True, eq=False)
class GaussRule:
    """Composite Gauss-Legendre quadrature, with `nodes_per_panel` nodes between each pair of `edges`."""

    edges: Array
    nodes_per_panel: int

    @cached_property
    def points(self) -> Array:
        """All nodes, in increasing order."""
        nodes, _ = polynomials.gauss(self.nodes_per_panel)
        return polynomials.spread(self.edges, nodes).ravel()

    @cached_property
    def weights(self) -> Array:
        """The weight of each point."""
        _, weights = polynomials.gauss(self.nodes_per_panel)
        return np.outer(np.diff(self.edges), weights).ravel()


def upper_toeplitz(row: Array) -> Array:
    """The upper triangular Toeplitz matrix with this first row."""
    return np.triu(toeplitz(row, row))


def merge_edges(edges: Array, extra: Array, max_extra: int) -> Array:
    """`edges` with those of `extra` that lie among them, thinned evenly to at most `max_extra`."""
    inside = extra[(extra > edges[0]) & (extra < edges[-1])]
    stride = len(inside) // max_extra + 1
    return np.union1d(edges, inside[::stride])

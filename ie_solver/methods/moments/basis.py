"""The Laguerre functions φₖ(y) = Lₖ(2y/scale)·exp(−y/scale), where y is the distance from the left end."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import toeplitz

from ie_solver.arrays import Array
from ie_solver.numerics import polynomials

MAX_SIZE = 256  # Beyond this exp(−y/scale) underflows where the last function is not yet small.
PHASE = 6.0  # Radians of the last function on a panel, at which 16 Gauss nodes integrate products exactly.


@dataclass(frozen=True)
class Basis:
    """Orthogonal, with ∫φₖ² = scale/2, φₖ(0) = 1 and |φₖ| ≤ 1."""

    scale: float
    size: int

    @property
    def span(self) -> float:
        """Past the last turning point and its Airy layer, where every function is below rounding."""
        return self.scale * (2 * self.size + 20 * self.size ** (1 / 3) + 25)

    def __call__(self, points: Array) -> Array:
        """The values, [point, k]."""
        return self.shifts(points).cumsum(axis=-1)

    def shifts(self, points: Array) -> Array:
        """mₖ = φₖ − φₖ₋₁, [point, k]. They translate the basis: φₖ(y + s) = Σⱼ mₖ₋ⱼ(s)·φⱼ(y)."""
        doubled = 2 * np.minimum(points, 4 * self.span) / self.scale
        steps = np.empty((self.size, len(points)), doubled.dtype)
        steps[0] = value = np.exp(-doubled / 2)
        for k in range(1, self.size):
            steps[k] = ((k - 1) * steps[k - 1] - doubled * value) / k
            value = value + steps[k]
        return steps.T

    def derivative(self, order: int = 1) -> Array:
        """The matrix from a function's coefficients to its derivative's."""
        return np.linalg.matrix_power(self._slope, order)

    @cached_property
    def _slope(self) -> Array:
        return upper_toeplitz(np.append(1.0, np.full(self.size - 1, 2.0))) / -self.scale

    def edges(self, end: float) -> Array:
        """Panels from 0 to `end` that follow the oscillation, whose phase grows like √y."""
        phase = math.sqrt(8 * (self.size + 8) * end / self.scale)
        return end * np.linspace(0, 1, math.ceil(phase / PHASE) + 1) ** 2


@dataclass(frozen=True, eq=False)
class Rule:
    """Gauss quadrature with `count` nodes on each panel."""

    edges: Array
    count: int

    @cached_property
    def points(self) -> Array:
        return polynomials.spread(self.edges, polynomials.gauss(self.count)[0]).ravel()

    @cached_property
    def weights(self) -> Array:
        return np.outer(np.diff(self.edges), polynomials.gauss(self.count)[1]).ravel()


def upper_toeplitz(row: Array) -> Array:
    return np.triu(toeplitz(row, row))


def merged(edges: Array, extra: Array, most: int) -> Array:
    """`edges` with those of `extra` that lie among them, thinned evenly if they are more than `most`."""
    inside = extra[(extra > edges[0]) & (extra < edges[-1])]
    return np.union1d(edges, inside[:: len(inside) // most + 1])

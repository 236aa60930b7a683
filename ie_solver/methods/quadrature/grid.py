"""A uniform grid, with its interpolation and its difference stencils."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage, sparse

from ie_solver.arrays import Array

WIDTH = 8  # Nodes of a wide stencil: its error is far below that of the extrapolated values.


@dataclass(frozen=True)
class Grid:
    """`cells` equal cells. The solution may have a kink every `segment` cells, and no stencil crosses one."""

    low: float
    high: float
    cells: int
    segment: int = 0

    @property
    def step(self) -> float:
        return (self.high - self.low) / self.cells

    @cached_property
    def nodes(self) -> Array:
        return np.linspace(self.low, self.high, self.cells + 1)

    def refined(self, factor: int = 2) -> "Grid":
        return Grid(self.low, self.high, factor * self.cells, factor * self.segment)

    def places(self, points: Array) -> Array:
        """The points in units of cells."""
        return np.clip((points - self.low) / (self.high - self.low), 0, 1) * self.cells

    def covering(self, span: tuple[float, float]) -> slice:
        """The nodes of the cells that meet a span."""
        first, last = self.places(np.array(span))
        return slice(math.floor(first), math.ceil(last) + 1)

    def window(self, places: Array) -> Array:
        """The first node of the wide stencil at each place."""
        cell = np.minimum(places.astype(int), self.cells - 1)
        segment = self.segment if self.segment >= WIDTH else self.cells
        start = cell - cell % segment
        first = np.clip(cell - WIDTH // 2 + 1, start, start + segment - WIDTH + 1)
        return np.minimum(first, self.cells - WIDTH + 1)

    def interpolation(self, places: Array) -> sparse.csr_array:
        """The matrix [place, node] of Lagrange's weights."""
        first, nodes = self.window(places), np.arange(WIDTH)
        offsets, owner = np.unique(places - first, return_inverse=True)
        weights = np.ones((len(offsets), WIDTH))
        for node in nodes:
            others = nodes != node
            weights[:, others] *= (offsets[:, None] - node) / (nodes[others] - node)
        entries = weights[owner].ravel(), (first[:, None] + nodes).ravel(), WIDTH * np.arange(len(places) + 1)
        return sparse.csr_array(entries, shape=(len(places), self.cells + 1))

    def interpolate(self, values: Array, points: Array) -> Array:
        return values @ self.interpolation(self.places(points)).T

    @cached_property
    def _midpoints(self) -> sparse.csr_array:
        return self.interpolation(np.arange(self.cells) + 0.5)

    def prolong(self, values: Array) -> Array:
        """Values [component, node] on the grid with twice the cells."""
        fine = np.repeat(values, 2, axis=1)[:, :-1]
        fine[:, 1::2] = values @ self._midpoints.T
        return fine

    def bound(self, sizes: Array, points: Array) -> Array:
        """The larger of the sizes [component, node] at the two nodes around each point."""
        cell = np.minimum(self.places(points).astype(int), self.cells - 1)
        return np.maximum(sizes[:, cell], sizes[:, cell + 1])

    def derivative(self, point: float, order: int) -> tuple[Array, Array]:
        """The nodes and weights of a wide stencil for u, u′ or u″ at any point."""
        place = self.places(np.array([point]))
        nodes = self.window(place) + np.arange(WIDTH)
        if order == 0:
            return nodes, self.interpolation(place).data
        weights = stencil(order, nodes - place) / self.step**order
        return nodes, weights - weights.mean()


def stencil(order: int, offsets: Array) -> Array:
    """The weights of a derivative from values at the offsets."""
    if order == 0:
        return (np.abs(offsets) < 1) * (1 - np.abs(offsets))
    from findiff import coefficients  # It is slow to import.

    return np.array(coefficients(order, offsets=list(offsets))["coefficients"], float)


def envelope(values: Array, reach: int = WIDTH // 2) -> Array:
    """The largest size within `reach` of each node, so that no sign change hides an error."""
    return ndimage.maximum_filter1d(np.abs(values).astype(float), 2 * reach + 1, mode="nearest")

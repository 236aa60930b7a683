"""A uniform grid, with its interpolation and its difference stencils."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage, sparse

from ie_solver.arrays import Array

STENCIL_WIDTH = 8  # The nodes of a wide stencil. Its error is far below that of the extrapolated values.


@dataclass(frozen=True)
class Grid:
    """Equal cells on an interval. A *place* is a distance from its left end in cells, so node n has place n.

    Attributes
    ----------
    low, high : float
        The ends of the interval.
    cells : int
        The number of cells. There is one more node.
    segment : int, default 0
        If not 0, the solution may have a kink every `segment` cells. Where a wide stencil fits between two kinks, it
        crosses none.
    """

    low: float
    high: float
    cells: int
    segment: int = 0

    @property
    def step(self) -> float:
        """The width of a cell."""
        return (self.high - self.low) / self.cells

    @cached_property
    def nodes(self) -> Array:
        """The edges of the cells, [node]."""
        return np.linspace(self.low, self.high, self.cells + 1)

    def refined(self, factor: int = 2) -> "Grid":
        """The grid with each cell split into `factor` cells."""
        return Grid(self.low, self.high, factor * self.cells, factor * self.segment)

    def places(self, points: Array) -> Array:
        """The places of the points. A point outside the grid gets that of the nearer end."""
        return np.clip((points - self.low) / (self.high - self.low), 0, 1) * self.cells

    def covering(self, span: tuple[float, float]) -> slice:
        """The nodes of the cells that meet a span."""
        first, last = self.places(np.array(span))
        return slice(math.floor(first), math.ceil(last) + 1)

    def stencil_start(self, places: Array) -> Array:
        """The first node of the wide stencil at each place: centred, but kept within the segment and the grid."""
        cell = self._cell_of(places)
        segment = self.segment if self.segment >= STENCIL_WIDTH else self.cells
        segment_start = cell - cell % segment
        centred = cell - STENCIL_WIDTH // 2 + 1
        within_segment = np.clip(centred, segment_start, segment_start + segment - STENCIL_WIDTH + 1)
        return np.minimum(within_segment, self.cells - STENCIL_WIDTH + 1)

    def interpolation_matrix(self, places: Array) -> sparse.csr_array:
        """Lagrange's weights ℓⱼ(s) = Π (s − k)/(j − k) over k ≠ j on the wide stencils, as a matrix [place, node]."""
        starts = self.stencil_start(places)
        stencil_nodes = np.arange(STENCIL_WIDTH)
        # Regular places share a few offsets from their stencils' starts.
        offsets, offset_of_place = np.unique(places - starts, return_inverse=True)
        weights = np.ones((len(offsets), STENCIL_WIDTH))
        for node in stencil_nodes:
            others = stencil_nodes != node
            weights[:, others] *= (offsets[:, None] - node) / (stencil_nodes[others] - node)

        entries = weights[offset_of_place].ravel()
        columns = (starts[:, None] + stencil_nodes).ravel()
        row_starts = STENCIL_WIDTH * np.arange(len(places) + 1)
        return sparse.csr_array((entries, columns, row_starts), shape=(len(places), self.cells + 1))

    def interpolate(self, values: Array, points: Array) -> Array:
        """Interpolate values [component, node] at the points, [component, point]."""
        return values @ self.interpolation_matrix(self.places(points)).T

    def prolong(self, values: Array) -> Array:
        """Interpolate values [component, node] on the grid with twice the cells."""
        fine = np.repeat(values, 2, axis=1)[:, :-1]
        fine[:, 1::2] = values @ self._midpoint_interpolation.T
        return fine

    def bound_at(self, sizes: Array, points: Array) -> Array:
        """The larger of the sizes [component, node] at the two nodes around each point, [component, point]."""
        cell = self._cell_of(self.places(points))
        return np.maximum(sizes[:, cell], sizes[:, cell + 1])

    def derivative_stencil(self, point: float, order: int) -> tuple[Array, Array]:
        """The nodes and the weights of a wide stencil for u, u′ or u″ at any point."""
        place = self.places(np.array([point]))
        nodes = self.stencil_start(place) + np.arange(STENCIL_WIDTH)
        if order == 0:
            return nodes, self.interpolation_matrix(place).data
        weights = difference_weights(order, nodes - place) / self.step**order
        return nodes, weights - weights.mean()  # Rounding must not give a constant a derivative.

    @cached_property
    def _midpoint_interpolation(self) -> sparse.csr_array:
        return self.interpolation_matrix(np.arange(self.cells) + 0.5)

    def _cell_of(self, places: Array) -> Array:
        return np.minimum(places.astype(int), self.cells - 1)


def difference_weights(order: int, offsets: Array) -> Array:
    """The finite-difference weights of a derivative at 0, from values at the offsets, for a step of 1.

    For order 0 they are the weights of linear interpolation.
    """
    if order == 0:
        return np.maximum(1 - np.abs(offsets), 0)
    from findiff import coefficients  # It is slow to import.

    return np.array(coefficients(order, offsets=list(offsets))["coefficients"], float)


def envelope(values: Array, radius: int = STENCIL_WIDTH // 2) -> Array:
    """The largest size of values [component, node] within `radius` nodes, so that no change of sign hides an error."""
    return ndimage.maximum_filter1d(np.abs(values).astype(float), 2 * radius + 1, mode="nearest")

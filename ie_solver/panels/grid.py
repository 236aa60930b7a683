"""The unknowns of one component: Legendre coefficients panel by panel, then u's values left and right of the mesh."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ie_solver.arrays import Array
from ie_solver.equation import RIGHT
from ie_solver.numerics import polynomials


@dataclass(frozen=True, eq=False)
class Grid:
    """A mesh, with the layout of one component's unknowns on it.

    u's *increments* have the same layout. A panel holds the coefficients of du/ds, where s runs from 0 to 1, and in its
    top place the jump of u at its left edge. The last place of all holds the jump at the last edge. Terms that vanish
    on constants act on increments, so that they do not cancel.

    Attributes
    ----------
    edges : ndarray [panel + 1]
        The edges of the panels, in rising order.
    modes : int
        The number of Legendre coefficients on each panel.
    dropped_modes : int, default 0
        By how many modes a coarse grid falls short of the fine one.
    """

    edges: Array
    modes: int
    dropped_modes: int = 0

    @property
    def fine(self) -> "Grid":
        """The same mesh, with the modes of the fine grid."""
        return Grid(self.edges, self.modes + self.dropped_modes)

    @property
    def panels(self) -> int:
        """The number of panels."""
        return len(self.edges) - 1

    @property
    def length(self) -> int:
        """The number of unknowns of one component."""
        return self.panels * self.modes + 2

    @property
    def span(self) -> tuple[float, float]:
        """The first and the last edge."""
        return float(self.edges[0]), float(self.edges[-1])

    @cached_property
    def widths(self) -> Array:
        """The width of each panel."""
        return self.edges[1:] - self.edges[:-1]

    @cached_property
    def places(self) -> Array:
        """Each coefficient's index, [panel, mode]."""
        return np.arange(self.length - 2).reshape(-1, self.modes)

    @cached_property
    def jumps(self) -> Array:
        """The index of each edge's jump among the increments."""
        return np.append(self.places[:, -1], self.length - 1)

    def outside(self, side: int) -> int:
        """The index of u's far value, left (0) or right (1) of the mesh."""
        return self.length - 2 + side

    def end_panel(self, side: int) -> int:
        """The index of the first (0) or the last (1) panel."""
        return side * (self.panels - 1)

    def just_inside(self, side: int) -> Array:
        """The float [panel] next to each panel's left (0) or right (1) edge, inside the panel."""
        if side == RIGHT:
            return np.nextafter(self.edges[1:], -np.inf)
        return np.nextafter(self.edges[:-1], np.inf)

    def by_panel(self, vector: Array) -> Array:
        """A view [..., panel, mode] of the panels' part of a vector [..., length]."""
        return vector[..., :-2].reshape(*vector.shape[:-1], self.panels, self.modes)

    def bounds(self, u: Array) -> Array:
        """A bound [..., panel] on |u| for u [..., length]: the sum of the sizes of the coefficients, as |Pₙ| ≤ 1."""
        return np.abs(self.by_panel(u)).sum(-1)

    def constant_bound(self, u: Array) -> Array:
        """`bounds` as a function [..., length] that is constant on each panel."""
        bound = np.zeros(u.shape)
        bound[..., self.places[:, 0]] = self.bounds(u)
        return bound

    def per_unknown(self, sizes: Array) -> Array:
        """A number for each panel [..., panel] as one for each unknown [..., length]."""
        return np.concatenate([np.repeat(sizes, self.modes, axis=-1), sizes[..., [0, -1]]], axis=-1)

    def diagonal_blocks(self, matrix: Array) -> Array:
        """A view [panel, mode, mode] of the blocks of one component's matrix that join each panel to itself."""
        blocks = matrix[: self.length - 2, :-2].reshape(self.panels, self.modes, self.panels, self.modes)
        return np.einsum("pmpn->pmn", blocks)

    @cached_property
    def _to_increments(self) -> Array:
        """The matrix from a panel's coefficients to its slope's, and in the top place to its value at the left edge."""
        matrix = polynomials.differentiation(self.modes).copy()
        matrix[-1] = polynomials.signs_of_modes(self.modes)
        return matrix

    def increments(self, u: Array, sizes: bool = False) -> Array:
        """The increments of u [component, length]. With `sizes`, the sum of the sizes of what makes up each."""
        matrix = self._to_increments
        sign = -1  # That of the value left of an edge, in the jump there.
        if sizes:
            u = np.abs(u)
            matrix = np.abs(matrix)
            sign = 1
        coefficients = self.by_panel(u)
        increments = np.zeros_like(u)
        increments[:, :-2] = (coefficients @ matrix.T).reshape(len(u), -1)
        increments[:, -1] = u[:, -1]
        increments[:, self.jumps[0]] += sign * u[:, -2]
        increments[:, self.jumps[1:]] += sign * coefficients.sum(-1)
        return increments

    def convert_to_values(self, matrix: Array) -> None:
        """Turn a matrix [..., length] that acts on increments into one that acts on u, in place."""
        on_jumps = matrix[..., self.jumps]
        on_panels = self.by_panel(matrix)
        on_coefficients = (on_panels.reshape(-1, self.modes) @ self._to_increments).reshape(on_panels.shape)
        np.subtract(on_coefficients, on_jumps[..., 1:, None], out=on_panels)
        matrix[..., -2] = -on_jumps[..., 0]

    def point_load(self, side: int) -> Array:
        """The coefficients [panel, mode] of a unit mass at each panel's left (0) or right (1) edge."""
        modes_at_edge = 1.0 if side == RIGHT else polynomials.signs_of_modes(self.modes)
        return polynomials.weights_of_modes(self.modes) * modes_at_edge / self.widths[:, None]

    def slopes(self) -> Array:
        """The matrices [panel, fine mode, mode] from increments to u′, with the jump at a panel's right edge.

        The jump is spread over the fine grid's modes, so that a coarse system is a part of the fine one.
        """
        matrices = np.eye(self.fine.modes, self.modes) / self.widths[:, None, None]
        matrices[..., -1] = self.fine.point_load(RIGHT)
        return matrices

    @cached_property
    def slope_places(self) -> Array:
        """The indices [panel, mode] of the increments that `slopes` takes."""
        return np.column_stack([self.places[:, :-1], self.jumps[1:]])

    def points(self, nodes: Array) -> Array:
        """Nodes in [0, 1] on each panel, [panel, node]. They stay strictly inside it, as data may jump at an edge."""
        inset = np.maximum(np.spacing(np.abs(self.edges)), 1e-150 * self.widths.min())
        lowest = (self.edges + inset)[:-1, None]
        highest = (self.edges - inset)[1:, None]
        return polynomials.spread(self.edges, nodes).clip(lowest, highest)

    def embed(self, u: Array, coarse: "Grid") -> Array:
        """u [..., length] from a grid with fewer modes and no buffer panels. On those it takes its far values."""
        embedded = np.zeros((*u.shape[:-1], self.length), u.dtype)
        far_values = u[..., -2:]
        embedded[..., -2:] = far_values
        embedded[..., self.places[[0, -1], 0]] = far_values
        first = 1 if self.edges[0] < coarse.edges[0] else 0
        embedded[..., self.places[first : first + coarse.panels, : coarse.modes]] = coarse.by_panel(u)
        return embedded

    def evaluation(self, point: float, derivative: int = 0) -> tuple[Array, Array]:
        """The indices and weights, each [mode], that give u or a derivative at one point."""
        panel, place = polynomials.locate(self.edges, np.array([point]))
        weights = polynomials.basis(place, self.modes)[0]
        for _ in range(derivative):
            weights = weights @ polynomials.differentiation(self.modes) / self.widths[panel[0]]
        return self.places[panel[0]], weights

    def values(self, u: Array, points: Array) -> Array:
        """u [..., length] at the points, as [..., point]."""
        panel, place = polynomials.locate(self.edges, points)
        return (self.by_panel(u)[..., panel, :] * polynomials.basis(place, self.modes)).sum(-1)

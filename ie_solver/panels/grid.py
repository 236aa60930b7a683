"""The unknowns of one component: Legendre coefficients panel by panel, then u's values left and right of the mesh."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ie_solver.arrays import Array
from ie_solver.numerics import polynomials


@dataclass(frozen=True, eq=False)
class Grid:
    """Panels between `edges`, with `modes` coefficients each.

    u's *increments* have the same layout: a panel holds the coefficients of du/ds, s running from 0 to 1, and in its
    top place the jump of u at its left edge. The last place of all holds the jump at the last edge.
    Terms that vanish on constants act on increments, so that they do not cancel.
    """

    edges: Array
    modes: int
    dropped: int = 0  # The modes by which a coarse grid falls short of the fine one.

    @property
    def fine(self) -> "Grid":
        return Grid(self.edges, self.modes + self.dropped)

    @property
    def panels(self) -> int:
        return len(self.edges) - 1

    @property
    def length(self) -> int:
        return self.panels * self.modes + 2

    @property
    def span(self) -> tuple[float, float]:
        return float(self.edges[0]), float(self.edges[-1])

    @cached_property
    def widths(self) -> Array:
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
        """The index of u's value left (0) or right (1) of the mesh."""
        return self.length - 2 + side

    def by_panel(self, vector: Array) -> Array:
        """The panels' part of [..., length] as [..., panel, mode]."""
        return vector[..., :-2].reshape(*vector.shape[:-1], self.panels, self.modes)

    def spread(self, sizes: Array) -> Array:
        """A number for each panel [..., panel] as one for each unknown."""
        return np.concatenate([np.repeat(sizes, self.modes, axis=-1), sizes[..., [0, -1]]], axis=-1)

    def diagonal_blocks(self, matrix: Array) -> Array:
        """A view [panel, mode, mode] of the blocks of one component's matrix that join each panel to itself."""
        blocks = matrix[: self.length - 2, :-2].reshape(self.panels, self.modes, self.panels, self.modes)
        return np.einsum("pmpn->pmn", blocks)

    @cached_property
    def _within(self) -> Array:
        """From a panel's coefficients to its slope's, and to its value at the left edge."""
        matrix = polynomials.differentiation(self.modes).copy()
        matrix[-1] = polynomials.signs_of_modes(self.modes)
        return matrix

    def increments(self, u: Array, sizes: bool = False) -> Array:
        """The increments of u [component, length]; with `sizes`, the sum of the sizes of what makes up each."""
        u, within, sign = (np.abs(u), np.abs(self._within), 1) if sizes else (u, self._within, -1)
        coefficients, out = self.by_panel(u), np.zeros_like(u)
        out[:, :-2] = (coefficients @ within.T).reshape(len(u), -1)
        out[:, -1] = u[:, -1]
        out[:, self.jumps[0]] += sign * u[:, -2]
        out[:, self.jumps[1:]] += sign * coefficients.sum(-1)
        return out

    def on_values(self, matrix: Array) -> None:
        """Turn a matrix [..., length] that acts on increments into one that acts on u, in place."""
        jumps, panels = matrix[..., self.jumps], self.by_panel(matrix)
        changed = (panels.reshape(-1, self.modes) @ self._within).reshape(panels.shape)
        np.subtract(changed, jumps[..., 1:, None], out=panels)
        matrix[..., -2] = -jumps[..., 0]

    def point_load(self, side: int) -> Array:
        """The coefficients [panel, mode] of a unit mass at each panel's left (0) or right (1) edge."""
        ends = 1.0 if side else polynomials.signs_of_modes(self.modes)
        return polynomials.weights_of_modes(self.modes) * ends / self.widths[:, None]

    def slopes(self) -> Array:
        """From increments to u′, [panel, fine mode, mode], with the jump at a panel's right edge, not its left.

        The jump is spread over the fine grid's modes, so that a coarse system is a part of the fine one.
        """
        matrices = np.eye(self.fine.modes, self.modes) / self.widths[:, None, None]
        matrices[..., -1] = self.fine.point_load(1)
        return matrices

    @cached_property
    def slope_places(self) -> Array:
        """The increments that `slopes` takes, [panel, mode]."""
        return np.column_stack([self.places[:, :-1], self.jumps[1:]])

    def points(self, places: Array) -> Array:
        """The places on each panel, [panel, place], kept inside it for data that jump at an edge."""
        inset = np.maximum(np.spacing(np.abs(self.edges)), 1e-150 * self.widths.min())
        return polynomials.spread(self.edges, places).clip(
            (self.edges + inset)[:-1, None], (self.edges - inset)[1:, None]
        )

    def levelled(self, u: Array) -> Array:
        """For u [..., length], a bound on its size that is constant on each panel."""
        bound = np.zeros(u.shape)
        bound[..., self.places[:, 0]] = np.abs(self.by_panel(u)).sum(-1)
        return bound

    def embed(self, u: Array, coarse: "Grid") -> Array:
        """u [..., length] from a grid with fewer modes and no guards, held at its far values over the guards."""
        embedded = np.zeros((*u.shape[:-1], self.length), u.dtype)
        first = int(self.edges[0] < coarse.edges[0])
        embedded[..., self.places[[0, -1], 0]] = embedded[..., -2:] = u[..., -2:]
        embedded[..., self.places[first : first + coarse.panels, : coarse.modes]] = coarse.by_panel(u)
        return embedded

    def evaluation(self, point: float, derivative: int = 0) -> tuple[Array, Array]:
        """The indices and weights that give u, or a derivative, at one point."""
        panel, place = polynomials.locate(self.edges, np.array([point]))
        weights = polynomials.basis(place, self.modes)[0]
        for _ in range(derivative):
            weights = weights @ polynomials.differentiation(self.modes) / self.widths[panel[0]]
        return self.places[panel[0]], weights

    def values(self, u: Array, points: Array) -> Array:
        """u [..., length] at the points, as [..., point]."""
        panel, place = polynomials.locate(self.edges, points)
        return (self.by_panel(u)[..., panel, :] * polynomials.basis(place, self.modes)).sum(-1)

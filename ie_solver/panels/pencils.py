"""A system less any multiple of its mass, as steps in time need it."""

from dataclasses import replace

import numpy as np

from ie_solver.arrays import EPSILON, Array
from ie_solver.panels.factors import Factors, Group, scaled_groups
from ie_solver.panels.iterated import Iterated, Structured
from ie_solver.panels.system import System

ROUNDING = 16 * EPSILON  # Of a solve without refinement.
ROUGH_ACCURACY = 1e-3


class DensePencil:
    """`mass` [mode, mode] turns a panel of u into rows."""

    def __init__(self, system: System, envelope: Array, mass: Array) -> None:
        self.system, self.mass, self._groups = system, mass, scaled_groups(system, envelope)

    def resolvent(self, shift: complex, roughly: bool) -> Factors:
        return Factors(self.system, [self._shifted(group, shift) for group in self._groups])

    def images(self, vectors: Array, magnitudes: Array) -> tuple[Array, Array]:
        """The matrix times `vectors`, and the sizes of its entries times `magnitudes`."""
        matrix = self.system.matrix(*[np.arange(len(self.system.load))] * 2)
        flat = vectors.reshape(-1, len(matrix))
        images = flat.real @ matrix.T + 1j * (flat.imag @ matrix.T)
        sizes = magnitudes.reshape(flat.shape) @ np.abs(matrix).T
        return images.reshape(vectors.shape), sizes.reshape(vectors.shape)

    def doubts(self, sizes: Array) -> Array:
        """The errors of solutions that have these sizes [component, panel]."""
        return ROUNDING * sizes

    def _shifted(self, group: Group, shift: complex) -> Group:
        grid, matrix = self.system.grid, group.matrix.astype(complex, order="F")
        kept = self.system.kept[group.members]
        for position in range(len(kept)):
            own = slice(position * grid.length, (position + 1) * grid.length)
            scale = grid.by_panel(group.rows[own] * kept[position] * group.columns[own])
            grid.diagonal_blocks(matrix[own, own])[...] -= shift * scale[..., None] * self.mass
        # The shift may outweigh a row's other terms by far.
        rows = 1 / np.maximum(1, np.abs(shift) * group.rows * group.columns * kept.ravel())
        matrix *= rows[:, None]
        return replace(group, rows=rows * group.rows, matrix=matrix)


class StructuredPencil:
    """The same in Kronecker form, with solves to a relative `accuracy`."""

    def __init__(self, system: System, envelope: Array, mass: Array, accuracy: float) -> None:
        self.system, self.mass, self._envelope, self._accuracy = system, mass, envelope, accuracy
        self._structured = Structured.of(system)

    def resolvent(self, shift: complex, roughly: bool) -> Iterated:
        accuracy = ROUGH_ACCURACY if roughly else self._accuracy
        return Iterated(self._structured.shifted(shift, self.mass), self._envelope, 1.0, accuracy)

    def images(self, vectors: Array, magnitudes: Array) -> tuple[Array, Array]:
        return self._structured.matrix @ vectors, abs(self._structured.matrix) @ magnitudes

    def doubts(self, sizes: Array) -> Array:
        return ROUNDING * sizes + self._accuracy * (sizes / self._envelope).max() * self._envelope


Pencil = DensePencil | StructuredPencil

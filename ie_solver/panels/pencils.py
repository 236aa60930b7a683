"""The matrix pencil A − shift·M of a system A and its mass matrix M, as steps in time need it."""

from dataclasses import replace

import numpy as np

from ie_solver.arrays import EPSILON, Array
from ie_solver.panels.direct import DirectSolver, Group, scaled_groups
from ie_solver.panels.iterative import IterativeSolver, KroneckerSystem
from ie_solver.panels.system import System

SOLVE_ROUNDING = 16 * EPSILON  # A rounding bound for a solve without iterative refinement.
ROUGH_ACCURACY = 1e-3  # Enough for the size of an error.


class DensePencil:
    """A pencil whose resolvents are factored.

    Parameters
    ----------
    system : System
        The system A.
    envelope : ndarray [panel]
        The size that u is expected to have.
    mass : ndarray [mode, mode]
        The block of M on each panel, which turns coefficients into rows.
    """

    def __init__(self, system: System, envelope: Array, mass: Array) -> None:
        self.system = system
        self.mass = mass
        self._groups = scaled_groups(system, envelope)

    def resolvent(self, shift: complex, roughly: bool) -> DirectSolver:
        """A solver for A − shift·M. It is no cheaper `roughly`."""
        return DirectSolver(self.system, [self._shifted(group, shift) for group in self._groups])

    def images(self, vectors: Array, magnitudes: Array) -> tuple[Array, Array]:
        """A·vectors and |A|·magnitudes, all [..., component, length]."""
        components = np.arange(len(self.system.load))
        matrix = self.system.dense_block(components, components)
        flat = vectors.reshape(-1, len(matrix))
        images = flat.real @ matrix.T + 1j * (flat.imag @ matrix.T)
        sizes = magnitudes.reshape(flat.shape) @ np.abs(matrix).T
        return images.reshape(vectors.shape), sizes.reshape(vectors.shape)

    def solve_errors(self, sizes: Array) -> Array:
        """Absolute error bounds for solutions that have these sizes [component, panel]."""
        return SOLVE_ROUNDING * sizes

    def _shifted(self, group: Group, shift: complex) -> Group:
        grid = self.system.grid
        matrix = group.matrix.astype(complex, order="F")
        kept = self.system.kept[group.members]
        for member in range(len(kept)):
            own = slice(member * grid.length, (member + 1) * grid.length)
            scales = grid.by_panel(group.row_scales[own] * kept[member] * group.column_scales[own])
            grid.diagonal_blocks(matrix[own, own])[...] -= shift * scales[..., None] * self.mass
        # The shift may outweigh a row's other terms by far, so the rows are scaled again.
        shift_sizes = np.abs(shift) * group.row_scales * group.column_scales * kept.ravel()
        rescaling = 1 / np.maximum(1, shift_sizes)
        matrix *= rescaling[:, None]
        return replace(group, row_scales=rescaling * group.row_scales, matrix=matrix)


class KroneckerPencil:
    """As `DensePencil`, but in Kronecker form, with iterative solves to a relative `accuracy`."""

    def __init__(self, system: System, envelope: Array, mass: Array, accuracy: float) -> None:
        self.system = system
        self.mass = mass
        self._envelope = envelope
        self._accuracy = accuracy
        self._kronecker = KroneckerSystem.of(system)

    def resolvent(self, shift: complex, roughly: bool) -> IterativeSolver:
        """A solver for A − shift·M. `roughly`, it gives only three digits."""
        accuracy = ROUGH_ACCURACY if roughly else self._accuracy
        return IterativeSolver(self._kronecker.shifted(shift, self.mass), self._envelope, 1.0, accuracy)

    def images(self, vectors: Array, magnitudes: Array) -> tuple[Array, Array]:
        """A·vectors and |A|·magnitudes, all [..., component, length]."""
        matrix = self._kronecker.matrix
        return matrix @ vectors, abs(matrix) @ magnitudes

    def solve_errors(self, sizes: Array) -> Array:
        """Absolute error bounds for solutions that have these sizes [component, panel]."""
        iteration_errors = self._accuracy * (sizes / self._envelope).max() * self._envelope
        return SOLVE_ROUNDING * sizes + iteration_errors


Pencil = DensePencil | KroneckerPencil

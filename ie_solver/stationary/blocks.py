"""Parts of a system, and their factors: some of the cells, fewer modes, or a mesh that reflects one panel earlier."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import get_lapack_funcs

from ie_solver.arrays import Array
from ie_solver.equation import RIGHT
from ie_solver.errors import SINGULAR, EquationError
from ie_solver.numerics import polynomials
from ie_solver.stationary.system import System, from_differences, with_total


@dataclass(frozen=True, eq=False)
class Block:
    """The generator, restricted to some of its unknowns.

    Attributes
    ----------
    system : System
        The whole system.
    cells : ndarray [cell] of bool
        A function is 0 outside these.
    dropped_modes : int, default 0
        The top modes that are left out.
    shortened_side : int, optional
        The side whose buffer panel is left out. Over it a function keeps the value that it arrives with.
    """

    system: System
    cells: Array
    dropped_modes: int = 0
    shortened_side: int | None = None

    @cached_property
    def kept(self) -> Array:
        """Which unknowns [cell, mode] belong to the block."""
        modes = self.system.grid.modes
        cells = self.cells
        if self.shortened_side is not None:
            cells = cells & ~self.system.buffer_cells(self.shortened_side)
        return cells[:, None] & (np.arange(modes) < modes - self.dropped_modes)

    def fold(self, moments: Array) -> Array:
        """Add the mass that a law [..., cell, mode] has on the omitted buffer panel to the edge before that panel."""
        side = self.shortened_side
        if side is None:
            return moments
        buffers = np.flatnonzero(self.cells & self.system.buffer_cells(side))
        inward = 1 - 2 * side
        modes_at_edge = 1.0 if side == RIGHT else polynomials.signs_of_modes(moments.shape[-1])
        folded = moments.copy()
        folded[..., buffers + inward, :] += moments[..., buffers, :1] * modes_at_edge
        return folded

    @cached_property
    def matrix(self) -> Array:
        """The matrix [component, unknown, component, unknown] on the kept unknowns."""
        rows = self.system.matrix[:, self.kept.ravel()]
        columns_by_cell = rows.reshape(*rows.shape[:3], *self.kept.shape)
        return self.fold(columns_by_cell)[..., self.kept]


class Resolvent:
    """The LU factors of shift − (a block's matrix + `extra`). They solve for functions, and transposed for laws.

    All vectors are [..., component, cell, mode] over the whole system, and solutions are 0 outside the block.

    Parameters
    ----------
    block : Block
        The generator.
    shift : complex, default 0
        A discount, or the shift of a step in time.
    extra : ndarray [unknown, unknown], optional
        Terms that join the equations for the total of a law over its components.

    Raises
    ------
    EquationError
        If the matrix is singular.
    """

    def __init__(self, block: Block, shift: complex = 0.0, extra: Array | None = None) -> None:
        self.block = block
        self.shift = shift
        count, size = block.matrix.shape[:2]
        matrix = np.negative(block.matrix, dtype=np.result_type(shift, float))
        if extra is not None:
            matrix[:, :, 0] -= extra
        # The identity on a function that is given as its first component and the others' differences from it.
        diagonal = np.arange(size)
        matrix[:, diagonal, 0, diagonal] += shift
        for component in range(1, count):
            matrix[component, diagonal, component, diagonal] += shift
        matrix = matrix.reshape(count * size, -1)

        self._row_scales = 1 / np.maximum(np.abs(matrix).max(axis=1), 1e-300)
        factor, self._substitute = get_lapack_funcs(("getrf", "getrs"), (matrix,))
        scaled = np.multiply(matrix, self._row_scales[:, None], order="F")
        self._lu, self._pivots, failure = factor(scaled, overwrite_a=True)
        if failure:
            raise EquationError(SINGULAR)

    def function(self, load: Array) -> Array:
        """The function v with (shift − generator) v = load."""
        return from_differences(self._solve(load, transposed=False))

    def refined_function(self, load: Array) -> Array:
        """As `function`, corrected by a residual that does not cancel. Only for a real shift and a full mesh."""
        differences = self._solve(load, transposed=False)
        image = self.block.system.images(differences).sum(0)
        residual = load + image - self.shift * from_differences(differences)
        return from_differences(differences + self._solve(residual, transposed=False))

    def law(self, load: Array) -> Array:
        """The law p with (shift − adjoint) p = load."""
        return self.respond(with_total(load))

    def respond(self, loads: Array) -> Array:
        """As `law`, for loads whose first component is already the total."""
        return self._solve(loads, transposed=True)

    def _solve(self, loads: Array, transposed: bool) -> Array:
        kept_loads = loads[..., self.block.kept]
        right_sides = kept_loads.reshape(-1, len(self._row_scales))
        if not transposed:
            right_sides = right_sides * self._row_scales
        solved = self._substitute(self._lu, self._pivots, right_sides.T, trans=transposed)[0].T
        if transposed:
            solved = solved * self._row_scales
        solutions = np.zeros(loads.shape, solved.dtype)
        solutions[..., self.block.kept] = solved.reshape(kept_loads.shape)
        return solutions

"""Parts of a system, and their factors: some of the cells, fewer modes, or a mesh that reflects one panel earlier."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import get_lapack_funcs

from ie_solver.arrays import Array
from ie_solver.errors import SINGULAR, EquationError
from ie_solver.numerics import polynomials
from ie_solver.stationary.system import System, from_differences, with_total

DROPPED_MODES = 2  # By so many a coarse solution falls short of the fine one.


@dataclass(frozen=True, eq=False)
class Block:
    """A function is 0 outside `cells`. Over the guard on the side `cut`, it keeps the value that it arrives with."""

    system: System
    cells: Array
    dropped: int = 0
    cut: int | None = None

    @cached_property
    def kept(self) -> Array:
        """[cell, mode]."""
        modes = self.system.grid.modes
        cells = self.cells if self.cut is None else self.cells & ~self.system.guard(self.cut)
        return cells[:, None] & (np.arange(modes) < modes - self.dropped)

    def fold(self, array: Array) -> Array:
        """What a law [..., cell, mode] has on the guard, moved to the edge before it."""
        if self.cut is None:
            return array
        guards, folded = np.flatnonzero(self.cells & self.system.guard(self.cut)), array.copy()
        edge = 1.0 if self.cut else polynomials.signs_of_modes(array.shape[-1])
        folded[..., guards + 1 - 2 * self.cut, :] += array[..., guards, :1] * edge
        return folded

    @cached_property
    def matrix(self) -> Array:
        """[component, place, component, place]."""
        rows = self.system.matrix[:, self.kept.ravel()]
        return self.fold(rows.reshape(*rows.shape[:3], *self.kept.shape))[..., self.kept]


class Resolvent:
    """The factors of shift − (a block's matrix + `extra`)."""

    def __init__(self, block: Block, shift: complex = 0.0, extra: Array | None = None) -> None:
        self.block, self.shift = block, shift
        count, size = block.matrix.shape[:2]
        matrix = np.negative(block.matrix, dtype=np.result_type(shift, float))
        if extra is not None:
            matrix[:, :, 0] -= extra
        places = np.arange(size)
        matrix[:, places, 0, places] += shift
        for component in range(1, count):
            matrix[component, places, component, places] += shift
        matrix = matrix.reshape(count * size, -1)
        self._rows = 1 / np.maximum(np.abs(matrix).max(axis=1), 1e-300)
        factor, self._substitute = get_lapack_funcs(("getrf", "getrs"), (matrix,))
        *self._factors, failure = factor(np.multiply(matrix, self._rows[:, None], order="F"), overwrite_a=True)
        if failure:
            raise EquationError(SINGULAR)

    def _solve(self, loads: Array, transposed: bool) -> Array:
        kept = loads[..., self.block.kept]
        flat = kept.reshape(-1, len(self._rows))
        solved = self._substitute(*self._factors, (flat if transposed else flat * self._rows).T, trans=transposed)[0].T
        out = np.zeros(loads.shape, solved.dtype)
        out[..., self.block.kept] = (solved * self._rows if transposed else solved).reshape(kept.shape)
        return out

    def function(self, load: Array) -> Array:
        """v with (shift − generator) v = load."""
        return from_differences(self._solve(load, transposed=False))

    def refined_function(self, load: Array) -> Array:
        """The same, refined by a residual that does not cancel. Only for a real shift and a block without a cut."""
        differences = self._solve(load, transposed=False)
        images = self.block.system.images(differences).sum(0)
        return from_differences(
            differences + self._solve(load + images - self.shift * from_differences(differences), False)
        )

    def respond(self, loads: Array) -> Array:
        """p with (shift − adjoint) p = loads, which have the total first."""
        return self._solve(loads, transposed=True)

    def law(self, load: Array) -> Array:
        return self.respond(with_total(load))

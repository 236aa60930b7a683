"""The LU factors of a system."""

import numpy as np
from scipy.linalg import get_lapack_funcs

from ie_solver.arrays import Array
from ie_solver.errors import SINGULAR, EquationError
from ie_solver.methods.panels.system import System

REFINEMENTS = 2


class Factors:
    """Rows are scaled by the size that u is expected to have on each panel, the `envelope`.

    That keeps the relative accuracy of a solution that falls through many orders of magnitude. Groups of
    components that do not act back on one another are factored apart, whatever their sizes.
    """

    def __init__(self, system: System, envelope: Array) -> None:
        self.system, (count, length) = system, system.load.shape
        scale = np.append(np.repeat(envelope, system.grid.modes), envelope[[0, -1]])
        self._columns, self._rows = np.tile(scale, count), np.empty(count * length)
        self._groups = []
        for members, sources in system.groups:
            places, known = ((part[:, None] * length + np.arange(length)).ravel() for part in (members, sources))
            matrix = system.matrix(members, members)
            matrix *= self._columns[places]
            largest = np.maximum(matrix.real.max(1), -matrix.real.min(1))
            if np.iscomplexobj(matrix):
                largest += np.abs(matrix.imag).max(1)
            if not np.isfinite(largest).all():
                raise EquationError("The equation overflows: a coefficient or a kernel is too large.")
            self._rows[places] = 1 / np.maximum(largest, 1e-300)
            factor, self._substitute = get_lapack_funcs(("getrf", "getrs"), (matrix,))
            factors, pivots, failure = factor(np.multiply(matrix, self._rows[places, None], order="F"), overwrite_a=True)
            if failure:
                raise EquationError(SINGULAR)
            self._groups.append((places, known, system.matrix(members, sources) if len(known) else None, factors, pivots))

    def respond(self, loads: Array) -> Array:
        """The solutions for loads [..., component, length]."""
        solved = loads.reshape(-1, len(self._rows)).astype(self.system.dtype)
        for places, known, coupling, factors, pivots in self._groups if len(solved) else []:
            rows = solved.take(places, axis=1)
            if coupling is not None:
                rows -= solved[:, known] @ coupling.T
            rows *= self._rows[places]
            solved[:, places] = self._substitute(factors, pivots, rows.T, overwrite_b=True)[0].T * self._columns[places]
        return solved.reshape(loads.shape)

    def solve(self) -> tuple[Array, Array]:
        """u, and the last correction that iterative refinement made to it."""
        u = self.respond(self.system.load)
        for _ in range(REFINEMENTS):
            correction = self.respond(self.system.residual(u))
            u += correction
        return u, correction

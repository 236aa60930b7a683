"""The direct solution of a system: LU factors of its scaled diagonal blocks, with iterative refinement."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import get_lapack_funcs

from ie_solver.arrays import Array
from ie_solver.errors import SINGULAR, EquationError
from ie_solver.panels.system import System

MAX_CORRECTIONS = 3  # Of iterative refinement.


@dataclass(frozen=True)
class Group:
    """Components that depend on one another: one diagonal block of a block triangular system.

    Attributes
    ----------
    members : ndarray of int
        The components.
    unknowns, earlier_unknowns : ndarray of int
        The indices of their unknowns, and of those of the earlier groups that they depend on.
    row_scales, column_scales : ndarray
        The scales that have been applied to `matrix`.
    matrix : ndarray
        The diagonal block.
    coupling : ndarray or None
        The block that acts on the earlier unknowns, which is not scaled.
    """

    members: Array
    unknowns: Array
    earlier_unknowns: Array
    row_scales: Array
    column_scales: Array
    matrix: Array
    coupling: Array | None


def scaled_groups(system: System, envelope: Array) -> list[Group]:
    """The system's diagonal blocks, with columns scaled by the expected size of u, and rows by their largest entry.

    That keeps the relative accuracy of a solution that falls through many orders of magnitude. Groups that do not
    act back on one another are kept apart, whatever their sizes.

    Parameters
    ----------
    system : System
        The finished system.
    envelope : ndarray [panel]
        The size that u is expected to have.

    Raises
    ------
    EquationError
        If an entry overflows.
    """
    scales = system.grid.per_unknown(envelope)
    indices = np.arange(system.load.size).reshape(system.load.shape)
    groups = []
    for members, earlier in system.groups:
        column_scales = np.concatenate([scales] * len(members))
        matrix = np.multiply(system.dense_block(members, members), column_scales, order="F")
        largest = np.abs(matrix).max(1)
        if not np.isfinite(largest).all():
            raise EquationError("The equation overflows: a coefficient or a kernel is too large.")
        row_scales = 1 / np.maximum(largest, 1e-300)
        matrix *= row_scales[:, None]
        coupling = system.dense_block(members, earlier) if len(earlier) else None
        unknowns, earlier_unknowns = indices[members].ravel(), indices[earlier].ravel()
        groups.append(Group(members, unknowns, earlier_unknowns, row_scales, column_scales, matrix, coupling))
    return groups


class DirectSolver:
    """Block forward substitution, with the LU factors of each group.

    Parameters
    ----------
    system : System
        The system, which gives the load and accurate residuals.
    groups : list of Group
        Its scaled blocks. Their matrices are overwritten by the factors.

    Raises
    ------
    EquationError
        If a block is singular.
    """

    def __init__(self, system: System, groups: list[Group]) -> None:
        self.system = system
        self._groups = groups
        self._factors = []
        factor, self._substitute = get_lapack_funcs(("getrf", "getrs"), (groups[0].matrix,))
        for group in groups:
            lu, pivots, failure = factor(group.matrix, overwrite_a=True)
            if failure:
                raise EquationError(SINGULAR)
            self._factors.append((lu, pivots))

    def respond(self, loads: Array) -> Array:
        """The solutions for loads [..., component, length]."""
        solved = loads.reshape(-1, self.system.load.size).astype(self._groups[0].matrix.dtype)
        if not len(solved):
            return solved.reshape(loads.shape)
        for group, (lu, pivots) in zip(self._groups, self._factors, strict=True):
            right_sides = solved.take(group.unknowns, axis=1)
            if group.coupling is not None:
                right_sides -= solved[:, group.earlier_unknowns] @ group.coupling.T
            right_sides *= group.row_scales
            scaled, _ = self._substitute(lu, pivots, right_sides.T, overwrite_b=True)
            solved[:, group.unknowns] = scaled.T * group.column_scales
        return solved.reshape(loads.shape)

    def solve(self, tol: float, start: Array | None = None) -> tuple[Array, Array]:
        """u and its last correction, refined until that is below `tol`·|u| on every panel. `start` is not needed."""
        grid = self.system.grid
        u = self.respond(self.system.load)
        for _ in range(MAX_CORRECTIONS):
            correction = self.respond(self.system.residual(u))
            u += correction
            sizes, correction_sizes = np.abs(grid.by_panel(np.array([u, correction]))).max(-1)
            if (correction_sizes <= tol * sizes).all():
                break
        return u, correction

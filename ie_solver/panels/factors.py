"""The LU factors of a system."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import get_lapack_funcs

from ie_solver.arrays import Array
from ie_solver.errors import SINGULAR, EquationError
from ie_solver.panels.system import System

REFINEMENTS = 3


@dataclass(frozen=True)
class Group:
    """Components that depend on one another, at `places` among the unknowns, and on earlier ones at `known`.

    `matrix` is their own block, scaled by `rows` and `columns`; `coupling` is the block of the earlier ones.
    """

    members: Array
    places: Array
    known: Array
    rows: Array
    columns: Array
    matrix: Array
    coupling: Array | None


def scaled_groups(system: System, envelope: Array) -> list[Group]:
    """The system's blocks, scaled by the size that u is expected to have on each panel.

    That keeps the relative accuracy of a solution that falls through many orders of magnitude. Groups that do not
    act back on one another are kept apart, whatever their sizes.
    """
    scale = system.grid.spread(envelope)
    groups, indices = [], np.arange(system.load.size).reshape(system.load.shape)
    for members, sources in system.groups:
        columns = np.concatenate([scale] * len(members))
        matrix = np.multiply(system.matrix(members, members), columns, order="F")
        largest = np.abs(matrix).max(1)
        if not np.isfinite(largest).all():
            raise EquationError("The equation overflows: a coefficient or a kernel is too large.")
        rows = 1 / np.maximum(largest, 1e-300)
        matrix *= rows[:, None]
        coupling = system.matrix(members, sources) if len(sources) else None
        groups.append(
            Group(members, indices[members].ravel(), indices[sources].ravel(), rows, columns, matrix, coupling)
        )
    return groups


class Factors:
    """The factors take the place of the groups' matrices."""

    def __init__(self, system: System, groups: list[Group]) -> None:
        self.system, self._groups, self._factors = system, groups, []
        factor, self._substitute = get_lapack_funcs(("getrf", "getrs"), (groups[0].matrix,))
        for group in groups:
            *factors, failure = factor(group.matrix, overwrite_a=True)
            if failure:
                raise EquationError(SINGULAR)
            self._factors.append(factors)

    def respond(self, loads: Array) -> Array:
        """The solutions for loads [..., component, length]."""
        solved = loads.reshape(-1, self.system.load.size).astype(self._groups[0].matrix.dtype)
        for group, factors in zip(self._groups, self._factors if len(solved) else [], strict=False):
            rows = solved.take(group.places, axis=1)
            if group.coupling is not None:
                rows -= solved[:, group.known] @ group.coupling.T
            rows *= group.rows
            solved[:, group.places] = self._substitute(*factors, rows.T, overwrite_b=True)[0].T * group.columns
        return solved.reshape(loads.shape)

    def solve(self, settled: float, start: Array | None = None) -> tuple[Array, Array]:
        """u, refined until a relative correction is below `settled`, and that last correction. It needs no start."""
        u = self.respond(self.system.load)
        for _ in range(REFINEMENTS):
            correction = self.respond(self.system.residual(u))
            u += correction
            sizes = np.abs(self.system.grid.by_panel(np.array([u, correction]))).max(-1)
            if (sizes[1] <= settled * sizes[0]).all():
                break
        return u, correction

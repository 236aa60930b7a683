"""The tables of an equation's tails and convolution kernels, kept for the length of one solve."""

import numpy as np

from ie_solver.arrays import Array
from ie_solver.methods.panels.grid import Grid
from ie_solver.operators import Term
from ie_solver.tables.integrals import Integrals
from ie_solver.tables.piecewise import Piecewise, tabulate
from ie_solver.tables.tails import Tail

HEADROOM = 4  # A tail's tree reaches past the mesh, which is likely to grow.


class Kernels:
    def __init__(self) -> None:
        self._tails: dict[Tail, Integrals] = {}
        self._convolutions: dict[Term, tuple[Piecewise, Integrals]] = {}

    def of_tail(self, tail: Tail, grid: Grid) -> Integrals:
        reach = grid.span[1] - grid.span[0]
        if tail not in self._tails or self._tails[tail].reach < reach:
            self._tails[tail] = Integrals(tail.table, HEADROOM * reach)
        return self._tails[tail]

    def of_convolution(self, term: Term, grid: Grid) -> tuple[Piecewise, Integrals]:
        reach = grid.span[1] - grid.span[0]
        if term not in self._convolutions or self._convolutions[term][0].edges[-1] < reach:
            table = tabulate_kernel(term, reach)
            self._convolutions[term] = table, Integrals(table, reach)
        return self._convolutions[term]


def tabulate_kernel(term: Term, reach: float) -> Piecewise:
    """A convolution kernel on (0, reach]."""
    edges = np.append(0.0, reach * 2.0 ** (np.arange(-12, 1) / 2))
    table = tabulate(term.sample_kernel, edges, 1e-40)
    if table.misfit[0] and len(table.edges) > 40:
        _extrapolate_singularity(table)
    return table


def _extrapolate_singularity(table: Piecewise) -> None:
    """Give the first piece the mass that a power y^(−α) has there, from the octaves after it."""
    bounds: Array = np.searchsorted(table.edges, table.edges[1] * np.array([1, 2**8, 2**16]) * (1 - 1e-9))
    masses = table.coefficients[:, 0] * np.diff(table.edges)
    near, far = np.add.reduceat(masses[: bounds[-1]], bounds[:-1])
    if abs(near) < 0.999 * abs(far):
        table.coefficients[0] = 0
        table.coefficients[0, 0] = near * near / (far - near) / table.edges[1]
        table.misfit[0] = 0

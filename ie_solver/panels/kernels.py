"""The tables of an equation's tails and convolution kernels, kept for the length of one solve."""

import math

import numpy as np

from ie_solver.laws.tails import Tail
from ie_solver.numerics.convolutions import tabulate_kernel
from ie_solver.numerics.integrals import Integrals
from ie_solver.numerics.piecewise import Piecewise
from ie_solver.operators import Term
from ie_solver.panels.grid import Grid

HEADROOM = 4  # A tail's quadrature rules reach so many times the length of the mesh, which is likely to grow.


class Kernels:
    """A cache of quadrature rules. They are built again when a mesh outgrows them."""

    def __init__(self) -> None:
        self._tails: dict[Tail, Integrals] = {}
        self._mass_errors: dict[Tail, float] = {}
        self._convolutions: dict[Term, tuple[Piecewise, Integrals]] = {}

    def of_tail(self, tail: Tail, grid: Grid) -> Integrals:
        """The integrals of a tail against polynomials, over at least the length of the mesh."""
        reach = _mesh_length(grid)
        if tail not in self._tails or self._tails[tail].reach < reach:
            self._tails[tail] = Integrals(tail.table, HEADROOM * reach)
        return self._tails[tail]

    def mass_error(self, tail: Tail, grid: Grid) -> float:
        """The relative error of ∫ P(Y > y) dy = E Y under a tail's rules. A small loading magnifies it like a drift."""
        if tail not in self._mass_errors:
            reach = np.array([_mesh_length(grid)])
            within_reach = reach * self.of_tail(tail, grid).moments(np.zeros(1), reach, 1)[0]
            error = 0.0
            if 0 < tail.mean < math.inf:
                computed_mean = (within_reach + tail.stop_loss(reach)).item()
                error = abs(computed_mean / tail.mean - 1)
            self._mass_errors[tail] = error
        return self._mass_errors[tail]

    def of_convolution(self, term: Term, grid: Grid) -> tuple[Piecewise, Integrals]:
        """The table of a convolution's kernel over the length of the mesh, and its integrals against polynomials."""
        reach = _mesh_length(grid)
        if term not in self._convolutions or self._convolutions[term][0].edges[-1] < reach:
            table = tabulate_kernel(term.sample_kernel, reach)
            self._convolutions[term] = table, Integrals(table, reach)
        return self._convolutions[term]


def _mesh_length(grid: Grid) -> float:
    low, high = grid.span
    return high - low

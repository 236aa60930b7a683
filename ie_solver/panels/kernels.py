"""The tables of an equation's tails and convolution kernels, kept for the length of one solve."""

import math

import numpy as np

from ie_solver.laws.tails import Tail
from ie_solver.numerics.convolutions import tabulate_kernel
from ie_solver.numerics.integrals import Integrals
from ie_solver.numerics.piecewise import Piecewise
from ie_solver.operators import Term
from ie_solver.panels.grid import Grid

HEADROOM = 4  # A tail's tree reaches past the mesh, which is likely to grow.


class Kernels:
    def __init__(self) -> None:
        self._tails: dict[Tail, Integrals] = {}
        self._mass_errors: dict[Tail, float] = {}
        self._convolutions: dict[Term, tuple[Piecewise, Integrals]] = {}

    def of_tail(self, tail: Tail, grid: Grid) -> Integrals:
        reach = grid.span[1] - grid.span[0]
        if tail not in self._tails or self._tails[tail].reach < reach:
            self._tails[tail] = Integrals(tail.table, HEADROOM * reach)
        return self._tails[tail]

    def mass_error(self, tail: Tail, grid: Grid) -> float:
        """The share of a tail's mass that rounding in its tree loses. A small loading magnifies it like a drift."""
        if tail not in self._mass_errors:
            reach = np.array([grid.span[1] - grid.span[0]])
            mass = reach * self.of_tail(tail, grid).moments(np.zeros(1), reach, 1)[0]
            is_known = 0 < tail.mean < math.inf
            self._mass_errors[tail] = abs((mass + tail.stop_loss(reach)).item() / tail.mean - 1) if is_known else 0.0
        return self._mass_errors[tail]

    def of_convolution(self, term: Term, grid: Grid) -> tuple[Piecewise, Integrals]:
        reach = grid.span[1] - grid.span[0]
        if term not in self._convolutions or self._convolutions[term][0].edges[-1] < reach:
            table = tabulate_kernel(term.sample_kernel, reach)
            self._convolutions[term] = table, Integrals(table, reach)
        return self._convolutions[term]

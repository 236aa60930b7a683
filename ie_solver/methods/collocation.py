"""Collocation: the equation holds at points of each panel."""

from functools import cache

import numpy as np
from scipy.special import roots_jacobi

from ie_solver.arrays import Array
from ie_solver.methods.panel_method import PanelMethod
from ie_solver.numerics import polynomials
from ie_solver.numerics.integrals import Integrals
from ie_solver.operators import Term
from ie_solver.panels.grid import Grid
from ie_solver.panels.scheme import Scheme


@cache
def _rule(count: int, modes: int, first_kind: bool) -> tuple[Array, Array]:
    """Lobatto points, which tie a panel to its neighbours however short the kernel is.

    An equation of the first kind says nothing at a panel's left edge, and takes Radau points.
    """
    if first_kind:
        places = np.append((roots_jacobi(count - 1, 1, 0)[0] + 1) / 2 if count > 1 else [], 1.0)
    elif count < min(3, modes):  # So few Lobatto points would cost a continuous u an order.
        places = polynomials.gauss(count)[0]
    else:
        places = polynomials.lobatto(count)
    return places, np.pad(polynomials.interpolation(places), ((0, modes - count), (0, 0)))


class Interpolation(Scheme):
    interpolates = True

    def rule(self, grid: Grid) -> tuple[Array, Array]:
        count = self.equation.components
        local = sum(np.abs(term.matrix(count)) for term in self.equation.terms_of("derivative", "jump"))
        first_kind = not np.all(np.sum(local * np.ones((count, count)), axis=1))
        return _rule(grid.modes - self.unused_rows, grid.modes, first_kind)

    def multiplication(self, term: Term, grid: Grid) -> Array:
        return self._tests(term, grid) @ polynomials.basis(self.rule(grid)[0], grid.modes)

    def forcing(self, grid: Grid) -> Array:
        return self.equation.sample_forcing(self._points(grid)) @ self.rule(grid)[1].T

    def convolution(self, term: Term, kernel: Integrals, grid: Grid, upward: bool) -> Array:
        offsets = (grid.widths[:, None] * self.rule(grid)[0])[..., None]
        left, right = grid.edges[:-1], grid.edges[1:]
        # Edges are subtracted first, so that a narrow panel far from 0 keeps its digits.
        gaps = (left - left[:, None])[:, None] - offsets if upward else (left[:, None] - right)[:, None] + offsets
        moments = kernel.moments(gaps, grid.widths, grid.modes)
        if not upward:
            moments *= polynomials.signs_of_modes(grid.modes)
        rows = self._tests(term, grid) @ moments.reshape(grid.panels, offsets.shape[1], -1)
        return rows.reshape(grid.panels, grid.modes, grid.panels, grid.modes)

    def _points(self, grid: Grid) -> Array:
        return grid.points(self.rule(grid)[0])

    def _tests(self, term: Term, grid: Grid) -> Array:
        return self.rule(grid)[1] * term.coefficient(self._points(grid))[:, None]


class Collocation(PanelMethod):
    scheme = Interpolation

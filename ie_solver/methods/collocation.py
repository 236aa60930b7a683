"""Piecewise polynomial collocation (see Brunner 2004): the equation holds at points of each panel."""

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
def _collocation_rule(count: int, modes: int, first_kind: bool) -> tuple[Array, Array]:
    """`count` places in [0, 1], and the matrix [mode, place] of interpolation there. Its other rows are 0.

    Lobatto points tie a panel to its neighbours, however short the kernel is. An equation of the first kind says
    nothing at a panel's left edge, and takes Radau points.
    """
    if first_kind:
        inner = (roots_jacobi(count - 1, 1, 0)[0] + 1) / 2 if count > 1 else []
        places = np.append(inner, 1.0)
    elif count < min(3, modes):  # So few Lobatto points would cost a continuous u an order.
        places, _ = polynomials.gauss(count)
    else:
        places = polynomials.lobatto(count)
    return places, np.pad(polynomials.interpolation(places), ((0, modes - count), (0, 0)))


class Interpolation(Scheme):
    """The scheme whose rows are the coefficients of the residual's interpolant. Its parameters are as for `Scheme`."""

    interpolates = True

    def rule(self, grid: Grid) -> tuple[Array, Array]:
        """The collocation places in a panel, and the matrix [mode, place] from values there to rows."""
        count = self.equation.components
        has_local_term = np.zeros(count, bool)
        for term in self.equation.terms_of("derivative", "jump"):
            has_local_term |= term.matrix(count).any(axis=1)
        first_kind = not has_local_term.all()
        return _collocation_rule(grid.modes - self.unused_rows, grid.modes, first_kind)

    def multiplication(self, term: Term, grid: Grid) -> Array:
        """The interpolant of the term's coefficient times each mode, [panel, mode, mode]."""
        places, _ = self.rule(grid)
        return self._tests(term, grid) @ polynomials.basis(places, grid.modes)

    def forcing(self, grid: Grid) -> Array:
        """The interpolant of the forcing, [component, panel, mode]."""
        places, interpolation = self.rule(grid)
        return self.equation.sample_forcing(grid.points(places)) @ interpolation.T

    def convolution(self, term: Term, kernel: Integrals, grid: Grid, upward: bool) -> Array:
        """The rows [panel, mode, panel, n] of `Scheme.convolution`, from the kernel's moments at each place."""
        places, _ = self.rule(grid)
        offsets = (grid.widths[:, None] * places)[..., None]
        left, right = grid.edges[:-1], grid.edges[1:]
        # The gaps are [panel, place, other panel]. Edges are subtracted first, so that a narrow panel far from 0
        # keeps its digits.
        if upward:
            gaps = (left - left[:, None])[:, None] - offsets
            moments = kernel.moments(gaps, grid.widths, grid.modes)
        else:
            gaps = (left[:, None] - right)[:, None] + offsets
            moments = kernel.moments(gaps, grid.widths, grid.modes)
            moments *= polynomials.signs_of_modes(grid.modes)
        rows = self._tests(term, grid) @ moments.reshape(grid.panels, len(places), -1)
        return rows.reshape(grid.panels, grid.modes, grid.panels, grid.modes)

    def _tests(self, term: Term, grid: Grid) -> Array:
        """The matrices [panel, mode, place] from values to the rows of the term's coefficient times them."""
        places, interpolation = self.rule(grid)
        return interpolation * term.coefficient(grid.points(places))[:, None]


class Collocation(PanelMethod):
    """The method `collocation`. The parameters are those of `PanelMethod`."""

    scheme = Interpolation

"""Galerkin's method, the default: on each panel the residual is orthogonal to the polynomials."""

from functools import cache
from typing import NamedTuple

import numpy as np

from ie_solver.analysis.survey import Survey
from ie_solver.arrays import Array
from ie_solver.equation import Equation
from ie_solver.methods.panel_method import PanelMethod
from ie_solver.numerics import polynomials
from ie_solver.numerics.integrals import Integrals
from ie_solver.operators import Term
from ie_solver.panels.grid import Grid
from ie_solver.panels.kernels import Kernels
from ie_solver.panels.scheme import Scheme

DATA_NODES = 24  # Gauss nodes for a surveyed piece of a coefficient times two modes.
EXTRA_NODES = 4  # Gauss nodes beyond the number of modes, for the outer integral of a kernel.


class _CompositeRule(NamedTuple):
    """Gauss rules on the pieces into which the survey's edges divide the panels."""

    points: Array  # [piece, node]
    basis: Array  # The modes of the piece's panel at the points, [piece, node, mode].
    weights: Array  # As shares of the panel's width, [piece, node].
    first_pieces: Array  # [panel]


class Projection(Scheme):
    """The scheme whose row m on a panel is (2m + 1)·∫₀¹ residual·Pₘ ds. The parameters are those of `Scheme`."""

    def __init__(self, equation: Equation, survey: Survey, kernels: Kernels) -> None:
        super().__init__(equation, survey, kernels)
        # For each term and direction, the edges of the last mesh and its double integrals.
        self._last_integrals: dict[tuple[Term, bool], tuple[Array, Array]] = {}

    def rule(self, grid: Grid) -> tuple[Array, Array]:
        """Gauss places in a panel, and the matrix [mode, place] from values there to rows."""
        return _gauss_rule(grid.modes)

    def multiplication(self, term: Term, grid: Grid) -> Array:
        """(2m + 1)·∫₀¹ coefficient·Pₘ·Pₙ ds, as [panel, m, n]."""
        if not term.factors:
            return np.tile(np.eye(grid.modes), (grid.panels, 1, 1))
        rule = self._composite_rule(grid)
        tests = _tests(rule.basis, rule.weights * term.coefficient(rule.points))
        return np.add.reduceat(tests.transpose(0, 2, 1) @ rule.basis, rule.first_pieces)

    def forcing(self, grid: Grid) -> Array:
        """The Legendre coefficients of the forcing, [component, panel, mode]."""
        rule = self._composite_rule(grid)
        tests = _tests(rule.basis, rule.weights)

        def project(values: Array) -> Array:
            by_piece = (values[:, :, None] @ tests)[:, :, 0]
            return np.add.reduceat(by_piece, rule.first_pieces, axis=1)

        values = self.equation.sample_forcing(rule.points)
        coefficients = project(values)
        # Rounded nodes leak each mode into the others, which an equation of the first kind magnifies. Projecting the
        # remainder once more removes the leak.
        panel_of_piece = np.searchsorted(rule.first_pieces, np.arange(len(rule.points)), side="right") - 1
        remainder = values - (rule.basis @ coefficients[:, panel_of_piece, :, None])[..., 0]
        return coefficients + project(remainder)

    def convolution(self, term: Term, kernel: Integrals, grid: Grid, upward: bool) -> Array:
        """The rows [panel, mode, panel, n] of `Scheme.convolution`, from exact double integrals of the kernel."""
        integrals = self._double_integrals(term, kernel, grid, upward)
        rows = integrals.transpose(0, 2, 1, 3) * polynomials.weights_of_modes(grid.modes)[:, None, None]
        if term.factors:
            flat_rows = rows.reshape(grid.panels, grid.modes, -1)
            rows = (self.multiplication(term, grid) @ flat_rows).reshape(rows.shape)
        return rows

    def _composite_rule(self, grid: Grid) -> _CompositeRule:
        survey_edges = self.survey.edges
        is_inside = (survey_edges > grid.edges[0]) & (survey_edges < grid.edges[-1])
        edges = np.union1d(grid.edges, survey_edges[is_inside])
        nodes, weights = polynomials.gauss(DATA_NODES)
        panel, start = polynomials.locate(grid.edges, edges[:-1])
        fraction = (np.diff(edges) / grid.widths[panel])[:, None]
        return _CompositeRule(
            points=polynomials.spread(edges, nodes),
            basis=polynomials.basis(start[:, None] + fraction * nodes, grid.modes),
            weights=fraction * weights,
            first_pieces=np.searchsorted(edges, grid.edges[:-1]),
        )

    def _double_integrals(self, term: Term, kernel: Integrals, grid: Grid, upward: bool) -> Array:
        """∫∫ k·Pₘ·Pₙ over each pair of panels, [panel, panel, m, n]. Pairs that the last mesh had are reused."""
        edges, modes = grid.edges, grid.modes
        nothing = (edges[:1], np.empty((0, 0, modes, modes)))
        old_edges, old_integrals = self._last_integrals.get((term, upward), nothing)
        old_index = np.searchsorted(old_edges, edges).clip(max=len(old_edges) - 1)
        is_old_edge = old_edges[old_index] == edges
        has_enough_modes = old_integrals.shape[-1] >= modes
        is_old_panel = is_old_edge[:-1] & is_old_edge[1:] & (np.diff(old_index) == 1) & has_enough_modes
        old_panels = old_index[:-1][is_old_panel]
        if is_old_panel.all():
            reused = slice(old_panels[0], old_panels[-1] + 1)
            return old_integrals[reused, reused, :modes, :modes]

        is_new_pair = np.tri(grid.panels, dtype=bool) & ~np.outer(is_old_panel, is_old_panel)
        later, earlier = np.nonzero(is_new_pair)
        gaps = edges[later] - edges[earlier + 1]
        new_integrals = kernel.pairs(gaps, grid.widths[later], grid.widths[earlier], modes)
        integrals = np.zeros((grid.panels, grid.panels, modes, modes), new_integrals.dtype)
        if len(old_panels):
            old_pairs = np.ix_(old_panels, old_panels)
            integrals[np.ix_(is_old_panel, is_old_panel)] = old_integrals[old_pairs][..., :modes, :modes]
        if upward:
            integrals[earlier, later] = new_integrals.transpose(0, 2, 1)
        else:
            integrals[later, earlier] = new_integrals
        self._last_integrals[term, upward] = edges, integrals
        return integrals


@cache
def _gauss_rule(modes: int) -> tuple[Array, Array]:
    """Gauss places, with tests that tell the modes apart exactly at the places as they are rounded."""
    places, weights = polynomials.gauss(modes + EXTRA_NODES)
    tests = _tests(polynomials.basis(places, modes), weights).T
    return places, polynomials.polished_inverse(tests, places)


def _tests(basis: Array, weights: Array) -> Array:
    """(2m + 1)·weight·Pₘ at each node, [..., node, m], which turns values into Legendre coefficients."""
    return basis * weights[..., None] * polynomials.weights_of_modes(basis.shape[-1])


class Galerkin(PanelMethod):
    """The method `galerkin`. The parameters are those of `PanelMethod`."""

    scheme = Projection

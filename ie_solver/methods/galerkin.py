"""The default method: on each panel the residual is orthogonal to the polynomials."""

from functools import cache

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

DATA_NODES = 24  # For a surveyed piece of a coefficient times two modes.
EXTRA_NODES = 4


class Projection(Scheme):
    def __init__(self, equation: Equation, survey: Survey, kernels: Kernels) -> None:
        super().__init__(equation, survey, kernels)
        self._known: dict[tuple[Term, bool], tuple[Array, Array]] = {}

    def rule(self, grid: Grid) -> tuple[Array, Array]:
        return _rule(grid.modes)

    def multiplication(self, term: Term, grid: Grid) -> Array:
        if not term.factors:
            return np.tile(np.eye(grid.modes), (grid.panels, 1, 1))
        points, modes, weights, starts = self._composite(grid)
        tests = _tests(modes, weights * term.coefficient(points))
        return np.add.reduceat(tests.transpose(0, 2, 1) @ modes, starts)

    def forcing(self, grid: Grid) -> Array:
        points, modes, weights, starts = self._composite(grid)
        values, tests = self.equation.sample_forcing(points), _tests(modes, weights)
        panel = np.searchsorted(starts, np.arange(len(points)), side="right") - 1
        rows = np.add.reduceat((values[:, :, None] @ tests)[:, :, 0], starts, axis=1)
        # Rounded nodes leak each mode into the others, which an equation of the first kind magnifies.
        rest = values - (modes @ rows[:, panel, :, None])[..., 0]
        return rows + np.add.reduceat((rest[:, :, None] @ tests)[:, :, 0], starts, axis=1)

    def convolution(self, term: Term, kernel: Integrals, grid: Grid, upward: bool) -> Array:
        blocks = self._pairs((term, upward), kernel, grid)
        rows = blocks.transpose(0, 2, 1, 3) * polynomials.weights_of_modes(grid.modes)[:, None, None]
        if term.factors:
            rows = (self.multiplication(term, grid) @ rows.reshape(grid.panels, grid.modes, -1)).reshape(rows.shape)
        return rows

    def _composite(self, grid: Grid) -> tuple[Array, Array, Array, Array]:
        """Gauss points on the panels cut at the survey's edges, the modes and weights there, and each panel's first."""
        cuts = self.survey.edges
        edges = np.union1d(grid.edges, cuts[(cuts > grid.edges[0]) & (cuts < grid.edges[-1])])
        nodes, weights = polynomials.gauss(DATA_NODES)
        panel, start = polynomials.locate(grid.edges, edges[:-1])
        share = (np.diff(edges) / grid.widths[panel])[:, None]
        modes = polynomials.basis(start[:, None] + share * nodes, grid.modes)
        return (
            polynomials.spread(edges, nodes),
            modes,
            share * weights,
            np.searchsorted(edges, grid.edges[:-1]),
        )

    def _pairs(self, key: tuple[Term, bool], kernel: Integrals, grid: Grid) -> Array:
        """The blocks [panel, panel, m, n], computed only for panels that the last mesh did not have."""
        edges, modes, upward = grid.edges, grid.modes, key[1]
        old_edges, old = self._known.get(key, (edges[:1], np.empty((0, 0, modes, modes))))
        match = np.searchsorted(old_edges, edges).clip(max=len(old_edges) - 1)
        shared = old_edges[match] == edges
        same = shared[:-1] & shared[1:] & (np.diff(match) == 1) & (old.shape[-1] >= modes)
        kept = match[:-1][same]
        if same.all():
            return old[kept[0] : kept[-1] + 1, kept[0] : kept[-1] + 1, :modes, :modes]
        later, earlier = np.nonzero(np.tri(grid.panels, dtype=bool) & ~np.outer(same, same))
        fresh = kernel.pairs(edges[later] - edges[earlier + 1], grid.widths[later], grid.widths[earlier], modes)
        blocks = np.zeros((grid.panels, grid.panels, modes, modes), fresh.dtype)
        if len(kept):
            blocks[np.ix_(same, same)] = old[np.ix_(kept, kept)][..., :modes, :modes]
        if upward:
            blocks[earlier, later] = fresh.transpose(0, 2, 1)
        else:
            blocks[later, earlier] = fresh
        self._known[key] = edges, blocks
        return blocks


@cache
def _rule(count: int) -> tuple[Array, Array]:
    """Gauss places, with tests that tell the modes apart exactly at the places as they are rounded."""
    places, weights = polynomials.gauss(count + EXTRA_NODES)
    return places, polynomials.polished_inverse(_tests(polynomials.basis(places, count), weights).T, places)


def _tests(modes: Array, weights: Array) -> Array:
    return modes * weights[..., None] * polynomials.weights_of_modes(modes.shape[-1])


class Galerkin(PanelMethod):
    scheme = Projection

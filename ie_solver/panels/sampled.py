"""Volterra and Fredholm terms at points of each panel, by Gauss quadrature in t."""

from functools import cache

import numpy as np

from ie_solver.arrays import Array
from ie_solver.errors import EquationError
from ie_solver.numerics import polynomials
from ie_solver.operators import Term
from ie_solver.panels.grid import Grid

NODES = 30  # The same for every degree, so that the coarse and the fine system differ in nothing else.
NEAR_END = 1e-7


@cache
def _rule() -> tuple[Array, Array]:
    """Nodes, and as rows the Gauss weights and a null rule that shows what they miss.

    Two more nodes beside the ends let the null rule see a narrow peak on the diagonal.
    """
    nodes, weights = polynomials.gauss(NODES)
    nodes = np.concatenate([[NEAR_END], nodes, [1 - NEAR_END]])
    top = polynomials.interpolation(nodes)[-2:]
    return nodes, np.array([np.pad(weights, 1), top[0] + 0.7 * top[1]])


def integrate(term: Term, grid: Grid, places: Array, tests: Array) -> tuple[Array, Array]:
    """The term's matrix and its defect. `tests` [mode, place] turn values at the places of a panel into rows."""
    nodes, weights = _rule()
    sources, targets = polynomials.spread(grid.edges, nodes), grid.points(places)
    integrals = weights[..., None] * polynomials.basis(nodes, grid.modes)
    factors = term.coefficient(targets)
    diagonal = _diagonal(term, grid, places, targets)
    rows = []
    for panel, points in enumerate(targets):
        others = np.arange(panel if term.kind == "volterra" else grid.panels)
        others = others[others != panel]
        blocks = diagonal[:, panel, :, None] * (np.arange(grid.panels) == panel)[:, None]
        if len(others):
            kernel = term.sample_kernel(points[:, None, None], sources[others]) * grid.widths[others, None]
            blocks = blocks.astype(np.result_type(blocks, kernel), copy=False)
            blocks[:, :, others] = kernel @ integrals[:, None]
        rows.append((tests * factors[panel]) @ blocks.reshape(2, len(places), -1))
    matrix, defect = np.pad(np.concatenate(rows, axis=1), ((0, 0), (0, 0), (0, 2)))
    return matrix, defect


def _diagonal(term: Term, grid: Grid, places: Array, targets: Array) -> Array:
    """Each panel's integral over itself, split at t = x: [rule, panel, place, mode]."""
    nodes, weights = _rule()
    total: Array = np.zeros(1)
    for start, share in [(0 * places, places), (places, 1 - places)][: 1 if term.kind == "volterra" else 2]:
        inner = start[:, None] + share[:, None] * nodes
        sources = grid.edges[:-1, None, None] + grid.widths[:, None, None] * inner
        # Rounding must not carry t across the diagonal.
        sources = (np.maximum if start.any() else np.minimum)(sources, targets[..., None])
        kernel = _beside_diagonal(term, targets[..., None], sources) * (grid.widths[:, None] * share)[..., None]
        total = (
            total + ((weights[:, None, None] * kernel)[..., None, :] @ polynomials.basis(inner, grid.modes))[..., 0, :]
        )
    return total


def _beside_diagonal(term: Term, targets: Array, sources: Array) -> Array:
    try:
        return term.sample_kernel(targets, sources)
    except EquationError as error:
        if "inf" not in str(error):
            raise
        raise EquationError(f"{error} Give a kernel that is singular at t = x as a Convolution.") from None

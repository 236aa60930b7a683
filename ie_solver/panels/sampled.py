"""Volterra and Fredholm terms ∫ k(x, t) u(t) dt at points x of each panel, by Gauss quadrature in t."""

from functools import cache

import numpy as np

from ie_solver.arrays import Array
from ie_solver.errors import EquationError
from ie_solver.numerics import polynomials
from ie_solver.operators import Term
from ie_solver.panels.grid import Grid

NODES = 30  # The same for every degree, so that the coarse and the fine system differ in nothing else.
NEAR_END = 1e-7  # Two more nodes this close to the ends let the null rule see a narrow peak on the diagonal.
ODD_MODE_WEIGHT = 0.7  # The null rule mixes an even and an odd mode, so that no symmetry hides from it.


@cache
def _rules() -> tuple[Array, Array]:
    """The nodes, and weights [rule, node]: those of Gauss, and a null rule that shows what they miss."""
    gauss_nodes, gauss_weights = polynomials.gauss(NODES)
    nodes = np.concatenate([[NEAR_END], gauss_nodes, [1 - NEAR_END]])
    even_mode, odd_mode = polynomials.interpolation(nodes)[-2:]
    null_rule = even_mode + ODD_MODE_WEIGHT * odd_mode
    return nodes, np.array([np.pad(gauss_weights, 1), null_rule])


def integrate(term: Term, grid: Grid, places: Array, tests: Array) -> tuple[Array, Array]:
    """The matrix of an integral term, and the defect of its quadrature.

    Parameters
    ----------
    term : Term
        A Volterra or Fredholm term.
    grid : Grid
        The mesh.
    places : ndarray [place]
        Where x is sampled in each panel, in [0, 1].
    tests : ndarray [mode, place]
        The matrix from values at these places to a panel's rows.

    Returns
    -------
    matrix, defect : ndarray [row, length]
        The term under the Gauss rule, and under the null rule.
    """
    nodes, weights = _rules()
    t = polynomials.spread(grid.edges, nodes)
    x = grid.points(places)
    weighted_modes = weights[..., None] * polynomials.basis(nodes, grid.modes)  # [rule, node, mode]
    coefficient = term.coefficient(x)
    own_integrals = _own_panel_integrals(term, grid, places, x)
    rows = []
    for panel, points in enumerate(x):
        others = np.arange(panel if term.kind == "volterra" else grid.panels)
        others = others[others != panel]
        is_own = np.arange(grid.panels) == panel
        integrals = own_integrals[:, panel, :, None] * is_own[:, None]  # [rule, place, panel, mode]
        if len(others):
            kernel = term.sample_kernel(points[:, None, None], t[others]) * grid.widths[others, None]
            integrals = integrals.astype(np.result_type(integrals, kernel), copy=False)
            integrals[:, :, others] = kernel @ weighted_modes[:, None]
        rows.append((tests * coefficient[panel]) @ integrals.reshape(2, len(places), -1))
    matrix, defect = np.pad(np.concatenate(rows, axis=1), ((0, 0), (0, 0), (0, 2)))  # The far values play no part.
    return matrix, defect


def _own_panel_integrals(term: Term, grid: Grid, places: Array, x: Array) -> Array:
    """The integrals [rule, panel, place, mode] over the panel of x itself, split at t = x, where k may have a kink."""
    nodes, weights = _rules()
    pieces = [(0 * places, places)]  # The start and the length of each piece, within [0, 1].
    if term.kind != "volterra":
        pieces.append((places, 1 - places))
    total: Array = np.zeros(1)
    for start, length in pieces:
        piece_nodes = start[:, None] + length[:, None] * nodes
        t = grid.edges[:-1, None, None] + grid.widths[:, None, None] * piece_nodes
        # Rounding must not carry t across the diagonal.
        t = np.maximum(t, x[..., None]) if start.any() else np.minimum(t, x[..., None])
        kernel = _sample_beside_diagonal(term, x[..., None], t) * (grid.widths[:, None] * length)[..., None]
        weighted_kernel = (weights[:, None, None] * kernel)[..., None, :]
        total = total + (weighted_kernel @ polynomials.basis(piece_nodes, grid.modes))[..., 0, :]
    return total


def _sample_beside_diagonal(term: Term, x: Array, t: Array) -> Array:
    """k(x, t), with advice in the error if it is infinite."""
    try:
        return term.sample_kernel(x, t)
    except EquationError as error:
        if "inf" not in str(error):
            raise
        raise EquationError(f"{error} Give a kernel that is singular at t = x as a Convolution.") from None

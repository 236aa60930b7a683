"""Legendre polynomials and quadrature rules, all on [0, 1]."""

from functools import cache

import numpy as np
from numpy.polynomial import legendre
from scipy.special import eval_legendre

from ie_solver.arrays import Array
from ie_solver.numerics.precision import decimals, many_digits

FEW_POINTS = 120  # Up to here scipy's loop beats numpy's recurrence, whose every step has an overhead.


def basis(points: Array, size: int) -> Array:
    """P₀ … P_(size−1) at the points, along a new last axis."""
    if 0 < points.size <= FEW_POINTS and points.dtype == float:
        return eval_legendre(np.arange(size), 2 * points.reshape(*points.shape or (1,), 1) - 1)
    return legendre.legvander(2 * points - 1, size - 1)


def precise_basis(points: Array, size: int) -> Array:
    """As `basis`, for points that are `decimals`."""
    places = 2 * points - 1
    modes = [0 * places + 1, places]
    for degree in range(2, size):
        modes.append((modes[-1] * places * (2 * degree - 1) - modes[-2] * (degree - 1)) / degree)
    return np.stack(modes[:size], axis=-1)


@cache
def weights_of_modes(size: int) -> Array:
    """2n + 1, which turns a moment ∫ f Pₙ into the coefficient of Pₙ."""
    return 2.0 * np.arange(size) + 1


@cache
def signs_of_modes(size: int) -> Array:
    """Pₙ(0) = (−1)ⁿ, which also mirrors a polynomial."""
    return 1.0 - 2 * (np.arange(size) % 2)


@cache
def gauss(count: int) -> tuple[Array, Array]:
    """Gauss nodes and weights, polished in extended precision: a small loading magnifies their last bit."""
    with many_digits():
        nodes = decimals((legendre.leggauss(count)[0] + 1) / 2)
        for _ in range(2):
            below, top = precise_basis(nodes, count + 1).T[-2:]
            slope = count * (below - (2 * nodes - 1) * top) / (2 * nodes * (1 - nodes))
            nodes = nodes - top / slope
        return nodes.astype(float), (1 / (nodes * (1 - nodes) * slope**2)).astype(float)


@cache
def lobatto(count: int) -> Array:
    """Gauss-Lobatto nodes, which include both ends."""
    inner = legendre.Legendre.basis(count - 1).deriv().roots().real
    return (np.concatenate([[-1], (inner - inner[::-1]) / 2, [1]]) + 1) / 2


def interpolation(nodes: Array) -> Array:
    """The matrix [mode, node] from values at the nodes to Legendre coefficients."""
    return polished_inverse(np.linalg.inv(basis(nodes, len(nodes))), nodes)


def polished_inverse(inverse: Array, nodes: Array) -> Array:
    """A left inverse [mode, node] of the basis at the nodes, made right to its last bit by one step of Newton's."""
    with many_digits():
        identity = decimals(np.eye(len(inverse)))
        defect = identity - decimals(inverse) @ precise_basis(decimals(nodes), len(inverse))
    return inverse + defect.astype(float) @ inverse


@cache
def differentiation(size: int) -> Array:
    """The matrix from a polynomial's Legendre coefficients to its derivative's."""
    row, column = np.indices((size, size))
    return np.where((column > row) & ((column - row) % 2 == 1), 2.0 * (2 * row + 1), 0.0)


@cache
def samples(size: int) -> Array:
    """The matrix [mode, place] from coefficients to values at enough places to show a polynomial's size."""
    return basis(np.linspace(0, 1, 9), size).T


def spread(edges: Array, nodes: Array) -> Array:
    """The nodes placed on each panel, [panel, node]."""
    return edges[:-1, None] + np.diff(edges)[:, None] * nodes


def locate(edges: Array, points: Array) -> tuple[Array, Array]:
    """Each point's panel and its place in it. A point on an edge belongs to the panel on its right."""
    panel = edges[1:-1].searchsorted(points, side="right")
    return panel, (points - edges[panel]) / (edges[panel + 1] - edges[panel])

"""Legendre polynomials and quadrature rules, all on [0, 1].

Pₙ is the shifted Legendre polynomial of degree n, also called mode n. Pₙ(1) = 1, and ∫₀¹ Pₙ² = 1/(2n + 1).
The functions that are cached share their arrays among all callers, who must not change them.
"""

from functools import cache

import numpy as np
from numpy.polynomial import legendre
from scipy.special import eval_legendre

from ie_solver.arrays import Array
from ie_solver.numerics.precision import decimals, many_digits

FEW_POINTS = 120  # Up to here scipy's loop beats numpy's recurrence, whose every step has an overhead.
NEWTON_STEPS = 2  # On Gauss nodes that are good to rounding. The weights use the slope of the second.
SAMPLE_POINTS = 9  # Enough to show roughly how large a polynomial gets.


def basis(points: Array, size: int) -> Array:
    """P₀, …, P_(size − 1) at the points, along a new last axis. A point with no axes counts as an array of one."""
    standard_points = 2 * np.atleast_1d(points) - 1  # On [−1, 1].
    if 0 < points.size <= FEW_POINTS and points.dtype == float:
        return eval_legendre(np.arange(size), standard_points[..., None])
    return legendre.legvander(standard_points, size - 1)


def precise_basis(points: Array, size: int) -> Array:
    """As `basis`, for points that are `decimals`, by Bonnet's recurrence."""
    standard_points = 2 * points - 1
    modes = [0 * standard_points + 1, standard_points]
    for n in range(2, size):
        modes.append((modes[n - 1] * standard_points * (2 * n - 1) - modes[n - 2] * (n - 1)) / n)
    return np.stack(modes[:size], axis=-1)


@cache
def weights_of_modes(size: int) -> Array:
    """2n + 1 for n < size, which turns a moment ∫₀¹ f·Pₙ into the coefficient of Pₙ in f."""
    return 2.0 * np.arange(size) + 1


@cache
def signs_of_modes(size: int) -> Array:
    """Pₙ(0) = (−1)ⁿ for n < size. These signs also mirror a polynomial, since Pₙ(1 − x) = (−1)ⁿ·Pₙ(x)."""
    return 1.0 - 2 * (np.arange(size) % 2)


@cache
def gauss(count: int) -> tuple[Array, Array]:
    """The Gauss-Legendre rule, which is exact up to degree 2·count − 1.

    The nodes are polished by Newton's method in extended precision, because a nearly singular equation magnifies the
    last bit of the rule.

    Parameters
    ----------
    count : int
        The number n of nodes.

    Returns
    -------
    nodes : ndarray
        The zeros x of Pₙ, in increasing order.
    weights : ndarray
        1/(x(1 − x)·Pₙ′(x)²), which sum to 1.
    """
    standard_nodes, _ = legendre.leggauss(count)
    with many_digits():
        nodes = decimals((standard_nodes + 1) / 2)
        for _ in range(NEWTON_STEPS):
            previous_mode, mode = precise_basis(nodes, count + 1).T[-2:]
            slope = count * (previous_mode - (2 * nodes - 1) * mode) / (2 * nodes * (1 - nodes))
            nodes = nodes - mode / slope
        weights = 1 / (nodes * (1 - nodes) * slope**2)
        return nodes.astype(float), weights.astype(float)


@cache
def lobatto(count: int) -> Array:
    """The `count` Gauss-Lobatto nodes in increasing order: 0, the zeros of P′_(count − 1), and 1."""
    zeros = legendre.Legendre.basis(count - 1).deriv().roots().real
    symmetric_zeros = (zeros - zeros[::-1]) / 2
    standard_nodes = np.concatenate([[-1], symmetric_zeros, [1]])
    return (standard_nodes + 1) / 2


def interpolation(nodes: Array) -> Array:
    """The matrix [mode, node] that takes values at the nodes to the Legendre coefficients of their interpolant."""
    vandermonde = basis(nodes, len(nodes))
    return polished_inverse(np.linalg.inv(vandermonde), nodes)


def polished_inverse(inverse: Array, nodes: Array) -> Array:
    """Make a left inverse X of the basis V at the nodes right to its last bit.

    It takes one Newton-Schulz step, X + (I − XV)·X, with the residual I − XV in extended precision.

    Parameters
    ----------
    inverse : ndarray
        X, as [mode, node]. It is right but for rounding.
    nodes : ndarray
        The nodes. There may be more of them than modes.

    Returns
    -------
    ndarray
        The improved X.
    """
    size = len(inverse)
    with many_digits():
        vandermonde = precise_basis(decimals(nodes), size)
        residual = decimals(np.eye(size)) - decimals(inverse) @ vandermonde
    return inverse + residual.astype(float) @ inverse


@cache
def differentiation(size: int) -> Array:
    """The square matrix that takes a polynomial's Legendre coefficients to those of its derivative.

    Pₙ′ = Σ 2(2m + 1)·Pₘ, over the m < n for which n − m is odd.
    """
    m, n = np.indices((size, size))
    occurs = (m < n) & ((n - m) % 2 == 1)
    return np.where(occurs, 2.0 * (2 * m + 1), 0.0)


@cache
def samples(size: int) -> Array:
    """The matrix [mode, point] that takes Legendre coefficients to the values at a few equally spaced points."""
    return basis(np.linspace(0, 1, SAMPLE_POINTS), size).T


def spread(edges: Array, nodes: Array) -> Array:
    """The nodes of [0, 1] mapped onto each panel between the edges, as [panel, node]."""
    return edges[:-1, None] + np.diff(edges)[:, None] * nodes


def locate(edges: Array, points: Array) -> tuple[Array, Array]:
    """Find each point's panel, and its local coordinate there.

    Parameters
    ----------
    edges : ndarray
        The panels' edges, in increasing order.
    points : ndarray
        In any shape.

    Returns
    -------
    panel : ndarray of int
        A point on an inner edge belongs to the panel on its right, and a point outside to the nearest panel.
    coordinate : ndarray
        0 at the panel's left edge, and 1 at its right. It is outside [0, 1] for a point outside the edges.
    """
    panel = edges[1:-1].searchsorted(points, side="right")
    left = edges[panel]
    coordinate = (points - left) / (edges[panel + 1] - left)
    return panel, coordinate

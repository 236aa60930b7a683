"""The moment generating function from the table of a tail, by Gauss's rule and by Filon-type weights."""

import math
from typing import Any

import numpy as np
from scipy import special

from ie_solver.arrays import Array
from ie_solver.laws.tails import Tail
from ie_solver.numerics import polynomials
from problems.distributions.transforms.base import ROUNDING, Transform, TransformValue
from problems.distributions.transforms.far_tail import FarTail

NODES = 24  # Exact for a table's piece times y, with degrees to spare for the exponential.
STEP_NODES = 2  # Exact for a constant piece times y.
# Where |r|·width is larger, Gauss's rule with those nodes does not resolve exp(ry), which is then integrated exactly.
MAX_GAUSS_SPAN = 8.0
MAX_STEP_GAUSS_SPAN = 1e-4
NEGLIGIBLE_EXPONENT = -80.0  # exp of this is lost beside the start of the integral.
MAX_BESSEL_ARGUMENT = 1e8  # scipy's Bessel function gives up beyond this.


def tail_transform(tail: Tail, far_tail: FarTail | None) -> Transform:
    """Find the transform of Y₊ from the table of P(Y > y).

    With Iₖ = ∫ yᵏ·exp(ry)·P(Y > y) dy over y > 0, M(r) − 1 = r·I₀ and M′(r) = I₀ + r·I₁.

    Parameters
    ----------
    tail : Tail
        The table.
    far_tail : FarTail or None
        The continuation, if the law goes on past its table.

    Returns
    -------
    Transform
    """
    table = tail.table
    pieces = far_tail.trusted_pieces if far_tail else len(table.edges) - 1
    edges = table.edges[: pieces + 1]
    coefficients = table.coefficients[:pieces]
    nodes, _ = polynomials.gauss(STEP_NODES if tail.is_stepwise else NODES)
    all_points = polynomials.spread(edges, nodes)  # [piece, node]
    heights = coefficients @ polynomials.basis(nodes, coefficients.shape[1]).T  # [piece, node]
    table_errors = table.misfit[:pieces] + tail.bias * coefficients[:, 0]  # [piece]

    def evaluate(r: Any) -> TransformValue:
        if not r:
            return TransformValue(0.0, tail.mean, 0.0, (ROUNDING + tail.uncertainty) * tail.mean)
        count = min(pieces, int(np.count_nonzero(r.real * edges > NEGLIGIBLE_EXPONENT)))
        points = all_points[:count]
        weights = _exponential_weights(r, edges[: count + 1], len(nodes))
        terms = weights * heights[:count]

        # An exponential magnifies the rounding of its exponent: at the piece's larger end, and within the piece.
        larger_ends = edges[1 : count + 1] if r.real > 0 else edges[:count]
        condition = 2 + abs(r) * larger_ends + np.minimum(abs(r) * points[:, -1], MAX_GAUSS_SPAN)
        term_errors = ROUNDING * np.abs(terms) * condition[:, None]
        term_errors += np.abs(weights) * table_errors[:count, None]

        sums = np.array([terms.sum(), (terms * points).sum(), term_errors.sum(), (term_errors * points).sum()])
        if far_tail:
            sums = sums + far_tail.integrals(r)
        integral, weighted_integral = sums[:2]
        integral_error, weighted_error = sums[2:].real
        return TransformValue(
            mgf_minus_one=r * integral,
            slope=integral + r * weighted_integral,
            error=abs(r) * integral_error,
            slope_error=integral_error + abs(r) * weighted_error,
        )

    if far_tail and far_tail.top == math.inf:
        return Transform(evaluate, abscissa=far_tail.decay)
    return Transform(evaluate)


def _exponential_weights(r: Any, edges: Array, count: int) -> Array:
    """Weights [piece, node] at `count` Gauss nodes that integrate a polynomial times exp(ry)."""
    nodes, gauss_weights = polynomials.gauss(count)
    widths = np.diff(edges)[:, None]
    exponentials = np.exp(r * polynomials.spread(edges, nodes))
    max_span = MAX_GAUSS_SPAN if count == NODES else MAX_STEP_GAUSS_SPAN
    is_wide = abs(r) * widths[:, 0] > max_span
    if is_wide.any():  # There the exponential gives way to its projection on the polynomials.
        larger_ends = edges[1:] if r.real > 0 else edges[:-1]
        moments = _scaled_legendre_moments(r, widths[is_wide], count)
        to_nodes = polynomials.basis(nodes, count) * polynomials.weights_of_modes(count)
        exponentials[is_wide] = np.exp(r * larger_ends[is_wide, None]) * (moments @ to_nodes.T)
    return exponentials * gauss_weights * widths


def _scaled_legendre_moments(r: Any, widths: Array, count: int) -> Array:
    """∫₀¹ Pₙ(2s − 1)·exp(zs) ds over the larger end of exp(zs), as [piece, n], for z = r·width and `widths` [piece, 1].

    The integral is exp(z/2)·iₙ(z/2), where iₙ is the modified spherical Bessel function.
    """
    orders = np.arange(count)
    sign = 1 if r.real > 0 else -1
    half = sign * r * widths / 2
    by_bessel = np.sqrt(np.pi / 2 / half) * special.ive(orders + 0.5, half) * np.exp(half.real - half)
    # For a huge argument, two terms of the integration by parts at each end are enough.
    second_term = orders * (orders + 1) / (2 * half)
    smaller_end = polynomials.signs_of_modes(count) * np.exp(-2 * half)
    by_parts = (1 - second_term - smaller_end * (1 + second_term)) / (2 * half)
    return np.where(np.abs(half) < MAX_BESSEL_ARGUMENT, by_bessel, by_parts) * float(sign) ** orders

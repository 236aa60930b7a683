"""Weighted sums of the resolvents (κ − δ)⁻¹, for many matrices κ and many equally spaced δ on a vertical line.

This is a tree code. If the eigenvalues of κ are far from a segment of the line, the resolvent is a polynomial along
that segment up to rounding, and a few Chebyshev points, the proxies, stand in for all its δ. Other segments are halved.
So the cost for each κ grows with the logarithm of the number of δ.
"""

from functools import lru_cache

import numpy as np

from ie_solver.arrays import Array

PROXIES = 24
PROXY_NODES = -np.cos(np.pi * (np.arange(PROXIES) + 0.5) / PROXIES)
FAR_FIELD = 2.6  # In half-lengths of a segment, from its middle. There the interpolation error is 5⁻²⁴, or rounding.
LEAF_SIZE = 3 * PROXIES  # A segment of up to this many δ is not halved.
CHUNK = 2**16  # Entries of resolvents that are held at once.


def resolvent_sums(symbols: Array, discounts: Array, weights: Array) -> Array:
    """The sums Σ weights[δ, j]·(κ − δ)⁻¹ over the discounts δ.

    Parameters
    ----------
    symbols : ndarray
        The matrices κ, [point, state, state].
    discounts : ndarray
        Equally spaced along a vertical line, [discount].
    weights : ndarray
        [discount, j].

    Returns
    -------
    ndarray
        [point, state, state, j].
    """
    sums = np.zeros((*symbols.shape, weights.shape[1]), complex)
    all_points = np.arange(len(symbols))
    if len(discounts) <= PROXIES:
        _add_directly(sums, all_points, symbols, discounts, weights)
        return sums

    eigenvalues = symbols[:, 0] if symbols.shape[1] == 1 else np.linalg.eigvals(symbols)
    pending = [(all_points, discounts, weights)]
    while pending:
        points, segment, segment_weights = pending.pop()
        middle = (segment[-1] + segment[0]) / 2
        half_length = (segment[-1] - segment[0]) / 2
        is_far = np.abs(eigenvalues[points] - middle).min(axis=1) > FAR_FIELD * abs(half_length)
        if is_far.any():
            proxies = middle + half_length * PROXY_NODES
            proxy_weights = _to_proxies(len(segment)) @ segment_weights
            _add_directly(sums, points[is_far], symbols, proxies, proxy_weights)

        near_points = points[~is_far]
        if len(segment) <= LEAF_SIZE or not len(near_points):
            _add_directly(sums, near_points, symbols, segment, segment_weights)
        else:
            half = len(segment) // 2
            pending.append((near_points, segment[:half], segment_weights[:half]))
            pending.append((near_points, segment[half:], segment_weights[half:]))
    return sums


def resolvents_of(symbols: Array, discounts: Array) -> Array:
    """(κ − δ)⁻¹ as [point, state, state, discount], for the matrices κ [point, state, state]."""
    states = symbols.shape[1]
    if states == 1:
        return np.reciprocal(symbols[..., None] - discounts)
    # A generator's diagonal dominates its rows. Transposed, it needs no pivoting, and a slow state keeps its digits.
    shifted = symbols.swapaxes(1, 2)[:, None] - discounts[:, None, None] * np.eye(states)
    return np.linalg.inv(shifted).transpose(0, 3, 2, 1)


def _add_directly(sums: Array, points: Array, symbols: Array, discounts: Array, weights: Array) -> None:
    """Add the terms of these discounts to the sums of the points with these indices."""
    states = symbols.shape[1]
    chunk_size = max(1, CHUNK // (len(discounts) * states**2))
    for first in range(0, len(points), chunk_size):
        chunk = points[first : first + chunk_size]
        resolvents = resolvents_of(symbols[chunk], discounts).reshape(-1, len(discounts))
        sums[chunk] += (resolvents @ weights).reshape(len(chunk), states, states, -1)


@lru_cache(maxsize=32)
def _to_proxies(count: int) -> Array:
    """The Lagrange polynomials of PROXY_NODES at `count` equally spaced points, [proxy, point], in barycentric form."""
    barycentric = (-1.0) ** np.arange(PROXIES) * np.sqrt(1 - PROXY_NODES**2)
    terms = barycentric[:, None] / (np.linspace(-1, 1, count) - PROXY_NODES[:, None])
    return terms / terms.sum(axis=0)

"""Weighted sums of the resolvents (κ − δ)⁻¹, for many matrices κ and many equally spaced δ on a vertical line.

A tree code: seen from a κ whose eigenvalues are far from a run of δ, the resolvent is a polynomial along that run, and
a few Chebyshev points stand in for it. The cost for each κ goes with the logarithm of the number of δ.
"""

from functools import lru_cache

import numpy as np

from ie_solver.arrays import Array

PROXIES = 24
FAR = 2.6  # In half-lengths of a run, from its middle. There the polynomial's error is 5⁻²⁴, which is rounding.
LEAF = 3 * PROXIES  # A run of up to so many δ is not split.
CHUNK = 2**16  # Entries of resolvents that are held at once.
PLACES = -np.cos(np.pi * (np.arange(PROXIES) + 0.5) / PROXIES)


def resolvent_sums(symbols: Array, discounts: Array, weights: Array) -> Array:
    """Σ weights[δ, j]·(κ − δ)⁻¹ as [point, state, state, j], for the matrices `symbols` [point, state, state]."""
    sums = np.zeros((*symbols.shape, weights.shape[1]), complex)
    if len(discounts) <= PROXIES:
        _add(sums, np.arange(len(symbols)), symbols, discounts, weights)
        return sums
    spectra = symbols[:, 0] if symbols.shape[1] == 1 else np.linalg.eigvals(symbols)
    pending = [(np.arange(len(symbols)), discounts, weights)]
    while pending:
        members, run, run_weights = pending.pop()
        middle, half = (run[-1] + run[0]) / 2, (run[-1] - run[0]) / 2
        is_far = np.abs(spectra[members] - middle).min(axis=1) > FAR * abs(half)
        if is_far.any():
            _add(sums, members[is_far], symbols, middle + half * PLACES, _to_proxies(len(run)) @ run_weights)
        near = members[~is_far]
        if len(run) <= LEAF or not len(near):
            _add(sums, near, symbols, run, run_weights)
        else:
            pending += [
                (near, run[part], run_weights[part]) for part in (slice(len(run) // 2), slice(len(run) // 2, None))
            ]
    return sums


def _add(sums: Array, members: Array, symbols: Array, discounts: Array, weights: Array) -> None:
    states = symbols.shape[1]
    step = max(1, CHUNK // (len(discounts) * states**2))
    for first in range(0, len(members), step):
        chunk = members[first : first + step]
        resolvents = resolvents_of(symbols[chunk], discounts)
        sums[chunk] += (resolvents.reshape(-1, len(discounts)) @ weights).reshape(len(chunk), states, states, -1)


def resolvents_of(symbols: Array, discounts: Array) -> Array:
    """(κ − δ)⁻¹ as [point, state, state, δ]."""
    states = symbols.shape[1]
    if states == 1:
        return np.reciprocal(symbols[..., None] - discounts)
    # A generator's diagonal dominates its rows. Transposed, it needs no pivoting, and a slow state keeps its digits.
    shifted = symbols.swapaxes(1, 2)[:, None] - discounts[:, None, None] * np.eye(states)
    return np.linalg.inv(shifted).transpose(0, 3, 2, 1)


@lru_cache(maxsize=32)
def _to_proxies(count: int) -> Array:
    """The Lagrange polynomials of PLACES at so many equally spaced points, [proxy, point], in barycentric form."""
    barycentric = (-1.0) ** np.arange(PROXIES) * np.sqrt(1 - PLACES**2)
    shares = barycentric[:, None] / (np.linspace(-1, 1, count) - PLACES[:, None])
    return shares / shares.sum(axis=0)

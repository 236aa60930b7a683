"""Exact integrals of a tabulated kernel k(y), which is 0 beyond its table, against polynomials."""

from collections.abc import Callable
from functools import cache

import numpy as np

from ie_solver.arrays import Array
from ie_solver.numerics import compiled, polynomials
from ie_solver.numerics.piecewise import Piecewise, steps
from ie_solver.numerics.precision import decimals, many_digits

MAX_DEGREE = compiled.MODES - 1
MAX_LEAVES = 2**14  # Bounds the tree's memory for a million atoms.


class Integrals:
    """The integrals of one kernel, for arguments up to `reach`."""

    def __init__(self, table: Piecewise, reach: float) -> None:
        pieces = min(len(table.edges) - 1, int(table.edges.searchsorted(reach)) + 1)
        self.reach = np.inf if pieces == len(table.edges) - 1 else reach
        group = max(2, -(-pieces // MAX_LEAVES))
        leaves = 1 << (-(-pieces // group) - 1).bit_length()
        coefficients = table.coefficients[:pieces]
        self._trees = []
        for part in (coefficients.real, coefficients.imag) if np.iscomplexobj(coefficients) else (coefficients,):
            rules = np.zeros((2 * leaves, compiled.RULE))
            self._trees.append((table.edges[: pieces + 1].copy(), part.copy(), rules, group))
            compiled.fill_tree(self._trees[-1])

    def moments(self, starts: Array, lengths: Array, size: int) -> Array:
        """∫₀¹ k(start + length·s) Pₙ(s) ds for n < size, along a new last axis."""
        if starts.shape != lengths.shape:
            starts, lengths = np.broadcast_arrays(starts, lengths)
        return self._filled(compiled.fill_moments, (size,), _flat(starts), _flat(lengths)).reshape(*starts.shape, size)

    def pairs(self, gaps: Array, targets: Array, sources: Array, size: int) -> Array:
        """The mean of k(x − z) Pₘ(x) Pₙ(z) over pairs of panels, [pair, m, n].

        `targets` and `sources` are the widths of the panels of x and z, and `gaps` the least x − z.
        """
        return self._filled(compiled.fill_pairs, (size, size), gaps, targets, sources, _overlap())

    def _filled(self, fill: Callable[..., None], shape: tuple[int, ...], *arguments: Array) -> Array:
        """What a kernel adds to zeros of the shape, for each entry of its first argument."""
        parts = []
        for tree in self._trees:
            parts.append(np.zeros((len(arguments[0]), *shape)))
            fill(tree, *arguments, parts[-1])
        return parts[0] if len(parts) == 1 else parts[0] + 1j * parts[1]


def correlation(first: Piecewise, second: Piecewise, shifts: Array) -> Array:
    """∫ first(t + shift) second(t) dt for real tables."""
    out = np.empty(shifts.shape)
    tables = (np.ascontiguousarray(part) for table in (first, second) for part in (table.edges, table.coefficients))
    compiled.fill_correlation(*tables, _flat(shifts), out.reshape(-1))
    return out


def _flat(array: Array) -> Array:
    """A copy of the one type that the kernels are compiled for."""
    return array.astype(float, order="C").reshape(-1)


@cache
def _overlap() -> Array:
    """∫₀ʸ Pₘ(s) Pₙ(1 − y + s) ds = y·Σₖ overlap[0, k, m, n] Pₖ(y) = Σₖ overlap[1, k, m, n] Pₖ(y).

    The first form keeps its digits where the kernel is short, and two panels hardly overlap.
    """
    modes = compiled.MODES
    with many_digits():  # The recurrences lose a dozen digits.
        # The convolutions Pₘ ∗ Pₙ as [k, m], from ∫Pₙ = (Pₙ₊₁ − Pₙ₋₁)/(4n + 2) (Hale and Townsend 2014).
        convolutions = [_integrated(decimals(np.eye(compiled.RULE, modes)))]
        convolutions.append(2 * _integrated(convolutions[0]) - convolutions[0])
        for n in range(1, modes - 1):
            convolutions.append(convolutions[n - 1] + (4 * n + 2) * _integrated(convolutions[n]))
        whole = np.stack(convolutions, axis=-1)
        overlap = np.array([_divided_by_place(whole), whole], float) * polynomials.signs_of_modes(modes)
    return np.where(np.abs(overlap) < 1e-14, 0.0, overlap)  # The entries are 0, or rational numbers far from it.


def _integrated(series: Array) -> Array:
    """The integral from 0 of Legendre series along the first axis, whose last mode is 0."""
    shares = series / (4 * np.arange(len(series), dtype=object)[:, None] + 2)
    integral = np.concatenate([shares[:1], shares[:-1]])
    integral[:-1] -= shares[1:]
    return integral


def _divided_by_place(series: Array) -> Array:
    """Legendre series in y that vanish at 0, over y. It undoes y·Pₖ = Pₖ/2 + ((k + 1)·Pₖ₊₁ + k·Pₖ₋₁)/(4k + 2)."""
    quotient = np.concatenate([0 * series, 0 * series[:1]])
    for k in range(len(series) - 1, 0, -1):
        quotient[k - 1] = (series[k] - quotient[k] / 2 - quotient[k + 1] * (k + 1) / (4 * k + 6)) * (4 * k - 2) / k
    return quotient[:-1]


def load_kernels() -> None:
    """Compile the kernels that every solve needs, or read them from the cache."""
    integrals, one = Integrals(steps(np.array([0.0, 1.0]), np.ones(1)), 1.0), np.ones(1)
    integrals.moments(one, one, 1)
    integrals.pairs(one, one, one, 1)

"""Exact integrals of a tabulated kernel k(y), which is 0 beyond its table, against Legendre polynomials on [0, 1]."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from ie_solver.arrays import Array
from ie_solver.numerics import compiled, polynomials
from ie_solver.numerics.piecewise import Piecewise, steps
from ie_solver.numerics.precision import decimals, many_digits

MAX_DEGREE = compiled.MODES - 1  # Of the polynomials on a pair of panels.
MAX_LEAVES = 2**14  # Bounds the memory of the tree for a million atoms.
ZERO_OVERLAP = 1e-14  # The overlap's coefficients are 0, or rational numbers far above this.


class Integrals:
    """The integrals of one kernel against polynomials, exact but for rounding, however rough the kernel is.

    Each takes a time that grows with the logarithm of the number of the kernel's pieces. `compiled` explains how.

    Parameters
    ----------
    table : Piecewise
        The kernel, real or complex, with coefficients [piece, mode].
    reach : float
        The largest argument of the kernel that will be needed.

    Attributes
    ----------
    reach : float
        The same, or infinity if that covers the whole table.
    """

    def __init__(self, table: Piecewise, reach: float) -> None:
        all_pieces = len(table.edges) - 1
        pieces = min(all_pieces, int(table.edges.searchsorted(reach)) + 1)
        self.reach = np.inf if pieces == all_pieces else reach
        edges = table.edges[: pieces + 1]
        coefficients = table.coefficients[:pieces]
        # The compiled kernels are real, so a complex table has a tree for each part.
        self._trees = [_build_tree(edges, coefficients.real)]
        if np.iscomplexobj(coefficients):
            self._trees.append(_build_tree(edges, coefficients.imag))

    def moments(self, starts: Array, lengths: Array, size: int) -> Array:
        """The Legendre moments ∫₀¹ k(start + length·s) Pₙ(s) ds over intervals.

        Parameters
        ----------
        starts, lengths : ndarray
            The intervals. The two arrays are broadcast against each other.
        size : int
            The number of moments, n < size. It is at most 32.

        Returns
        -------
        ndarray
            In the shape of the intervals, with a last axis for n.
        """
        if starts.shape != lengths.shape:
            starts, lengths = np.broadcast_arrays(starts, lengths)
        moments = self._run(compiled.fill_moments, (size,), _flat_floats(starts), _flat_floats(lengths))
        return moments.reshape(*starts.shape, size)

    def pairs(self, gaps: Array, targets: Array, sources: Array, size: int) -> Array:
        """The Galerkin blocks of a convolution: the mean of k(x − z) Pₘ(x) Pₙ(z) over pairs of panels.

        That is ∫₀¹∫₀¹ k(gap + target·s + source·(1 − t)) Pₘ(s) Pₙ(t) dt ds.

        Parameters
        ----------
        gaps : ndarray
            The least x − z of each pair. It is negative where the panels overlap.
        targets, sources : ndarray
            The widths of the panels of x and of z. All three arrays are flat, and of floats.
        size : int
            The number of modes on a panel. It is at most MAX_DEGREE + 1.

        Returns
        -------
        ndarray
            [pair, m, n].
        """
        return self._run(compiled.fill_pairs, (size, size), gaps, targets, sources, _overlap_coefficients())

    def _run(self, fill: Callable[..., None], shape: tuple[int, ...], *arguments: Array) -> Array:
        """Run a compiled kernel on each tree. It fills an array of `shape` for each entry of its first argument."""
        results = []
        for tree in self._trees:
            out = np.zeros((len(arguments[0]), *shape))
            fill(tree, *arguments, out)
            results.append(out)
        if len(results) == 1:
            return results[0]
        real_part, imaginary_part = results
        return real_part + 1j * imaginary_part


def correlation(first: Piecewise, second: Piecewise, shifts: Array) -> Array:
    """The cross-correlation ∫ first(t + shift)·second(t) dt, exact but for rounding.

    Parameters
    ----------
    first, second : Piecewise
        Real tables, with coefficients [piece, mode].
    shifts : ndarray
        In any shape.

    Returns
    -------
    ndarray
        In the shape of the shifts.
    """
    out = np.empty(shifts.shape)
    compiled.fill_correlation(
        np.ascontiguousarray(first.edges),
        np.ascontiguousarray(first.coefficients),
        np.ascontiguousarray(second.edges),
        np.ascontiguousarray(second.coefficients),
        _flat_floats(shifts),
        out.reshape(-1),
    )
    return out


def load_kernels() -> None:
    """Compile the numba kernels that every solve needs, or read them from the cache."""
    one = np.ones(1)
    integrals = Integrals(steps(np.array([0.0, 1.0]), one), reach=1.0)
    integrals.moments(one, one, size=1)
    integrals.pairs(one, one, one, size=1)


def _build_tree(edges: Array, coefficients: Array) -> compiled.Tree:
    pieces = len(coefficients)
    pieces_per_leaf = max(2, math.ceil(pieces / MAX_LEAVES))
    used_leaves = math.ceil(pieces / pieces_per_leaf)
    leaves = 1 << (used_leaves - 1).bit_length()  # The next power of 2.
    rules = np.zeros((2 * leaves, compiled.RULE))
    tree = (edges.copy(), coefficients.copy(), rules, pieces_per_leaf)  # The copies are contiguous.
    compiled.fill_tree(tree)
    return tree


def _flat_floats(array: Array) -> Array:
    """A copy of the one type that the kernels are compiled for."""
    return array.astype(float, order="C").reshape(-1)


@cache
def _overlap_coefficients() -> Array:
    """The Legendre coefficients c[form, k, m, n] of the overlap of two modes on panels that share a length y.

    ∫₀ʸ Pₘ(s) Pₙ(1 − y + s) ds = y·Σₖ c[0, k, m, n] Pₖ(y) = Σₖ c[1, k, m, n] Pₖ(y).

    The first form keeps its digits for a small y, which is all that a short kernel sees. Up to the sign (−1)ⁿ the
    overlap is the convolution Pₘ ∗ Pₙ, which follows a recurrence in n (Hale and Townsend 2014).
    """
    modes = compiled.MODES
    with many_digits():  # The recurrences lose a dozen digits.
        polynomials_m = decimals(np.eye(compiled.RULE, modes))  # Each Pₘ as a series, [k, m].
        # Convolving with P₀ = 1 integrates, P₁ = 2∫P₀ − P₀, and Pₙ₊₁ = Pₙ₋₁ + (4n + 2)·∫Pₙ.
        with_p0 = _integrated(polynomials_m)
        with_p1 = 2 * _integrated(with_p0) - with_p0
        convolutions = [with_p0, with_p1]
        for n in range(1, modes - 1):
            convolutions.append(convolutions[n - 1] + (4 * n + 2) * _integrated(convolutions[n]))
        series = np.stack(convolutions, axis=-1)
        both_forms = np.array([_divided_by_y(series), series], float)
    overlap = both_forms * polynomials.signs_of_modes(modes)
    return np.where(np.abs(overlap) < ZERO_OVERLAP, 0.0, overlap)


def _integrated(series: Array) -> Array:
    """The integrals from 0 of Legendre series [k, m] whose last mode is 0.

    ∫Pₖ = (Pₖ₊₁ − Pₖ₋₁)/(4k + 2), and ∫P₀ = (P₁ + P₀)/2.
    """
    k = np.arange(len(series), dtype=object)[:, None]
    scaled = series / (4 * k + 2)
    integral = np.concatenate([scaled[:1], scaled[:-1]])
    integral[:-1] -= scaled[1:]
    return integral


def _divided_by_y(series: Array) -> Array:
    """Legendre series [k, ...] in y that vanish at 0, divided by y.

    It undoes y·Pₖ = Pₖ/2 + ((k + 1)·Pₖ₊₁ + k·Pₖ₋₁)/(4k + 2), by back substitution from the top mode.
    """
    quotient = np.concatenate([0 * series, 0 * series[:1]])  # One mode more, which stays 0.
    for k in range(len(series) - 1, 0, -1):
        from_mode_below = series[k] - quotient[k] / 2 - quotient[k + 1] * (k + 1) / (4 * k + 6)
        quotient[k - 1] = from_mode_below * (4 * k - 2) / k
    return quotient[:-1]

"""Expectations of a tabulated function of the overshoot Y − d of a jump Y over a level d."""

import numpy as np

from ie_solver.arrays import Array
from ie_solver.laws.tails import Tail
from ie_solver.numerics.piecewise import Piecewise

MAX_PAIRS = 2**18  # Of a level and an atom, that are held in memory at once.
# Overshoots that are less likely than this are left out. Further out a growing function might overflow.
NEGLIGIBLE_PROBABILITY = 1e-60
OCTAVES_BELOW_SCALE = 4  # The first piece of a table ends this far below the least typical size of a jump.


def overshoot_edges(tail: Tail) -> Array:
    """The edges on which to tabulate a function of the overshoot: 0, then half-octaves as far as the tail counts."""
    piece_means = tail.table.coefficients[:, 0]
    last_piece = np.flatnonzero(piece_means > NEGLIGIBLE_PROBABILITY)[-1]
    reach = tail.table.edges[last_piece + 1]
    octaves = np.ceil(np.log2(reach / tail.scale)) + OCTAVES_BELOW_SCALE
    return np.append(0.0, reach * 2.0 ** (np.arange(-2 * octaves, 1) / 2))


class Overshoot:
    """The overshoot of a jump Y over levels ≥ 0.

    Parameters
    ----------
    tail : Tail
        The table of P(Y > y). Its slope within the pieces gives the density.
    values, masses : ndarray
        The atoms of Y and their probabilities. Those that are not positive are ignored.
    """

    def __init__(self, tail: Tail, values: Array, masses: Array) -> None:
        self._tail_slope = None if tail.is_stepwise else tail.table.derivative()
        is_positive = values > 0
        self._values = values[is_positive]
        self._masses = masses[is_positive]

    def expectation(self, table: Piecewise, levels: Array) -> Array:
        """E[g(Y − d); Y > d] = −∫₀^∞ g(t) T′(t + d) dt + Σ pᵢ g(yᵢ − d), summed over the atoms yᵢ > d.

        T is the tail, and pᵢ the probability of yᵢ.

        Parameters
        ----------
        table : Piecewise
            The function g, real or complex. Its coefficients are [..., piece, mode].
        levels : ndarray
            The levels d ≥ 0, in any shape.

        Returns
        -------
        ndarray
            The table's leading axes, followed by those of the levels.
        """
        flat_levels = levels.ravel()
        leading_shape = table.coefficients.shape[:-2]
        functions = table.coefficients.reshape(-1, *table.coefficients.shape[-2:])  # [function, piece, mode]
        total = np.zeros((len(functions), len(flat_levels)), functions.dtype)
        self._add_density_part(table, functions, flat_levels, total)
        self._add_atoms(table, flat_levels, total)
        return total.reshape(*leading_shape, *levels.shape)

    def _add_density_part(self, table: Piecewise, functions: Array, levels: Array, total: Array) -> None:
        from ie_solver.numerics.integrals import correlation  # numba is slow to import.

        if self._tail_slope is None:
            return
        for row, coefficients in zip(total, functions, strict=True):
            # The compiled correlation takes real tables only.
            for unit, real_coefficients in ((1, coefficients.real), (1j, coefficients.imag)):
                if real_coefficients.any():
                    real_table = Piecewise(table.edges, real_coefficients, table.misfit)
                    row -= unit * correlation(self._tail_slope, real_table, levels)

    def _add_atoms(self, table: Piecewise, levels: Array, total: Array) -> None:
        batch_size = max(1, MAX_PAIRS // len(levels))
        for start in range(0, len(self._values), batch_size):
            values = self._values[start : start + batch_size]
            masses = self._masses[start : start + batch_size]
            is_over = values > levels[:, None]  # [level, atom]
            expectations = (table(values - levels[:, None]) * is_over) @ masses
            total += expectations.reshape(total.shape)

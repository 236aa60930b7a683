"""Expectations of a tabulated function of a jump."""

import numpy as np

from ie_solver.arrays import Array
from ie_solver.laws.tails import Tail
from ie_solver.numerics.piecewise import Piecewise

CHUNK = 2**18  # Pairs of a point and an atom that are held at once.


def depths(tail: Tail) -> Array:
    """Edges for a table of a function of the overshoot: half-octaves, as far as the tail counts.

    Further out a growing function might overflow.
    """
    reach = tail.table.edges[np.flatnonzero(tail.table.coefficients[:, 0] > 1e-60)[-1] + 1]
    return np.append(0.0, reach * 2.0 ** (np.arange(-2 * np.ceil(np.log2(reach / tail.scale)) - 8, 1) / 2))


class Overshoot:
    """The positive part of a law: the density that its tail's table gives, and its atoms."""

    def __init__(self, tail: Tail, values: Array, masses: Array) -> None:
        self._slope = tail.table.derivative() if tail.table.coefficients.shape[-1] > 1 else None
        self._values, self._masses = values[values > 0], masses[values > 0]

    def expectation(self, table: Piecewise, levels: Array) -> Array:
        """E[g(Y − level); Y > level] for levels ≥ 0 and the tabulated g, which may have components."""
        from ie_solver.numerics.integrals import correlation  # numba is slow to import.

        flat = levels.ravel()
        pieces = table.coefficients.reshape(-1, *table.coefficients.shape[-2:])
        total = np.zeros((len(pieces), len(flat)), pieces.dtype)
        for row, coefficients in zip(total, pieces, strict=True):
            for unit, part in ((1, coefficients.real), (1j, coefficients.imag)):
                if self._slope and part.any():
                    row -= unit * correlation(self._slope, Piecewise(table.edges, part, table.misfit), flat)
        step = max(1, CHUNK // len(flat))
        for start in range(0, len(self._values), step):
            values, masses = self._values[start : start + step], self._masses[start : start + step]
            total += (table(values - flat[:, None]) * (values > flat[:, None]) @ masses).reshape(total.shape)
        return total.reshape(*table.coefficients.shape[:-2], *levels.shape)

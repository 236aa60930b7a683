"""The kinks that downward jumps put in a drifting u.

c·u′ holds λ·(u(a) − left value)·P(Y < a − x), and its other terms are smoother. So u less a known multiple
of that tail's integral can be summed and interpolated across thousands of atoms.
"""

import numpy as np
from scipy import fft

from ie_solver.analysis.posing import Structure
from ie_solver.arrays import Array
from ie_solver.methods.quadrature.grid import Grid
from ie_solver.methods.quadrature.parts import Tables, cell_moments
from ie_solver.numerics.integrals import Integrals
from ie_solver.numerics.precision import running_sums

MAX_CANCELLATION = 100.0  # How much larger than u its rough part may be.


class RoughPart:
    """Σ heights·∫ tail from x to the grid's end, for a u that has about these `values` [component, node]."""

    def __init__(self, structure: Structure, tables: Tables, grid: Grid, values: Array) -> None:
        self._equation, self._tables, self._grid = structure.equation, tables, grid
        self._tails: list[tuple[Array, Integrals]] = []
        terms, count = self._equation.terms, len(values)
        if (structure.orders != 1).any() or any(term.factors for term in terms if term.order or term.law):
            return
        drift = np.sum([term.matrix(count) for term in terms if term.order == 1], axis=0)
        for term in terms:
            if term.law and (tail := term.law.lower):
                pull = term.matrix(count) @ (self._equation.boundary_value(0) - values[:, 0])
                heights = np.linalg.lstsq(drift, pull)[0]
                size = np.abs(heights).max() * min(tail.mean, tables.length)
                if size <= MAX_CANCELLATION * np.abs(values).max():
                    self._tails.append((heights, tables.kernel(tail)))

    def __call__(self, points: Array) -> Array:
        starts, lengths = points - self._grid.low, self._grid.high - points
        total = np.zeros((1, len(points)))
        for heights, tail in self._tails:
            total = total + np.outer(heights, tail.moments(starts, lengths, 1)[:, 0] * lengths)
        return total

    def at_nodes(self) -> Array:
        total = np.zeros((1, self._grid.cells + 1))
        for heights, tail in self._tails:
            masses = np.append(self._moment(tail, 0), 0) * self._grid.step
            total = total + np.outer(heights, running_sums(masses[::-1])[::-1])
        return total

    def missed(self) -> tuple[Array, Array] | None:
        """What straight lines between nodes miss of each cell's row, and of the flow back from beyond."""
        if not self._tails or any(term.factors or term.kernel for term in self._equation.terms):
            return None
        step, cells = self._grid.step, self._grid.cells
        bulges = np.sum([np.outer(h, self._moment(tail, 1)) for h, tail in self._tails], axis=0) * step / 2
        rows, flow = 0 * bulges, 0 * bulges[:, 0]
        for term in self._equation.terms:
            weighted = term.matrix(len(rows)) @ bulges
            if term.law is None:
                rows = rows + weighted * (term.order == 0)
                continue
            for way, tail in ((1, term.law.lower), (-1, term.law.upper)):
                if tail:
                    means = self._moment(self._tables.kernel(tail), 0)
                    sums = fft.ifft(fft.fft(weighted[:, ::way], 2 * cells) * fft.fft(means, 2 * cells))[:, :cells]
                    sums = sums if np.iscomplexobj(weighted) else sums.real
                    rows = rows - np.diff(sums, prepend=0)[:, ::way]
                    flow = flow + step * sums[:, -1] * (way == 1)
        return rows, flow

    def _moment(self, tail: Integrals, mode: int) -> Array:
        return cell_moments(tail, self._grid, mode + 1)[:, mode]

"""Singularity subtraction for the kinks that downward jumps put in a drifting u.

With a drift c and jumps of size Y at the rate λ, c·u′(x) holds the term λ·(u(a) − left value)·P(Y > x − a), where a is
the left end. Its other terms are smoother. So u less a known multiple of that tail's integral can be summed and
interpolated across thousands of atoms.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft

from ie_solver.analysis.structure import Structure
from ie_solver.arrays import Array
from ie_solver.equation import LEFT
from ie_solver.methods.quadrature.grid import Grid
from ie_solver.methods.quadrature.weights import ProductRule, cell_moments
from ie_solver.numerics.integrals import Integrals
from ie_solver.numerics.precision import running_sums

MAX_CANCELLATION = 100.0  # How much larger than u its nonsmooth part may be.


class KinkCorrection(NamedTuple):
    """What straight lines between the nodes miss of the operator on the nonsmooth part.

    Attributes
    ----------
    rows : ndarray, [equation, cell]
        What they miss of each cell's row.
    flow : ndarray, [equation]
        What they miss of the jumps from beyond the grid into it.
    """

    rows: Array
    flow: Array


class NonsmoothPart:
    """The sum, over the downward jumps Y, of amplitudes·∫ P(Y > z − a) dz from x to the grid's right end.

    It is 0 unless all components are of the first order, with constant drifts and rates of jumps.

    Parameters
    ----------
    structure : Structure
        The equation and its derivatives.
    rule : ProductRule
        It holds the integrals of the tails.
    grid : Grid
        The grid on whose nodes and cells the part is needed.
    values : ndarray, [component, node]
        An approximation of u on any grid over the same span. Its value at the left end sets the amplitudes.
    """

    def __init__(self, structure: Structure, rule: ProductRule, grid: Grid, values: Array) -> None:
        equation = structure.equation
        self._equation = equation
        self._rule = rule
        self._grid = grid
        self._tails: list[tuple[Array, Integrals]] = []  # The amplitudes [component] of each tail, and its integrals.

        has_variable_rates = any(term.factors for term in equation.terms if term.order or term.law)
        if (structure.orders != 1).any() or has_variable_rates:
            return
        count = equation.components
        drift = np.sum([term.matrix(count) for term in equation.terms if term.order == 1], axis=0)
        for term in equation.terms:
            tail = term.law.lower if term.law else None
            if not tail:
                continue
            step_at_left_end = equation.boundary_value(LEFT) - values[:, 0]
            amplitudes = np.linalg.lstsq(drift, term.matrix(count) @ step_at_left_end)[0]
            size = np.abs(amplitudes).max() * min(tail.mean, rule.length)
            if size <= MAX_CANCELLATION * np.abs(values).max():
                self._tails.append((amplitudes, rule.kernel_integrals(tail)))

    def __call__(self, points: Array) -> Array:
        """The values [component, point], or one row of zeros if there is no such part."""
        starts = points - self._grid.low
        lengths = self._grid.high - points
        total = np.zeros((1, len(points)))
        for amplitudes, tail in self._tails:
            integrals = tail.moments(starts, lengths, 1)[:, 0] * lengths
            total = total + np.outer(amplitudes, integrals)
        return total

    def at_nodes(self) -> Array:
        """The values at the nodes. Summing cell by cell is quicker than an integral for each node."""
        total = np.zeros((1, self._grid.cells + 1))
        for amplitudes, tail in self._tails:
            cell_integrals = np.append(self._cell_moment(tail, 0), 0) * self._grid.step
            total = total + np.outer(amplitudes, running_sums(cell_integrals[::-1])[::-1])
        return total

    def correction(self) -> KinkCorrection | None:
        """Apply the operator to the difference between this part and its linear interpolant.

        The difference is 0 at the nodes, and is taken as its mean on each cell. Returns None if there is no such
        part, or if the equation has a kernel or a variable coefficient.
        """
        terms = self._equation.terms
        if not self._tails or any(term.factors or term.kernel for term in terms):
            return None
        step = self._grid.step
        # By parts, that mean is step/2 times the tail's first Legendre moment on the cell.
        first_moments = [np.outer(amplitudes, self._cell_moment(tail, 1)) for amplitudes, tail in self._tails]
        differences = np.sum(first_moments, axis=0) * step / 2  # [component, cell]
        del first_moments  # It is as large as the grid.

        rows = np.zeros_like(differences)
        flow = np.zeros_like(differences[:, 0])
        for term in terms:
            weighted = term.matrix(len(rows)) @ differences
            if term.law is None:
                if term.order == 0:  # A drift's row only holds values at the nodes.
                    rows = rows + weighted
                continue
            if term.law.lower:
                crossings = self._convolve(weighted, self._rule.kernel_integrals(term.law.lower))
                rows = rows - np.diff(crossings, prepend=0)
                flow = flow + step * crossings[:, -1]
            if term.law.upper:
                crossings = self._convolve(weighted[:, ::-1], self._rule.kernel_integrals(term.law.upper))
                rows = rows - np.diff(crossings, prepend=0)[:, ::-1]
        return KinkCorrection(rows, flow)

    def _convolve(self, values: Array, tail: Integrals) -> Array:
        """Σⱼ values[:, j]·(the tail's mean on cell n − j) over j ≤ n, for each cell n."""
        cells = self._grid.cells
        means = self._cell_moment(tail, 0)
        sums = fft.ifft(fft.fft(values, 2 * cells) * fft.fft(means, 2 * cells))[:, :cells]
        return sums if np.iscomplexobj(values) else sums.real

    def _cell_moment(self, tail: Integrals, mode: int) -> Array:
        return cell_moments(tail, self._grid, mode + 1)[:, mode]

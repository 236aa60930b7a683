"""The Galerkin matrix of a generator with regimes. Its transpose is that of the adjoint, and conserves mass exactly.

A *cell* is one regime on one panel, and vectors are [..., component, cell, mode]. A function has its Legendre
coefficients there, and a law its Legendre moments, so that their plain product is the expectation.

The matrix takes a function as its first component and the others' differences from it. Switching then has exact
zeros in the first column; rounding there would outweigh the drift across a wide panel.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ie_solver.arrays import EPSILON, Array
from ie_solver.laws.tails import Tail
from ie_solver.methods.galerkin import Projection
from ie_solver.numerics import polynomials
from ie_solver.numerics.integrals import Integrals
from ie_solver.operators import Term
from ie_solver.panels.grid import Grid
from ie_solver.panels.scheme import TABLE_PRECISION
from ie_solver.stationary.regimes import Regime, Regimes


@dataclass(frozen=True)
class Part:
    """weight ⊗ matrix, in one regime's `rows`. The matrix acts on what `source` makes of a function."""

    weight: Array
    rows: slice
    matrix: Array
    source: int
    precision: float = EPSILON


def to_differences(function: Array) -> Array:
    differences = function - function[..., :1, :, :]
    differences[..., 0, :, :] = function[..., 0, :, :]
    return differences


def from_differences(differences: Array) -> Array:
    function = differences + differences[..., :1, :, :]
    function[..., 0, :, :] = differences[..., 0, :, :]
    return function


def with_total(law: Array) -> Array:
    """The transpose of `from_differences`: the first component becomes the sum of all."""
    totals = law.copy()
    totals[..., 0, :, :] = law.sum(axis=-3)
    return totals


class System:
    def __init__(self, process: Regimes, scheme: Projection, grid: Grid) -> None:
        self.process, self.grid, self._scheme = process, grid, scheme
        holds = process.holds(grid.edges)
        self.regime, self.panel = np.nonzero(holds)
        self.shape = (process.count, len(self.panel), grid.modes)
        cells = np.cumsum(holds).reshape(holds.shape) - 1
        # Beyond its interval a regime sees the function of the regime that it would pass into.
        seen = np.where(holds, cells, cells[holds.argmax(axis=0), np.arange(grid.panels)])
        self._sources = [*map(self._increments, seen), sparse.eye_array(len(self.panel) * grid.modes, format="csr")]
        self.parts = [part for index, each in enumerate(process.regimes) for part in self._parts(index, each)]

    def _increments(self, cells: Array) -> sparse.csr_array:
        """From a function to its increments along these cells. It has none at the ends, so the mesh reflects."""
        grid, modes = self.grid, self.grid.modes
        columns = cells[:, None] * modes + np.arange(modes)
        slope, mode = np.nonzero(polynomials.differentiation(modes))
        entries = [
            np.broadcast_arrays(*entry)
            for entry in (
                (polynomials.differentiation(modes)[slope, mode], grid.places[:, slope], columns[:, mode]),
                (polynomials.signs_of_modes(modes), grid.jumps[1:-1, None], columns[1:]),
                (np.array(-1.0), grid.jumps[1:-1, None], columns[:-1]),
            )
        ]
        values, *places = (np.concatenate([part.ravel() for part in parts]) for parts in zip(*entries, strict=True))
        return sparse.csr_array((values, places), shape=(grid.length, len(self.panel) * modes))

    def _parts(self, index: int, regime: Regime) -> list[Part]:
        grid, scheme, count = self.grid, self._scheme, self.process.count
        cells = np.flatnonzero(self.regime == index)
        rows, own = (slice(ends[0] * grid.modes, (ends[-1] + 1) * grid.modes) for ends in (cells, self.panel[cells]))
        parts = []

        def add(weight: Array, matrix: Array, source: int, precision: float = EPSILON) -> None:
            first = weight.sum(axis=1) * (source == index)
            parts.append(Part(np.column_stack([first, weight[:, 1:]]), rows, matrix, source, precision))

        for term in regime.terms:
            if term.law:
                for upward, tail in enumerate((term.law.lower, term.law.upper)):
                    if tail:
                        matrix = scheme.jump(term, self.integrals(tail), grid, bool(upward))
                        add(term.matrix(count), matrix[own], index, TABLE_PRECISION + tail.uncertainty)
            elif not term.order:
                matrix = np.zeros((rows.stop - rows.start, len(self.panel) * grid.modes))
                matrix[:, rows] = self._within(term)[own, own]
                add(term.matrix(count), matrix, -1)
        drifts = [term for term in regime.terms if term.order]
        for component in range(count) if drifts else ():
            matrix = np.sum([term.matrix(count)[component, component] * self._within(term) for term in drifts], 0)
            add(np.diag(np.eye(count)[component]), (matrix + self._upwind(regime, component))[own], index)
        return parts

    def integrals(self, tail: Tail) -> Integrals:
        return self._scheme.kernels.of_tail(tail, self.grid)

    def _within(self, term: Term) -> Array:
        matrix = np.zeros((self.grid.length - 2, self.grid.length))
        self.grid.diagonal_blocks(matrix)[...] = self._scheme.derivative(term, self.grid)
        return matrix

    def _upwind(self, regime: Regime, component: int) -> Array:
        """The drift times the jump at an edge, as a point load on the panel that drifts into that edge."""
        grid, flows = self.grid, regime.flows
        matrix = np.zeros((grid.length - 2, grid.length))
        for side in (0, 1):
            inside = np.nextafter(grid.edges[side : grid.panels + side], -np.inf if side else np.inf)
            drift = flows.coefficient(1, inside)[component % flows.equation.components]
            leaving = drift * (drift * (2 * side - 1) > 0)
            matrix[grid.places, grid.jumps[side : grid.panels + side, None]] = leaving[:, None] * grid.point_load(side)
        return matrix

    @cached_property
    def matrix(self) -> Array:
        """[component, place, component, place], with the cells' modes in a row."""
        count, size = self.shape[0], self.shape[1] * self.shape[2]
        dense = np.zeros((count, size, count, size))
        for part in self.parts:
            block = part.matrix @ self._sources[part.source]
            for row, column in zip(*part.weight.nonzero(), strict=True):
                dense[row, part.rows, column] += part.weight[row, column] * block
        return dense

    def images(self, differences: Array, sizes: bool = False) -> Array:
        """What each part makes of one function, [part, ...]; with `sizes`, every product counts by its size."""
        flat = differences.reshape(self.shape[0], -1)
        sources = [(source @ flat.T).T for source in self._sources]
        out = np.zeros((len(self.parts), *flat.shape), flat.dtype)
        for part, rows in zip(self.parts, out, strict=True):
            weight, vector, matrix = (
                np.abs(factor) if sizes else factor for factor in (part.weight, sources[part.source], part.matrix)
            )
            rows[:, part.rows] = weight @ vector @ matrix.T
        return out.reshape(-1, *self.shape)

    def backward(self, function: Array) -> Array:
        """The generator of one function."""
        return self.images(to_differences(function)).sum(0)

    def fluxes(self, law: Array, sizes: bool = False) -> list[Array]:
        """What each part carries through the panels and across the edges, [component, increment]."""
        flat = law.reshape(self.shape[0], -1)
        factors = ((part.weight.T, flat[:, part.rows], part.matrix) for part in self.parts)
        return [np.linalg.multi_dot(list(map(np.abs, three)) if sizes else three) for three in factors]

    def divergence(self, fluxes: list[Array], sizes: bool = False) -> Array:
        """The change of the law, with the total first. Fluxes are summed first, so that rounding conserves mass."""
        change = np.zeros((self.shape[1] * self.shape[2], self.shape[0]))
        for index in {part.source for part in self.parts}:
            net = sum(flux for flux, part in zip(fluxes, self.parts, strict=True) if part.source == index)
            change += (abs(self._sources[index]) if sizes else self._sources[index]).T @ np.transpose(net)
        return change.T.reshape(self.shape)

    def forward(self, law: Array) -> Array:
        """The adjoint on one law, with the total first."""
        return self.divergence(self.fluxes(law))

    def one(self, cells: Array) -> Array:
        """The function that is 1 on some cells, and 0 on the others."""
        function = np.zeros(self.shape)
        function[:, cells, 0] = 1
        return function

    def guard(self, side: int) -> Array:
        """The cells of the last panel on one side."""
        return self.panel == side * (self.grid.panels - 1)

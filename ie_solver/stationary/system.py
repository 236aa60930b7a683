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
from ie_solver.equation import LEFT, RIGHT
from ie_solver.laws.tails import Tail
from ie_solver.methods.galerkin import Projection
from ie_solver.numerics import polynomials
from ie_solver.numerics.integrals import Integrals
from ie_solver.operators import Term
from ie_solver.panels.grid import Grid
from ie_solver.panels.scheme import TABLE_PRECISION
from ie_solver.stationary.regimes import Regime, Regimes

COEFFICIENTS = -1  # The operand of a part that acts on the function itself.


@dataclass(frozen=True)
class Part:
    """One term of the generator: weight ⊗ matrix, in the rows of one regime.

    Attributes
    ----------
    weight : ndarray [component, component]
        How the term joins the components. It acts on differences, as `to_differences` gives them.
    rows : slice
        The regime's unknowns, among those of one component.
    matrix : ndarray [row, operand's length]
        The term for one component.
    operand : int
        What the matrix acts on: the increments that the regime with this index sees, or `COEFFICIENTS`.
    precision : float
        The relative error of the term as a whole.
    """

    weight: Array
    rows: slice
    matrix: Array
    operand: int
    precision: float = EPSILON


def to_differences(function: Array) -> Array:
    """A function as its first component, and the others' differences from that."""
    differences = function - function[..., :1, :, :]
    differences[..., 0, :, :] = function[..., 0, :, :]
    return differences


def from_differences(differences: Array) -> Array:
    """The inverse of `to_differences`."""
    function = differences + differences[..., :1, :, :]
    function[..., 0, :, :] = differences[..., 0, :, :]
    return function


def with_total(law: Array) -> Array:
    """The transpose of `from_differences`: the first component becomes the sum of all."""
    totals = law.copy()
    totals[..., 0, :, :] = law.sum(axis=-3)
    return totals


class System:
    """A generator with regimes on one mesh, by upwind discontinuous Galerkin. Both ends of the mesh reflect.

    Parameters
    ----------
    process : Regimes
        The process.
    scheme : Projection
        Assembles single terms.
    grid : Grid
        The mesh. Every threshold must be an edge.

    Attributes
    ----------
    regime, panel : ndarray [cell] of int
        The regime and the panel of each cell.
    widths, middles : ndarray [cell]
        The width and the midpoint of its panel.
    all_cells : ndarray [cell] of bool
        True throughout.
    shape : (int, int, int)
        That of a function or a law: components, cells and modes.
    parts : list of Part
        The terms.
    """

    def __init__(self, process: Regimes, scheme: Projection, grid: Grid) -> None:
        self.process = process
        self.grid = grid
        self._scheme = scheme
        holds = process.holds(grid.edges)
        self.regime, self.panel = np.nonzero(holds)
        self.widths = grid.widths[self.panel]
        self.middles = (grid.edges[:-1] + grid.edges[1:])[self.panel] / 2
        self.all_cells = np.ones(len(self.panel), bool)
        self.shape = (process.components, len(self.panel), grid.modes)
        self._unknowns_per_component = len(self.panel) * grid.modes

        # Beyond its interval a regime sees the function of the regime that it would pass into.
        own_cells = np.cumsum(holds).reshape(holds.shape) - 1  # [regime, panel]
        entered_cells = own_cells[holds.argmax(axis=0), np.arange(grid.panels)]
        seen_cells = np.where(holds, own_cells, entered_cells)
        self._to_operands = [self._to_increments(cells) for cells in seen_cells]
        self._to_operands.append(sparse.eye_array(self._unknowns_per_component, format="csr"))
        self.parts = [part for index in range(len(process.regimes)) for part in self._parts(index)]

    def _to_increments(self, cells: Array) -> sparse.csr_array:
        """The matrix from a function to its increments along the cells [panel]. It gives no jump at the ends."""
        grid, modes = self.grid, self.grid.modes
        unknowns = cells[:, None] * modes + np.arange(modes)
        differentiation = polynomials.differentiation(modes)
        slope, mode = np.nonzero(differentiation)
        inner_jumps = grid.jumps[1:-1, None]
        # Each of these is a triple of values, rows and columns.
        slopes = np.broadcast_arrays(differentiation[slope, mode], grid.places[:, slope], unknowns[:, mode])
        right_limits = np.broadcast_arrays(polynomials.signs_of_modes(modes), inner_jumps, unknowns[1:])
        left_limits = np.broadcast_arrays(np.array(-1.0), inner_jumps, unknowns[:-1])
        values, rows, columns = (
            np.concatenate(arrays, axis=None) for arrays in zip(slopes, right_limits, left_limits, strict=True)
        )
        return sparse.csr_array((values, (rows, columns)), shape=(grid.length, self._unknowns_per_component))

    def _parts(self, index: int) -> list[Part]:
        """The parts of the regime with this index: its jumps and switching, and then each component's drift."""
        grid, count = self.grid, self.process.components
        regime = self.process.regimes[index]
        first, last = np.flatnonzero(self.regime == index)[[0, -1]]
        rows = slice(first * grid.modes, (last + 1) * grid.modes)
        grid_rows = slice(self.panel[first] * grid.modes, (self.panel[last] + 1) * grid.modes)
        parts = []

        def add(weight: Array, matrix: Array, operand: int, precision: float = EPSILON) -> None:
            # On differences, the first column holds the rows' sums. Those of switching are exactly 0.
            row_sums = np.zeros(count) if operand == COEFFICIENTS else weight.sum(axis=1)
            parts.append(Part(np.column_stack([row_sums, weight[:, 1:]]), rows, matrix, operand, precision))

        for term in regime.terms:
            if term.law:
                for upward, tail in ((False, term.law.lower), (True, term.law.upper)):
                    if tail:
                        matrix = self._scheme.jump(term, self.integrals(tail), grid, upward)
                        add(term.matrix(count), matrix[grid_rows], index, TABLE_PRECISION + tail.uncertainty)
            elif not term.order:
                matrix = np.zeros((rows.stop - rows.start, self._unknowns_per_component))
                matrix[:, rows] = self._within_panels(term)[grid_rows, grid_rows]
                add(term.matrix(count), matrix, COEFFICIENTS)

        drifts = [term for term in regime.terms if term.order]
        if not drifts:
            return parts
        for component in range(count):
            within = [term.matrix(count)[component, component] * self._within_panels(term) for term in drifts]
            matrix = np.sum(within, 0) + self._upwind_fluxes(regime, component)
            add(np.diag(np.eye(count)[component]), matrix[grid_rows], index)
        return parts

    def _within_panels(self, term: Term) -> Array:
        """The block diagonal matrix [row, length] of a term of order 0 or 1."""
        matrix = np.zeros((self.grid.length - 2, self.grid.length))
        self.grid.diagonal_blocks(matrix)[...] = self._scheme.derivative(term, self.grid)
        return matrix

    def _upwind_fluxes(self, regime: Regime, component: int) -> Array:
        """The drift times the jump at an edge, as a point load on the panel that drifts into it: [row, length]."""
        grid, flows = self.grid, regime.flows
        matrix = np.zeros((grid.length - 2, grid.length))
        for side, outward in ((LEFT, -1), (RIGHT, 1)):
            # A regime of one component acts alike on all components of the process.
            drift = flows.coefficient(1, grid.just_inside(side))[component % flows.equation.components]
            outflow = np.where(drift * outward > 0, drift, 0.0)
            jumps = grid.jumps[side : grid.panels + side, None]
            matrix[grid.places, jumps] = outflow[:, None] * grid.point_load(side)
        return matrix

    def integrals(self, tail: Tail) -> Integrals:
        """The integrals of a tail against polynomials, over the length of the mesh."""
        return self._scheme.kernels.of_tail(tail, self.grid)

    @cached_property
    def matrix(self) -> Array:
        """The dense matrix [component, unknown, component, unknown], where the unknowns are the cells' modes."""
        count, size = self.process.components, self._unknowns_per_component
        dense = np.zeros((count, size, count, size))
        for part in self.parts:
            block = part.matrix @ self._to_operands[part.operand]
            for row, column in zip(*part.weight.nonzero(), strict=True):
                dense[row, part.rows, column] += part.weight[row, column] * block
        return dense

    def images(self, differences: Array, sizes: bool = False) -> Array:
        """What each part makes of a function's differences, [part, ...]. With `sizes`, products count by their size."""
        flat = differences.reshape(self.process.components, -1)
        operands = [(to_operand @ flat.T).T for to_operand in self._to_operands]
        images = np.zeros((len(self.parts), *flat.shape), flat.dtype)
        for part, image in zip(self.parts, images, strict=True):
            operand = operands[part.operand]
            if sizes:
                image[:, part.rows] = np.abs(part.weight) @ np.abs(operand) @ np.abs(part.matrix).T
            else:
                image[:, part.rows] = part.weight @ operand @ part.matrix.T
        return images.reshape(-1, *self.shape)

    def backward(self, function: Array) -> Array:
        """The generator applied to a function: the right side of Kolmogorov's backward equation."""
        return self.images(to_differences(function)).sum(0)

    def fluxes(self, law: Array, sizes: bool = False) -> list[Array]:
        """What each part carries through the panels and across the edges, [component, operand's length].

        With `sizes`, products count by their size.
        """
        flat = law.reshape(self.process.components, -1)
        fluxes = []
        for part in self.parts:
            factors = [part.weight.T, flat[:, part.rows], part.matrix]
            if sizes:
                factors = [np.abs(factor) for factor in factors]
            fluxes.append(np.linalg.multi_dot(factors))
        return fluxes

    def divergence(self, fluxes: list[Array], sizes: bool = False) -> Array:
        """The change of the law, with the total first. Fluxes are summed first, so that rounding conserves mass."""
        change = np.zeros((self._unknowns_per_component, self.process.components))
        for operand in {part.operand for part in self.parts}:
            net_flux = sum(flux for flux, part in zip(fluxes, self.parts, strict=True) if part.operand == operand)
            to_operand = abs(self._to_operands[operand]) if sizes else self._to_operands[operand]
            change += to_operand.T @ np.transpose(net_flux)
        return change.T.reshape(self.shape)

    def forward(self, law: Array) -> Array:
        """The adjoint applied to a law, with the total first: the right side of Kolmogorov's forward equation."""
        return self.divergence(self.fluxes(law))

    def indicator(self, cells: Array) -> Array:
        """The function that is 1 on some cells, and 0 on the others."""
        function = np.zeros(self.shape)
        function[:, cells, 0] = 1
        return function

    def buffer_cells(self, side: int) -> Array:
        """Which cells lie on the buffer panel on the left (0) or the right (1)."""
        return self.panel == self.grid.end_panel(side)

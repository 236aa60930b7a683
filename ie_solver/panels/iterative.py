"""A system of many components, kept in its Kronecker form and solved by preconditioned GMRES."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ie_solver.arrays import Array
from ie_solver.numerics.linalg.elimination import Breakdown
from ie_solver.numerics.linalg.kronecker import KroneckerSum, Product
from ie_solver.numerics.linalg.solver import Border, Solver
from ie_solver.panels.system import Part, System

PASS_ACCURACY = 1e-12  # The most that one pass of GMRES is asked for, before a correction by an accurate residual.
MAX_CORRECTIONS = 8
STAGNANT = 1e-5  # A relative correction below this that no longer falls is rounding.


@dataclass(frozen=True)
class KroneckerSystem:
    """A system with its matrix as Σ weight ⊗ matrix.

    Attributes
    ----------
    system : System
        The system in its parts.
    matrix : KroneckerSum
        Its matrix, without the border.
    border : Border or None
        The row and the column of a far value that all components share.
    rates : ndarray [component, component]
        How strongly component i follows component j, which guides the preconditioner.
    """

    system: System
    matrix: KroneckerSum
    border: Border | None
    rates: Array

    @classmethod
    def of(cls, system: System) -> "KroneckerSystem":
        """The Kronecker form of a system. Raises Breakdown if a single entry joins two components."""
        grid, count = system.grid, len(system.load)
        constant = np.zeros(grid.length)
        constant[grid.places[:, 0]] = 1
        products: list[Product] = []
        rates = np.zeros((count, count))
        for part in system.parts:
            matrix = _matrix_on_values(system, part)
            products += _in_kept_rows(system, part.weight, matrix)
            if not part.on_increments:
                rates += np.abs(part.weight) * np.abs(matrix @ constant).max()
        own_blocks, probes, border = _low_rank_entries(system)
        return cls(system, KroneckerSum(_merge_equal_matrices(products), own_blocks, probes), border, rates)

    def shifted(self, shift: complex, mass: Array) -> "KroneckerSystem":
        """The system less `shift` times the mass matrix, which has the block `mass` [mode, mode] on each panel."""
        blocks = np.tile(mass, (self.system.grid.panels, 1, 1))
        part = Part(np.eye(len(self.matrix)), blocks, on_increments=False)
        products = _in_kept_rows(self.system, -shift * part.weight, _matrix_on_values(self.system, part))
        return replace(self, matrix=replace(self.matrix, products=self.matrix.products + products))


class _Group(NamedTuple):
    """Components that depend on one another, the earlier ones that they depend on, and the products between them."""

    members: Array
    earlier: Array
    coupling: list[Product]
    solver: Solver


class IterativeSolver:
    """Block forward substitution with an iteration for each group. It has the methods of `DirectSolver`.

    Parameters
    ----------
    kronecker : KroneckerSystem
        The system.
    envelope : ndarray [panel]
        The expected size of u, against which errors are measured until `solve` knows u itself.
    least_size : float
        The share of max|u| down to which u keeps its relative accuracy.
    accuracy : float, optional
        The relative accuracy of one pass.
    """

    def __init__(
        self, kronecker: KroneckerSystem, envelope: Array, least_size: float, accuracy: float = PASS_ACCURACY
    ) -> None:
        self.system = kronecker.system
        matrix = kronecker.matrix
        self._least_size = least_size
        self._accuracy = accuracy
        self._negligible = 0.0
        self._dtype = np.result_type(matrix.dtype, self.system.dtype)
        scales = self.system.grid.per_unknown(envelope)
        self._sizes = np.tile(scales, (len(matrix), 1))
        # A shared far value ties all components together.
        groups = [(np.arange(len(matrix)), np.zeros(0, int))] if kronecker.border else self.system.groups
        self._groups = []
        for members, earlier in groups:
            coupling = matrix.between(members, earlier)
            rates = kronecker.rates[np.ix_(members, members)]
            solver = Solver(matrix.among(members), rates, scales, kronecker.border)
            self._groups.append(_Group(members, earlier, coupling, solver))

    def respond(self, loads: Array) -> Array:
        """The solutions for loads [..., component, length]."""
        solved = loads.reshape(-1, *self._sizes.shape).astype(self._dtype)
        if not len(solved):
            return solved.reshape(loads.shape)
        for members, earlier, coupling, solver in self._groups:
            right_sides = solved[:, members] - sum(product @ solved[:, earlier] for product in coupling)
            solved[:, members] = solver.solve(right_sides, self._sizes[members], self._accuracy, self._negligible)
        return solved.reshape(loads.shape)

    def solve(self, tol: float, start: Array | None = None) -> tuple[Array, Array]:
        """u and its last correction, refined from `start` until that is below `tol`·|u| or no longer falls."""
        u = self.respond(self.system.load) if start is None else start
        self._negligible = tol / 4
        last_change = np.inf
        for _ in range(MAX_CORRECTIONS):
            self._measure_against(u)
            correction = self.respond(self.system.residual(u))
            u = u + correction
            change = float((np.abs(correction) / self._sizes).max())
            has_stagnated = last_change / 4 < change < STAGNANT
            if change <= tol or has_stagnated:
                break
            last_change = change
        return u, correction

    def _measure_against(self, u: Array) -> None:
        """From now on, measure errors against the size of each group of u on a panel and right of it."""
        grid = self.system.grid
        sizes = np.maximum.accumulate(grid.bounds(u)[:, ::-1], axis=1)[:, ::-1]
        for group in self._groups:
            group_sizes = sizes[group.members].max(0)
            largest = group_sizes.max() or 1.0
            sizes[group.members] = np.maximum(group_sizes, self._least_size * largest)
        self._sizes = grid.per_unknown(sizes)


def _matrix_on_values(system: System, part: Part) -> Array:
    """The part's matrix [length, length] as it acts on u."""
    grid = system.grid
    matrix = np.zeros((grid.length, grid.length), part.matrix.dtype)
    if part.is_block_diagonal:
        grid.diagonal_blocks(matrix)[...] = part.matrix
    else:
        matrix[:-2] = part.matrix
    if part.on_increments:
        grid.convert_to_values(matrix)
    return matrix


def _in_kept_rows(system: System, weight: Array, matrix: Array) -> list[Product]:
    """weight ⊗ matrix in the kept rows, as one product for each set of components that keep the same rows."""
    distinct_patterns = {pattern.tobytes(): pattern for pattern in system.kept}
    products = []
    for pattern in distinct_patterns.values():
        kept_matrix = pattern[:, None] * matrix
        if np.count_nonzero(kept_matrix) == np.count_nonzero(kept_matrix.diagonal()):
            kept_matrix = kept_matrix.diagonal().copy()
        has_pattern = (system.kept == pattern).all(axis=1, keepdims=True)
        products.append(Product(weight * has_pattern, kept_matrix))
    return products


def _merge_equal_matrices(products: list[Product]) -> list[Product]:
    """Add up the weights of products that have the same matrix."""
    merged: dict[bytes, Product] = {}
    for product in products:
        key = product.matrix.tobytes()
        if key in merged:
            merged[key] = Product(product.weight + merged[key].weight, product.matrix)
        else:
            merged[key] = product
    return list(merged.values())


def _low_rank_entries(system: System) -> tuple[Array, Array, Border | None]:
    """The system's single entries, as a matrix of low rank for each component: own block @ probes.

    Returns the own blocks [component, length, probe], the probes [probe, length], and the border, which holds the row
    and the column of a shared far value.
    """
    grid, shared = system.grid, system.shared_far_value
    count, length = system.load.shape
    border_row, border_column = np.zeros((2, count, length), system.dtype)
    blocks = []
    probes = []
    for on_increments, entries in system.entries.items():
        rows, columns, values = entries
        basis = grid.increments(np.eye(length)).T if on_increments else np.eye(length)
        is_own = rows // length == columns // length
        in_border_row = rows == shared
        in_border_column = (columns == shared) & ~is_own & (not on_increments)
        if np.any(values[~(in_border_row | in_border_column | is_own)]):
            raise Breakdown

        row, column = np.zeros((2, count * length), system.dtype)
        np.add.at(row, columns[in_border_row], values[in_border_row])
        np.add.at(column, rows[in_border_column], values[in_border_column])
        border_row += row.reshape(count, length) @ basis
        border_column += column.reshape(count, length)

        is_own &= ~in_border_row
        used_columns, probe_of_entry = np.unique(columns[is_own] % length, return_inverse=True)
        block = np.zeros((count * length, len(used_columns)), system.dtype)
        np.add.at(block, (rows[is_own], probe_of_entry), values[is_own])
        blocks.append(block)
        probes.append(basis[used_columns])

    border = None
    if shared is not None:  # A 1 on the diagonal stands in for the row that went into the border.
        blocks.append((np.arange(count * length) == shared).astype(float)[:, None])
        probes.append(np.eye(length)[[shared % length]])
        border = Border(divmod(shared, length), border_row, border_column)
    return np.hstack(blocks).reshape(count, length, -1), np.vstack(probes), border

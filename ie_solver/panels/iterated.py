"""A system of many components, solved in its Kronecker form."""

from dataclasses import dataclass, replace

import numpy as np

from ie_solver.arrays import Array
from ie_solver.numerics.linalg.elimination import Breakdown
from ie_solver.numerics.linalg.kronecker import KroneckerSum, Product
from ie_solver.numerics.linalg.solver import Border, Solver
from ie_solver.panels.system import Part, System

ACCURACY = 1e-12  # The most that one pass of GMRES is asked for, before a refinement with an accurate residual.
REFINEMENTS = 8
STAGNANT = 1e-5  # A correction below this that no longer falls is rounding.


@dataclass(frozen=True)
class Structured:
    """A system's matrix. `rates` [i, j] is how strongly component i follows j."""

    system: System
    matrix: KroneckerSum
    border: Border | None
    rates: Array

    @classmethod
    def of(cls, system: System) -> "Structured":
        grid = system.grid
        increments = grid.increments(np.eye(grid.length)).T
        products: list[Product] = []
        rates, constant = np.zeros((len(system.load),) * 2), np.zeros(grid.length)
        constant[grid.places[:, 0]] = 1
        for part in system.parts:
            matrix = _on_values(system, part)
            products += _in_kept_rows(system, part.weight, matrix)
            if not part.on_increments:
                rates += np.abs(part.weight) * np.abs(matrix @ constant).max()
        own, probes, border = _entries(system, increments)
        return cls(system, KroneckerSum(_collected(products), own, probes), border, rates)

    def shifted(self, shift: complex, mass: Array) -> "Structured":
        """Less `shift` times the mass [mode, mode] of each panel."""
        blocks = Part(np.eye(len(self.matrix)), np.tile(mass, (self.system.grid.panels, 1, 1)), False)
        products = _in_kept_rows(self.system, -shift * blocks.weight, _on_values(self.system, blocks))
        return replace(self, matrix=replace(self.matrix, products=self.matrix.products + products))


class Iterated:
    """Stands in for `Factors`. Errors are measured against `envelope`, and after `solve` against u down to `floor`."""

    def __init__(self, structured: Structured, envelope: Array, floor: float, accuracy: float = ACCURACY) -> None:
        self.system, matrix = structured.system, structured.matrix
        self._floor, self._accuracy, self._dtype = floor, accuracy, np.result_type(matrix.dtype, self.system.dtype)
        scale, self._negligible = self.system.grid.spread(envelope), 0.0
        self._sizes = np.tile(scale, (len(matrix), 1))
        groups = [(np.arange(len(matrix)), np.zeros(0, int))] if structured.border else self.system.groups
        self._groups = [
            (
                members,
                sources,
                matrix.between(members, sources),
                Solver(matrix.among(members), structured.rates[np.ix_(members, members)], scale, structured.border),
            )
            for members, sources in groups
        ]

    def respond(self, loads: Array) -> Array:
        """The solutions for loads [..., component, length]."""
        solved = loads.reshape(-1, *self._sizes.shape).astype(self._dtype)
        for members, sources, coupling, solver in self._groups if len(solved) else []:
            rows = solved[:, members] - sum(product @ solved[:, sources] for product in coupling)
            solved[:, members] = solver.solve(rows, self._sizes[members], self._accuracy, self._negligible)
        return solved.reshape(loads.shape)

    def solve(self, settled: float, start: Array | None = None) -> tuple[Array, Array]:
        """u, refined until a relative correction is below `settled` or no longer falls, and that last correction."""
        u, last = self.respond(self.system.load) if start is None else start, np.inf
        self._negligible = settled / 4
        for _ in range(REFINEMENTS):
            self._follow(u)
            correction = self.respond(self.system.residual(u))
            u = u + correction
            change = float((np.abs(correction) / self._sizes).max())
            if change <= settled or last / 4 < change < STAGNANT:
                break
            last = change
        return u, correction

    def _follow(self, u: Array) -> None:
        sizes = np.abs(self.system.grid.by_panel(u)).sum(-1)
        sizes = np.maximum.accumulate(sizes[:, ::-1], axis=1)[:, ::-1]
        for members, *_ in self._groups:
            sizes[members] = np.maximum(sizes[members].max(0), self._floor * (sizes[members].max() or 1.0))
        self._sizes = self.system.grid.spread(sizes)


def _on_values(system: System, part: Part) -> Array:
    """The part's matrix on u, [length, length]."""
    grid = system.grid
    matrix = np.zeros((grid.length, grid.length), part.matrix.dtype)
    if part.matrix.ndim == 3:
        grid.diagonal_blocks(matrix)[...] = part.matrix
    else:
        matrix[:-2] = part.matrix
    if part.on_increments:
        grid.on_values(matrix)
    return matrix


def _in_kept_rows(system: System, weight: Array, matrix: Array) -> list[Product]:
    """One product for each set of components that keep the same rows."""
    products = []
    for kept in {row.tobytes(): row for row in system.kept}.values():
        rows = kept[:, None] * matrix
        is_diagonal = np.count_nonzero(rows) == np.count_nonzero(rows.diagonal())
        alike = (system.kept == kept).all(axis=1, keepdims=True)
        products.append(Product(weight * alike, rows.diagonal().copy() if is_diagonal else rows))
    return products


def _collected(products: list[Product]) -> list[Product]:
    """Products with the same matrix as one."""
    found: dict[bytes, Product] = {}
    for product in products:
        same = found.get(key := product.matrix.tobytes())
        found[key] = Product(product.weight + same.weight, product.matrix) if same else product
    return list(found.values())


def _entries(system: System, increments: Array) -> tuple[Array, Array, Border | None]:
    """The single entries as each component's own block and its probes, but for those of the shared far value."""
    (count, length), shared = system.load.shape, system.shared
    border = np.zeros((2, count, length), system.dtype)
    blocks, probes = [], []
    for entries, basis in zip(system.entries, (np.eye(length), increments), strict=True):
        if not entries:
            continue
        rows, columns, values = entries
        in_row, is_own = rows == shared, rows // length == columns // length
        in_column = (columns == shared) & ~is_own & (basis is not increments)
        if np.any(values[~(in_row | in_column | is_own)]):
            raise Breakdown
        dense = np.zeros((2, count * length), system.dtype)
        np.add.at(dense[0], columns[in_row], values[in_row])
        np.add.at(dense[1], rows[in_column], values[in_column])
        border[0] += dense[0].reshape(count, length) @ basis
        border[1] += dense[1].reshape(count, length)
        is_own &= ~in_row
        used, slots = np.unique(columns[is_own] % length, return_inverse=True)
        blocks.append(np.zeros((count * length, len(used)), system.dtype))
        np.add.at(blocks[-1], (rows[is_own], slots), values[is_own])
        probes.append(basis[used])
    if shared is not None:
        blocks.append(1.0 * (np.arange(count * length) == shared)[:, None])
        probes.append(np.eye(length)[[shared % length]])
    own = np.hstack(blocks).reshape(count, length, -1)
    return own, np.vstack(probes), None if shared is None else Border(divmod(shared, length), *border)

"""The linear system Σ weight ⊗ matrix, kept in its parts so that residuals do not cancel."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ie_solver.arrays import EPSILON, Array
from ie_solver.numerics import polynomials
from ie_solver.panels.grid import Grid
from ie_solver.panels.shape import Shape

FEW = 12  # Components. Beyond that, work and memory must not go with the number of their pairs.


@dataclass(frozen=True)
class Part:
    """One term. `matrix` is [row, length], or [panel, mode, mode] for a term that stays within each panel.

    `precision` is the term's relative error. `defect`, shaped like `matrix`, shows its quadrature's error.
    """

    weight: Array
    matrix: Array
    on_increments: bool
    precision: float = EPSILON
    defect: Array | None = None

    def couple(self, vector: Array, sizes: bool, differences: bool) -> Array:
        """weight @ vector, or with `sizes` the sum of the sizes of its terms.

        A weight whose rows sum to 0 acts on differences between components: its rounding would act as a discount.
        """
        if len(self.weight) == 1 or not differences or not self._sums_to_zero:
            return np.abs(self.weight) @ np.abs(vector) if sizes else self.weight @ vector
        if len(vector) > FEW:
            return np.array([self._row_on_differences(row, vector, sizes) for row in range(len(vector))])
        rows, columns = np.nonzero(self.weight)
        terms = self.weight[rows, columns][:, None] * (vector[columns] - vector[rows])
        return (rows == np.arange(len(vector))[:, None]) @ (np.abs(terms) if sizes else terms)

    def _row_on_differences(self, row: int, vector: Array, sizes: bool) -> Array:
        columns = np.flatnonzero(self.weight[row])
        weights, differences = self.weight[row, columns], vector[columns] - vector[row]
        return np.abs(weights) @ np.abs(differences) if sizes else weights @ differences

    @cached_property
    def _sums_to_zero(self) -> bool:
        return bool(np.all(np.abs(self.weight.sum(axis=1)) <= 2 * EPSILON * np.abs(self.weight).sum(axis=1)))

    @cached_property
    def sizes(self) -> Array:
        return np.abs(self.matrix)


@dataclass
class System:
    """The parts fill the rows that `kept` marks; single entries join panels and state conditions.

    Vectors are [component, length], and entries index them flattened. `shape` reads a
    panel's coefficients.
    """

    grid: Grid
    shape: Callable[[Array], Shape]
    parts: list[Part]
    load: Array
    load_precision: float
    far_precision: float = EPSILON
    shared: int | None = None  # The index of a far value that those of all other components follow.
    _entries: tuple[list[list[Array]], ...] = field(default_factory=lambda: ([], []))

    def __post_init__(self) -> None:
        self.kept = np.ones(self.load.shape)
        self.kept[:, -2:] = 0

    def index(self, component: Any, place: Any) -> Any:
        return component * self.grid.length + place

    def add(self, rows: Any, columns: Any, values: Any, on_increments: bool = False) -> None:
        zeros = np.zeros(np.broadcast(rows, columns, values).shape, int)
        self._entries[on_increments].append([(part + zeros).ravel() for part in (rows, columns, values)])

    def replace(self, rows: Any, load: Any = 0.0) -> None:
        """Free the rows from the equation, for entries to fill."""
        self.kept.reshape(-1)[rows] = 0
        self.add_load(rows, load - self.load.reshape(-1)[rows])

    def add_load(self, rows: Any, load: Any) -> None:
        self.load = self.load.astype(np.result_type(self.load, load), copy=False)
        self.load.reshape(-1)[rows] += load

    def finish(self) -> None:
        self.entries = [
            [np.concatenate(column) for column in zip(*entries, strict=True)] if entries else None
            for entries in self._entries
        ]
        numbers = [array for part in self.parts for array in (part.weight, part.matrix)]
        self.dtype = np.result_type(self.load, *numbers, *(entries[2] for entries in self.entries if entries))

    def contributions(self, u: Array, increments: Array, sizes: bool = False, differences: bool = True) -> Array:
        """What each part, and last the entries, add to the rows; with `sizes`, every term counts by its size."""
        out = np.zeros((len(self.parts) + 1, *u.shape), float if sizes else self.dtype)
        for part, rows in zip(self.parts, out, strict=False):
            vector = part.couple(increments if part.on_increments else u, sizes, differences)
            matrix = part.sizes if sizes else part.matrix
            if matrix.ndim == 3:
                rows[:, :-2] = (matrix @ self.grid.by_panel(vector).transpose(1, 2, 0)).reshape(-1, len(u)).T
            else:
                rows[:, :-2] = vector @ matrix.T
        out[:-1] *= self.kept
        for entries, vector in zip(self.entries, (u, increments), strict=True):
            if entries:
                terms = entries[2] * vector.reshape(-1)[entries[1]]
                np.add.at(out[-1].reshape(-1), entries[0], np.abs(terms) if sizes else terms)
        return out

    def residual(self, u: Array) -> Array:
        return self.load - self.contributions(u, self.grid.increments(u)).sum(0)

    def row_sizes(self, u: Array) -> Array:
        """The sum of the sizes of all that makes up each row of the residual, before anything cancels."""
        increments = self.grid.increments(u, sizes=True)
        return self.contributions(u, increments, sizes=True, differences=False).sum(0) + np.abs(self.load)

    def as_integrals(self, sizes: Array) -> Array:
        """Rows' sizes as an integral rounds them: each mode as coarsely as the largest, and high modes more so."""
        largest = self.grid.by_panel(sizes).max(-1, keepdims=True)
        spread = np.zeros(sizes.shape)
        spread[:, :-2] = (largest * polynomials.weights_of_modes(self.grid.modes) ** 0.75).reshape(len(sizes), -1)
        return spread * self.kept

    @cached_property
    def reach(self) -> Array:
        """[i, j] says whether component i depends on component j, at any remove."""
        reach = np.eye(len(self.load), dtype=bool)
        if len(reach) > 1:
            for part in self.parts:
                reach |= part.weight != 0
            for rows, columns, values in filter(None, self.entries):
                reach[rows[values != 0] // self.grid.length, columns[values != 0] // self.grid.length] = True
            for _ in range(len(reach).bit_length()):
                if reach.all():
                    break
                reach = reach.astype(np.float32) @ reach > 0
        return reach

    @property
    def groups(self) -> list[tuple[Array, Array]]:
        """The components that depend on one another, and the earlier ones that they also depend on."""
        if len(self.load) == 1:
            return [(np.zeros(1, int), np.zeros(0, int))]
        mutual = self.reach & self.reach.T
        leaders = sorted(set(mutual.argmax(axis=1).tolist()), key=lambda leader: self.reach[leader].sum())
        return [(np.flatnonzero(mutual[i]), np.flatnonzero(self.reach[i] & ~mutual[i])) for i in leaders]

    def matrix(self, equations: Array, components: Array) -> Array:
        """The dense block for some equations and some components."""
        length = self.grid.length
        dense = np.zeros((len(equations), length, len(components), length), self.dtype)
        positions = np.full((2, len(self.load)), -1)
        positions[0, equations], positions[1, components] = (
            np.arange(len(equations)),
            np.arange(len(components)),
        )
        for on_increments in (True, False):
            for part in self.parts:
                if part.on_increments != on_increments:
                    continue
                weight = part.weight.take(equations, 0).take(components, 1)
                for row, column in zip(*weight.nonzero(), strict=True):
                    block, scale = (
                        dense[row, :-2, column],
                        weight[row, column] * self.kept[equations[row], :-2],
                    )
                    if part.matrix.ndim == 3:
                        self.grid.diagonal_blocks(block)[...] += scale.reshape(-1, self.grid.modes, 1) * part.matrix
                    else:
                        block += scale[:, None] * part.matrix
            if entries := self.entries[on_increments]:
                (row, inner_row), (column, inner_column) = (
                    divmod(entries[0], length),
                    divmod(entries[1], length),
                )
                row, column = positions[0, row], positions[1, column]
                flat = ((row * length + inner_row) * len(components) + column) * length + inner_column
                inside = (row >= 0) & (column >= 0)
                np.add.at(dense.reshape(-1), flat[inside], entries[2][inside])
            if on_increments and (entries or any(part.on_increments for part in self.parts)):
                for rows in dense:
                    self.grid.on_values(rows)
        return dense.reshape(len(equations) * length, -1)

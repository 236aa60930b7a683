"""The linear system Σ weight ⊗ matrix, kept in its parts so that residuals do not cancel."""

from copy import copy
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.linalg import get_lapack_funcs

from ie_solver.arrays import EPSILON, Array
from ie_solver.errors import EquationError
from ie_solver.methods.panels.grid import Grid

REFINEMENTS = 2
SINGULAR = (
    "The equation is singular or ill-posed: it has no solution, or many. "
    "A Fredholm term may be at an eigenvalue, or the conditions may not fix u."
)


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


@dataclass
class System:
    """The parts fill the rows that `kept` marks; single entries join panels and state conditions.

    Vectors are [component, length], and entries index them flattened.
    """

    grid: Grid
    parts: list[Part]
    load: Array
    load_precision: float
    far_precision: float = EPSILON
    _entries: tuple[list[list[Array]], ...] = field(default_factory=lambda: ([], []))

    def __post_init__(self) -> None:
        self.kept = np.ones(self.load.shape)
        self.kept[:, -2:] = 0

    def index(self, component: Any, place: Any) -> Any:
        return component * self.grid.length + place

    def add(self, rows: Any, columns: Any, values: Any, on_increments: bool = False) -> None:
        self._entries[on_increments].append(
            [part.ravel() for part in np.broadcast_arrays(rows, columns, values)]
        )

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

    def plus(self, part: Part) -> "System":
        """The finished system with one more part."""
        other = copy(self)
        other.parts, other.dtype = [*self.parts, part], np.result_type(self.dtype, part.weight)
        return other

    def contributions(self, u: Array, increments: Array, sizes: bool = False) -> Array:
        """What each part, and last the entries, add to the rows; with `sizes`, every number counts by its size."""
        measure: Any = np.abs if sizes else np.asarray
        vectors = measure(u), measure(increments)
        out = np.zeros((len(self.parts) + 1, *u.shape), float if sizes else self.dtype)
        for part, rows in zip(self.parts, out, strict=False):
            vector, matrix = vectors[part.on_increments], measure(part.matrix)
            if matrix.ndim == 3:
                image = (matrix @ self.grid.by_panel(vector).transpose(1, 2, 0)).reshape(-1, len(u)).T
            else:
                image = vector @ matrix.T
            rows[:, :-2] = measure(part.weight) @ image
        out[:-1] *= self.kept
        for entries, vector in zip(self.entries, vectors, strict=True):
            if entries:
                np.add.at(
                    out[-1].reshape(-1), entries[0], measure(entries[2]) * vector.reshape(-1)[entries[1]]
                )
        return out

    def residual(self, u: Array) -> Array:
        return self.load - self.contributions(u, self.grid.increments(u)).sum(0)

    def row_sizes(self, u: Array) -> Array:
        """The sum of the sizes of all that makes up each row of the residual."""
        return self.contributions(u, self.grid.increments(u, sizes=True), sizes=True).sum(0) + np.abs(self.load)

    def matrix(self) -> Array:
        count, length = self.load.shape
        dense = np.zeros((count, length, count, length), self.dtype)
        square, places = dense.reshape(count * length, -1), self.grid.places
        for on_increments in (True, False):
            for part in self.parts:
                if part.on_increments != on_increments:
                    continue
                for row, column in zip(*np.nonzero(part.weight), strict=True):
                    block, scale = dense[row, :-2, column], part.weight[row, column] * self.kept[row, :-2]
                    if part.matrix.ndim == 3:
                        block[places[:, :, None], places[:, None]] += scale[places][..., None] * part.matrix
                    else:
                        block += scale[:, None] * part.matrix
            if entries := self.entries[on_increments]:
                np.add.at(square, (entries[0], entries[1]), entries[2])
            if on_increments:
                for rows in dense:
                    self.grid.on_values(rows)
        return square


class Factors:
    """The system's LU factors, scaled by the size that u is expected to have on each panel.

    The scaling keeps the relative accuracy of a solution that falls through many orders of magnitude.
    """

    def __init__(self, system: System, envelope: Array) -> None:
        self.system = system
        scale = np.append(np.repeat(envelope, system.grid.modes), envelope[[0, -1]])
        self._columns = np.tile(scale, len(system.load))
        matrix = system.matrix()
        matrix *= self._columns
        largest = np.array(
            [np.abs(rows).max(1) for rows in matrix.reshape(len(system.load), len(scale), -1)]
        ).ravel()
        if not np.isfinite(largest).all():
            raise EquationError("The equation overflows: a coefficient or a kernel is too large.")
        self._rows = 1 / np.maximum(largest, 1e-300)
        matrix *= self._rows[:, None]
        factor, self._substitute = get_lapack_funcs(("getrf", "getrs"), (matrix,))
        self._factors, self._pivots, failure = factor(np.asfortranarray(matrix), overwrite_a=True)
        if failure:
            raise EquationError(SINGULAR)

    def respond(self, loads: Array) -> Array:
        """The solutions for loads [..., component, length]."""
        if not loads.size:
            return loads
        columns = (loads.reshape(-1, len(self._rows)) * self._rows).astype(self._factors.dtype, copy=False).T
        solved, _ = self._substitute(self._factors, self._pivots, columns, overwrite_b=True)
        return (solved.T * self._columns).reshape(loads.shape)

    def solve(self) -> tuple[Array, Array]:
        """u, and the last correction that iterative refinement made to it."""
        u = self.respond(self.system.load)
        for _ in range(REFINEMENTS):
            correction = self.respond(self.system.residual(u))
            u += correction
        return u, correction

"""The linear system Σ weight ⊗ matrix, kept in its parts so that residuals do not cancel."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ie_solver.arrays import EPSILON, Array
from ie_solver.numerics import polynomials
from ie_solver.panels.grid import Grid
from ie_solver.panels.regularity import Regularity

FEW_COMPONENTS = 12  # Beyond so many, work and memory must not go with the number of their pairs.
MODE_ROUNDING_POWER = 0.75  # The rounding of an integral's mode n grows about as this power of 2n + 1.


@dataclass(frozen=True)
class Part:
    """One term of the system: weight ⊗ matrix.

    Attributes
    ----------
    weight : ndarray [component, component]
        How the term joins the components.
    matrix : ndarray
        [row, length], or [panel, mode, mode] for a term that stays within each panel.
    on_increments : bool
        Whether the matrix acts on the increments of u, and not on u.
    precision : float
        The relative error of the term as a whole.
    defect : ndarray or None
        Shaped like `matrix`. It shows the error of the term's quadrature.
    """

    weight: Array
    matrix: Array
    on_increments: bool
    precision: float = EPSILON
    defect: Array | None = None

    @property
    def is_block_diagonal(self) -> bool:
        """Whether the term stays within each panel."""
        return self.matrix.ndim == 3

    @cached_property
    def absolute_matrix(self) -> Array:
        """The sizes of the matrix's entries."""
        return np.abs(self.matrix)

    def apply_weight(self, vector: Array, sizes: bool, on_differences: bool) -> Array:
        """weight @ vector for a vector [component, length], or with `sizes` the sum of the sizes of its terms.

        With `on_differences`, a weight whose rows sum to 0 acts on the differences between components. Its rounding
        would otherwise act as a discount.
        """
        if len(self.weight) == 1 or not on_differences or not self._sums_to_zero:
            return np.abs(self.weight) @ np.abs(vector) if sizes else self.weight @ vector
        if len(vector) > FEW_COMPONENTS:
            return np.array([self._row_on_differences(row, vector, sizes) for row in range(len(vector))])
        rows, columns = np.nonzero(self.weight)
        terms = self.weight[rows, columns][:, None] * (vector[columns] - vector[rows])
        is_in_row = rows == np.arange(len(vector))[:, None]
        return is_in_row @ (np.abs(terms) if sizes else terms)

    def _row_on_differences(self, row: int, vector: Array, sizes: bool) -> Array:
        columns = np.flatnonzero(self.weight[row])
        weights = self.weight[row, columns]
        differences = vector[columns] - vector[row]
        return np.abs(weights) @ np.abs(differences) if sizes else weights @ differences

    @cached_property
    def _sums_to_zero(self) -> bool:
        rounding = 2 * EPSILON * np.abs(self.weight).sum(axis=1)
        return bool(np.all(np.abs(self.weight.sum(axis=1)) <= rounding))


class Entries(NamedTuple):
    """Single entries of a matrix in coordinate form. Those at the same place add up."""

    rows: Array
    columns: Array
    values: Array


class System:
    """The parts fill the rows that `kept` marks. Single entries join the panels and state the conditions.

    Vectors are [component, length], and entries index them flattened. A system is built by `add`, `replace` and
    `add_load`, and can be used after `finish`.

    Parameters
    ----------
    grid : Grid
        The layout of one component.
    regularity : callable
        Reads the regularity of u from one panel's coefficients [component, mode].
    parts : list of Part
        The terms.
    load : ndarray [component, length]
        The right side.
    load_precision : float
        Its relative error.

    Attributes
    ----------
    kept : ndarray [component, length]
        1 in the rows that hold the equation, and 0 in those that hold something else.
    entries : dict of bool to Entries
        The entries that act on u (False) and on its increments (True), where there are any.
    far_precision : float
        The relative error of the rows for the right far values.
    balance_error : float
        An absolute error bound for the row of `shared_far_value`, beyond its rounding.
    shared_far_value : int or None
        The index of a far value that those of all other components follow.
    """

    def __init__(
        self,
        grid: Grid,
        regularity: Callable[[Array], Regularity],
        parts: list[Part],
        load: Array,
        load_precision: float,
    ) -> None:
        self.grid = grid
        self.regularity = regularity
        self.parts = parts
        self.load = load
        self.load_precision = load_precision
        self.far_precision = EPSILON
        self.balance_error = 0.0
        self.shared_far_value: int | None = None
        self.kept = np.ones(load.shape)
        self.kept[:, -2:] = 0
        self.entries: dict[bool, Entries] = {}
        self._added: dict[bool, list[list[Array]]] = {False: [], True: []}

    def index(self, component: Any, place: Any) -> Any:
        """The flat index of a component's unknown, for numbers or arrays."""
        return component * self.grid.length + place

    def add(self, rows: Any, columns: Any, values: Any, on_increments: bool = False) -> None:
        """Add single entries. The three arguments are broadcast together."""
        zeros = np.zeros(np.broadcast(rows, columns, values).shape, int)
        self._added[on_increments].append([(array + zeros).ravel() for array in (rows, columns, values)])

    def replace(self, rows: Any, load: Any = 0.0) -> None:
        """Free rows from the equation, for entries to fill, and give them a new load."""
        self.kept.reshape(-1)[rows] = 0
        self.add_load(rows, load - self.load.reshape(-1)[rows])

    def add_load(self, rows: Any, load: Any) -> None:
        """Add to the right side, which becomes complex if need be."""
        self.load = self.load.astype(np.result_type(self.load, load), copy=False)
        self.load.reshape(-1)[rows] += load

    def finish(self) -> None:
        """Collect the entries, and set `dtype`."""
        for on_increments, added in self._added.items():
            if added:
                self.entries[on_increments] = Entries(*map(np.concatenate, zip(*added, strict=True)))
        part_arrays = [array for part in self.parts for array in (part.weight, part.matrix)]
        entry_values = [entries.values for entries in self.entries.values()]
        self.dtype = np.result_type(self.load, *part_arrays, *entry_values)

    def images(self, u: Array, increments: Array, sizes: bool = False, on_differences: bool = True) -> Array:
        """What each part, and last the entries, make of u.

        Parameters
        ----------
        u, increments : ndarray [component, length]
            A vector and its increments.
        sizes : bool, default False
            Whether every product counts by its size.
        on_differences : bool, default True
            As in `Part.apply_weight`.

        Returns
        -------
        ndarray [part + 1, component, length]
        """
        images = np.zeros((len(self.parts) + 1, *u.shape), float if sizes else self.dtype)
        for part, image in zip(self.parts, images, strict=False):
            vector = part.apply_weight(increments if part.on_increments else u, sizes, on_differences)
            matrix = part.absolute_matrix if sizes else part.matrix
            if part.is_block_diagonal:
                by_panel = matrix @ self.grid.by_panel(vector).transpose(1, 2, 0)  # [panel, mode, component]
                image[:, :-2] = by_panel.reshape(-1, len(u)).T
            else:
                image[:, :-2] = vector @ matrix.T
        images[:-1] *= self.kept
        for on_increments, (rows, columns, values) in self.entries.items():
            vector = increments if on_increments else u
            terms = values * vector.reshape(-1)[columns]
            np.add.at(images[-1].reshape(-1), rows, np.abs(terms) if sizes else terms)
        return images

    def residual(self, u: Array) -> Array:
        """load − matrix·u."""
        return self.load - self.images(u, self.grid.increments(u)).sum(0)

    def row_sizes(self, u: Array) -> Array:
        """The sum of the sizes of all that makes up each row of the residual, before anything cancels."""
        increments = self.grid.increments(u, sizes=True)
        return self.images(u, increments, sizes=True, on_differences=False).sum(0) + np.abs(self.load)

    def rounded_as_integrals(self, sizes: Array) -> Array:
        """Rows' sizes as an integral rounds them: each mode as coarsely as the largest, and high modes more so."""
        largest = self.grid.by_panel(sizes).max(-1, keepdims=True)
        growth = polynomials.weights_of_modes(self.grid.modes) ** MODE_ROUNDING_POWER
        effective = np.zeros(sizes.shape)
        effective[:, :-2] = (largest * growth).reshape(len(sizes), -1)
        return effective * self.kept

    @cached_property
    def depends_on(self) -> Array:
        """[i, j] says whether component i depends on component j, directly or through others."""
        count, length = self.load.shape
        depends = np.eye(count, dtype=bool)
        if count == 1:
            return depends
        for part in self.parts:
            depends |= part.weight != 0
        for rows, columns, values in self.entries.values():
            is_nonzero = values != 0
            depends[rows[is_nonzero] // length, columns[is_nonzero] // length] = True
        for _ in range(count.bit_length()):  # The transitive closure, by repeated squaring.
            if depends.all():
                break
            depends = depends.astype(np.float32) @ depends > 0
        return depends

    @property
    def groups(self) -> list[tuple[Array, Array]]:
        """The strongly connected sets of components in the order of solving, each with the earlier ones it needs."""
        if len(self.load) == 1:
            return [(np.zeros(1, int), np.zeros(0, int))]
        depends = self.depends_on
        mutual = depends & depends.T
        first_members = set(mutual.argmax(axis=1).tolist())
        in_order = sorted(first_members, key=lambda member: depends[member].sum())
        return [(np.flatnonzero(mutual[i]), np.flatnonzero(depends[i] & ~mutual[i])) for i in in_order]

    def dense_block(self, equations: Array, components: Array) -> Array:
        """The dense matrix on u for the rows of some equations and the columns of some components."""
        length = self.grid.length
        dense = np.zeros((len(equations), length, len(components), length), self.dtype)
        # What acts on increments comes first, so that it can be converted in place.
        if True in self.entries or any(part.on_increments for part in self.parts):
            self._fill(dense, equations, components, on_increments=True)
            for rows in dense:
                self.grid.convert_to_values(rows)
        self._fill(dense, equations, components, on_increments=False)
        return dense.reshape(len(equations) * length, -1)

    def _fill(self, dense: Array, equations: Array, components: Array, on_increments: bool) -> None:
        """Add the parts and the entries of one kind to `dense` [equation, length, component, length]."""
        grid, length = self.grid, self.grid.length
        for part in self.parts:
            if part.on_increments != on_increments:
                continue
            weight = part.weight.take(equations, 0).take(components, 1)
            for row, column in zip(*weight.nonzero(), strict=True):
                block = dense[row, :-2, column]
                scales = weight[row, column] * self.kept[equations[row], :-2]
                if part.is_block_diagonal:
                    grid.diagonal_blocks(block)[...] += scales.reshape(-1, grid.modes, 1) * part.matrix
                else:
                    block += scales[:, None] * part.matrix

        if on_increments not in self.entries:
            return
        rows, columns, values = self.entries[on_increments]
        equation, row_place = divmod(rows, length)
        component, column_place = divmod(columns, length)
        block_row = self._positions(equations)[equation]
        block_column = self._positions(components)[component]
        flat_index = ((block_row * length + row_place) * len(components) + block_column) * length + column_place
        is_inside = (block_row >= 0) & (block_column >= 0)
        np.add.at(dense.reshape(-1), flat_index[is_inside], values[is_inside])

    def _positions(self, chosen: Array) -> Array:
        """For each component, its position among the chosen ones, or −1."""
        positions = np.full(len(self.load), -1)
        positions[chosen] = np.arange(len(chosen))
        return positions

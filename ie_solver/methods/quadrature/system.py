"""The equation on one grid: its terms' rows, and the rows that close it."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ie_solver.analysis.posing import LEFT, RIGHT, Structure
from ie_solver.analysis.truncation import Balance, find_balance, forcing_beyond
from ie_solver.arrays import Array
from ie_solver.laws.law import Law
from ie_solver.methods.quadrature.grid import WIDTH, Grid
from ie_solver.methods.quadrature.parts import INSIDE, Action, Tables, Toeplitz, cell_moments, unsuitable

FFT_ROUNDING = 4e-3  # Of a precise convolution, against that of the data.
VANISHING = 0.9  # A kernel that falls by this ratio when a tiny lag is halved is 0 on the diagonal.
# This difference vanishes on a smooth u, and not on one that is unbounded or alternates in sign.
SMOOTHNESS = np.diff(np.eye(WIDTH), WIDTH - 1).ravel() / 2 ** (WIDTH - 1)


@dataclass
class Part:
    """weight ⊗ (coefficient × action), in the equations of one order."""

    order: int
    weight: Array
    coefficient: Array
    action: Action

    def __call__(self, u: Array, precise: bool = False) -> Array:
        return self.weight @ self.action(u, precise) * self.coefficient


@dataclass
class Row:
    """Weights on some entries of the flattened vector."""

    columns: Array
    weights: Array
    is_derivative: bool = False

    def __call__(self, flat: Array) -> Array:
        entries = flat[..., self.columns]
        return (entries - entries[..., :1] if self.is_derivative else entries) @ self.weights


def usable_balance(structure: Structure, span: tuple[float, float]) -> Balance | None:
    """The balance, if the forcing has an integral and something in the domain feels the far value."""
    balance = find_balance(structure)
    if balance is None or forcing_beyond(structure.equation, span[RIGHT]) is None:
        return None
    return balance if looks_right(structure, span) else None


def looks_right(structure: Structure, span: tuple[float, float]) -> bool:
    """Whether u depends on what lies beyond the span's right end."""
    closed = any(side == RIGHT for _, side in structure.closing(span).ends)
    terms = structure.equation.terms
    return closed or any(term.kind == "fredholm" or (term.law and term.law.upper) for term in terms)


class System:
    """Vectors are [..., component, left value + nodes + right value], and so are the rows.

    An equation of order r leaves its rows 1 to r to the conditions. `missed` comes from RoughPart.
    """

    def __init__(
        self, structure: Structure, tables: Tables, grid: Grid, missed: tuple[Array, Array] | None = None
    ) -> None:
        self.structure, self.equation, self.tables, self.grid = structure, structure.equation, tables, grid
        count = self.equation.components
        self.shape = count, grid.cells + 3
        self.orders = np.empty(count, int)
        self.orders[structure.rows] = structure.orders
        self.load = np.zeros(self.shape, complex)
        self.parts: list[Part] = []
        self.closing: dict[int, Row] = {}
        self.balance: dict[int, Row] = {}  # These replace the closing rows of the right values.
        for order in map(int, np.unique(self.orders)):
            self._add_equations(order)
        known, flow = missed or (0.0, np.zeros(count))
        self._flow: Array = flow
        self.load[:, 2:-1] -= known
        self.convolves = any(isinstance(part.action, Toeplitz) for part in self.parts)
        self._close()
        self.kept = np.ones(self.shape)  # 1 in the equations' rows.
        self.kept.reshape(-1)[list(self.closing)] = 0
        numbers = (a for part in self.parts for a in (part.weight, part.coefficient, *vars(part.action).values()))
        self.is_complex = bool(self.load.imag.any()) or any(map(np.iscomplexobj, numbers))
        self.dtype: np.dtype[Any] = np.dtype(complex if self.is_complex else float)
        self.load = self.load if self.is_complex else self.load.real.copy()

    def __call__(self, u: Array, precise: bool = False) -> Array:
        """The rows. A residual has to be `precise`, or a tail would drown in the rounding of the FFT."""
        rows = np.zeros_like(u)
        for part in self.parts:
            rows[..., 1 + part.order : -1] += part(u, precise)
        flat, out = (array.reshape(*u.shape[:-2], -1) for array in (u, rows))
        for index, row in (self.closing | self.balance).items():
            out[..., index] = row(flat)
        return rows

    def sizes(self, u: Array, load: Array) -> Array:
        """The sizes of what each row sums: one load for the equations, and one for the closing rows."""
        inner, outer = np.abs(load), np.abs(load) * (1 - self.kept)
        for part in self.parts:
            inner[:, 1 + part.order : -1] += np.abs(part.weight) @ np.abs(part.action(u) * part.coefficient)
        if self.convolves:  # An FFT spreads its rounding over all rows, with random signs.
            inner += FFT_ROUNDING * np.linalg.norm(inner / self.grid.cells, axis=1, keepdims=True)
        for index, row in self.balance.items():
            outer.reshape(-1)[index] += np.abs(u.ravel()[row.columns]) @ np.abs(row.weights)
        return np.stack([inner * self.kept, outer])

    def index(self, component: Any, node: Any) -> Any:
        """The place in a flattened vector; the outer values are nodes −1 and cells + 1."""
        return component * self.shape[1] + node + 1

    def _add_equations(self, order: int) -> None:
        equation, grid, chosen = self.equation, self.grid, self.orders == order
        if callable(equation.forcing):
            forcing = self.tables.average(equation.sample_forcing, grid, order)
        else:
            forcing = equation.forcing[:, None]
        self.load[chosen, 1 + order : -1] = forcing[chosen]
        for term in equation.terms:
            weight = term.matrix(len(chosen)) * chosen[:, None]
            if not weight.any():
                continue
            if term.order > order:
                raise unsuitable("one equation holds a derivative of higher order than its own")
            coefficient = self.tables.average(term.coefficient, grid, order)[0] if term.factors else np.ones(1)
            self.parts += [Part(order, weight, coefficient, a) for a in self.tables.actions(term, grid, order)]
            if term.kind == "convolution" and math.isinf(equation.domain[LEFT]):
                length = np.array(self.tables.length)
                mass = self.tables.kernel(term).moments(0 * length, length, 1) * length
                self.load[:, 1 + order : -1] -= np.outer(weight @ equation.boundary_value(LEFT), mass * coefficient)

    def _set(self, index: int, columns: Any, weights: Any, value: complex = 0.0) -> None:
        self.closing[index] = Row(np.asarray(columns), np.asarray(weights))
        self.load.reshape(-1)[index] = value

    def _close(self) -> None:
        grid, span = self.grid, (self.grid.low, self.grid.high)
        closing, outer = self.structure.closing(span), (-1, grid.cells + 1)
        free = [self.index(row, node) for row, order in enumerate(self.orders) for node in range(order)]
        for side in (LEFT, RIGHT):
            for component, value in enumerate(self.equation.boundary_value(side)):
                self._set(index := self.index(component, outer[side]), [index], [1.0], value)
        if any({(c, LEFT), (c, RIGHT)} <= set(closing.ends) for c in np.flatnonzero(closing.drifting)):
            raise unsuitable("a drift leaves the domain at both ends")
        for condition in closing.conditions:
            nodes, weights = grid.derivative(condition.at, condition.derivative)
            self._set(index := free.pop(), self.index(condition.component, nodes), weights, condition.value)
            self.closing[index].is_derivative = condition.derivative > 0
        for end in closing.ends:
            columns = self.index(end[0], np.array([end[1] * grid.cells, outer[end[1]]]))
            given = end in closing.entering
            self._set(free.pop(), columns, [1.0, given - 1.0], closing.entering.get(end, 0.0))
        smooth = [(free.pop(), component, side * grid.cells) for component, side in closing.regular]
        for component in set(np.flatnonzero(closing.drifting).tolist()) - {end[0] for end in closing.ends}:
            drift = self.structure.coefficient(1, grid.nodes)[component]
            smooth.append((free.pop(), component, int(np.abs(drift).argmin())))
        smooth += [(self.index(row, 0), component, 0) for row, component in self._first_kind()]
        for index, component, node in smooth:
            nodes = grid.window(np.array(node)) + np.arange(WIDTH)
            self._set(index, self.index(component, nodes), SMOOTHNESS)
        if balance := usable_balance(self.structure, span):
            self._close_by_balance(balance, closing.ends)

    def _first_kind(self) -> list[tuple[int, int]]:
        """The (equation, component) pairs whose row at the first node says nothing."""
        local = self.orders > 0
        for part in self.parts:
            if part.order == 0 and part.coefficient[0] and part.action.sees_start:
                local = local | part.weight.any(axis=1)
        pairs = enumerate(self.structure.rows)
        found = [(int(row), component) for component, row in pairs if not local[row]]
        if any(self._vanishes_on_diagonal(row) for row, _ in found):
            raise unsuitable("it is of the first kind, and its kernel vanishes on the diagonal")
        return found

    def _vanishes_on_diagonal(self, row: int) -> bool:
        x = self.equation.interior_points()[1:2]
        lags = 1e-6 * self.tables.length * np.array([1, 2])
        total = np.zeros((self.shape[0], 2))
        for term in self.equation.terms:
            kernel = np.ones(2)
            if term.kernel:
                kernel = term.sample_kernel(*([lags] if term.kind == "convolution" else [x, x - lags]))
            total = total + np.outer(term.matrix(len(total))[row], term.coefficient(x) * kernel)
        near, far = np.abs(total).max(axis=0)
        return bool(near <= VANISHING * far)

    def _close_by_balance(self, balance: Balance, ends: list[tuple[int, int]]) -> None:
        """The equations summed over all that lies beyond the grid give the far value."""
        grid, limit, components = self.grid, self.equation.boundary_value(RIGHT), np.arange(self.shape[0])
        row = np.zeros(self.shape)  # It acts on u − limit.
        met = np.array([(component, RIGHT) in ends for component in components])
        for term in self.equation.terms:
            weights = balance.weights @ term.matrix(len(row))
            # Equations that hold at the nodes are summed by the trapezoid rule, so that the sum telescopes.
            at_nodes = (balance.weights * (self.orders == 0)) @ term.matrix(len(row))
            if term.order == 1:
                row[components, np.where(met, -1, -2)] -= weights
            elif term.order == 2:
                nodes, slope = grid.derivative(grid.high, 1)
                row[:, nodes + 1] -= np.outer(weights, slope)
            elif term.law and term.law.upper:
                row[:, -1] -= weights * term.law.upper.mean
                row[:, -2:] += np.outer(at_nodes, [1, -1]) * self._trapezoid_error(term.law)
            if term.law and (tail := term.law.lower):
                mean, tilt = cell_moments(self.tables.kernel(tail), grid, 2)[::-1].T * grid.step / 2
                row[:, 1:-2] += np.outer(weights, mean) + np.outer(weights - at_nodes, tilt)
                row[:, 2:-1] += np.outer(weights, mean) - np.outer(weights - at_nodes, tilt)
                row[:, 0] += weights * tail.stop_loss(np.array(grid.high - grid.low))
        far, pivot = self.index(components, grid.cells + 1), np.abs(balance.shape).argmax()
        ratios = balance.shape / balance.shape[pivot]
        self.load[:, -1] = limit - ratios * limit[pivot]
        self.balance = {i: Row(np.array([i, far[pivot]]), np.array([1, -r])) for i, r in zip(far, ratios, strict=True)}
        scale = np.abs(row).sum()
        self.balance[far[pivot]] = Row(np.arange(row.size), row.ravel() / scale)
        beyond = forcing_beyond(self.equation, grid.high)
        self.load[pivot, -1] = (balance.weights @ (beyond - self._flow) + row.sum(axis=1) @ limit) / scale

    def _trapezoid_error(self, law: Law) -> float:
        """Of the integral of the upper tail over the grid's length."""
        assert law.upper is not None
        lags = self.grid.step * np.arange(self.grid.cells + 1)
        exact = law.upper.mean - law.upper.stop_loss(lags[-1:])[0]
        return np.trapezoid(law.upper_tail(lags * INSIDE), dx=self.grid.step) - exact

"""The discrete equations on one grid, as an operator that is never formed."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ie_solver.analysis.structure import Structure
from ie_solver.arrays import Array
from ie_solver.equation import LEFT
from ie_solver.methods.quadrature.actions import Action, Toeplitz
from ie_solver.methods.quadrature.closing import Row, balance_rows, boundary_rows, first_kind_rows, usable_balance
from ie_solver.methods.quadrature.convolution import PRECISE_ROUNDING
from ie_solver.methods.quadrature.grid import Grid
from ie_solver.methods.quadrature.refusal import unsuitable
from ie_solver.methods.quadrature.subtraction import KinkCorrection
from ie_solver.methods.quadrature.weights import ProductRule


@dataclass
class DiscreteTerm:
    """weight ⊗ (coefficient × action): one term in the equations of one order.

    Attributes
    ----------
    order : int
        The order of those equations.
    weight : ndarray, [equation, component]
        The term's weight, with zeros in the equations of other orders.
    coefficient : ndarray, [row] or [1]
        The coefficient's average in each row, or a single 1 if there is none.
    action : Action
        What the term does to one component.
    """

    order: int
    weight: Array
    coefficient: Array
    action: Action

    @property
    def rows(self) -> slice:
        """The rows that the term fills: all but those of the outer values and of the first `order` nodes."""
        return slice(1 + self.order, -1)

    @property
    def is_complex(self) -> bool:
        """Whether any factor is complex."""
        return np.iscomplexobj(self.weight) or np.iscomplexobj(self.coefficient) or self.action.is_complex

    def __call__(self, u: Array, precise: bool = False) -> Array:
        """The term's rows [..., equation, row] for the vectors u."""
        return self.weight @ self.action(u, precise) * self.coefficient


class System:
    """The linear system on one grid. Vectors are [..., component, left value + nodes + right value], and so are rows.

    Parameters
    ----------
    structure : Structure
        The equation and its derivatives.
    rule : ProductRule
        The quadrature rule over the grid's span.
    grid : Grid
        The grid.
    correction : KinkCorrection, optional
        What a piecewise linear u misses of the equations. It is taken off the load.

    Attributes
    ----------
    shape : tuple of int
        The shape of one vector.
    orders : ndarray of int, [equation]
        The order of each equation.
    load : ndarray
        The right-hand side.
    terms : list of DiscreteTerm
        Their sum gives the rows of the equations.
    equation_mask : ndarray
        1 in those rows, and 0 in the closing rows.
    local_rows : dict
        The closing rows by their flat index, with the far values held at the limit. Each has only a few entries.
    balance_rows : dict
        The rows that replace those of the far values, if the equation has a balance.
    uses_fft : bool
        Whether some term is a convolution or a jump.

    Raises
    ------
    UnsuitableMethod
        If the rule cannot take the equation.
    """

    def __init__(
        self, structure: Structure, rule: ProductRule, grid: Grid, correction: KinkCorrection | None = None
    ) -> None:
        self.structure = structure
        self.equation = structure.equation
        self.rule = rule
        self.grid = grid
        count = self.equation.components
        self.shape = (count, grid.cells + 3)
        self.orders = np.empty(count, int)
        self.orders[structure.rows] = structure.orders

        self.load = np.zeros(self.shape, complex)
        self.terms: list[DiscreteTerm] = []
        for order in np.unique(self.orders):
            self._add_equations(int(order))
        self.uses_fft = any(isinstance(term.action, Toeplitz) for term in self.terms)

        flow_correction = np.zeros(count)
        if correction is not None:  # Only equations of order 1 have one.
            self.load[:, 2:-1] -= correction.rows
            flow_correction = correction.flow

        self.local_rows, self.balance_rows = self._close(flow_correction)
        for index, row in self.closing_rows.items():
            self.load.reshape(-1)[index] = row.value
        self.equation_mask = np.ones(self.shape)
        self.equation_mask.reshape(-1)[list(self.local_rows)] = 0

        self.is_complex = bool(self.load.imag.any()) or any(term.is_complex for term in self.terms)
        self.dtype: np.dtype[Any] = np.dtype(complex if self.is_complex else float)
        if not self.is_complex:
            self.load = self.load.real.copy()

    @property
    def closing_rows(self) -> dict[int, Row]:
        """All rows that are not the equations' own, by their flat index."""
        return self.local_rows | self.balance_rows

    def __call__(self, u: Array, precise: bool = False) -> Array:
        """The matrix times u. A residual has to be `precise`, or a tail would drown in the rounding of the FFT."""
        rows = np.zeros_like(u)
        for term in self.terms:
            rows[..., term.rows] += term(u, precise)
        flat_u = u.reshape(*u.shape[:-2], -1)
        flat_rows = rows.reshape(flat_u.shape)
        for index, row in self.closing_rows.items():
            flat_rows[..., index] = row(flat_u)
        return rows

    def term_sizes(self, u: Array, load: Array) -> Array:
        """The summed sizes of the terms in each row, to which the row's rounding is proportional.

        Returns two loads, [2, component, row]: one for the equations' rows, and one for the closing rows.
        """
        in_equations = np.abs(load)
        for term in self.terms:
            in_equations[:, term.rows] += np.abs(term.weight) @ np.abs(term.action(u) * term.coefficient)
        if self.uses_fft:  # An FFT spreads its rounding over all rows, with random signs.
            in_equations += PRECISE_ROUNDING * np.linalg.norm(in_equations / self.grid.cells, axis=1, keepdims=True)

        in_closing = np.abs(load) * (1 - self.equation_mask)
        for index, row in self.balance_rows.items():
            in_closing.reshape(-1)[index] += np.abs(u.ravel()[row.columns]) @ np.abs(row.weights)
        return np.stack([in_equations * self.equation_mask, in_closing])

    def _add_equations(self, order: int) -> None:
        """Add the load and the terms of all equations of one order."""
        equation, grid, rule = self.equation, self.grid, self.rule
        has_order = self.orders == order
        rows = slice(1 + order, -1)
        if callable(equation.forcing):
            forcing = rule.row_averages(equation.sample_forcing, grid, order)
        else:
            forcing = equation.forcing[:, None]
        self.load[has_order, rows] = forcing[has_order]

        for term in equation.terms:
            weight = term.matrix(equation.components) * has_order[:, None]
            if not weight.any():
                continue
            if term.order > order:
                raise unsuitable("one equation holds a derivative of higher order than its own")
            coefficient = rule.row_averages(term.coefficient, grid, order)[0] if term.factors else np.ones(1)
            for action in rule.actions(term, grid, order):
                self.terms.append(DiscreteTerm(order, weight, coefficient, action))
            if term.kind == "convolution" and math.isinf(equation.domain[LEFT]):
                # The action only sees u less its left limit. The limit times the kernel's mass is known.
                length = np.array(rule.length)
                mass = rule.kernel_integrals(term).moments(0 * length, length, 1) * length
                self.load[:, rows] -= np.outer(weight @ equation.boundary_value(LEFT), mass * coefficient)

    def _close(self, flow_correction: Array) -> tuple[dict[int, Row], dict[int, Row]]:
        """The local closing rows, and those of the balance."""
        structure, grid = self.structure, self.grid
        span = (grid.low, grid.high)
        closing = structure.closing(span)
        local = boundary_rows(structure, closing, grid, self.orders)
        local |= first_kind_rows(structure, self.rule, grid, self._is_first_kind())
        balance = usable_balance(structure, span)
        if balance is None:
            return local, {}
        return local, balance_rows(balance, closing, self.rule, grid, self.orders, flow_correction)

    def _is_first_kind(self) -> Array:
        """A mask of the equations that have no derivative, and whose row at the first node is empty."""
        is_first_kind = self.orders == 0
        for term in self.terms:
            if term.order == 0 and term.coefficient[0] and term.action.acts_at_first_node:
                is_first_kind &= ~term.weight.any(axis=1)
        return is_first_kind

"""The rows that close the equations on a grid: outer values, conditions, and the balance beyond a truncated end.

A vector holds, for each component, its value left of the grid, its values at the nodes, and its value right of the
grid. The rows are laid out alike. The outer values count as the nodes −1 and cells + 1.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ie_solver.analysis.structure import Closing, Structure
from ie_solver.analysis.truncation import Balance, find_balance, forcing_beyond
from ie_solver.arrays import Array
from ie_solver.equation import LEFT, RIGHT
from ie_solver.laws.law import Law
from ie_solver.methods.quadrature.grid import STENCIL_WIDTH, Grid
from ie_solver.methods.quadrature.refusal import unsuitable
from ie_solver.methods.quadrature.weights import LAG_STRETCH, ProductRule, cell_moments

# The highest difference on a wide stencil. It vanishes on a smooth u, and not on one that is unbounded or alternates.
SMOOTHNESS_WEIGHTS = np.diff(np.eye(STENCIL_WIDTH), STENCIL_WIDTH - 1).ravel() / 2 ** (STENCIL_WIDTH - 1)
# A kernel is 0 on the diagonal if it falls by this ratio when a lag of DIAGONAL_LAG times the span is halved.
VANISHING_RATIO = 0.9
DIAGONAL_LAG = 1e-6


@dataclass
class Row:
    """One linear equation, Σ weights·u[columns] = value, on the flattened vector.

    If it `is_derivative`, its weights sum to 0, and it is applied to differences of u, which round less.
    """

    columns: Array
    weights: Array
    value: complex = 0.0
    is_derivative: bool = False

    def __call__(self, flat: Array) -> Array:
        """The left-hand side for flattened vectors [..., unknown]."""
        entries = flat[..., self.columns]
        if self.is_derivative:
            entries = entries - entries[..., :1]
        return entries @ self.weights


def flat_index(grid: Grid, component: Any, node: Any) -> Any:
    """The index of a component's node in the flattened vector. Either may be an array."""
    return component * (grid.cells + 3) + node + 1


def usable_balance(structure: Structure, span: tuple[float, float]) -> Balance | None:
    """The balance that gives the far value, if there is one, the forcing has an integral, and u depends on it."""
    balance = find_balance(structure)
    if balance is None or forcing_beyond(structure.equation, span[RIGHT]) is None:
        return None
    return balance if depends_on_far_value(structure, span) else None


def depends_on_far_value(structure: Structure, span: tuple[float, float]) -> bool:
    """Whether u in the span depends on what lies beyond its right end."""
    is_closed_at_right = any(side == RIGHT for _, side in structure.closing(span).ends)
    terms = structure.equation.terms
    has_fredholm = any(term.kind == "fredholm" for term in terms)
    jumps_upward = any(term.law.upper for term in terms if term.law)
    return is_closed_at_right or has_fredholm or jumps_upward


def boundary_rows(structure: Structure, closing: Closing, grid: Grid, orders: Array) -> dict[int, Row]:
    """The rows that fix the outer values and the constants of integration.

    Parameters
    ----------
    structure : Structure
        The equation and its derivatives.
    closing : Closing
        Its conditions on the grid's span.
    grid : Grid
        The grid.
    orders : ndarray of int, [equation]
        An equation of order r leaves the rows of its first r nodes free for conditions.

    Returns
    -------
    dict
        Each row, by its index in the flattened vector.

    Raises
    ------
    UnsuitableMethod
        If a drift leaves the domain at both ends, which would take two conditions for one free row.
    """
    drifting = np.flatnonzero(closing.drifting).tolist()
    if any((component, LEFT) in closing.ends and (component, RIGHT) in closing.ends for component in drifting):
        raise unsuitable("a drift leaves the domain at both ends")
    end_nodes = (0, grid.cells)
    outer_nodes = (-1, grid.cells + 1)

    rows = {}
    for side in (LEFT, RIGHT):
        for component, value in enumerate(structure.equation.boundary_value(side)):
            index = flat_index(grid, component, outer_nodes[side])
            rows[index] = Row(np.array([index]), np.array([1.0]), value)

    free = [flat_index(grid, equation, node) for equation, order in enumerate(orders) for node in range(order)]
    for condition in closing.conditions:
        nodes, weights = grid.derivative_stencil(condition.at, condition.derivative)
        columns = flat_index(grid, condition.component, nodes)
        rows[free.pop()] = Row(columns, weights, condition.value, is_derivative=condition.derivative > 0)
    for component, side in closing.ends:
        columns = flat_index(grid, component, np.array([end_nodes[side], outer_nodes[side]]))
        if (component, side) in closing.entering:
            rows[free.pop()] = Row(columns, np.array([1.0, 0.0]), closing.entering[component, side])
        else:  # u meets its outer value.
            rows[free.pop()] = Row(columns, np.array([1.0, -1.0]))

    # Where a leading coefficient vanishes, the condition is that u is smooth. That is so at a regular singular end,
    # and where a drift that leaves at neither end changes its sign.
    for component, side in closing.regular:
        rows[free.pop()] = _smoothness_row(grid, component, end_nodes[side])
    for component in set(drifting) - {component for component, _ in closing.ends}:
        drift = structure.coefficient(1, grid.nodes)[component]
        rows[free.pop()] = _smoothness_row(grid, component, int(np.abs(drift).argmin()))
    return rows


def first_kind_rows(structure: Structure, rule: ProductRule, grid: Grid, is_first_kind: Array) -> dict[int, Row]:
    """Rows that extrapolate u to the first node, for the equations that say 0 = 0 there.

    `is_first_kind` [equation] marks those. The rows are keyed as in `boundary_rows`.

    Raises
    ------
    UnsuitableMethod
        If the kernel of such an equation vanishes on the diagonal, which makes the rule unstable.
    """
    rows = {}
    for component, equation_index in enumerate(map(int, structure.rows)):
        if not is_first_kind[equation_index]:
            continue
        if _vanishes_on_diagonal(rule, equation_index):
            raise unsuitable("it is of the first kind, and its kernel vanishes on the diagonal")
        rows[flat_index(grid, equation_index, 0)] = _smoothness_row(grid, component, 0)
    return rows


def balance_rows(
    balance: Balance, closing: Closing, rule: ProductRule, grid: Grid, orders: Array, flow_correction: Array
) -> dict[int, Row]:
    """The rows that give the far values, from the equations summed over all that lies beyond the grid.

    Far away, u − limit is a multiple of the balance's shape. One row, the balance itself, gives the component that is
    largest in the shape. The others tie each component to that one.

    Parameters
    ----------
    balance : Balance
        The combination of the equations from which u itself drops out.
    closing, grid, orders
        As for `boundary_rows`.
    rule : ProductRule
        The rule of the equations on the grid.
    flow_correction : ndarray, [equation]
        What a piecewise linear u misses of the jumps from beyond the grid into it.

    Returns
    -------
    dict
        The rows that replace those of the right outer values, by index.
    """
    equation = rule.equation
    limit = equation.boundary_value(RIGHT)
    far_indices = flat_index(grid, np.arange(equation.components), grid.cells + 1)
    pivot = np.abs(balance.shape).argmax()
    ratios = balance.shape / balance.shape[pivot]
    values = limit - ratios * limit[pivot]
    rows = {
        index: Row(np.array([index, far_indices[pivot]]), np.array([1, -ratio]), value)
        for index, ratio, value in zip(far_indices, ratios, values, strict=True)
    }

    weights = _summed_equations(balance, closing, rule, grid, orders)
    scale = np.abs(weights).sum()
    forcing = balance.weights @ (forcing_beyond(equation, grid.high) - flow_correction)
    value = (forcing + weights.sum(axis=1) @ limit) / scale
    rows[far_indices[pivot]] = Row(np.arange(weights.size), weights.ravel() / scale, value)
    return rows


def _summed_equations(balance: Balance, closing: Closing, rule: ProductRule, grid: Grid, orders: Array) -> Array:
    """The weights on u − limit of the operator's integral over (L, ∞), [component, left value + nodes + right value].

    With v = u − limit, a drift gives −v(L) and a diffusion −v′(L). An upward jump Y gives −E Y·v(far), and a
    downward one ∫ P(Y > L − z) v(z) dz over z < L.
    """
    equation = rule.equation
    count = equation.components
    components = np.arange(count)
    left_value, last_node, far_value = 0, -2, -1
    meets_far_value = np.array([(component, RIGHT) in closing.ends for component in components])
    row = np.zeros((count, grid.cells + 3))
    for term in equation.terms:
        weights = balance.weights @ term.matrix(count)
        # Equations that hold at the nodes are summed by the trapezoid rule, so that the sum telescopes.
        nodal_weights = (balance.weights * (orders == 0)) @ term.matrix(count)
        law = term.law
        if term.order == 1:
            row[components, np.where(meets_far_value, far_value, last_node)] -= weights
        elif term.order == 2:
            nodes, slope = grid.derivative_stencil(grid.high, 1)
            row[:, nodes + 1] -= np.outer(weights, slope)
        elif law and law.upper:
            row[:, far_value] -= weights * law.upper.mean
            row[:, last_node:] += np.outer(nodal_weights, [1, -1]) * _trapezoid_error(law, grid)
        if law and law.lower:
            # The tail's Legendre moments on each cell, by the distance from L, weigh the cell's two nodes.
            means, slopes = cell_moments(rule.kernel_integrals(law.lower), grid, 2)[::-1].T * grid.step / 2
            row[:, 1:-2] += np.outer(weights, means) + np.outer(weights - nodal_weights, slopes)
            row[:, 2:-1] += np.outer(weights, means) - np.outer(weights - nodal_weights, slopes)
            row[:, left_value] += weights * law.lower.stop_loss(np.array(grid.high - grid.low))
    return row


def _trapezoid_error(law: Law, grid: Grid) -> float:
    """The error of the trapezoid rule for the integral of the upper tail over the grid's length."""
    assert law.upper is not None
    lags = grid.step * np.arange(grid.cells + 1)
    exact = law.upper.mean - law.upper.stop_loss(lags[-1:])[0]
    return np.trapezoid(law.upper_tail(lags * LAG_STRETCH), dx=grid.step) - exact


def _smoothness_row(grid: Grid, component: int, node: int) -> Row:
    nodes = grid.stencil_start(np.array(node)) + np.arange(STENCIL_WIDTH)
    return Row(flat_index(grid, component, nodes), SMOOTHNESS_WEIGHTS)


def _vanishes_on_diagonal(rule: ProductRule, equation_index: int) -> bool:
    """Whether one equation's whole kernel k(x, t) tends to 0 as t → x, judged at one x."""
    equation = rule.equation
    x = equation.interior_points()[1:2]
    lags = DIAGONAL_LAG * rule.length * np.array([1, 2])
    total = np.zeros((equation.components, len(lags)))
    for term in equation.terms:
        if not term.kernel:
            kernel = np.ones(len(lags))
        elif term.kind == "convolution":
            kernel = term.sample_kernel(lags)
        else:
            kernel = term.sample_kernel(x, x - lags)
        weights = term.matrix(equation.components)[equation_index]
        total = total + np.outer(weights, term.coefficient(x) * kernel)
    nearer, farther = np.abs(total).max(axis=0)
    return bool(nearer <= VANISHING_RATIO * farther)

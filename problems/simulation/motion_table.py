"""A drift p(u) and a variance rate v(u) without a closed form, tabulated on cells of the capital.

The speed is constant in each cell, so the flow of u′ = p(u) is read off the time ∫ du/|p| that it takes to each edge.
Lengths are measured in `Dynamics.length`, a typical claim.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from ie_solver import EquationError
from ie_solver.arrays import Array
from ie_solver.operators import Term
from problems.core.process import Dynamics
from problems.errors import InputError

CEILING = 1e50  # A capital that passes it has exploded.

# The cells are even below SMALLEST_SCALE, and above it have a relative width: the fine one up to FINE_END.
# A constant speed in a cell errs by a tenth of the squared width.
SMALLEST_SCALE = 1e-4
FINE_END = 1e8
FINE_WIDTH = 2e-3
COARSE_WIDTH = 3e-2
TABLE_ENDS = (math.inf, 1e12, 1e6, 1e2)  # The nearer ones serve a function that overflows.

# A cell across which the speed changes by more than this share may hold a jump, and is halved.
ABRUPT_CHANGE = 0.05
BISECTIONS = 32
MAX_BISECTED_CELLS = 500  # In each round.

RESTING_SPEED = 1e-9  # In claims for each wait. The time across a slower cell would swamp the sum of the others.
VARIANCE_ROUNDING = 1e-12  # Relative. Less than this is left of a variance only by rounding, once b²u² is taken off.

# Terms of a generator, each with its weight in every component.
WeightedTerms = list[tuple[Array, Term]]


class MotionTable(NamedTuple):
    """p and v on cells of the capital. Components with the same coefficients share a row.

    Attributes
    ----------
    rows : Array, shape (components,)
        The row that each component reads.
    edges : Array, shape (cells + 1,)
        The edges of the cells, from 0 to the ceiling.
    speeds, variances : Array, shape (rows, cells)
        p and v in the middle of each cell.
    clocks : Array, shape (rows, cells + 1)
        ∫ du/|p| from 0 to each edge, without the cells in which the capital is at rest.
    resting_edges : Array, shape (rows, cells)
        The index of the edge at which the flow from each cell comes to rest.
    """

    rows: Array
    edges: Array
    speeds: Array
    variances: Array
    clocks: Array
    resting_edges: Array


# It has the types of a real table, so that one compiled kernel serves both.
NO_TABLE = MotionTable(
    rows=np.empty(0, int),
    edges=np.empty(0),
    speeds=np.empty((0, 0)),
    variances=np.empty((0, 0)),
    clocks=np.empty((0, 0)),
    resting_edges=np.empty((0, 0), int),
)


def derivative_terms(dynamics: Dynamics, order: int) -> WeightedTerms:
    """The generator's derivatives of one order. An InputError is raised if one couples the states."""
    terms = []
    for term in dynamics.terms:
        if term.order != order:
            continue
        matrix = term.matrix(dynamics.count)
        if np.count_nonzero(matrix) > np.count_nonzero(matrix.diagonal()):
            raise InputError("generator: a drift or a diffusion that couples the states cannot be simulated.")
        terms.append((matrix.diagonal(), term))
    return terms


def coefficient_values(terms: WeightedTerms, capitals: Array, count: int) -> Array:
    """The sum of the terms' coefficients as [component, capital], for `count` components."""
    values = (np.outer(weights, term.coefficient(capitals)) for weights, term in terms)
    return sum(values, np.zeros((count, len(capitals))))


def tabulate(dynamics: Dynamics, volatility: Array, largest: float, ceiling: float) -> MotionTable:
    """Tabulate the drift and the variance rate of a generator.

    Parameters
    ----------
    dynamics : Dynamics
        The generator.
    volatility : Array, shape (components,)
        b. The part b²u² of the variance is drawn exactly, and so is left out of the table.
    largest : float
        The largest starting capital.
    ceiling : float
        The last edge.

    Returns
    -------
    MotionTable

    Raises
    ------
    InputError
        If a variance is negative.
    """
    drift_terms = derivative_terms(dynamics, 1)
    diffusion_terms = derivative_terms(dynamics, 2)
    weights_by_component = np.transpose([weights for weights, _ in drift_terms + diffusion_terms])
    _, distinct, rows = np.unique(weights_by_component, axis=0, return_index=True, return_inverse=True)
    drift_terms = [(weights[distinct], term) for weights, term in drift_terms]
    diffusion_terms = [(weights[distinct], term) for weights, term in diffusion_terms]

    speed = partial(coefficient_values, drift_terms, count=len(distinct))
    edges = _graded_edges(speed, dynamics.length, largest)
    edges = _refined_at_jumps(speed, edges, dynamics.length)
    middles = (edges[:-1] + edges[1:]) / 2
    edges = np.append(edges[:-1], ceiling)  # The last cell's speed holds from there on.

    speeds = speed(middles)
    speeds[np.abs(speeds) < RESTING_SPEED * dynamics.length / dynamics.duration] = 0.0
    crossing_times = np.diff(edges) / np.where(speeds, np.abs(speeds), math.inf)
    clocks = np.pad(crossing_times.cumsum(axis=1), ((0, 0), (1, 0)))

    total_variances = 2 * coefficient_values(diffusion_terms, middles, len(distinct))
    if total_variances.min() < 0:
        raise InputError("generator: the coefficient of the second derivative must not be negative.")
    variances = total_variances - np.outer(volatility[distinct], middles) ** 2
    variances[variances < VARIANCE_ROUNDING * total_variances] = 0.0

    resting_edges = np.array([_resting_edges(row) for row in speeds])
    return MotionTable(rows.ravel(), edges, speeds, variances, clocks, resting_edges)


def _graded_edges(speed: Callable[[Array], Array], length: float, largest: float) -> Array:
    """Edges that grow geometrically, as far as the speed can be evaluated."""
    fine = SMALLEST_SCALE * np.sinh(np.arange(0, math.asinh(FINE_END / SMALLEST_SCALE), FINE_WIDTH))
    coarse_end = CEILING * max(1, largest / length)
    coarse = np.exp(np.arange(math.log(FINE_END), math.log(coarse_end), COARSE_WIDTH))
    all_edges = length * np.append(fine, coarse)
    *longer, shortest = (all_edges[all_edges < end * length + 2 * largest] for end in TABLE_ENDS)
    for edges in longer:
        with suppress(EquationError):
            speed(edges)
            return edges
    return shortest


def _refined_at_jumps(speed: Callable[[Array], Array], edges: Array, length: float) -> Array:
    """The edges, and more that close in on each jump of the speed by bisection."""
    speeds = speed(edges)
    for _ in range(BISECTIONS):
        is_abrupt = (np.abs(np.diff(speeds)) > ABRUPT_CHANGE * np.abs(speeds[:, 1:])).any(axis=0)
        is_fine = edges[1:] < FINE_END * length
        cells = np.flatnonzero(is_abrupt & is_fine)[:MAX_BISECTED_CELLS]
        if not len(cells):
            break
        middles = (edges[cells] + edges[cells + 1]) / 2
        speeds = np.insert(speeds, cells + 1, speed(middles), axis=1)
        edges = np.insert(edges, cells + 1, middles)
    return edges


def _resting_edges(speeds: Array) -> Array:
    """For each cell, the next edge in the direction of the flow at which the speed changes sign or the table ends."""
    sign_changes = 1 + np.flatnonzero(np.diff(np.sign(speeds)))
    stops = np.concatenate([[0], sign_changes, [len(speeds)]])
    next_above = np.searchsorted(stops, np.arange(len(speeds)), side="right")
    return np.where(speeds <= 0, stops[next_above - 1], stops[next_above])

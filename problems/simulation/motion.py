"""How the capital moves between events: dU = p(U) dt + √(v(U) + b²U²) dW."""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial

from ie_solver import EquationError
from ie_solver.arrays import Array
from ie_solver.operators import Term
from problems.core.process import Dynamics
from problems.errors import InputError

CEILING = 1e50  # In claim sizes. A capital that passes it has exploded.
STEP_SHARE = 0.07  # Of the time scale on which drift, noise and jumps interact. The bias goes with its square.
# The cells of a table, in claim sizes. Their speed is constant, which errs by a tenth of a width squared.
SMALLEST_SCALE, FINE_WIDTH, FINE_END, COARSE_WIDTH = 1e-4, 2e-3, 1e8, 3e-2
BISECTIONS, MAX_BISECTED, ABRUPT = 32, 500, 0.05
NEAR, SURVEYED = 4, 1000  # In claim sizes.
AT_REST = 1e-9  # In claim sizes for each wait. A slower cell would swamp the clock.
REACHES = (math.inf, 1e12, 1e6, 1e2)  # The nearer ones serve a function that overflows.


class Table(NamedTuple):
    """p and v on cells of the capital, [row, cell]. Component i reads the row `rows[i]`.

    `clocks` is ∫ du/|p| up to each edge, and `ends` the edge at which the flow from a cell comes to rest.
    """

    rows: Array
    edges: Array
    speeds: Array
    variances: Array
    clocks: Array
    ends: Array


NO_TABLE = Table(np.empty(0, int), np.empty(0), *np.empty((3, 0, 0)), np.empty((0, 0), int))  # type: ignore[call-arg]


class Motion(NamedTuple):
    """By component: p's coefficients, v(0) and b. Where those do not say all, the table has edges.

    `step` is infinite where the motion from one event to the next can be drawn exactly.
    """

    drift: Array
    variance: Array
    volatility: Array
    table: Table
    step: float
    ceiling: float

    @property
    def is_tabulated(self) -> bool:
        return len(self.table.edges) > 0

    @property
    def is_affine(self) -> bool:
        """Whether the capital is linear in its start, so that one path serves every start."""
        return not self.is_tabulated and not self.drift[:, 2].any()


def read_motion(dynamics: Dynamics, largest: float) -> Motion:
    """`largest` is the largest starting capital."""
    drift, is_quadratic = _coefficients(_terms(dynamics, 1), dynamics.count)
    spread, is_plain = _coefficients(_terms(dynamics, 2), dynamics.count)
    is_plain = is_plain and spread.min() >= 0
    variance, volatility = 2 * spread[:, 0], np.sqrt(2 * spread[:, 2].clip(0) * is_plain)
    ceiling = CEILING * max(dynamics.length, largest)
    has_formula = is_quadratic and (not drift[:, 2].any() or drift[:, ::2].min() >= 0)
    if has_formula and is_plain and not spread[:, 1].any():
        table = NO_TABLE
    else:
        table = _tabulate(dynamics, volatility, largest, ceiling)
        drift[:, 0] = table.speeds[table.rows, 0]
        variance = 2 * _values(_terms(dynamics, 2), np.zeros(1), dynamics.count)[:, 0]
    motion = Motion(drift, variance, volatility, table, math.inf, ceiling)
    return motion._replace(step=_step(motion, dynamics.length, dynamics.duration))


def _step(motion: Motion, length: float, duration: float) -> float:
    """Steps are needed where drift and noise do not commute, and to time a ruin without a jump."""
    drift, variance, volatility, table, *_ = motion
    if motion.is_tabulated:
        bending = _slope(table.edges, table.speeds, length) + _slope(table.edges, table.variances, length) / length
        is_noisy = volatility.any() or table.variances.any()
    else:
        bending = (np.abs(drift[:, 1]) + 2 * drift[:, 2] * length).max()
        is_noisy = variance.any() or (volatility.any() and drift[:, ::2].any())
    pace = bending + volatility.max() ** 2
    if not (pace and (is_noisy or drift[:, 0].min() < 0)):
        return math.inf
    return STEP_SHARE / math.sqrt(pace) / math.sqrt(pace + 1 / duration + variance.max() / length**2)


def _terms(dynamics: Dynamics, order: int) -> list[tuple[Array, Term]]:
    """The derivatives of one order, each with its weight in every component."""
    terms = [(term.matrix(dynamics.count), term) for term in dynamics.terms if term.order == order]
    if any(np.count_nonzero(matrix) > np.count_nonzero(matrix.diagonal()) for matrix, _ in terms):
        raise InputError("generator: a drift or a diffusion that couples the states cannot be simulated.")
    return [(matrix.diagonal(), term) for matrix, term in terms]


def _coefficients(terms: list[tuple[Array, Term]], count: int) -> tuple[Array, bool]:
    """The sum of the terms that are at most quadratic, [component, power], and whether all of them are."""
    total, is_complete = np.zeros((count, 3)), True
    for weights, term in terms:
        factors = [factor.convert() for factor in term.factors if isinstance(factor, Polynomial)]
        product = math.prod(factors, start=Polynomial([1.0])).trim().coef.astype(float)
        if len(factors) == len(term.factors) and len(product) <= 3:
            total[:, : len(product)] += np.outer(weights, product)
        else:
            is_complete = False
    return total, is_complete


def _values(terms: list[tuple[Array, Term]], capitals: Array, count: int) -> Array:
    parts = (np.outer(weights, term.coefficient(capitals)) for weights, term in terms)
    return sum(parts, np.zeros((count, len(capitals))))


def _tabulate(dynamics: Dynamics, volatility: Array, largest: float, ceiling: float) -> Table:
    terms = [_terms(dynamics, order) for order in (1, 2)]
    all_weights = np.transpose([weights for weights, _ in terms[0] + terms[1]])
    _, chosen, rows = np.unique(all_weights, axis=0, return_index=True, return_inverse=True)
    drifts, spreads = ([(weights[chosen], term) for weights, term in part] for part in terms)
    speed = partial(_values, drifts, count=len(chosen))
    edges = _refined(speed, _edges(speed, dynamics.length, largest), dynamics.length)
    edges, middles = np.append(edges[:-1], ceiling), (edges[:-1] + edges[1:]) / 2
    speeds, whole = speed(middles), 2 * _values(spreads, middles, len(chosen))
    if whole.min() < 0:
        raise InputError("generator: the coefficient of the second derivative must not be negative.")
    variances = whole - np.outer(volatility[chosen], middles) ** 2
    variances[variances < 1e-12 * whole] = 0.0  # What the subtraction has rounded.
    speeds[np.abs(speeds) < AT_REST * dynamics.length / dynamics.duration] = 0.0
    times = np.diff(edges) / np.where(speeds, np.abs(speeds), math.inf)
    clocks = np.pad(times.cumsum(axis=1), ((0, 0), (1, 0)))
    return Table(rows.ravel(), edges, speeds, variances, clocks, np.array([_resting_edges(row) for row in speeds]))


def _edges(speed: Callable[[Array], Array], length: float, largest: float) -> Array:
    """As far as the speed can be evaluated. The last cell's speed holds from there on."""
    fine = SMALLEST_SCALE * np.sinh(np.arange(0, math.asinh(FINE_END / SMALLEST_SCALE), FINE_WIDTH))
    coarse = np.exp(np.arange(math.log(FINE_END), math.log(CEILING * max(1, largest / length)), COARSE_WIDTH))
    edges = length * np.append(fine, coarse)
    *further, nearest = (edges[edges < reach * length + 2 * largest] for reach in REACHES)
    for edges in further:
        with suppress(EquationError):
            speed(edges)
            return edges
    return nearest


def _refined(speed: Callable[[Array], Array], edges: Array, length: float) -> Array:
    """The edges, and more that close in on each jump of the speed."""
    values = speed(edges)
    for _ in range(BISECTIONS):
        is_abrupt = (np.abs(np.diff(values)) > ABRUPT * np.abs(values[:, 1:])).any(axis=0)
        cells = np.flatnonzero(is_abrupt & (edges[1:] < FINE_END * length))[:MAX_BISECTED]
        if len(cells):
            added = (edges[cells] + edges[cells + 1]) / 2
            values = np.insert(values, cells + 1, speed(added), axis=1)
            edges = np.insert(edges, cells + 1, added)
    return edges


def _resting_edges(speeds: Array) -> Array:
    turns = np.concatenate([[0], 1 + np.flatnonzero(np.diff(np.sign(speeds))), [len(speeds)]])
    above = np.searchsorted(turns, np.arange(len(speeds)), side="right")
    return turns[above - (speeds <= 0)]


def _slope(edges: Array, values: Array, length: float) -> float:
    """The steepest slope across one claim. It counts for less where the capital or the value is large."""
    sizes = np.arange(SURVEYED)
    sampled = values[:, np.searchsorted(edges, sizes * length, side="right") - 1]
    excess = np.maximum(1, np.abs(sampled[:, 1:]) / (np.abs(sampled[:, :NEAR]).max() or math.inf))
    return float((np.abs(np.diff(sampled)) / excess / sizes[1:]).max() / length)

"""The breakpoints at which the solution is known not to be smooth.

A kink of u at z puts a weaker one at z − y for each atom or kink y of a jump, as the breakpoints of a delay equation
propagate. The ends of the domain and the breaks of the data start them.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ie_solver.arrays import Array
from ie_solver.equation import Equation

FEW_BREAKPOINTS = 12  # So many atoms, kinks or other points can all become edges. More are too dense for that.
HIGHEST_ORDER = 12  # A polynomial of the degrees in use does not notice a kink in a higher derivative.
MAX_KINKS = 20_000  # For each order.
SAME_POINT = 1e-13  # Sums of atoms that differ by this share are one point.
WEAKENING = 0.25  # The factor on a kink's strength for each derivative that hides it.
STRONG_RATIO = 30  # A kink within this factor of the strongest in its panel counts as strong.


@dataclass(frozen=True)
class Kinks:
    """Breakpoints of u.

    Attributes
    ----------
    points : ndarray
        The places, in rising order.
    orders : ndarray of int
        The derivative of u that may jump at each.
    strengths : ndarray
        The probability of the jumps that lead to each, reduced for each order.
    """

    points: Array
    orders: Array
    strengths: Array

    def within(self, low: float, high: float) -> slice:
        """The points between two edges, without those that are on an edge but for rounding."""
        slack = 10 * SAME_POINT * max(abs(low), abs(high))
        start = np.searchsorted(self.points, low + slack, "right")
        stop = np.searchsorted(self.points, high - slack)
        return slice(start, stop)


def find_kinks(equation: Equation, breaks: Array) -> Kinks:
    """The breakpoints of an equation's solution. `breaks` are those that a survey found in its data."""
    low, high = equation.domain
    shifts, order_gains, weights = _shifts(equation)
    finite_ends = [end for end in (low, high) if math.isfinite(end)]
    seeds = np.concatenate([finite_ends, breaks, equation.breaks])
    if not len(shifts):
        seeds = np.unique(seeds[(seeds >= low) & (seeds <= high)])
        return Kinks(seeds, np.zeros(len(seeds), int), np.ones(len(seeds)))

    pending = {0: [(seeds, np.ones(len(seeds)))]}  # For each order, groups of points with their probabilities.
    generations = []
    for order in range(HIGHEST_ORDER + 1):
        if order not in pending:
            continue
        points, masses = merge_points(*concatenate_columns(pending[order]))
        is_inside = (points >= low) & (points <= high)
        points, masses = points[is_inside], masses[is_inside]
        generations.append((points, np.full(len(points), order), masses * WEAKENING**order))
        for gain in (1, 2):
            has_gain = order_gains == gain
            if has_gain.any() and can_list(len(points), has_gain.sum()):
                offspring = propagate(points, masses, shifts[has_gain], weights[has_gain])
                pending.setdefault(order + gain, []).append(offspring)
    return _merge_generations(*concatenate_columns(generations))


def can_list(points: int, shifts: int) -> bool:
    """Whether so many points, each moved by so many shifts, are few enough to list. Two ends always are."""
    return points * shifts <= MAX_KINKS or points <= 2


def propagate(points: Array, masses: Array, shifts: Array, weights: Array) -> tuple[Array, Array]:
    """Every point less every shift, with the product of its mass and the shift's weight."""
    return (points[:, None] - shifts).ravel(), np.outer(masses, weights).ravel()


def merge_points(points: Array, masses: Array) -> tuple[Array, Array]:
    """The points in rising order. Those that are equal but for rounding become one, with the sum of their masses."""
    rising = np.argsort(points)
    points = points[rising]
    starts = _run_starts(points)
    if not len(starts):
        return points[starts], masses
    return points[starts], np.add.reduceat(masses[rising], starts)


def concatenate_columns(rows: Sequence[Sequence[Array]]) -> list[Array]:
    """Join the first arrays of all the tuples, the second ones, and so on."""
    return [np.concatenate(column) for column in zip(*rows, strict=True)]


def _merge_generations(points: Array, orders: Array, strengths: Array) -> Kinks:
    """Sort kinks of all orders, and merge those at the same place."""
    rising = np.argsort(points, kind="stable")
    points, orders, strengths = points[rising], orders[rising], strengths[rising]
    starts = _run_starts(points)
    if not len(starts):
        return Kinks(points, orders, strengths)
    # Of points that count as one, that of the lowest order has the least rounding.
    run_of_point = np.cumsum(np.bincount(starts, minlength=len(points)))
    lowest = np.lexsort((orders, run_of_point))[starts]
    return Kinks(points[lowest], orders[lowest], np.add.reduceat(strengths, starts))


def _shifts(equation: Equation) -> tuple[Array, Array, Array]:
    """The atoms and kinks of the jumps' laws, the orders of smoothness that each adds, and their weights."""
    groups: list[tuple[Array, ...]] = [(np.empty(0), np.empty(0), np.empty(0))]
    for term in equation.terms:
        if term.law is not None:
            atoms, masses = term.law.atoms
            kinks = np.asarray(term.law.kinks, dtype=float)
            groups.append((atoms, np.ones(len(atoms)), masses))
            groups.append((kinks, np.full(len(kinks), 2), np.ones(len(kinks))))
    shifts, order_gains, weights = concatenate_columns(groups)
    moves = shifts != 0
    return shifts[moves], order_gains[moves], weights[moves]


def _run_starts(points: Array) -> Array:
    """The index at which each run of nearly equal sorted points starts."""
    return np.flatnonzero(np.diff(points, prepend=-np.inf) > SAME_POINT * np.abs(points))

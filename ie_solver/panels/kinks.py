"""Where the solution is known not to be smooth.

A kink of u at z puts a weaker one at z − y for each atom or kink y of a jump. The domain's ends and the
breaks of the data start them.
"""

import math
from dataclasses import dataclass

import numpy as np

from ie_solver.arrays import Array
from ie_solver.equation import Equation

HIGHEST_ORDER = 12  # A polynomial of the degrees in use does not notice a weaker kink.
MAX_KINKS = 20_000  # For each order.
SAME = 1e-13  # Sums of atoms that differ by this share are one point.


@dataclass(frozen=True)
class Kinks:
    """Sorted points, and a strength for each: its probability, less by a factor for each derivative that hides it."""

    points: Array
    orders: Array
    strengths: Array

    def within(self, low: float, high: float) -> slice:
        margin = 10 * SAME * max(abs(low), abs(high))
        return slice(np.searchsorted(self.points, low + margin, "right"), np.searchsorted(self.points, high - margin))


def find_kinks(equation: Equation, breaks: Array) -> Kinks:
    low, high = equation.domain
    shifts, steps, weights = _shifts(equation)
    seeds = np.concatenate([[end for end in (low, high) if math.isfinite(end)], breaks, equation.breaks])
    if not len(shifts):
        seeds = np.unique(seeds[(seeds >= low) & (seeds <= high)])
        return Kinks(seeds, np.zeros(len(seeds), int), np.ones(len(seeds)))
    levels = {0: [(seeds, np.ones(len(seeds)))]}
    found = []
    for order in range(HIGHEST_ORDER + 1):
        if order not in levels:
            continue
        points, masses = merged(*(np.concatenate(column) for column in zip(*levels[order], strict=True)))
        inside = (points >= low) & (points <= high)
        points, masses = points[inside], masses[inside]
        found.append((points, np.full(len(points), order), masses * 0.25**order))
        for step in (1, 2):
            chosen = steps == step
            if chosen.any() and (len(points) * chosen.sum() <= MAX_KINKS or len(points) <= 2):
                moved = (points[:, None] - shifts[chosen]).ravel(), np.outer(masses, weights[chosen]).ravel()
                levels.setdefault(order + step, []).append(moved)
    points, orders, strengths = (np.concatenate(column) for column in zip(*found, strict=True))
    rank = np.argsort(points, kind="stable")
    points, orders, strengths = points[rank], orders[rank], strengths[rank]
    starts = _distinct(points)
    if not len(starts):
        return Kinks(points, orders, strengths)
    # Of points that count as one, the lowest order has the least rounding.
    best = np.lexsort((orders, np.cumsum(np.bincount(starts, minlength=len(points)))))[starts]
    return Kinks(points[best], orders[best], np.add.reduceat(strengths, starts))


def _shifts(equation: Equation) -> tuple[Array, Array, Array]:
    """The jumps' atoms and kinks, the orders of smoothness that each adds, and their weights."""
    parts = [(np.empty(0), np.empty(0), np.empty(0))]
    for term in equation.terms:
        if term.law is not None:
            values, masses = term.law.atoms
            kinks = np.asarray(term.law.kinks, dtype=float)
            parts += [
                (values, np.ones(len(values)), masses),
                (kinks, np.full(len(kinks), 2), np.ones(len(kinks))),
            ]
    shifts, steps, weights = (np.concatenate(column) for column in zip(*parts, strict=True))
    return shifts[shifts != 0], steps[shifts != 0], weights[shifts != 0]


def merged(points: Array, masses: Array) -> tuple[Array, Array]:
    order = np.argsort(points)
    starts = _distinct(points[order])
    return points[order][starts], np.add.reduceat(masses[order], starts) if len(starts) else masses


def _distinct(points: Array) -> Array:
    """The index at which each run of nearly equal sorted points starts."""
    return np.flatnonzero(np.diff(points, prepend=-np.inf) > SAME * np.abs(points))

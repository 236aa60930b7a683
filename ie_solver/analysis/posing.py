"""Whether an equation is well posed, and which conditions close it. Every method starts from here."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ie_solver.analysis.exterior import with_constant_exterior
from ie_solver.arrays import Array
from ie_solver.equation import Condition, Equation
from ie_solver.errors import EquationError
from ie_solver.laws.tails import Tail

LEFT, RIGHT = 0, 1


def prepare(equation: Equation) -> Equation:
    """The equation as methods take it: checked for what no method can solve, and with constant exterior values."""
    count = equation.components
    present: dict[str, Any] = {kind: np.zeros((count, count), bool) for kind in ("fredholm", "other")}
    for term in equation.terms:
        present["fredholm" if term.kind == "fredholm" else "other"] |= term.matrix(count) != 0
    for axis, name in ((1, "equation"), (0, "component")):
        for index in np.flatnonzero(~present["other"].any(axis)):
            where = f" in {name} {index}" if count > 1 else ""
            if present["fredholm"].any(axis)[index]:
                raise EquationError(
                    f"The equation is ill-posed: a Fredholm equation of the first kind{where}. "
                    "Regularise it, for example by adding a small multiple of Identity()."
                )
            raise EquationError(f"The equation is singular: the operator is zero{where}.")
    _check_first_kind(equation)
    return with_constant_exterior(equation)


def _check_first_kind(equation: Equation) -> None:
    """An integral from the left end is 0 there, and so must be a forcing that nothing else meets."""
    others = [term.matrix(equation.components) for term in equation.terms_of("derivative", "jump", "fredholm")]
    first_kind = ~np.any(np.array(others).reshape(-1, equation.components, equation.components), axis=(0, 2))
    if not first_kind.any() or math.isinf(equation.domain[LEFT]):
        return
    try:
        sizes = np.abs(equation.sample_forcing(np.append(equation.domain[LEFT], equation.interior_points())))
    except EquationError:  # A formula that is 0/0 at the end.
        return
    if np.any(first_kind & (sizes[:, 0] > 1e-9 * sizes.max(axis=1))):
        raise EquationError(
            "The equation is ill-posed: a Volterra equation of the first kind has no bounded solution "
            "unless its forcing is 0 at the left end."
        )


@dataclass(frozen=True)
class Closing:
    """What fixes the constants of integration. `ends` and `regular` hold (component, side) pairs.

    At each of `ends` the component meets the value that `entering` gives, or else the exterior one.
    At each of `regular` the leading coefficient vanishes, and the equation itself is the condition.
    A `drifting` component is closed wherever its drift leaves the domain: at no end, one or both.
    """

    conditions: list[Condition]
    ends: list[tuple[int, int]]
    regular: list[tuple[int, int]]
    drifting: Array
    entering: dict[tuple[int, int], complex]


class Structure:
    """The derivatives of an equation: `orders[j]` is the highest of component j, and stands in equation `rows[j]`."""

    def __init__(self, equation: Equation) -> None:
        self.equation, count = equation, equation.components
        self.jumps = equation.terms_of("jump")
        highest = np.full((count, count), -1)
        for term in equation.terms:
            highest = np.where(term.matrix(count) != 0, np.maximum(highest, term.order), highest)
        self.orders = highest.max(axis=0)
        self.rows = _matching(highest, self.orders)
        # Whether a component's derivatives stand in no equation but its own.
        self.is_own = (highest > 0).sum(axis=0) == (highest.diagonal() > 0)

    def coefficient(self, order: int, points: Array) -> Array:
        """The coefficient of each component's derivative in its own equation, [component, point]."""
        count = self.equation.components
        total = np.zeros((count, len(points)))
        for term in self.equation.terms_of("derivative"):
            if term.order == order:
                total = total + np.outer(term.matrix(count)[self.rows, np.arange(count)], term.coefficient(points))
        return total

    @property
    def tails(self) -> list[Tail]:
        return [tail for term in self.jumps if term.law for tail in (term.law.lower, term.law.upper) if tail]

    @cached_property
    def orientation(self) -> Array:
        """1 where a component's equation has the sign of a generator (jumps at a positive rate), else −1."""
        inside = self.equation.interior_points()
        rates = -self.coefficient(0, inside)
        for term in self.jumps:
            rates = rates + term.rates(len(rates), inside)[self.rows]
        return np.where(rates.real.sum(axis=1) < 0, -1.0, 1.0)

    def closing(self, span: tuple[float, float]) -> Closing:
        """The conditions for the part of the domain that is computed; raises if they are too few or too many."""
        drifting, ends, entering, given = self._drifting(span)
        orders = np.where(drifting, 0, self.orders)
        lacking = orders - np.bincount([int(c.component or 0) for c in given], minlength=len(orders))
        missing = int(lacking.sum())
        regular: list[tuple[int, int]] = []
        candidates = self._candidates(span, given, orders) if missing > 0 else []
        while missing > 0 and candidates:
            best = max(candidates, key=lambda entry: (lacking[entry[1]] > 0, entry[0], lacking[entry[1]]))
            candidates.remove(best)
            (regular if best[0] == 2 else ends).append((best[1], best[2]))
            lacking[best[1]] -= 1
            missing -= 1
        if missing:
            count = len(self.equation.conditions)
            raise EquationError(
                f"conditions: too {'few' if missing > 0 else 'many'}. "
                f"The derivatives need {count + missing}, and there {'is' if count == 1 else 'are'} {count}."
            )
        return Closing(given, ends, regular, drifting, entering)

    def _drifting(
        self, span: tuple[float, float]
    ) -> tuple[Array, list[tuple[int, int]], dict[tuple[int, int], complex], list[Condition]]:
        """The first-order components of a generator, the ends they leave by, and the conditions that remain."""
        drifting = (self.orders == 1) & self.is_own & bool(self.jumps)
        given = list(self.equation.conditions)
        if not drifting.any():
            return drifting, [], {}, given
        drift = self.orientation[:, None] * self.coefficient(1, np.array(span)).real
        leaves = drift * [-1, 1] > 0
        entering = {}
        for condition in given:
            component, side = int(condition.component or 0), int(condition.at == self.equation.domain[RIGHT])
            at_exit = condition.at == self.equation.domain[side] and leaves[component, side]
            if at_exit and not condition.derivative and (component, side) not in entering:
                entering[component, side] = condition.value
            else:
                drifting[component] = False
        ends = [(int(component), int(side)) for component, side in np.argwhere(leaves & drifting[:, None])]
        entering = {end: value for end, value in entering.items() if drifting[end[0]]}
        return drifting, ends, entering, [c for c in given if not drifting[int(c.component or 0)]]

    def _candidates(self, span: tuple[float, float], given: list[Condition], orders: Array) -> list[tuple[int, ...]]:
        """(rank, component, side) of each end that can be a condition: 2 degenerate, 1 infinite, 0 exterior."""
        found: list[tuple[int, ...]] = []
        for side in (RIGHT, LEFT):
            end = self.equation.domain[side]
            degenerate = self._degenerate(span, side) if math.isfinite(end) else np.zeros(len(orders), bool)
            for component in map(int, np.flatnonzero(orders)):
                if any(c.component == component and c.at == end for c in given):
                    continue
                if degenerate[component] or math.isinf(end) or self.jumps:
                    found.append((2 if degenerate[component] else int(math.isinf(end)), component, side))
        return found

    def _degenerate(self, span: tuple[float, float], side: int) -> Array:
        """Where the leading coefficient vanishes at an end, so that one solution is unbounded there."""
        points = span[side] + (span[1 - side] - span[side]) * np.array([0, 1e-6])
        degenerate = np.zeros(len(self.orders), bool)
        for order in {int(order) for order in self.orders} - {0}:
            try:
                leading, lower = (
                    self.coefficient(order, points),
                    self.coefficient(order - 1, points[1:])[:, 0],
                )
            except EquationError:  # Infinite at the end, so not vanishing.
                continue
            vanishes = np.abs(leading[:, 0]) <= 1e-8 * np.abs(leading[:, 1])
            vanishes &= np.abs(leading[:, 0]) <= 1e-14 * np.abs(lower * (points[1] - points[0]) * 1e6) + 1e-300
            unbounded = (lower * leading[:, 1].conj()).real * (1 - 2 * side) >= 0
            degenerate |= (self.orders == order) & vanishes & unbounded
        return degenerate


def _matching(highest: Array, orders: Array) -> Array:
    if (np.maximum(highest.diagonal(), 0) == orders).all():
        return np.arange(len(orders))
    from scipy.optimize import linear_sum_assignment

    _, rows = linear_sum_assignment(((highest == orders) | (orders == 0)).T, maximize=True)
    if (np.maximum(highest[rows, np.arange(len(orders))], 0) != orders).any():
        raise EquationError(
            "The equation is singular in its derivatives: two components have their highest derivative in one "
            "and the same equation only. Differentiate another equation, or eliminate a component."
        )
    return rows

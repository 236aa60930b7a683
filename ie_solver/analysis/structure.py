"""The derivatives of an equation, and the conditions that fix their constants of integration."""

import math
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ie_solver.arrays import Array
from ie_solver.equation import LEFT, RIGHT, Condition, Equation
from ie_solver.errors import EquationError
from ie_solver.laws.tails import Tail

End = tuple[int, int]  # A component, and a side of the domain.

# To see whether a leading coefficient vanishes at an end, it is compared with its value this fraction of the span
# inside, and with the next coefficient times the span. It must be below these two fractions of them.
INSIDE = 1e-6
VANISHING_AGAINST_INSIDE = 1e-8
VANISHING_AGAINST_NEXT = 1e-14


@dataclass(frozen=True)
class Closing:
    """The conditions that close an equation: those given, and the ends that stand in for the others.

    Attributes
    ----------
    conditions : list of Condition
        The given conditions, but for those that have become `entering` values.
    ends : list of (component, side)
        Where a component meets its `entering` value if it has one, or else its exterior value.
    regular : list of (component, side)
        Where the leading coefficient vanishes. u must stay bounded there, so the equation itself is the condition.
    drifting : ndarray of bool
        Whether each component is a first-order one of a generator. Such a component takes a value wherever its drift
        leaves the domain: at no end, at one, or at both.
    entering : dict
        The values that given conditions prescribe at such ends, by (component, side).
    """

    conditions: list[Condition]
    ends: list[End]
    regular: list[End]
    drifting: Array
    entering: dict[End, complex]


class EndKind(IntEnum):
    """Why an end can stand in for a condition. A higher kind is preferred."""

    EXTERIOR = 0  # The equation has jumps, so u has an exterior value to meet.
    INFINITE = 1  # u tends to its limit.
    DEGENERATE = 2  # The leading coefficient vanishes, and u stays bounded.


class CandidateEnd(NamedTuple):
    """An end that can stand in for a condition on one component."""

    kind: EndKind
    component: int
    side: int


class Structure:
    """Which derivatives an equation has of each component, and in which of its rows they stand.

    Parameters
    ----------
    equation : Equation
        An equation that `prepare` has checked.

    Attributes
    ----------
    jumps : list of Term
        The jump terms.
    orders : ndarray of int
        The order of each component's highest derivative.
    rows : ndarray of int
        Each component's own equation, in which that derivative stands. It is a permutation.
    is_own : ndarray of bool
        Whether the derivatives of component j stand in no equation but equation j.

    Raises
    ------
    EquationError
        If the components cannot be given an equation each.
    """

    def __init__(self, equation: Equation) -> None:
        self.equation = equation
        self.jumps = equation.terms_of("jump")
        highest = _highest_orders(equation)
        self.orders = highest.max(axis=0)
        self.rows = _own_rows(highest, self.orders)
        rows_with_derivative = (highest > 0).sum(axis=0)
        expected_rows = np.where(highest.diagonal() > 0, 1, 0)
        self.is_own = rows_with_derivative == expected_rows

    def coefficient(self, order: int, points: Array) -> Array:
        """The coefficient of each component's derivative of this order in its own equation, [component, point]."""
        components = self.equation.components
        total = np.zeros((components, len(points)))
        for term in self.equation.terms_of("derivative"):
            if term.order == order:
                weights = term.matrix(components)[self.rows, np.arange(components)]
                total = total + np.outer(weights, term.coefficient(points))
        return total

    @property
    def tails(self) -> list[Tail]:
        """The tails of all the jumps, the lower before the upper of each."""
        tails = []
        for term in self.jumps:
            assert term.law is not None
            tails += [tail for tail in (term.law.lower, term.law.upper) if tail]
        return tails

    @cached_property
    def orientation(self) -> Array:
        """For each component, 1 if its equation has the sign of a generator, and −1 if it has the opposite sign.

        In a generator, jumps and the leaving of a state happen at a positive total rate.
        """
        points = self.equation.interior_points()
        rates = -self.coefficient(0, points)
        for term in self.jumps:
            rates = rates + term.rates(self.equation.components, points)[self.rows]
        return np.where(rates.real.sum(axis=1) < 0, -1.0, 1.0)

    def closing(self, span: tuple[float, float]) -> Closing:
        """Find the conditions that close the equation.

        Drifting components are closed by their drift. The others need as many conditions as the sum of their orders,
        and ends stand in for those that are not given.

        Parameters
        ----------
        span : (float, float)
            The finite part of the domain that is computed.

        Returns
        -------
        Closing
            The conditions.

        Raises
        ------
        EquationError
            If there are too few conditions, or too many.
        """
        by_drift = self._closing_by_drift(span)
        conditions = by_drift.conditions
        orders = np.where(by_drift.drifting, 0, self.orders)
        given_counts = np.bincount([_component_of(condition) for condition in conditions], minlength=len(orders))
        lacking = orders - given_counts  # Negative where a component has conditions to spare for the others.
        missing = int(lacking.sum())

        def preference(candidate: CandidateEnd) -> tuple[bool, EndKind, int]:
            count = lacking[candidate.component]
            return count > 0, candidate.kind, count

        ends = list(by_drift.ends)
        regular: list[End] = []
        candidates = self._candidate_ends(span, conditions, orders) if missing > 0 else []
        while missing > 0 and candidates:
            best = max(candidates, key=preference)
            candidates.remove(best)
            if best.kind == EndKind.DEGENERATE:
                regular.append((best.component, best.side))
            else:
                ends.append((best.component, best.side))
            lacking[best.component] -= 1
            missing -= 1

        if missing != 0:
            count = len(self.equation.conditions)
            fault = "too few" if missing > 0 else "too many"
            there_are = "there is 1" if count == 1 else f"there are {count}"
            raise EquationError(f"conditions: {fault}. The derivatives need {count + missing}, and {there_are}.")
        return Closing(conditions, ends, regular, by_drift.drifting, by_drift.entering)

    def _closing_by_drift(self, span: tuple[float, float]) -> Closing:
        """The closing of the drifting components alone. Its `conditions` are those on the other components."""
        conditions = list(self.equation.conditions)
        drifting = (self.orders == 1) & self.is_own & bool(self.jumps)
        if not drifting.any():
            return Closing(conditions, ends=[], regular=[], drifting=drifting, entering={})

        drift = self.orientation[:, None] * self.coefficient(1, np.array(span)).real  # [component, side]
        outwards = np.array([-1, 1])
        leaves = drift * outwards > 0

        # A condition may give the value at an end that the drift leaves by. Any other makes its component an ordinary
        # one, whose conditions are counted.
        domain = self.equation.domain
        entering = {}
        for condition in conditions:
            component = _component_of(condition)
            side = RIGHT if condition.at == domain[RIGHT] else LEFT
            is_at_exit = condition.at == domain[side] and leaves[component, side]
            if is_at_exit and condition.derivative == 0 and (component, side) not in entering:
                entering[component, side] = condition.value
            else:
                drifting[component] = False

        ends = [(int(component), int(side)) for component, side in np.argwhere(leaves & drifting[:, None])]
        entering = {(component, side): value for (component, side), value in entering.items() if drifting[component]}
        remaining = [condition for condition in conditions if not drifting[_component_of(condition)]]
        return Closing(remaining, ends, regular=[], drifting=drifting, entering=entering)

    def _candidate_ends(
        self, span: tuple[float, float], conditions: list[Condition], orders: Array
    ) -> list[CandidateEnd]:
        """The ends that can stand in for a condition. The right ones come first, and so win a tie."""
        candidates = []
        for side in (RIGHT, LEFT):
            end = self.equation.domain[side]
            is_degenerate = self._is_degenerate(span, side) if math.isfinite(end) else np.zeros(len(orders), bool)
            for component in np.flatnonzero(orders).tolist():
                if any(condition.component == component and condition.at == end for condition in conditions):
                    continue
                if is_degenerate[component]:
                    candidates.append(CandidateEnd(EndKind.DEGENERATE, component, side))
                elif math.isinf(end):
                    candidates.append(CandidateEnd(EndKind.INFINITE, component, side))
                elif self.jumps:
                    candidates.append(CandidateEnd(EndKind.EXTERIOR, component, side))
        return candidates

    def _is_degenerate(self, span: tuple[float, float], side: int) -> Array:
        """For each component, whether its leading coefficient vanishes at an end so that one solution is singular.

        Near such an end a·v′ + b·v = 0, where v is the derivative below the highest. Its solution exp(−∫ b/a) does not
        fall to 0 towards the end if b/a ≥ 0 in the inward direction.
        """
        end, other_end = span[side], span[1 - side]
        inwards = 1 if side == LEFT else -1
        points = end + (other_end - end) * np.array([0, INSIDE])
        length = (points[1] - points[0]) / INSIDE
        is_degenerate = np.zeros(len(self.orders), bool)
        for order in set(self.orders.tolist()) - {0}:
            try:
                leading_at_end, leading_inside = self.coefficient(order, points).T
                next_inside = self.coefficient(order - 1, points[1:])[:, 0]
            except EquationError:  # It is infinite at the end, and so does not vanish.
                continue
            vanishes = np.abs(leading_at_end) <= VANISHING_AGAINST_INSIDE * np.abs(leading_inside)
            vanishes &= np.abs(leading_at_end) <= VANISHING_AGAINST_NEXT * np.abs(next_inside * length) + 1e-300
            has_singular_solution = (next_inside * leading_inside.conj()).real * inwards >= 0
            is_degenerate |= (self.orders == order) & vanishes & has_singular_solution
        return is_degenerate


def _component_of(condition: Condition) -> int:
    assert condition.component is not None  # An Equation has split its conditions by component.
    return condition.component


def _highest_orders(equation: Equation) -> Array:
    """The highest order of component j in equation i, as a matrix [i, j]. It is −1 where j does not occur."""
    components = equation.components
    highest = np.full((components, components), -1)
    for term in equation.terms:
        occurs = term.matrix(components) != 0
        highest = np.where(occurs, np.maximum(highest, term.order), highest)
    return highest


def _own_rows(highest: Array, orders: Array) -> Array:
    """Give each component an equation that holds its highest derivative, by a bipartite matching."""
    components = np.arange(len(orders))
    if (np.maximum(highest.diagonal(), 0) == orders).all():
        return components
    from scipy.optimize import linear_sum_assignment  # Slow to import.

    is_suitable = (highest == orders) | (orders == 0)  # [equation, component]
    _, rows = linear_sum_assignment(is_suitable.T, maximize=True)
    if (np.maximum(highest[rows, components], 0) != orders).any():
        raise EquationError(
            "The equation is singular in its derivatives: two components have their highest derivative in one "
            "and the same equation only. Differentiate another equation, or eliminate a component."
        )
    return rows

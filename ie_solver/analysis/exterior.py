"""Exterior values that are functions, moved into the forcing."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ie_solver.arrays import EPSILON, Array
from ie_solver.equation import Equation
from ie_solver.laws.expectations import Overshoot, depths
from ie_solver.laws.law import Law
from ie_solver.numerics.piecewise import tabulate


def with_constant_exterior(equation: Equation) -> Equation:
    """The same equation, with u outside the domain held at its values just beyond the ends."""
    if not any(callable(value) for value in equation.exterior):
        return equation
    corrections, breaks = [], [equation.breaks]
    for term in equation.terms_of("jump"):
        for side in (0, 1):
            assert term.law is not None
            if callable(equation.exterior[side]) and (term.law.upper if side else term.law.lower):
                corrections.append((term, _landing(equation, term.law, side)))
                breaks.append(equation.domain[side] - np.append(term.law.atoms[0], term.law.kinks))

    def forcing(points: Array) -> Array:
        total = equation.sample_forcing(points)
        for term, landing in corrections:
            total = total - term.coefficient(points) * np.tensordot(term.matrix(len(total)), landing(points), 1)
        return total

    ends = [equation.boundary_value(side) for side in (0, 1)]
    return Equation(equation.operator, forcing, equation.domain, equation.conditions, ends, np.concatenate(breaks))


def _landing(equation: Equation, law: Law, side: int) -> Callable[[Array], Array]:
    """x ↦ E[u(x + Y) − u(end); x + Y beyond one end], [component, ...]."""
    tail = law.upper if side else law.lower
    assert tail is not None
    end, sign, at_end = equation.domain[side], 2 * side - 1, equation.boundary_value(side)

    def change(depths: Array) -> Array:
        return equation.sample_exterior(side, end + sign * depths) - at_end[:, None, None]

    table = tabulate(change, depths(tail), 0.0, 8 * EPSILON * np.abs(at_end).max())
    overshoot = Overshoot(tail, sign * law.atoms[0], law.atoms[1])

    def landing(points: Array) -> Any:
        return overshoot.expectation(table, sign * (end - points))

    return landing

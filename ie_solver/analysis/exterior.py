"""Exterior values that are functions, moved into the forcing.

Let u equal g beyond an end e of the domain. A jump term sees the constant g(e) there, plus g − g(e). The second part
does not depend on the solution, so it can be taken to the right-hand side.
"""

from collections.abc import Callable

import numpy as np

from ie_solver.arrays import EPSILON, Array
from ie_solver.equation import LEFT, RIGHT, Equation
from ie_solver.laws.expectations import Overshoot, overshoot_edges
from ie_solver.laws.law import Law
from ie_solver.laws.tails import Tail
from ie_solver.numerics.piecewise import tabulate

DIFFERENCE_ROUNDING = 8 * EPSILON  # Of g − g(e), as a fraction of g(e).


def with_constant_exterior(equation: Equation) -> Equation:
    """An equation with the same solution, whose exterior values are the constants just beyond the ends.

    If they are constants already, this is the equation itself.
    """
    if not any(callable(value) for value in equation.exterior):
        return equation

    corrections = []
    breaks = [equation.breaks]
    for term in equation.terms_of("jump"):
        law = term.law
        assert law is not None
        for side in (LEFT, RIGHT):
            if not callable(equation.exterior[side]):
                continue
            tail = law.upper if side == RIGHT else law.lower
            if tail is None:
                continue
            corrections.append((term, _exterior_expectation(equation, law, tail, side)))
            # The correction is not smooth where an atom or a kink of the law reaches the end.
            breaks.append(equation.domain[side] - np.append(law.atoms[0], law.kinks))

    def forcing(points: Array) -> Array:
        total = equation.sample_forcing(points)
        for term, expectation in corrections:
            coefficient = term.coefficient(points)
            coupled = np.tensordot(term.matrix(equation.components), expectation(points), axes=1)
            total = total - coefficient * coupled
        return total

    exterior = [equation.boundary_value(side) for side in (LEFT, RIGHT)]
    return Equation(equation.operator, forcing, equation.domain, equation.conditions, exterior, np.concatenate(breaks))


def _exterior_expectation(equation: Equation, law: Law, tail: Tail, side: int) -> Callable[[Array], Array]:
    """The function x ↦ E[g(x + Y) − g(e); x + Y beyond e], [component, ...]. `tail` is that of Y towards the end e."""
    end = equation.domain[side]
    outwards = 1 if side == RIGHT else -1
    value_at_end = equation.boundary_value(side)

    def difference(overshoots: Array) -> Array:
        return equation.sample_exterior(side, end + outwards * overshoots) - value_at_end[:, None, None]

    rounding = DIFFERENCE_ROUNDING * np.abs(value_at_end).max()
    table = tabulate(difference, overshoot_edges(tail), 0.0, noise=rounding)
    atom_values, atom_masses = law.atoms
    overshoot = Overshoot(tail, outwards * atom_values, atom_masses)

    def expectation(points: Array) -> Array:
        distances = outwards * (end - points)
        return overshoot.expectation(table, distances)

    return expectation

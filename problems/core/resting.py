"""The value at capital 0, where the capital rests until the next jump and interest drives any other capital away.

The solution then has a cusp like u^(jump rate/interest) at 0, which no mesh resolves if that power is small.
So each component gets a resting copy, which earns no interest until its first jump takes it to the original.
The copy has the same value at 0, and no cusp.
"""

from dataclasses import replace

import numpy as np

from ie_solver import Equation, Identity, Operator, kron
from ie_solver.arrays import Array
from problems.core.process import Dynamics

STEEP_POWER = 0.3  # A cusp of a higher power is resolved by grading the mesh.
SLOPE_STEP = 1e-9  # In claim sizes: the step over which the drift's slope at 0 is measured.


def has_steep_cusp(dynamics: Dynamics) -> bool:
    """Whether the capital rests at 0, and the solution has a cusp there that a graded mesh cannot resolve."""
    motions = [term for term in dynamics.terms if term.order]
    moves_at_zero = any(term.coefficient(np.array(0.0)) for term in motions)
    if not motions or moves_at_zero:
        return False
    step = SLOPE_STEP * dynamics.length
    jump_rate = sum(map(dynamics.rate, dynamics.jumps))
    return jump_rate < STEEP_POWER * dynamics.coefficient(1, step) / step


def with_resting_start(equation: Equation) -> Equation:
    """The system for an equation's components Φ, followed by their resting copies Φ̃.

    With Q the terms of order 0, and jumps Y at the rates Λ, the equation G Φ = f is joined by

        Q Φ̃(u) + Λ (E Φ(u + Y) − Φ̃(u)) = f(u).
    """
    count = equation.components
    terms = [replace(term, weight=term.matrix(count)) for term in equation.terms]
    jumps = [term for term in terms if term.kind == "jump" and not term.order]
    switches = [term for term in terms if term.kind == "derivative" and not term.order]
    identity = Identity().terms[0]
    jump_rates = Operator(replace(identity, weight=term.weight, factors=term.factors) for term in jumps)

    operator = kron([[1, 0], [0, 0]], Operator(terms)) + kron([[0, 0], [0, 1]], Operator(switches))
    # A jump term is Λ (E Φ(u + Y) − Φ(u)). Adding Λ (Φ − Φ̃) makes it leave from the copy.
    operator += kron([[0, 0], [1, 0]], Operator(jumps)) + kron([[0, 0], [1, -1]], jump_rates)

    def repeated_forcing(capitals: Array) -> Array:
        return np.concatenate([equation.sample_forcing(capitals)] * 2)

    forcing = repeated_forcing if callable(equation.forcing) else np.tile(equation.forcing, 2)
    exterior = (np.tile(equation.boundary_value(0), 2), 0)
    return Equation(operator, forcing, equation.domain, exterior=exterior, breaks=equation.breaks)

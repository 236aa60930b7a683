"""Capital 0, where it rests until the next jump and interest drives everything above it away.

The solution then has a cusp like u^(jump rate/interest) at 0, which no mesh resolves if that power is small. But a
start without interest, in a copy of each state that the first jump leaves, has the same value at 0 and no cusp.
"""

from dataclasses import replace

import numpy as np

from ie_solver import Equation, Identity, Operator, kron
from ie_solver.arrays import Array
from problems.core.process import Dynamics

STEEP = 0.3  # A cusp of a higher power is resolved by grading the mesh.
NEAR = 1e-9  # In claim sizes: where the drift's slope at 0 is measured.


def has_steep_cusp(dynamics: Dynamics) -> bool:
    motions = [term for term in dynamics.terms if term.order]
    if not motions or any(term.coefficient(np.array(0.0)) for term in motions):
        return False
    near = NEAR * dynamics.length
    return sum(map(dynamics.rate, dynamics.jumps)) < STEEP * dynamics.coefficient(1, near) / near


def with_resting_start(equation: Equation) -> Equation:
    """The equation's components, and then their resting copies."""
    count = equation.components
    terms = [replace(term, weight=term.matrix(count)) for term in equation.terms]
    jumps, plain = ([term for term in terms if term.kind == kind and not term.order] for kind in ("jump", "derivative"))
    leaving = Operator(replace(Identity().terms[0], weight=term.weight, factors=term.factors) for term in jumps)
    operator = kron([[1, 0], [0, 0]], Operator(terms)) + kron([[0, 0], [0, 1]], Operator(plain))
    operator += kron([[0, 0], [1, 0]], Operator(jumps)) + kron([[0, 0], [1, -1]], leaving)

    def forcing(capitals: Array) -> Array:
        return np.concatenate([equation.sample_forcing(capitals)] * 2)

    doubled = forcing if callable(equation.forcing) else np.tile(equation.forcing, 2)
    exterior = (np.tile(equation.boundary_value(0), 2), 0)
    return Equation(operator, doubled, equation.domain, exterior=exterior, breaks=equation.breaks)

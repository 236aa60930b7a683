"""Which equations can be followed in time with an error estimate that holds.

The steps in time damp whatever they cannot resolve. That is harmless for the generator of a Markov process, which
damps it too. But a fast oscillation, or a front that a drift carries along, would be lost alike at every length of
step, and no comparison of steps would show it.
"""

import math

import numpy as np

from ie_solver.arrays import Array
from ie_solver.equation import Equation
from ie_solver.errors import EquationError

SAMPLES = 64  # Points at which the signs of the coefficients are read.
FARTHEST = 1e12  # On an infinite domain they lie between 1/FARTHEST and FARTHEST from the end, or from 0.


def require_generator(equation: Equation) -> None:
    """Refuse an equation that `evolve` cannot follow.

    Raises
    ------
    EquationError
        Unless the operator is the generator of a Markov process, plus any multiple of u, and no front travels.
    """
    points = _sample_points(equation)
    own = np.eye(equation.components, dtype=bool)
    for term in equation.terms:
        if term.kind not in ("derivative", "jump"):
            raise _no_generator("it has an integral term")
    for term in equation.terms_of("jump"):
        rates = np.multiply.outer(term.matrix(equation.components), term.coefficient(points))
        if (rates.real < 0).any():
            raise _no_generator("a jump has a negative rate")
    switching, drift, diffusion = (_coefficients(equation, order, points) for order in range(3))
    if (switching[~own] < 0).any():
        raise _no_generator("one component passes into another at a negative rate")
    if drift[~own].any() or diffusion[~own].any():
        raise _no_generator("a derivative couples two components")
    if (diffusion < 0).any():
        raise _no_generator("a second derivative has a negative coefficient")

    only_drifts = drift[own].any(axis=1) & ~diffusion[own].all(axis=1)
    if only_drifts.any() and _may_carry_a_front(equation, drift[own][only_drifts]):
        raise EquationError(
            "operator: a drift without a diffusion may carry a front along, which evolve cannot follow. It then takes "
            "no forcing and no conditions, and the drift must not point at a finite end."
        )


def _no_generator(cause: str) -> EquationError:
    return EquationError(f"operator: evolve takes the generator of a Markov process, and in this one {cause}.")


def _sample_points(equation: Equation) -> Array:
    """Points inside the domain, in order, which come close to its ends."""
    low, high = equation.domain
    distances = np.geomspace(1 / FARTHEST, FARTHEST, SAMPLES)
    if math.isfinite(low) and math.isfinite(high):
        evenly = np.linspace(0, 1, SAMPLES)[1:-1]
        return low + (high - low) * np.union1d(evenly, distances / (1 + distances))
    if math.isfinite(low):
        return low + distances
    if math.isfinite(high):
        return high - distances[::-1]
    return np.concatenate([-distances[::-1], distances])


def _coefficients(equation: Equation, order: int, points: Array) -> Array:
    """The coefficient of the derivative of one order, [equation, component, point]."""
    count = equation.components
    total = np.zeros((count, count, len(points)))
    for term in equation.terms_of("derivative"):
        if term.order == order:
            total += np.multiply.outer(term.matrix(count), term.coefficient(points)).real
    return total


def _may_carry_a_front(equation: Equation, drifts: Array) -> bool:
    """Whether a jump or a kink can enter from the forcing or an end. `drifts` is [component, point]."""
    has_forcing = callable(equation.forcing) or equation.forcing.any()
    low, high = equation.domain
    reaches_low = math.isfinite(low) and (drifts[:, 0] < 0).any()
    reaches_high = math.isfinite(high) and (drifts[:, -1] > 0).any()
    return bool(has_forcing or equation.conditions or reaches_low or reaches_high)

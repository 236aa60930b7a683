"""How an infinite domain is cut at L.

Beyond L, u is held at a far value. For a generator that conserves something, the equation summed over (L, ∞)
gives that value; this is exact for one component with downward jumps, however slowly u decays.
"""

import math
from dataclasses import dataclass

import numpy as np

from ie_solver.analysis.posing import RIGHT, Structure
from ie_solver.arrays import EPSILON, Array
from ie_solver.equation import Equation
from ie_solver.errors import EquationError
from ie_solver.numerics.piecewise import tabulate

FORCING_OCTAVES = 120


@dataclass(frozen=True)
class Balance:
    """`weights` combine the equations so that u itself drops out. Far away, u − limit is a multiple of `shape`.

    `length` is half the variance rate over the net drift: the decay length for a small loading. It may be infinite.
    `swing` is the most that one starting component gains over another in the long run.
    """

    weights: Array
    shape: Array
    precision: float
    length: float
    swing: float


def find_balance(structure: Structure, trend: int = 1) -> Balance | None:
    """The balance of a generator with constant coefficients whose net drift has the sign `trend`, if it is one."""
    equation, count = structure.equation, structure.equation.components
    plain = all(
        term.kind in ("derivative", "jump") and not term.factors and np.isrealobj(term.weight)
        for term in equation.terms
    )
    if not (plain and structure.jumps and math.isfinite(equation.domain[0]) and math.isinf(equation.domain[1])):
        return None
    if (not callable(equation.forcing) and equation.forcing.any()) or any(t.mean == math.inf for t in structure.tails):
        return None
    (switching, drift, spread), has_variance = _expansion(equation)
    left, strengths, right = np.linalg.svd(switching)
    if strengths[-1] > 16 * EPSILON * strengths[0] or (count > 1 and strengths[-2] <= 1e-12 * strengths[0]):
        return None
    limit = equation.boundary_value(RIGHT)
    if np.abs(switching @ limit).max() > 16 * EPSILON * strengths[0] * np.abs(limit).max():
        return None
    weights, shape = left[:, -1], right[-1]
    net, overlap = weights @ drift @ shape, (weights * structure.orientation) @ shape
    if abs(overlap) < 1e-6 or trend * net * overlap <= 0:
        return None
    # The eigenvalue of switching − r·drift + r²·spread near 0, to second order in r.
    centred = drift - net / overlap * np.diag(structure.orientation)
    correction = right[:-1].T @ (left[:, :-1].T @ centred @ shape / strengths[:-1])
    length = float(weights @ (spread @ shape - centred @ correction) / net)
    precision = EPSILON * (strengths[0] / strengths[-2] if count > 1 else 1.0)
    swing = float(np.ptp(correction) / np.abs(shape).max())
    return Balance(weights, shape, precision, length if has_variance and length > 0 else math.inf, swing)


def _expansion(equation: Equation) -> tuple[Array, bool]:
    """The matrices of u, u′ and u″ when the jumps are expanded in derivatives, and whether the last exists."""
    count, has_variance = equation.components, True
    matrices = np.zeros((3, count, count))
    for term in equation.terms:
        if term.law is None:
            matrices[term.order] += term.matrix(count)
            continue
        matrices[1] += term.matrix(count) * term.law.mean
        square = sum(tail.moment(2) for tail in (term.law.lower, term.law.upper) if tail)
        has_variance &= square < math.inf
        matrices[2] += term.matrix(count) * (square / 2 if has_variance else 0)
    return matrices, has_variance


def forcing_beyond(equation: Equation, end: float) -> Array | None:
    """∫ forcing from `end` to ∞ for each component, or None if that does not converge."""
    if not callable(equation.forcing):
        return np.zeros(equation.components)
    start = equation.domain[0]
    octaves = start + (end - start) * 2.0 ** (np.arange(2 * FORCING_OCTAVES + 1) / 2)
    breaks = equation.breaks[(equation.breaks > end) & (equation.breaks < octaves[-1])]
    try:
        table = tabulate(equation.sample_forcing, np.union1d(octaves, breaks), 1e-30)
    except EquationError:  # It overflows far out.
        return None
    whole, *late = table.integral_beyond(octaves[[0, -33, -17]]).T
    earlier, last = late[0] - late[1], late[1]
    ratio = np.abs(last) / np.maximum(np.abs(earlier), 1e-300)
    if ratio.max() > 0.99 or table.uncertainty > 1e-13:
        return None
    return whole + last * ratio / (1 - ratio)

"""What is needed to truncate the domain (a, ∞) at a point L.

Beyond L, u is held at a far value. A generator with constant coefficients and no discounting conserves probability, so
a combination of its equations, integrated over (L, ∞), is a balance of the flows through L. That gives the far value.
It is exact for one component with downward jumps, however slowly u decays.
"""

import math
from dataclasses import dataclass

import numpy as np

from ie_solver.analysis.structure import Structure
from ie_solver.arrays import EPSILON, Array
from ie_solver.equation import RIGHT, Equation
from ie_solver.errors import EquationError
from ie_solver.numerics.piecewise import tabulate

NULL_ROUNDING = 16 * EPSILON  # A vector is a null vector if its image is this small against the matrix's norm.
SECOND_NULL = 1e-12  # A second singular value this small means that the chain of components is reducible.
LEAST_OVERLAP = 1e-6  # Left and right null vectors that are more nearly orthogonal belong to a defective eigenvalue.

FORCING_OCTAVES = 120  # The forcing is tabulated this far past L. The rest of its integral is extrapolated,
BLOCK_OCTAVES = 8  # from its last two blocks of this many octaves,
MAX_BLOCK_RATIO = 0.99  # if the second is no more than this fraction of the first.
FORCING_TOLERANCE = 1e-30  # Of the table, against the forcing at L. Far pieces are wide, so tiny values count.
MAX_FORCING_ERROR = 1e-13  # A forcing that cannot be tabulated this well, such as one that oscillates, is given up.


@dataclass(frozen=True)
class Balance:
    """The conservation law of a generator with constant coefficients.

    Attributes
    ----------
    weights : ndarray
        The combination of the equations from which u itself drops out, so that only its changes remain. It is the left
        null vector of the matrix that multiplies u, and so in proportion to the stationary law of the components.
    shape : ndarray
        The right null vector. Far away, u minus its limit is a multiple of it.
    precision : float
        The relative rounding error of these vectors.
    length : float
        Half the variance rate over the net drift, which is the decay length of u if that drift is small.
        It is infinite if the variance is.
    swing : float
        The largest distance that the process gains in the long run by starting in one component and not in another.
    """

    weights: Array
    shape: Array
    precision: float
    length: float
    swing: float


def find_balance(structure: Structure, trend: int = 1) -> Balance | None:
    """Find the conservation law of an equation, if it has one.

    Expanded in derivatives, the operator is S·u + D·u′ + V·u″ + …, with the switching S, the drift D, and half the
    variance rate V. On exp(−rx) it acts as the matrix S − rD + r²V. Perturbation theory gives the eigenvalue near 0
    to second order in r, and its other zero is at r = 1/length: the diffusion approximation.

    Parameters
    ----------
    structure : Structure
        That of the equation.
    trend : {1, -1}, default 1
        The sign that the net drift must have.

    Returns
    -------
    Balance or None
        None unless the equation is a real generator with constant coefficients on (a, ∞), with jumps of finite mean,
        one null vector, a limit that it annihilates, and a net drift of that sign.
    """
    if not _is_constant_generator(structure):
        return None
    equation = structure.equation
    is_system = equation.components > 1
    (switching, drift, half_variance), has_variance = _expansion_in_derivatives(equation)

    left_vectors, singular_values, right_vectors = np.linalg.svd(switching)
    norm = singular_values[0]
    if singular_values[-1] > NULL_ROUNDING * norm:
        return None
    if is_system and singular_values[-2] <= SECOND_NULL * norm:
        return None
    limit = equation.boundary_value(RIGHT)
    if np.abs(switching @ limit).max() > NULL_ROUNDING * norm * np.abs(limit).max():
        return None
    weights = left_vectors[:, -1]
    shape = right_vectors[-1]

    # First order: the net drift is total_drift/overlap.
    total_drift = weights @ drift @ shape
    overlap = (weights * structure.orientation) @ shape
    if abs(overlap) < LEAST_OVERLAP or trend * total_drift * overlap <= 0:
        return None

    # Second order: the eigenvector's correction c solves S·c = (D − net drift)·shape, by the pseudoinverse.
    centred_drift = drift - total_drift / overlap * np.diag(structure.orientation)
    coordinates = left_vectors[:, :-1].T @ centred_drift @ shape / singular_values[:-1]
    correction = right_vectors[:-1].T @ coordinates
    total_half_variance = weights @ (half_variance @ shape - centred_drift @ correction)
    length = float(total_half_variance / total_drift)
    if not (has_variance and length > 0):
        length = math.inf

    condition_number = norm / singular_values[-2] if is_system else 1.0
    swing = float(np.ptp(correction) / np.abs(shape).max())
    return Balance(weights, shape, EPSILON * condition_number, length, swing)


def _is_constant_generator(structure: Structure) -> bool:
    """Whether the equation is on (a, ∞), with real constant coefficients, jumps of finite mean, and no kernels."""
    equation = structure.equation
    low, high = equation.domain
    if not (structure.jumps and math.isfinite(low) and math.isinf(high)):
        return False
    for term in equation.terms:
        if term.kind not in ("derivative", "jump") or term.factors or np.iscomplexobj(term.weight):
            return False
    if not callable(equation.forcing) and equation.forcing.any():  # A constant has no integral over (L, ∞).
        return False
    return not any(tail.mean == math.inf for tail in structure.tails)


def _expansion_in_derivatives(equation: Equation) -> tuple[Array, bool]:
    """The matrices of u, u′ and u″, where a jump counts as EY·u′ + EY²/2·u″, and whether every EY² is finite."""
    components = equation.components
    matrices = np.zeros((3, components, components))
    has_variance = True
    for term in equation.terms:
        weight = term.matrix(components)
        if term.law is None:
            matrices[term.order] += weight
            continue
        matrices[1] += weight * term.law.mean
        second_moment = sum(tail.moment(2) for tail in (term.law.lower, term.law.upper) if tail)
        has_variance = has_variance and second_moment < math.inf
        if has_variance:
            matrices[2] += weight * (second_moment / 2)
    return matrices, has_variance


def forcing_beyond(equation: Equation, end: float) -> Array | None:
    """The integral of the forcing from `end` to ∞.

    A power's integrals over successive blocks of octaves form a geometric series, which gives the rest.

    Parameters
    ----------
    equation : Equation
        One that has a `Balance`, so that a constant forcing is 0.
    end : float
        The point L at which the domain is truncated.

    Returns
    -------
    ndarray or None
        A value for each component, or None if the integral does not converge or cannot be computed.
    """
    if not callable(equation.forcing):
        return np.zeros(equation.components)
    start = equation.domain[0]
    edges = start + (end - start) * 2.0 ** (np.arange(2 * FORCING_OCTAVES + 1) / 2)  # Half-octaves.
    breaks = equation.breaks[(equation.breaks > end) & (equation.breaks < edges[-1])]
    try:
        table = tabulate(equation.sample_forcing, np.union1d(edges, breaks), FORCING_TOLERANCE)
    except EquationError:  # It overflows far out.
        return None

    block = 2 * BLOCK_OCTAVES
    lower_limits = edges[[0, -1 - 2 * block, -1 - block]]
    whole_table, last_two_blocks, last_block = table.integral_beyond(lower_limits).T
    previous_block = last_two_blocks - last_block
    ratio = np.abs(last_block) / np.maximum(np.abs(previous_block), 1e-300)
    if ratio.max() > MAX_BLOCK_RATIO or table.uncertainty > MAX_FORCING_ERROR:
        return None
    return whole_table + last_block * ratio / (1 - ratio)

"""How the capital moves between events: dU = p(U) dt + √(v(U) + b²U²) dW.

p is the drift, v the variance rate and b the volatility. Lengths are measured in `Dynamics.length`, a typical claim.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial

from ie_solver.arrays import Array
from problems.core.process import Dynamics
from problems.simulation.motion_table import (
    CEILING,
    NO_TABLE,
    MotionTable,
    WeightedTerms,
    coefficient_values,
    derivative_terms,
    tabulate,
)

# The time step, as a share of the time scale on which drift, noise and jumps interact. The bias goes with its square.
STEP_SHARE = 0.07
# In claims: how far a table is searched for its steepest slope, and how far its values count as those near 0.
SURVEYED_CLAIMS = 1000
NEAR_CLAIMS = 4


class Motion(NamedTuple):
    """The coefficients of the motion in each component.

    Attributes
    ----------
    drift : Array, shape (components, 3)
        The coefficients of 1, u and u² in p.
    variance : Array, shape (components,)
        v(0).
    volatility : Array, shape (components,)
        b.
    table : MotionTable
        p and v on cells, where the coefficients above do not say all. Otherwise it is empty.
    step : float
        The longest time step. It is infinite where the motion from one event to the next can be drawn exactly.
    ceiling : float
        A capital that reaches it has exploded, and survives.
    """

    drift: Array
    variance: Array
    volatility: Array
    table: MotionTable
    step: float
    ceiling: float

    @property
    def is_tabulated(self) -> bool:
        """Whether p and v are read from the table."""
        return len(self.table.edges) > 0

    @property
    def is_affine(self) -> bool:
        """Whether the capital is affine in its start, so that one path serves every start."""
        return not self.is_tabulated and not self.drift[:, 2].any()


def read_motion(dynamics: Dynamics, largest: float) -> Motion:
    """Read the motion off the derivative terms p(u)·f′ + ½(v(u) + b²u²)·f″ of a generator.

    Parameters
    ----------
    dynamics : Dynamics
        The generator.
    largest : float
        The largest starting capital.

    Returns
    -------
    Motion
        With a table, unless v is constant and the flow of p has a closed form.

    Raises
    ------
    InputError
        If a drift or a diffusion couples the states, or a variance is negative.
    """
    drift, drift_is_quadratic = _quadratic_part(derivative_terms(dynamics, 1), dynamics.count)
    diffusion_terms = derivative_terms(dynamics, 2)
    diffusion, diffusion_is_quadratic = _quadratic_part(diffusion_terms, dynamics.count)
    diffusion_is_plain = diffusion_is_quadratic and diffusion.min() >= 0
    volatility = np.sqrt(2 * diffusion[:, 2]) if diffusion_is_plain else np.zeros(dynamics.count)
    ceiling = CEILING * max(dynamics.length, largest)

    # The closed form of a quadratic flow needs coefficients of 1 and u² that are not negative.
    flow_has_formula = drift_is_quadratic and (not drift[:, 2].any() or drift[:, ::2].min() >= 0)
    variance_is_constant = diffusion_is_plain and not diffusion[:, 1].any()
    if flow_has_formula and variance_is_constant:
        table = NO_TABLE
        variance = 2 * diffusion[:, 0]
    else:
        table = tabulate(dynamics, volatility, largest, ceiling)
        drift[:, 0] = table.speeds[table.rows, 0]
        variance = 2 * coefficient_values(diffusion_terms, np.zeros(1), dynamics.count)[:, 0]

    motion = Motion(drift, variance, volatility, table, math.inf, ceiling)
    return motion._replace(step=_time_step(motion, dynamics.length, dynamics.duration))


def _quadratic_part(terms: WeightedTerms, count: int) -> tuple[Array, bool]:
    """The sum of the terms that are at most quadratic, as [component, power], and whether all of them are."""
    coefficients = np.zeros((count, 3))
    is_complete = True
    for weights, term in terms:
        polynomials = [factor.convert() for factor in term.factors if isinstance(factor, Polynomial)]
        product = math.prod(polynomials, start=Polynomial([1.0])).trim().coef.astype(float)
        if len(polynomials) == len(term.factors) and len(product) <= 3:
            coefficients[:, : len(product)] += np.outer(weights, product)
        else:
            is_complete = False
    return coefficients, is_complete


def _time_step(motion: Motion, length: float, duration: float) -> float:
    """The step of Strang's splitting, or infinity if none is needed.

    Steps are needed where drift and noise do not commute, and to time a ruin that comes without a jump. The time
    scale is the geometric mean of two: that on which the coefficients change along a path, and that of all the motion.
    """
    drift, variance, volatility, table, *_ = motion
    if motion.is_tabulated:
        drift_slope = _steepest_slope(table.edges, table.speeds, length)
        variance_slope = _steepest_slope(table.edges, table.variances, length)
        slope = drift_slope + variance_slope / length
        is_split = volatility.any() or table.variances.any()
    else:
        slope = (np.abs(drift[:, 1]) + 2 * drift[:, 2] * length).max()
        # Geometric Brownian motion commutes with a drift that is proportional to the capital.
        is_split = variance.any() or (volatility.any() and drift[:, ::2].any())

    change_rate = slope + volatility.max() ** 2
    drifts_into_ruin = drift[:, 0].min() < 0
    if not change_rate or not (is_split or drifts_into_ruin):
        return math.inf
    total_rate = change_rate + 1 / duration + variance.max() / length**2
    return STEP_SHARE / math.sqrt(change_rate) / math.sqrt(total_rate)


def _steepest_slope(edges: Array, values: Array, length: float) -> float:
    """The steepest slope of tabulated values across one claim. It counts for less at a large capital or value."""
    claims = np.arange(SURVEYED_CLAIMS)
    cells = np.searchsorted(edges, claims * length, side="right") - 1
    sampled = values[:, cells]
    size_near_zero = np.abs(sampled[:, :NEAR_CLAIMS]).max() or math.inf
    relative_size = np.maximum(1, np.abs(sampled[:, 1:]) / size_near_zero)
    changes = np.abs(np.diff(sampled)) / relative_size / claims[1:]
    return float(changes.max() / length)

"""From an approximate Laplace transform of the ruin time to its law and its moments."""

import math
from collections.abc import Callable

import numpy as np
from scipy import special

from ie_solver.arrays import EPSILON, Array
from problems.core.estimate import Estimate

# A function of the discounts, [term, 1, 1] or [term, 1, capital], and the capitals. It gives [term, row, capital].
Transform = Callable[[Array, Array], Array]

DAMPING = 36.0  # A. Later times alias with the weight exp(−A).
SUBSTEPS = 3  # ℓ. The terms exceed their sum by exp(A/(2ℓ)), and that magnifies rounding.
AVERAGED = 20  # Euler summation is a binomial mean of one more partial sum than this.
FIRST_TERMS = 16
MAX_TERMS = 4096
CHUNK = 32  # Capitals that are inverted at once.
CIRCLE_POINTS = 64  # On a circle of half the radius of convergence, which leaves an aliasing error of 2^−64.

# A probability is at most 1, and a density is typically at most 1/t at the times that alias to t. An approximate
# transform can exceed both. Held by test_inversion_covers_a_late_peak_that_aliases.
ALIASING_SAFETY_FACTOR = 100


def invert(transform: Transform, at: Array, time: float, cumulative: bool) -> Estimate:
    """Invert a Laplace transform by the Euler algorithm of Abate and Whitt (1995).

    Parameters
    ----------
    transform : callable
        The transform of a density in time, for each row and capital.
    at : ndarray
        The capitals.
    time : float
        Where to invert it.
    cumulative : bool
        Give the density's integral up to that time instead.

    Returns
    -------
    Estimate
        Values and errors [row, capital].
    """
    chunks = [_euler(transform, at[start : start + CHUNK], time, cumulative) for start in range(0, len(at), CHUNK)]
    values = np.concatenate([chunk.value for chunk in chunks], axis=-1)
    errors = np.concatenate([chunk.error for chunk in chunks], axis=-1)
    return Estimate(values, errors)


def _euler(transform: Transform, at: Array, time: float, cumulative: bool) -> Estimate:
    """The trapezoid rule for Bromwich's integral, at the discounts (A/2 + iπk)/(ℓt).

    Its terms alternate in groups of ℓ. The Euler sums after n and after 2n groups are compared, and n is doubled
    until they agree within the rounding and the aliasing.
    """
    binomial_weights = special.binom(AVERAGED, np.arange(AVERAGED + 1)) / 2**AVERAGED
    aliasing = ALIASING_SAFETY_FACTOR * math.exp(-DAMPING) / (1 if cumulative else time)
    count = FIRST_TERMS
    while True:
        k = np.arange(SUBSTEPS * (2 * count + AVERAGED + 1))[:, None, None]
        exponents = (DAMPING / 2 + 1j * math.pi * k) / SUBSTEPS  # The discounts times t.
        # exp(exponents), with the angle reduced exactly.
        exponentials = np.exp(DAMPING / 2 / SUBSTEPS + 1j * math.pi * (k % (2 * SUBSTEPS)) / SUBSTEPS)
        divisor = exponents if cumulative else time
        terms = transform(exponents / time, at) * exponentials / divisor / SUBSTEPS
        terms[0] /= 2

        partial_sums = np.cumsum(terms.real, axis=0)[SUBSTEPS - 1 :: SUBSTEPS]
        coarse = np.tensordot(binomial_weights, partial_sums[count : count + AVERAGED + 1], 1)
        fine = np.tensordot(binomial_weights, partial_sums[2 * count : 2 * count + AVERAGED + 1], 1)
        truncation = np.abs(fine - coarse)
        rounding = 16 * EPSILON * np.abs(terms).sum(axis=0)
        least_error = rounding + aliasing
        if count >= MAX_TERMS or not np.any(truncation > least_error):
            return Estimate(fine, truncation + least_error)
        count *= 2


def cumulant(transform: Transform, at: Array, radius: Array, order: int) -> Estimate:
    """The mean or the variance of the law with this Laplace transform, once it is scaled to the mass 1.

    The Taylor coefficients at the discount 0 come from Cauchy's integral, by the trapezoid rule on a circle.

    Parameters
    ----------
    transform : callable
        The transform, for each row and capital.
    at : ndarray
        The capitals.
    radius : ndarray, [capital]
        A radius within which the transform is analytic and of moderate size.
    order : int
        1 for the mean, and 2 for the variance.

    Returns
    -------
    Estimate
        Values and errors [row, capital].
    """
    unit_circle = np.exp(2j * math.pi * np.arange(CIRCLE_POINTS) / CIRCLE_POINTS)[:, None, None]
    values = transform(unit_circle * radius / 2, at)
    # The coefficients of the powers 0, 1 and 2 of 2·discount/radius.
    mass, linear, quadratic = np.fft.fft(values, axis=0)[:3].real / CIRCLE_POINTS
    linear = linear / mass
    quadratic = quadratic / mass
    rounding = 16 * EPSILON * np.abs(values).max(axis=0) / np.abs(mass)  # Of each coefficient, over the mass.
    if order == 1:
        return Estimate(-linear * 2 / radius, rounding * (1 + np.abs(linear)) * 2 / radius)
    variance = 2 * quadratic - linear**2
    error = 2 * rounding * ((1 + np.abs(linear)) ** 2 + np.abs(quadratic))
    return Estimate(variance * (2 / radius) ** 2, error * (2 / radius) ** 2)

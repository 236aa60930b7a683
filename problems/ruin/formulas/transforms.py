"""From an approximate transform of the ruin time to its law and its moments."""

import math
from collections.abc import Callable

import numpy as np
from scipy import special

from ie_solver.arrays import EPSILON, Array
from problems.core.estimate import Estimate

# A function of the discounts [term, 1, 1] or [term, 1, at] and the capitals, with values [term, row, at].
Transform = Callable[[Array, Array], Array]

DAMPING = 36.0  # Later times alias with the weight exp(−DAMPING).
SUBSTEPS = 3  # The terms exceed their sum by exp(DAMPING/(2·SUBSTEPS)), and that magnifies rounding.
AVERAGED = 20
FIRST_TERMS, MAX_TERMS = 16, 4096
CHUNK = 32  # Capitals that are inverted at once.
CIRCLE = 64  # Points on a circle of half the radius of convergence, which leaves 2^−64.


def inverse(transform: Transform, at: Array, time: float, cumulative: bool) -> Estimate:
    """The density at `time`, or its integral up to then. Euler summation, after Abate and Whitt (1995)."""
    parts = [_inverse(transform, at[start : start + CHUNK], time, cumulative) for start in range(0, len(at), CHUNK)]
    return Estimate(*(np.concatenate(entries, axis=-1) for entries in zip(*parts, strict=True)))


def _inverse(transform: Transform, at: Array, time: float, cumulative: bool) -> Estimate:
    binomial = special.binom(AVERAGED, np.arange(AVERAGED + 1)) / 2**AVERAGED
    count = FIRST_TERMS
    while True:
        steps = np.arange(SUBSTEPS * (2 * count + AVERAGED + 1))[:, None, None]
        exponents = (DAMPING / 2 + 1j * math.pi * steps) / SUBSTEPS
        phases = np.exp(DAMPING / 2 / SUBSTEPS + 1j * math.pi * (steps % (2 * SUBSTEPS)) / SUBSTEPS)
        terms = transform(exponents / time, at) * phases / (exponents if cumulative else time) / SUBSTEPS
        terms[0] /= 2
        sums = np.cumsum(terms.real, axis=0)[SUBSTEPS - 1 :: SUBSTEPS]
        rough, fine = (np.tensordot(binomial, sums[last : last + AVERAGED + 1], 1) for last in (count, 2 * count))
        rounding = 16 * EPSILON * np.abs(terms).sum(axis=0) + 100 * math.exp(-DAMPING) / (1 if cumulative else time)
        if count >= MAX_TERMS or not np.any(np.abs(fine - rough) > rounding):
            return Estimate(fine, np.abs(fine - rough) + rounding)
        count *= 2


def cumulant(transform: Transform, at: Array, radius: Array, order: int) -> Estimate:
    """The mean (order 1) or variance (order 2) by Cauchy's integral, given a radius of convergence."""
    turns = np.exp(2j * math.pi * np.arange(CIRCLE) / CIRCLE)[:, None, None]
    values = transform(turns * radius / 2, at)
    mass, first, second = np.fft.fft(values, axis=0)[:3].real / CIRCLE
    doubt = 16 * EPSILON * np.abs(values).max(axis=0) / np.abs(mass)
    first, second = first / mass, second / mass
    if order == 1:
        return Estimate(-first * 2 / radius, doubt * (1 + np.abs(first)) * 2 / radius)
    error = 2 * doubt * ((1 + np.abs(first)) ** 2 + np.abs(second))
    return Estimate((2 * second - first**2) * (2 / radius) ** 2, error * (2 / radius) ** 2)

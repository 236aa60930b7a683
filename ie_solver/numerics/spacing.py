"""The lattice on which a set of sizes lies."""

import math
from fractions import Fraction

import numpy as np

from ie_solver.arrays import EPSILON, Array

ROUNDING = 4 * EPSILON  # Sizes such as 0.1 and 0.3 are meant as multiples, and miss by less than this.
MAX_STEPS = 10**6  # In the largest size. With many more, any two numbers would be multiples of one.
MAX_DECIMALS = 12  # Significant digits of the largest size, for sizes that are written as decimals.


def common_spacing(values: Array) -> float:
    """The largest size of which all the values are multiples, or 0 if there is none."""
    largest = float(np.abs(values).max(initial=0))
    if not largest:
        return 0.0
    steps = _steps_by_fractions(values / largest) or _steps_by_decimals(values, largest)
    return largest / steps if steps else 0.0


def _strays(shares: Array, steps: float) -> Array:
    """The shares that are no multiples of 1/steps."""
    places = shares * steps
    return shares[np.abs(places - np.round(places)) > ROUNDING * steps]


def _steps_by_fractions(shares: Array) -> int:
    """The least common denominator, by continued fractions."""
    steps = 1
    while len(strays := _strays(shares, steps)):
        finer = math.lcm(steps, Fraction(strays[0]).limit_denominator(MAX_STEPS).denominator)
        if not steps < finer <= MAX_STEPS:
            return 0
        steps = finer
    return steps


def _steps_by_decimals(values: Array, largest: float) -> int:
    unit = 10.0 ** (math.floor(math.log10(largest)) + 1 - MAX_DECIMALS)
    if len(_strays(values / largest, largest / unit)):
        return 0
    wholes = np.abs(np.round(values / unit)).astype(np.int64)
    return int(wholes.max() // np.gcd.reduce(wholes))

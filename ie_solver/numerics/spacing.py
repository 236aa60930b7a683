"""The lattice on which a set of sizes lies."""

import math
from fractions import Fraction

import numpy as np

from ie_solver.arrays import EPSILON, Array

LATTICE_ROUNDING = 4 * EPSILON  # Sizes such as 0.1 and 0.3 are meant as multiples, and miss by less than this.
MAX_STEPS = 10**6  # Lattice steps in the largest size. With many more, any two numbers would share a lattice.
MAX_DECIMALS = 12  # Significant digits of the largest size, for sizes that are written as decimals.


def common_spacing(values: Array) -> float:
    """The largest size of which all the values are multiples, up to rounding.

    Parameters
    ----------
    values : ndarray
        Sizes of either sign, [value].

    Returns
    -------
    float
        The spacing of their lattice, or 0 if they share none.
    """
    largest = float(np.abs(values).max(initial=0))
    if not largest:
        return 0.0
    steps = _steps_by_fractions(values / largest)
    if not steps:
        steps = _steps_by_decimals(values, largest)
    return largest / steps if steps else 0.0


def _off_lattice(ratios: Array, steps: float) -> Array:
    """Those ratios that are not multiples of 1/steps."""
    positions = ratios * steps
    distances = np.abs(positions - np.round(positions))
    return ratios[distances > LATTICE_ROUNDING * steps]


def _steps_by_fractions(ratios: Array) -> int:
    """The least common denominator of the ratios, by continued fractions, or 0 if it exceeds MAX_STEPS."""
    steps = 1
    while True:
        remaining = _off_lattice(ratios, steps)
        if not len(remaining):
            return steps
        denominator = Fraction(remaining[0]).limit_denominator(MAX_STEPS).denominator
        more_steps = math.lcm(steps, denominator)
        if not steps < more_steps <= MAX_STEPS:
            return 0
        steps = more_steps


def _steps_by_decimals(values: Array, largest: float) -> int:
    """The lattice steps in the largest value if all are decimals of MAX_DECIMALS digits, and otherwise 0."""
    last_digit = 10.0 ** (math.floor(math.log10(largest)) + 1 - MAX_DECIMALS)
    if len(_off_lattice(values / largest, largest / last_digit)):
        return 0
    integers = np.abs(np.round(values / last_digit)).astype(np.int64)
    return int(integers.max() // np.gcd.reduce(integers))

"""The mean and the variance of a law of either sign, with their errors."""

import math
from typing import NamedTuple

import numpy as np

from ie_solver import Law
from problems.distributions.continuous import Uniform
from problems.distributions.recognition import recognised_signed
from problems.distributions.signed import Normal
from problems.distributions.support import has_finite_support, tail_tables
from problems.distributions.transforms import ROUNDING

TABLE_ROUNDING = 4 * ROUNDING  # Of an integral over a table: its values, their modes, and the sum of the pieces.


class Moments(NamedTuple):
    """A mean and a variance, which may be infinite, and their absolute errors. A mean that does not exist is NaN."""

    mean: float
    variance: float
    mean_error: float
    variance_error: float


def law_moments(law: Law) -> Moments:
    """The mean and the variance of a law: by a formula, by a sum over its atoms, or from the tables of its tails."""
    law = recognised_signed(law)
    if isinstance(law, Normal):
        mean = law.mean
        variance = law.sd**2
        magnitude = abs(law.mean)
    elif isinstance(law, Uniform):
        mean = (law.low + law.high) / 2
        variance = (law.high - law.low) ** 2 / 12
        magnitude = abs(law.low) + abs(law.high)
    elif has_finite_support(law):
        values, masses = law.atoms
        mean = values @ masses
        variance = (values - mean) ** 2 @ masses
        magnitude = np.abs(values) @ masses
    else:
        return _from_tails(law)
    return _numpy_moments(mean, variance, ROUNDING * magnitude, ROUNDING * variance)


def _from_tails(law: Law) -> Moments:
    tails = tail_tables(law)
    relative_error = TABLE_ROUNDING + max((tail.uncertainty for tail in tails), default=0.0)
    absolute_mean = sum(tail.moment(1) for tail in tails)
    second_moment = sum(tail.moment(2) for tail in tails)
    mean_error = relative_error * absolute_mean if absolute_mean < math.inf else 0.0
    if second_moment == math.inf:
        return _numpy_moments(law.mean, math.inf, mean_error, 0.0)
    # The second moment of a power tail is sensitive to its measured exponent, the more so as that nears 2.
    condition = 1 + max((4 / (tail.exponent - 2) for tail in tails), default=0.0)
    # E X² counts once, and (E X)² ≤ E X² twice.
    variance_error = 3 * relative_error * condition * second_moment
    return _numpy_moments(law.mean, second_moment - law.mean**2, mean_error, variance_error)


def _numpy_moments(*numbers: float) -> Moments:
    """As numpy's floats, whose arithmetic gives inf where Python's would raise."""
    return Moments(*np.array(numbers))

"""A cumulant generating function with its strip of convergence, and logarithms that carry their errors."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ie_solver.arrays import Array
from problems.distributions.transforms import ROUNDING

TINY = 1e-300  # Stands for 0 under a logarithm.
CHUNK = 2**19  # The entries of a temporary array.
ROUGH_ERROR = 1e3 * ROUNDING  # A careful evaluation tries again where the error is not below this.


class Logs(NamedTuple):
    """Logarithms on any branch, and their absolute errors, as two arrays of one shape.

    An infinite value with the error 0 is truly infinite. With an infinite error it is unknown.
    """

    value: Any
    error: Any


@dataclass(frozen=True)
class Cumulant:
    """The function log E exp(θX) of one law.

    Attributes
    ----------
    evaluate : callable
        From an array of complex θ to `Logs` of the same shape. It need not know the strip.
    finest_width : float
        The width of the law's finest feature, such as a peak of its density or the gap between its atoms.
    right, left : float
        The function is finite for −left < Re θ < right.
    cost : float
        The work for one θ, in units of one closed form.
    evaluate_real : callable, optional
        A slower way for one real θ, which keeps its digits near the ends of the strip.
    """

    evaluate: Callable[[Array], Logs]
    finest_width: float = math.inf
    right: float = math.inf
    left: float = math.inf
    cost: float = 1.0
    evaluate_real: Callable[[float], Logs] | None = None

    def __call__(self, theta: Array, careful: bool = False) -> Logs:
        """Evaluate at an array of θ. With `careful`, which is for real θ, a rough value is tried the slower way."""
        with np.errstate(all="ignore"):
            value, error = self.evaluate(theta + 0j)
            is_outside = (theta.real > self.right) | (theta.real < -self.left)
            if careful and self.evaluate_real:
                is_rough = ~is_outside & ~(error < ROUGH_ERROR)
                for index in zip(*np.nonzero(is_rough), strict=True):
                    retried = self.evaluate_real(float(theta[index].real))
                    if retried.error < np.nan_to_num(error[index], nan=np.inf):
                        value[index], error[index] = retried
        is_unknown = ~np.isfinite(value)
        value = np.where(is_outside | is_unknown, np.inf, value)
        error = np.where(is_unknown, np.inf, error)
        return Logs(value, np.where(is_outside, 0.0, error))


def log_sum_exp(value: Array, error: Array) -> Logs:
    """Compute log Σ exp(value) over the first axis, without overflow.

    Parameters
    ----------
    value, error : ndarray, shape (terms, ...)
        Complex logarithms, and their absolute errors.

    Returns
    -------
    Logs
        Of shape (...). The error grows as far as the terms cancel.
    """
    largest = value.real.max(axis=0)
    terms = np.exp(value - largest)
    total = terms.sum(axis=0) + TINY
    relative_errors = error + ROUNDING * (1 + np.abs(value))
    total_error = (np.abs(terms) * relative_errors).sum(axis=0)
    return Logs(largest + np.log(total), total_error / np.abs(total))

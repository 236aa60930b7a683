"""A moment generating function with its strip of convergence, and its value at one point."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ie_solver.arrays import EPSILON

ROUNDING = 8 * EPSILON
"""The relative rounding of a short formula: a few operations and one special function."""


class TransformValue(NamedTuple):
    """The moment generating function M at one r, real or complex.

    Attributes
    ----------
    mgf_minus_one : float or complex
        M(r) − 1 = E exp(rY) − 1.
    slope : float or complex
        M′(r) = E[Y·exp(rY)].
    error, slope_error : float
        Bounds on the absolute errors of the two.
    """

    mgf_minus_one: Any
    slope: Any
    error: Any
    slope_error: Any


def divergent(sign: float) -> TransformValue:
    """The value where M is infinite, on the side of 0 that has this sign."""
    return TransformValue(math.inf, math.copysign(math.inf, sign), 0.0, 0.0)


@dataclass(frozen=True)
class Transform:
    """The moment generating function of a law Y. Its negative is that of −Y.

    Attributes
    ----------
    evaluate : callable
        From a number r within the strip to a `TransformValue`.
    abscissa, left : float
        M is finite for −left < Re r < abscissa, and for Re r = 0.
    """

    evaluate: Callable[[Any], TransformValue]
    abscissa: float = math.inf
    left: float = math.inf

    def __call__(self, r: complex) -> TransformValue:
        """Evaluate at one number, real or complex. Where M diverges or overflows, the value is infinite."""
        if not -self.left <= r.real <= self.abscissa:
            return divergent(r.real)
        scalar = np.asarray(r + 0.0)[()]  # A numpy scalar gives inf where a Python number would raise.
        with np.errstate(all="ignore"):
            value = self.evaluate(scalar)
        if not np.isfinite(value.mgf_minus_one):
            return divergent(r.real)
        return value

    @property
    def is_subexponential(self) -> bool:
        """Whether the upper tail is heavy. One that is heavy but not subexponential is contrived, and not detected."""
        return self.abscissa == 0

    def __neg__(self) -> "Transform":
        def evaluate(r: Any) -> TransformValue:
            value = self(-r)
            return value._replace(slope=-value.slope)

        return Transform(evaluate, abscissa=self.left, left=self.abscissa)

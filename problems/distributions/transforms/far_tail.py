"""A tail past the end of its table, which decides a moment generating function near its abscissa."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ie_solver import Law
from ie_solver.arrays import Array
from ie_solver.laws.tails import Tail
from problems.distributions.continuous import Lognormal, Lomax, Pareto1, Weibull
from problems.distributions.recognition import scipy_source
from problems.distributions.support import tail_function

TRUSTED_PROBABILITY = 1e-135  # A table is used down to here, and its tail is continued from there.
# Two sizes, in units of a law's bulk, so far out that only the leading term of a log-density is left.
FAR_SIZES = 2.0 ** np.array([80, 100])
SAME_LIMIT = 1e-7  # A ratio that changes by less between those sizes has reached its limit.
CONSTANT_HAZARD = 1e-9  # So has a hazard rate that changes by less over an octave of a table.
ABOVE_LAST_STEP = 1e10  # A list of atoms that is cut short is trusted where its tail is so far above its last step.

# The trapezoid rule in log(y/end − 1) converges geometrically. These are its step and its points y/end − 1.
TRAPEZOID_STEP = 0.125
TRAPEZOID_POINTS = np.exp(np.arange(-50, 100, TRAPEZOID_STEP))
SMOOTH_FIT_ERROR = 1e-8  # The least relative error of a fit, whose hazard rate is a difference quotient.

# The fit to a lattice law, to a tail lighter than any exponential, or to one that ends, has no error estimate of its
# own. Its error is taken as a multiple of its size. Empirical, and too little far out in a Poisson law's tail.
# Held by test_the_error_covers_a_lattice_law_past_its_listed_atoms.
ROUGH_FIT_SAFETY_FACTOR = 4.0


class FarTail:
    """The continuation P(sign·Y > y) ≈ height·(y/end)^(−power)·exp(−decay·(y − end)), for y from `end` to `top`.

    `end` is the last trusted edge of the table. The height and the power match the tail and its hazard rate there.

    Parameters
    ----------
    law : Law
        The law of Y.
    sign : {1, -1}
        Which of its tails to continue.
    tail : Tail
        The table of that tail.
    decay : float
        The limit of the hazard rate, from 0 to ∞.
    top : float
        The largest value of sign·Y, which may be infinite.
    """

    def __init__(self, law: Law, sign: int, tail: Tail, decay: float, top: float) -> None:
        self.decay = decay
        self.top = top
        self.trusted_pieces = _pieces_above(tail, TRUSTED_PROBABILITY)
        self.end = float(tail.table.edges[self.trusted_pieces])
        step = self.end / 8 if law.is_discrete else self.end * 1e-5  # A lattice needs a step over many atoms.
        with np.errstate(all="ignore"):
            height_before, self.height = tail_function(law, sign)(np.array([self.end - step, self.end]))
            self.hazard = np.log(height_before / self.height) / step
        self.is_rough = law.is_discrete or decay == math.inf or top < math.inf

    def integrals(self, r: Any) -> Array:
        """∫ exp(ry)·tail dy and ∫ y·exp(ry)·tail dy from `end`, and then their absolute errors, as one array."""
        if not self.height > 0:
            return np.zeros(4)
        integrand_at_end = self.height * np.exp(r.real * self.end)
        if r.real <= 0:  # Both are left out. Integration by parts bounds the first by 2·integrand/|r|.
            return np.array([0, 0, 1, self.end]) * 2 * integrand_at_end / abs(r)

        decay = self.hazard if self.decay == math.inf else self.decay
        power = (self.hazard - decay) * self.end
        fitted = self._fitted_integrals(r.real, decay, power)
        if self.is_rough:
            flat_tail_bound = np.exp(r.real * (self.top - self.end)) / r.real * np.array([1, self.top])
            values = np.where(fitted < flat_tail_bound, fitted, 0.0)
            errors = np.minimum(ROUGH_FIT_SAFETY_FACTOR * fitted, flat_tail_bound)
            return integrand_at_end * np.append(values, errors)
        # The truth is nearer to the fit than the steepest plain exponential is.
        steepest = self._fitted_integrals(r.real, max(decay, self.hazard), 0.0)
        errors = np.abs(fitted - steepest) + SMOOTH_FIT_ERROR * fitted
        return integrand_at_end * np.append(fitted, errors)

    def _fitted_integrals(self, r: float, decay: float, power: float) -> Array:
        """∫ yᵏ·(y/end)^(−power)·exp((r − decay)·(y − end)) dy from `end` to ∞, for k = 0 and 1."""
        if r > decay or (r == decay and power <= 1):
            return np.full(2, math.inf)
        points = TRAPEZOID_POINTS
        terms = np.exp((r - decay) * self.end * points - power * np.log1p(points)) * points * TRAPEZOID_STEP
        return self.end * np.array([terms.sum(), self.end * terms @ (1 + points)])


def limiting_hazard(law: Law, sign: int, tail: Tail) -> float:
    """Find the limit of a tail's hazard rate, which is the abscissa of its moment generating function.

    Parameters
    ----------
    law : Law
        The law of Y.
    sign : {1, -1}
        The tail is P(sign·Y > y).
    tail : Tail
        Its table.

    Returns
    -------
    float
        0 for a heavy tail, and ∞ for one that is lighter than any exponential.
    """
    if isinstance(law, Weibull):  # A shape of 1 has been recognised as a gamma law.
        return 0.0 if law.shape < 1 else math.inf
    if isinstance(law, Lognormal | Lomax | Pareto1) or tail.exponent < math.inf:
        return 0.0
    source = scipy_source(law)
    if source is not None:
        # A narrow lognormal looks light all through its table. Its log-density can be read much further out.
        if law.is_discrete:
            log_density = source.logpmf
            sizes = max(tail.bulk, 1.0) * FAR_SIZES  # These must be whole numbers.
        else:
            log_density = source.logpdf
            sizes = tail.bulk * FAR_SIZES
        with np.errstate(all="ignore"):
            near, far = -log_density(sign * sizes) / sizes
        if 0 < far < math.inf and 0 < near < math.inf:
            return far_limit(near, far)
    return _extrapolated_hazard(tail_function(law, sign), tail)


def far_limit(near: float, far: float) -> float:
    """The limit of a positive function, from its values at the two `FAR_SIZES`: 0 if it still falls, ∞ if it rises."""
    if abs(far / near - 1) < SAME_LIMIT:
        return float(far)
    return 0.0 if far < near else math.inf


def _extrapolated_hazard(function: Callable[[Array], Array], tail: Tail) -> float:
    """The limit of the hazard rate, by Aitken's Δ² process over the table's last three octaves."""
    trusted = TRUSTED_PROBABILITY
    if tail.is_stepwise:
        trusted = max(trusted, ABOVE_LAST_STEP * tail.table.coefficients[-1].sum())
    end = tail.table.edges[_pieces_above(tail, trusted)]
    sizes = end / np.array([8.0, 4.0, 2.0, 1.0])
    with np.errstate(all="ignore"):
        first, second, last = -np.diff(np.log(function(sizes))) / np.diff(sizes)
        ratio = (last - second) / (second - first)
    if abs(last - second) <= CONSTANT_HAZARD * last:
        return float(last)
    if not 0 <= ratio < 1:  # The hazard rate does not converge.
        return math.inf if last > second else 0.0
    limit = last + (last - second) * ratio / (1 - ratio)
    return float(limit) if limit > last / 2 else 0.0  # A rate that has so far to fall is taken to fall to 0.


def _pieces_above(tail: Tail, probability: float) -> int:
    """The number of pieces at whose right end the tail exceeds a probability, or 1 if there is none."""
    right_heights = tail.table.coefficients.sum(axis=1)
    return max(1, int(np.count_nonzero(right_heights > probability)))

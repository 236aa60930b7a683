"""The sub-Gaussian standard of a law of either sign. Sayenko and Yamnenko (2013), equation 4.

τ² is the supremum over θ of the ratio R(θ) = 2·log E exp(θ(X − EX))/θ². It is the largest of these candidates: the
variance, which is the limit of R at 0; the limits at ±∞, which the far tails decide; and a peak on either side.
"""

import math
from typing import NamedTuple

import numpy as np

from ie_solver import Law
from ie_solver.arrays import Array
from ie_solver.laws.tails import Tail
from problems.distributions.composite import Layer, Mixture
from problems.distributions.continuous import Uniform, Weibull
from problems.distributions.cumulants import cumulant, discrete_cumulant
from problems.distributions.moments import Moments, law_moments
from problems.distributions.recognition import recognised_signed, scipy_source
from problems.distributions.signed import Normal
from problems.distributions.support import supremum, tail_function
from problems.distributions.transforms import ROUNDING
from problems.distributions.transforms.far_tail import FAR_SIZES, far_limit

OCTAVES = np.arange(-14, 30, 1 / 8)  # The search for a peak starts from these values of log₂|θ·sd|.
REFINEMENTS = 10
PROBES = 17  # Each refinement narrows the search eightfold.
MAX_RELATIVE_ERROR = 1e-6  # A ratio with a larger one tells nothing.
# A table has a normal tail if its curvature gives the same variance at two places, within these ratios.
MIN_NORMAL_RATIO = 0.95
MAX_NORMAL_RATIO = 1.05


class _Candidate(NamedTuple):
    """A value that τ² is at least, and its absolute error."""

    value: float
    error: float = 0.0


def sub_gaussian_standard(law: Law) -> tuple[float, float]:
    """Find τ, the least number with E exp(θ(X − EX)) ≤ exp(θ²τ²/2) for all real θ.

    Parameters
    ----------
    law : Law
        The law of X.

    Returns
    -------
    value : float
        τ. It is infinite if a tail is heavier than any normal law's.
    error : float
        Its absolute error. It is infinite if the search could not see the peak.
    """
    law = recognised_signed(law)
    moments = law_moments(law)
    candidates = [_Candidate(moments.variance, moments.variance_error), _far_variance(law, 1), _far_variance(law, -1)]
    if max(candidates).value == math.inf:
        return math.inf, 0.0
    if moments.variance > 0 and not isinstance(law, Normal | Uniform):  # For those two, τ² is the variance.
        candidates += [_peak(law, 1, moments), _peak(law, -1, moments)]
    square = max(candidates, key=lambda candidate: candidate.value - candidate.error).value
    if not square:
        return 0.0, 0.0
    square_error = max(candidate.value + candidate.error for candidate in candidates) - square
    return math.sqrt(square), square_error / math.sqrt(square)


def _peak(law: Law, sign: int, moments: Moments) -> _Candidate:
    """The largest R(θ) for θ of one sign, by a search on ever finer grids."""
    if law.is_discrete:  # Atoms can be centred first, which loses no digits.
        values, masses = law.atoms
        function = discrete_cumulant(values - moments.mean, masses)
        mean = 0.0
    else:
        function = cumulant(law)
        mean = moments.mean

    def ratios_at(octaves: Array) -> tuple[Array, Array]:
        theta = sign * 2.0**octaves / math.sqrt(moments.variance)
        value, error = function(theta)
        centred = value.real - theta * mean
        centred_error = error + np.abs(theta) * moments.mean_error
        return 2 * centred / theta**2, 2 * centred_error / theta**2

    octaves = OCTAVES
    ratios, errors = ratios_at(octaves)
    lower_bounds = ratios - np.where(np.isfinite(ratios), errors, np.nan)
    lower_bounds = np.nan_to_num(lower_bounds, nan=-math.inf)
    best = int(np.argmax(lower_bounds))
    attained = max(moments.variance, lower_bounds[best], _far_variance(law, sign).value)
    is_accurate = np.isfinite(lower_bounds) & (errors < MAX_RELATIVE_ERROR * attained)
    if lower_bounds[best] < attained:  # No peak beats the limits, if the search could see far enough to tell.
        return _Candidate(moments.variance, 0.0 if is_accurate[octaves >= 0].any() else math.inf)
    if not is_accurate[best + 1 :].any():  # R is still rising where it is lost in its error.
        return _Candidate(attained, math.inf)

    for _ in range(REFINEMENTS):
        low = octaves[max(best - 1, 0)]
        high = octaves[min(best + 1, len(octaves) - 1)]
        octaves = np.linspace(low, high, PROBES)
        ratios, errors = ratios_at(octaves)
        best = int(np.argmax(ratios))
    return _Candidate(ratios[best], errors[best])


def _far_variance(law: Law, sign: int) -> _Candidate:
    """The limit of R as sign·θ → ∞, which is the variance of the normal law that has the same far tail."""
    tail = law.upper if sign > 0 else law.lower
    law = recognised_signed(law)
    if isinstance(law, Normal):
        return _Candidate(law.sd**2)
    if isinstance(law, Mixture):
        return max(_far_variance(component, sign) for _, component in law.parts)
    if tail is None or supremum(law, sign) < math.inf:
        return _Candidate(0.0)
    if isinstance(law, Layer):
        of_loss = _far_variance(law.of, sign)
        return _Candidate(law.share**2 * of_loss.value, of_loss.error)
    if isinstance(law, Weibull):
        if law.shape == 2:
            return _Candidate(law.scale**2 / 2)
        return _Candidate(0.0 if law.shape > 2 else math.inf)
    if law.is_discrete:  # scipy's unbounded lattice laws all fall as slowly as Poisson's, or more slowly.
        return _Candidate(math.inf)
    source = scipy_source(law)
    if source is not None:
        with np.errstate(all="ignore"):
            sizes = tail.bulk * FAR_SIZES
            near, far = sizes**2 / -source.logpdf(sign * sizes) / 2
            if near > 0 and far > 0:
                limit = far_limit(near, far)
                return _Candidate(limit, ROUNDING * limit if limit < math.inf else 0.0)
    return _far_variance_of_table(law, sign, tail)


def _far_variance_of_table(law: Law, sign: int, tail: Tail) -> _Candidate:
    """The same from within the table. The log of a normal tail has the second difference −step²/variance."""
    with np.errstate(all="ignore"):
        sizes = tail.reach * np.array([[0.2, 0.3, 0.4], [0.4, 0.6, 0.8]])
        steps = np.diff(sizes)[:, 0]
        second_differences = np.diff(np.log(tail_function(law, sign)(sizes)), 2)[:, 0]
        near, far = -(steps**2) / second_differences
    if not 0 < far < MAX_NORMAL_RATIO * near:
        return _Candidate(math.inf)
    if far < MIN_NORMAL_RATIO * near:
        return _Candidate(0.0)
    return _Candidate(far, abs(far - near))

"""The mean, the variance and the sub-Gaussian standard of a law of either sign."""

import math

import numpy as np

from ie_solver import Law
from ie_solver.arrays import Array
from problems.distributions.composite import Layer, Mixture
from problems.distributions.continuous import Uniform, Weibull
from problems.distributions.cumulants import cumulant, named, of_atoms
from problems.distributions.signed import Normal
from problems.distributions.transforms import FAR_OCTAVES, ROUNDING, source_of, top_of

ZOOMS, PROBES = 10, 17  # Each zoom narrows the search for a peak eightfold.
UNSURE = 1e-6  # A ratio with a larger relative error tells nothing.
SMALLEST_STEP, LARGEST_STEP = -14, 30  # The search covers these octaves of θ, in units of 1/sd.


def law_moments(law: Law) -> Array:
    """The mean and the variance, which may be infinite, and their errors."""
    law = named(law)
    if isinstance(law, Normal):
        mean, variance, size = law.mean, law.sd**2, abs(law.mean)
    elif isinstance(law, Uniform):
        mean, variance, size = (law.low + law.high) / 2, (law.high - law.low) ** 2 / 12, abs(law.low) + abs(law.high)
    elif law.is_discrete and max(top_of(law, 1), top_of(law, -1)) < math.inf:
        values, masses = law.atoms
        mean, size = values @ masses, np.abs(values) @ masses
        variance = (values - mean) ** 2 @ masses
    else:
        tails = [tail for tail in (law.upper, law.lower) if tail]
        doubt = 4 * ROUNDING + max((tail.uncertainty for tail in tails), default=0.0)
        square, size = (sum(tail.moment(order) for tail in tails) for order in (2, 1))
        if square == math.inf:
            return np.array([law.mean, square, doubt * size if size < math.inf else 0.0, 0.0])
        steepness = 1 + max((4 / (tail.exponent - 2) for tail in tails), default=0.0)
        return np.array([law.mean, square - law.mean**2, doubt * size, 3 * doubt * steepness * square])
    return np.array([mean, variance, ROUNDING * size, ROUNDING * variance])


def standard(law: Law) -> tuple[float, float]:
    """τ, where τ² = sup 2·log E exp(θ(X − EX))/θ², and its error. It is infinite if the law has none."""
    law = named(law)
    mean, variance, shift, doubt = law_moments(law)
    candidates = [(variance, doubt), *(_far_variance(law, sign) for sign in (1, -1))]
    if max(candidates)[0] == math.inf:
        return math.inf, 0.0
    if variance > 0 and not isinstance(law, Normal | Uniform):
        candidates += [_peak(law, sign, mean, variance, shift) for sign in (1, -1)]
    square, _ = max(candidates, key=lambda found: found[0] - found[1])
    error = max(value + error for value, error in candidates) - square
    return math.sqrt(square), error / math.sqrt(square) if square else 0.0


def _peak(law: Law, sign: int, mean: float, variance: float, shift: float) -> tuple[float, float]:
    """The largest ratio for θ of one sign, and its error."""
    is_listed = law.is_discrete
    function = of_atoms(law.atoms[0] - mean, law.atoms[1]) if is_listed else cumulant(law)

    def ratios(octaves: Array) -> tuple[Array, Array]:
        theta = sign * 2.0**octaves / math.sqrt(variance)
        value, error = function(theta)
        return 2 * (value.real - theta * mean * (not is_listed)) / theta**2, 2 * (
            error + np.abs(theta) * shift
        ) / theta**2

    octaves = np.arange(SMALLEST_STEP, LARGEST_STEP, 1 / 8)
    values, errors = ratios(octaves)
    lows = np.nan_to_num(values - np.where(np.isfinite(values), errors, np.nan), nan=-math.inf)
    best = int(np.argmax(lows))
    known = max(variance, lows[best], _far_variance(law, sign)[0])
    seen = np.isfinite(lows) & (errors < UNSURE * known)
    if lows[best] < known:
        return variance, 0.0 if seen[octaves >= 0].any() else math.inf
    if not seen[best + 1 :].any():  # It is still rising where the transform is lost from view.
        return known, math.inf
    for _ in range(ZOOMS):
        octaves = np.linspace(octaves[max(best - 1, 0)], octaves[min(best + 1, len(octaves) - 1)], PROBES)
        values, errors = ratios(octaves)
        best = int(np.argmax(values))
    return values[best], 2 * errors[best]


def _far_variance(law: Law, sign: int) -> tuple[float, float]:
    """The variance of the normal law that has the same far tail, and its error."""
    law, tail = named(law), law.upper if sign > 0 else law.lower
    if isinstance(law, Normal):
        return law.sd**2, 0.0
    if isinstance(law, Mixture):
        return max(_far_variance(part, sign) for _, part in law.parts)
    if tail is None or top_of(law, sign) < math.inf:
        return 0.0, 0.0
    if isinstance(law, Layer):
        value, error = _far_variance(law.of, sign)
        return law.share**2 * value, error
    if isinstance(law, Weibull):
        return (law.scale**2 / 2 if law.shape == 2 else 0.0 if law.shape > 2 else math.inf), 0.0
    if law.is_discrete:  # scipy's unbounded lattice laws all fall as slowly as Poisson's, or more slowly.
        return math.inf, 0.0
    source = source_of(law)
    with np.errstate(all="ignore"):
        if source is not None:
            sizes = tail.bulk * 2.0 ** np.array([FAR_OCTAVES - 20, FAR_OCTAVES])
            near, far = sizes**2 / -source.logpdf(sign * sizes) / 2
            if near > 0 and far > 0:
                return (far, ROUNDING * far) if abs(far / near - 1) < 1e-7 else (0.0 if far < near else math.inf, 0.0)
        # Only the table is left. The log of a normal tail has a constant second difference.
        sizes = tail.reach * np.array([[0.2, 0.3, 0.4], [0.4, 0.6, 0.8]])
        logs = np.log((law.upper_tail if sign > 0 else law.lower_tail)(sizes))
        near, far = -(np.diff(sizes)[:, 0] ** 2) / np.diff(logs, 2)[:, 0]
    if not 0 < far < 1.05 * near:
        return math.inf, 0.0
    return (0.0, 0.0) if far < 0.95 * near else (far, abs(far - near))

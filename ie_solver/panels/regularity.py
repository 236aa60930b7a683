"""What the decay of a panel's Legendre coefficients says of a singularity at one of its edges."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from ie_solver.arrays import Array
from ie_solver.equation import LEFT, RIGHT
from ie_solver.numerics import polynomials

ROUGH_POWER = 3.0  # The least power of a singularity at an edge that halving a panel cures fast enough.
LAYER_POWER = 0.15  # Coefficients that fall more slowly than for this power show a thin layer.
LEAST_MODES = 7  # Fewer coefficients show no rate of decay.

MAX_GRADED_PANELS = 40
# Bounds on the ratio of a graded panel's two distances from the singularity.
LEAST_GRADING_RATIO = 2.0
MAX_GRADING_RATIO = 32.0
# Grading ends once the innermost panel has this share of the allowed error. Each other one aims for a 30th.
INNERMOST_SHARE = 0.3
PANEL_SHARES = 30
TRUSTED_POWER = 0.93  # A measured power may be a little too high, so grading counts on this share of it.


@dataclass(frozen=True)
class Regularity:
    """On a panel, u looks like distance^power from one edge.

    Attributes
    ----------
    power : float
        The power, which is infinite for a smooth u.
    side : int or None
        The left (0) or the right (1) edge, or None if the signs of the coefficients point to neither.
    modes : int
        The number of coefficients on the panel.
    """

    power: float
    side: int | None
    modes: int

    def grading(self, reduction: float) -> Array:
        """The distances of new edges from the singularity, in panel widths, that divide the error by `reduction`.

        The grading is geometric. The inner panels need fewer digits, so each is as wide as its polynomial can follow:
        with the singularity on the Bernstein ellipse ρ of a panel, each degree gains the factor ρ.
        """
        if self.power < LAYER_POWER:  # A layer's width is unknown, so it is approached by a few quarterings.
            count = min(4, math.ceil(math.log(2 * reduction, 16)))
            return 4.0 ** -np.arange(1, count + 1)
        fractions = [1.0]
        while reduction > INNERMOST_SHARE and len(fractions) <= MAX_GRADED_PANELS:
            ellipse = (PANEL_SHARES * reduction) ** (1 / (self.modes - 2))
            ratio = ((ellipse + 1) / (ellipse - 1)) ** 2
            ratio = min(max(ratio, LEAST_GRADING_RATIO), MAX_GRADING_RATIO)
            fractions.append(fractions[-1] / ratio)
            reduction /= ratio ** (TRUSTED_POWER * self.power)
        return np.array(fractions[1:])


def estimate_regularity(coefficients: Array, constraints: Array, interpolated: bool) -> Regularity:
    """The regularity of the roughest component: the power α for which the coefficients of x^α fall as fast.

    Parameters
    ----------
    coefficients : ndarray [component, mode]
        The Legendre coefficients of u on one panel.
    constraints : ndarray [component] of int
        How many of u, u′ are held continuous.
    interpolated : bool
        Whether the coefficients come from interpolation at Lobatto points, and not from projection.
    """
    modes = coefficients.shape[1]
    roughest = np.abs(coefficients[:, -2:]).sum(1).argmax()
    series = coefficients[roughest]
    derivatives = int(constraints[roughest])
    for _ in range(derivatives):  # Continuity distorts the top modes of u, but not those of its derivative.
        series = (polynomials.differentiation(len(series)) @ series)[:-1]
    if len(series) < LEAST_MODES:
        return Regularity(math.inf, None, modes)

    powers, decays = _decays_of_powers(len(series), interpolated)
    decay = float(_decay(series))
    # A decay slower than that of any power shows a layer, which no number of derivatives makes smoother.
    is_layer = decay < decays[0] - 0.1
    power = -2.0 if is_layer else float(np.interp(decay, decays, powers, right=math.inf))
    return Regularity(power + derivatives, _singular_side(series), modes)


def _singular_side(series: Array) -> int | None:
    """The top coefficients alternate for a singularity at the left edge, and keep their sign for one at the right."""
    products = (series[-4:] * series[-5:-1].conj()).real
    if products.max() < 0:
        return LEFT
    if products.min() > 0:
        return RIGHT
    return None


def _decay(series: Array) -> Array:
    """The logarithm of the middle two coefficients over the top two, for series [..., mode]."""
    sizes = np.abs(series) + 1e-300
    middle = (series.shape[-1] + 1) // 2
    return np.log(sizes[..., middle - 1] + sizes[..., middle]) - np.log(sizes[..., -2] + sizes[..., -1])


@cache
def _decays_of_powers(count: int, interpolated: bool) -> tuple[Array, Array]:
    """Powers α, and the decay of `count` coefficients of x^α. No α is whole, since a polynomial's coefficients end."""
    powers = np.arange(0.005 if interpolated else -0.995, 4, 0.02)[:, None]
    if interpolated:
        nodes = polynomials.lobatto(count)
        series = nodes**powers @ polynomials.interpolation(nodes).T
    else:  # Up to a constant and a sign, ∫ x^α Pₙ dx = Π (k − 1 − α)/(k + 1 + α) over k ≤ n.
        degrees = np.arange(count)
        moments = np.cumprod((degrees - 1 - powers) / (degrees + 1 + powers), axis=1)
        series = moments * polynomials.weights_of_modes(count)
    return powers[:, 0], np.maximum.accumulate(_decay(series))

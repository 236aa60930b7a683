"""What a panel's Legendre coefficients say of a singularity at one of its edges."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from ie_solver.arrays import Array
from ie_solver.numerics import polynomials

ROUGH = 3.0  # The least power of a singularity at an edge that halving a panel cures fast enough.
LAYER = 0.15  # Coefficients that fall more slowly than for this power show a thin layer.
MAX_GRADING = 40
WIDEST = 32.0  # The largest ratio of a graded panel's two distances from the singularity.


@dataclass(frozen=True)
class Shape:
    """u looks like distance^power from the edge `side`, which is None if the signs point to neither."""

    power: float
    side: int | None
    modes: int

    def grading(self, excess: float) -> Array:
        """Shares of the panel's width at which to cut it, to divide its error by `excess`.

        The inner panels need fewer digits, so each is as wide as its polynomial can follow.
        """
        if self.power < LAYER:
            return 4.0 ** -np.arange(1, min(4, math.ceil(math.log(2 * excess, 16))) + 1)
        shares = [1.0]
        while excess > 0.3 and len(shares) <= MAX_GRADING:
            ellipse = (30 * excess) ** (1 / (self.modes - 2))  # Bernstein's: the factor gained by each degree.
            ratio = min(max(((ellipse + 1) / (ellipse - 1)) ** 2, 2.0), WIDEST)
            shares.append(shares[-1] / ratio)
            excess /= ratio ** (0.93 * self.power)
        return np.array(shares[1:])


def shape_of(coefficients: Array, constraints: Array, interpolated: bool) -> Shape:
    """The shape of the roughest component: the power whose coefficients fall as fast as its own do."""
    component = np.abs(coefficients[:, -2:]).sum(1).argmax()
    series, order, modes = coefficients[component], int(constraints[component]), coefficients.shape[1]
    for _ in range(order):  # Continuity distorts the top modes of u, but not those of its derivative.
        series = (polynomials.differentiation(len(series)) @ series)[:-1]
    if len(series) < 7:
        return Shape(math.inf, None, modes)
    turns = (series[-4:] * series[-5:-1].conj()).real
    side = 0 if turns.max() < 0 else 1 if turns.min() > 0 else None
    powers, falls = _falls(len(series), interpolated)
    fall = float(_fall(series))
    # Slower than any power: a layer, which no number of derivatives makes smoother.
    power = float(np.interp(fall, falls, powers, left=-2.0 if fall < falls[0] - 0.1 else None, right=math.inf))
    return Shape(power + order, side, modes)


def _fall(series: Array) -> Array:
    """The logarithm of the middle two coefficients over the top two."""
    sizes, middle = np.abs(series) + 1e-300, (series.shape[-1] + 1) // 2
    return np.log(sizes[..., middle - 1] + sizes[..., middle]) - np.log(sizes[..., -2] + sizes[..., -1])


@cache
def _falls(count: int, interpolated: bool) -> tuple[Array, Array]:
    """Powers α, and the fall of the coefficients of x^α. None is whole, since then there would be nothing to fall."""
    powers = np.arange(0.005 if interpolated else -0.995, 4, 0.02)[:, None]
    if interpolated:
        nodes = polynomials.lobatto(count)
        series = nodes**powers @ polynomials.interpolation(nodes).T
    else:
        modes = np.arange(count)
        series = np.cumprod((modes - 1 - powers) / (modes + 1 + powers), axis=1) * polynomials.weights_of_modes(count)
    return powers[:, 0], np.maximum.accumulate(_fall(series))

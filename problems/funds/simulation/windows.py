"""A density from the mass in a window about each point. No window straddles a break: a jump or kink of the density."""

import numpy as np

from ie_solver.arrays import Array

WIDENING = 4  # A second window is so many times as wide, and shows the bias of the first.
# The bias of the first window, as a share of the difference between the two, by Richardson's argument. The bias goes
# with the square of the width where the density is smooth, and with the width itself at a kink; the order is between.
BIAS_SHARE = 1 / (WIDENING**1.5 - 1)
INSET = 1e-7  # A relative shift that keeps out an atom which lies on an edge, or within rounding of it.
MAX_BREAKS = 40


class Windows:
    """A narrow and a wide window for each point.

    A window is centred on its point where it can be, and gives the mean density in it. Beside a break it is shifted,
    and a line through the mean densities of its two halves is read at the point. On a break it gives the right limit.

    Parameters
    ----------
    points : Array, shape (points,)
        Where the density is wanted.
    widths : Array, shape (points,)
        The widths of the narrow windows. They shrink until the wide ones fit between two breaks.
    breaks : Array
        Where the density may jump or have a kink.

    Attributes
    ----------
    widths : Array, shape (2, points)
        The widths of the narrow and the wide windows.
    offsets : Array, shape (2, points)
        How far the point lies above the middle of its window, in widths.
    edges : Array, shape (3, 2, points)
        The lower end, the middle and the upper end of each window.
    """

    def __init__(self, points: Array, widths: Array, breaks: Array) -> None:
        limits = np.concatenate([[-np.inf], np.unique(breaks), [np.inf]])
        next_limit = np.searchsorted(limits, points + INSET * widths, side="right")
        low = limits[next_limit - 1]
        high = limits[next_limit]
        wide = np.minimum(WIDENING * widths, high - low)
        full_widths = np.stack([wide / WIDENING, wide])
        middles = np.clip(points, low + full_widths / 2, high - full_widths / 2)
        self.offsets = (points - middles) / full_widths
        self.widths = full_widths * (1 - 2 * INSET)
        self.edges = middles + np.multiply.outer([-0.5, 0, 0.5], self.widths)

    def densities(self, mass_below: Array) -> Array:
        """The densities, of shape (..., 2, points), from the masses up to `edges`, of shape (..., 3, 2, points)."""
        lower_half, upper_half = np.moveaxis(np.diff(mass_below, axis=-3), -3, 0)
        return (lower_half + upper_half + 4 * self.offsets * (upper_half - lower_half)) / self.widths


def propagated_breaks(origins: Array, steps: Array, depth: int) -> Array:
    """The origins, and their sums with up to `depth` of the steps, for as long as those are at most `MAX_BREAKS`."""
    breaks = origins
    for _ in range(depth):
        more_breaks = np.union1d(breaks, np.add.outer(breaks, steps))
        if len(more_breaks) > MAX_BREAKS:
            break
        breaks = more_breaks
    return breaks

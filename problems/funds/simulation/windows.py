"""A density from the mass in a window about each point. No window straddles a break."""

import numpy as np

from ie_solver.arrays import Array

WIDENING = 4  # Of the second window, which shows the bias of the first.
# The bias goes with the square of the width where the density is smooth, and with the width itself at a kink.
BIAS_SHARE = 1 / (WIDENING**1.5 - 1)
INSET = 1e-7  # Of a window. It keeps out an atom that lies on a break, or within rounding of it.
MAX_BREAKS = 40


class Windows:
    """A line is fitted to the masses of a window's two halves. In the middle of the window it gives the average."""

    def __init__(self, points: Array, widths: Array, breaks: Array) -> None:
        walls = np.concatenate([[-np.inf], np.unique(breaks), [np.inf]])
        # A point on a break takes the right limit.
        above = np.searchsorted(walls, points + INSET * widths, side="right")
        low, high = walls[above - 1], walls[above]
        wide = np.minimum(WIDENING * widths, high - low)
        self.widths = np.stack([wide / WIDENING, wide])
        middles = np.clip(points, low + self.widths / 2, high - self.widths / 2)
        self.offsets, self.widths = (points - middles) / self.widths, self.widths * (1 - 2 * INSET)
        self.edges = middles + np.multiply.outer([-0.5, 0, 0.5], self.widths)

    def densities(self, below: Array) -> Array:
        """[..., narrow or wide, point] from the masses up to the edges, [..., edge, narrow or wide, point]."""
        first, second = np.moveaxis(np.diff(below, axis=-3), -3, 0)
        return (first + second + 4 * self.offsets * (second - first)) / self.widths


def shifted(origins: Array, steps: Array, depth: int) -> Array:
    """The origins, and their sums with up to `depth` of the steps, as long as those are few."""
    for _ in range(depth):
        more = np.union1d(origins, np.add.outer(origins, steps))
        if len(more) > MAX_BREAKS:
            break
        origins = more
    return origins

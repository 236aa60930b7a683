"""Extrapolation over doubling grids, and the error that their differences show."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ie_solver.arrays import Array
from ie_solver.methods.quadrature.grid import Grid, envelope
from ie_solver.methods.quadrature.parts import Tables

EVEN_POWERS = (2.0, 4.0, 6.0)  # That leaves order 8, and the wide stencils allow no more.
SINGULAR_POWERS = 4  # They lie close together, so more of them would magnify rounding.
RESOLVED = 0.1  # While values change by more than this share, their changes say nothing of the limit.
LOGARITHM = 0.03  # The exponent that log y shows, 60 octaves down.
MARGIN = 2.0  # For a slow part of the error that a fast one hides.
FIXED_MARGIN = 1e3  # One node's changes show little unless they are all but 0.
SLOWEST = 0.95  # The ratio taken at a place whose differences do not fall, while their sum does.


def error_powers(tables: Tables) -> Sequence[float]:
    """The error's powers of the step. A kernel like y^(−α) adds 1 + j·(1 − α), and log y repeats 2."""
    lags = tables.length * 2.0 ** np.array([-61, -60])
    sizes = [np.abs(term.sample_kernel(lags)) for term in tables.equation.terms_of("convolution")]
    alpha = max((float(np.log2(near / far)) for near, far in sizes if near > 1.01 * far > 0), default=0.0)
    if not 0 < alpha < 1:
        return EVEN_POWERS
    if alpha < LOGARITHM:
        return 2.0, 2.0, 3.0, 3.0
    powers = {round(i + j * (1 - alpha), 9) for i in (1, 2, 3) for j in range(i == 1, SINGULAR_POWERS + 1)}
    return sorted(powers)[:SINGULAR_POWERS]


def remainder(ratio: Array | float) -> Array:
    """The error as a multiple of the last change, if changes fall by this ratio; at least MARGIN."""
    with np.errstate(divide="ignore"):
        return MARGIN * np.maximum(1, ratio / np.maximum(1 - np.asarray(ratio), 0))


@dataclass
class Column:
    """Values [component, node] on the finest grid, and sizes of their changes from grid to grid."""

    values: Array
    changes: list[Array] = field(default_factory=list)
    means: list[float] = field(default_factory=list)
    ends: list[Array] = field(default_factory=list)

    def errors_at_ends(self) -> Array:
        """A second bound, [component, side], for an end whose value is the same on every grid."""
        return FIXED_MARGIN * np.max(self.ends[-3:], axis=0)

    def errors(self, noise: Array) -> Array:
        """The error at the nodes of the grid before the finest, where rounding is `noise`.

        A change can be small by chance, so the error is at least what the two before it predict.
        """
        oldest, older, last = _spread(_spread(self.changes[0])), _spread(self.changes[1]), self.changes[2]
        floor = float(noise.mean()) + 1e-300
        first, second, third = self.means[-3:]
        overall = remainder(math.sqrt(third / (first + 4 * floor)))
        if overall == math.inf or not third + floor <= RESOLVED * np.abs(self.values).mean() + 1e-300:
            return np.full(last.shape, np.inf)
        local = remainder(np.minimum(last / (older + 4 * noise + 1e-300), SLOWEST))
        predicted = np.maximum(older * min(1.0, second / (first + floor)), oldest * third / (first + floor) / 2)
        return np.maximum(last, predicted) * np.maximum(overall, local)


def _spread(sizes: Array) -> Array:
    """Sizes on the grid with twice the cells."""
    doubled = np.repeat(sizes, 2, axis=1)
    return np.maximum(doubled[:, :-1], doubled[:, 1:])


class Tableau:
    """Romberg's table. Column j has lost the first j of these powers of the step."""

    def __init__(self, powers: Sequence[float]) -> None:
        self.powers = powers
        self.columns: list[Column] = []

    def add(self, values: Array, coarse: Grid | None) -> None:
        """Take the solution on the grid with twice the cells of `coarse`, the last one."""
        for depth, column in enumerate(self.columns):
            assert coarse is not None
            change = values[:, ::2] - column.values
            column.values, column.changes = values, [*column.changes[-2:], envelope(change)]
            column.means.append(float(np.abs(change).mean()))
            column.ends.append(np.abs(change[:, [0, -1]]))
            if depth < len(self.powers):
                values = values + coarse.prolong(change) / (2 ** self.powers[depth] - 1)
        if len(self.columns) <= len(self.powers):
            self.columns.append(Column(values))

    @property
    def judged(self) -> list[Column]:
        """The columns that are long enough to show a rate."""
        return [column for column in self.columns if len(column.means) >= 3]


def limit(values: list[complex]) -> complex:
    """The limit of one number from doubling grids."""
    column = np.array(values[-len(EVEN_POWERS) - 1 :])
    for depth in range(1, len(column)):
        column = column[1:] + np.diff(column) / (4**depth - 1)
    return complex(column[0])

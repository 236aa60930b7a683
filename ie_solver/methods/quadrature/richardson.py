"""Richardson extrapolation over doubling grids, and the error that their differences show."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ie_solver.arrays import Array
from ie_solver.methods.quadrature.grid import Grid, envelope
from ie_solver.methods.quadrature.weights import ProductRule

EVEN_POWERS = (2.0, 4.0, 6.0)  # Removing these leaves order 8, and the wide stencils allow no more.
LOGARITHMIC_POWERS = (2.0, 2.0, 3.0, 3.0)  # Removing a power twice also removes its product with log h.
SINGULAR_POWER_COUNT = 4  # A singular kernel's powers lie close together, so more of them would magnify rounding.
MIN_SINGULAR_GROWTH = 1.01  # A kernel is singular if it grows by this factor when a tiny lag is halved.
LOGARITHMIC_EXPONENT = 0.03  # log y looks like y^(−α) with a smaller α than this, 60 octaves down.

CHANGES_NEEDED = 3  # Three changes give two ratios, so that one small change is not taken for convergence.
MAX_RELATIVE_CHANGE = 0.1  # While values change by more than this share, their changes say nothing of the limit.
MAX_LOCAL_RATIO = 0.95  # The ratio taken at a node whose changes do not fall, while their mean does.
NOISE_MULTIPLE = 4  # Changes within this multiple of the rounding error show no rate of convergence.

# The geometric series takes the last ratio of changes for all that follow. It falls short where a slowly converging
# part of the error is still hidden by a fast one. Empirical.
# Held by test_the_estimate_covers_slow_convergence.
SERIES_SAFETY_FACTOR = 2.0
# The changes at one node can be small by chance, and their rate is not known, so they only count if they are all but 0.
# Empirical. Held by test_the_estimate_covers_slow_convergence.
END_SAFETY_FACTOR = 1e3


def error_powers(rule: ProductRule) -> Sequence[float]:
    """The leading powers of the step in the rule's error, which extrapolation removes in turn.

    They are even for smooth kernels. A convolution kernel like y^(−α) gives the powers i + j·(1 − α).
    """
    alpha = _singular_exponent(rule)
    if not 0 < alpha < 1:
        return EVEN_POWERS
    if alpha < LOGARITHMIC_EXPONENT:
        return LOGARITHMIC_POWERS
    powers = {round(i + j * (1 - alpha), 9) for i in (1, 2, 3) for j in range(SINGULAR_POWER_COUNT + 1)}
    powers.remove(1.0)  # The rule has no error of the first order.
    return sorted(powers)[:SINGULAR_POWER_COUNT]


def _singular_exponent(rule: ProductRule) -> float:
    """The largest α for which a convolution kernel grows like y^(−α) at 0, or 0 if all are bounded."""
    tiny_lags = rule.length * 2.0 ** np.array([-61, -60])
    alpha = 0.0
    for term in rule.equation.terms_of("convolution"):
        nearer, farther = np.abs(term.sample_kernel(tiny_lags))
        if farther > 0 and nearer > MIN_SINGULAR_GROWTH * farther:
            alpha = max(alpha, float(np.log2(nearer / farther)))
    return alpha


def remainder_factor(ratio: Array | float) -> Array:
    """The error as a multiple of the last change, if the changes go on falling by the ratio r.

    It is the geometric series r/(1 − r), but at least 1, times a safety factor. It is infinite for r ≥ 1.
    """
    with np.errstate(divide="ignore"):
        series = ratio / np.maximum(1 - np.asarray(ratio), 0)
    return SERIES_SAFETY_FACTOR * np.maximum(1, series)


@dataclass
class Column:
    """One column of Romberg's table: its latest values, and the sizes of their changes from grid to grid.

    Attributes
    ----------
    values : ndarray, [component, node]
        The values on the finest grid.
    changes : list of ndarray, [component, node]
        The envelopes of the last three changes, oldest first. Each is on the coarser of its two grids.
    mean_changes : list of float
        The mean size of each change so far.
    end_changes : list of ndarray, [component, side]
        The size of each change at the two ends.
    """

    values: Array
    changes: list[Array] = field(default_factory=list)
    mean_changes: list[float] = field(default_factory=list)
    end_changes: list[Array] = field(default_factory=list)

    def advance(self, values: Array) -> Array:
        """Take the values on the next finer grid, and return their change at the nodes of the last one."""
        change = values[:, ::2] - self.values
        self.values = values
        self.changes = [*self.changes, envelope(change)][-CHANGES_NEEDED:]
        self.mean_changes.append(float(np.abs(change).mean()))
        self.end_changes.append(np.abs(change[:, [0, -1]]))
        return change

    def errors(self, noise: Array) -> Array:
        """Estimate the discretisation error, as the last change times the `remainder_factor` of the changes' ratio.

        A change can be small by chance, so it counts as at least what the two before it predict. The ratio is the
        worse of that of the mean changes and that at the node.

        Parameters
        ----------
        noise : ndarray, [component, node]
            The rounding error, on the grid before the finest.

        Returns
        -------
        ndarray, [component, node]
            Absolute errors on that grid. They are infinite unless the changes are small and falling.
        """
        oldest = _on_finer_grid(_on_finer_grid(self.changes[0]))
        older = _on_finer_grid(self.changes[1])
        last = self.changes[2]
        oldest_mean, older_mean, last_mean = self.mean_changes[-CHANGES_NEEDED:]
        mean_noise = float(noise.mean()) + 1e-300

        mean_ratio = math.sqrt(last_mean / (oldest_mean + NOISE_MULTIPLE * mean_noise))
        overall_factor = remainder_factor(mean_ratio)
        is_resolved = last_mean + mean_noise <= MAX_RELATIVE_CHANGE * np.abs(self.values).mean() + 1e-300
        if overall_factor == math.inf or not is_resolved:
            return np.full(last.shape, np.inf)
        local_factors = remainder_factor(np.minimum(last / (older + NOISE_MULTIPLE * noise + 1e-300), MAX_LOCAL_RATIO))

        # The older change falls as the means did before it. The oldest falls as they have since, and counts half.
        predicted = np.maximum(
            older * min(1.0, older_mean / (oldest_mean + mean_noise)),
            oldest * last_mean / (oldest_mean + mean_noise) / 2,
        )
        return np.maximum(last, predicted) * np.maximum(overall_factor, local_factors)

    def errors_at_ends(self) -> Array:
        """A second estimate, [component, side], which is sharper at an end whose value is the same on every grid."""
        return END_SAFETY_FACTOR * np.max(self.end_changes[-CHANGES_NEEDED:], axis=0)


def _on_finer_grid(sizes: Array) -> Array:
    """Sizes [component, node] on the grid with twice the cells. A new node takes the larger of its neighbours'."""
    doubled = np.repeat(sizes, 2, axis=1)
    return np.maximum(doubled[:, :-1], doubled[:, 1:])


class RombergTable:
    """Romberg's table for grid functions: Tⱼ₊₁(h) = Tⱼ(h) + (Tⱼ(h) − Tⱼ(2h))/(2^pⱼ − 1).

    The correction is known at the coarser grid's nodes, and is interpolated between them.

    Parameters
    ----------
    powers : sequence of float
        The powers pⱼ of the step in the error. Column j has lost the first j of them.
    """

    def __init__(self, powers: Sequence[float]) -> None:
        self.powers = powers
        self.columns: list[Column] = []

    def add(self, values: Array, coarse: Grid | None) -> None:
        """Add a row from the solution [component, node] on a grid. `coarse` is the grid of the last row, if any."""
        for depth, column in enumerate(self.columns):
            assert coarse is not None
            change = column.advance(values)
            if depth < len(self.powers):
                values = values + coarse.prolong(change) / (2 ** self.powers[depth] - 1)
        if len(self.columns) <= len(self.powers):
            self.columns.append(Column(values))

    @property
    def estimable_columns(self) -> list[Column]:
        """The columns that are long enough for an error estimate."""
        return [column for column in self.columns if len(column.mean_changes) >= CHANGES_NEEDED]


def extrapolated_limit(values: list[complex]) -> complex:
    """The limit of one number from doubling grids, if its error has only even powers of the step."""
    column = np.array(values[-len(EVEN_POWERS) - 1 :])
    for depth in range(1, len(column)):
        column = column[1:] + np.diff(column) / (4**depth - 1)
    return complex(column[0])

"""Where a falling curve that is known within an error first comes down to a target."""

import numpy as np

from ie_solver import Solution
from ie_solver.arrays import EPSILON, Array

SHARPNESS = 1e-3  # The share of the tolerance to which a crossing is located.
LOOSENESS = 1 / 16  # Or else this share of its error.
SIDES = np.array([-1, 0, 1]).reshape(3, 1, 1, 1)  # The curve less its error, the curve, and the curve plus its error.
EVEN = np.linspace(0, 1, 9)[1:-1]
AROUND_SECANT = np.array([-(2.0**-4), -(2.0**-8), -(2.0**-16), 0, 2.0**-16, 2.0**-8, 2.0**-4])


def find_crossings(
    solution: Solution, rows: Array, targets: Array, low: Array, high: Array, tol: float
) -> tuple[Array, Array]:
    """The least point [row, target] at which rows·solution is within the target, and its error.

    It is known to lie from `low` to `high`. The true curve lies within the error of the computed one, and so does its
    crossing. Each round tries a few points around the secant's guess, or evenly spread ones where that guess failed,
    as it does on a staircase.
    """
    low, high = np.tile(low, (3, 1, 1)), np.tile(high, (3, 1, 1))
    guesses = np.full(low.shape, np.nan)
    while np.any(high - low > np.maximum(max(SHARPNESS * tol, 4 * EPSILON) * high, LOOSENESS * (low[2] - high[0]))):
        inner = np.where(np.isnan(guesses[..., None]), EVEN, (guesses[..., None] + AROUND_SECANT).clip(0, 1))
        points = np.concatenate([low[..., None], low[..., None] + (high - low)[..., None] * inner, high[..., None]], -1)
        distinct, owners = np.unique(points, return_inverse=True)
        values, errors = (np.atleast_2d(part)[:, owners] for part in solution.evaluate(distinct, extend=False))
        heights = np.einsum("rc,csrtp->srtp", rows, values + SIDES * errors) / targets[:, None]
        is_within = heights <= 1
        is_within[..., -1] = True
        first = is_within.argmax(axis=-1)[..., None]
        ends = np.concatenate([np.maximum(first - 1, 0), first], axis=-1)
        width = high - low
        low, high = np.moveaxis(np.take_along_axis(points, ends, -1), -1, 0)
        with np.errstate(all="ignore"):  # A tail is nearly exponential, so the secant is drawn through its logarithm.
            above, below = np.moveaxis(np.log(np.take_along_axis(heights, ends, -1)), -1, 0)
            guesses = np.where((high - low <= width / 7) & (below <= 0), above / (above - below), np.nan)
    middle = high[1]
    return middle, np.maximum(high[2] - middle, middle - low[0]) + 8 * EPSILON * middle

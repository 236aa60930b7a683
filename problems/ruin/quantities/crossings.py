"""Where a decreasing curve that is known within an error first comes down to a target.

Three curves are searched at once: the computed one less its error, the computed one, and the computed one plus its
error. The true crossing lies between the crossings of the outer two. Brackets are arrays [curve, row, target].
"""

import numpy as np

from ie_solver import Solution
from ie_solver.arrays import EPSILON, Array

LOWER, COMPUTED, UPPER = range(3)
ERROR_SIGNS = np.array([-1, 0, 1]).reshape(3, 1, 1, 1)

TOLERANCE_SHARE = 1e-3  # A crossing is located to this share of the tolerance,
ERROR_SHARE = 1 / 16  # or to this share of the distance between the outer crossings, if that is more.

# The trial points of a round, as fractions of the bracket: evenly spread, or offsets from the secant's guess.
EVEN_FRACTIONS = np.linspace(0, 1, 9)[1:-1]
SECANT_OFFSETS = np.array([-(2.0**-4), -(2.0**-8), -(2.0**-16), 0, 2.0**-16, 2.0**-8, 2.0**-4])
LEAST_SHRINKAGE = 7  # Even points shrink a bracket 8 times. A guess that did worse is not followed by another.


def find_crossings(
    solution: Solution, rows: Array, targets: Array, low: Array, high: Array, tol: float
) -> tuple[Array, Array]:
    """The least point at which each row of a decreasing solution is within each target.

    This is a secant method with brackets, vectorised over several trial points. Where the secant's guess fails, as
    it does on a staircase, the next round divides the bracket evenly.

    Parameters
    ----------
    solution : Solution
        Positive and decreasing.
    rows : ndarray, [row, component]
        The weights that combine its components.
    targets : ndarray, [target]
        The levels to cross.
    low, high : ndarray, [row, target]
        Known bounds on the crossings.
    tol : float
        The relative tolerance of the crossings.

    Returns
    -------
    crossings, errors : ndarray, [row, target]
        The errors cover both the solution's error and the width of the last brackets.
    """
    low = np.tile(low, (3, 1, 1))
    high = np.tile(high, (3, 1, 1))
    guesses = np.full(low.shape, np.nan)
    while _any_too_wide(low, high, tol):
        points = _trial_points(low, high, guesses)
        ratios = _ratios_to_targets(solution, rows, targets, points)

        is_within = ratios <= 1
        is_within[..., -1] = True  # The bracket's upper end is known to be.
        first_within = is_within.argmax(axis=-1)[..., None]
        ends = np.concatenate([np.maximum(first_within - 1, 0), first_within], axis=-1)
        last_width = high - low
        low, high = np.moveaxis(np.take_along_axis(points, ends, -1), -1, 0)

        has_shrunk = high - low <= last_width / LEAST_SHRINKAGE
        with np.errstate(all="ignore"):  # A tail is nearly exponential, so the secant is drawn through its logarithm.
            log_at_low, log_at_high = np.moveaxis(np.log(np.take_along_axis(ratios, ends, -1)), -1, 0)
            secant_fractions = log_at_low / (log_at_low - log_at_high)
            guesses = np.where(has_shrunk & (log_at_high <= 0), secant_fractions, np.nan)

    crossings = high[COMPUTED]
    distance_to_outer = np.maximum(high[UPPER] - crossings, crossings - low[LOWER])
    rounding = 8 * EPSILON * crossings
    return crossings, distance_to_outer + rounding


def _any_too_wide(low: Array, high: Array, tol: float) -> bool:
    by_tolerance = max(TOLERANCE_SHARE * tol, 4 * EPSILON) * high
    by_error = ERROR_SHARE * (low[UPPER] - high[LOWER])
    return bool(np.any(high - low > np.maximum(by_tolerance, by_error)))


def _trial_points(low: Array, high: Array, guesses: Array) -> Array:
    """Points [curve, row, target, trial] across each bracket, its ends included. A guess of NaN stands for none."""
    low, high, guesses = low[..., None], high[..., None], guesses[..., None]
    around_guesses = (guesses + SECANT_OFFSETS).clip(0, 1)
    fractions = np.where(np.isnan(guesses), EVEN_FRACTIONS, around_guesses)
    return np.concatenate([low, low + (high - low) * fractions, high], -1)


def _ratios_to_targets(solution: Solution, rows: Array, targets: Array, points: Array) -> Array:
    """Each curve over its target, at the points [curve, row, target, trial]."""
    distinct, indices = np.unique(points, return_inverse=True)
    values, errors = solution.evaluate(distinct, extend=False)
    values = np.atleast_2d(values)[:, indices]
    errors = np.atleast_2d(errors)[:, indices]
    curves = np.einsum("rc,csrtp->srtp", rows, values + ERROR_SIGNS * errors)
    return curves / targets[:, None]

"""Why a solver stopped short of its tolerance, and how accurate its result is.

Each reason is a clause that follows "because". A caller may recognise one, and put it in its own words.
"""

import math

import numpy as np

from ie_solver.arrays import Array

ROUNDING = "rounding limits the accuracy"
ON_A_JUMP = "rounding limits the accuracy, or decides on which side of a jump the horizon lies"
KINKS = "the atoms or narrow peaks of the jumps put more kinks in the solution than can be resolved"
FITTED_RISES = "the law of the upward jumps can only be fitted so closely"
TOO_SHARP = "the solution changes too sharply to be resolved in a few seconds"

MAX_DIGITS = 16  # A double has no more.


def describe_accuracy(values: Array, errors: Array) -> str:
    """Say how many digits hold in values that miss a tolerance, and which `tol` or `atol` they would meet.

    Parameters
    ----------
    values, errors : ndarray
        The values that miss the tolerance, and their absolute errors. There is at least one.

    Returns
    -------
    str
        One or two sentences, for the end of a warning.
    """
    largest_error = float(errors.max())
    if not (largest_error < math.inf and np.isfinite(values).all()):
        return "No digit holds."
    with np.errstate(divide="ignore"):
        relative_error = (errors / np.abs(values)).max()
        digits = math.floor(-np.log10(relative_error).clip(-MAX_DIGITS, 0))
    atol = 10.0 ** math.ceil(math.log10(largest_error))
    if digits < 1:
        verdict = "No digit holds, since the error is a tenth of the value or more."
        return f"{verdict} If that will do, set atol to {atol:g}."
    tol = 10.0**-digits
    digits_hold = "1 digit holds" if digits == 1 else f"{digits} digits hold"
    return f"{digits_hold}. If that will do, set tol to {tol:g}, or atol to {atol:g}."

"""Why a tolerance was missed. Each cause is a clause that follows "because"; a caller may put it in its own words."""

import math

import numpy as np

from ie_solver.arrays import Array

ROUNDING = "rounding limits the accuracy"
ON_A_JUMP = "rounding limits the accuracy, or decides on which side of a jump the horizon lies"
KINKS = "the atoms or narrow peaks of the jumps put more kinks in the solution than can be resolved"
FITTED_RISES = "the law of the upward jumps can only be fitted so closely"
TOO_SHARP = "the solution changes too sharply to be resolved in a few seconds"

MOST_DIGITS = 16


def what_holds(values: Array, errors: Array) -> str:
    """For the values that miss a tolerance: the digits that hold in all of them, and the tolerances that they meet."""
    largest = float(errors.max())
    if not (largest < math.inf and np.isfinite(values).all()):
        return "No digit holds."
    with np.errstate(divide="ignore"):
        digits = math.floor(-np.log10((errors / np.abs(values)).max()).clip(-MOST_DIGITS, 0))
    absolute = f"atol to {10.0 ** math.ceil(math.log10(largest)):g}"
    if digits < 1:
        return f"No digit holds, since the error is a tenth of the value or more. If that will do, set {absolute}."
    count = "1 digit holds" if digits == 1 else f"{digits} digits hold"
    return f"{count}. If that will do, set tol to {10.0**-digits:g}, or {absolute}."

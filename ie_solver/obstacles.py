"""Why a tolerance was missed. Each cause is a clause that follows "because"; a caller may put it in its own words."""

import math

ROUNDING = "rounding limits the accuracy"
ON_A_JUMP = "rounding limits the accuracy, or decides on which side of a jump the horizon lies"
KINKS = "the atoms or narrow peaks of the jumps put more kinks in the solution than can be resolved"
FITTED_RISES = "the law of the upward jumps can only be fitted so closely"
TOO_SHARP = "the solution changes too sharply to be resolved in a few seconds"


def what_holds(relative_error: float) -> str:
    """Two sentences: the digits that this relative error leaves, and the tolerance that it meets."""
    if not relative_error <= 0.1:
        return "No digit holds. Set atol to the absolute error that will do."
    digits = math.floor(-math.log10(max(relative_error, 1e-15)))
    count = "1 digit holds" if digits == 1 else f"{digits} digits hold"
    return f"{count}. If that will do, set tol to 1e-{digits}."

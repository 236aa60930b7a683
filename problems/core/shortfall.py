"""A missed tolerance in the user's terms: the cause, the digits that hold, and what to change."""

from ie_solver import stop_reasons
from ie_solver.arrays import Array
from problems.core.quantity import Answer, Request

# The engine's reasons for stopping as an actuary would put them, each with advice.
CAUSES_AND_ADVICE = {
    stop_reasons.KINKS: (
        "repeated or nearly equal sizes put more kinks in the result than can be resolved",
        "For more digits, round the sizes to a coarse unit, or fit a continuous law to them.",
    ),
    stop_reasons.FITTED_RISES: (
        "the law of the premiums or funds can only be fitted so closely",
        "For more digits, give them a phase-type law, such as a gamma law of whole shape.",
    ),
    stop_reasons.ON_A_JUMP: (
        "the density jumps at this very time, and rounding decides on which side of a jump the horizon lies",
        "Move the horizon a little to get the value on either side.",
    ),
    stop_reasons.TOO_SHARP: (
        "ruin comes within too short a span of time to be resolved in a few seconds",
        "",
    ),
}
METHOD_ADVICE = "Without a method, the best solver is chosen."


def explain_shortfall(answer: Answer, request: Request, point_name: str | None) -> str:
    """The note of an answer that has not converged.

    Parameters
    ----------
    answer : Answer
        An answer that misses the tolerance at one point or more.
    request : Request
        What was asked.
    point_name : str or None
        What a point is, such as "capital". None for a quantity that is one number.
    """
    reason = answer.stop_reason or stop_reasons.ROUNDING
    cause, advice = CAUSES_AND_ADVICE.get(reason, (reason, ""))
    if request.method is not None and reason != stop_reasons.ROUNDING:
        advice = METHOD_ADVICE

    is_missed = answer.error_ratios(request.tol) > 1
    where = _where(request.at, is_missed.max(axis=0), point_name)
    what_failed = f"The tolerance {request.tol:g} was not reached{where}, because {cause}."
    what_holds = stop_reasons.describe_accuracy(answer.values[is_missed], answer.errors[is_missed])
    return " ".join(filter(None, [what_failed, what_holds, advice]))


def _where(at: Array, is_missed: Array, point_name: str | None) -> str:
    """Words for the points that miss the tolerance. Empty if they all do."""
    if point_name is None or is_missed.all():
        return ""
    points = at[is_missed]
    if len(points) == 1:
        return f" at the {point_name} {points[0]:g}"
    return f" at {len(points)} {point_name}s from {points.min():g} to {points.max():g}"

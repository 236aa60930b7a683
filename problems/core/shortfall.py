"""A missed tolerance in the user's terms: the cause, the digits that hold, and what to change."""

from ie_solver import stop_reasons
from ie_solver.arrays import Array
from problems.core.quantity import Answer, Request

# The engine's causes, as an actuary would put them, and what else helps.
IN_OUR_WORDS = {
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
CHOSEN_METHOD = "Without a method, the best solver is chosen."


def explain_shortfall(answer: Answer, request: Request, point_name: str | None) -> str:
    """The note of an answer that has not converged."""
    cause, advice = IN_OUR_WORDS.get(answer.stop_reason, (answer.stop_reason or stop_reasons.ROUNDING, ""))
    is_missed = answer.error_ratios(request.tol) > 1
    where = _where(request.at, is_missed.max(axis=0), point_name)
    missed = f"The tolerance {request.tol:g} was not reached{where}, because {cause}."
    holding = stop_reasons.what_holds(answer.values[is_missed], answer.errors[is_missed])
    is_choice_felt = request.method is not None and answer.stop_reason not in ("", stop_reasons.ROUNDING)
    return " ".join(filter(None, [missed, holding, CHOSEN_METHOD if is_choice_felt else advice]))


def _where(at: Array, is_missed: Array, point_name: str | None) -> str:
    """The points that miss it, if others do not."""
    if point_name is None or is_missed.all():
        return ""
    points = at[is_missed]
    if len(points) == 1:
        return f" at the {point_name} {points[0]:g}"
    return f" at {len(points)} {point_name}s from {points.min():g} to {points.max():g}"

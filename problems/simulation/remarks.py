"""The notes that say what a simulation's numbers do not say by themselves."""

import numpy as np

from ie_solver.arrays import Array
from problems.simulation.estimates import CONFIDENCE, SampleEstimate
from problems.simulation.layout import Aim, ThinningPlan
from problems.simulation.stopping import ENOUGH_SAMPLES

MAX_NAMED_POINTS = 4  # More are given as a range.


def on_stopping(plan: ThinningPlan, estimates: SampleEstimate) -> str:
    """The note on how the paths were thinned, and on the bias that stopping them may cause."""
    gain = f"a gain of {plan.level:.3g} (or of the capital, if more) or " if plan.level < np.inf else ""
    if estimates.bias.any():
        effect = f"The ruin that this misses may bias the result {describe_bias(estimates.bias, estimates.error)}."
    else:
        effect = "No ruin came that late, so the bias is likely far below the error."
    return (
        f"Paths were stopped early: after {gain}{plan.work:,.0f} events they were thinned out "
        f"without bias, and ended {plan.stages} stages later. {effect}"
    )


def on_steps(step: float, bias: Array, error: Array) -> str:
    """The note on the time step, and on the bias that it may cause."""
    return (
        f"Between events the capital moved in time steps of at most {step:.3g}. "
        f"A second run with longer steps shows that they may bias the result {describe_bias(bias, error)}."
    )


def on_counts(estimates: SampleEstimate, aim: Aim, capitals: Array, paths: int) -> list[str]:
    """The notes on capitals with few ruins, or with no survivor. The estimates are [row, capital]."""
    ruins = estimates.samples
    bound = f"one-sided {CONFIDENCE:.0%} confidence bound"
    if aim.order:
        cases = [(ruins <= aim.order, "Too few ruins were seen {} to give a value. Use more paths.")]
    else:
        cases = [
            (ruins == 0, f"No ruin was seen {{}}. The error there is a {bound} on the probability."),
            (ruins == paths, f"Every path was ruined {{}}. The error there is a {bound}."),
        ]
    is_rough = (ruins > aim.order) & (ruins < min(ENOUGH_SAMPLES, paths))
    cases.append((is_rough, f"Fewer than {ENOUGH_SAMPLES} ruins were seen {{}}, so the standard error there is rough."))
    return _notes_with_points(cases, capitals, "from capital")


def on_rarity(estimates: SampleEstimate, points: Array, place: str) -> list[str]:
    """The notes on points whose estimate few samples carry.

    The estimates are [row, point]. `place` is the phrase before the points, such as "at time".
    """
    samples = estimates.samples
    has_value = np.isfinite(estimates.error)
    bound = f"about a one-sided {CONFIDENCE:.0%} confidence bound"
    rough = f"Fewer than {ENOUGH_SAMPLES} samples carry the estimate {{}}, so its standard error is rough."
    cases = [
        (~has_value, "Too few samples were seen {} to give a value. Use more paths."),
        (has_value & (samples == 0), f"All samples agreed {{}}, so the error is {bound}."),
        (has_value & (samples > 0) & (samples < ENOUGH_SAMPLES), rough),
    ]
    return _notes_with_points(cases, points, place)


def _notes_with_points(cases: list[tuple[Array, str]], points: Array, place: str) -> list[str]:
    """Each text whose condition, [row, point], holds anywhere, with those points in place of its braces."""
    notes = []
    for holds, text in cases:
        if not holds.any():
            continue
        if len(points):
            notes.append(text.format(_name_points(holds, points, place)))
        else:
            notes.append(text.replace(" {}", ""))
    return notes


def _name_points(holds: Array, points: Array, place: str) -> str:
    """The points at which a condition holds for the model's own start, or else for some state."""
    if holds[0].any():
        chosen = points[holds[0]]
    else:
        chosen = points[holds.any(axis=0)]
        place = f"in some states {place}"
    if len(chosen) > MAX_NAMED_POINTS:
        return f"{place} {chosen[0]:g} to {chosen[-1]:g} ({len(chosen):,} points)"
    return f"{place} {', '.join(f'{point:g}' for point in chosen)}"


def bias_in_errors(bias: Array, error: Array) -> float:
    """The largest ratio of a bias to its standard error."""
    return float(np.divide(bias, error, out=np.zeros(bias.shape), where=error > 0).max())


def describe_bias(bias: Array, error: Array) -> str:
    """The size of a bias, as a phrase that follows "may bias the result"."""
    return f"by up to about {bias.max():.1e} (at most {bias_in_errors(bias, error):.2g} standard errors)"

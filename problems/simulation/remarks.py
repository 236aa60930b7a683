"""What a simulation's numbers do not say by themselves."""

import numpy as np

from ie_solver.arrays import Array
from problems.simulation.estimates import CONFIDENCE, Estimate
from problems.simulation.layout import Aim, Plan
from problems.simulation.stopping import ENOUGH_RUINS

NAMED_POINTS = 4


def on_stopping(plan: Plan, found: Estimate) -> str:
    gained = f"a gain of {plan.level:.3g} (or of the capital, if more) or " if plan.level < np.inf else ""
    effect = f"The ruin that this misses may bias the result {extent(found.bias, found.error)}."
    return (
        f"Paths were stopped early: after {gained}{plan.work:,.0f} events they were thinned out "
        f"without bias, and ended {plan.stages} stages later. "
        + (effect if found.bias.any() else "No ruin came that late, so the bias is likely far below the error.")
    )


def on_steps(step: float, bias: Array, error: Array) -> str:
    return (
        f"Between events the capital moved in time steps of at most {step:.3g}. "
        f"A second run with longer steps shows that they may bias the result {extent(bias, error)}."
    )


def on_counts(found: Estimate, aim: Aim, capitals: Array, paths: int) -> list[str]:
    """`found` is [row, capital]."""
    level = f"one-sided {CONFIDENCE:.0%} confidence bound"
    if aim.order:
        cases = [(found.ruins <= aim.order, "Too few ruins were seen {} to give a value. Use more paths.")]
    else:
        cases = [
            (found.ruins == 0, f"No ruin was seen {{}}. The error there is a {level} on the probability."),
            (found.ruins == paths, f"Every path was ruined {{}}. The error there is a {level}."),
        ]
    is_rough = (found.ruins > aim.order) & (found.ruins < min(ENOUGH_RUINS, paths))
    cases.append((is_rough, f"Fewer than {ENOUGH_RUINS} ruins were seen {{}}, so the standard error there is rough."))
    return located(cases, capitals, "from capital")


def on_rarity(found: Estimate, points: Array, place: str) -> list[str]:
    """`found.ruins` counts the independent samples that carry each estimate."""
    is_known, level = np.isfinite(found.error), f"about a one-sided {CONFIDENCE:.0%} confidence bound"
    rough = f"Fewer than {ENOUGH_RUINS} samples carry the estimate {{}}, so its standard error is rough."
    cases = [
        (~is_known, "Too few samples were seen {} to give a value. Use more paths."),
        (is_known & (found.ruins == 0), f"All samples agreed {{}}, so the error is {level}."),
        (is_known & (found.ruins > 0) & (found.ruins < ENOUGH_RUINS), rough),
    ]
    return located(cases, points, place)


def located(cases: list[tuple[Array, str]], points: Array, place: str) -> list[str]:
    """Each text whose condition, [row, point], holds anywhere, with the points at which it does."""
    return [
        text.format(_where(holds, points, place)) if len(points) else text.replace(" {}", "")
        for holds, text in cases
        if holds.any()
    ]


def _where(holds: Array, points: Array, place: str) -> str:
    chosen = points[holds[0] if holds[0].any() else holds.any(axis=0)]
    names = ", ".join(f"{point:g}" for point in chosen)
    if len(chosen) > NAMED_POINTS:
        names = f"{chosen[0]:g} to {chosen[-1]:g} ({len(chosen):,} points)"
    return f"{'' if holds[0].any() else 'in some states '}{place} {names}"


def in_errors(bias: Array, error: Array) -> float:
    """The largest bias, in standard errors."""
    return float(np.divide(bias, error, out=np.zeros(bias.shape), where=error > 0).max())


def extent(bias: Array, error: Array) -> str:
    return f"by up to about {bias.max():.1e} (at most {in_errors(bias, error):.2g} standard errors)"

"""The audit's table, its targets, and one case in full."""

import math
import statistics
from collections.abc import Iterator, Mapping

import numpy as np

from benchmarks.audit.case import USUAL_TOLERANCE, Case
from benchmarks.audit.families import FAMILIES
from benchmarks.audit.verdict import Verdict, compared, solve

CONVERGED_SHARE, ROUGH_SHARE = 0.99, 0.98
HEADINGS = ("family", "cases", "wrong", "uncovered", "converged at 1e-8", "estimate/error", "seconds")

Verdicts = Mapping[str, list[Verdict]]


def _usual(verdicts: list[Verdict]) -> list[bool]:
    return [verdict.converged for verdict in verdicts if verdict.tol == USUAL_TOLERANCE]


def _everything(verdicts: Verdicts) -> list[Verdict]:
    return [verdict for family in verdicts.values() for verdict in family]


def _row(name: str, verdicts: list[Verdict]) -> tuple[object, ...]:
    usual, overestimates = _usual(verdicts), [1 / verdict.exposure for verdict in verdicts if verdict.exposure]
    return (
        name,
        len(verdicts),
        sum(verdict.is_wrong for verdict in verdicts),
        sum(verdict.is_uncovered for verdict in verdicts),
        f"{sum(usual)}/{len(usual)} = {statistics.mean(usual):.1%}" if usual else "",
        f"{statistics.median(overestimates or [math.inf]):.0f}",
        f"{sum(verdict.seconds for verdict in verdicts):.0f}",
    )


def table(verdicts: Verdicts) -> str:
    """In Markdown. The ratio is the median, over cases with an error, of the least ratio among a case's points."""
    rows = [HEADINGS, *(_row(*family) for family in verdicts.items()), _row("all", _everything(verdicts))]
    widths = [max(len(str(cell)) for cell in column) for column in zip(*rows, strict=True)]
    rows.insert(1, tuple("-" * width for width in widths))
    sides = "<" + ">" * (len(widths) - 1)
    cells = ([f"{cell:{side}{width}}" for cell, side, width in zip(row, sides, widths, strict=True)] for row in rows)
    return "\n".join(f"| {' | '.join(row)} |" for row in cells)


def complaint(verdict: Verdict) -> str:
    """What a case holds against a target, if anything."""
    if verdict.is_wrong:
        return f"It converged, but its error is {verdict.miss:.3g} times what is allowed."
    if verdict.is_uncovered:
        return f"The error is {verdict.exposure:.3g} times its estimate. {verdict.note}".strip()
    return verdict.note if verdict.tol == USUAL_TOLERANCE else ""


def targets(verdicts: Verdicts) -> Iterator[tuple[str, bool]]:
    everything = _everything(verdicts)
    usual = _usual(everything)
    rough = _usual(_everything({name: family for name, family in verdicts.items() if FAMILIES[name].is_rough}))
    tails = [verdict for name, family in verdicts.items() if FAMILIES[name].is_tail for verdict in family]
    yield "No converged result misses its tolerance", not any(verdict.is_wrong for verdict in everything)
    yield "Every estimate covers its error", not any(verdict.is_uncovered for verdict in everything)
    yield f"At least {CONVERGED_SHARE:.0%} converge at 1e-8", sum(usual) >= CONVERGED_SHARE * len(usual)
    yield f"At least {ROUGH_SHARE:.0%} of the rough laws do", sum(rough) >= ROUGH_SHARE * len(rough)
    yield "Every tail holds 1e-8 relative", all(verdict.converged and not verdict.is_wrong for verdict in tails)


def details(case: Case, tol: float) -> str:
    """The call that repeats the case, and its numbers."""
    options = "".join(f", {name}={value!r}" for name, value in case.options.items())
    result = solve(case, tol)
    exact, errors, estimates = compared(case, result)
    with np.printoptions(precision=2, linewidth=120):
        return "\n".join(
            [
                f"problems.load({case.keys!r}).solve({case.quantity!r}, {case.at!r}, tol={tol!r}{options})",
                f"exact\n{exact.tolist()}\nerror\n{errors}\nestimate\n{estimates}",
                f"solver {result.solver}, converged {result.converged}",
                *result.notes,
            ]
        )

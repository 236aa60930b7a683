"""Tables for people, with only the digits that an error justifies."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from ie_solver.text import aligned

if TYPE_CHECKING:
    from problems.results.result import Result

MAX_DIGITS = 15
MAX_STATE_COLUMNS = 12


def justified(value: float, error: float, tol: float = 0.0) -> str:
    """The value, rounded at the last place in which the error is at most half a unit.

    `tol` drops the digits that nobody asked for.
    """
    if not math.isfinite(value):
        return str(value)
    if error == 0:
        return f"{value:.{MAX_DIGITS}g}"
    if not error < abs(value) / 2:  # Not even the size is known.
        return f"<{rounded_up(abs(value) + error)}" if math.isfinite(error) else "?"
    leading = math.floor(math.log10(abs(value)))
    digits = min(leading - math.ceil(math.log10(2 * error)) + 1, MAX_DIGITS)
    if tol:
        digits = min(digits, math.ceil(-math.log10(tol) - 1e-9))
    if digits < 1:
        return f"~{value:.0e}"
    return f"{value:#.{digits}g}".replace(".e", "e").removesuffix(".")


def rounded_up(error: float) -> str:
    """Two digits, never less than the error itself."""
    if not 0 < error < math.inf:
        return f"{error:g}"
    text = f"{error:.1e}"
    return text if float(text) >= error else f"{float(text) + 10.0 ** (int(text.partition('e')[2]) - 1):.1e}"


def result_cells(result: Result) -> tuple[list[str], list[tuple[str, ...]], list[str]]:
    """The header, the rows, and a line on any states that are left out."""
    columns = {result.at_name or "at": [f"{point:.12g}" for point in result.at]} if len(result.at) else {}
    columns[result.quantity] = [justified(*pair, result.tol) for pair in zip(result.value, result.error, strict=True)]
    columns[result.error_name] = [rounded_up(error) for error in result.error]
    lines = []
    if result.by_state is not None and result.state_errors is not None:
        states = list(zip(result.by_state, result.state_errors, strict=True))
        for state, (values, errors) in enumerate(states[:MAX_STATE_COLUMNS], 1):
            columns[f"state {state}"] = [justified(*pair, result.tol) for pair in zip(values, errors, strict=True)]
        if len(states) > MAX_STATE_COLUMNS:
            lines.append(f"The first {MAX_STATE_COLUMNS} of {len(states)} states; CSV and JSON have them all.")
    return list(columns), list(zip(*columns.values(), strict=True)), lines


def result_table(result: Result) -> str:
    header, rows, lines = result_cells(result)
    return "\n".join([result.title, *lines, aligned(header, rows)])

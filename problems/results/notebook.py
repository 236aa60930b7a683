"""A result in a notebook: as HTML tables, and as pandas frames."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from ie_solver.text import frame, html_table
from problems.results.formats import result_rows
from problems.results.tables import result_cells

if TYPE_CHECKING:
    from problems.results.result import Result

MAX_ROWS = 60  # A longer table shows its two ends, as pandas does.


def result_html(result: Result) -> str:
    header, rows, lines = result_cells(result)
    return abridged_table(
        result.title + ("" if result.converged else " (not converged)"), header, rows, [*lines, *result.notes]
    )


def result_frame(result: Result) -> Any:
    return frame(*result_rows(result))


def point_column(result: Result) -> dict[str, list[str]]:
    return {result.at_name or "at": [f"{point:.12g}" for point in result.at]} if len(result.at) else {}


def abridged_table(title: str, header: list[str], rows: Sequence[Sequence[str]], notes: list[str]) -> str:
    if len(rows) > MAX_ROWS:
        notes = [f"{MAX_ROWS} of {len(rows):,} rows; to_frame() has them all.", *notes]
        rows = [*rows[: MAX_ROWS // 2], ["…"] * len(header), *rows[-MAX_ROWS // 2 :]]
    return html_table(title, header, rows, notes)

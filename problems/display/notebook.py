"""Models, results and studies in a notebook: as HTML tables, and as pandas frames."""

from collections.abc import Sequence
from textwrap import shorten
from typing import Any

import numpy as np

from ie_solver.text import frame, html_table
from problems.display.comparison import gap_text, value_texts
from problems.display.formats import result_rows
from problems.display.model_file import plain, toml_value
from problems.display.simulation import estimate_rows, with_error
from problems.display.tables import MAX_STATE_COLUMNS, result_cells
from problems.models import Model
from problems.result import Result
from problems.studies.comparison import Comparison, Variation

__all__ = ["comparison_frame", "comparison_html", "frame", "html_table", "model_html", "result_frame", "result_html"]

MAX_ROWS = 60  # A longer table shows its two ends, as pandas does.
LONGEST_VALUE = 400  # Characters: a generator of 8 states or so.


def model_html(model: Model) -> str:
    rows = [(key, shorten(toml_value(value), LONGEST_VALUE)) for key, value in plain(model).items()]
    summary = (type(model).__doc__ or "").strip().partition("\n")[0]
    notes = [summary, f"Quantities: {', '.join(quantity.name for quantity in model.quantities)}."]
    return html_table(
        vars(type(model)).get("name") or type(model).__name__, ["key", "value"], rows, filter(None, notes)
    )


def result_html(result: Result) -> str:
    header, rows, lines = _simulated_cells(result) if result.method == "simulation" else result_cells(result)
    return abridged_table(
        result.title + ("" if result.converged else " (not converged)"), header, rows, [*lines, *result.notes]
    )


def result_frame(result: Result) -> Any:
    return frame(*result_rows(result))


def _simulated_cells(result: Result) -> tuple[list[str], list[tuple[str, ...]], list[str]]:
    starts = estimate_rows(result, MAX_STATE_COLUMNS)
    names = [f"{result.quantity} ± {result.error_name}", *(f"state {row}" for row in range(1, len(starts)))]
    columns = _points(result) | {name: list(map(with_error, *row)) for name, row in zip(names, starts, strict=True)}
    return list(columns), list(zip(*columns.values(), strict=True)), result_cells(result)[2]


def comparison_html(study: Comparison | Variation) -> str:
    notes = [*study.notes, *(f"{name} does not apply: it {why}" for name, why in study.refused.items())]
    if isinstance(study, Variation):
        columns = {study.key: [f"{value:g}" for value in study.values]}
        for name, found in study.largest().items():
            columns[name] = [gap_text(*pair) for pair in found.T]
            columns[f"{name} order"] = ["-" if np.isnan(order) else f"{order:.2f}" for order in study.orders[name]]
        title = f"{study.comparisons[0].solution.title}: largest relative error"
    else:
        solution, title = study.solution, study.solution.title
        columns = _points(solution) | {"solution": value_texts(solution.value, solution.error)}
        for name in study.approximations:
            columns[name] = value_texts(*(part[0] for part in study.values(name)))
            columns[f"{name} relative error"] = [
                gap_text(gap, doubt, "+") for gap, doubt in np.array(study.gaps(name))[:, 0].T
            ]
    return abridged_table(title, list(columns), list(zip(*columns.values(), strict=True)), notes)


def comparison_frame(study: Comparison | Variation) -> Any:
    """The columns of the CSV output, with NaN for its empty cells."""
    from problems.display.comparison import csv

    header, *lines = (line.split(",") for line in csv(study).splitlines())
    return frame(header, ([float(cell or "nan") for cell in line] for line in lines))


def _points(result: Result) -> dict[str, list[str]]:
    return {result.at_name or "at": [f"{point:.12g}" for point in result.at]} if len(result.at) else {}


def abridged_table(title: str, header: list[str], rows: Sequence[Sequence[str]], notes: list[str]) -> str:
    if len(rows) > MAX_ROWS:
        notes = [f"{MAX_ROWS} of {len(rows):,} rows; to_frame() has them all.", *notes]
        rows = [*rows[: MAX_ROWS // 2], ["…"] * len(header), *rows[-MAX_ROWS // 2 :]]
    return html_table(title, header, rows, notes)

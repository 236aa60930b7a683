"""A `Comparison` as text, HTML, CSV, a frame and JSON."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from ie_solver.arrays import Array
from problems.results.cells import point_column
from problems.results.digits import justified
from problems.results.formats import attributes, data_table, json_text, value_columns
from problems.results.table import Table
from problems.studies.comparison.relative_errors import relative_error_text

if TYPE_CHECKING:
    from problems.studies.comparison.result import Comparison

DISPLAY_TOL = 1e-6  # Six digits keep many columns on one screen.


def text(study: Comparison) -> str:
    """The tables that the command prints, without the notes."""
    if not len(study.solution.at):
        tables = [_one_number_table(study)]
    elif study.approximations:
        tables = [_values_table(study), _relative_errors_table(study)]
    else:
        tables = [_values_table(study)]
    return tables_and_refusals(tables, study.refused)


def html(study: Comparison) -> str:
    """The one table that a notebook shows, with the notes."""
    solution = study.solution
    columns = point_column(solution)
    columns["solution"] = _value_cells(solution.value, solution.error)
    for name in study.approximations:
        columns[name] = _approximation_cells(study, name)
        columns[f"{name} relative error"] = relative_error_cells(study, name)
    notes = [*study.notes, *refusal_notes(study.refused)]
    return Table.from_columns(solution.title, columns, notes=notes).abridged().html()


def csv(study: Comparison) -> str:
    """The solution, and each approximation with its relative error, for the stationary start."""
    return csv_with_blanks(_data_table(study))


def frame(study: Comparison) -> Any:
    """The columns of `csv` as a pandas DataFrame, with NaN for the empty cells."""
    return _data_table(study).frame()


def json(study: Comparison) -> str:
    """The comparison as one JSON object."""
    return json_text(json_content(study))


def json_content(study: Comparison) -> dict[str, Any]:
    """The keys and values of a comparison's JSON object."""
    approximations = {}
    for name, relative in study.relative_errors.items():
        values, _ = study.values(name)
        largest, _ = study.largest(name)
        approximations[name] = {
            "value": values[0],
            "by_state": values[1:] if len(values) > 1 else None,
            "relative_error": relative,
            "largest_relative_error": largest,
        }
    names = ("model", "quantity", "options", "at", "value", "error", "converged", "by_state")
    content = attributes(study.solution, names)
    return content | {"approximations": approximations, "refused": study.refused, "notes": study.notes}


def relative_error_cells(study: Comparison, name: str) -> list[str]:
    """An approximation's signed relative error at each point, for the stationary start."""
    relative, bounds = study.gaps(name)
    return [relative_error_text(entry, bound, signed=True) for entry, bound in zip(relative[0], bounds[0], strict=True)]


def tables_and_refusals(tables: Iterable[Table], refused: Mapping[str, str]) -> str:
    """Tables as text, above a list of the approximations that do not apply."""
    paragraphs = [table.text() for table in tables]
    if refused:
        lines = [f"  {name} {reason}" for name, reason in refused.items()]
        paragraphs.append("\n".join(["Do not apply:", *lines]))
    return "\n\n".join(paragraphs)


def refusal_notes(refused: Mapping[str, str]) -> list[str]:
    """A sentence on each approximation that does not apply."""
    return [f"{name} does not apply: it {reason}" for name, reason in refused.items()]


def csv_with_blanks(table: Table) -> str:
    """A table of numbers as CSV, with an empty cell for NaN."""
    rows = [["" if math.isnan(cell) else cell for cell in row] for row in table.rows]
    return replace(table, rows=rows).csv()


def _value_cells(values: Array, errors: Array) -> list[str]:
    return [
        "-" if math.isnan(value) else justified(value, error, DISPLAY_TOL)
        for value, error in zip(values, errors, strict=True)
    ]


def _approximation_cells(study: Comparison, name: str) -> list[str]:
    values, errors = study.values(name)
    return _value_cells(values[0], errors[0])


def _one_number_table(study: Comparison) -> Table:
    """A quantity without points has a row for each approximation."""
    solution = study.solution
    rows = [["solution", *_value_cells(solution.value, solution.error), "-"]]
    for name, result in study.approximations.items():
        rows.append([name, *_value_cells(result.value, result.error), *relative_error_cells(study, name)])
    return Table(solution.title, ["", solution.quantity, "relative error"], rows)


def _values_table(study: Comparison) -> Table:
    solution = study.solution
    columns = point_column(solution)
    columns["solution"] = _value_cells(solution.value, solution.error)
    for name in study.approximations:
        columns[name] = _approximation_cells(study, name)
    return Table.from_columns(solution.title, columns)


def _relative_errors_table(study: Comparison) -> Table:
    """A row for each point, and a last one for the largest error."""
    columns = {heading: [*points, "largest"] for heading, points in point_column(study.solution).items()}
    for name in study.approximations:
        columns[name] = [*relative_error_cells(study, name), relative_error_text(*study.largest(name))]
    caption = "Relative error"
    if study.solution.by_state is not None:
        caption += "; the largest is over the states too"
    return Table.from_columns(caption, columns)


def _data_table(study: Comparison) -> Table:
    columns = value_columns(study.solution)
    for name, relative in study.relative_errors.items():
        values, _ = study.values(name)
        columns[name] = values[0]
        columns[f"{name}_relative_error"] = relative
    return data_table(columns)

"""A `Variation` as text, HTML, CSV, a frame and JSON."""

from __future__ import annotations

import math
from itertools import pairwise
from typing import TYPE_CHECKING, Any

from problems.results.cells import Columns, point_heading
from problems.results.formats import attributes, data_table, json_text
from problems.results.table import Table
from problems.studies.comparison.relative_errors import relative_error_text
from problems.studies.comparison.views import csv_with_blanks, json_content, refusal_notes, tables_and_refusals

if TYPE_CHECKING:
    from problems.studies.comparison.result import Variation


def text(study: Variation) -> str:
    """The tables that the command prints, without the notes."""
    tables = [_errors_table(study)]
    if len(study.values) > 1 and study.orders:
        tables.append(_orders_table(study))
    return tables_and_refusals(tables, study.refused)


def html(study: Variation) -> str:
    """The one table that a notebook shows, with the notes."""
    columns = {study.key: _key_cells(study)}
    orders = _order_columns(study)
    for name, errors in _error_columns(study).items():
        columns[name] = errors
        columns[f"{name} order"] = orders[name]
    caption = f"{study.comparisons[0].solution.title}: largest relative error"
    notes = [*study.notes, *refusal_notes(study.refused)]
    return Table.from_columns(caption, columns, notes=notes).abridged().html()


def csv(study: Variation) -> str:
    """The largest relative error and the order of each approximation, with a row for each value of the key."""
    return csv_with_blanks(_data_table(study))


def frame(study: Variation) -> Any:
    """The columns of `csv` as a pandas DataFrame, with NaN for the empty cells."""
    return _data_table(study).frame()


def json(study: Variation) -> str:
    """The variation as one JSON object, which holds that of each comparison."""
    content = attributes(study, ("key", "values", "errors", "orders", "refused", "converged", "notes"))
    content["comparisons"] = [json_content(comparison) for comparison in study.comparisons]
    return json_text(content)


def _key_cells(study: Variation) -> list[str]:
    return [f"{value:g}" for value in study.values]


def _error_columns(study: Variation) -> Columns:
    return {name: list(map(relative_error_text, sizes, bounds)) for name, (sizes, bounds) in study.largest().items()}


def _order_columns(study: Variation) -> Columns:
    return {name: list(map(_order_text, orders)) for name, orders in study.orders.items()}


def _order_text(order: float) -> str:
    return "-" if math.isnan(order) else f"{order:.2f}"


def _errors_table(study: Variation) -> Table:
    first = study.comparisons[0].solution
    columns = {study.key: _key_cells(study)}
    maximised_over = []
    if len(first.at):
        ranges = [comparison.solution.at for comparison in study.comparisons]
        columns[point_heading(first)] = [f"{at.min():.4g} to {at.max():.4g}" for at in ranges]
        maximised_over.append(f"the {first.at_name}s")
    if first.by_state is not None:
        maximised_over.append("the states")
    legend = f"Largest relative error over {' and '.join(maximised_over)}" if maximised_over else "Relative error"
    return Table.from_columns(first.title, columns | _error_columns(study), legend=[legend])


def _orders_table(study: Variation) -> Table:
    """A row for each step from one value of the key to the next."""
    columns = {study.key: [f"{before} to {after}" for before, after in pairwise(_key_cells(study))]}
    for name, orders in _order_columns(study).items():
        columns[name] = orders[1:]
    return Table.from_columns(f"Observed order: the error goes as {study.key}^order", columns)


def _data_table(study: Variation) -> Table:
    columns = {study.key: study.values}
    orders = study.orders
    for name, errors in study.errors.items():
        columns[f"{name}_relative_error"] = errors
        columns[f"{name}_order"] = orders[name]
    return data_table(columns)

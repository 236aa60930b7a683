"""A result for people: as text and as HTML, with only the digits that its error justifies."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from problems.results.cells import Columns, flagged_title, omitted_states, point_column, state_columns
from problems.results.digits import justified, rounded_up
from problems.results.table import Table

if TYPE_CHECKING:
    from problems.results.result import Result


def display_table(result: Result, extra_columns: Columns | None = None) -> Table:
    """The points, values and errors, then any `extra_columns`, and then the values by state."""
    write = partial(justified, tol=result.tol)
    columns = point_column(result)
    columns[result.quantity] = list(map(write, result.value, result.error))
    columns[result.error_name] = [rounded_up(error) for error in result.error]
    columns |= extra_columns or {}
    columns |= state_columns(result, write)
    return Table.from_columns(result.title, columns, legend=omitted_states(result), notes=result.notes)


def result_text(result: Result) -> str:
    """The table that a command prints, without the notes."""
    return display_table(result).text()


def result_html(result: Result) -> str:
    """The table that a notebook shows, with the notes."""
    caption = flagged_title(result.title, result.converged)
    return replace(display_table(result), caption=caption).abridged().html()

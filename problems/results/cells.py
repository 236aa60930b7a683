"""The columns and lines that the tables of results, simulations, studies and reports share."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

from ie_solver.arrays import Array
from problems.results.digits import point_text

if TYPE_CHECKING:
    from problems.results.result import Result

MAX_STATE_COLUMNS = 12  # More would not fit on a screen.

Columns = dict[str, list[str]]


def point_heading(result: Result) -> str:
    """The heading of the column of points, such as "capital"."""
    return result.at_name or "at"


def point_column(result: Result, write: Callable[[float], str] = point_text) -> Columns:
    """The column of points, each written by `write`. A quantity that is one number has none."""
    if not len(result.at):
        return {}
    return {point_heading(result): [write(point) for point in result.at]}


def state_rows(result: Result, limit: int | None = None) -> list[tuple[Array, Array]]:
    """The values and errors [at] of each of the first `limit` states. A model without a chain has none."""
    if result.by_state is None or result.state_errors is None:
        return []
    return list(zip(result.by_state[:limit], result.state_errors[:limit], strict=True))


def state_columns(result: Result, write: Callable[[float, float], str], limit: int = MAX_STATE_COLUMNS) -> Columns:
    """A column for each of the first `limit` states, whose cells are `write(value, error)`."""
    return {
        f"state {state}": list(map(write, values, errors))
        for state, (values, errors) in enumerate(state_rows(result, limit), 1)
    }


def state_count(result: Result) -> int:
    """The number of states for which the result has values."""
    return 0 if result.by_state is None else len(result.by_state)


def omitted_states(result: Result) -> list[str]:
    """A line for the legend if some states have no column, and otherwise none."""
    count = state_count(result)
    if count <= MAX_STATE_COLUMNS:
        return []
    return [f"The first {MAX_STATE_COLUMNS} of {count} states; CSV and JSON have them all."]


def flagged_title(title: str, converged: bool) -> str:
    """A title that says so if the tolerance was missed."""
    return title if converged else f"{title} (not converged)"

"""A simulation as a table, with each estimate beside its standard error."""

import math

from ie_solver.arrays import Array
from problems.results.cells import (
    MAX_STATE_COLUMNS,
    Columns,
    flagged_title,
    omitted_states,
    point_column,
    state_columns,
    state_count,
    state_rows,
)
from problems.results.digits import rounded_up
from problems.results.plots import LEGEND_STATES
from problems.results.result import Result
from problems.results.table import Table

MAX_DECIMALS = 5  # Beyond them an exponent is easier to read.


def simulation_text(result: Result) -> str:
    """The table that the command prints, without the notes."""
    legend = []
    if state_count(result) > MAX_STATE_COLUMNS:
        legend.append(f"The first {MAX_STATE_COLUMNS} states; CSV and JSON have all {state_count(result)}.")
    return Table.from_columns(result.title, _columns(result), legend=legend).text()


def simulation_html(result: Result) -> str:
    """The table that a notebook shows, with the notes."""
    caption = flagged_title(result.title, result.converged)
    table = Table.from_columns(caption, _columns(result), legend=omitted_states(result), notes=result.notes)
    return table.abridged().html()


def _columns(result: Result) -> Columns:
    columns = point_column(result)
    columns[f"{result.quantity} ± {result.error_name}"] = list(map(with_error, result.value, result.error))
    return columns | state_columns(result, with_error)


def with_error(value: float, error: float) -> str:
    """An estimate and its standard error, such as "0.412 ± 0.016". Both end at the error's second digit."""
    if error == 0:
        return f"{value:.12g}"
    if not 0 < error < math.inf:
        return "?"
    if value == 0:  # Nothing was seen, and the error is an upper bound.
        return f"<{rounded_up(error)}"
    decimals = 1 - math.floor(math.log10(error))
    if 0 <= decimals <= MAX_DECIMALS:
        return f"{value:.{decimals}f} ± {error:.{decimals}f}"
    exponent = math.floor(math.log10(abs(value)))
    mantissa_decimals = max(decimals + exponent, 0)
    return f"{value:.{mantissa_decimals}e} ± {error:.1e}"


def estimate_rows(result: Result, states: int = LEGEND_STATES) -> list[tuple[Array, Array]]:
    """Pairs of values and errors [at]: for the model's own start, and then for each of the first `states` states."""
    return [(result.value, result.error), *state_rows(result, states)]

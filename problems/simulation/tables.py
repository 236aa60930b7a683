"""A simulation as a table."""

import math

from ie_solver.arrays import Array
from problems.results.notebook import abridged_table, point_column
from problems.results.plots import LEGEND_STATES
from problems.results.result import Result
from problems.results.tables import MAX_STATE_COLUMNS, aligned, result_cells, rounded_up

FIXED_PLACES = 5  # Beyond them an exponent is easier to read.


def simulation_table(result: Result) -> str:
    """Each value with its standard error. An estimate keeps the digits that its error is stated in."""
    rows = estimate_rows(result, MAX_STATE_COLUMNS)
    names = [f"{result.quantity} ± {result.error_name}", *(f"state {row}" for row in range(1, len(rows)))]
    columns = [list(map(with_error, *row)) for row in rows]
    if len(result.at):
        names, columns = [result.at_name or "at", *names], [[f"{point:.12g}" for point in result.at], *columns]
    lines = [result.title]
    if result.by_state is not None and len(result.by_state) > MAX_STATE_COLUMNS:
        lines.append(f"The first {MAX_STATE_COLUMNS} states; CSV and JSON have all {len(result.by_state)}.")
    return "\n".join([*lines, aligned(names, list(zip(*columns, strict=True)))])


def with_error(value: float, error: float) -> str:
    if not 0 < error < math.inf:
        return "?" if error else f"{value:.12g}"
    if value == 0:
        return f"<{rounded_up(error)}"
    places = 1 - math.floor(math.log10(error))
    if 0 <= places <= FIXED_PLACES:
        return f"{value:.{places}f} ± {error:.{places}f}"
    return f"{value:.{max(places + math.floor(math.log10(abs(value))), 0)}e} ± {error:.1e}"


def estimate_rows(result: Result, states: int = LEGEND_STATES) -> list[tuple[Array, Array]]:
    """Values and errors: for the model's own start, and then for the first states."""
    rows = [(result.value, result.error)]
    if result.by_state is not None and result.state_errors is not None:
        rows += zip(result.by_state[:states], result.state_errors, strict=False)
    return rows


def simulation_html(result: Result) -> str:
    header, rows, lines = _simulated_cells(result)
    title = result.title + ("" if result.converged else " (not converged)")
    return abridged_table(title, header, rows, [*lines, *result.notes])


def _simulated_cells(result: Result) -> tuple[list[str], list[tuple[str, ...]], list[str]]:
    starts = estimate_rows(result, MAX_STATE_COLUMNS)
    names = [f"{result.quantity} ± {result.error_name}", *(f"state {row}" for row in range(1, len(starts)))]
    columns = point_column(result) | {
        name: list(map(with_error, *row)) for name, row in zip(names, starts, strict=True)
    }
    return list(columns), list(zip(*columns.values(), strict=True)), result_cells(result)[2]

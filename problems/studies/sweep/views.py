"""A sweep as text, HTML, CSV, a frame and JSON."""

from __future__ import annotations

from itertools import compress
from numbers import Real
from typing import TYPE_CHECKING, Any

from problems.results.digits import justified, point_text, rounded_up
from problems.results.formats import attributes, json_text
from problems.results.table import Table
from problems.studies.sweep.file_format import FileFormat
from problems.studies.sweep.grid import ACCURACY_KEYS
from problems.studies.sweep.rows import label
from problems.studies.tasks import Status

if TYPE_CHECKING:
    from problems.studies.sweep.result import Sweep


def text(sweep: Sweep) -> str:
    """The table that the command prints, without the sweep's notes."""
    return _display_table(sweep).text()


def html(sweep: Sweep) -> str:
    """The table that a notebook shows, with the sweep's notes."""
    return _display_table(sweep).abridged().html()


def csv(sweep: Sweep) -> str:
    """The text of the sweep's file, without its last line break."""
    file_format = FileFormat(sweep.grid, list(sweep.grid.sources()))
    return file_format.text(dict(enumerate(sweep.outcomes))).removesuffix("\n")


def frame(sweep: Sweep) -> Any:
    """The rows of the sweep's file as a pandas DataFrame, without their checks."""
    return Table("", sweep.header, list(sweep.rows())).frame()


def json(sweep: Sweep) -> str:
    """The sweep as one JSON object."""
    question = {
        "model": sweep.grid.model.name,
        "quantity": sweep.quantity,
        "options": _fixed_options(sweep),
        "vary": {key: list(map(label, values)) for key, values in sweep.vary.items()},
    }
    answer = attributes(sweep, ("at", "value", "error", "status", "reasons", "converged", "notes"))
    return json_text(question | answer)


def title(sweep: Sweep) -> str:
    """The model, the quantity, and the options that are not varied."""
    model = sweep.grid.model
    options = [f"{name} {_label_text(label(value))}" for name, value in _fixed_options(sweep).items()]
    return ", ".join([f"{model.name or type(model).__name__}: {sweep.quantity}", *options])


def at_name(sweep: Sweep) -> str:
    """What `at` holds, such as "capital". It is empty for a quantity that is one number."""
    points = sweep.grid.quantity.points
    return points.name if points else ""


def _fixed_options(sweep: Sweep) -> dict[str, Any]:
    return {name: value for name, value in sweep.grid.settings.items() if name not in ACCURACY_KEYS}


def _label_text(value: Any) -> str:
    return point_text(value) if isinstance(value, Real) else str(value)  # type: ignore[arg-type]


def _display_table(sweep: Sweep) -> Table:
    """The table for people. The columns of `at` and of the notes are left out if they have nothing to show."""
    header = [*sweep.vary, at_name(sweep), sweep.quantity, "error", "note"]
    rows = _display_rows(sweep)
    is_kept = [bool(name) for name in header]
    is_kept[-1] = any(row[-1] for row in rows)
    kept_rows = [list(compress(row, is_kept)) for row in rows]
    return Table(title(sweep), list(compress(header, is_kept)), kept_rows, notes=sweep.notes)


def _display_rows(sweep: Sweep) -> list[list[str]]:
    """A point's note stands in its first row, and a point without a result has only that row."""
    tol = sweep.grid.settings.get("tol", 0.0)
    rows = []
    previous_point = None
    for point, *key_values, _quantity, at, value, error, status, note in sweep.rows():
        is_first_row = point != previous_point
        previous_point = point
        key_cells = [_label_text(key_value) for key_value in key_values]
        if status in (Status.ok, Status.unconverged):
            numbers = [point_text(at), justified(value, error, tol), rounded_up(error)]
            rows.append([*key_cells, *numbers, note if is_first_row else ""])
        elif is_first_row:
            rows.append([*key_cells, "", status, "", note])
    return rows

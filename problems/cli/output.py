"""What commands print, and their exit statuses."""

import sys
from collections.abc import Iterable
from enum import StrEnum
from types import ModuleType
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from problems.results.result import Result

DONE = 0
BAD_INPUT = 2
NOT_CONVERGED = 3
INTERRUPTED = 130


class Format(StrEnum):
    """The values of `--format`."""

    table = "table"
    csv = "csv"
    json = "json"


def exit_status(converged: bool) -> int:
    """The status of a command that has printed its result."""
    return DONE if converged else NOT_CONVERGED


def tell(*lines: str) -> None:
    """Print on standard error, which takes all but the results."""
    for line in lines:
        print(line, file=sys.stderr)


def tell_notes(notes: Iterable[str]) -> None:
    """Print the notes of a result or a study."""
    tell(*(f"Note: {note}" for note in notes))


def print_view(views: ModuleType, study: object, output: Format) -> None:
    """Print a study in one format, with the module that has its `text`, `csv` and `json`."""
    writers = {Format.table: views.text, Format.csv: views.csv, Format.json: views.json}
    print(writers[output](study), flush=True)


def show_result(result: "Result", output: Format) -> None:
    """Print a result in one format, and then its notes."""
    from problems.results import formats, views

    writers = {Format.table: views.result_text, Format.csv: formats.result_csv, Format.json: formats.result_json}
    print(writers[output](result), flush=True)
    tell_notes(result.notes)

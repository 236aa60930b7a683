"""The text of a sweep's CSV file, and how it is read back. docs/sweeps.md states the format.

Files that users have written must stay readable, so nothing here may change a byte.
"""

import csv
import re
import zlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from ie_solver.text import csv_text
from problems.errors import InputError
from problems.studies.sweep.fingerprint import fingerprint
from problems.studies.sweep.grid import Grid
from problems.studies.sweep.rows import column_names, point_rows
from problems.studies.tasks import Outcome, Status

# A spreadsheet may compute or convert text that does not begin with a letter, and some split cells at semicolons.
NEEDS_APOSTROPHE = re.compile(r"""^(?=[\W\d_])(?![\[{])|(?<=;)(?=\s*[-=+@'"])""")
ADDED_APOSTROPHE = re.compile(r"(?:^|(?<=;))'")
CHECK_PATTERN = re.compile(r"s[0-9a-f]{12}-[0-9a-f]{8}")
# The last cells of a row. They are counted from its end, since the number of keys varies.
AT, VALUE, ERROR, STATUS, NOTE, CHECK = range(-6, 0)

Cells = list[str]


class FileFormat:
    """Writes and reads the rows of one sweep.

    Each row ends in a check: the fingerprint of the sweep, and the CRC-32 of the row's other cells.

    Parameters
    ----------
    grid : Grid
        The question.
    sources : list
        What `grid.sources()` yields. It is passed in because it may read claims files.
    """

    def __init__(self, grid: Grid, sources: Sequence[Any]) -> None:
        self.grid = grid
        self.header = [*column_names(grid), "check"]
        question = [grid.quantity.name, grid.at, grid.keys, list(grid.axes.values()), grid.settings]
        self.sweep_id = f"s{fingerprint([sources, question])}"

    def text(self, outcomes: dict[int, Outcome]) -> str:
        """The whole file for these outcomes, which are given by the numbers of their points."""
        points = [self.lines(number, outcomes[number]) for number in sorted(outcomes)]
        return "".join([_csv_lines([self.header]), *points])

    def lines(self, number: int, outcome: Outcome) -> str:
        """The lines of one point."""
        rows = []
        for row in point_rows(self.grid, number, outcome):
            cells = [_cell_text(value) for value in row]
            rows.append([*cells, self._check(cells)])
        return _csv_lines(rows)

    def read(self, content: bytes) -> dict[int, Outcome]:
        """The outcomes in a file that need not be solved again, by the numbers of their points.

        A torn last line, a point with missing rows, and a point that crashed are left out.

        Raises
        ------
        InputError
            If the file is not this sweep's, or has been changed.
        """
        if self.text({}).encode().startswith(content):  # No more than the header has been written.
            return {}
        outcomes = {}
        for number, all_rows in self._rows_by_point(content).items():
            rows = all_rows[-self.grid.width :]  # Ctrl-C at the wrong moment has a point written twice.
            if not self._is_complete(rows):
                continue
            outcome = _read_outcome(rows)
            if outcome.status != Status.crashed:
                outcomes[number] = outcome
        return outcomes

    def _rows_by_point(self, content: bytes) -> dict[int, list[Cells]]:
        text = content.decode("utf-8-sig", errors="replace").replace("\r\n", "\n")
        *lines, unfinished_line = text.split("\n")
        if not lines or _split_line(lines[0]) != self.header:
            raise InputError("is not a sweep of these keys.")
        last_cell = unfinished_line.rpartition(",")[2]
        if CHECK_PATTERN.fullmatch(last_cell):  # It lacks only its line break.
            lines.append(unfinished_line)

        rows: dict[int, list[Cells]] = {}
        for line_number, line in enumerate(lines[1:], 2):
            cells = _split_line(line)
            if cells:
                self._verify(line_number, cells)
                rows.setdefault(int(cells[0]) - 1, []).append(cells)
        return rows

    def _check(self, cells: Cells) -> str:
        checksum = zlib.crc32(",".join(cells).encode())
        return f"{self.sweep_id}-{checksum:08x}"

    def _verify(self, line_number: int, cells: Cells) -> None:
        check = cells[CHECK]
        if CHECK_PATTERN.fullmatch(check) and not check.startswith(self.sweep_id):
            raise InputError("holds another sweep: the model, its claims, the grid, the points or the options differ.")
        if check != self._check(cells[:CHECK]):
            raise InputError(f"has been changed in line {line_number}, as when a spreadsheet saves it.")

    def _is_complete(self, rows: list[Cells]) -> bool:
        """Whether a point has a row for each of `at`, in their order."""
        expected = [_cell_text(point) for point in self.grid.at.tolist()] or [""]
        return [row[AT] for row in rows] == expected


def _cell_text(value: Any) -> str:
    if isinstance(value, str):
        return NEEDS_APOSTROPHE.sub("'", value)
    is_nan = value != value  # Unlike math.isnan, this takes an integer of any size.
    return "" if is_nan else str(value)


def _csv_lines(rows: list[Cells]) -> str:
    """Rows as CSV, each with its line break."""
    return csv_text(rows[0], rows[1:]) + "\n"


def _split_line(line: str) -> Cells:
    """The cells of a line. A line that is no CSV is one cell, and so fails its check."""
    try:
        return next(csv.reader([line]))
    except csv.Error:
        return [line]


def _read_outcome(rows: list[Cells]) -> Outcome:
    value = np.array([float(row[VALUE] or "nan") for row in rows])
    error = np.array([float(row[ERROR] or "nan") for row in rows])
    note = ADDED_APOSTROPHE.sub("", rows[0][NOTE])
    return Outcome(Status(rows[0][STATUS]), note, value, error)

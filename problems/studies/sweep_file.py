"""A sweep's CSV file, which grows point by point and can be resumed. docs/sweeps.md states its format."""

import csv
import os
import re
import sys
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from numbers import Real
from pathlib import Path
from typing import IO, Any

import numpy as np

from ie_solver.text import csv_text
from problems.distributions.foreign import Foreign
from problems.errors import InputError
from problems.files import write_whole
from problems.files.disk import naming
from problems.studies.fingerprint import fingerprint
from problems.studies.grid import Grid
from problems.studies.tasks import Outcome, Status, one_line

# A spreadsheet may compute or convert text that does not begin with a letter, and some split cells at semicolons.
NEEDS_APOSTROPHE = re.compile(r"""^(?=[\W\d_])(?![\[{])|(?<=;)(?=\s*[-=+@'"])""")
APOSTROPHE = re.compile(r"(?:^|(?<=;))'")
CHECK = re.compile(r"s[0-9a-f]{12}-[0-9a-f]{8}")
LONGEST_LIST = 100  # Entries of a value that are shown.
FIRST_LOOK = 1000  # Bytes that tell a sweep from another file, which may be huge.
UNTOUCHED = "It was left as it is: choose another name, or delete it to start afresh."


def label(value: Any) -> Any:
    """A key's value in a table: a number, or one line of text."""
    if isinstance(value, Real) and not isinstance(value, bool):
        return value
    if isinstance(value, str | os.PathLike):
        return one_line(str(value))
    if isinstance(value, dict):
        return one_line(f"{{{', '.join(f'{key} = {label(entry)}' for key, entry in value.items())}}}")
    if isinstance(value, list | tuple | np.ndarray):
        entries = [*map(label, value[:LONGEST_LIST]), *["..."] * (len(value) > LONGEST_LIST)]
        return one_line(f"[{', '.join(map(str, entries))}]")
    shown = getattr(value, "__name__", None) or repr(Foreign(value) if hasattr(value, "dist") else value)
    return one_line(re.sub(r" at 0x[0-9a-fA-F]+", "", shown))


def columns(grid: Grid) -> list[str]:
    return ["point", *grid.keys, "quantity", "at", "value", "error", "status", "note"]


def point_rows(grid: Grid, number: int, outcome: Outcome) -> Iterator[list[Any]]:
    """One row for each of `at`, with NaN for a number that is missing."""
    start = [number + 1, *map(label, grid.values(number)), grid.quantity.name]
    numbers = np.broadcast_arrays(grid.at if len(grid.at) else [np.nan], outcome.value, outcome.error)
    for row in np.transpose(numbers).tolist():
        yield [*start, *row, str(outcome.status), outcome.note]


def _cell(value: Any) -> str:
    if isinstance(value, str):
        return NEEDS_APOSTROPHE.sub("'", value)
    return "" if value != value else str(value)


class Layout:
    """The text of one sweep's file."""

    def __init__(self, grid: Grid, sources: Sequence[Any]) -> None:
        self.grid, self.header = grid, [*columns(grid), "check"]
        question = [grid.quantity.name, grid.at, grid.keys, list(grid.axes.values()), grid.settings]
        self.name = f"s{fingerprint([sources, question])}"

    def text(self, outcomes: dict[int, Outcome]) -> str:
        return f"{csv_text(self.header, [])}\n" + "".join(self.lines(*pair) for pair in sorted(outcomes.items()))

    def lines(self, number: int, outcome: Outcome) -> str:
        rows = [list(map(_cell, row)) for row in point_rows(self.grid, number, outcome)]
        first, *rest = ([*row, self._check(row)] for row in rows)
        return f"{csv_text(first, rest)}\n"

    def _check(self, cells: Sequence[str]) -> str:
        return f"{self.name}-{zlib.crc32(','.join(cells).encode()):08x}"

    def read(self, content: bytes) -> dict[int, Outcome]:
        """The points that need not be solved again. Raises unless all but a torn end is this sweep's."""
        if self.text({}).encode().startswith(content):
            return {}
        *lines, last = content.decode("utf-8-sig", errors="replace").replace("\r\n", "\n").split("\n")
        if not lines or _cells(lines[0]) != self.header:
            raise InputError("is not a sweep of these keys.")
        if CHECK.fullmatch(last.rpartition(",")[2]):
            lines.append(last)
        points: dict[int, list[list[str]]] = {}
        for line, cells in enumerate(map(_cells, lines[1:]), 2):
            if cells:
                self._verify(line, cells)
                points.setdefault(int(cells[0]) - 1, []).append(cells)
        # Ctrl-C at the wrong moment has a point written twice.
        latest = {number: rows[-self.grid.width :] for number, rows in points.items()}
        whole = {number: _outcome(rows) for number, rows in latest.items() if self._is_whole(rows)}
        return {number: outcome for number, outcome in whole.items() if outcome.status != Status.crashed}

    def _verify(self, line: int, cells: list[str]) -> None:
        if CHECK.fullmatch(cells[-1]) and not cells[-1].startswith(self.name):
            raise InputError("holds another sweep: the model, its claims, the grid, the points or the options differ.")
        if cells[-1] != self._check(cells[:-1]):
            raise InputError(f"has been changed in line {line}, as when a spreadsheet saves it.")

    def _is_whole(self, rows: list[list[str]]) -> bool:
        return [row[-6] for row in rows] == (list(map(_cell, self.grid.at.tolist())) or [""])


def _cells(line: str) -> list[str]:
    try:
        return next(csv.reader([line]))
    except csv.Error:
        return [line]


def _outcome(rows: list[list[str]]) -> Outcome:
    value, error = np.array([[float(cell or "nan") for cell in row[-5:-3]] for row in rows]).T
    return Outcome(Status(rows[0][-3]), APOSTROPHE.sub("", rows[0][-2]), value, error)


class SweepFile:
    """Holds the file against other sweeps until it is closed. `outcomes` are those that it had."""

    def __init__(self, path: Path, layout: Layout) -> None:
        self.path, self.layout = path, layout
        with self._naming():
            if path.exists() and not path.is_file():
                raise InputError("is not a plain file. Name one, which a rerun can read.")
            self.file = _held(path)
            try:
                self.outcomes = self._resume()
            except BaseException:
                self.close()
                raise

    def _resume(self) -> dict[int, Outcome]:
        self.file.seek(0)
        content = self.file.read(FIRST_LOOK)
        try:
            if content.removeprefix(b"\xef\xbb\xbf").startswith(b"point,"):
                content += self.file.read()
            outcomes = self.layout.read(content)
        except InputError as error:
            raise InputError(f"{error} {UNTOUCHED}") from None
        if (text := self.layout.text(outcomes).encode()) != content:
            self._replace(text)
            self.file = _held(self.path)
        return outcomes

    def add(self, number: int, outcome: Outcome) -> None:
        with self._naming():
            self.file.write(self.layout.lines(number, outcome).encode())
            self.file.flush()

    def finish(self, outcomes: dict[int, Outcome]) -> None:
        """Put the rows in the grid's order, whatever the order in which they came."""
        self._replace(self.layout.text(outcomes).encode())

    def _replace(self, content: bytes) -> None:
        self.close()  # Windows does not replace an open file.
        write_whole(self.path, content)

    def close(self) -> None:
        with suppress(OSError):  # A full disk has been reported by `add`.
            self.file.close()

    @contextmanager
    def _naming(self) -> Iterator[None]:
        with naming(self.path):
            try:
                yield
            except OSError as error:
                raise InputError(f"cannot be written: {str(error.strerror).lower()}. Check its folder.") from None


def _held(path: Path) -> IO[bytes]:
    file = path.open("a+b")
    if sys.platform != "win32":
        import fcntl

        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            file.close()
            raise InputError("is being written by another sweep. Wait for it, or choose another name.") from None
        except OSError:  # Some network file systems have no locks.
            pass
    return file

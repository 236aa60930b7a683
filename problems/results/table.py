"""The one table of the package, which gives text, HTML, CSV and a pandas frame."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from ie_solver.text import aligned, csv_text, frame, html_table

MAX_ROWS = 60  # In a notebook a longer table shows its two ends, as in pandas.


@dataclass(frozen=True)
class Table:
    """Rows of cells under a header.

    A table for people holds text, and is shown by `text` or `html`. A table for programs holds numbers with every
    digit, and is shown by `csv` or `frame`.

    Parameters
    ----------
    caption : str
        The title. It may be empty.
    header : sequence of str
        The names of the columns.
    rows : sequence of sequences
        The cells, row by row.
    labels : int, default 0
        How many of the first columns hold words. The report aligns them differently from numbers.
    legend : sequence of str, optional
        Lines on how to read the table.
    notes : sequence of str, optional
        Remarks on the numbers. `text` leaves them out, since a command prints them on standard error.
    """

    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[Any]]
    labels: int = 0
    legend: Sequence[str] = ()
    notes: Sequence[str] = ()

    @classmethod
    def from_columns(
        cls,
        caption: str,
        columns: Mapping[str, Sequence[Any]],
        labels: int = 0,
        legend: Sequence[str] = (),
        notes: Sequence[str] = (),
    ) -> Table:
        """A table from columns of equal length, by their names. The other arguments are those of the class."""
        rows = list(zip(*columns.values(), strict=True))
        return cls(caption, list(columns), rows, labels, legend, notes)

    def abridged(self) -> Table:
        """The first and the last rows of a long table, with a line that says so. A short table stays whole."""
        if len(self.rows) <= MAX_ROWS:
            return self
        half = MAX_ROWS // 2
        ellipses = ["…"] * len(self.header)
        rows = [*self.rows[:half], ellipses, *self.rows[-half:]]
        line = f"{MAX_ROWS} of {len(self.rows):,} rows; to_frame() has them all."
        return replace(self, rows=rows, legend=[line, *self.legend])

    def text(self) -> str:
        """The caption and the legend, above aligned columns."""
        return "\n".join([self.caption, *self.legend, aligned(self.header, self.rows)])

    def html(self) -> str:
        """An HTML table, above the legend and the notes. All text is escaped."""
        return html_table(self.caption, self.header, self.rows, [*self.legend, *self.notes])

    def csv(self) -> str:
        """The header and the rows as CSV, without a final line break."""
        return csv_text(self.header, self.rows)

    def frame(self) -> Any:
        """The rows as a pandas DataFrame. Raises ImportError if pandas is not installed."""
        return frame(self.header, self.rows)


def with_notes(text: str, notes: Iterable[str]) -> str:
    """A table's text above its notes, as Python's prompt shows a result."""
    return "\n".join([text, *(f"Note: {note}" for note in notes)])

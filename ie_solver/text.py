"""Tables as plain text, CSV, HTML and pandas frames."""

import csv
import io
from collections.abc import Iterable, Sequence
from html import escape
from importlib import import_module
from typing import Any


def aligned(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """Columns under a header: the first to the right, the others to the left."""
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    lines = [header, ["-" * width for width in widths], *rows]
    return "\n".join(
        "  ".join([first.rjust(widths[0]), *map(str.ljust, rest, widths[1:])]).rstrip() for first, *rest in lines
    )


def csv_text(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([header, *rows])
    return text.getvalue().removesuffix("\n")


def html_table(title: str, header: Sequence[Any], rows: Iterable[Sequence[Any]], notes: Iterable[str] = ()) -> str:
    """A table with its notes below it. Every text is escaped."""

    def line(tag: str, cells: Sequence[Any]) -> str:
        return f"<tr>{''.join(f'<{tag}>{escape(str(cell))}</{tag}>' for cell in cells)}</tr>"

    caption = f"<caption>{escape(title)}</caption>" if title else ""
    body = "".join(line("td", row) for row in rows)
    table = f"<table>{caption}<thead>{line('th', header)}</thead><tbody>{body}</tbody></table>"
    remarks = "".join(f'<p class="note">{escape(note)}</p>' for note in notes)
    # The classes keep a notebook from reading text between dollar signs as a formula.
    return f'<div class="ie-table tex2jax_ignore mathjax_ignore">{table}{remarks}</div>'


def frame(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> Any:
    """A pandas DataFrame."""
    try:
        pandas = import_module("pandas")
    except ImportError:
        raise ImportError("to_frame needs pandas, which is not installed. Run: pip install pandas") from None
    return pandas.DataFrame(list(rows), columns=list(header))

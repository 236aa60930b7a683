"""Tables as plain text, CSV, HTML and pandas frames. Each function takes a header and rows of the same length."""

import csv
import io
from collections.abc import Iterable, Sequence
from html import escape
from importlib import import_module
from typing import Any


def aligned(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """A table as plain text, with a rule under its header. The first column is flush right, the others flush left."""
    columns = zip(header, *rows, strict=True)
    widths = [max(len(cell) for cell in column) for column in columns]
    rule = ["-" * width for width in widths]
    lines = []
    for first, *others in [header, rule, *rows]:
        cells = [first.rjust(widths[0])]
        cells += [cell.ljust(width) for cell, width in zip(others, widths[1:], strict=True)]
        lines.append("  ".join(cells).rstrip())
    return "\n".join(lines)


def csv_text(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    """A table as CSV, with no newline after its last row."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(header)
    writer.writerows(rows)
    return text.getvalue().removesuffix("\n")


def html_table(title: str, header: Sequence[Any], rows: Iterable[Sequence[Any]], notes: Iterable[str] = ()) -> str:
    """A table as HTML. Every text is escaped.

    Parameters
    ----------
    title : str
        The caption. If it is empty there is none.
    header : sequence
        The names of the columns.
    rows : iterable of sequences
        The cells, which are shown as `str` shows them.
    notes : iterable of str, optional
        Paragraphs below the table.

    Returns
    -------
    str
        One `div` element.
    """
    caption = f"<caption>{escape(title)}</caption>" if title else ""
    head = _html_row("th", header)
    body = "".join(_html_row("td", row) for row in rows)
    table = f"<table>{caption}<thead>{head}</thead><tbody>{body}</tbody></table>"
    paragraphs = "".join(f'<p class="note">{escape(note)}</p>' for note in notes)
    # The classes keep a notebook from reading text between dollar signs as a formula.
    return f'<div class="ie-table tex2jax_ignore mathjax_ignore">{table}{paragraphs}</div>'


def _html_row(tag: str, cells: Sequence[Any]) -> str:
    elements = "".join(f"<{tag}>{escape(str(cell))}</{tag}>" for cell in cells)
    return f"<tr>{elements}</tr>"


def frame(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> Any:
    """A table as a pandas DataFrame.

    Raises
    ------
    ImportError
        If pandas, which is optional, is not installed.
    """
    try:
        pandas = import_module("pandas")
    except ImportError:
        raise ImportError("to_frame needs pandas, which is not installed. Run: pip install pandas") from None
    return pandas.DataFrame(list(rows), columns=list(header))

"""What a section is made of. The template gives each class its look, by the class's name, and escapes all text."""

import base64
import io
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from problems.results.plots import new_figure
from problems.results.result import Result
from problems.results.table import Table

FIGURE_INCHES = 8.0, 2.9  # So that the labels print at about the size of a table's text.


class Text(NamedTuple):
    """A paragraph."""

    text: str


class Note(NamedTuple):
    """A remark in smaller type."""

    text: str


class Caution(NamedTuple):
    """What the reader must not miss. The table of contents flags its section."""

    text: str


class Finding(NamedTuple):
    """A key figure. It stands in the summary at the top of the page, and not in its section."""

    value: str
    meaning: str


class Picture(NamedTuple):
    """A figure, whose `address` is a data URL."""

    caption: str
    address: str


class Code(NamedTuple):
    """A file or a command, to be copied."""

    text: str


class Formula(NamedTuple):
    """Pieces of MathML, between which a line may break. They are not escaped, so they must hold no user's text."""

    pieces: Sequence[str]


Block = Text | Note | Caution | Finding | Table | Picture | Code | Formula
Blocks = Iterator[Block]


def blank_figure(columns: int = 1) -> tuple[Any, list[Any]]:
    """A matplotlib figure of the page's width, and its `columns` axes."""
    figure, panels = new_figure(columns)
    figure.set_size_inches(FIGURE_INCHES)
    return figure, panels


def picture(caption: str, figure: Any) -> Picture:
    """A matplotlib figure as embedded SVG."""
    content = io.BytesIO()
    no_metadata = dict.fromkeys(("Date", "Creator", "Format", "Type"))  # So that a rerun gives the same bytes.
    figure.savefig(content, format="svg", metadata=no_metadata)
    encoded = base64.b64encode(content.getvalue()).decode()
    return Picture(caption, f"data:image/svg+xml;base64,{encoded}")


def remarks(result: Result, subject: str = "") -> Blocks:
    """A result's notes, each after the `subject` if there is one. That of a missed tolerance is a caution."""
    notes = [f"{subject}: {note}" if subject else note for note in result.notes]
    if result.converged:
        yield from map(Note, notes)
    elif notes:
        yield from map(Note, notes[:-1])
        yield Caution(notes[-1])
    else:
        yield Caution("The tolerance was not reached.")

"""What a section is made of. The template gives each kind its look, and escapes all text."""

import base64
import io
import math
import re
from collections.abc import Iterator, Sequence
from decimal import Decimal
from typing import Any, NamedTuple

from problems.results.plots import new_figure
from problems.results.result import Result
from problems.results.tables import justified

DIGITS = 5
FIGURE_INCHES = 8.0, 2.9  # So that the labels print at about the size of a table's text.
SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
WRITTEN_OUT = 1e-4, 1e13  # Between these a number is easier to read without an exponent.


class Text(NamedTuple):
    text: str


class Note(NamedTuple):
    text: str


class Caution(NamedTuple):
    """What the reader must not miss. The summary points to it."""

    text: str


class Finding(NamedTuple):
    """A number for the summary."""

    value: str
    meaning: str


class Table(NamedTuple):
    """The first `labels` columns hold words, and the others numbers."""

    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    labels: int = 0


class Picture(NamedTuple):
    caption: str
    address: str


class Code(NamedTuple):
    text: str


class Formula(NamedTuple):
    """Pieces of MathML, between which a line may break. They hold no text of the user's."""

    pieces: Sequence[str]


Blocks = Iterator[Text | Note | Caution | Finding | Table | Picture | Code | Formula]


def columns_table(caption: str, columns: dict[str, list[str]], labels: int = 0) -> Table:
    return Table(caption, list(columns), list(zip(*columns.values(), strict=True)), labels)


def blank_figure(columns: int = 1) -> tuple[Any, list[Any]]:
    figure, panels = new_figure(columns)
    figure.set_size_inches(FIGURE_INCHES)
    return figure, panels


def picture(caption: str, figure: Any) -> Picture:
    content = io.BytesIO()
    figure.savefig(content, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    return Picture(caption, f"data:image/svg+xml;base64,{base64.b64encode(content.getvalue()).decode()}")


def typeset(text: str) -> str:
    """The numbers in a text of ours, as a book prints them: 12,350,000 and 7.1×10⁻⁶."""

    def written(number: re.Match[str]) -> str:
        mantissa, _, exponent = number[0].partition("e")
        if exponent and not WRITTEN_OUT[0] <= float(number[0]) < WRITTEN_OUT[1]:
            return f"{mantissa}×10{str(int(exponent)).translate(SUPERSCRIPTS)}".removeprefix("1×")
        return f"{Decimal(number[0]):,f}"

    text = re.sub(r"\d+\.?\d*(e[+-]\d+)?", written, text)
    return "–" if text == "-" else text.replace("inf", "∞").replace("-", "−").replace("nan", "–")


def given(value: float, digits: int = 12) -> str:
    """A number that has no error to speak of."""
    return typeset(f"{value:.{digits}g}")


def shown(value: float, error: float, digits: int = DIGITS) -> str:
    """Only the digits that the error justifies."""
    return typeset(justified(value, error, 10.0**-digits)) if error else given(value, digits)


def percent(value: float, error: float = 0.0) -> str:
    return f"{shown(100 * value, 100 * error, 4)}%" if math.isfinite(value) else "–"


def values(result: Result, least: float = 0.0) -> list[str]:
    """What is surely smaller than `least` is shown as just that."""
    pairs = zip(result.value, result.error, strict=True)
    return [f"<{given(least)}" if 0 < abs(value) + error < least else shown(value, error) for value, error in pairs]


def remarks(result: Result, subject: str = "") -> Blocks:
    """A result's notes, of which the last says why a tolerance was missed."""
    notes = [f"{subject}: {note}" if subject else note for note in result.notes]
    yield from map(Note, notes if result.converged else notes[:-1])
    if not result.converged:
        yield Caution(notes[-1] if notes else "The tolerance was not reached.")

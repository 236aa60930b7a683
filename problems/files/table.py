"""Rows of cells, and where among them the header and the claims are."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from problems.errors import InputError, suggestion
from problems.files.amounts import Cell, is_number
from problems.files.disk import LONGEST_QUOTE, quoted
from problems.files.text import folded
from problems.files.words import CLAIM_WORD, NOT_CLAIMS, has_name, is_blank, is_label, is_year, spelled

HEAD_ROWS = 200  # the layout is judged from these, so that a long file is passed over only once
COLUMN_LIMIT = 16_384  # as in Excel
LISTED_NAMES = 12  # more would not fit a message
# A first claim in this range may be a column's name. 2000 is left out, as it is likelier a round sum.
HEADER_YEARS = {str(year) for year in range(1980, 2040)} - {"2000"}

Row = tuple[int, Sequence[Cell]]  # the number that the user sees, and the cells
Shape = tuple[str, ...]  # the kind of each cell of a row: "blank", "number", "label" or "other"


@dataclass
class CellTable:
    """The rows that are not empty, of a text file or of a sheet.

    Attributes
    ----------
    head : list of Row
        The first rows, from which the layout is judged.
    rest : iterator of Row
        The others, which are read only once.
    separator : str or None
        What separates the cells, or None for a sheet.
    place : str
        What names the sheet at the start of a message.
    """

    head: list[Row]
    rest: Iterator[Row]
    separator: str | None = None
    place: str = ""


class Layout(NamedTuple):
    """Where the claims are.

    Attributes
    ----------
    header : sequence of Cell
        The names of the columns. It is empty if there are none.
    body : list of Row
        The rows of the head that hold claims.
    position : int
        The column of the claims, from 0.
    """

    header: Sequence[Cell]
    body: list[Row]
    position: int


def find_layout(head: list[Row], column: str | int | None) -> Layout:
    """Find the header and the column of the claims.

    Parameters
    ----------
    head : list of Row
        The first rows of the table.
    column : str or int or None
        The column's name, its position from 1, or None for the only column with numbers.

    Raises
    ------
    InputError
        If there is no such column, or more than one.
    """
    if not head:
        raise InputError("has only empty cells. Check that it was saved in full.")
    header, start = _find_header(head)
    if isinstance(column, str):
        return _named_layout(head, column, header, start)
    body = head[start:]
    if not body:
        raise InputError("has no rows with numbers. Put the claims in a column, one to a row.")
    width = max(len(header), *(len(cells) for _, cells in body))
    if column is not None and column > width:
        fix = f'For the column of that name write column = "{column}".' if is_year(str(column)) else "Count from 1."
        raise InputError(f"has no column {column}: the last is column {width}. {fix}")
    position = _only_numeric(header, body) if column is None else column - 1
    if not header:
        _check_not_year(body[0], position)
    return Layout(header, body, position)


def cell_at(cells: Sequence[Cell], position: int) -> Cell:
    """The cell at a position from 0, which is empty if the row is shorter."""
    return cells[position] if position < len(cells) else ""


def shape(cells: Sequence[Cell]) -> Shape:
    """The kind of each cell, without the blank ones at the end."""
    kinds = [_kind(cell) for cell in cells]
    while kinds and kinds[-1] == "blank":
        kinds.pop()
    return tuple(kinds)


def _kind(cell: Cell) -> str:
    if is_blank(cell):
        return "blank"
    if is_number(cell):
        return "number"
    return "label" if is_label(cell) else "other"


def _find_header(head: list[Row]) -> tuple[Sequence[Cell], int]:
    """The header, and the index of the first row below it and any title."""
    rows = [cells for _, cells in head]
    shapes = [shape(cells) for cells in rows]
    # Counted from below, so that a tie goes to the data and not to a title with a number in it.
    counts = Counter(kinds for kinds in reversed(shapes) if "number" in kinds)
    if not counts:
        return (rows[0], 1) if "label" in shapes[0] else ((), 0)
    usual = counts.most_common(1)[0][0]
    *earlier, last = [index for index, kinds in enumerate(shapes) if kinds == usual]
    first_data = next((index for index in earlier if not _is_dated_title(rows[index], rows[index + 1])), last)

    header_index = None
    for index in range(first_data):
        if not _may_be_header(rows[index], rows[first_data], usual):
            continue
        previous_number, _ = head[index - 1]
        if header_index is None or _is_title(head[header_index], head[index], previous_number, usual):
            header_index = index
    if header_index is not None:
        return rows[header_index], header_index + 1
    start = next((index for index in range(first_data) if not _is_caption(rows[index], usual)), first_data)
    return (), start


def _is_caption(cells: Sequence[Cell], usual: Shape) -> bool:
    """Whether a row above a table with no header is a lone title, or a note such as "Exported: 1 May"."""
    kinds = shape(cells)
    text = spelled(cells[0])
    is_note = text.startswith("# ") or (usual[0] != "number" and bool(re.match(r"[^\W\d]\D*[: ]", text)))
    return kinds == ("label",) or (kinds == ("other",) and is_note)


def _is_dated_title(cells: Sequence[Cell], below: Sequence[Cell]) -> bool:
    """Whether this is a title such as "Claims, 2024", which a comma splits into what looks like data."""
    is_dated = shape(cells) == ("label", "number") and is_year(cells[1])
    return is_dated and set(shape(below)) == {"label"} and bool(CLAIM_WORD.search(spelled(below[-1])))


def _may_be_header(cells: Sequence[Cell], data: Sequence[Cell], usual: Shape) -> bool:
    """Whether each column of numbers has a name or a year above it, and no cell looks like data."""
    named = False
    for position, cell in enumerate(cells):
        below = cell_at(data, position)
        kind = _kind(cell)
        kind_below = _kind(below)
        if kind == "number" and (not is_year(cell) or is_year(below) or _kind(cells[0]) == "number"):
            return False
        if kind == "other" and spelled(cell) != "#" and kind_below in ("number", "other"):
            return False
        named |= kind_below == "number" and kind in ("label", "number")
    lone_title = len(shape(cells)) == 1 < len(usual)
    return named and not lone_title and shape(cells) != usual


def _is_title(upper: Row, lower: Row, previous_number: int, usual: Shape) -> bool:
    """Whether `upper` is a title and `lower` the header. If unsure it is not, so that no row is dropped unseen."""

    def names_claims(cells: Sequence[Cell]) -> bool:
        names = (spelled(cell) for cell, kind in zip(cells, usual, strict=False) if kind == "number")
        return any(map(CLAIM_WORD.search, names))

    _, upper_cells = upper
    lower_number, lower_cells = lower
    if names_claims(lower_cells) or shape(lower_cells).count("label") > shape(upper_cells).count("label"):
        return True
    filled = [spelled(cell) for cell in upper_cells if not is_blank(cell)]
    is_phrase = len(filled) == 1 and " " in filled[0]
    follows_blank_row = lower_number > previous_number + 1
    return follows_blank_row and (is_phrase or not names_claims(upper_cells))


def _named_layout(head: list[Row], name: str, header: Sequence[Cell], start: int) -> Layout:
    """The layout for a column that is given by name. `header` and `start` are what `_find_header` has guessed."""
    # A name that is a number must not match a claim. A year may be a header that was taken for the first claim.
    if not is_number(name):
        searched = head
    elif is_year(name) and not header:
        searched = head[: start + 1]
    else:
        searched = head[:start]
    matches = [i for i, (_, cells) in enumerate(searched) if has_name(cells, name)]
    if not matches:
        raise InputError(f"has no column {quoted(name)}. {_other_names(name, header)}")
    # A title may hold the name too, but fills fewer cells than the header.
    index = max(matches, key=lambda i: (sum(not is_blank(cell) for cell in head[i][1]), i == start - 1))
    header = head[index][1]
    folded_name = folded(name)
    positions = [i for i, cell in enumerate(header) if folded(spelled(cell)) == folded_name]
    exact = [i for i in positions if spelled(header[i]) == name]
    if len(positions) > 1 and len(exact) != 1:
        places = " and ".join(str(position + 1) for position in positions[:LISTED_NAMES])
        raise InputError(f"columns {places} are named {quoted(name)}. Set column to the position of one.")
    return Layout(header, head[index + 1 :], (exact or positions)[0])


def _other_names(name: str, header: Sequence[Cell]) -> str:
    """The advice for a column's name that is not in the header."""
    if name.isdigit():
        return "Write a position without quotes."
    if not header:
        return "It has no header, so set column to a position from 1."
    names = [spelled(cell)[:LONGEST_QUOTE] for cell in header if not is_blank(cell)]
    offer = suggestion(name, names)
    if offer.startswith("Choose") and len(names) > LISTED_NAMES:
        offer = f"The first are: {', '.join(names[:LISTED_NAMES])}."
    garbled = not name.isascii() and not "".join(names).isascii()
    return offer + (' If the names look garbled, set encoding, such as "cp1250".' if garbled else "")


def _only_numeric(header: Sequence[Cell], body: list[Row]) -> int:
    """The position of the only column with numbers."""
    # One number is enough, or a column of claims with bad cells would lose to a clean column of ids.
    numeric = sorted({i for _, cells in body for i, cell in enumerate(cells) if is_number(cell)})
    names = [spelled(cell_at(header, position)) for position in numeric]
    if len(numeric) > 1:
        listed = [quoted(name) if name else str(i + 1) for i, name in zip(numeric, names, strict=True)]
        raise InputError(
            f"has numbers in several columns: {', '.join(listed[:LISTED_NAMES])}. "
            "Set column to the name or position of the claims."
        )
    if not numeric:
        number, cells = body[0]
        seen = quoted(" ".join(map(spelled, cells)))
        raise InputError(f"has no column of numbers: row {number} reads {seen}. Put the claims in a column.")
    if len(header) > 1 and NOT_CLAIMS.fullmatch(names[0]):
        raise InputError(f"has numbers only in {quoted(names[0])}. Set column to the name of the claims.")
    return numeric[0]


def _check_not_year(row: Row, position: int) -> None:
    """Refuse a first row without a header above it, if it may itself be a header of years."""
    number, cells = row
    first = spelled(cell_at(cells, position))
    if first in HEADER_YEARS and all(is_year(cell) or _kind(cell) in ("label", "blank") for cell in cells):
        raise InputError(
            f'row {number}: {first} may be a header or a claim. Set column = "{first}" if it is the header, '
            "or else add a header above it."
        )

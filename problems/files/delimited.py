"""From text to a table: finding the separator, and splitting the rows."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice, pairwise

from problems.errors import InputError
from problems.files.amounts import is_number
from problems.files.disk import quoted
from problems.files.table import COLUMN_LIMIT, HEAD_ROWS, CellTable, Row
from problems.files.text import folded
from problems.files.words import is_blank, is_label, is_year

ONE_COLUMN = "\0"  # a separator that text does not have
PADDING = "  "  # two spaces or more, between cells that may hold single ones
LINE_LIMIT = 100_000  # characters, which is thousands of columns
CHUNK = 2**20  # characters split into lines at once, to keep the memory small


def text_table(text: str, column: str | int | None, decimal: str | None) -> CellTable:
    """Split a text into rows of cells.

    Parameters
    ----------
    text : str
        The file's text. A first line such as ``sep=;`` declares the separator, as in Excel.
    column, decimal
        The user's keys, which help to tell the separator.

    Raises
    ------
    InputError
        If the separator is ambiguous, or a row cannot be split.
    """
    declared = re.match(r'"?sep=([^"\n])"?[,;\t ]*\n', text, re.IGNORECASE)
    if declared:
        separator = declared[1]
        text = text[declared.end() - 1 :]  # the line end stays, for the row numbers
    else:
        sample = list(islice((line.rstrip("\n") for line in _lines(text) if line.strip()), HEAD_ROWS))
        separator = _find_separator(sample, column, decimal)
    rows = _rows(text, separator)
    return CellTable(list(islice(rows, HEAD_ROWS)), rows, separator)


def _lines(text: str) -> Iterator[str]:
    """The lines, with their ends."""
    start = 0
    while start < len(text):
        end = text.find("\n", start + CHUNK) + 1 or len(text)
        lines = re.findall(r"[^\n]*\n|[^\n]+", text[start:end])
        longest = max(lines, key=len)
        if len(longest) > LINE_LIMIT:
            number = text.count("\n", 0, start) + lines.index(longest) + 1
            raise InputError(f"row {number} is over {LINE_LIMIT} characters long. Put one claim in each row.")
        yield from lines
        start = end


def _rows(text: str, separator: str) -> Iterator[Row]:
    """The rows that are not blank, each with the number of the line on which it starts."""
    lines = _lines(text)
    if separator == PADDING:
        lines = (re.sub(r"  +", "\t", line.strip()) for line in lines)
        separator = "\t"
    elif separator == " ":
        lines = (line.strip().replace("\t", " ") for line in lines)
    elif '" ' in text:
        # Padding after a closing quote, which the strict reader would refuse.
        padding = re.compile(rf'(?<=[^"]") +(?={re.escape(separator)}|$)')
        lines = (padding.sub("", line) for line in lines)
    number = 1
    try:
        # Strict, or an unclosed quote would swallow the rows below it.
        reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
        for cells in reader:
            if len(cells) > COLUMN_LIMIT:
                raise InputError(f"row {number} has over {COLUMN_LIMIT} cells. Put one claim in each row.")
            if "".join(cells).strip():
                yield number, cells
            number = reader.line_num + 1
    except csv.Error:
        raise InputError(f'row {number} has a quote (") that does not enclose a whole cell. Correct it.') from None


def _split(line: str, separator: str) -> list[str]:
    """A rough split, good enough to compare separators."""
    line = re.sub(r'"([^"]*)"', _without_separators, line)
    if separator == PADDING:
        return re.split("  +", line.strip())
    return line.split() if separator == " " else line.split(separator)


def _without_separators(quoted_cell: re.Match[str]) -> str:
    """A stand-in for a quoted cell, which no separator splits, and which is a number if the cell is."""
    content = quoted_cell[1]
    return "0" if is_number(content) else re.sub(r"\W", "_", content)


def _numeric_lines(lines: list[str], separator: str) -> list[str]:
    """The lines that the separator splits into cells with a number among them."""
    splits = ((line, _split(line, separator)) for line in lines)
    return [line for line, cells in splits if len(cells) > 1 and any(map(is_number, cells))]


def _find_separator(lines: list[str], column: str | int | None, decimal: str | None) -> str:
    """The separator that leaves numbers in the most lines."""
    lone_numbers = [line for line in lines if is_number(line.strip().strip('"'))]
    numeric_lines = {mark: _numeric_lines(lines, mark) for mark in "\t;|, "}
    best_count = max(len(lone_numbers), *map(len, numeric_lines.values()))
    heading = _heading(lines, column)
    for mark in "\t;|":  # no number holds these, so they need no second look
        is_split = [len(_split(line.strip(), mark)) > 1 for line in lines]
        if any(is_split) and 2 * len(numeric_lines[mark]) >= best_count:
            return mark
        if all(is_split) and not numeric_lines[","]:
            return mark
    if isinstance(column, str) and folded(column) == folded(heading.strip('" ')):
        return ONE_COLUMN
    if 2 * len(lone_numbers) > best_count:
        return _separator_within_numbers(lone_numbers, heading, column, decimal)
    if not best_count or _commas_separate(numeric_lines[","], best_count, heading, decimal):
        return ","
    return max(PADDING, " ", key=lambda mark: _agreement([heading, *numeric_lines[" "]], mark))


def _heading(lines: list[str], column: str | int | None) -> str:
    """The line likeliest to be the header, or an empty one."""

    def is_heading(line: str) -> bool:
        cells = [cell for cell in _split(line, ",") if not is_blank(cell)]
        if not cells or not is_label(cells[0]) or re.search(r"\d[.,]\d", line):
            return False
        return all(is_label(cell) or is_year(cell) for cell in cells)

    for line, above in pairwise(reversed(lines)):
        if is_heading(above) and not is_heading(line) and any(map(str.isdigit, line)):
            return above
    named = (line for line in lines if isinstance(column, str) and folded(column) in folded(line))
    return next(named, "")


def _agreement(lines: list[str], separator: str) -> int:
    """How many lines the separator splits into the same number of columns."""
    widths = Counter(len(_split(line, separator)) for line in lines)
    return max((count for width, count in widths.items() if width > 1), default=0)


def _separator_within_numbers(lines: list[str], heading: str, column: str | int | None, decimal: str | None) -> str:
    """Decide whether lines such as "1,250" and "1 250" hold one number or two."""
    for mark in ", ":
        names = _split(heading, mark)
        if isinstance(column, int):
            asks_for_columns = column > 1
        else:
            asks_for_columns = bool(column) and folded(column) in map(folded, names)
        splits = [_split(line, mark) for line in lines]
        # A comma with a space after it may be prose, as in "Loss, EUR".
        if mark == "," and len(_split(heading.replace(", ", " "), mark)) > 1 and decimal != ",":
            return mark
        if asks_for_columns and max(len(names), *map(len, splits)) > 1:
            return mark
        # A row of one piece, or a piece such as the 05 of 1,05, shows that the mark is part of a number.
        may_be_columns = all(
            len(cells) == len(splits[0]) > 1 and all(re.fullmatch(r"-?(?!0\d)\d[\d.,]*", cell) for cell in cells)
            for cells in splits
        )
        if may_be_columns and not decimal and (not heading or len(names) == len(splits[0])):
            raise InputError(
                f'{quoted(lines[0])} may be one number or several columns. For one number set decimal = "," '
                'or ".", whichever is the decimal mark. For columns add a header and set column.'
            )
    return ONE_COLUMN


def _commas_separate(lines: list[str], best_count: int, heading: str, decimal: str | None) -> bool:
    """Decide between commas and spaces, as in "May 1,250"."""
    if len(_split(heading, ",")) > 1 and lines:
        return True
    if 2 * len(lines) < best_count or not lines:
        return False
    in_numbers = [all(is_number(word) for word in _split(line, " ") if "," in word) for line in lines]
    if 2 * sum(in_numbers) <= len(lines):
        return True
    if heading or decimal or all(PADDING in line.strip() for line in lines):
        return False
    raise InputError(f"{quoted(lines[0])} may be split at its commas or at its spaces. Add a header to show which.")

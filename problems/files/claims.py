"""The claim sizes in one column of a text file or a workbook."""

import math
import re
from array import array
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from itertools import chain
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from problems.errors import InputError
from problems.files.amounts import Cell, is_number, parse_alike, parse_amount, settled_decimal
from problems.files.delimited import PADDING, text_table
from problems.files.disk import MEGABYTE, naming, quoted, read_bytes
from problems.files.table import CellTable, Layout, Row, cell_at, find_layout, shape
from problems.files.text import decode
from problems.files.words import MENTIONS_TOTAL, MISSING, TOTAL, is_blank, spelled
from problems.files.workbook import OLD_OFFICE_MARK, ZIP_MARK, sheet_table

CLAIMS_FILE_LIMIT = 200 * MEGABYTE  # a million rows of twenty columns
CLAIM_LIMIT = 10_000_000  # rows, which take about 1 GB while they are read
SUM_TOLERANCE = 1e-3  # a total may be rounded otherwise than its terms
# With no label to go by, a last row is a total only if it matches closely and chance is unlikely.
BARE_SUM_TOLERANCE = 1e-9
BARE_SUM_TERMS = 5
CURRENCY_CODES = {"€": "EUR", "£": "GBP", "$": "USD", "US$": "USD"}


def read_claims(
    path: Path,
    column: str | int | None = None,
    *,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
) -> NDArray[np.float64]:
    """Read a column of claims. What could be read in two ways is refused, and no row is skipped in silence.

    Parameters
    ----------
    path : Path
        A text file with separated cells, or an xlsx workbook.
    column : str or int, optional
        The column's name, or its position from 1. By default it is the only column with numbers.
    decimal : {".", ","}, optional
        The decimal mark. By default the numbers must show it.
    encoding : str, optional
        The encoding of a text file. By default it is detected.
    sheet : str or int, optional
        The sheet's name, or its position from 1. By default it is the only visible sheet with the claims.

    Returns
    -------
    ndarray
        The claims in the order of their rows. They are finite and at least 0.

    Raises
    ------
    InputError
        If the file cannot be read, its layout is ambiguous, or a row holds no claim.
    """
    with naming(path):
        _check_keys(column, decimal, sheet)
        table = _read_table(path, column, decimal, encoding, sheet)
        try:
            layout = find_layout(table.head, column)
            rows, cells, last_row = _take_column(table, layout)
            claims = _to_claims(rows, cells, decimal or _find_decimal(table, layout, rows, cells))
            _check_not_sum(claims, last_row, layout)
        except InputError as error:
            raise InputError(f"{table.place}{error}") from None
        return claims


def _check_keys(column: object, decimal: object, sheet: object) -> None:
    for key, value in (("column", column), ("sheet", sheet)):
        is_name = isinstance(value, str) and value.strip()
        is_position = type(value) is int and value >= 1
        if not (value is None or is_name or is_position):
            raise InputError(f"{key} is {value!r}. Give a name, or a position from 1.")
    if decimal not in (None, ".", ","):
        raise InputError(f'decimal is {quoted(decimal)}. Give "." or ",".')


def _read_table(
    path: Path, column: str | int | None, decimal: str | None, encoding: str | None, sheet: str | int | None
) -> CellTable:
    content = read_bytes(path, CLAIMS_FILE_LIMIT)
    if content.startswith((ZIP_MARK, OLD_OFFICE_MARK)):
        return sheet_table(content, sheet, column)
    text = decode(content, encoding, expected=column if isinstance(column, str) else "")
    if sheet is not None:
        raise InputError("is a text file and has no sheets. Remove the key sheet.")
    return text_table(text, column, decimal)


def _take_column(table: CellTable, layout: Layout) -> tuple[Sequence[int], list[Cell], Row]:
    """The row numbers and cells of the claims, and the whole last row."""
    if not layout.body:
        raise InputError("has no claims below its header. Check that it was saved in full.")
    header, body, position = layout
    usual_width = Counter(len(cells) for _, cells in body).most_common(1)[0][0]
    width = len(header) or usual_width
    rows = array("l")
    column: list[Cell] = []
    for number, cells in chain(body, table.rest):
        if len(cells) != width:
            _check_width((number, cells), width, usual_width, table.separator)
        label = cells[0]
        # A label that starts with a digit, such as a date or an id, is spared the slow pattern.
        if position and isinstance(label, str) and not label[:1].isdigit() and TOTAL.fullmatch(label):
            raise _total_error(number)
        if len(column) == CLAIM_LIMIT:
            raise InputError(f"has over {CLAIM_LIMIT:,} claims. Use a sample of them.")
        rows.append(number)
        column.append(cells[position] if position < len(cells) else "")
    return rows, column, (number, cells)


def _check_width(row: Row, width: int, usual_width: int, separator: str | None) -> None:
    """Refuse a row whose cells may have moved to other columns."""
    number, cells = row
    if separator in (" ", PADDING):
        fix = "Fill each cell, or separate the cells with tabs or semicolons."
    elif len(cells) > width and (len(cells) > usual_width or not all(map(is_blank, cells[width:]))):
        fix = "Put quotes around a cell that holds the separator, or give each column a name."
    else:
        return
    raise InputError(f"row {number} has {len(cells)} cells where the table has {width}. {fix}")


def _find_decimal(table: CellTable, layout: Layout, rows: Sequence[int], cells: list[Cell]) -> str:
    """The decimal mark that the cells show, or a point if it makes no difference."""
    # Semicolons, or decimal commas in other columns, come from places where 1.234 may be a thousand and more.
    decimal_in_any_column = settled_decimal(cell for _, row in layout.body for cell in row)
    point_is_usual = table.separator not in (";", None) and decimal_in_any_column != ","
    if point_is_usual and _are_bare("\n".join(map(str, cells))):
        return "."
    decimal = settled_decimal(cells)
    if decimal:
        return decimal
    for number, cell in zip(rows, cells, strict=True):
        if not isinstance(cell, str) or not ("." in cell or "," in cell):
            continue
        with_point = parse_amount(cell, ".")
        with_comma = parse_amount(cell, ",")
        if not with_point or not with_comma or with_point == with_comma:
            continue
        is_bare = "," not in cell and not with_point.currency
        if not (point_is_usual and is_bare):
            raise InputError(
                f'row {number}: {quoted(cell)} is {with_point.value:g} with decimal = "." and {with_comma.value:g} '
                'with decimal = ",", and no other row tells which. Set decimal.'
            )
    return "."


def _are_bare(numbers: str) -> bool:
    """Whether the lines have no currency sign, no comma and no second point."""
    return bool(re.fullmatch(r"[0-9\s.eE+-]*+", numbers)) and not re.search(r"\.[0-9]++\.", numbers)


def _to_claims(rows: Sequence[int], cells: list[Cell], decimal: str) -> NDArray[np.float64]:
    """The cells as numbers, by the fastest way that fits them."""
    claims = np.array(_plain_numbers(cells, decimal) or parse_alike(cells, decimal) or [])
    if not len(claims) or not np.all(np.isfinite(claims) & (claims >= 0)):
        claims = _written_amounts(rows, cells, decimal)
    return claims + 0.0  # turns -0.0 into 0.0


def _plain_numbers(cells: list[Cell], decimal: str) -> list[float] | None:
    """The fast way, for a column with no currency signs or thousands separators."""
    # float would read 1_000, and 1.234 as if the point were the decimal mark.
    text = "".join([cell for cell in cells if isinstance(cell, str)])
    if "_" in text or (decimal == "," and "." in text):
        return None
    plain = cells if decimal == "." else map(_comma_to_point, cells)
    with suppress(ValueError):
        return list(map(float, plain))
    return None


def _comma_to_point(cell: Cell) -> Cell:
    return cell.replace(",", ".") if isinstance(cell, str) else cell


def _written_amounts(rows: Sequence[int], cells: list[Cell], decimal: str) -> NDArray[np.float64]:
    """The slow way, cell by cell, which also names the first bad row."""
    claims = array("d")
    currency = ""
    for number, cell in zip(rows, cells, strict=True):
        amount = parse_amount(cell, decimal)
        if amount is None or not 0 <= amount.value < math.inf:
            raise InputError(f"row {number}: {_fault(cell, decimal, is_first=not claims)}")
        code = _currency_code(amount.currency)
        if code:
            if currency not in ("", code):
                raise InputError(f"row {number}: {quoted(cell)} is in another currency than the rows above. Use one.")
            currency = code
        claims.append(amount.value)
    return np.array(claims)


def _currency_code(sign: str) -> str:
    sign = sign.upper().rstrip(".")
    return CURRENCY_CODES.get(sign, sign)


def _fault(cell: Cell, decimal: str, is_first: bool) -> str:
    """Why a cell holds no claim, and how to mend it."""
    text = spelled(cell)
    if not text:
        return "the claim is empty. Fill it in, or delete the row."
    amount = parse_amount(cell, decimal)
    if amount:
        cause = "is negative, and a claim must be 0 or more" if amount.value < 0 else "is not a finite number"
        return f"{quoted(text)} {cause}. Correct it, or delete the row."
    if is_number(cell):
        return f'{quoted(text)} does not fit the decimal mark "{decimal}". Use one throughout, or set decimal.'
    may_be_name = is_first and text[0].isalpha() and not (MISSING.fullmatch(text) or re.search(r"\d[.,]\d", text))
    hint = " If it is the header, set column to it." if may_be_name else ""
    return f"{quoted(text)} is not a number. Correct it, or delete the row.{hint}"


def _check_not_sum(claims: NDArray[np.float64], last_row: Row, layout: Layout) -> None:
    """Refuse a last row that is called a total, or that adds up the others and so is one."""
    number, cells = last_row
    above = [row for row in layout.body if row[0] != number]
    for position, cell in enumerate(cells):
        # The word is a kind of claim if a row above has it too.
        if TOTAL.fullmatch(spelled(cell)) and all(cell_at(row, position) != cell for _, row in above):
            raise _total_error(number)
    terms = np.count_nonzero(claims[:-1])
    if terms < 2:
        return
    with np.errstate(over="ignore"):
        total = claims[:-1].sum()
    _, cells_above = above[-1]
    mentions_total = any(MENTIONS_TOTAL.search(spelled(cell)) for cell in cells)
    stands_out = mentions_total or shape(cells) != shape(cells_above)
    tolerance = SUM_TOLERANCE if stands_out else BARE_SUM_TOLERANCE
    if (stands_out or terms >= BARE_SUM_TERMS) and math.isclose(claims[-1], total, rel_tol=tolerance):
        raise InputError(f"row {number} is the sum of the rows above. Delete it, or move it up if it is a claim.")


def _total_error(number: int) -> InputError:
    return InputError(f"row {number} is labelled as a total or an average. Delete it, or reword it if it is a claim.")

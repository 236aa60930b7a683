"""From an xlsx workbook to a table."""

import io
import re
import zipfile
from collections.abc import Iterator
from itertools import islice
from typing import TYPE_CHECKING

from problems.errors import InputError, suggestion
from problems.files.amounts import Cell, is_number
from problems.files.disk import MEGABYTE, quoted
from problems.files.table import HEAD_ROWS, CellTable, Row
from problems.files.text import folded
from problems.files.words import has_name, is_blank

if TYPE_CHECKING:
    from python_calamine import CalamineSheet, CalamineWorkbook

UNPACKED_LIMIT = 500 * MEGABYTE  # a full sheet of ten columns takes about 400 MB
CELL_LIMIT = 30_000_000  # calamine takes 32 bytes for each cell up to the last, whether filled or not
ZIP_MARK = b"PK\x03\x04"
OLD_OFFICE_MARK = b"\xd0\xcf\x11\xe0"

# The reference of a cell that is not empty. A pattern that starts with plain letters is found much faster.
FILLED_CELL = rb"""r=(?<=\sr=)["']%s["'][^<>]{0,200}+(?<!/)"""
FILLED_COLUMN = re.compile(FILLED_CELL % rb"([A-Za-z]+)\d+")
FILLED_ROW = re.compile(FILLED_CELL % rb"[A-Za-z]+(\d+)")
ERROR_TYPE = re.compile(rb"""( t=["'])e(["'][^<>]*>)""")
# A formula that gives the empty text has the type "str", and is left alone.
UNSAVED_FORMULA = re.compile(rb'<c (r="\w+")(?![^<>]*t="str")[^<>]*><f\b[^<>]*(?:/>|>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>')


def sheet_table(content: bytes, sheet: str | int | None, column: str | int | None) -> CellTable:
    """Read the rows of one sheet.

    Parameters
    ----------
    content : bytes
        The workbook's file.
    sheet : str or int or None
        The sheet's name, its position from 1, or None for the only visible sheet with the claims.
    column : str or int or None
        The column of the claims. A name helps to tell the sheet.

    Raises
    ------
    InputError
        If the workbook is damaged, too large or of the old format, or if the sheet is missing or ambiguous.
    """
    from python_calamine import CalamineWorkbook

    if content.startswith(OLD_OFFICE_MARK):
        raise InputError("is an old .xls file or has a password. Save it as .xlsx without one, or as CSV.")
    try:
        with CalamineWorkbook.from_filelike(_repacked(content)) as workbook:
            if sheet is None:
                return _only_table(workbook, column)
            return _table(workbook, _sheet_name(workbook.sheet_names, sheet))
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException:  # zip and calamine raise many kinds, and a Rust panic is no Exception
        raise InputError("is damaged, or is not an xlsx workbook. Save it again as .xlsx or CSV.") from None


def _repacked(content: bytes) -> io.BytesIO:
    """The workbook, checked for size, with text in the bad cells that calamine would give as empty."""
    repacked = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as source, zipfile.ZipFile(repacked, "w") as target:
        if "xl/workbook.xml" not in source.namelist():
            raise InputError("is a zip archive but not an xlsx workbook. Save the claims as .xlsx or CSV.")
        if sum(member.file_size for member in source.infolist()) > UNPACKED_LIMIT:
            raise InputError(f"unpacks to over {UNPACKED_LIMIT / MEGABYTE:g} MB. Save the claims alone as CSV.")
        for member in {member.filename: member for member in source.infolist()}.values():
            with source.open(member) as file:
                part = file.read(member.file_size)
            if b"sheetData" in part:
                _check_extent(part)
                part = ERROR_TYPE.sub(rb"\1str\2", part)
                if b"<f" in part:
                    part = UNSAVED_FORMULA.sub(rb'<c \1 t="str"><v>=formula with no saved value</v></c>', part)
            target.writestr(member.filename, part)
    repacked.seek(0)
    return repacked


def _check_extent(sheet: bytes) -> None:
    """Refuse a sheet whose filled cells span too large a rectangle."""
    height = max(map(int, FILLED_ROW.findall(sheet)), default=0)
    width = max(map(_column_number, set(FILLED_COLUMN.findall(sheet))), default=0)
    if height * width > CELL_LIMIT:
        raise InputError(f"has a sheet that spans over {CELL_LIMIT:,} cells. Save the claims alone as CSV.")


def _column_number(letters: bytes) -> int:
    """The position of a column such as AB, from 1. Its last four letters are enough to pass any limit."""
    return sum((letter - ord("A") + 1) * 26**power for power, letter in enumerate(letters.upper()[::-1][:4]))


def _sheet_name(names: list[str], sheet: str | int) -> str:
    if isinstance(sheet, int):
        if sheet > len(names):
            raise InputError(f"has no sheet {sheet}. Set sheet to one of: {', '.join(map(quoted, names))}.")
        return names[sheet - 1]
    for name in names:
        if folded(name) == folded(sheet):
            return name
    raise InputError(f"has no sheet {quoted(sheet)}. {suggestion(sheet, names)}")


def _only_table(workbook: "CalamineWorkbook", column: str | int | None) -> CellTable:
    """The one visible sheet that has numbers and, if several have, the named column."""
    from python_calamine import SheetTypeEnum, SheetVisibleEnum

    names: list[str] = []
    best_rank = -1
    for sheet in workbook.sheets_metadata:
        if sheet.typ != SheetTypeEnum.WorkSheet or sheet.visible != SheetVisibleEnum.Visible:
            continue
        table = _table(workbook, sheet.name)
        rank = _rank(table, column)
        if rank > best_rank:
            chosen = table
            best_rank = rank
            names = [sheet.name]
        elif rank == best_rank and rank > 0:
            names.append(sheet.name)
    if not names:
        raise InputError("has no visible sheet of cells. Set sheet to the one with the claims.")
    if len(names) > 1:
        raise InputError(f"has numbers on several sheets. Set sheet to one of: {', '.join(map(quoted, names))}.")
    return chosen


def _rank(table: CellTable, column: str | int | None) -> int:
    """0 for a sheet without numbers, 1 with them, and 2 with the named column too."""
    cells = [cell for _, row in table.head for cell in row]
    if not any(map(is_number, cells)):
        return 0
    return 2 if isinstance(column, str) and has_name(cells, column) else 1


def _table(workbook: "CalamineWorkbook", name: str) -> CellTable:
    rows = _rows(workbook.get_sheet_by_name(name))
    place = f"sheet {quoted(name)}: " if len(workbook.sheet_names) > 1 else ""
    return CellTable(list(islice(rows, HEAD_ROWS)), rows, place=place)


def _rows(sheet: "CalamineSheet") -> Iterator[Row]:
    # With the empty area, so that rows and positions count from cell A1.
    for number, values in enumerate(sheet.to_python(skip_empty_area=False), 1):
        if values.count("") < len(values):
            cells = [value if isinstance(value, (str, float)) else _cell(value) for value in values]
            if not all(map(is_blank, cells)):
                yield number, cells


def _cell(value: object) -> Cell:
    if isinstance(value, bool):
        return str(value).upper()
    return float(value) if isinstance(value, int) else str(value)

from datetime import date

import pytest
from openpyxl import Workbook

from problems.errors import InputError
from problems.files import read_claims, workbook


@pytest.fixture
def save(tmp_path):
    def save(**sheets):
        book = Workbook()
        book.remove(book.active)
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "claims.xlsx")
        return tmp_path / "claims.xlsx"

    return save


@pytest.mark.parametrize("column", [None, "loss", 3])
def test_title_dates_and_numbers_stored_as_text(save, column):
    day = date(2024, 1, 2)
    rows = [
        [],
        ["Fire"],
        [None, "Date", "Loss"],
        [None, day, 1.234],
        [],
        [None, day, "1.200,5"],
        [None, day, 0],
    ]
    assert read_claims(save(fire=rows), column).tolist() == [1.234, 1200.5, 0]


def test_a_column_away_from_the_corner_with_a_title(save):
    rows = [[None, "Fire claims"], [], [None, "x"], [None, 1], [None, 2]]
    assert read_claims(save(fire=rows)).tolist() == [1, 2]


def test_a_year_as_header(save):
    assert read_claims(save(fire=[[2023, 2024], [1, 2], [3, 4]]), "2024").tolist() == [2, 4]


@pytest.mark.parametrize("cell", ["#N/A", "#DIV/0!", True, date(2024, 1, 2), -1, "=1+1"])
def test_a_bad_cell_is_named_by_row(save, cell):
    with pytest.raises(InputError, match=r"^claims.xlsx: row 4: "):
        read_claims(save(fire=[[], ["loss"], [1], [cell], [2]]))
    with pytest.raises(InputError, match=r"^claims.xlsx: row 1: "):
        read_claims(save(fire=[[cell], [1], [2]]))


def test_sheets(save):
    path = save(notes=[["Read me"]], fire=[["loss"], [1]], motor=[["paid"], [2]], empty=[])
    assert read_claims(path, sheet="FIRE").tolist() == [1]
    assert read_claims(path, sheet=3).tolist() == [2]
    assert read_claims(path, "paid").tolist() == [2]
    for sheet, message in [
        (None, '"fire", "motor"'),
        ("fir", "mean fire"),
        (9, "no sheet 9"),
        (4, "empty cells"),
    ]:
        with pytest.raises(InputError, match=message):
            read_claims(path, sheet=sheet)


def test_a_damaged_workbook(save):
    path = save(fire=[[1]])
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(InputError, match="damaged"):
        read_claims(path)


@pytest.mark.parametrize(("limit", "message"), [("UNPACKED_LIMIT", "unpacks"), ("CELL_LIMIT", "spans")])
def test_limits(save, monkeypatch, limit, message):
    monkeypatch.setattr(workbook, limit, 100)
    with pytest.raises(InputError, match=message):
        read_claims(save(fire=[[1], {"ZZ": 2}]))

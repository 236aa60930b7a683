import csv
import io

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from problems.errors import InputError
from problems.files import claims, read_claims


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("claims") / "claims.csv"

    def read(content, column=None, **keys):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_claims(path, column, **keys).tolist()

    return read


@pytest.mark.parametrize("column", [None, "loss", 2])
@pytest.mark.parametrize(
    "text",
    [
        "date,loss\n2024-01-02,1234.5\n2024-01-03,0\n2024-01-04,7.25",
        "date\tLOSS \r\n2.1.2024\t1234,5\r\n\r\n3.1.2024\t0\r\n\t\r\n4.1.2024\t7,25\r\n",
        "sep=;\nname;loss\na;1.234,50 €\nb;0 €\nc;7,25 €\n;\n",
        'Loss\n\nname,loss\n"a; b","$1,234.50"\n"c\nd",$0\ne,$7.25\n',
        "Claims, 2024\nname,loss\na,1234.5\nb,0\nc,7.25\n",
        "Source,Fire office\nRows,3\n\ndate,loss\n2 Jan 2024,1234.5\n3 Jan 2024,0\n4 Jan 2024,7.25\n",
        "name|loss\na|CHF 1'234.50\nb|0.-\nc|7.25\n",
        "name;loss\ra;1\u202f234,5\rb;0,-\rc;kr. 7,25\r",
        "Fire 2024\nname          loss\nbig fire   1 234,5\nno fire          0\nsmall         7,25\n",
        "name loss\na 1234,5\nb 0\nc 7,25\n",
        "      date   loss\n2024-01-02 1234.5\n2024-01-03      0\n2024-01-04   7.25\n",
        '"name" , "loss"\n"a" , 1.2345e3\n"b" , -0\n"c" , +7.25\n',
        "name,loss,note\na,1234.5,x;y\nb,0\nc,7.25,Total loss\n",
        "name,loss\na,1234.5,\nb,0,\nc,7.25,\n",
    ],
)
def test_each_form_gives_the_clean_result(read, text, column):
    assert read(text, column) == [1234.5, 0, 7.25]


@pytest.mark.parametrize(
    ("text", "keys", "expected"),
    [
        ("5", {}, [5]),
        ("# Exported: 2024-05-01\n1\n2\n", {}, [1, 2]),
        ("Loss, EUR\n1,5\n2,05\n", {"column": 1}, [1.5, 2.05]),
        ("```csv\nloss\n5\n```\n", {}, [5]),
        ("Exported: 2024-05-01\n2024-01-02,1\n2024-01-03,2\n", {}, [1, 2]),
        ("2000\n1500\n", {}, [2000, 1500]),
        ("1\n2\n3\n6\n", {}, [1, 2, 3, 6]),
        ("1,5\n2,05\n", {}, [1.5, 2.05]),
        ("1,5\n2\n", {}, [1.5, 2]),
        ("1,5\n2,25\n", {"decimal": ","}, [1.5, 2.25]),
        ("1,5\n2,25\n", {"column": 2}, [5, 25]),
        ("loss\n1,5\n2,25\n", {}, [1.5, 2.25]),
        ("Loss, EUR\n1,5\n2,25\n", {"column": "loss, eur"}, [1.5, 2.25]),
        ("id,loss\n1,5\n2,25\n", {"column": "loss"}, [5, 25]),
        ("id loss\n1 500\n2 250\n", {"column": "loss"}, [500, 250]),
        ("claim size\n1 500\n250\n", {}, [1500, 250]),
        ("1.234\n2.345\n", {}, [1.234, 2.345]),
        ("a\t1.234\nb\t2.345\n", {}, [1.234, 2.345]),
        ("a;1.234\nb;2,5\n", {}, [1234, 2.5]),
        ("a;1.234\nb;2.5\n", {}, [1.234, 2.5]),
        ("a;1,234\nb;0,345\n", {}, [1.234, 0.345]),
        ("a;1.234\nb;2.345\n", {"decimal": ","}, [1234, 2345]),
        ("loss\n1.234\n1.234.567\n", {}, [1234, 1234567]),
        ("loss\n1,234\n12,34,567.5\n", {}, [1234, 1234567.5]),
        ("Fire claims\nloss\n1\n2\n", {}, [1, 2]),
        ("Fire claims 2024\n\nx1\n1\n2\n", {}, [1, 2]),
        ("Fire claims\n2024-01-02,1\n2024-01-03,2\n", {}, [1, 2]),
        ("2024\n1.5\n2.5\n", {"column": "2024"}, [1.5, 2.5]),
        ("date,2024\n2024-01-02,1.5\n2024-01-03,2.5\n", {}, [1.5, 2.5]),
        (",loss\n0,1.5\n1,2.5\n", {"column": 2}, [1.5, 2.5]),
        ("policy,loss\nPOL1,1.5\nPOL2,2.5\n", {}, [1.5, 2.5]),
        ("loss,kind\n1,Total\n2,Partial\n5,Total\n", {}, [1, 2, 5]),
    ],
)
def test_layouts_and_decimal_marks(read, text, keys, expected):
    assert read(text, **keys) == expected


@pytest.mark.parametrize("column", [None, "named"])
@pytest.mark.parametrize(
    ("encoding", "name", "sign"),
    [
        ("utf-8-sig", "Beløb", "€"),
        ("utf-16", "Убыток", "₽"),
        ("utf-16-be", "Beløb", "kr"),
        ("utf-32", "Beløb", "€"),
        ("cp1252", "Schadenhöhe", "€"),
        ("cp1252", "Coût", "£"),
        ("cp1251", "Убыток", "руб."),
        ("cp1250", "Wysokość", "zł"),
        ("cp1250", "Výše škody", "Kč"),
    ],
)
def test_encodings(read, encoding, name, sign, column):
    text = f"x;{name}\na;1\u00a0200,5 {sign}\nb;3 {sign}\n"
    assert read(text.encode(encoding), column and name.upper()) == [1200.5, 3]


@pytest.mark.parametrize("cell", ["NaN", "inf", "#N/A", "n/a", "1.2.3", "12o", "ca. 12", "1_0", "5%", "1e999", "-"])
def test_a_bad_cell_is_named_by_row(read, cell):
    for text, row in [
        (f"{cell}\n1\n2\n", 1),
        (f"loss\n{cell}\n1\n", 2),
        (f"a,{cell}\nb,1\nc,2\n", 1),
        (f"Title\n\nname;loss\na;1\n\nb;{cell}\n", 6),
    ]:
        with pytest.raises(InputError, match=f"^claims.csv: row {row}: .* not a"):
            read(text)


@pytest.mark.parametrize("cell", ["-5", "−5", "(1,200)", "$(5)", "($5)", "-€5", "5-"])
def test_negative_claims_are_named(read, cell):
    with pytest.raises(InputError, match=r"row 3: .* is negative"):
        read(f"name;loss\na;1.5\nb;{cell}\n")


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        ("", {}, "is empty"),
        ("Loss (EUR, net)\n1,5\n2,25\n", {"column": 1}, "one number or several columns"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", {}, "binary"),
        ("date,loss\n", {"column": "loss"}, "no claims below"),
        ("1,5\n2,25\n", {}, "one number or several columns"),
        ("a;1.234\nb;2.345\n", {}, "row 1: .* Set decimal"),
        ('name,loss\na,5\nb,"1,234"\n', {}, "row 3: .* Set decimal"),
        ("loss\n1.234 €\n", {}, "Set decimal"),
        ("a;1.5\nb;2,5\n", {}, "row 2: .* decimal mark"),
        ("loss\n$5\n€6\n", {}, "row 3: .* currency"),
        ("name,loss\na,1\nb,\n", {}, "row 3: the claim is empty"),
        ("name,loss\na,1\nb\n", {}, "row 3: the claim is empty"),
        ("name,loss\na,1\nb,2,5\n", {"column": "loss"}, "row 3 has 3 cells"),
        ("id  loss  year\n1  5  2020\n2  6  2020\n3     2021\n", {"column": "loss"}, "row 4 has 2 cells"),
        ('loss,note\n1,"open\n2,b\n', {}, "row 2 has a quote"),
        ("sep=;\nname;loss\na;x\nb;1\n", {}, "row 3: "),
        ("loss\nabc\n1\n", {}, "row 2: "),
        ("2024-01-02,abc\n2024-01-03,1\n", {}, "row 1: "),
        ("2020,abc\n2021,1.5\n2022,2.5\n", {"column": 2}, "row 1: "),
        ("id,loss\n1,5.5\n2,x\n3,x\n", {}, 'several columns: "id", "loss"'),
        ("id,loss\n1,x\n2,y\n", {}, 'only in "id"'),
        ("name,loss\na,1\nb,2\nTotal,3\n", {}, "row 4 .* total"),
        ("name,loss\na,1\nSubtotal:,1\nb,2\n", {}, "row 3 .* total"),
        ("loss,name\n1,a\n2,b\n3,Summe\n", {}, "row 4 .* total"),
        ("name,loss\na,1\nb,2\n,3\n", {}, "row 4 is the sum"),
        ("1\n2\n3\n4\n5\n15\n", {}, "row 6 is the sum"),
        ("date\n2.1.2024\n3.1.2024\n", {}, "no column of numbers"),
        ("loss,loss\n1,2.5\n", {"column": "loss"}, "columns 1 and 2"),
        ("2024\n1.5\n2.5\n", {}, 'column = "2024"'),
        ("name,loss\na,1\n", {"column": "los"}, "Did you mean loss"),
        ("a,1\n", {"column": "loss"}, "no header"),
        ("a,1\n", {"column": 3}, "last is column 2"),
        ("1\n", {"column": 0}, "position from 1"),
        ("1\n", {"column": True}, "position from 1"),
        ("1\n", {"decimal": ";"}, "decimal is"),
        ("1\n", {"encoding": "klingon"}, "unknown"),
        (b"a\n\xff\n", {"encoding": "utf-8"}, "line 2 is not utf-8"),
        ("1\n", {"sheet": 1}, "no sheets"),
        pytest.param("1," * 60_000, {}, "row 1 is over", id="long row"),
    ],
)
def test_refusals_name_the_cause(read, text, keys, message):
    with pytest.raises(InputError, match=f"^claims.csv: .*{message}"):
        read(text, **keys)


@pytest.mark.parametrize("limit", ["CLAIMS_FILE_LIMIT", "CLAIM_LIMIT"])
def test_limits(read, monkeypatch, limit):
    monkeypatch.setattr(claims, limit, 2)
    with pytest.raises(InputError, match="over"):
        read("1\n2\n4\n")


def test_a_long_file_is_read_to_its_end(read):
    values = np.random.default_rng(1).lognormal(size=100_000).tolist()
    text = "date,loss\n" + "".join(f"2024-01-02,{value}\n" for value in values)
    assert read(text) == values
    with pytest.raises(InputError, match="row 100002: "):
        read(text + "2024-01-02,-1\n")


@settings(derandomize=True, deadline=None, max_examples=150, database=None)
@given(
    cents=st.lists(st.integers(0, 10**11), min_size=1, max_size=5),
    separator=st.sampled_from(",;\t|"),
    marks=st.sampled_from([("", "."), (",", "."), ("'", "."), ("", ","), (".", ","), ("\u00a0", ",")]),
    currency=st.sampled_from(["{}", "${}", "{} €", "DKK {}"]),
    top=st.sampled_from([[], [["date", "loss"]], [["Fire claims 2024"], [], ["Date", "Loss"]]]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    column=st.sampled_from([None, 2]),
)
def test_round_trip(read, cents, separator, marks, currency, top, encoding, column):
    written = [f"{cent / 100:,.2f}".translate({ord(","): marks[0], ord("."): marks[1]}) for cent in cents]
    file = io.StringIO()
    csv.writer(file, delimiter=separator).writerows(top + [["2024-01-02", currency.format(w)] for w in written])
    assert read(file.getvalue().encode(encoding), column) == [cent / 100 for cent in cents]


PIECES = [*'019,.;\t\n\n "-(e€|\0', "  ", "loss", "2024", "Total", "sep=", "234", "nan"]


@settings(derandomize=True, deadline=None, max_examples=400, database=None)
@given(
    content=st.binary() | st.lists(st.sampled_from(PIECES), max_size=30).map("".join),
    column=st.sampled_from([None, 1, 2, "loss", "2024"]),
    decimal=st.sampled_from([None, ".", ","]),
)
def test_any_file_gives_claims_or_one_line(read, content, column, decimal):
    try:
        values = read(content, column, decimal=decimal)
    except InputError as error:
        assert str(error).startswith("claims.csv: ") and str(error).isprintable()
    else:
        assert values and all(0 <= value < np.inf for value in values)


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["$1,234.50", "7", "$ 8", "$9e1"], [1234.5, 7, 8, 90]),
        (["kr5.5", "kr.5"], [5.5, 5]),
        (["-0 €", "0 €", "2.5 €"], [0, 0, 2.5]),
        (["1.234,5 €", "12,- €"], [1234.5, 12]),
    ],
)
def test_amounts_that_differ_from_the_first_in_form(read, cells, expected):
    assert read("name;loss\n" + "".join(f"a;{cell}\n" for cell in cells)) == expected


@pytest.mark.parametrize(("first", "second"), [("-0 €", "-5 €"), ("($0)", "($5)"), ("$1.5", "$1,23.5"), ("$1.5", "$")])
def test_a_sound_first_amount_excuses_no_other(read, first, second):
    with pytest.raises(InputError, match="row 3: "):
        read(f"name;loss\na;{first}\nb;{second}\n")

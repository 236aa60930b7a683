import numpy as np

from problems import Result
from problems.results.table import Table


def test_the_legend_stands_above_the_text_and_below_the_html():
    table = Table.from_columns("Title", {"u": ["0", "10"], "ruin": ["0.8", "0.1"]}, legend=["Key."], notes=["Remark."])
    assert table.text().splitlines() == ["Title", "Key.", " u  ruin", "--  ----", " 0  0.8", "10  0.1"]
    assert table.html().endswith('</table><p class="note">Key.</p><p class="note">Remark.</p></div>')
    assert table.csv() == "u,ruin\n0,0.8\n10,0.1"


def test_only_a_long_table_is_abridged():
    short, long = (Table.from_columns("", {"n": range(length)}).abridged() for length in (60, 61))
    assert (len(short.rows), short.legend) == (60, ())
    assert [row[0] for row in long.rows] == [*range(30), "…", *range(31, 61)]


def test_each_state_has_its_own_digits_and_those_left_out_are_counted():
    by_state, errors = np.full((13, 1), 0.123456), np.full((13, 1), 4e-3)
    errors[1] = 4e-5
    result = Result("ruin", np.array([5.0]), by_state[0], errors[0], by_state, by_state_error=errors)
    _, legend, header, _, row = repr(result).splitlines()
    assert legend.startswith("The first 12 of 13 states") and header.endswith("state 12")
    assert row.split()[3:6] == ["0.12", "0.1235", "0.12"]

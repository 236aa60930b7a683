"""The papers' tables and figures as data, and the verdict on a printed value."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal

from ie_solver.arrays import Array
from problems.results import table

VERDICT = "verdict"  # The heading of the column of verdicts.
AGREES = "agrees"
NEAR = "within 1%"
DIFFERS = "differs"
AGREEMENT_TOL = 1e-7  # Relative. It is ten times the solver's tolerance.
NEAR_TOL = 0.01

Row = Sequence[str | float]


@dataclass(frozen=True)
class PaperTable:
    """A table or an example of a paper, computed afresh.

    Attributes
    ----------
    label : str
        Its name in the paper, such as "Table 1.1". Its file is named after it.
    title : str
        What it shows.
    header : sequence of str
        The names of the columns.
    rows : sequence of rows
        Text, and numbers with every digit.
    remark : str
        What was assumed, and why the printed values differ.
    missed : tuple of str
        A message for each tolerance that was not reached.
    """

    label: str
    title: str
    header: Sequence[str]
    rows: Sequence[Row]
    remark: str = ""
    missed: tuple[str, ...] = ()

    @property
    def verdicts(self) -> list[str]:
        """The verdict in each row, or none if the paper prints no values to judge."""
        if VERDICT not in self.header:
            return []
        column = self.header.index(VERDICT)
        return [str(row[column]) for row in self.rows]

    def data_table(self) -> table.Table:
        """The table for programs, with every digit."""
        return table.Table("", self.header, self.rows)

    def display_table(self, caption: str = "") -> table.Table:
        """The table for people, with six digits."""
        rows = [[cell if isinstance(cell, str) else f"{cell:.6g}" for cell in row] for row in self.rows]
        return table.Table(caption, self.header, rows)


@dataclass(frozen=True)
class Curve:
    """Values with their errors at some points.

    `source` is "solution", "simulation" or the name of a formula. `state` counts from 1, and is 0 for a curve that
    belongs to no single state.
    """

    source: str
    at: Array
    values: Array
    errors: Array
    state: int = 0


@dataclass(frozen=True)
class Panel:
    """Curves on one pair of axes, which are labelled `at_name` and `quantity`."""

    title: str
    at_name: str
    quantity: str
    curves: Sequence[Curve]
    logarithmic: bool = False

    def on_log_scale(self) -> "Panel":
        """The same panel with a logarithmic vertical axis."""
        return replace(self, logarithmic=True)


@dataclass(frozen=True)
class Figure:
    """A figure of a paper, as panels side by side. The other attributes are as in `PaperTable`."""

    label: str
    title: str
    panels: Sequence[Panel]
    remark: str = ""
    missed: tuple[str, ...] = ()


Item = PaperTable | Figure


@dataclass(frozen=True)
class Topic:
    """A paper, or a chapter of one.

    Attributes
    ----------
    name : str
        Its name on the command line, and that of its folder.
    paper : str
        The authors and the year, such as "bublik-2014".
    title : str
        Its heading.
    tables, figures : sequence of callable
        A function without arguments that computes each item.
    """

    name: str
    paper: str
    title: str
    tables: Sequence[Callable[[], PaperTable]]
    figures: Sequence[Callable[[], Figure]] = ()


def verdict(printed: str | float, computed: float) -> str:
    """Whether a paper's value agrees with ours: `AGREES`, `NEAR` or `DIFFERS`.

    Parameters
    ----------
    printed : str or float
        A string is a number as printed. It may be rounded or truncated, so it is allowed one unit of its last digit.
        A float is the value of a printed formula.
    computed : float
        Our value.
    """
    last_digit_unit = 0.0
    if isinstance(printed, str):
        last_digit_unit = 10.0 ** int(Decimal(printed).as_tuple().exponent)
    difference = abs(computed - float(printed))
    if difference <= last_digit_unit + AGREEMENT_TOL * abs(computed):
        return AGREES
    if difference <= NEAR_TOL * abs(computed):
        return NEAR
    return DIFFERS


def beside_printed(
    label: str, title: str, rows: Sequence[tuple[str, str | float, float]], remark: str = ""
) -> PaperTable:
    """A table with a verdict on each of the `rows`, which hold a description, the printed value and ours."""
    judged = [(description, printed, computed, verdict(printed, computed)) for description, printed, computed in rows]
    return PaperTable(label, title, ("value", "printed", "computed", VERDICT), judged, remark)

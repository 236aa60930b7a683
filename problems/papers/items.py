"""Tables and figures as data, and the ways that the papers share of filling them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, TypeVar

import numpy as np

from ie_solver.arrays import Array
from problems.keys import Keys
from problems.results.result import Result

PATHS, SEED = 10_000, 1
CURVE_POINTS, SIMULATED_POINTS = 201, 11
CURVE_ACCURACY: dict[str, Any] = {"tol": 1e-4, "atol": 1e-12}  # Finer than a line is drawn, even where it crosses 0.
FORMULA_AGREES = 1e-7  # Ten times the solver's tolerance.
VERDICT = "verdict"
AGREES, NEAR, DIFFERS = "agrees", "within 1%", "differs"
Kind = TypeVar("Kind", bound=Keys)
Row = Sequence[str | float]


@dataclass(frozen=True)
class Table:
    """`remark` says what was assumed and explains each difference. `missed` lists the tolerances not reached."""

    label: str
    title: str
    header: Sequence[str]
    rows: Sequence[Row]
    remark: str = ""
    missed: tuple[str, ...] = ()

    @property
    def verdicts(self) -> list[str]:
        return [str(row[self.header.index(VERDICT)]) for row in self.rows] if VERDICT in self.header else []


@dataclass(frozen=True)
class Curve:
    """`source` is the solution, a formula or a simulation, and `state` counts from 1 if the curve has one."""

    source: str
    at: Array
    values: Array
    errors: Array
    state: int = 0


@dataclass(frozen=True)
class Panel:
    title: str
    at_name: str
    quantity: str
    curves: Sequence[Curve]
    logarithmic: bool = False


@dataclass(frozen=True)
class Figure:
    label: str
    title: str
    panels: Sequence[Panel]
    remark: str = ""
    missed: tuple[str, ...] = ()


@dataclass(frozen=True)
class Topic:
    """A paper, or a chapter of one. Its tables and figures are computed when they are called."""

    name: str
    paper: str
    title: str
    tables: Sequence[Callable[[], Table]]
    figures: Sequence[Callable[[], Figure]] = ()


def build(kind: type[Kind], **keys: Any) -> Kind:
    """A model from keys as users write them, which its fields' types do not admit."""
    return kind.from_keys(keys)


def exponential(mean: float) -> dict[str, Any]:
    return {"dist": "exponential", "mean": mean}


def erlang(mean: float) -> dict[str, Any]:
    """The dissertation's gamma law, of shape 2."""
    return {"dist": "gamma", "shape": 2, "scale": mean / 2}


def verdict(printed: str | float, ours: float) -> str:
    """Text is a printed number, which may be rounded or cut off. A float is the value of a printed formula."""
    miss = abs(ours - float(printed))
    slack = 10.0 ** int(Decimal(printed).as_tuple().exponent) if isinstance(printed, str) else 0.0
    return AGREES if miss <= slack + FORMULA_AGREES * abs(ours) else NEAR if miss <= 0.01 * abs(ours) else DIFFERS


def beside_printed(label: str, title: str, rows: Sequence[tuple[str, str | float, float]], remark: str = "") -> Table:
    """Each row is a description, the paper's value and ours."""
    judged = [(what, printed, ours, verdict(printed, ours)) for what, printed, ours in rows]
    return Table(label, title, ("value", "printed", "computed", VERDICT), judged, remark)


def number(result: Result) -> float:
    return float(result.value.item())


def curves(source: str, result: Result, states: bool = False) -> list[Curve]:
    """One for each state if that is asked for, and they differ."""
    if not states or np.all(result.by_state == result.value):
        return [Curve(source, result.at, result.value, result.error)]
    assert result.by_state is not None and result.state_errors is not None
    rows = zip(result.by_state, result.state_errors, strict=True)
    return [Curve(source, result.at, values, errors, state) for state, (values, errors) in enumerate(rows, 1)]


def panel(
    title: str,
    model: Any,
    at: Array,
    *approximations: str,
    quantity: str = "ruin",
    states: bool = False,
    simulated: bool = False,
    **options: Any,
) -> Panel:
    """The solution, beside formulas and a simulation."""
    solution = model.solve(quantity, at, **CURVE_ACCURACY, **options)
    found = curves("solution", solution, states)
    for name in approximations:
        formula = model.approximate(quantity, at, approximation=name, **CURVE_ACCURACY, **options)
        found += curves(name, formula, states)
    if simulated:
        points = np.linspace(at[0], at[-1], SIMULATED_POINTS)
        estimate = model.simulate(quantity, points, paths=PATHS, seed=SEED, by_state=states, **options)
        found += curves("simulation", estimate, states)
    return Panel(title, solution.at_name, quantity, found)


def up_to(end: float) -> Array:
    return np.linspace(0, end, CURVE_POINTS)

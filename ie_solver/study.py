"""The outcome of a convergence study, as a table, CSV, a frame and a plot."""

import math
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from ie_solver.errors import EquationError
from ie_solver.text import aligned, csv_text, frame, html_table


class Level(NamedTuple):
    """One resolution. Errors are absolute. `order` is measured from the level before, and NaN where it cannot be."""

    method: str
    unknowns: int
    seconds: float
    estimated_error: float
    true_error: float
    order: float


@dataclass(frozen=True, repr=False)
class ConvergenceStudy:
    """`levels` run from coarse to fine, method by method; `study[name]` is one method's part.

    `refused` gives the reason of each method that cannot take the equation, and `reference_error` the error of the
    finer solution that stands in for an exact one.
    """

    levels: tuple[Level, ...]
    stated_orders: dict[str, float | None]
    refused: dict[str, str]
    reference_error: float

    @property
    def methods(self) -> list[str]:
        return list(self.stated_orders)

    def __getitem__(self, method: str) -> "ConvergenceStudy":
        levels = tuple(level for level in self.levels if level.method == method)
        return ConvergenceStudy(levels, {method: self.stated_orders[method]}, {}, self.reference_error)

    @property
    def stated_order(self) -> float | None:
        """The power of the unknowns at which the error should fall for smooth data; None if it falls by no power."""
        return self.stated_orders[self._only_method()]

    @property
    def observed_order(self) -> float:
        """The mean order over the last two refinements at which one can be measured."""
        self._only_method()
        orders = [level.order for level in self.levels if not math.isnan(level.order)][-2:]
        return sum(orders) / len(orders) if orders else math.nan

    def _only_method(self) -> str:
        if len(self.methods) != 1:
            raise EquationError(f"An order belongs to one method. Choose it, as in study[{self.methods[0]!r}].")
        return self.methods[0]

    @property
    def notes(self) -> list[str]:
        notes = [f"{method} is left out: {reason}" for method, reason in self.refused.items()]
        if self.reference_error:
            notes.append(f"True errors are measured against a finer solution, good to {self.reference_error:.1e}.")
        return notes

    def cells(self) -> tuple[list[str], list[list[str]], list[str]]:
        """The table's header and rows, and a line on each method's order."""
        rows = [
            [method, str(unknowns), f"{1e3 * seconds:.1f}", f"{estimated:.1e}", f"{true:.1e}", _order(order)]
            for method, unknowns, seconds, estimated, true, order in self.levels
        ]
        orders = [
            f"{method}: observed order {_order(self[method].observed_order)}, stated {_order(stated)}"
            for method, stated in self.stated_orders.items()
        ]
        return ["method", "unknowns", "ms", "estimated error", "true error", "order"], rows, orders

    def table(self) -> str:
        header, rows, orders = self.cells()
        return "\n".join([aligned(header, rows), "", *orders])

    def to_csv(self) -> str:
        return csv_text(
            Level._fields,
            ([*level[:-1], "" if math.isnan(level.order) else level.order] for level in self.levels),
        )

    def to_frame(self) -> Any:
        """The levels as a pandas DataFrame."""
        return frame(Level._fields, self.levels)

    def plot(self, path: str | Path | None = None) -> Any:
        """A matplotlib figure of the errors against unknowns and against time, also saved if a path is given."""
        from matplotlib.figure import Figure  # Slow to import.

        figure = Figure(figsize=(11, 4.5), dpi=120, layout="constrained")
        for axes, cost in zip(figure.subplots(1, 2, sharey=True), ("unknowns", "seconds"), strict=True):
            for method, marker in zip(self.methods, "os^D", strict=False):
                levels = self[method].levels
                costs = [getattr(level, cost) for level in levels]
                (line,) = axes.plot(
                    costs, [level.true_error or math.nan for level in levels], marker=marker, label=method
                )
                axes.plot(costs, [level.estimated_error for level in levels], ":", color=line.get_color())
            axes.set(xscale="log", yscale="log", xlabel=cost)
            axes.grid(alpha=0.3)
        figure.axes[0].set_ylabel("largest error (dotted: its estimate)")
        figure.axes[0].legend()
        if path is not None:
            _save(figure, Path(path))
        return figure

    def __repr__(self) -> str:
        return "\n".join([self.table(), *self.notes])

    def _repr_html_(self) -> str:
        header, rows, orders = self.cells()
        return html_table("Convergence", header, rows, [*orders, *self.notes])


def _save(figure: Any, path: Path) -> None:
    """Whole or not at all."""
    with TemporaryDirectory(dir=path.parent) as folder:
        draft = Path(folder, path.name)
        figure.savefig(draft, format=path.suffix[1:] or "png")
        draft.replace(path)


def _order(order: float | None) -> str:
    return "-" if order is None or math.isnan(order) else f"{order:.2f}"

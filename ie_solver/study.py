"""The outcome of a convergence study, as a table, CSV, a frame and a plot."""

import math
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from ie_solver.errors import EquationError
from ie_solver.text import aligned, csv_text, frame, html_table

MARKERS = "os^D"  # matplotlib's, one for each method.


class Level(NamedTuple):
    """One method's solution at one resolution, in a `ConvergenceStudy`.

    Attributes
    ----------
    method : str
        The method's name.
    unknowns : int
        The number N of unknowns.
    seconds : float
        The time that this level took to solve.
    estimated_error : float
        The largest absolute error by the method's own estimate.
    true_error : float
        The largest absolute difference e from the exact or the reference solution.
    order : float
        log(e₀/e) / log(N/N₀), where e₀ and N₀ belong to the level before. It is NaN at the first level, and where an
        error is too near rounding or the reference's own error to be measured.
    """

    method: str
    unknowns: int
    seconds: float
    estimated_error: float
    true_error: float
    order: float


@dataclass(frozen=True, repr=False)
class ConvergenceStudy:
    """The errors of one equation's solutions at ever finer resolutions, as `convergence_study` returns them.

    It prints as a table. ``study["galerkin"]`` is one method's part of it.

    Attributes
    ----------
    levels : tuple of Level
        From coarse to fine, one method after another.
    stated_orders : dict
        The `stated_order` of each method that ran.
    refused : dict
        The reason of each method that cannot take the equation.
    reference_error : float
        The estimated error of the finer solution that stands in for the exact one, or 0 if that was given.

    Examples
    --------
    >>> import numpy as np
    >>> from ie_solver import Equation, Identity, Volterra, convergence_study
    >>> equation = Equation(Identity() - Volterra(1), forcing=1, domain=(0, 1))
    >>> study = convergence_study(equation, ["galerkin", "quadrature"], exact=np.exp, tol=1e-6)
    >>> study.methods
    ['galerkin', 'quadrature']
    >>> print(f"{study['quadrature'].observed_order:.1f}")
    2.0
    >>> all(level.true_error <= level.estimated_error for level in study.levels)
    True
    """

    levels: tuple[Level, ...]
    stated_orders: dict[str, float | None]
    refused: dict[str, str]
    reference_error: float

    @property
    def methods(self) -> list[str]:
        """The names of the methods that ran."""
        return list(self.stated_orders)

    def __getitem__(self, method: str) -> "ConvergenceStudy":
        """The study of one method alone.

        Raises
        ------
        KeyError
            If the method is not among `methods`.
        """
        levels = tuple(level for level in self.levels if level.method == method)
        stated_orders = {method: self.stated_orders[method]}
        return ConvergenceStudy(levels, stated_orders, refused={}, reference_error=self.reference_error)

    @property
    def stated_order(self) -> float | None:
        """The p for which the error should fall like unknowns^(−p) for smooth data, or None if it follows no power.

        Raises
        ------
        EquationError
            If the study has several methods. Choose one, as in ``study["galerkin"].stated_order``.
        """
        self._require_one_method()
        return self.stated_orders[self.methods[0]]

    @property
    def observed_order(self) -> float:
        """The mean order of the last two levels that have one, or NaN if none has.

        Raises
        ------
        EquationError
            If the study has several methods. Choose one, as in ``study["galerkin"].observed_order``.
        """
        self._require_one_method()
        orders = [level.order for level in self.levels if not math.isnan(level.order)]
        if not orders:
            return math.nan
        last_orders = orders[-2:]
        return sum(last_orders) / len(last_orders)

    @property
    def notes(self) -> list[str]:
        """A sentence on each method that was left out, and one on the reference solution if there is one."""
        notes = [f"{method} is left out: {reason}" for method, reason in self.refused.items()]
        if self.reference_error:
            notes.append(f"True errors are measured against a finer solution, good to {self.reference_error:.1e}.")
        return notes

    def cells(self) -> tuple[list[str], list[list[str]], list[str]]:
        """The texts of the table, to lay out in another form.

        Returns
        -------
        header : list of str
            The names of the columns.
        rows : list of list of str
            A row for each level, rounded.
        orders : list of str
            A line for each method, with its observed and its stated order.
        """
        header = ["method", "unknowns", "ms", "estimated error", "true error", "order"]
        rows = [_format_level(level) for level in self.levels]
        orders = []
        for method, stated in self.stated_orders.items():
            observed = self[method].observed_order
            orders.append(f"{method}: observed order {_format_order(observed)}, stated {_format_order(stated)}")
        return header, rows, orders

    def table(self) -> str:
        """The levels as a table in plain text, followed by each method's orders."""
        header, rows, orders = self.cells()
        return "\n".join([aligned(header, rows), "", *orders])

    def to_csv(self) -> str:
        """The levels as CSV text, unrounded. The columns are the fields of `Level`, and an order of NaN is empty."""
        rows = []
        for *measurements, order in self.levels:
            rows.append([*measurements, "" if math.isnan(order) else order])
        return csv_text(Level._fields, rows)

    def to_frame(self) -> Any:
        """The levels as a data frame.

        Returns
        -------
        pandas.DataFrame
            A row for each level, and a column for each field of `Level`.

        Raises
        ------
        ImportError
            If pandas is not installed.
        """
        return frame(Level._fields, self.levels)

    def plot(self, path: str | Path | None = None) -> Any:
        """Plot the true and the estimated errors against the unknowns and against the time, on logarithmic axes.

        Parameters
        ----------
        path : str or Path, optional
            A file to save the figure in. Its suffix gives the format, which is PNG if it has none.

        Returns
        -------
        matplotlib.figure.Figure
            The figure. pyplot does not know of it, so no window opens.
        """
        from matplotlib.figure import Figure  # Slow to import.

        figure = Figure(figsize=(11, 4.5), dpi=120, layout="constrained")
        by_unknowns, by_time = figure.subplots(1, 2, sharey=True)
        self._plot_errors(by_unknowns, "unknowns")
        self._plot_errors(by_time, "seconds")
        by_unknowns.set_ylabel("largest error (dotted: its estimate)")
        by_unknowns.legend()
        if path is not None:
            _save_atomically(figure, Path(path))
        return figure

    def __repr__(self) -> str:
        return "\n".join([self.table(), *self.notes])

    def _repr_html_(self) -> str:
        header, rows, orders = self.cells()
        return html_table("Convergence", header, rows, [*orders, *self.notes])

    def _require_one_method(self) -> None:
        if len(self.methods) != 1:
            raise EquationError(f"An order belongs to one method. Choose it, as in study[{self.methods[0]!r}].")

    def _plot_errors(self, axes: Any, cost: str) -> None:
        """Draw each method's errors against the field of `Level` that `cost` names."""
        for method, marker in zip(self.methods, MARKERS, strict=False):
            levels = self[method].levels
            costs = [getattr(level, cost) for level in levels]
            true_errors = [level.true_error or math.nan for level in levels]  # A logarithmic axis has no 0.
            estimated_errors = [level.estimated_error for level in levels]
            (line,) = axes.plot(costs, true_errors, marker=marker, label=method)
            axes.plot(costs, estimated_errors, ":", color=line.get_color())
        axes.set(xscale="log", yscale="log", xlabel=cost)
        axes.grid(alpha=0.3)


def _save_atomically(figure: Any, path: Path) -> None:
    """Write the whole file, or leave the old one as it is."""
    with TemporaryDirectory(dir=path.parent) as folder:
        draft = Path(folder, path.name)
        figure.savefig(draft, format=path.suffix[1:] or "png")
        draft.replace(path)


def _format_level(level: Level) -> list[str]:
    return [
        level.method,
        str(level.unknowns),
        f"{1e3 * level.seconds:.1f}",
        f"{level.estimated_error:.1e}",
        f"{level.true_error:.1e}",
        _format_order(level.order),
    ]


def _format_order(order: float | None) -> str:
    if order is None or math.isnan(order):
        return "-"
    return f"{order:.2f}"

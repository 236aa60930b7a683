"""Plots. They need no screen, and a file is written whole or not at all."""

from __future__ import annotations

import io
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ie_solver.arrays import Array
from problems.errors import BadKey
from problems.files import write_whole

if TYPE_CHECKING:
    from problems.results.result import Result

FORMATS = ("png", "svg", "pdf", "jpg", "jpeg")
MARKED_POINTS = 30
LEGEND_STATES = 8


def new_figure(columns: int = 1) -> tuple[Any, list[Any]]:
    """A figure and its axes, side by side."""
    from matplotlib.figure import Figure  # Slow to import.

    figure = Figure(figsize=(2 + 5 * columns, 4.5), dpi=120, layout="constrained")
    panels = list(figure.subplots(1, columns, squeeze=False)[0])
    for axes in panels:
        axes.grid(alpha=0.3)
    return figure, panels


def check_plot_path(path: str | Path) -> str:
    """The format that the name asks for. Call it before long work."""
    path = Path(path)
    if (suffix := path.suffix.lower()[1:]) not in FORMATS:
        raise BadKey("plot", f"{path.name} must end in one of: {', '.join('.' + name for name in FORMATS)}.")
    if not path.parent.is_dir():
        raise BadKey("plot", f"the folder {path.parent} does not exist.")
    return suffix


def saved(figure: Any, path: str | Path | None) -> Any:
    if path is not None:
        content = io.BytesIO()
        figure.savefig(content, format=check_plot_path(path))
        write_whole(Path(path), content.getvalue())
    return figure


def choose_scales(axes: Any, points: Array, values: Array) -> None:
    """Logarithmic scales where the numbers span decades."""
    shown = values[np.isfinite(values) & (values > 0)]
    if len(shown) and shown.max() > 30 * shown.min():
        axes.set_yscale("log", nonpositive="mask")
    positive = np.unique(points[points > 0])
    if len(positive) > 2 and np.diff(positive).max() > 30 * np.diff(positive).min() and positive[-1] > 50 * positive[0]:
        if points.min() > 0:
            axes.set_xscale("log")
        else:
            axes.set_xscale("symlog", linthresh=positive[0])
            axes.set_xlim(left=points.min())


def draw_result(axes: Any, result: Result, label: str, **style: Any) -> None:
    """One curve, with a band for its error. Values that are all error are left out."""
    order = np.argsort(result.at)
    values = np.where(result.error <= np.abs(result.value), result.value, np.nan)[order]
    style = {"marker": "o" if len(order) <= MARKED_POINTS else None, "markersize": 4} | style
    (line,) = axes.plot(result.at[order], values, label=label, **style)
    with np.errstate(invalid="ignore"):
        band = values - result.error[order], values + result.error[order]
    axes.fill_between(result.at[order], *band, color=line.get_color(), alpha=0.2, linewidth=0)


def plot_result(result: Result, path: str | Path | None = None) -> Any:
    if not len(result.at):
        raise BadKey("plot", f"{result.quantity} is one number, so there is no curve to draw.")
    figure, (axes,) = new_figure()
    draw_result(axes, result, "stationary start", color="black", zorder=3)
    known = result.error <= np.abs(result.value)
    if result.by_state is not None:
        order = np.argsort(result.at)
        for state, values in enumerate(np.where(known, result.by_state, np.nan), 1):
            axes.plot(
                result.at[order],
                values[order],
                linewidth=1,
                label=f"state {state}" if state <= LEGEND_STATES else None,
            )
        axes.legend()
    choose_scales(axes, result.at, result.value[known])
    axes.set(xlabel=result.at_name, ylabel=result.quantity)
    axes.set_title(result.title + ("" if result.converged else " (not converged)"), parse_math=False)
    return saved(figure, path)

"""The plot of a result, and what all plots share. They need no screen, and a file is written whole or not at all."""

from __future__ import annotations

import io
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ie_solver.arrays import Array
from problems.errors import BadKey
from problems.files import write_whole
from problems.results.cells import flagged_title

if TYPE_CHECKING:
    from problems.results.result import Result

FORMATS = ("png", "svg", "pdf", "jpg", "jpeg")
MARKED_POINTS = 30  # A curve through more points has no markers.
LEGEND_STATES = 8  # Further states are drawn, but not named.
LOG_VALUE_RATIO = 30  # Values that span more than this ratio get a logarithmic axis.
# Points get a logarithmic axis if both their steps and the points themselves span more than these ratios.
LOG_STEP_RATIO = 30
LOG_POINT_RATIO = 50


def new_figure(columns: int = 1) -> tuple[Any, list[Any]]:
    """A matplotlib figure, and its `columns` axes side by side."""
    from matplotlib.figure import Figure  # Slow to import.

    figure = Figure(figsize=(2 + 5 * columns, 4.5), dpi=120, layout="constrained")
    panels = list(figure.subplots(1, columns, squeeze=False)[0])
    for axes in panels:
        axes.grid(alpha=0.3)
    return figure, panels


def check_plot_path(path: str | Path) -> str:
    """Check the name of a plot's file. Call it before long work.

    Returns
    -------
    str
        The format that the suffix asks for, such as "png".

    Raises
    ------
    BadKey
        If the format is unknown, or the folder does not exist.
    """
    path = Path(path)
    file_format = path.suffix.lower().removeprefix(".")
    if file_format not in FORMATS:
        suffixes = ", ".join(f".{name}" for name in FORMATS)
        raise BadKey("plot", f"{path.name} must end in one of: {suffixes}.")
    if not path.parent.is_dir():
        raise BadKey("plot", f"the folder {path.parent} does not exist.")
    return file_format


def saved(figure: Any, path: str | Path | None) -> Any:
    """Save the figure if a path is given, and return the figure."""
    if path is not None:
        content = io.BytesIO()
        figure.savefig(content, format=check_plot_path(path))
        write_whole(Path(path), content.getvalue())
    return figure


def is_significant(values: Array, errors: Array) -> Array:
    """Where a value is not lost in its error. Plots leave the other values out."""
    return errors <= np.abs(values)


def choose_scales(axes: Any, points: Array, values: Array) -> None:
    """Make each axis logarithmic if its numbers span decades. An empty array leaves its axis as it is."""
    positive = values[np.isfinite(values) & (values > 0)]
    if len(positive) and positive.max() > LOG_VALUE_RATIO * positive.min():
        axes.set_yscale("log", nonpositive="mask")
    choose_x_scale(axes, points)


def choose_x_scale(axes: Any, points: Array) -> None:
    """Make the horizontal axis logarithmic if the points grow geometrically."""
    positive = np.unique(points[points > 0])
    if len(positive) <= 2:
        return
    steps = np.diff(positive)
    is_geometric = steps.max() > LOG_STEP_RATIO * steps.min() and positive[-1] > LOG_POINT_RATIO * positive[0]
    if not is_geometric:
        return
    if points.min() > 0:
        axes.set_xscale("log")
    else:
        axes.set_xscale("symlog", linthresh=positive[0])
        axes.set_xlim(left=points.min())


def draw_result(axes: Any, result: Result, label: str, **style: Any) -> None:
    """Draw a result as one curve, in a band for its error. `style` goes to matplotlib's `plot`."""
    order = np.argsort(result.at)
    points = result.at[order]
    errors = result.error[order]
    values = np.where(is_significant(result.value, result.error), result.value, np.nan)[order]

    default_style = {"marker": "o" if len(points) <= MARKED_POINTS else None, "markersize": 4}
    (line,) = axes.plot(points, values, label=label, **(default_style | style))
    with np.errstate(invalid="ignore"):
        lower = values - errors
        upper = values + errors
    axes.fill_between(points, lower, upper, color=line.get_color(), alpha=0.2, linewidth=0)


def plot_result(result: Result, path: str | Path | None = None) -> Any:
    """The figure of `Result.plot`: the stationary start in black, and a thin line for each state."""
    if not len(result.at):
        raise BadKey("plot", f"{result.quantity} is one number, so there is no curve to draw.")
    figure, (axes,) = new_figure()
    draw_result(axes, result, "stationary start", color="black", zorder=3)
    significant = is_significant(result.value, result.error)
    if result.by_state is not None:
        order = np.argsort(result.at)
        for state, values in enumerate(np.where(significant, result.by_state, np.nan), 1):
            label = f"state {state}" if state <= LEGEND_STATES else None
            axes.plot(result.at[order], values[order], linewidth=1, label=label)
        axes.legend()
    choose_scales(axes, result.at, result.value[significant])
    axes.set(xlabel=result.at_name, ylabel=result.quantity)
    axes.set_title(flagged_title(result.title, result.converged), parse_math=False)
    return saved(figure, path)

"""A simulation as a plot: its estimates beside the solver's curve, and a few of its paths."""

from __future__ import annotations

import warnings
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ie_solver import ConvergenceWarning
from ie_solver.arrays import Array
from problems.errors import InputError
from problems.results.plots import choose_scales, new_figure, saved
from problems.results.result import Result
from problems.simulation.question import Simulated
from problems.simulation.tables import estimate_rows

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from problems.model import Model

# The solver's curve. The eye sees no more.
CURVE_POINTS = 101
CURVE_TOL = 1e-3
BAR_ERRORS = 2  # An error bar reaches so many standard errors each way.
SIMULATION_LABEL = f"simulation ± {BAR_ERRORS} standard errors"


def plot_simulation(model: Model, result: Simulated, path: str | Path | None = None) -> Figure:
    """Plot a simulation beside the solver's answer, with sample paths.

    The left panel shows each estimate with a bar of two standard errors, and the solver's curve if the solver takes
    the question. Where no event was seen, a triangle marks the upper confidence bound. The right panel shows sample
    paths, which are drawn from the result's seed.

    Parameters
    ----------
    model : Model
        The model that was simulated.
    result : Simulated
        What `model.simulate` returned.
    path : str or Path, optional
        A file in which to save the figure. Its suffix, such as ``.png``, ``.svg`` or ``.pdf``, sets the format.

    Returns
    -------
    matplotlib.figure.Figure
        The figure, with two axes.

    Raises
    ------
    InputError
        If the file cannot be written, or its format is unknown.

    Examples
    --------
    >>> import problems
    >>> from problems.display.simulation import plot_simulation
    >>> size = {"dist": "exponential", "mean": 1}
    >>> model = problems.CramerLundberg(claim_intensity=1, claim_size=size, loading=0.2)
    >>> result = model.simulate("ruin", at=[0, 2, 5], horizon=10, paths=1000, seed=1)
    >>> figure = plot_simulation(model, result)
    >>> figure.axes[1].get_title()
    'Sample paths from 2; a cross marks ruin'
    """
    figure, (left, right) = new_figure(columns=2)
    solved = _solve_for_comparison(model, result)
    if len(result.at):
        _draw_estimates(left, result, solved)
    else:
        _draw_number(left, result, solved)
    if np.isinf(result.value).any():
        left.text(0.5, 0.7, "The value is infinite.", transform=left.transAxes, ha="center")
    paths_title = model._draw_paths(right, result)
    right.set_title(paths_title, fontsize="medium")
    figure.suptitle(result.title, parse_math=False, wrap=True)
    return saved(figure, path)


def _solve_for_comparison(model: Model, result: Simulated) -> Result | None:
    """The solver's curve, or its values where the quantity has no curve; None if it refuses the question."""
    grids = [result.at]
    if len(result.at):
        high = result.at.max()
        low = result.at.min() if result.at.min() < high else 0
        curve_points = np.union1d(np.linspace(low, high, CURVE_POINTS), result.at)
        grids = [curve_points, result.at]
    for points in grids:
        with suppress(InputError), warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            return model.solve(result.quantity, np.unique(points), tol=CURVE_TOL, **result.options)
    return None


def _solver_label(solved: Result) -> str:
    return "solver" if solved.converged else "solver (not converged)"


def _draw_number(axes: Axes, result: Simulated, solved: Result | None) -> None:
    """A quantity without points: one error bar, and a line for the solver."""
    if np.isfinite(result.value).all():
        bar = BAR_ERRORS * result.error
        axes.errorbar(0, result.value, bar, fmt="o", capsize=4, color="black", label=SIMULATION_LABEL)
        if solved:
            axes.axhline(solved.value[0], linewidth=1, label=_solver_label(solved))
        axes.legend()
    axes.margins(y=0.5)
    axes.set(xticks=[], ylabel=result.quantity)


def _draw_estimates(axes: Axes, result: Simulated, solved: Result | None) -> None:
    """A quantity with points: error bars and a curve for the model's own start, and for its first states."""
    rows = estimate_rows(result)
    curves = estimate_rows(solved) if solved else []
    heights = np.where(result.value == 0, result.error, result.value)
    positive_heights = heights[np.isfinite(heights) & (heights > 0)]
    scaled_heights = np.empty(0) if (heights < 0).any() else positive_heights
    choose_scales(axes, np.empty(0), scaled_heights)  # The vertical scale first, since it decides what is drawn.
    is_logarithmic = axes.get_yscale() == "log"

    for row, (values, errors) in enumerate(rows):
        if solved and row < len(curves):
            _draw_curve(axes, solved, *curves[row], row, is_logarithmic)
        _draw_bars(axes, result.at, values, errors, row, is_logarithmic)

    if result.at.min() >= 0:
        choose_scales(axes, result.at, scaled_heights)
    if is_logarithmic:  # The curve may fall far below all that a simulation can see.
        highest = max(positive_heights.max(), *(np.nanmax(values) for values, _ in rows))
        axes.set_ylim(positive_heights.min() / 10, 2 * highest)
    axes.set(xlabel=result.at_name, ylabel=result.quantity)
    axes.legend()


def _row_style(row: int) -> dict[str, Any]:
    """The model's own start is black, and lies on top of the states."""
    if row == 0:
        return {"color": "black", "zorder": 3, "linewidth": 1}
    return {"color": f"C{row - 1}", "zorder": 2, "linewidth": 1}


def _draw_curve(axes: Axes, solved: Result, values: Array, errors: Array, row: int, is_logarithmic: bool) -> None:
    if is_logarithmic:  # A value below its error would show as noise.
        values = np.where(errors <= np.abs(values), values, np.nan)
    marker = "_" if len(solved.at) == 1 else None
    label = None if row else _solver_label(solved)
    axes.plot(solved.at, values, marker=marker, label=label, **_row_style(row))


def _draw_bars(axes: Axes, at: Array, values: Array, errors: Array, row: int, is_logarithmic: bool) -> None:
    style = _row_style(row)
    is_bound = (values == 0) & (errors > 0)
    has_bar = np.isfinite(values) & ~is_bound
    upwards = BAR_ERRORS * errors
    # A bar that reached 0 would vanish on a logarithmic scale.
    downwards = np.minimum(upwards, 0.999 * values) if is_logarithmic else upwards
    lengths = np.array([downwards, upwards])[:, has_bar]
    label = f"state {row}" if row else SIMULATION_LABEL
    axes.errorbar(at[has_bar], values[has_bar], lengths, fmt="o", markersize=3.5, capsize=2, label=label, **style)
    if is_bound.any():
        bound_label = None if row else "none seen: upper bound"
        axes.plot(at[is_bound], errors[is_bound], "v", fillstyle="none", label=bound_label, **style)

"""A simulation as a table, and as a plot beside the solver's curve with a few of its paths."""

from __future__ import annotations

import warnings
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ie_solver import ConvergenceWarning
from problems.errors import InputError
from problems.results.plots import choose_scales, new_figure, saved
from problems.results.result import Result
from problems.simulation.question import Simulated
from problems.simulation.tables import estimate_rows

if TYPE_CHECKING:
    from problems.model import Model

CURVE_POINTS, CURVE_TOL = 101, 1e-3  # The eye sees no more.
ERRORS = 2
SIMULATION = f"simulation ± {ERRORS} standard errors"


def plot_simulation(model: Model, result: Simulated, path: str | Path | None = None) -> Any:
    figure, (left, right) = new_figure(columns=2)
    (_draw_estimates if len(result.at) else _draw_number)(left, result, _solved(model, result))
    if np.isinf(result.value).any():
        left.text(0.5, 0.7, "The value is infinite.", transform=left.transAxes, ha="center")
    right.set_title(model._draw_paths(right, result), fontsize="medium")
    figure.suptitle(result.title, parse_math=False, wrap=True)
    return saved(figure, path)


def _solved(model: Model, result: Simulated) -> Result | None:
    """The solver's curve, or its values where the quantity has no curve; None if it refuses the question."""
    grids = [result.at]
    if len(result.at):
        low, high = result.at.min(), result.at.max()
        grids.insert(0, np.union1d(np.linspace(low if low < high else 0, high, CURVE_POINTS), result.at))
    for points in grids:
        with suppress(InputError), warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            return model.solve(result.quantity, np.unique(points), tol=CURVE_TOL, **result.options)
    return None


def _solver_name(solved: Result) -> str:
    return "solver" if solved.converged else "solver (not converged)"


def _draw_number(axes: Any, result: Simulated, solved: Result | None) -> None:
    if np.isfinite(result.value).all():
        axes.errorbar(0, result.value, ERRORS * result.error, fmt="o", capsize=4, color="black", label=SIMULATION)
        if solved:
            axes.axhline(solved.value[0], linewidth=1, label=_solver_name(solved))
        axes.legend()
    axes.margins(y=0.5)
    axes.set(xticks=[], ylabel=result.quantity)


def _draw_estimates(axes: Any, result: Simulated, solved: Result | None) -> None:
    rows = estimate_rows(result)
    curves = estimate_rows(solved) if solved else []
    heights = np.where(result.value == 0, result.error, result.value)
    seen = heights[np.isfinite(heights) & (heights > 0)]
    scaled = np.empty(0) if (heights < 0).any() else seen
    choose_scales(axes, result.at[:0], scaled)
    is_logarithmic = axes.get_yscale() == "log"
    for row, (values, errors) in enumerate(rows):
        style = {"color": f"C{row - 1}" if row else "black", "zorder": 2 if row else 3, "linewidth": 1}
        if solved and row < len(curves):
            is_known = (curves[row][1] <= np.abs(curves[row][0])) | (not is_logarithmic)
            marker = "_" if len(solved.at) == 1 else None
            label = None if row else _solver_name(solved)
            axes.plot(solved.at, np.where(is_known, curves[row][0], np.nan), marker=marker, label=label, **style)
        is_bound = (values == 0) & (errors > 0)
        shown = np.isfinite(values) & ~is_bound
        # A bar that reached 0 would vanish on a logarithmic scale.
        lengths = np.array([np.minimum(ERRORS * errors, 0.999 * values if is_logarithmic else np.inf), ERRORS * errors])
        bars = result.at[shown], values[shown], lengths[:, shown]
        axes.errorbar(*bars, fmt="o", markersize=3.5, capsize=2, label=f"state {row}" if row else SIMULATION, **style)
        if is_bound.any():
            meaning = None if row else "none seen: upper bound"
            axes.plot(result.at[is_bound], errors[is_bound], "v", fillstyle="none", label=meaning, **style)
    if result.at.min() >= 0:
        choose_scales(axes, result.at, scaled)
    if is_logarithmic:  # The curve may fall far below all that a simulation can see.
        axes.set_ylim(seen.min() / 10, 2 * max(seen.max(), *(np.nanmax(values) for values, _ in rows)))
    axes.set(xlabel=result.at_name, ylabel=result.quantity)
    axes.legend()

"""The plots of a `Comparison` and of a `Variation`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ie_solver.arrays import Array
from problems.errors import BadKey
from problems.results.cells import flagged_title
from problems.results.plots import (
    MARKED_POINTS,
    choose_scales,
    choose_x_scale,
    draw_result,
    is_significant,
    new_figure,
    saved,
)
from problems.studies.comparison.relative_errors import resolved_sizes

if TYPE_CHECKING:
    from problems.studies.comparison.result import Comparison, Variation

MARKERS = "sD^v<>PX"
# A logarithmic axis ends this factor below the solution, so that a far too small approximation does not flatten it.
DEPTH_BELOW_SOLUTION = 100


def plot_comparison(study: Comparison, path: str | Path | None = None) -> Any:
    """The figure of `Comparison.plot`: the curves on the left, and their relative errors on the right."""
    solution = study.solution
    if not len(solution.at):
        raise BadKey("plot", f"{solution.quantity} is one number, so there is no curve to draw. Vary a key to get one.")
    figure, (curve_axes, error_axes) = new_figure(2)
    _draw_curves(curve_axes, study)

    for index, (name, result) in enumerate(study.approximations.items()):
        relative, bounds = study.gaps(name)
        sizes = resolved_sizes(relative[0], bounds[0])
        _draw_errors(error_axes, solution.at, sizes, **_style(index, len(result.at) <= MARKED_POINTS))
    choose_x_scale(error_axes, solution.at)
    error_axes.set_xlim(curve_axes.get_xlim())
    if curve_axes.get_xscale() == "linear":
        for axes in (curve_axes, error_axes):
            axes.locator_params(axis="x", nbins=6)  # The panels are narrow, and negative labels wide.
    _explain_if_empty(error_axes, bool(study.approximations))

    curve_axes.set(xlabel=solution.at_name, ylabel=solution.quantity)
    error_axes.set(xlabel=solution.at_name, ylabel="|approximation / solution − 1|")
    _add_title_and_legend(figure, flagged_title(solution.title, study.converged))
    return saved(figure, path)


def plot_variation(study: Variation, path: str | Path | None = None) -> Any:
    """The figure of `Variation.plot`. The legend gives the last observed order of each approximation."""
    figure, (axes,) = new_figure()
    figure.set_figwidth(10)
    orders = study.orders
    for index, (name, (largest, bounds)) in enumerate(study.largest().items()):
        sizes = resolved_sizes(largest, bounds)
        observed_orders = orders[name][np.isfinite(orders[name])]
        label = name
        if len(observed_orders):
            label += f" (order {observed_orders[-1]:.2f})"
        if np.isnan(sizes).all():
            label += " (no difference)"
        _draw_errors(axes, study.values, sizes, label=label, **_style(index, is_marked=True))
    _explain_if_empty(axes, bool(orders))

    scale = "log" if study.values.min() > 0 else "linear"
    axes.set(xlabel=study.key, ylabel="largest relative error", xscale=scale)
    _add_title_and_legend(figure, flagged_title(study.comparisons[0].solution.title, study.converged))
    return saved(figure, path)


def _draw_curves(axes: Any, study: Comparison) -> None:
    """The solution as a broad line, and the approximations on top of it."""
    solution = study.solution
    marker = None if len(solution.at) > 1 else "o"
    draw_result(axes, solution, "solution", color="black", linewidth=4, alpha=0.6, marker=marker)
    significant = solution.value[np.isfinite(solution.value) & is_significant(solution.value, solution.error)]
    if np.all(significant >= 0):
        choose_scales(axes, solution.at, significant)
    else:
        choose_x_scale(axes, solution.at)

    for index, (name, result) in enumerate(study.approximations.items()):
        draw_result(axes, result, name, zorder=3, **_style(index, len(result.at) <= MARKED_POINTS))
    if axes.get_yscale() == "log":
        lowest = significant[significant > 0].min() / DEPTH_BELOW_SOLUTION
        axes.set_ylim(bottom=max(axes.get_ylim()[0], lowest))
        axes.set_ylim(top=2 * axes.dataLim.ymax)


def _style(index: int, is_marked: bool) -> dict[str, Any]:
    """The look of the approximation with this index."""
    marker = MARKERS[index % len(MARKERS)] if is_marked else None
    return {"color": f"C{index}", "marker": marker, "markersize": 4, "fillstyle": "none", "linewidth": 1.2}


def _draw_errors(axes: Any, points: Array, sizes: Array, **style: Any) -> None:
    """The scale becomes logarithmic once there is an error to show."""
    order = np.argsort(points)
    axes.plot(points[order], sizes[order], **style)
    if np.isfinite(sizes).any():
        axes.set_yscale("log")


def _explain_if_empty(axes: Any, has_approximations: bool) -> None:
    if axes.get_yscale() == "log":  # `_draw_errors` has drawn something.
        return
    reason = "no difference beyond the solution's own error" if has_approximations else "no approximation applies"
    axes.text(0.5, 0.5, reason, transform=axes.transAxes, ha="center")
    axes.set_yticks([])


def _add_title_and_legend(figure: Any, title: str) -> None:
    figure.suptitle(title, parse_math=False)
    handles, labels = figure.axes[0].get_legend_handles_labels()
    if handles:
        figure.legend(handles, labels, loc="outside right center", fontsize="small")

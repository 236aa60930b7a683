"""The plot of a bootstrap: a curve in its band, or a histogram of the samples."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ie_solver.arrays import Array
from problems.results.cells import flagged_title
from problems.results.digits import rounded_up
from problems.results.plots import choose_scales, draw_result, is_significant, new_figure, saved
from problems.studies.bootstrap.views import caption

if TYPE_CHECKING:
    from problems.studies.bootstrap.result import Bootstrapped

BAND_STYLE = {"color": "tab:orange", "alpha": 0.35}
BINS = 30


def plot(result: Bootstrapped, path: str | Path | None = None) -> Any:
    """The figure of `Bootstrapped.plot`."""
    figure, (axes,) = new_figure()
    if len(np.unique(result.at)) > 1:
        _draw_band(axes, result)
    else:
        _draw_histogram(axes, result)
    axes.legend()
    axes.set_title(flagged_title(result.title, result.converged), parse_math=False)
    return saved(figure, path)


def _draw_band(axes: Any, result: Bootstrapped) -> None:
    draw_result(axes, result, "as observed, with its numerical error", color="black", zorder=3)
    order = np.argsort(result.at)
    points = result.at[order]
    ends = np.array([result.low, result.high])[:, order]
    for end in ends:
        # An invisible line widens the axis to hold the part of this end that is known.
        is_known = result.band_error[order] < np.abs(end)
        axes.plot(points, np.where(is_known, end, np.nan), alpha=0)
    choose_scales(axes, result.at, result.value[is_significant(result.value, result.error)])

    # An end that is infinite, or lost in its error, runs off the plot.
    limits = axes.get_ylim()
    low, high = np.clip(ends, *limits)
    axes.fill_between(points, low, high, label=caption(result), linewidth=0, **BAND_STYLE)
    axes.set(xlabel=result.at_name, ylabel=result.quantity, ylim=limits)


def _draw_histogram(axes: Any, result: Bootstrapped) -> None:
    samples = result.samples[:, 0]
    finite = samples[np.isfinite(samples)]
    if _has_spread(finite, result.band_error[0]):
        label = "samples" if len(finite) == len(samples) else f"the {len(finite):,} finite samples"
        axes.hist(finite, BINS, color="grey", label=label)
    if np.isfinite(result.value[0]):
        label = f"as observed, numerical error {rounded_up(result.error[0])}"
        axes.axvline(result.value[0], color="black", label=label)

    limits = axes.get_xlim()
    low, high = np.clip([result.low[0], result.high[0]], *limits)
    axes.axvspan(low, high, zorder=0, label=caption(result), **BAND_STYLE)
    point = f" at {result.at_name} {result.at[0]:g}" if len(result.at) else ""
    axes.set(xlabel=result.quantity + point, ylabel="samples", xlim=limits)


def _has_spread(samples: Array, error: float) -> bool:
    """Samples that differ only by rounding and by their errors cannot be divided into bins."""
    if not len(samples):
        return False
    rounding = BINS * np.spacing(np.abs(samples).max())
    return bool(np.ptp(samples) > rounding + error)

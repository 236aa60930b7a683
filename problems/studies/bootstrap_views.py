"""A result with its confidence band, which is kept apart from the numerical error."""

from __future__ import annotations

import json as json_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ie_solver.text import aligned, csv_text, frame
from problems.results.formats import json_text, result_json, result_rows
from problems.results.notebook import abridged_table
from problems.results.plots import choose_scales, draw_result, new_figure, saved
from problems.results.tables import justified, result_cells, rounded_up

if TYPE_CHECKING:
    from problems.studies.bootstrap import Bootstrapped

BAND_DIGITS = 1e-3  # Another seed moves an end in its second or third digit.
BAND_COLOUR = "tab:orange"
BINS = 30


def _level(result: Bootstrapped) -> str:
    return f"{100 * result.confidence:.10g}%"


def caption(result: Bootstrapped) -> str:
    return f"{_level(result)} bootstrap band from {len(result.samples):,} samples, seed {result.seed}"


def _cells(result: Bootstrapped) -> tuple[list[str], list[list[str]], list[str]]:
    header, rows, lines = result_cells(result)
    cut = header.index(result.error_name) + 1
    names = [f"{_level(result)} low", f"{_level(result)} high", "band error"]
    bands = map(_band_cells, result.low.tolist(), result.high.tolist(), result.band_error.tolist())
    rows_with_band = [[*row[:cut], *band, *row[cut:]] for row, band in zip(rows, bands, strict=True)]
    legend = f"Low to high is the data's noise: a {caption(result)}. Both errors are numerical."
    return [*header[:cut], *names, *header[cut:]], rows_with_band, [legend, *lines]


def _band_cells(low: float, high: float, error: float) -> list[str]:
    """Enough digits to show the band's width."""
    width = (high - low) / max(abs(low), abs(high)) if low < high else 1.0
    digits = min(BAND_DIGITS, width / 100) if np.isfinite(width) else BAND_DIGITS
    return [justified(low, error, digits), justified(high, error, digits), rounded_up(error)]


def table(result: Bootstrapped) -> str:
    header, rows, lines = _cells(result)
    return "\n".join([result.title, *lines, aligned(header, rows)])


def html(result: Bootstrapped) -> str:
    header, rows, lines = _cells(result)
    return abridged_table(result.title, header, rows, [*lines, *result.notes])


def _rows(result: Bootstrapped) -> tuple[list[str], list[list[float]]]:
    header, rows = result_rows(result)
    bands = np.transpose([result.low, result.high, result.band_error]).tolist()
    return [*header, "low", "high", "band_error"], [[*row, *band] for row, band in zip(rows, bands, strict=True)]


def csv(result: Bootstrapped) -> str:
    return csv_text(*_rows(result))


def to_frame(result: Bootstrapped) -> Any:
    return frame(*_rows(result))


def json(result: Bootstrapped) -> str:
    names = ("low", "high", "band_error", "confidence", "seed", "failed", "unconverged")
    band = {"samples": len(result.samples)} | {name: getattr(result, name) for name in names}
    return json_text(json_module.loads(result_json(result)) | {"bootstrap": band})


def plot(result: Bootstrapped, path: str | Path | None = None) -> Any:
    figure, (axes,) = new_figure()
    (_draw_band if len(np.unique(result.at)) > 1 else _draw_histogram)(axes, result)
    axes.legend()
    axes.set_title(result.title + ("" if result.converged else " (not converged)"), parse_math=False)
    return saved(figure, path)


def _draw_band(axes: Any, result: Bootstrapped) -> None:
    draw_result(axes, result, "as observed, with its numerical error", color="black", zorder=3)
    order, known = np.argsort(result.at), result.error <= np.abs(result.value)
    ends = np.array([result.low, result.high])[:, order]
    for end in ends:
        axes.plot(result.at[order], np.where(result.band_error[order] < np.abs(end), end, np.nan), alpha=0)
    choose_scales(axes, result.at, result.value[known])
    # An end that is infinite, or lost in its error, runs off the plot.
    limits = axes.get_ylim()
    style = {"color": BAND_COLOUR, "alpha": 0.35, "linewidth": 0}
    axes.fill_between(result.at[order], *np.clip(ends, *limits), label=caption(result), **style)
    axes.set(xlabel=result.at_name, ylabel=result.quantity, ylim=limits)


def _draw_histogram(axes: Any, result: Bootstrapped) -> None:
    values = result.samples[:, 0]
    finite = values[np.isfinite(values)]
    # Samples that differ only by their errors have no spread to divide into bins.
    has_spread = len(finite) and np.ptp(finite) > BINS * np.spacing(np.abs(finite).max()) + result.band_error[0]
    label = "samples" if len(finite) == len(values) else f"the {len(finite):,} finite samples"
    if has_spread:
        axes.hist(finite, BINS, color="grey", label=label)
    if np.isfinite(result.value[0]):
        axes.axvline(
            result.value[0], color="black", label=f"as observed, numerical error {rounded_up(result.error[0])}"
        )
    limits = axes.get_xlim()
    ends = np.clip([result.low[0], result.high[0]], *limits)
    axes.axvspan(*ends, color=BAND_COLOUR, alpha=0.35, zorder=0, label=caption(result))
    place = f" at {result.at_name} {result.at[0]:g}" if len(result.at) else ""
    axes.set(xlabel=result.quantity + place, ylabel="samples", xlim=limits)

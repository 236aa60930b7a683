"""A sweep as a table, as JSON, and as curves or heat maps."""

from __future__ import annotations

import math
from itertools import compress
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ie_solver.arrays import Array
from ie_solver.text import aligned
from problems.errors import BadKey
from problems.results.formats import json_text
from problems.results.notebook import abridged_table
from problems.results.plots import MARKED_POINTS, choose_scales, new_figure, saved
from problems.results.tables import justified, rounded_up
from problems.studies.observed import spare_claims_files
from problems.studies.sweep_file import Layout, label

if TYPE_CHECKING:
    from problems.studies.sweep import Sweep

MAX_CURVES = 10  # As many as matplotlib has colours.
MAX_MAPS = 36
MAX_TICKS = 8
LONGEST_TICK = 30
DECADES = 30  # Values that span this ratio get a logarithmic scale, as curves do.


class Dimension(NamedTuple):
    name: str
    values: list[Any]

    @property
    def is_numeric(self) -> bool:
        return all(isinstance(value, Real) and math.isfinite(value) for value in self.values)

    def tick(self, index: int) -> str:
        value = self.values[index]
        return _literal(f"{value:.6g}" if isinstance(value, Real) else value[:LONGEST_TICK])


def _text(value: Any) -> str:
    return f"{value:.12g}" if isinstance(value, Real) else str(value)


def _literal(text: str) -> str:
    """matplotlib reads what is between dollar signs as a formula."""
    return text.replace("$", r"\$")


def title(sweep: Sweep) -> str:
    options = [f"{name} {_text(label(value))}" for name, value in _options(sweep).items()]
    return ", ".join([f"{sweep.grid.model.name or type(sweep.grid.model).__name__}: {sweep.quantity}", *options])


def _options(sweep: Sweep) -> dict[str, Any]:
    return {name: value for name, value in sweep.grid.settings.items() if name not in ("tol", "atol", "method")}


def _at_name(sweep: Sweep) -> str:
    return sweep.grid.quantity.points.name if sweep.grid.quantity.points else ""


def _cells(sweep: Sweep) -> tuple[list[str], list[list[str]]]:
    """A point's note stands in its first row, and a point without a result has only that row."""
    header = [*sweep.vary, _at_name(sweep), sweep.quantity, "error", "note"]
    rows, previous = [], None
    for point, *keys, _, at, value, error, status, note in sweep.rows():
        is_first, previous = point != previous, point
        if status in ("ok", "unconverged"):
            numbers = [_text(at), justified(value, error, sweep.grid.settings.get("tol", 0.0)), rounded_up(error)]
            rows.append([*map(_text, keys), *numbers, note * is_first])
        elif is_first:
            rows.append([*map(_text, keys), "", status, "", note])
    shown = [*(bool(name) for name in header[:-1]), any(row[-1] for row in rows)]
    return list(compress(header, shown)), [list(compress(row, shown)) for row in rows]


def table(sweep: Sweep) -> str:
    return f"{title(sweep)}\n{aligned(*_cells(sweep))}"


def html(sweep: Sweep) -> str:
    return abridged_table(title(sweep), *_cells(sweep), list(sweep.notes))


def csv(sweep: Sweep) -> str:
    """The text of the sweep's file."""
    return Layout(sweep.grid, list(sweep.grid.sources())).text(dict(enumerate(sweep.outcomes))).removesuffix("\n")


def json(sweep: Sweep) -> str:
    content = {"model": sweep.grid.model.name, "quantity": sweep.quantity, "options": _options(sweep)}
    vary = {key: list(map(label, values)) for key, values in sweep.vary.items()}
    names = ("at", "value", "error", "status", "reasons", "converged", "notes")
    return json_text(content | {"vary": vary} | {name: getattr(sweep, name) for name in names})


def plot(sweep: Sweep, path: str | Path | None = None) -> Any:
    """The longest dimension runs along x. Failed points, and values that are all error, are left blank."""
    if path is not None:
        spare_claims_files("plot", Path(path), list(sweep.grid.sources()))
    dimensions, values, errors = _arranged(sweep)
    fixed = [f"{each.name} {each.tick(0)}" for each in dimensions[1:] if len(each.values) == 1]
    across, *others = dimensions[:1] + [each for each in dimensions[1:] if len(each.values) > 1]
    shape = [len(each.values) for each in (across, *others)]
    if math.prod(shape[1:]) <= MAX_CURVES:
        figure = _curves(sweep.quantity, across, others, values.reshape(shape), errors.reshape(shape))
    else:
        figure = _maps(sweep.quantity, across, others, values.reshape(shape))
    heading = ", ".join([_literal(title(sweep)), *fixed])
    figure.suptitle(heading + ("" if sweep.converged else " (not all points converged)"), wrap=True)
    return saved(figure, path)


def _arranged(sweep: Sweep) -> tuple[list[Dimension], Array, Array]:
    """The dimensions from the longest, with numbers in rising order, and the values and errors to match."""
    dimensions = [Dimension(key, list(map(label, values))) for key, values in sweep.vary.items()]
    dimensions += [Dimension(_at_name(sweep), sweep.at.tolist())] * bool(len(sweep.at))
    is_shown = np.isfinite(sweep.value) & (sweep.error <= np.abs(sweep.value))
    both = np.where(is_shown, [sweep.value, sweep.error], np.nan).reshape(2, *(len(each.values) for each in dimensions))
    for axis, each in enumerate(dimensions):
        if each.is_numeric:
            both = both.take(np.argsort(each.values), axis + 1)
            each.values.sort()
    lengths = [(len(each.values) > 1, each.is_numeric, len(each.values)) for each in dimensions]
    order = sorted(range(len(dimensions)), key=lengths.__getitem__, reverse=True)
    return [dimensions[axis] for axis in order], both[0].transpose(order), both[1].transpose(order)


def _place(dimensions: list[Dimension], indices: tuple[int, ...]) -> str:
    return ", ".join(f"{each.name} {each.tick(index)}" for each, index in zip(dimensions, indices, strict=True))


def _mark(axis: Any, dimension: Dimension) -> None:
    """Label an axis along which the values are evenly spaced, whatever they are."""
    step = math.ceil(len(dimension.values) / MAX_TICKS) if dimension.is_numeric else 1
    indices = range(0, len(dimension.values), max(step, math.ceil(len(dimension.values) / MARKED_POINTS)))
    axis.set_ticks(indices, list(map(dimension.tick, indices)))
    axis.set_label_text(dimension.name)


def _curves(quantity: str, across: Dimension, others: list[Dimension], values: Array, errors: Array) -> Any:
    figure, (axes,) = new_figure()
    points = np.array(across.values if across.is_numeric else range(len(values)), dtype=float)
    is_marked = len(points) <= MARKED_POINTS or not across.is_numeric or np.isnan(values).any()
    style = {"marker": "o" if is_marked else None, "markersize": 4, "linestyle": "-" if across.is_numeric else ""}
    for indices in np.ndindex(values.shape[1:]):
        curve, error = values[:, *indices], errors[:, *indices]
        (line,) = axes.plot(points, curve, label=_place(others, indices), **style)
        axes.fill_between(points, curve - error, curve + error, color=line.get_color(), alpha=0.2, linewidth=0)
    choose_scales(axes, points, np.empty(0))
    axes.set(xlabel=across.name, ylabel=quantity, yscale=_scale(values))
    if not across.is_numeric:
        _mark(axes.xaxis, across)
    if others:
        axes.legend()
    return figure


def _scale(values: Array) -> str:
    """A logarithmic scale would hide a zero or a negative value."""
    shown = values[np.isfinite(values)]
    return "log" if len(shown) and 0 < DECADES * shown.min() < shown.max() else "linear"


def _maps(quantity: str, across: Dimension, others: list[Dimension], values: Array) -> Any:
    """A heat map of the two longest dimensions for each combination of the rest, on one scale of colours."""
    from matplotlib.figure import Figure  # Slow to import.

    count = math.prod(values.shape[2:])
    if count > MAX_MAPS:
        raise BadKey("plot", f"would need {count:,} heat maps; the limit is {MAX_MAPS}. Vary fewer keys, or fix at.")
    columns = math.ceil(math.sqrt(count))
    rows = math.ceil(count / columns)
    figure = Figure(figsize=(2.5 + 4.5 * columns, 1 + 3.5 * rows), dpi=120, layout="constrained")
    shown = values[np.isfinite(values)]
    colours = {"norm": _scale(values), "vmin": shown.min(), "vmax": shown.max()} if len(shown) else {}
    for number, indices in enumerate(np.ndindex(values.shape[2:]), 1):
        axes = figure.add_subplot(rows, columns, number)
        image = axes.imshow(values[:, :, *indices].T, origin="lower", aspect="auto", interpolation="none", **colours)
        _mark(axes.xaxis, across)
        _mark(axes.yaxis, others[0])
        axes.set_title(_place(others[1:], indices), fontsize="medium")
    figure.colorbar(image, ax=figure.axes, label=quantity)
    return figure

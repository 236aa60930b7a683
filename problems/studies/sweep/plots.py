"""The plot of a sweep: curves, or heat maps if there would be too many curves."""

from __future__ import annotations

import math
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ie_solver.arrays import Array
from problems.errors import BadKey
from problems.results.plots import LOG_VALUE_RATIO, MARKED_POINTS, choose_x_scale, is_significant, new_figure, saved
from problems.studies.observed import spare_claims_files
from problems.studies.sweep.rows import label
from problems.studies.sweep.views import at_name, title

if TYPE_CHECKING:
    from problems.studies.sweep.result import Sweep

MAX_CURVES = 10  # As many as matplotlib has colours.
MAX_HEAT_MAPS = 36
MAX_NUMBER_TICKS = 8
MAX_WORD_TICKS = 30  # More than for numbers, since a reader cannot interpolate between words.
MAX_TICK_LENGTH = 30  # Characters.


class Dimension(NamedTuple):
    """One axis of a sweep's array of values: a key with the labels of its values, or `at`."""

    name: str
    values: list[Any]

    @property
    def size(self) -> int:
        """The number of values."""
        return len(self.values)

    @property
    def is_numeric(self) -> bool:
        """Whether all the values are finite numbers, which have a place on an axis."""
        return all(isinstance(value, Real) and math.isfinite(value) for value in self.values)

    def tick(self, index: int) -> str:
        """A short text for one of the values."""
        value = self.values[index]
        return _escaped(f"{value:.6g}" if isinstance(value, Real) else value[:MAX_TICK_LENGTH])


def plot(sweep: Sweep, path: str | Path | None = None) -> Any:
    """The figure of `Sweep.plot`."""
    if path is not None:
        spare_claims_files("plot", Path(path), list(sweep.grid.sources()))
    (horizontal, *rest), values, errors = _sorted_for_plotting(sweep)

    # A dimension with a single value is named in the heading, and takes no axis.
    fixed = [f"{dimension.name} {dimension.tick(0)}" for dimension in rest if dimension.size == 1]
    others = [dimension for dimension in rest if dimension.size > 1]
    shape = [dimension.size for dimension in (horizontal, *others)]
    if math.prod(shape[1:]) <= MAX_CURVES:
        figure = _curves(sweep.quantity, horizontal, others, values.reshape(shape), errors.reshape(shape))
    else:
        figure = _heat_maps(sweep.quantity, horizontal, others, values.reshape(shape))

    heading = ", ".join([_escaped(title(sweep)), *fixed])
    if not sweep.converged:
        heading += " (not all points converged)"
    figure.suptitle(heading, wrap=True)
    return saved(figure, path)


def _sorted_for_plotting(sweep: Sweep) -> tuple[list[Dimension], Array, Array]:
    """The dimensions, with the best horizontal axis first and numbers in rising order; and values and errors to match.

    Failed points, and values that are lost in their error, become NaN.
    """
    dimensions = [Dimension(key, list(map(label, values))) for key, values in sweep.vary.items()]
    if len(sweep.at):
        dimensions.append(Dimension(at_name(sweep), sweep.at.tolist()))
    shape = [dimension.size for dimension in dimensions]
    is_shown = np.isfinite(sweep.value) & is_significant(sweep.value, sweep.error)
    values = np.where(is_shown, sweep.value, np.nan).reshape(shape)
    errors = np.where(is_shown, sweep.error, np.nan).reshape(shape)

    for axis, dimension in enumerate(dimensions):
        if dimension.is_numeric:
            rising = np.argsort(dimension.values)
            values = values.take(rising, axis)
            errors = errors.take(rising, axis)
            dimension.values.sort()

    def preference(axis: int) -> tuple[bool, bool, int]:
        dimension = dimensions[axis]
        return dimension.size > 1, dimension.is_numeric, dimension.size

    order = sorted(range(len(dimensions)), key=preference, reverse=True)
    return [dimensions[axis] for axis in order], values.transpose(order), errors.transpose(order)


def _curves(quantity: str, horizontal: Dimension, others: list[Dimension], values: Array, errors: Array) -> Any:
    """A curve for each combination of the other dimensions. `values` and `errors` are [horizontal, *others]."""
    figure, (axes,) = new_figure()
    is_numeric = horizontal.is_numeric
    points = np.array(horizontal.values if is_numeric else range(horizontal.size), dtype=float)
    # A value between two missing ones would be invisible without a marker.
    is_marked = len(points) <= MARKED_POINTS or not is_numeric or np.isnan(values).any()
    style = {"marker": "o" if is_marked else None, "markersize": 4, "linestyle": "-" if is_numeric else ""}
    for indices in np.ndindex(values.shape[1:]):
        curve = values[:, *indices]
        error = errors[:, *indices]
        (line,) = axes.plot(points, curve, label=_combination_text(others, indices), **style)
        axes.fill_between(points, curve - error, curve + error, color=line.get_color(), alpha=0.2, linewidth=0)
    choose_x_scale(axes, points)
    axes.set(xlabel=horizontal.name, ylabel=quantity, yscale=_value_scale(values))
    if not is_numeric:
        _label_axis(axes.xaxis, horizontal)
    if others:
        axes.legend()
    return figure


def _heat_maps(quantity: str, horizontal: Dimension, others: list[Dimension], values: Array) -> Any:
    """A heat map of the first two dimensions for each combination of the rest, all on one scale of colours."""
    from matplotlib.figure import Figure  # Slow to import.

    vertical, *rest = others
    count = math.prod(values.shape[2:])
    if count > MAX_HEAT_MAPS:
        advice = "Vary fewer keys, or fix at."
        raise BadKey("plot", f"would need {count:,} heat maps; the limit is {MAX_HEAT_MAPS}. {advice}")
    columns = math.ceil(math.sqrt(count))
    rows = math.ceil(count / columns)
    figure = Figure(figsize=(2.5 + 4.5 * columns, 1 + 3.5 * rows), dpi=120, layout="constrained")

    finite = values[np.isfinite(values)]
    colours = {"norm": _value_scale(values), "vmin": finite.min(), "vmax": finite.max()} if len(finite) else {}
    for number, indices in enumerate(np.ndindex(values.shape[2:]), 1):
        axes = figure.add_subplot(rows, columns, number)
        image = axes.imshow(values[:, :, *indices].T, origin="lower", aspect="auto", interpolation="none", **colours)
        _label_axis(axes.xaxis, horizontal)
        _label_axis(axes.yaxis, vertical)
        axes.set_title(_combination_text(rest, indices), fontsize="medium")
    figure.colorbar(image, ax=figure.axes, label=quantity)
    return figure


def _value_scale(values: Array) -> str:
    """Logarithmic if the values span decades, unless that would hide a zero or a negative value."""
    finite = values[np.isfinite(values)]
    if len(finite) and 0 < LOG_VALUE_RATIO * finite.min() < finite.max():
        return "log"
    return "linear"


def _label_axis(axis: Any, dimension: Dimension) -> None:
    """Label an axis along which the values are evenly spaced, whatever they are."""
    max_ticks = MAX_NUMBER_TICKS if dimension.is_numeric else MAX_WORD_TICKS
    indices = range(0, dimension.size, math.ceil(dimension.size / max_ticks))
    axis.set_ticks(indices, [dimension.tick(index) for index in indices])
    axis.set_label_text(dimension.name)


def _combination_text(dimensions: list[Dimension], indices: tuple[int, ...]) -> str:
    """Such as "loading 0.1, capital 5"."""
    pairs = zip(dimensions, indices, strict=True)
    return ", ".join(f"{dimension.name} {dimension.tick(index)}" for dimension, index in pairs)


def _escaped(text: str) -> str:
    """matplotlib would read what is between dollar signs as a formula."""
    return text.replace("$", r"\$")

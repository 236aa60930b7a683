"""A comparison with the approximations, as a table, CSV, JSON or a plot."""

import math
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from ie_solver.arrays import Array
from ie_solver.text import frame
from problems.errors import BadKey
from problems.results.formats import csv_text, json_text
from problems.results.notebook import abridged_table, point_column
from problems.results.plots import MARKED_POINTS, choose_scales, draw_result, new_figure, saved
from problems.results.tables import aligned, justified, rounded_up
from problems.studies.comparison import RESOLVED, Comparison, Shown, Variation

SHOWN_DIGITS = 1e-6
MARKERS = "sD^v<>PX"


def table(study: Shown) -> str:
    assert isinstance(study, Comparison | Variation)
    blocks = _point_tables(study) if isinstance(study, Comparison) else _variation_tables(study)
    if study.refused:
        blocks.append("\n".join(["Do not apply:", *(f"  {name} {why}" for name, why in study.refused.items())]))
    return "\n\n".join(blocks)


def _block(title: str, columns: list[tuple[str, list[str]]]) -> str:
    header, cells = zip(*columns, strict=True)
    return f"{title}\n{aligned(header, list(zip(*cells, strict=True)))}"


def value_texts(values: Array, errors: Array) -> list[str]:
    return ["-" if math.isnan(pair[0]) else justified(*pair, SHOWN_DIGITS) for pair in zip(values, errors, strict=True)]


def gap_text(gap: float, doubt: float, sign: str = "") -> str:
    """Three digits at most, or a bound where the two sides agree within their errors."""
    if math.isnan(gap):
        return "-"
    if abs(gap) < 2 * doubt:
        return f"<{rounded_up(abs(gap) + doubt)}"
    return f"{gap:{sign}.{3 if abs(gap) >= 1000 * doubt else 1}g}"


def _number_table(study: Comparison) -> str:
    """A quantity without points has a row for each approximation."""
    solution = study.solution
    rows = [["solution", *value_texts(solution.value, solution.error), "-"]]
    for name, result in study.approximations.items():
        gap, doubt = (part[0, 0] for part in study.gaps(name))
        rows.append([name, *value_texts(result.value, result.error), gap_text(gap, doubt, "+")])
    return f"{solution.title}\n{aligned(['', solution.quantity, 'relative error'], rows)}"


def _point_tables(study: Comparison) -> list[str]:
    solution, names = study.solution, list(study.approximations)
    if not len(solution.at):
        return [_number_table(study)]
    label, points = solution.at_name or "at", [f"{point:.12g}" for point in solution.at]
    columns = [(label, points), ("solution", value_texts(solution.value, solution.error))]
    columns += [(name, value_texts(*(part[0] for part in study.values(name)))) for name in names]
    gaps = [(label, [*points, "largest"])]
    for name in names:
        cells = [gap_text(gap, doubt, "+") for gap, doubt in np.array(study.gaps(name))[:, 0].T]
        gaps.append((name, [*cells, gap_text(*study.largest(name))]))
    states = "" if solution.by_state is None else "; the largest is over the states too"
    return [_block(solution.title, columns), _block(f"Relative error{states}", gaps)][: 1 + bool(names)]


def _variation_tables(study: Variation) -> list[str]:
    first, keys = study.comparisons[0].solution, [f"{value:g}" for value in study.values]
    errors = [(name, [gap_text(*pair) for pair in found.T]) for name, found in study.largest().items()]
    orders = [
        (name, ["-" if math.isnan(order) else f"{order:.2f}" for order in found[1:]])
        for name, found in study.orders.items()
    ]
    steps = [f"{before} to {after}" for before, after in pairwise(keys)]
    columns, over = [(study.key, keys)], ["the states"] * (first.by_state is not None)
    if len(first.at):
        points = (each.solution.at for each in study.comparisons)
        columns.append((first.at_name or "at", [f"{at.min():.4g} to {at.max():.4g}" for at in points]))
        over.insert(0, f"the {first.at_name}s")
    heading = f"Largest relative error over {' and '.join(over)}" if over else "Relative error"
    blocks = [_block(f"{first.title}\n{heading}", columns + errors)]
    if steps and orders:
        blocks.append(_block(f"Observed order: the error goes as {study.key}^order", [(study.key, steps), *orders]))
    return blocks


def csv(study: Comparison | Variation) -> str:
    if isinstance(study, Variation):
        columns, orders = {study.key: study.values}, study.orders
        for name, errors in study.errors.items():
            columns |= {f"{name}_relative_error": errors, f"{name}_order": orders[name]}
    else:
        columns = {"at": study.solution.at} if len(study.solution.at) else {}
        columns |= {"value": study.solution.value, "error": study.solution.error}
        for name, errors in study.relative_errors.items():
            columns |= {name: study.values(name)[0][0], f"{name}_relative_error": errors}
    rows = np.array(list(columns.values())).T.tolist()
    return csv_text(list(columns), (["" if math.isnan(cell) else cell for cell in row] for row in rows))


def json(study: Comparison | Variation) -> str:
    if isinstance(study, Comparison):
        return json_text(_content(study))
    names = ("key", "values", "errors", "orders", "refused", "converged", "notes")
    content = {name: getattr(study, name) for name in names}
    return json_text(content | {"comparisons": [_content(each) for each in study.comparisons]})


def _content(study: Comparison) -> dict[str, Any]:
    names = ("model", "quantity", "options", "at", "value", "error", "converged", "by_state")
    approximations = {}
    for name, errors in study.relative_errors.items():
        values = study.values(name)[0]
        approximations[name] = {
            "value": values[0],
            "by_state": values[1:] if len(values) > 1 else None,
            "relative_error": errors,
            "largest_relative_error": study.largest(name)[0],
        }
    rest = {"approximations": approximations, "refused": study.refused, "notes": study.notes}
    return {name: getattr(study.solution, name) for name in names} | rest


def plot(study: Shown, path: str | Path | None = None) -> Any:
    assert isinstance(study, Comparison | Variation)
    figure = _plot_points(study) if isinstance(study, Comparison) else _plot_variation(study)
    first = study if isinstance(study, Comparison) else study.comparisons[0]
    figure.suptitle(first.solution.title + ("" if study.converged else " (not converged)"), parse_math=False)
    if figure.axes[0].get_legend_handles_labels()[0]:
        figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside right center", fontsize="small")
    return saved(figure, path)


def _style(index: int, points: int) -> dict[str, Any]:
    marker = MARKERS[index % len(MARKERS)] if points <= MARKED_POINTS else None
    return {"color": f"C{index}", "marker": marker, "markersize": 4, "fillstyle": "none", "linewidth": 1.2}


def _draw_errors(axes: Any, points: Array, errors: Array, doubts: Array, **style: Any) -> None:
    """Only the errors that stand clear of their doubt, on a logarithmic scale if there are any."""
    shown, order = np.where(np.abs(errors) > RESOLVED * doubts, np.abs(errors), np.nan), np.argsort(points)
    axes.plot(points[order], shown[order], **style)
    if np.isfinite(shown).any():
        axes.set_yscale("log")


def _say_if_empty(axes: Any, names: Any) -> None:
    if axes.get_yscale() != "log":
        text = "no difference beyond the solution's own error" if names else "no approximation applies"
        axes.text(0.5, 0.5, text, transform=axes.transAxes, ha="center")
        axes.set_yticks([])


def _plot_points(study: Comparison) -> Any:
    solution = study.solution
    if not len(solution.at):
        raise BadKey("plot", f"{solution.quantity} is one number, so there is no curve to draw. Vary a key to get one.")
    figure, (curves, errors) = new_figure(2)
    draw_result(
        curves,
        solution,
        "solution",
        color="black",
        linewidth=4,
        alpha=0.6,
        marker=None if len(solution.at) > 1 else "o",
    )
    known = solution.value[np.isfinite(solution.value) & (solution.error <= np.abs(solution.value))]
    choose_scales(curves, solution.at, known if np.all(known >= 0) else np.empty(0))
    for index, (name, result) in enumerate(study.approximations.items()):
        draw_result(curves, result, name, zorder=3, **_style(index, len(result.at)))
        gaps, doubts = (part[0] for part in study.gaps(name))
        _draw_errors(errors, solution.at, gaps, doubts, **_style(index, len(result.at)))
    if curves.get_yscale() == "log":  # An approximation that is far too small must not flatten the rest.
        curves.set_ylim(bottom=max(curves.get_ylim()[0], known[known > 0].min() / 100))
        curves.set_ylim(top=2 * curves.dataLim.ymax)
    choose_scales(errors, solution.at, np.empty(0))
    errors.set_xlim(curves.get_xlim())
    for axes in (curves, errors) if curves.get_xscale() == "linear" else ():
        axes.locator_params(axis="x", nbins=6)  # The panels are narrow, and negative labels wide.
    _say_if_empty(errors, study.approximations)
    curves.set(xlabel=solution.at_name, ylabel=solution.quantity)
    errors.set(xlabel=solution.at_name, ylabel="|approximation / solution − 1|")
    return figure


def _plot_variation(study: Variation) -> Any:
    figure, (axes,) = new_figure()
    figure.set_figwidth(10)
    orders = study.orders
    for index, (name, (errors, doubts)) in enumerate(study.largest().items()):
        seen = orders[name][np.isfinite(orders[name])]
        label = f"{name} (order {seen[-1]:.2f})" if len(seen) else name
        label += "" if np.any(errors > RESOLVED * doubts) else " (no difference)"
        _draw_errors(axes, study.values, errors, doubts, label=label, **_style(index, 0))
    _say_if_empty(axes, orders)
    axes.set(
        xlabel=study.key,
        ylabel="largest relative error",
        xscale="log" if study.values.min() > 0 else "linear",
    )
    return figure


def comparison_html(study: Comparison | Variation) -> str:
    notes = [*study.notes, *(f"{name} does not apply: it {why}" for name, why in study.refused.items())]
    if isinstance(study, Variation):
        columns = {study.key: [f"{value:g}" for value in study.values]}
        for name, found in study.largest().items():
            columns[name] = [gap_text(*pair) for pair in found.T]
            columns[f"{name} order"] = ["-" if np.isnan(order) else f"{order:.2f}" for order in study.orders[name]]
        title = f"{study.comparisons[0].solution.title}: largest relative error"
    else:
        solution, title = study.solution, study.solution.title
        columns = point_column(solution) | {"solution": value_texts(solution.value, solution.error)}
        for name in study.approximations:
            columns[name] = value_texts(*(part[0] for part in study.values(name)))
            columns[f"{name} relative error"] = [
                gap_text(gap, doubt, "+") for gap, doubt in np.array(study.gaps(name))[:, 0].T
            ]
    return abridged_table(title, list(columns), list(zip(*columns.values(), strict=True)), notes)


def comparison_frame(study: Comparison | Variation) -> Any:
    """The columns of the CSV output, with NaN for its empty cells."""
    header, *lines = (line.split(",") for line in csv(study).splitlines())
    return frame(header, ([float(cell or "nan") for cell in line] for line in lines))

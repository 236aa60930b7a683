"""The sections, tables and figures that read alike for every model: its keys, and its results."""

from collections.abc import Mapping
from pathlib import Path
from textwrap import shorten
from typing import Any

import numpy as np

from problems.core.model_file import toml_value
from problems.report.blocks import Blocks, Finding, Text, blank_figure, picture, remarks
from problems.report.case import HORIZON_ATOL, Case
from problems.report.typesetting import (
    format_error,
    format_estimate,
    format_exact,
    format_percent,
    format_values,
    words,
)
from problems.results.cells import point_column, state_columns, state_count
from problems.results.plots import choose_x_scale, draw_result
from problems.results.result import Result
from problems.results.table import Table

MAX_STATE_COLUMNS = 4  # More would not fit on a printed page.
MAX_VALUE_LENGTH = 300  # Characters of a key's value. The model file at the end of the page has it all.
FLAT_RATIO = 1.5  # Curves that span no more than this ratio stay on a linear axis.


def in_words(case: Case) -> Blocks:
    """The start of the section on the model: a description, and a table of its keys."""
    yield Text(_description(case))
    rows = [[words(key), shorten(_value_text(value), MAX_VALUE_LENGTH)] for key, value in case.keys.items()]
    yield Table("The inputs", ["key", "value"], rows, labels=2)


def _description(case: Case) -> str:
    """A shipped model's story, or the first paragraph of the docstring of a user's class."""
    model_class = type(case.model)
    story = vars(model_class).get("_story")  # Not inherited: a subclass may be quite another model.
    if case.is_shipped and story:
        return story
    docstring = (model_class.__doc__ or "").strip()
    first_paragraph = docstring.partition("\n\n")[0]
    return f"The model is the Python class {model_class.__name__}. {first_paragraph}"


def _value_text(value: Any) -> str:
    """A key's plain value for a reader, such as "gamma (shape 2, scale 0.5)"."""
    if isinstance(value, Mapping):
        parameters = ", ".join(f"{key} {_value_text(entry)}" for key, entry in value.items() if key != "dist")
        return f"{value.get('dist', '')} ({parameters})"
    if isinstance(value, list):
        return f"[{', '.join(map(_value_text, value))}]"
    if isinstance(value, Path):
        return value.name
    if type(value) in (int, float):  # Not a bool.
        return format_exact(value)
    return toml_value(value)


def result_table(caption: str, result: Result, label: str) -> Table:
    """A result's points, its values under the heading `label`, their errors, and the values in the first states."""
    columns = point_column(result, format_exact)
    columns[label] = format_values(result)
    columns["error at most"] = [format_error(error) for error in result.error]
    columns |= state_columns(result, format_estimate, MAX_STATE_COLUMNS)
    if state_count(result) > MAX_STATE_COLUMNS:
        caption += f" (the first {MAX_STATE_COLUMNS} of {state_count(result)} states)"
    return Table.from_columns(caption, columns)


def headline(result: Result, meaning: str) -> Finding:
    """A probability for the summary, from the capital at which it is nearest to a tenth of its largest value."""
    index = int(np.abs(result.value - result.value.max() / 10).argmin())
    percentage = format_percent(result.value[index], result.error[index])
    return Finding(percentage, f"{meaning}, from a capital of {format_exact(result.at[index])}")


def by_horizon(case: Case, quantity: str, caption: str, relation: str) -> Blocks:
    """A table of a probability, with a row for each capital and a column for each horizon; and its notes.

    Parameters
    ----------
    case : Case
        Gives the capitals and the horizons.
    quantity : str
        A probability that takes the option `horizon`.
    caption : str
        The table's caption.
    relation : str
        What stands before the horizon in a column's heading, such as "within".
    """
    results = {}
    for horizon in case.horizons:
        heading = f"{relation} {format_exact(horizon)}"
        results[heading] = case.solve(quantity, case.points, horizon=horizon, atol=HORIZON_ATOL)

    columns = {"capital": [format_exact(capital) for capital in case.points]}
    for heading, result in results.items():
        columns[heading] = format_values(result, least=10 * HORIZON_ATOL)
    yield Table.from_columns(caption, columns)
    for heading, result in results.items():
        yield from remarks(result, heading.capitalize())


def curves(case: Case, results: dict[str, Result], label: str, is_log: bool = True) -> Any:
    """A matplotlib figure with a curve for each result.

    Parameters
    ----------
    case : Case
        Its points decide the scale of the horizontal axis.
    results : dict of str to Result
        The curves by their names, which a legend shows if there are several.
    label : str
        The label of the vertical axis.
    is_log : bool, default True
        Whether the axes may be logarithmic.
    """
    figure, (axes,) = blank_figure()
    for name, result in results.items():
        draw_result(axes, result, name, marker=None)
    if is_log:
        choose_x_scale(axes, case.points)
        positive = np.concatenate([result.value[result.error < result.value] for result in results.values()])
        if len(positive) and positive.max() > FLAT_RATIO * positive.min():
            axes.set_yscale("log", nonpositive="mask")
            axes.set_ylim(positive.min() / 2, 1.5 * positive.max())
    *_, last_result = results.values()
    axes.set(xlabel=last_result.at_name, ylabel=label)
    if len(results) > 1:
        axes.legend()
    return figure


def main_result(case: Case) -> Blocks:
    """The section on the main result, for a model of a family that has no sections of its own."""
    label = words(case.quantity)
    yield result_table(case.model.quantity(case.quantity).summary, case.main, label)
    yield from remarks(case.main)
    if len(case.points):
        yield picture(label, curves(case, {label: case.curve()}, label, is_log=False))

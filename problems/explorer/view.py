"""What the explorer shows: a model's numbers as fields of text, and the answer for their edited texts."""

import tomllib
from collections.abc import Iterator, Mapping
from html import escape
from typing import Any, NamedTuple

import numpy as np

from ie_solver import EquationError
from ie_solver.arrays import Array
from problems.core.formulas import formulas
from problems.core.model_file import is_stated, model_text, plain, toml_value
from problems.errors import BadKey, InputError
from problems.keys import Keys, Number
from problems.model import Model
from problems.report.blocks import picture
from problems.report.case import Settings
from problems.report.evidence import evenly_chosen
from problems.report.page import case_of
from problems.results.views import result_html
from problems.studies.comparison import Comparison

SERVED: list[Model] = []  # marimo runs the page's cells in this process, but passes them no arguments.
TOL = 1e-4
TABLE_ROWS = 11
CURVE_POINTS = 10 * (TABLE_ROWS - 1) + 1  # Every tenth is a row of the table.
FILE_POSITIONS = "column", "sheet"  # These numbers belong to a claims file, and get no field.


class Range(Keys):
    """The ends of the plotted range. One that is left out is the quantity's default."""

    first_point: Number | None = None
    last_point: Number | None = None


class _Field(NamedTuple):
    """A number, or a list of numbers, in a model's plain keys. It is `parent[key]`."""

    name: str  # In full, such as claim_size.components[2].mean.
    parent: Any
    key: str


def fields(model: Model) -> dict[str, str]:
    """The text of each number, or list of numbers, in the model, by its full name."""
    return {field.name: toml_value(field.parent[field.key]) for field in _find_fields(_plain_keys(model))}


def question_fields(model: Model) -> dict[str, str]:
    """The texts of the range and of the main quantity's options. An empty field is left to the model."""
    case = case_of(model, Settings())
    names = [*Range.key_names(), *model.quantity(case.quantity).options.key_names()]
    return dict.fromkeys(names, "") | {key: toml_value(value) for key, value in case.options.items()}


def edited(model: Model, texts: Mapping[str, str]) -> Model:
    """The model with the numbers in the edited texts of its `fields`. An empty field removes its key."""
    old_keys = _plain_keys(model)
    new_keys = _plain_keys(model)
    values = _read_fields(texts)
    for field in list(_find_fields(new_keys)):
        if field.name in values:
            field.parent[field.key] = values[field.name]
        else:
            del field.parent[field.key]
    # Only the changed keys are replaced, so that a law that is unchanged keeps its tables and its claims.
    changed = [key for key in old_keys if toml_value(new_keys.get(key)) != toml_value(old_keys[key])]
    return model.replace(**{key: new_keys.get(key) for key in changed})


def view(model: Model, numbers: Mapping[str, str], question: Mapping[str, str]) -> str:
    """The lower part of the page.

    Parameters
    ----------
    model : Model
        The model as it was loaded.
    numbers, question : mapping of str to str
        The edited texts of `fields` and of `question_fields`.

    Returns
    -------
    str
        HTML with a plot, a table and the edited model file; or with the model's own message on a bad number.
    """
    try:
        return _answer(edited(model, numbers), _read_fields(question))
    except (InputError, EquationError) as error:
        return f'<p role="alert" style="color: #b3261e; font-weight: 600">{escape(str(error))}</p>'


def _plain_keys(model: Model) -> dict[str, Any]:
    """A fresh copy of the model's keys as plain data, with the defaults that are numbers, such as a diffusion of 0."""
    defaults = {key: value for key, value in dict(model).items() if isinstance(value, float)}
    return dict(sorted((defaults | plain(model)).items()))


def _find_fields(keys: Any, prefix: str = "") -> Iterator[_Field]:
    for key, value in keys.items():
        name = prefix + key
        if isinstance(value, Mapping):
            yield from _find_fields(value, f"{name}.")
        elif isinstance(value, list) and isinstance(value[0], Mapping):
            for position, entry in enumerate(value, 1):
                yield from _find_fields(entry, f"{name}[{position}].")
        elif isinstance(value, int | float | list) and key not in FILE_POSITIONS:
            yield _Field(name, keys, key)


def _read_fields(texts: Mapping[str, str]) -> dict[str, Any]:
    """The values of the fields that are not empty."""
    return {name: _read_value(text.strip()) for name, text in texts.items() if text.strip()}


def _read_value(text: str) -> Any:
    """A TOML value. Anything else stays text, for the model to refuse with its own message."""
    if "{" in text:  # A table could name a file, which the page must not read.
        return text
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return text


def _answer(model: Model, question: dict[str, Any]) -> str:
    ends = Range.from_keys({key: question[key] for key in Range.key_names() if key in question})
    options = {key: value for key, value in question.items() if key not in Range.key_names()}
    quantity = case_of(model, Settings()).quantity
    at = _curve_points(model, quantity, ends, options)

    plot = picture("The solution, its approximations and their errors", _figure(model, quantity, at, options))
    image = f'<img alt="{plot.caption}" src="{plot.address}" style="max-height: 27rem">'
    keys = plain(model)
    model_file = f"<pre>{escape(model_text(model.name, keys))}</pre>" if is_stated(keys) else ""
    table = result_html(model.solve(quantity, evenly_chosen(at, TABLE_ROWS), tol=TOL, **options))
    side_by_side = "display: flex; flex-wrap: wrap; gap: 3rem"
    return f'{image}<div class="markdown prose" style="{side_by_side}">{table}{model_file}</div>'


def _curve_points(model: Model, name: str, ends: Range, options: dict[str, Any]) -> Array:
    """Evenly spaced points over the range, rounded so that the table shows them as they are."""
    quantity = model.quantity(name)
    default_points = model.points(quantity, None, quantity.options.from_keys(options))
    first = default_points.min() if ends.first_point is None else ends.first_point
    last = default_points.max() if ends.last_point is None else ends.last_point
    if not first < last:
        raise BadKey("last_point", f"must be greater than first_point, {first:g}, not {last:g}.")
    return np.array([float(f"{point:.12g}") for point in np.linspace(first, last, CURVE_POINTS)])


def _figure(model: Model, quantity: str, at: Array, options: dict[str, Any]) -> Any:
    """The solution beside its approximations, or alone if none applies."""
    if not formulas(model, quantity):
        return model.solve(quantity, at, tol=TOL, **options).plot()
    study = model.compare(quantity, at, tol=TOL, **options)
    assert isinstance(study, Comparison)
    return study.plot() if study.approximations else study.solution.plot()

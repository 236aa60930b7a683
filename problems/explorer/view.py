"""What the explorer shows: a model's numbers as fields, and the answer for their edited texts."""

import tomllib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from html import escape
from typing import Any

import numpy as np

from ie_solver import EquationError
from problems.core.formulas import formulas
from problems.core.model_file import is_stated, model_text, plain, toml_value
from problems.errors import BadKey, InputError
from problems.keys import Keys, Number
from problems.model import Model
from problems.report.blocks import picture
from problems.report.case import Settings
from problems.report.evidence import spread
from problems.report.page import case_of
from problems.results.notebook import result_html
from problems.studies.comparison import Comparison

SERVED: list[Model] = []  # marimo runs the page's cells in this process, but passes them no arguments.
TOL, ROWS = 1e-4, 11
POSITIONS = "column", "sheet"  # Numbers of a claims file, not of the model.


class Range(Keys):
    first_point: Number | None = None
    last_point: Number | None = None


def _numbers(keys: Any, prefix: str = "") -> Iterator[tuple[str, Any, Any]]:
    """Each number, or list of numbers, in plain keys: its full name, the table that holds it, and its key there."""
    for key, value in keys.items():
        if isinstance(value, Mapping):
            yield from _numbers(value, f"{prefix}{key}.")
        elif isinstance(value, list) and isinstance(value[0], Mapping):
            for position, part in enumerate(value, 1):
                yield from _numbers(part, f"{prefix}{key}[{position}].")
        elif isinstance(value, int | float | list) and key not in POSITIONS:
            yield f"{prefix}{key}", keys, key


def _keys(model: Model) -> dict[str, Any]:
    """With those that were left at a number, such as a diffusion of 0."""
    defaults = {key: value for key, value in dict(model).items() if isinstance(value, float)}
    return dict(sorted((defaults | plain(model)).items()))


def fields(model: Model) -> dict[str, str]:
    return {name: toml_value(table[key]) for name, table, key in _numbers(_keys(model))}


def question_fields(model: Model) -> dict[str, str]:
    """The range and the options of the main quantity. An empty field is left to the model."""
    case = case_of(model, Settings())
    names = [*Range.key_names(), *model.quantity(case.quantity).options.key_names()]
    return dict.fromkeys(names, "") | {key: toml_value(value) for key, value in case.options.items()}


def _read(texts: Mapping[str, str]) -> dict[str, Any]:
    """What is no TOML value stays text, for the model to judge."""
    values: dict[str, Any] = {name: text.strip() for name, text in texts.items() if text.strip()}
    for name, text in values.items():
        with suppress(ValueError, RecursionError):
            read = tomllib.loads(f"value = {text}")["value"]
            values[name] = text if "{" in text else read  # A table could name a file.
    return values


def edited(model: Model, texts: Mapping[str, str]) -> Model:
    """An empty field removes its key."""
    before, keys, values = _keys(model), _keys(model), _read(texts)
    for name, table, key in list(_numbers(keys)):
        if name in values:
            table[key] = values[name]
        else:
            del table[key]
    # A law that is unchanged keeps its tables and its claims.
    changed = (key for key in before if toml_value(keys.get(key)) != toml_value(before[key]))
    return model.replace(**{key: keys.get(key) for key in changed})


def view(model: Model, numbers: Mapping[str, str], question: Mapping[str, str]) -> str:
    """The answer as HTML, or the model's own message on a bad number."""
    try:
        return _answer(edited(model, numbers), _read(question))
    except (InputError, EquationError) as error:
        return f'<p role="alert" style="color: #b3261e; font-weight: 600">{escape(str(error))}</p>'


def _answer(model: Model, options: dict[str, Any]) -> str:
    ends = Range.from_keys({key: options.pop(key) for key in Range.key_names() if key in options})
    name = case_of(model, Settings()).quantity
    quantity = model.quantity(name)
    usual = model.points(quantity, None, quantity.options.from_keys(options))
    first = usual.min() if ends.first_point is None else ends.first_point
    last = usual.max() if ends.last_point is None else ends.last_point
    if not first < last:
        raise BadKey("last_point", f"must be greater than first_point, {first:g}, not {last:g}.")
    at = np.array([float(f"{point:.12g}") for point in np.linspace(first, last, 10 * (ROWS - 1) + 1)])
    if formulas(model, name):
        study = model.compare(name, at, tol=TOL, **options)
    else:
        study = Comparison(model.solve(name, at, tol=TOL, **options), {}, {})
    figure = study.plot() if study.approximations else study.solution.plot()
    drawn, keys = picture("The solution, its approximations and their errors", figure), plain(model)
    image = f'<img alt="{drawn.caption}" src="{drawn.address}" style="max-height: 27rem">'
    file = f"<pre>{escape(model_text(model.name, keys))}</pre>" if is_stated(keys) else ""
    table = result_html(model.solve(name, spread(at, ROWS), tol=TOL, **options))
    return f'{image}<div class="markdown prose" style="display: flex; flex-wrap: wrap; gap: 3rem">{table}{file}</div>'

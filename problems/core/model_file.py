"""From a model back to the keys, and the text, of its file."""

from __future__ import annotations

import json
from collections.abc import Mapping
from pathlib import Path
from textwrap import shorten
from typing import TYPE_CHECKING, Any

from ie_solver.text import html_table
from problems.distributions import NAMED, Distribution
from problems.distributions.foreign import Foreign
from problems.keys import Keys

if TYPE_CHECKING:
    from problems.model import Model

LONGEST_VALUE = 400  # Characters of a value in a notebook: a generator of 8 states or so.
LONGEST_REPR = 200  # Characters of an object that no file can state.


def plain(value: Any) -> Any:
    """A model's or a law's keys as numbers, text, lists and tables. What no file can state stays as it is."""
    is_shipped = type(value).__module__.startswith("problems.")
    is_users_law = isinstance(value, Distribution) and not is_shipped
    if isinstance(value, Keys) and not is_users_law:
        keys = {key: plain(entry) for key, entry in value.given_keys().items() if entry is not None}
        return _dist_key(value) | keys
    if isinstance(value, tuple | list):
        return [plain(entry) for entry in value]
    if isinstance(value, Foreign):
        return _scipy_keys(value.source) or value
    return value


def _dist_key(value: Keys) -> dict[str, Any]:
    """The key `dist` of a named law. Anything else has none."""
    for name, law in NAMED.items():
        if isinstance(value, law):
            return {"dist": name}
    return {}


def _scipy_keys(source: Any) -> dict[str, Any]:
    """The keys of a frozen scipy law. Empty unless a model file would find the same family under its name."""
    from scipy import stats  # Slow to import.

    if not hasattr(source, "dist"):
        return {}
    name = source.dist.name
    is_reserved_name = name in (*NAMED, "pareto")
    is_scipy_family = isinstance(getattr(stats, name, None), type(source.dist))
    if is_reserved_name or not is_scipy_family:
        return {}
    shape_names = (source.dist.shapes or "").replace(",", " ").split()
    positional = dict(zip([*shape_names, "loc", "scale"], source.args, strict=False))
    parameters = positional | source.kwds
    return {"dist": name} | {key: float(number) for key, number in parameters.items()}


def is_stated(keys: Any) -> bool:
    """Whether a file can hold these plain keys: no function, array of observations or Python law is among them."""
    if isinstance(keys, Mapping):
        return all(map(is_stated, keys.values()))
    if isinstance(keys, list):
        return all(map(is_stated, keys))
    return isinstance(keys, int | float | str | Path)


def toml_value(value: Any) -> str:
    """A plain value in TOML, with every digit. What no file can state is named between angle brackets."""
    if isinstance(value, Mapping):
        entries = ", ".join(f"{key} = {toml_value(entry)}" for key, entry in value.items())
        return f"{{ {entries} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(toml_value, value))}]"
    if isinstance(value, Path):
        value = value.as_posix()
    if isinstance(value, str | bool):
        text = json.dumps(value, ensure_ascii=False)
        return text.replace("\x7f", "\\u007f")  # The one character that JSON allows and TOML does not.
    if isinstance(value, int | float):
        return str(value).removesuffix(".0")
    name = getattr(value, "__name__", None) or repr(value)[:LONGEST_REPR]
    return f"<{name}>"


def model_text(name: str, keys: Mapping[str, Any]) -> str:
    """The TOML file of the model with this name and these plain keys."""
    entries = {"model": name, **keys}
    return "".join(f"{key} = {toml_value(value)}\n" for key, value in entries.items())


def model_html(model: Model) -> str:
    """A table of the model's keys for a notebook, with its summary and its quantities."""
    model_class = type(model)
    title = vars(model_class).get("name") or model_class.__name__  # A subclass does not share its parent's name.
    rows = [(key, shorten(toml_value(value), LONGEST_VALUE)) for key, value in plain(model).items()]
    summary = (model_class.__doc__ or "").strip().partition("\n")[0]
    quantity_names = ", ".join(quantity.name for quantity in model.quantities)
    notes = [summary, f"Quantities: {quantity_names}."]
    return html_table(title, ["key", "value"], rows, filter(None, notes))

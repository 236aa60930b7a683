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

LONGEST_VALUE = 400  # Characters: a generator of 8 states or so.


def plain(value: Any) -> Any:
    """A model's or a law's keys as numbers, text, lists and tables. What no file can state stays as it is."""
    is_ours = type(value).__module__.startswith("problems.")
    if isinstance(value, Keys) and (is_ours or not isinstance(value, Distribution)):
        kind = next(({"dist": name} for name, law in NAMED.items() if isinstance(value, law)), {})
        return kind | {key: plain(entry) for key, entry in value.given_keys().items() if entry is not None}
    if isinstance(value, tuple | list):
        return [plain(entry) for entry in value]
    if isinstance(value, Foreign):
        return _scipy_keys(value.source) or value
    return value


def _scipy_keys(source: Any) -> dict[str, Any]:
    """Empty unless a model file would find the same family under its name."""
    from scipy import stats  # Slow to import.

    if not hasattr(source, "dist"):
        return {}
    name = source.dist.name
    if name in (*NAMED, "pareto") or not isinstance(getattr(stats, name, None), type(source.dist)):
        return {}
    names = [*(source.dist.shapes or "").replace(",", " ").split(), "loc", "scale"]
    parameters = dict(zip(names, source.args, strict=False)) | source.kwds
    return {"dist": name} | {key: float(number) for key, number in parameters.items()}


def is_stated(keys: Any) -> bool:
    """Whether a file can hold these plain keys: no function, array of observations or Python law is among them."""
    if isinstance(keys, Mapping | list):
        return all(map(is_stated, keys.values() if isinstance(keys, Mapping) else keys))
    return isinstance(keys, int | float | str | Path)


def toml_value(value: Any) -> str:
    """A plain value with every digit. What no file can state is named between angle brackets."""
    if isinstance(value, Mapping):
        return f"{{ {', '.join(f'{key} = {toml_value(entry)}' for key, entry in value.items())} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(toml_value, value))}]"
    if isinstance(value, str | Path | bool):
        text = json.dumps(value.as_posix() if isinstance(value, Path) else value, ensure_ascii=False)
        return text.replace("\x7f", "\\u007f")  # The one character that JSON allows and TOML does not.
    if isinstance(value, int | float):
        return str(value).removesuffix(".0")
    return f"<{getattr(value, '__name__', None) or repr(value)[:200]}>"


def model_text(name: str, keys: Mapping[str, Any]) -> str:
    """The TOML file of a model's plain keys."""
    return "".join(f"{key} = {toml_value(value)}\n" for key, value in {"model": name, **keys}.items())


def model_html(model: Model) -> str:
    rows = [(key, shorten(toml_value(value), LONGEST_VALUE)) for key, value in plain(model).items()]
    summary = (type(model).__doc__ or "").strip().partition("\n")[0]
    notes = [summary, f"Quantities: {', '.join(quantity.name for quantity in model.quantities)}."]
    return html_table(
        vars(type(model)).get("name") or type(model).__name__, ["key", "value"], rows, filter(None, notes)
    )

"""From a model file, or a mapping with the same keys, to a model."""

import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from problems import funds, policies, ruin
from problems.core.registry import MODELS
from problems.distributions.catalogue import nested_laws
from problems.errors import BadKey, InputError, suggestion
from problems.files import read_keys
from problems.keys import check_printable
from problems.model import Model

# Importing a family registers its models and their formulas.
FAMILIES = (ruin, funds, policies)
EXAMPLES = Path(__file__).parent / "examples"


def load(source: str | os.PathLike[str] | Mapping[str, Any]) -> Model:
    """The model that a TOML or JSON file describes, or a mapping with the same keys.

    A claims file is found relative to the model file; for a mapping, relative to the working directory.
    """
    if isinstance(source, Mapping):
        return _build(source)
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"load takes the path of a model file, or a mapping, not {source!r:.40}.")
    path = Path(source)
    keys = read_keys(path)
    for value in keys.values():
        with suppress(InputError):  # Building the law raises it again, under its key.
            for law in nested_laws(value) if isinstance(value, Mapping) else []:
                if isinstance(law.get("file"), str):
                    law["file"] = path.parent / law["file"]
    try:
        return _build(keys)
    except InputError as error:
        raise InputError(f"{path.name}: {error}") from None


def model_class(name: Any) -> type[Model]:
    if not isinstance(name, str) or name not in MODELS:
        check_printable("model", name)
        cause = "missing" if name is None else f"{name!r:.40} is unknown"
        raise BadKey("model", f"{cause}. {suggestion(name or '', sorted(MODELS))}")
    return MODELS[name]


def example_file(name: str) -> Path:
    """The shipped model file of a model."""
    return EXAMPLES / f"{name}.toml"


def _build(keys: Mapping[str, Any]) -> Model:
    return model_class(keys.get("model")).from_keys({key: value for key, value in keys.items() if key != "model"})

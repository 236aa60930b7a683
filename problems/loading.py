"""From a model file, or a mapping with the same keys, to a model."""

import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from problems import funds, policies, ruin
from problems.core.registry import MODELS
from problems.distributions.conversion import nested_laws
from problems.errors import BadKey, InputError, suggestion
from problems.files import read_keys
from problems.keys import check_printable
from problems.model import Model

FAMILIES = (ruin, funds, policies)  # Importing one registers its models and their formulas.
EXAMPLES = Path(__file__).parent / "examples"


def load(source: str | os.PathLike[str] | Mapping[str, Any]) -> Model:
    """Read a model from a file, or from a mapping with the same keys.

    Parameters
    ----------
    source : str or PathLike or mapping
        A TOML or JSON file, or its keys. The key `model` names the class. A claims file is found relative to the
        model file; for a mapping, relative to the working directory.

    Returns
    -------
    Model
        An instance of the class that is named.

    Raises
    ------
    InputError
        If a file cannot be read, or a key is missing, unknown or bad.

    Examples
    --------
    >>> import problems
    >>> claims = {"dist": "lomax", "shape": 3, "scale": 2}
    >>> keys = {"claim_intensity": 1, "claim_size": claims, "loading": 0.25}
    >>> model = problems.load({"model": "cramer-lundberg", **keys})
    >>> model.solve("ruin", at=[0]).value.round(6).tolist()
    [0.8]
    """
    if isinstance(source, Mapping):
        return _build(source)
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"load takes the path of a model file, or a mapping, not {source!r:.40}.")
    path = Path(source)
    keys = read_keys(path)
    _locate_claims_files(keys, path.parent)
    try:
        return _build(keys)
    except InputError as error:
        raise InputError(f"{path.name}: {error}") from None


def model_class(name: Any) -> type[Model]:
    """The class that a model file calls `name`, or an InputError that suggests one."""
    if not isinstance(name, str) or name not in MODELS:
        check_printable("model", name)
        cause = "missing" if name is None else f"{name!r:.40} is unknown"
        raise BadKey("model", f"{cause}. {suggestion(name or '', sorted(MODELS))}")
    return MODELS[name]


def example_file(name: str) -> Path:
    """The shipped model file of a model."""
    return EXAMPLES / f"{name}.toml"


def _locate_claims_files(keys: Mapping[str, Any], folder: Path) -> None:
    """Make each law's `file` relative to the folder, in place."""
    for value in keys.values():
        if not isinstance(value, Mapping):
            continue
        with suppress(InputError):  # Building the law raises it again, under its key.
            for law in nested_laws(value):
                if isinstance(law.get("file"), str):
                    law["file"] = folder / law["file"]


def _build(keys: Mapping[str, Any]) -> Model:
    own_keys = {key: value for key, value in keys.items() if key != "model"}
    return model_class(keys.get("model")).from_keys(own_keys)

"""The last section of every report: the model file, the command and the versions that write the page again."""

import hashlib
import platform
import shlex
from collections.abc import Mapping
from importlib import metadata
from pathlib import Path
from typing import Any

from problems.core.model_file import is_stated, model_text, toml_value
from problems.report.blocks import Blocks, Code, Note, Text
from problems.report.case import Case, claims_files

PACKAGES = ("ie-solver", "numpy", "scipy", "numba")


def reproduction(case: Case) -> Blocks:
    """The section. A model that a file cannot state gets a call in Python in place of the command."""
    files = claims_files(case.model)
    # Leaving out the folders keeps them private, but must not merge two files of the same name.
    omit_folders = len({file.name for file in files}) == len(files)
    keys = _without_folders(case.keys) if omit_folders else case.keys
    model_file = model_text(case.display_name, keys)
    settings = {key: value for key, value in dict(case.settings).items() if value is not None}

    if case.is_shipped and is_stated(case.keys):
        where = ", beside the claims files named below" if files else ""
        flags = " ".join(shlex.quote(f"--{key}={_flag_value(value)}") for key, value in settings.items())
        yield Text(f"Save this as model.toml{where}.")
        yield Code(model_file)
        yield Text("This command then writes the report again.")
        yield Code(f"ie-solver report model.toml --out report.html {flags}")
    else:
        keywords = ", ".join(f"{key}={value!r}" for key, value in settings.items())
        yield Text("This model was built in Python, and needs that code as well as these keys.")
        yield Code(model_file)
        yield Code(f"model.report('report.html', {keywords})")

    versions = ", ".join(f"{name} {metadata.version(name)}" for name in PACKAGES)
    yield Text(f"Computed by {versions}, on Python {platform.python_version()}.")
    for file in files:
        yield Note(f"{file.name if omit_folders else file} has the SHA-256 checksum {_checksum(file)}.")


def _checksum(file: Path) -> str:
    try:
        with file.open("rb") as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest()
    except OSError:
        return "that could not be found, since the file is no longer readable"


def _flag_value(value: Any) -> str:
    """A setting as the command line takes it."""
    if isinstance(value, tuple):
        return ",".join(map(toml_value, value))
    return value if isinstance(value, str) else toml_value(value)


def _without_folders(value: Any) -> Any:
    """Plain keys, with the bare name of a file in place of each path."""
    if isinstance(value, Mapping):
        return {key: _without_folders(entry) for key, entry in value.items()}
    if isinstance(value, list):
        return [_without_folders(entry) for entry in value]
    return value.name if isinstance(value, Path) else value

"""A result for programs: as CSV, JSON and a pandas frame, with every digit."""

from __future__ import annotations

import json
import math
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ie_solver.arrays import Array
from problems.results.table import Table

if TYPE_CHECKING:
    from problems.results.result import Result


def json_text(content: dict[str, Any]) -> str:
    """Strict JSON, in which an array is a list, NaN is null and infinity is the string "inf"."""
    return json.dumps(_json_value(content), allow_nan=False)


def _json_value(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _json_value(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_json_value(entry) for entry in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value


def attributes(source: Any, names: Iterable[str]) -> dict[str, Any]:
    """The named attributes of an object, as the content of a JSON object."""
    return {name: getattr(source, name) for name in names}


def data_table(columns: Mapping[str, Array]) -> Table:
    """A table of Python numbers, from arrays of equal length."""
    return Table.from_columns("", {name: column.tolist() for name, column in columns.items()})


def value_columns(result: Result) -> dict[str, Array]:
    """The columns "at", "value" and "error". A quantity that is one number has no "at"."""
    columns = {"at": result.at} if len(result.at) else {}
    return columns | {"value": result.value, "error": result.error}


def result_columns(result: Result) -> dict[str, Array]:
    """The columns of a result's CSV and frame: `value_columns`, and then the values by state."""
    columns = value_columns(result)
    if result.by_state is not None:
        for state, values in enumerate(result.by_state, 1):
            columns[f"state_{state}"] = values
    return columns


def result_csv(result: Result) -> str:
    """A result as CSV, with a row for each point."""
    return data_table(result_columns(result)).csv()


def result_frame(result: Result) -> Any:
    """A result as a pandas DataFrame, with a row for each point."""
    return data_table(result_columns(result)).frame()


def result_content(result: Result) -> dict[str, Any]:
    """The keys and values of a result's JSON object."""
    names = ["model", "quantity", "options", "at", "value", "error", "converged", "by_state", "by_state_error"]
    names.append("method")
    if result.solver:
        names.append("solver")
    names.append("notes")
    # Simulations and bootstraps have some of these.
    names += [name for name in ("bias", "seed", "paths") if hasattr(result, name)]
    return attributes(result, names)


def result_json(result: Result) -> str:
    """A result as one JSON object."""
    return json_text(result_content(result))

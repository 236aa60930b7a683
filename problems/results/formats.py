"""Results for programs: CSV and JSON, with every digit."""

from __future__ import annotations

import json
import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from ie_solver.text import csv_text

if TYPE_CHECKING:
    from problems.results.result import Result


def json_text(content: dict[str, Any]) -> str:
    """Strict JSON, in which infinity is the string "inf"."""
    return json.dumps(_plain(content), allow_nan=False)


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(entry) for entry in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value


def result_rows(result: Result) -> tuple[list[str], Iterable[tuple[float, ...]]]:
    """The header, and a row for each point."""
    columns = {"at": result.at} if len(result.at) else {}
    columns |= {"value": result.value, "error": result.error}
    if result.by_state is not None:
        columns |= {f"state_{state}": values for state, values in enumerate(result.by_state, 1)}
    return list(columns), zip(*(column.tolist() for column in columns.values()), strict=True)


def result_csv(result: Result) -> str:
    return csv_text(*result_rows(result))


def result_json(result: Result) -> str:
    names = [
        "model",
        "quantity",
        "options",
        "at",
        "value",
        "error",
        "converged",
        "by_state",
        "by_state_error",
    ]
    names += ["method", "solver"] if result.solver else ["method"]
    names += [name for name in ("notes", "bias", "seed", "paths") if hasattr(result, name)]
    return json_text({name: getattr(result, name) for name in names})

"""A result with its confidence band, as a table and as JSON. The band is kept apart from the numerical error."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from problems.results.digits import justified, rounded_up
from problems.results.formats import attributes, data_table, json_text, result_columns, result_content
from problems.results.table import Table
from problems.results.views import display_table

if TYPE_CHECKING:
    from problems.studies.bootstrap.result import Bootstrapped

BAND_TOL = 1e-3  # Another seed moves an end in its second or third digit, so no more are shown.


def caption(result: Bootstrapped) -> str:
    """Such as "95% bootstrap band from 200 samples, seed 1"."""
    return f"{_level(result)} bootstrap band from {len(result.samples):,} samples, seed {result.seed}"


def text(result: Bootstrapped) -> str:
    """The table that the command prints, without the notes."""
    return _display_table(result).text()


def html(result: Bootstrapped) -> str:
    """The table that a notebook shows, with the notes."""
    return _display_table(result).abridged().html()


def csv(result: Bootstrapped) -> str:
    """The CSV of a result, with three more columns for the band."""
    return _data_table(result).csv()


def frame(result: Bootstrapped) -> Any:
    """The columns of `csv`, as a pandas DataFrame."""
    return _data_table(result).frame()


def json(result: Bootstrapped) -> str:
    """The JSON of a result, with the band under the key "bootstrap"."""
    names = ("low", "high", "band_error", "confidence", "seed", "failed", "unconverged")
    band = {"samples": len(result.samples)} | attributes(result, names)
    return json_text(result_content(result) | {"bootstrap": band})


def _level(result: Bootstrapped) -> str:
    return f"{100 * result.confidence:.10g}%"


def _display_table(result: Bootstrapped) -> Table:
    lows = result.low.tolist()
    highs = result.high.tolist()
    errors = result.band_error.tolist()
    tolerances = list(map(_display_tolerance, lows, highs))
    band_columns = {
        f"{_level(result)} low": list(map(justified, lows, errors, tolerances)),
        f"{_level(result)} high": list(map(justified, highs, errors, tolerances)),
        "band error": list(map(rounded_up, errors)),
    }
    table = display_table(result, band_columns)
    explanation = f"Low to high is the data's noise: a {caption(result)}. Both errors are numerical."
    return replace(table, legend=[explanation, *table.legend])


def _display_tolerance(low: float, high: float) -> float:
    """The relative precision to which the ends are shown. A narrow band needs more, to show two digits of its width."""
    if not low < high:
        return BAND_TOL
    relative_width = (high - low) / max(abs(low), abs(high))
    if not math.isfinite(relative_width):
        return BAND_TOL
    return min(BAND_TOL, relative_width / 100)


def _data_table(result: Bootstrapped) -> Table:
    return data_table(result_columns(result) | attributes(result, ("low", "high", "band_error")))

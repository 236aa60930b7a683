"""The sections that read alike for every model: its keys, its laws, and how to reproduce the page."""

import hashlib
import math
import platform
import shlex
from collections.abc import Mapping
from importlib import metadata
from pathlib import Path
from textwrap import shorten
from typing import Any

import numpy as np

from ie_solver.arrays import Array
from problems.core.model_file import is_stated, model_text, toml_value
from problems.distributions.base import Distribution
from problems.errors import InputError
from problems.report.blocks import (
    DIGITS,
    Blocks,
    Code,
    Finding,
    Note,
    Table,
    Text,
    blank_figure,
    columns_table,
    given,
    percent,
    picture,
    remarks,
    shown,
    typeset,
    values,
)
from problems.report.case import HORIZON_ATOL, Case, claims_files, words
from problems.report.stories import STORIES
from problems.results.plots import choose_scales, draw_result
from problems.results.result import Result
from problems.results.tables import rounded_up
from problems.studies.observed import observed_laws

EXCEEDED = {"median": 0.5, "99% point": 0.01, "99.9% point": 0.001}
LOWEST_TAIL = 1e-5
MAX_STATE_COLUMNS = 4
LONGEST_VALUE = 300  # Characters. The model file at the end has it all.


def in_words(case: Case) -> Blocks:
    summary = (type(case.model).__doc__ or "").strip().partition("\n\n")[0]
    if case.is_shipped and case.name in STORIES:
        yield Text(STORIES[case.name])
    else:
        yield Text(f"The model is the Python class {type(case.model).__name__}. {summary}")
    rows = [[words(key), shorten(_described(value), LONGEST_VALUE)] for key, value in case.keys.items()]
    yield Table("The inputs", ["key", "value"], rows, labels=2)


def _described(value: Any) -> str:
    if isinstance(value, Mapping):
        inside = ", ".join(f"{key} {_described(entry)}" for key, entry in value.items() if key != "dist")
        return f"{value.get('dist', '')} ({inside})"
    if isinstance(value, list):
        return f"[{', '.join(map(_described, value))}]"
    if isinstance(value, Path):
        return value.name
    return given(value) if type(value) in (int, float) else toml_value(value)


def size_laws(case: Case) -> Blocks:
    if not case.laws:
        raise InputError("None of the model's keys is a distribution.")
    rows = [[words(key), *(given(number, DIGITS) for number in _statistics(law))] for key, law in case.laws.items()]
    yield Table("Each law in figures", ["", "mean", "standard deviation", *EXCEEDED], rows, labels=1)
    sizes = {key: law for key, law in case.laws.items() if law.upper and key.endswith("size")}
    if sizes := sizes or {key: law for key, law in case.laws.items() if law.upper}:
        yield picture("The chance that a size is exceeded", _tails(sizes))
    for key, law in case.laws.items():
        for part in observed_laws(law):
            yield Note(
                f"The {words(key)} rests on {len(part.observations):,} observations, the largest of them "
                f"{given(part.observations.max(), DIGITS)}. The model knows of no larger one, and the errors "
                "in this report leave out the noise of the sample."
            )


def _statistics(law: Distribution) -> list[float]:
    square = sum(tail.moment(2) for tail in (law.upper, law.lower) if tail)
    variance = square - law.mean**2 if math.isfinite(square) else math.inf
    deviation = math.sqrt(variance) if variance > 1e-10 * law.mean**2 or math.isinf(variance) else 0.0
    return [law.mean, deviation, *(quantile(law, share) for share in EXCEEDED.values())]


def quantile(law: Distribution, share: float) -> float:
    """The least value that is exceeded with a chance of at most `share`."""
    if law.upper_tail(np.zeros(1))[0] > share:
        return _crossing(law.upper_tail, share)
    if law.lower_tail(np.zeros(1))[0] > 1 - share:
        return -_crossing(law.lower_tail, 1 - share)
    return 0.0


def _crossing(tail: Any, share: float) -> float:
    """Bisection over the powers of two, since a law may have any scale."""
    low, high = -1000.0, 1000.0
    for _ in range(45):
        middle = (low + high) / 2
        with np.errstate(all="ignore"):
            low, high = (middle, high) if tail(np.array([2**middle]))[0] > share * (1 + 1e-12) else (low, middle)
    return 2**high


def _tails(laws: dict[str, Distribution]) -> Any:
    figure, (axes,) = blank_figure()
    figure.set_figheight(2.6)
    ends = {key: _crossing(law.upper_tail, LOWEST_TAIL * law.upper_tail(np.zeros(1))[0]) for key, law in laws.items()}
    start = min(_crossing(law.upper_tail, 0.5 * law.upper_tail(np.zeros(1))[0]) for law in laws.values())
    is_wide = max(ends.values()) > 50 * start
    for key, law in laws.items():
        end = 1.01 * ends[key]
        sizes: Array = np.geomspace(start / 4, end, 600) if is_wide else np.linspace(0, end, 600)
        axes.plot(sizes, law.upper_tail(sizes), label=words(key))
    axes.set(xscale="log" if is_wide else "linear", yscale="log", xlabel="size", ylabel="chance of a larger size")
    axes.legend()
    return figure


def result_table(caption: str, result: Result, label: str) -> Table:
    columns = {result.at_name or "at": list(map(given, result.at))} if len(result.at) else {}
    columns |= {label: values(result), "error at most": [typeset(rounded_up(error)) for error in result.error]}
    if result.by_state is not None and result.state_errors is not None:
        for state, row in enumerate(zip(result.by_state[:MAX_STATE_COLUMNS], result.state_errors, strict=False), 1):
            columns[f"state {state}"] = list(map(shown, *row))
        if len(result.by_state) > MAX_STATE_COLUMNS:
            caption += f" (the first {MAX_STATE_COLUMNS} of {len(result.by_state)} states)"
    return columns_table(caption, columns)


def headline(result: Result, meaning: str) -> Finding:
    """A probability, from the capital at which it is nearest to a tenth of its largest."""
    index = int(np.abs(result.value - result.value.max() / 10).argmin())
    value = percent(result.value[index], result.error[index])
    return Finding(value, f"{meaning}, from a capital of {given(result.at[index])}")


def by_horizon(case: Case, quantity: str, caption: str, relation: str) -> Blocks:
    results = {
        f"{relation} {given(time)}": case.solve(quantity, case.points, horizon=time, atol=HORIZON_ATOL)
        for time in case.horizons
    }
    columns = {name: values(result, 10 * HORIZON_ATOL) for name, result in results.items()}
    yield columns_table(caption, {"capital": list(map(given, case.points))} | columns)
    for name, result in results.items():
        yield from remarks(result, name.capitalize())


def curves(case: Case, results: dict[str, Result], label: str, is_log: bool = True) -> Any:
    figure, (axes,) = blank_figure()
    for name, result in results.items():
        draw_result(axes, result, name, marker=None)
    known = np.concatenate([result.value[result.error < result.value] for result in results.values()])
    if is_log:
        choose_scales(axes, case.points, np.empty(0))
    if is_log and len(known) and known.max() > 1.5 * known.min():
        axes.set_yscale("log", nonpositive="mask")
        axes.set_ylim(known.min() / 2, 1.5 * known.max())
    axes.set(xlabel=result.at_name, ylabel=label)
    if len(results) > 1:
        axes.legend()
    return figure


def main_result(case: Case) -> Blocks:
    """For a model of a kind that the report has no sections for."""
    label = words(case.quantity)
    yield result_table(case.model.quantity(case.quantity).summary, case.main, label)
    yield from remarks(case.main)
    if len(case.points):
        yield picture(label, curves(case, {label: case.curve()}, label, is_log=False))


def reproduction(case: Case) -> Blocks:
    files = claims_files(case.model)
    # Bare names keep the author's folders private, but must not merge two files.
    is_bare = len({file.name for file in files}) == len(files)
    text = model_text(case.name or type(case.model).__name__, _bare(case.keys) if is_bare else case.keys)
    settings = {key: value for key, value in dict(case.settings).items() if value is not None}
    if case.is_shipped and is_stated(case.keys):
        yield Text("Save this as model.toml" + (", beside the claims files named below." if files else "."))
        yield Code(text)
        flags = (shlex.quote(f"--{key}={_flag(value)}") for key, value in settings.items())
        yield Text("This command then writes the report again.")
        yield Code(f"ie-solver report model.toml --out report.html {' '.join(flags)}")
    else:
        yield Text("This model was built in Python, and needs that code as well as these keys.")
        yield Code(text)
        yield Code(f"model.report('report.html', {', '.join(f'{key}={value!r}' for key, value in settings.items())})")
    versions = ", ".join(f"{name} {metadata.version(name)}" for name in ("ie-solver", "numpy", "scipy", "numba"))
    yield Text(f"Computed by {versions}, on Python {platform.python_version()}.")
    for file in files:
        yield Note(f"{file.name if is_bare else file} has the SHA-256 checksum {_checksum(file)}.")


def _checksum(file: Path) -> str:
    try:
        with file.open("rb") as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest()
    except OSError:
        return "that could not be found, since the file is no longer readable"


def _flag(value: Any) -> str:
    if isinstance(value, tuple):
        return ",".join(map(toml_value, value))
    return value if isinstance(value, str) else toml_value(value)


def _bare(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _bare(entry) for key, entry in value.items()}
    if isinstance(value, list):
        return list(map(_bare, value))
    return value.name if isinstance(value, Path) else value

"""A quantity over a grid of keys."""

import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ie_solver.arrays import Array
from ie_solver.text import frame
from problems.errors import BadKey
from problems.studies.executors import Runner
from problems.studies.grid import Grid
from problems.studies.observed import spare_claims_files
from problems.studies.sweep_file import Layout, SweepFile, columns, point_rows
from problems.studies.tasks import Outcome, Status

TROUBLES = {Status.unconverged: "missed the tolerance", Status.failed: "failed", Status.crashed: "crashed"}


@dataclass(frozen=True, eq=False, repr=False)
class Sweep:
    """`value` and `error` are [first key, ..., last key, at], for the stationary start; NaN where a point failed.

    `status` and `reasons` are [first key, ..., last key]. `resumed` counts the points that were read from the file.
    """

    grid: Grid
    outcomes: tuple[Outcome, ...]
    resumed: int = 0
    remarks: tuple[str, ...] = ()

    @property
    def quantity(self) -> str:
        return self.grid.quantity.name

    @property
    def at(self) -> Array:
        return self.grid.at

    @property
    def vary(self) -> dict[str, list[Any]]:
        return dict(zip(self.grid.keys, self.grid.axes.values(), strict=True))

    @cached_property
    def value(self) -> Array:
        return self._stacked([outcome.value for outcome in self.outcomes])

    @cached_property
    def error(self) -> Array:
        return self._stacked([outcome.error for outcome in self.outcomes])

    @cached_property
    def status(self) -> Array:
        return np.reshape([str(outcome.status) for outcome in self.outcomes], self.grid.shape)

    @cached_property
    def reasons(self) -> Array:
        return np.array([outcome.note for outcome in self.outcomes], dtype=object).reshape(self.grid.shape)

    @property
    def converged(self) -> bool:
        """Whether every point has a result within the tolerance."""
        return bool((self.status == "ok").all())

    @property
    def notes(self) -> tuple[str, ...]:
        counts = [f"{count:,} {verb}" for status, verb in TROUBLES.items() if (count := (self.status == status).sum())]
        summary = f"Of {self.grid.size:,} points, {' and '.join(counts)}. Their rows say why."
        return (*self.remarks, *[summary] * bool(counts))

    @property
    def header(self) -> list[str]:
        return columns(self.grid)

    def rows(self) -> Iterator[list[Any]]:
        """One for each point and each of `at`."""
        for number, outcome in enumerate(self.outcomes):
            yield from point_rows(self.grid, number, outcome)

    def plot(self, path: str | Path | None = None) -> Any:
        """A matplotlib figure with curves or heat maps, which is also saved if a path is given."""
        from problems.studies.sweep_views import plot

        return plot(self, path)

    def to_frame(self) -> Any:
        """A pandas DataFrame with the file's columns, but for its check."""
        return frame(self.header, self.rows())

    def _repr_html_(self) -> str:
        from problems.studies.sweep_views import html

        return html(self)

    def __repr__(self) -> str:
        from problems.studies.sweep_views import table

        return "\n".join([table(self), *(f"Note: {note}" for note in self.notes)])

    def _stacked(self, parts: list[Any]) -> Array:
        return np.reshape([np.broadcast_to(part, self.grid.width) for part in parts], (*self.grid.shape, -1))


def sweep(grid: Grid, out: Any, runner: Runner, progress: Callable[..., Any]) -> Sweep:
    with ExitStack() as stack:
        file = None if out is None else stack.enter_context(closing(_opened(grid, out)))
        outcomes = dict(file.outcomes) if file else {}
        missing = [number for number in range(grid.size) if number not in outcomes]
        advance = stack.enter_context(progress("Sweeping", len(missing)))

        def record(number: int, outcome: Outcome) -> None:
            if file:
                file.add(number, outcome)
            outcomes[number] = outcome
            advance(1)

        runner.run(missing, grid.task, record)
        if file:
            file.finish(outcomes)
    return Sweep(grid, tuple(outcomes[number] for number in range(grid.size)), grid.size - len(missing), runner.notes)


def _opened(grid: Grid, out: Any) -> SweepFile:
    if not isinstance(out, str | os.PathLike) or "\0" in str(out):
        raise BadKey("out", f"must be the path of a file, not {out!r:.40}.")
    sources = list(grid.sources())
    spare_claims_files("out", Path(out), sources)
    return SweepFile(Path(out), Layout(grid, sources))

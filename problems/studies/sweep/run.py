"""Solving the points of a grid, and keeping them in a file as they finish."""

import os
from collections.abc import Callable
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

from problems.errors import BadKey
from problems.studies.executors import Runner
from problems.studies.observed import spare_claims_files
from problems.studies.sweep.file import SweepFile
from problems.studies.sweep.file_format import FileFormat
from problems.studies.sweep.grid import Grid
from problems.studies.sweep.result import Sweep
from problems.studies.tasks import Outcome


def sweep(grid: Grid, out: Any, runner: Runner, progress: Callable[..., Any]) -> Sweep:
    """Solve every point of the grid that the file does not hold yet.

    Parameters
    ----------
    grid : Grid
        The question.
    out : path or None
        The CSV file to write or to resume.
    runner : Runner
        Where the points are solved.
    progress : callable
        Takes a label and a total, and opens a progress bar.

    Raises
    ------
    InputError
        If the file cannot be used, or the executor stops. A point that fails is only a row with its reason.
    """
    with ExitStack() as stack:
        file = None
        outcomes: dict[int, Outcome] = {}
        if out is not None:
            file = stack.enter_context(closing(_open_file(grid, out)))
            outcomes.update(file.outcomes)
        missing = [number for number in range(grid.size) if number not in outcomes]
        advance = stack.enter_context(progress("Sweeping", len(missing)))

        def record(number: int, outcome: Outcome) -> None:
            if file is not None:
                file.add(number, outcome)
            outcomes[number] = outcome
            advance(1)

        runner.run(missing, grid.task, record)
        if file is not None:
            file.finish(outcomes)
    in_order = tuple(outcomes[number] for number in range(grid.size))
    return Sweep(grid, in_order, resumed=grid.size - len(missing), remarks=runner.notes)


def _open_file(grid: Grid, out: Any) -> SweepFile:
    if not isinstance(out, str | os.PathLike) or "\0" in str(out):
        raise BadKey("out", f"must be the path of a file, not {out!r:.40}.")
    sources = list(grid.sources())
    spare_claims_files("out", Path(out), sources)
    return SweepFile(Path(out), FileFormat(grid, sources))

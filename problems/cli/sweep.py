"""The command `sweep`."""

import os
import re
from pathlib import Path
from typing import Annotated, Any

import typer

from problems.cli import arguments
from problems.cli.arguments import Approximation, At, Atol, Method, Plot, QuantityName, Scheduler, Words, WorkerCount
from problems.cli.output import Format, exit_status, print_view, tell, tell_notes

RANGE = re.compile(r"[-+.\d][-+.\deE\s]*:.*")


def sweep(
    words: Words,
    vary: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=VALUES", help="Such as claim_size.limit=10:100:10 or horizon=1,5. Repeat for a grid."
        ),
    ] = None,
    quantity: QuantityName = None,
    at: At = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A CSV file that gets each row as it finishes. A rerun resumes.")
    ] = None,
    tol: Annotated[float | None, typer.Option(help="The relative tolerance; 1e-8 by default.")] = None,
    atol: Atol = None,
    method: Method = None,
    approximation: Approximation = None,
    workers: WorkerCount = None,
    scheduler: Scheduler = None,
    output: Annotated[
        Format | None, typer.Option("--format", help="What to print: by default a table, or nothing with --out.")
    ] = None,
    plot: Plot = None,
) -> int:
    """Compute a quantity over a grid of keys."""
    arguments.use_one_thread()
    from problems.errors import BadKey
    from problems.studies.sweep import views

    model, options = arguments.read_parallel_question(words, plot)
    if out is not None and plot is not None and os.path.realpath(out) == os.path.realpath(plot):
        raise BadKey("plot", f"{plot.name} is also the file of --out. Give each its own.")
    settings = {"tol": tol, "atol": atol, "method": method, "approximation": approximation} | options
    points = arguments.read_points(at)
    grid = _read_grid(vary or [])
    try:
        study = model.sweep(quantity, points, vary=grid, out=out, executor=scheduler, workers=workers, **settings)
    except KeyboardInterrupt:
        if out is not None and out.is_file():
            tell(f"Stopped. The finished rows are in {out}, and the same command resumes.")
        raise
    if output or out is None:
        print_view(views, study, output or Format.table)
    if out is not None:
        resumed = f", of which {study.resumed:,} were there already" if study.resumed else ""
        tell(f"{out} holds {study.grid.size:,} points{resumed}.")
    tell_notes(study.notes)
    if plot is not None:  # After the numbers, which may have taken long.
        study.plot(plot)
    return exit_status(study.converged)


def _read_grid(texts: list[str]) -> dict[str, list[Any]]:
    from problems.errors import BadKey

    example = "such as --vary loading=0.1,0.2 or --vary claim_size.limit=10:100:10"
    if not texts:
        raise BadKey("vary", f"missing. Give a key and its values, {example}.")
    grid: dict[str, list[Any]] = {}
    for text in texts:
        key, _, listed = text.partition("=")
        parts = [part.strip() for part in listed.split(",")]
        if not (key and all(parts)):
            raise BadKey("vary", f"must be a key and its values, {example}, not {text!r:.40}.")
        if key in grid:
            raise BadKey("vary", f"{key:.60} is set twice. Keep one.")
        grid[key] = [value for part in parts for value in _read_values(part)]
    return grid


def _read_values(text: str) -> list[Any]:
    """A range, a number, or else a word such as a column's name."""
    if RANGE.fullmatch(text):
        return arguments.read_points(text, "vary") or []
    return [arguments.number_or_word(text)]

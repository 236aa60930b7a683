import os
import re
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from problems.cli import arguments
from problems.cli.arguments import NOT_CONVERGED, At, Atol, Format, Plot, QuantityName, Words
from problems.threads import ONE_THREAD

Method = Annotated[
    str | None,
    typer.Option(
        metavar="NAME",
        help="galerkin, collocation, quadrature, moments, march, transform, seal or lattice. By default one is chosen.",
    ),
]
Approximation = Annotated[
    str | None, typer.Option(metavar="NAME", help="Evaluate a formula instead; `ie-solver models NAME` lists them.")
]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on the Dask cluster of this scheduler.")]
WorkerCount = Annotated[
    int | None, typer.Option("--workers", help="Local processes; by default one for each core, if the work is long.")
]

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
    use_one_thread()
    from problems.errors import BadKey
    from problems.studies import sweep_views as display

    model, options = read_question(words, plot)
    if out is not None and plot is not None and os.path.realpath(out) == os.path.realpath(plot):
        raise BadKey("plot", f"{plot.name} is also the file of --out. Give each its own.")
    settings = {"tol": tol, "atol": atol, "method": method, "approximation": approximation} | options
    points, grid = arguments.read_points(at), _read_grid(vary or [])
    try:
        study = model.sweep(quantity, points, vary=grid, out=out, executor=scheduler, workers=workers, **settings)
    except KeyboardInterrupt:
        if out is not None and out.is_file():
            arguments.tell(f"Stopped. The finished rows are in {out}, and the same command resumes.")
        raise
    if output or out is None:
        writers = {Format.table: display.table, Format.csv: display.csv, Format.json: display.json}
        print(writers[output or Format.table](study), flush=True)
    if out is not None:
        resumed = f", of which {study.resumed:,} were there already" * bool(study.resumed)
        arguments.tell(f"{out} holds {study.grid.size:,} points{resumed}.")
    arguments.tell(*(f"Note: {note}" for note in study.notes))
    if plot is not None:  # After the numbers, which may have taken long.
        study.plot(plot)
    return 0 if study.converged else NOT_CONVERGED


def use_one_thread() -> None:
    """As the workers do, so that not even the last digit depends on where a point was solved."""
    if "numpy" not in sys.modules:  # It reads the setting once.
        os.environ.update(ONE_THREAD)


def read_question(words: list[str], plot: Path | None) -> tuple[Any, dict[str, Any]]:
    """As `arguments.read_question`, for the commands that can run on workers."""
    from problems.errors import BadKey
    from problems.studies.observed import spare_claims_files

    model, options = arguments.read_question(words, plot)
    if "executor" in options:
        raise BadKey("--executor", "unknown flag. Use --workers or --scheduler.")
    spare_claims_files("plot", plot, model)
    return model, options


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
    try:
        return [float(text)]
    except ValueError:
        return [text]

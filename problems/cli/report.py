"""The command `report`."""

from pathlib import Path
from typing import Annotated

import typer

from problems.cli import arguments
from problems.cli.arguments import At, ModelFile
from problems.cli.output import exit_status, tell


def report(
    file: ModelFile,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The page to write.")] = Path("report.html"),
    at: At = None,
    horizon: Annotated[str | None, typer.Option(metavar="TIMES", help="The finite horizons, such as 1,5,10.")] = None,
    target: Annotated[
        str | None, typer.Option(metavar="CHANCES", help="The ruin probabilities to find the capital for.")
    ] = None,
    tol: Annotated[float, typer.Option(help="The relative tolerance of the main result.")] = 1e-6,
    paths: Annotated[float | None, typer.Option(help="Simulated paths; by default a second or two's worth.")] = None,
    seed: Annotated[int, typer.Option(help="The simulation's seed.")] = 1,
    title: Annotated[str | None, typer.Option(metavar="TEXT", help="The page's heading.")] = None,
) -> int:
    """Write one page on a model, to read offline or to print."""
    from problems.report.page import check_path, write_report

    model, _ = arguments.read_question([file], None)
    check_path(out, [Path(file)])
    lists = {"at": at, "horizon": horizon, "target": target}
    points = {key: arguments.read_points(text, key) for key, text in lists.items()}
    written = write_report(model, out, tol=tol, paths=paths, seed=seed, title=title, **points)
    tell(*(f"Caution: {caution}" for caution in written.cautions), f"Wrote {out}.")
    return exit_status(written.converged)

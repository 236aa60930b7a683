"""The command `converge`."""

from typing import Annotated

import typer

from problems.cli import arguments
from problems.cli.arguments import At, FormatName, Plot, QuantityName, Words
from problems.cli.output import DONE, Format, tell_notes


def converge(
    words: Words,
    quantity: QuantityName = None,
    at: At = None,
    method: Annotated[
        str, typer.Option(metavar="NAME", help="galerkin, collocation, quadrature, moments or all.")
    ] = "all",
    tol: Annotated[float, typer.Option(help="Refine until the true error is below this, or a level is slow.")] = 1e-10,
    degree: Annotated[int | None, typer.Option(help="The degree for galerkin and collocation; 3 by default.")] = None,
    output: FormatName = Format.table,
    plot: Plot = None,
) -> int:
    """Watch the methods converge: unknowns, time, errors and order."""
    from problems.core.progress import progress
    from problems.results.formats import json_text
    from problems.results.plots import saved

    model, options = arguments.read_question(words, plot)
    if degree is not None:
        options["degree"] = degree
    with progress("Refining"):
        study = model.convergence(quantity, arguments.read_points(at), method=method, tol=tol, **options)
    if plot is not None:
        saved(study.plot(), plot)
    if output is Format.json:
        print(json_text({"levels": [level._asdict() for level in study.levels], "stated_orders": study.stated_orders}))
    else:
        print(study.table() if output is Format.table else study.to_csv())
    tell_notes(study.notes)
    return DONE

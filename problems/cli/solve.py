from typing import Annotated

import typer

from problems.cli import arguments
from problems.cli.arguments import NOT_CONVERGED, At, Atol, Format, FormatName, Plot, QuantityName, Tol, Words


def solve(
    words: Words,
    quantity: QuantityName = "ruin",
    at: At = None,
    tol: Tol = 1e-8,
    atol: Atol = None,
    method: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="galerkin (the default), collocation, quadrature or moments."),
    ] = None,
    output: FormatName = Format.table,
    plot: Plot = None,
) -> int:
    """Compute a quantity of a model, with its error."""
    model, options = arguments.read_question(words, plot)
    result = model.solve(quantity, arguments.read_points(at), tol=tol, atol=atol, method=method, **options)
    if plot is not None:
        result.plot(plot)
    arguments.show_result(result, output)
    if result.converged and output is Format.table:
        arguments.tell(f"Converged to {tol:g} ({result.method}, {1e3 * result.seconds:.0f} ms).")
    return 0 if result.converged else NOT_CONVERGED

from typing import Annotated

import typer

from problems.cli import arguments
from problems.cli.arguments import NOT_CONVERGED, At, Atol, Format, FormatName, Plot, QuantityName, Tol, Words


def solve(
    words: Words,
    quantity: QuantityName = None,
    at: At = None,
    tol: Tol = 1e-8,
    atol: Atol = None,
    method: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="galerkin (the default), collocation, quadrature or moments."),
    ] = None,
    approximation: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Evaluate a formula instead; `ie-solver models NAME` lists them."),
    ] = None,
    output: FormatName = Format.table,
    plot: Plot = None,
) -> int:
    """Compute a quantity of a model, with its error."""
    from problems.display.progress import progress
    from problems.errors import BadKey

    model, options = arguments.read_question(words, plot)
    points = arguments.read_points(at)
    if approximation is None:
        from ie_solver.tables.integrals import load_kernels

        with progress("Loading the solver (the first run compiles it)"):
            load_kernels()
        with progress("Solving"):
            result = model.solve(quantity, points, tol=tol, atol=atol, method=method, **options)
    elif method is None:
        result = model.approximate(quantity, points, approximation=approximation, tol=tol, atol=atol, **options)
    else:
        raise BadKey("method", "an approximation is a formula, and takes no method. Give one or the other.")
    if plot is not None:
        result.plot(plot)
    arguments.show_result(result, output)
    if result.converged and output is Format.table:
        solved = f"Converged to {tol:g} ({result.method}, {1e3 * result.seconds:.0f} ms)."
        evaluated = "The error is that of evaluating the formula. `ie-solver compare` shows how good it is."
        arguments.tell(solved if approximation is None else evaluated)
    return 0 if result.converged else NOT_CONVERGED

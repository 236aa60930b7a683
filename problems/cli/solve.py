"""The command `solve`."""

from typing import TYPE_CHECKING, Annotated, Any, cast

import typer

from problems.cli import arguments
from problems.cli.arguments import (
    Approximation,
    At,
    Atol,
    FormatName,
    Method,
    Plot,
    QuantityName,
    Scheduler,
    Tol,
    Words,
    WorkerCount,
)
from problems.cli.output import Format, exit_status, print_view, show_result, tell, tell_notes

if TYPE_CHECKING:
    from problems.studies.bootstrap import Bootstrapped


def solve(
    words: Words,
    quantity: QuantityName = None,
    at: At = None,
    tol: Tol = 1e-8,
    atol: Atol = None,
    method: Method = None,
    approximation: Approximation = None,
    bootstrap: Annotated[
        float | None,
        typer.Option(metavar="COUNT", help="Resample the observed claims so many times, for a confidence band."),
    ] = None,
    confidence: Annotated[float | None, typer.Option(help="The band's level; 0.95 by default.")] = None,
    seed: Annotated[int | None, typer.Option(help="The same seed gives the same band.")] = None,
    workers: WorkerCount = None,
    scheduler: Scheduler = None,
    output: FormatName = Format.table,
    plot: Plot = None,
) -> int:
    """Compute a quantity of a model, with its error."""
    if bootstrap is not None:
        arguments.use_one_thread()
    from problems.core.progress import progress
    from problems.errors import BadKey

    model, options = arguments.read_parallel_question(words, plot)
    points = arguments.read_points(at)
    settings: dict[str, Any] = {"tol": tol, "atol": atol, "method": method, "approximation": approximation, **options}
    resampling = {"confidence": confidence, "seed": seed, "workers": workers}
    for name, value in (resampling | {"scheduler": scheduler}).items():
        if value is not None and bootstrap is None:
            raise BadKey(f"--{name}", "goes with --bootstrap, which is not given.")
    if approximation is None:
        from ie_solver.numerics.integrals import load_kernels

        with progress("Loading the solver (the first run compiles it)"):
            load_kernels()
    if bootstrap is None:
        with progress("Solving"):
            result = model.solve_quietly(quantity, points, **settings)
        if plot is not None:
            result.plot(plot)
        show_result(result, output)
    else:
        settings |= {"bootstrap": bootstrap, "executor": scheduler, **resampling}
        result = model.solve(quantity, points, **settings)
        _show_band(cast("Bootstrapped", result), output)
        if plot is not None:  # After the numbers, which may have taken long.
            result.plot(plot)
    if result.converged and output is Format.table:
        solved = f"Converged to {tol:g} ({result.solver}, {1e3 * result.seconds:.0f} ms)."
        evaluated = "The error is that of evaluating the formula. `ie-solver compare` shows how good it is."
        tell(solved if approximation is None else evaluated)
    return exit_status(result.converged)


def _show_band(result: "Bootstrapped", output: Format) -> None:
    from problems.studies.bootstrap import views

    print_view(views, result, output)
    if output is Format.csv:  # It has no place for the seed.
        tell(f"Low to high is a {views.caption(result)}.")
    tell_notes(result.notes)

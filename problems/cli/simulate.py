"""The command `simulate`."""

from typing import Annotated

import typer

from problems.cli import arguments
from problems.cli.arguments import At, FormatName, Plot, QuantityName, Words
from problems.cli.output import Format, exit_status, show_result, tell, tell_notes


def simulate(
    words: Words,
    quantity: QuantityName = None,
    at: At = None,
    paths: Annotated[
        float, typer.Option(metavar="COUNT", help="Paths from each start, or a fund's cycles, such as 1e6.")
    ] = 100_000,
    seed: Annotated[
        int | None, typer.Option(help="The same seed gives the same result, on any number of threads.")
    ] = None,
    threads: Annotated[int | None, typer.Option(help="All cores if left out.")] = None,
    by_state: Annotated[bool, typer.Option(help="Also start from each state of the model's chains.")] = True,
    output: FormatName = Format.table,
    plot: Plot = None,
) -> int:
    """Estimate a quantity by Monte Carlo, with its standard error."""
    from problems.simulation.plot import plot_simulation
    from problems.simulation.tables import simulation_text

    model, options = arguments.read_question(words, plot)
    points = arguments.read_points(at)
    result = model.simulate(quantity, points, paths=paths, seed=seed, threads=threads, by_state=by_state, **options)
    if output is Format.table:
        print(simulation_text(result), flush=True)
        tell_notes(result.notes)
    else:
        show_result(result, output)
    if result.paths:
        jumps = f"{result.jumps:,} jumps, " if result.jumps else ""
        tell(f"{result.paths:,} {result.path_name}, with seed {result.seed} ({jumps}{result.seconds:.1f} s).")
    if plot is not None:  # After the numbers, which may have taken long.
        plot_simulation(model, result, plot)
    return exit_status(result.converged)

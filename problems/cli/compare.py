"""The command `compare`."""

from typing import Annotated

import typer

from problems.cli import arguments
from problems.cli.arguments import At, Atol, FormatName, Plot, QuantityName, Tol, Words
from problems.cli.output import Format, exit_status, print_view, tell, tell_notes


def compare(
    words: Words,
    quantity: QuantityName = None,
    at: At = None,
    vary: Annotated[
        str | None,
        typer.Option(metavar="KEY=VALUES", help="Such as loading=0.5,0.1,0.01: how the errors fall, and their order."),
    ] = None,
    tol: Tol = 1e-8,
    atol: Atol = None,
    output: FormatName = Format.table,
    plot: Plot = None,
) -> int:
    """Show the solution beside every approximation that applies, with relative errors."""
    from problems.studies.comparison import Variation, variation_views, views

    model, options = arguments.read_question(words, plot)
    study = model.compare(quantity, arguments.read_points(at), vary=_read_vary(vary), tol=tol, atol=atol, **options)
    if plot is not None:
        study.plot(plot)
    print_view(variation_views if isinstance(study, Variation) else views, study, output)
    if output is Format.csv:
        tell(*(f"Note: {name} {reason}" for name, reason in study.refused.items()))
    tell_notes(study.notes)
    return exit_status(study.converged)


def _read_vary(text: str | None) -> dict[str, list[float] | None] | None:
    from problems.errors import BadKey

    if text is None:
        return None
    key, equals, values = text.partition("=")
    if not (key and equals):
        raise BadKey("vary", f"must be a key and its values, such as loading=0.5,0.1,0.01, not {text!r:.40}.")
    return {key.strip().replace("-", "_"): arguments.read_points(values, "vary")}

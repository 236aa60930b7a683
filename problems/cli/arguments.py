"""The arguments that commands share, and how they are read."""

import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from problems.cli.output import Format
from problems.threads import ONE_THREAD

if TYPE_CHECKING:
    from problems.model import Model

# A quantity's options are flags too, but only the model knows their names.
WITH_OPTIONS = {"allow_extra_args": True, "ignore_unknown_options": True}


Words = Annotated[
    list[str],
    typer.Argument(
        metavar="MODEL [--OPTION VALUE]...",
        help="A model file (TOML or JSON), or example:NAME for a shipped one; then the quantity's options, "
        "such as --horizon 1. `ie-solver models NAME` lists them.",
    ),
]
QuantityName = Annotated[
    str | None,
    typer.Option("--quantity", metavar="NAME", help="What to compute; by default ruin, or a fund's density."),
]
At = Annotated[str | None, typer.Option(metavar="POINTS", help="A list 0,10,100 or a range start:stop:count.")]
Tol = Annotated[float, typer.Option(help="The relative tolerance.")]
Atol = Annotated[float | None, typer.Option(help="The absolute tolerance; 1e-15 for most probabilities.")]
FormatName = Annotated[Format, typer.Option("--format", help="CSV and JSON have every digit.")]
Plot = Annotated[Path | None, typer.Option(metavar="FILE", help="Also draw a plot: PNG, SVG, PDF or JPEG.")]
ModelFile = Annotated[
    str, typer.Argument(metavar="MODEL", help="A model file (TOML or JSON), or example:NAME for a shipped one.")
]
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


def read_question(words: list[str], plot: Path | None) -> tuple["Model", dict[str, Any]]:
    """The model, and the quantity's options. A plot's path is checked now, before any long work."""
    from problems.errors import BadKey, InputError
    from problems.loading import example_file, load, model_class
    from problems.results.plots import check_plot_path

    files, options = _split_words(words)
    if len(files) != 1:
        listed = f": {' '.join(files)}" if files else ""
        raise InputError(f"Give one model file, not {len(files)}{listed}.")
    prefix, _, name = files[0].partition(":")
    path = example_file(model_class(name).name) if prefix == "example" and name else Path(files[0])
    if plot is not None:
        check_plot_path(plot)
        if plot.resolve() == path.resolve():
            raise BadKey("plot", f"{plot.name} is the model file, and would be overwritten.")
    return load(path), options


def _split_words(words: list[str]) -> tuple[list[str], dict[str, Any]]:
    """The plain words, and the options that are written --name value or --name=value."""
    from problems.errors import BadKey

    files = []
    options = {}
    remaining = iter(words)
    for word in remaining:
        if not word.startswith("--"):
            files.append(word)
            continue
        name, equals, text = word.removeprefix("--").partition("=")
        if name == "self":  # Python could not pass it on as a keyword.
            raise BadKey("--self", "unknown flag.")
        if not equals:
            text = next(remaining, "--")
            if text.startswith("--"):
                raise BadKey(f"--{name}", "unknown flag, or an option without its value.")
        options[name.replace("-", "_")] = _option_value(text)
    return files, options


def _option_value(text: str) -> Any:
    """A number, a word, or a list of them: separated by commas, perhaps in brackets, and perhaps empty."""
    inner = text.strip().removeprefix("[").removesuffix("]").strip()
    if not inner:
        return []
    if "," in inner or inner != text.strip():
        return [number_or_word(part) for part in inner.removesuffix(",").split(",")]
    return number_or_word(text)


def number_or_word(text: str) -> float | str:
    """The number that a text spells, or else the text itself."""
    try:
        return float(text)
    except ValueError:
        return text


def read_points(text: str | None, key: str = "at") -> list[float] | None:
    """Numbers and ranges start:stop:count, separated by commas."""
    import numpy as np

    from problems.core.quantity import MAX_POINTS
    from problems.errors import BadKey

    if text is None:
        return None
    points: list[float] = []
    for part in text.split(","):
        try:
            numbers = [float(number) for number in part.split(":")]
        except ValueError:
            numbers = []
        if len(numbers) not in (1, 3) or not np.isfinite(numbers).all():
            raise BadKey(key, f"{part!r:.40} is neither a finite number nor a range start:stop:count.")
        start, stop, count = numbers if len(numbers) == 3 else (numbers[0], numbers[0], 1.0)
        if count < 1 or not count.is_integer():
            raise BadKey(key, f"the count in start:stop:count must be a whole number from 1, not {count:g}.")
        if len(points) + count > MAX_POINTS:
            raise BadKey(key, f"has {len(points) + count:,.0f} points; the limit is {MAX_POINTS:,}.")
        if count == 1:
            points.append(start)
        else:  # Rounded, so that 0:1:11 holds 0.3 and not its neighbour.
            points += [float(f"{point:.15g}") for point in np.linspace(start, stop, int(count))]
    return points


def use_one_thread() -> None:
    """Keep linear algebra on one thread, as workers do, so that no digit depends on where a point was solved."""
    if "numpy" not in sys.modules:  # It reads the setting once.
        os.environ.update(ONE_THREAD)


def read_parallel_question(words: list[str], plot: Path | None) -> tuple["Model", dict[str, Any]]:
    """As `read_question`, for the commands that can run on workers."""
    from problems.errors import BadKey
    from problems.studies.observed import spare_claims_files

    model, options = read_question(words, plot)
    if "executor" in options:
        raise BadKey("--executor", "unknown flag. Use --workers or --scheduler.")
    spare_claims_files("plot", plot, model)
    return model, options

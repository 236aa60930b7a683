"""The `ie-solver` command. Results go to standard output, and all else to standard error.

The commands import what they need when they run, so that `--help` is quick.
"""

import atexit
import gc
import os
import sys
import warnings
from collections.abc import Sequence

import typer

from problems.cli.arguments import WITH_OPTIONS
from problems.cli.compare import compare
from problems.cli.converge import converge
from problems.cli.explore import explore
from problems.cli.models import models
from problems.cli.output import BAD_INPUT, INTERRUPTED
from problems.cli.report import report
from problems.cli.reproduce import reproduce
from problems.cli.simulate import simulate
from problems.cli.solve import solve
from problems.cli.sweep import sweep
from problems.threads import ONE_THREAD

app = typer.Typer(
    help="Ruin probabilities for any law of the claims, with an error estimate.",
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.command(context_settings=WITH_OPTIONS)(solve)
app.command(context_settings=WITH_OPTIONS)(compare)
app.command(context_settings=WITH_OPTIONS)(converge)
app.command(context_settings=WITH_OPTIONS)(simulate)
app.command(context_settings=WITH_OPTIONS)(sweep)
app.command()(report)
app.command()(explore)
app.command()(models)
app.command()(reproduce)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status: 0 done, 2 bad input, 3 tolerance not reached."""
    if arguments is None:
        _tune_process()
    arguments = list(sys.argv[1:] if arguments is None else arguments) or ["--help"]
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # A legacy code page has no Greek letters.
            stream.reconfigure(errors="replace")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # A result's notes say what its warning would.
            return int(app(arguments, prog_name="ie-solver", standalone_mode=False) or 0)
    except (KeyboardInterrupt, typer.Abort):
        return INTERRUPTED
    except BrokenPipeError:  # The reader, such as `head`, has all that it wants.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except Exception as error:
        message = _explain(error)
        if message is None:
            raise
        print(" ".join(message.splitlines()), file=sys.stderr)
        return BAD_INPUT


def _tune_process() -> None:
    # Collecting garbage among the libraries' objects would take longer than most solves.
    gc.set_threshold(20_000)
    atexit.register(gc.freeze)
    # The matrices are small: threads gain little, and on a busy machine they wait for one another many times over.
    if not ONE_THREAD.keys() & os.environ.keys():
        os.environ.update(ONE_THREAD)


def _explain(error: Exception) -> str | None:
    """The line to show for bad input, or None for a fault of ours."""
    if hasattr(error, "format_message"):  # The parser's own errors.
        return str(error.format_message())
    from ie_solver import EquationError
    from problems.errors import InputError

    if isinstance(error, MemoryError):
        return "There is not enough memory. Ask for fewer points, or a larger tol."
    return str(error) if isinstance(error, InputError | EquationError) else None

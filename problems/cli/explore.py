"""The command `explore`."""

from typing import Annotated

import typer

from problems.cli import arguments
from problems.cli.arguments import ModelFile
from problems.cli.output import DONE, tell


def explore(
    file: ModelFile,
    port: Annotated[int, typer.Option(min=0, max=65535, help="The port on 127.0.0.1; 0 takes a free one.")] = 0,
    browser: Annotated[bool, typer.Option(help="Open the page in your browser.")] = True,
) -> int:
    """Edit a model's numbers on a local page, and watch its curve follow."""
    import threading
    import webbrowser

    from problems.explorer.server import serve

    def announce(address: str) -> None:
        print(address, flush=True)
        tell("The explorer is at that address. Ctrl-C stops it.")
        if browser:  # Some browsers do not return until they are closed.
            threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()

    model, _ = arguments.read_question([file], None)
    serve(model, port, announce)
    return DONE

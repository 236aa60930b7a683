"""The command `reproduce`."""

from pathlib import Path
from typing import Annotated

import typer

from problems.cli.output import exit_status, tell


def reproduce(
    paper: Annotated[
        str | None,
        typer.Argument(help="A paper such as bublik-2014, or a topic such as bank-deposit; by default all."),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Also draw the figures, and write all as CSV and PNG under index.html."),
    ] = None,
) -> int:
    """Compute the papers' examples, tables and figures, and set the printed values beside them."""
    from problems.core.progress import progress
    from problems.papers import compute, find_topics
    from problems.papers import pages as reproduction
    from problems.papers.items import PaperTable

    topics = find_topics(paper)
    outcome = []
    if out is not None:
        reproduction.prepare_folder(out, topics)
    for topic in topics:
        with progress(topic.name):
            items = [*map(compute, topic.tables), *map(compute, topic.figures if out else ())]
        tables = [reproduction.text(item) for item in items if isinstance(item, PaperTable)]
        print(f"{topic.title}\n{'=' * len(topic.title)}", *tables, sep="\n\n", end="\n\n", flush=True)
        tell(*(f"Note: {topic.name}, {item.label}: {note}" for item in items for note in item.missed))
        outcome.append((topic, items))
    print(reproduction.text(reproduction.summary(outcome)), flush=True)
    if out is None:
        tell("Add --out DIR for the figures.")
    else:
        with progress("drawing"):
            index = reproduction.write(outcome, out)
        tell(f"Wrote {index}.")
    return exit_status(not any(item.missed for _, items in outcome for item in items))

"""The papers' tables and figures as text, and as CSV and PNG files under one HTML page."""

import math
import re
import textwrap
from collections import Counter
from collections.abc import Sequence
from html import escape
from pathlib import Path
from typing import Any

from problems.errors import BadKey
from problems.files import write_whole
from problems.papers.items import AGREES, DIFFERS, NEAR, Curve, Figure, Item, Panel, PaperTable, Row, Topic
from problems.results.cells import flagged_title
from problems.results.plots import new_figure, saved
from problems.results.table import Table

INDEX = "index.html"
REMARK_WIDTH = 110  # Characters.
LINE_STYLES = ("-", "--", ":", "-.")
CSS = """
body { font: 15px/1.5 system-ui, sans-serif; max-width: 62rem; margin: 2rem auto; padding: 0 1rem; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { border-bottom: 1px solid #ccc; padding: 0.1rem 0.7rem; text-align: left; }
img { max-width: 100%; max-height: 24rem; }
h2 { margin-top: 3rem; }
"""
INTRODUCTION = (
    "A printed value is a number from the paper, or its formula evaluated as printed. It agrees if it is within one "
    "unit of its last digit. Bars on simulated points reach two standard errors either way."
)

ComputedTopics = Sequence[tuple[Topic, Sequence[Item]]]


def prepare_folder(folder: Path, topics: Sequence[Topic]) -> None:
    """Make a folder in `folder` for each topic, or raise BadKey. Call it before long work."""
    try:
        for topic in topics:
            (folder / topic.name).mkdir(parents=True, exist_ok=True)
    except (OSError, ValueError) as error:
        cause = str(getattr(error, "strerror", None) or error).lower()
        raise BadKey("out", f"the folder {str(folder)!r} cannot be made: {cause}. Choose another.") from None


def text(table: PaperTable) -> str:
    """A table as the command prints it, above its remark."""
    remark_lines = textwrap.wrap(table.remark, REMARK_WIDTH)
    return "\n".join([table.display_table(_heading(table)).text(), *remark_lines])


def summary(computed: ComputedTopics) -> PaperTable:
    """A row for each topic, with the numbers of its items and of each verdict."""
    rows: list[Row] = []
    for topic, items in computed:
        tables = [item for item in items if isinstance(item, PaperTable)]
        figure_count = len(items) - len(tables)
        verdicts = Counter(verdict for table in tables for verdict in table.verdicts)
        counts = [len(tables), figure_count, verdicts[AGREES], verdicts[NEAR], verdicts[DIFFERS]]
        rows.append([topic.paper, topic.name, *counts])
    header = ("paper", "topic", "tables", "figures", "agree", NEAR, "differ")
    return PaperTable("Summary", "the printed values and formulas against ours", header, rows)


def write(computed: ComputedTopics, folder: Path) -> Path:
    """Write a CSV file for each item, a PNG file for each figure, and the index.

    Parameters
    ----------
    computed : sequence
        Pairs of a topic and its computed items.
    folder : Path
        A folder that `prepare_folder` has prepared.

    Returns
    -------
    Path
        The index. It is written last, so that all it links to exists.
    """
    for topic, items in computed:
        for item in items:
            stem = _file_stem(topic, item)
            table = item.data_table() if isinstance(item, PaperTable) else _points_table(item)
            write_whole(folder / f"{stem}.csv", f"{table.csv()}\n".encode())
            if isinstance(item, Figure):
                plot(item, folder / f"{stem}.png")
    write_whole(folder / INDEX, _index_html(computed).encode())
    return folder / INDEX


def plot(item: Figure, path: Path | None = None) -> Any:
    """A matplotlib figure with the panels side by side, which is also saved if a path is given."""
    panel_count = len(item.panels)
    figure, all_axes = new_figure(panel_count)
    figure.set_size_inches(max(6, 4 * panel_count), 4)
    for axes, panel in zip(all_axes, item.panels, strict=True):
        _draw_panel(axes, panel)

    handles, labels = all_axes[0].get_legend_handles_labels()
    if len(labels) > 1:
        fits_one_row = len(labels) <= panel_count + 2
        columns = len(labels) if fits_one_row else math.ceil(len(labels) / 2)
        figure.legend(handles, labels, loc="outside lower center", ncols=columns, fontsize="small")
    figure.suptitle(flagged_title(_heading(item), converged=not item.missed))
    return saved(figure, path)


def _heading(item: Item) -> str:
    return f"{item.label}: {item.title}"


def _file_stem(topic: Topic, item: Item) -> str:
    """The path of an item's files from the index, without a suffix."""
    name = re.sub(r"[^a-z0-9.]+", "-", item.label.lower())
    return f"{topic.name}/{name}"


def _points_table(figure: Figure) -> Table:
    """A row for each point of each curve."""
    rows = []
    for panel in figure.panels:
        for curve in panel.curves:
            names = (panel.title, panel.quantity, curve.source, curve.state or "")
            points = zip(curve.at.tolist(), curve.values.tolist(), curve.errors.tolist(), strict=True)
            rows += [(*names, *point) for point in points]
    return Table("", ("panel", "quantity", "source", "state", "at", "value", "error"), rows)


def _draw_panel(axes: Any, panel: Panel) -> None:
    """Each source has its own style of line, and a simulation has bars of two standard errors."""
    sources = list(dict.fromkeys(curve.source for curve in panel.curves))
    for curve in panel.curves:
        source_index = sources.index(curve.source)
        label = f"{curve.source}, state {curve.state}" if curve.state else curve.source
        style = {"color": _colour(panel, curve, source_index), "label": label}
        if curve.source == "simulation":
            axes.errorbar(curve.at, curve.values, 2 * curve.errors, fmt="o", markersize=3, linewidth=1, **style)
        else:
            line_style = LINE_STYLES[source_index % len(LINE_STYLES)]
            width = 1.2 if source_index == 0 else 1.8
            axes.plot(curve.at, curve.values, line_style, linewidth=width, **style)
    axes.set(title=panel.title, xlabel=panel.at_name, ylabel=panel.quantity)
    if panel.logarithmic:
        axes.set_yscale("log")
    elif axes.dataLim.ymin >= 0:
        axes.set_ylim(bottom=0)


def _colour(panel: Panel, curve: Curve, source_index: int) -> str:
    """Colours tell the states apart, or else the sources."""
    if curve.state:
        return f"C{curve.state - 1}"
    panel_has_states = panel.curves[0].state > 0
    return "black" if panel_has_states else f"C{source_index}"


def _index_html(computed: ComputedTopics) -> str:
    title = "The papers, reproduced by ie-solver"
    lines = [
        "<!DOCTYPE html>",
        '<html lang="en">',
        '<meta charset="utf-8">',
        f"<title>{title}</title>",
        f"<style>{CSS}</style>",
        f"<h1>{title}</h1>",
        f"<p>{INTRODUCTION}</p>",
        summary(computed).display_table().html(),
    ]
    for topic, items in computed:
        lines.append(f'<h2 id="{topic.name}">{escape(topic.title)}</h2>')
        lines += [_item_html(topic, item) for item in items]
    lines.append("</html>\n")
    return "\n".join(lines)


def _item_html(topic: Topic, item: Item) -> str:
    stem = _file_stem(topic, item)
    heading = escape(_heading(item))
    image = f'<img src="{stem}.png" alt="{heading}">'
    content = image if isinstance(item, Figure) else item.display_table().html()
    remarks = escape(" ".join([item.remark, *item.missed]))
    return f'<h3>{heading}</h3>\n{content}\n<p>{remarks} <a href="{stem}.csv">CSV</a></p>'

"""The papers' tables and figures as text, CSV and PNG, under one HTML page."""

import math
import re
import textwrap
from collections import Counter
from collections.abc import Sequence
from html import escape
from pathlib import Path
from typing import Any

from ie_solver.text import aligned, csv_text, html_table
from problems.errors import BadKey
from problems.files import write_whole
from problems.papers.items import AGREES, DIFFERS, NEAR, Figure, Panel, Table, Topic
from problems.results.plots import new_figure, saved

INDEX = "index.html"
LINES = ("-", "--", ":", "-.")
STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; max-width: 62rem; margin: 2rem auto; padding: 0 1rem; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { border-bottom: 1px solid #ccc; padding: 0.1rem 0.7rem; text-align: left; }
img { max-width: 100%; max-height: 24rem; }
h2 { margin-top: 3rem; }
"""
LEGEND = (
    "A printed value is a number from the paper, or its formula evaluated as printed. It agrees if it is within one "
    "unit of its last digit. Bars on simulated points reach two standard errors either way."
)
Item = Table | Figure
Outcome = Sequence[tuple[Topic, Sequence[Item]]]


def prepare_folder(folder: Path, topics: Sequence[Topic]) -> None:
    """Call it before long work."""
    try:
        for topic in topics:
            (folder / topic.name).mkdir(parents=True, exist_ok=True)
    except (OSError, ValueError) as error:
        cause = str(getattr(error, "strerror", None) or error).lower()
        raise BadKey("out", f"the folder {str(folder)!r} cannot be made: {cause}. Choose another.") from None


def _cells(table: Table) -> list[list[str]]:
    return [[cell if isinstance(cell, str) else f"{cell:.6g}" for cell in row] for row in table.rows]


def text(table: Table) -> str:
    lines = [f"{table.label}: {table.title}", aligned(table.header, _cells(table)), *textwrap.wrap(table.remark, 110)]
    return "\n".join(lines)


def summary(outcome: Outcome) -> Table:
    rows = []
    for topic, items in outcome:
        tables = [item for item in items if isinstance(item, Table)]
        counts = Counter(verdict for table in tables for verdict in table.verdicts)
        figures = len(items) - len(tables)
        rows.append((topic.paper, topic.name, len(tables), figures, counts[AGREES], counts[NEAR], counts[DIFFERS]))
    header = ("paper", "topic", "tables", "figures", "agree", NEAR, "differ")
    return Table("Summary", "the printed values and formulas against ours", header, rows)


def _stem(topic: Topic, item: Item) -> str:
    return f"{topic.name}/{re.sub(r'[^a-z0-9.]+', '-', item.label.lower())}"


def _csv(item: Item) -> str:
    if isinstance(item, Table):
        return csv_text(item.header, item.rows)
    rows = (
        (panel.title, panel.quantity, curve.source, curve.state or "", *point)
        for panel in item.panels
        for curve in panel.curves
        for point in zip(curve.at.tolist(), curve.values.tolist(), curve.errors.tolist(), strict=True)
    )
    return csv_text(("panel", "quantity", "source", "state", "at", "value", "error"), rows)


def _draw_panel(axes: Any, panel: Panel) -> None:
    """A colour for each state and a line for each source; without states, a colour for each source too."""
    sources = list(dict.fromkeys(curve.source for curve in panel.curves))
    for curve in panel.curves:
        index = sources.index(curve.source)
        label = f"{curve.source}, state {curve.state}" if curve.state else curve.source
        colour = f"C{curve.state - 1}" if curve.state else "black" if panel.curves[0].state else f"C{index}"
        style = {"color": colour, "label": label}
        if curve.source == "simulation":
            axes.errorbar(curve.at, curve.values, 2 * curve.errors, fmt="o", markersize=3, linewidth=1, **style)
        else:
            axes.plot(curve.at, curve.values, LINES[index % len(LINES)], linewidth=1.8 if index else 1.2, **style)
    axes.set(title=panel.title, xlabel=panel.at_name, ylabel=panel.quantity)
    if panel.logarithmic:
        axes.set_yscale("log")
    elif axes.dataLim.ymin >= 0:
        axes.set_ylim(bottom=0)


def plot(item: Figure, path: Path | None = None) -> Any:
    figure, panels = new_figure(len(item.panels))
    figure.set_size_inches(max(6, 4 * len(panels)), 4)
    for axes, panel in zip(panels, item.panels, strict=True):
        _draw_panel(axes, panel)
    handles, labels = panels[0].get_legend_handles_labels()
    if len(labels) > 1:
        columns = len(labels) if len(labels) <= len(panels) + 2 else math.ceil(len(labels) / 2)
        figure.legend(handles, labels, loc="outside lower center", ncols=columns, fontsize="small")
    figure.suptitle(f"{item.label}: {item.title}" + " (not converged)" * bool(item.missed))
    return saved(figure, path)


def _section(topic: Topic, item: Item) -> str:
    stem, title = _stem(topic, item), escape(f"{item.label}: {item.title}")
    if isinstance(item, Table):
        content = html_table("", item.header, _cells(item))
    else:
        content = f'<img src="{stem}.png" alt="{title}">'
    remarks = escape(" ".join([item.remark, *item.missed]))
    return f'<h3>{title}</h3>\n{content}\n<p>{remarks} <a href="{stem}.csv">CSV</a></p>'


def _page(outcome: Outcome) -> str:
    totals, title = summary(outcome), "The papers, reproduced by ie-solver"
    parts = [
        '<!DOCTYPE html>\n<html lang="en">\n<meta charset="utf-8">',
        f"<title>{title}</title>\n<style>{STYLE}</style>\n<h1>{title}</h1>\n<p>{LEGEND}</p>",
        html_table("", totals.header, _cells(totals)),
    ]
    for topic, items in outcome:
        parts += [f'<h2 id="{topic.name}">{escape(topic.title)}</h2>', *(_section(topic, item) for item in items)]
    return "\n".join([*parts, "</html>\n"])


def write(outcome: Outcome, folder: Path) -> Path:
    """Into a prepared folder. The index comes last, so that all it links to exists."""
    for topic, items in outcome:
        for item in items:
            write_whole(folder / f"{_stem(topic, item)}.csv", f"{_csv(item)}\n".encode())
            if isinstance(item, Figure):
                plot(item, folder / f"{_stem(topic, item)}.png")
    write_whole(folder / INDEX, _page(outcome).encode())
    return folder / INDEX

"""The sample paths beside a simulation's estimates."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ie_solver.arrays import Array
from problems.policies.quantities.portfolio import HistoryOptions, Portfolio
from problems.policies.simulation.draws import MAX_EVENTS, block_size, draw_events, known_events, mean_events
from problems.simulation.blocks import stream
from problems.simulation.question import SAMPLE_KEY, Simulated

if TYPE_CHECKING:
    from matplotlib.axes import Axes

PATHS = 6
MAX_PATH_EVENTS = 1e6  # A longer sample path is shortened.
# The histogram for marks.
GAINS = 20_000
MAX_HISTOGRAM_EVENTS = 4 * MAX_EVENTS  # Long paths give fewer gains.
BINS = 60
OUTLYING_SHARE = 0.002  # So much of the gains is left out at each end.


def draw_paths(model: Portfolio, axes: Axes, result: Simulated) -> str:
    """Plot sample paths, or for marks, which have none, a histogram of the gain.

    Parameters
    ----------
    model : Portfolio
        The portfolio.
    axes : matplotlib.axes.Axes
        Where to plot.
    result : Simulated
        It gives the time, the capital, the history and the seed.

    Returns
    -------
    str
        The plot's title.
    """
    time = float(result.options.get("horizon") or result.at.max() or 1 / model.claim_intensity)
    time = min(time, MAX_PATH_EVENTS / mean_events(model, 1.0))
    random = np.random.default_rng(stream(result.seed, SAMPLE_KEY))
    if model.marks:
        return _plot_histogram(axes, _sample_gains(model, random, time), time)

    history = HistoryOptions.from_keys(result.options) if "now" in result.options else None
    shows_capital = result.quantity in ("ruin", "terminal-ruin")
    capital = min(result.at[result.at > 0], default=0.0) if shows_capital else 0.0
    for _ in range(PATHS):
        times, gains = _sample_path(model, random, time, history)
        (line,) = axes.plot(times, capital + gains, linewidth=0.9)
        if result.quantity == "ruin" and gains.min() < -capital:
            axes.plot(_first_passage(times, gains, -capital), 0, "x", color=line.get_color())
    axes.axhline(0, color="black", linewidth=0.8)
    axes.set(xlabel="time", ylabel="capital" if shows_capital else "gain")

    if history:
        axes.axvline(history.now, color="black", linewidth=0.8, linestyle="--")
        return "Sample paths, given the history up to the dashed line"
    if result.quantity == "ruin":
        return f"Sample paths from {capital:g}; a cross marks ruin"
    return f"Sample paths from {capital:g}"


def _plot_histogram(axes: Axes, gains: Array, time: float) -> str:
    shares = np.full(len(gains), 1 / len(gains))
    low, high = np.quantile(gains, [OUTLYING_SHARE, 1 - OUTLYING_SHARE])
    axes.hist(gains, BINS, range=(low, high), weights=shares)
    axes.set(xlabel="gain", ylabel="share of the draws")
    return f"{len(gains):,} gains at time {time:g}; marks have no paths"


def _sample_gains(model: Portfolio, random: np.random.Generator, time: float) -> Array:
    """Values of Z at one time: `GAINS` of them, or fewer if the paths are long."""
    events = mean_events(model, time)
    paths = block_size(events)
    count = min(GAINS, int(MAX_HISTOGRAM_EVENTS / (events + 1)))
    blocks = [draw_events(model, random, paths, time).gains(time) for _ in range(0, count, paths)]
    return np.concatenate(blocks)[:GAINS]


def _sample_path(
    model: Portfolio, random: np.random.Generator, time: float, history: HistoryOptions | None
) -> tuple[Array, Array]:
    """The times and the gains at the vertices of one path from (0, 0). It continues the history, if there is one."""
    events = draw_events(model, random, 1, time, history.now if history else 0.0)
    if history:
        events = events.joined(known_events(model, history, time))
    times, before, after = (rows[0] for rows in events.corners(time))
    gains = np.column_stack([before, after]).ravel()
    return np.append(0.0, times.repeat(2)), np.append(0.0, gains)


def _first_passage(times: Array, gains: Array, level: float) -> float:
    """The time at which a path through these vertices first falls below a level."""
    first_below = np.argmax(gains < level)
    segment = [first_below, first_below - 1]  # In the order of rising gain, as np.interp needs.
    return float(np.interp(level, gains[segment], times[segment]))

"""The sample paths beside a simulation's estimates."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from ie_solver.arrays import Array
from problems.core.process import Process
from problems.ruin.quantities.long_run import EXPLOSIVE_GROWTH
from problems.ruin.simulation.question import sample_paths
from problems.simulation.question import Simulated

if TYPE_CHECKING:
    from matplotlib.axes import Axes

PATHS = 6
EXPLOSION_HEIGHT = 20  # Times the start: the height of the plot where the capital can explode.
SHOWN_CLAIMS = 50  # The length of a sample path without a horizon,
MAX_CLAIMS = 1e6  # and at most.


def draw_paths(process: Process, axes: Axes, result: Simulated) -> str:
    """Draw sample paths on the axes, and return their title.

    They start from the result's least positive capital, where both ruin and survival are likeliest to show.
    """
    capital = min(result.at[result.at > 0], default=0.0)
    mean_wait = process.dynamics.duration
    horizon = result.options.get("horizon", math.inf)
    duration = min(horizon, MAX_CLAIMS * mean_wait) if horizon < math.inf else SHOWN_CLAIMS * mean_wait

    paths = sample_paths(process, capital, duration, PATHS, result.seed)
    for times, capitals in paths:
        (line,) = axes.plot(times, capitals, linewidth=0.9)
        ends_early = times[-1] < duration * (1 - 1e-9)
        if capitals[-1] <= 0 and ends_early:
            axes.plot(times[-1], capitals[-1], "x", color=line.get_color())
    axes.axhline(0, color="black", linewidth=0.8)
    _limit_heights(process, axes, capital, paths)
    axes.set(xlabel="time", ylabel="capital")
    return f"Sample paths from {capital:g}; a cross marks ruin"


def _limit_heights(process: Process, axes: Axes, start: float, paths: list[Array]) -> None:
    """Keep one path that explodes, or one huge deficit, from flattening the others."""
    unit = start + process.dynamics.length
    typical_peak = np.median([capitals.max() for _, capitals in paths])
    bottom, top = axes.get_ylim()
    top = min(top, 2 * typical_peak + unit)
    if process.regime.growth > EXPLOSIVE_GROWTH:
        top = min(top, EXPLOSION_HEIGHT * unit)
    lowest = min(capitals.min() for _, capitals in paths)
    bottom = max(bottom, -top / 2, lowest - top / 20)
    axes.set_ylim(bottom, top)

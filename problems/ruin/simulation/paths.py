"""The sample paths beside a simulation's estimates."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from problems.ruin.simulation.question import sample_paths
from problems.simulation.question import Simulated

if TYPE_CHECKING:
    from problems.ruin.models.base import RuinModel

PATHS = 6
EXPLODED = 20  # Times the start: the height of the plot where the capital can explode.
SHOWN_CLAIMS, MAX_CLAIMS = 50, 1e6  # The length of a sample path: without a horizon, and at most.


def draw_paths(model: RuinModel, axes: Any, result: Simulated) -> str:
    """From the lowest positive capital, where paths of both fates are likeliest."""
    capital, wait = min(result.at[result.at > 0], default=0.0), model.dynamics.duration
    horizon = result.options.get("horizon", math.inf)
    duration = min(horizon, MAX_CLAIMS * wait) if horizon < math.inf else SHOWN_CLAIMS * wait
    paths = sample_paths(model, capital, duration, PATHS, result.seed)
    for times, capitals in paths:
        (line,) = axes.plot(times, capitals, linewidth=0.9)
        if capitals[-1] <= 0 and times[-1] < duration * (1 - 1e-9):
            axes.plot(times[-1], capitals[-1], "x", color=line.get_color())
    axes.axhline(0, color="black", linewidth=0.8)
    # One path that explodes, or one huge deficit, must not flatten the others.
    unit = capital + model.dynamics.length
    top = 2 * np.median([capitals.max() for _, capitals in paths]) + unit
    if model.regime.growth > 1.01:
        top = min(top, EXPLODED * unit)
    low, high = axes.get_ylim()
    high = min(high, top)
    axes.set_ylim(max(low, -high / 2, min(capitals.min() for _, capitals in paths) - high / 20), high)
    axes.set(xlabel="time", ylabel="capital")
    return f"Sample paths from {capital:g}; a cross marks ruin"

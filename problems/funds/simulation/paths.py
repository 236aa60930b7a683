"""The sample path beside a simulation's estimates."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from problems.funds.quantities import Fund
from problems.funds.simulation.regimes import FundProcess
from problems.funds.simulation.walks import sample_paths
from problems.simulation.question import Simulated

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The path lasts so many of the fund's memories, which shows how it swings, unless that takes too many events.
SHOWN_MEMORIES = 6
MAX_SHOWN_EVENTS = 2e5


def draw_paths(fund: Fund, axes: Axes, result: Simulated) -> str:
    """Draw one path, coloured by its regime, and return its title. One is enough, since the long run shows in each."""
    process = FundProcess(fund)
    duration = min(SHOWN_MEMORIES * process.memory, MAX_SHOWN_EVENTS / process.event_rate)
    times, capitals, regimes = sample_paths(fund, duration, 1, result.seed)[0]
    for regime, label in enumerate(["low payouts", "high payouts"]):
        is_shown = regimes == regime
        is_shown[1:] |= is_shown[:-1].copy()  # With the jump that ends the regime.
        axes.plot(times, np.where(is_shown, capitals, np.nan), linewidth=0.8, label=label)
    for index, threshold in enumerate(set(fund.thresholds)):
        axes.axhline(threshold, color="black", linewidth=0.8, linestyle="--", label=None if index else "threshold")
    low, high = axes.get_ylim()
    if low < 0:
        axes.axhspan(low, 0, color="red", alpha=0.07, linewidth=0, label="insolvent")
    legend_height = (high - low) / 8
    axes.set(xlabel="time", ylabel="capital", xlim=(0, duration), ylim=(low, high + legend_height))
    axes.legend(loc="upper center", ncols=4, fontsize="small", columnspacing=1, handlelength=1.2)
    return "A sample path"

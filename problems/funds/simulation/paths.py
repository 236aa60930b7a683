"""The sample path beside a simulation's estimates."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from problems.funds.simulation.walks import sample_paths, telling_duration
from problems.simulation.question import Simulated

if TYPE_CHECKING:
    from problems.funds.models.base import FundModel

SHOWN_MEMORIES, MAX_FUND_EVENTS = 6, 2e5


def draw_paths(model: FundModel, axes: Any, result: Simulated) -> str:
    """One path, since the long run shows in each."""
    duration = telling_duration(model, SHOWN_MEMORIES, MAX_FUND_EVENTS)
    ((times, capitals, regimes),) = sample_paths(model, duration, 1, result.seed)
    for regime, name in enumerate(["low payouts", "high payouts"]):
        is_shown = regimes == regime
        is_shown[1:] |= is_shown[:-1].copy()  # With the jump that ends the regime.
        axes.plot(times, np.where(is_shown, capitals, np.nan), linewidth=0.8, label=name)
    for index, threshold in enumerate(set(model.thresholds)):
        axes.axhline(threshold, color="black", linewidth=0.8, linestyle="--", label=None if index else "threshold")
    low, high = axes.get_ylim()
    if low < 0:
        axes.axhspan(low, 0, color="red", alpha=0.07, linewidth=0, label="insolvent")
    axes.set(xlabel="time", ylabel="capital", xlim=(0, duration), ylim=(low, high + (high - low) / 8))
    axes.legend(loc="upper center", ncols=4, fontsize="small", columnspacing=1, handlelength=1.2)
    return "A sample path"

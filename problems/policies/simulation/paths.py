"""The sample paths beside a simulation's estimates."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from problems.policies.quantities.portfolio import HistoryOptions
from problems.policies.simulation.draws import sample_gains, sample_paths
from problems.simulation.question import Simulated

if TYPE_CHECKING:
    from problems.policies.models import PolicyArrivals

PATHS = 6
MAX_EVENTS = 1e6  # In one sample path.
SHOWN_GAINS, BINS, OUTLYING = 20_000, 60, 0.002


def draw_paths(model: PolicyArrivals, axes: Any, result: Simulated) -> str:
    time = float(result.options.get("horizon") or result.at.max() or 1 / model.claim_intensity)
    time = min(time, MAX_EVENTS / (model.claim_intensity + model.signing_intensity))
    if model.marks:
        gains = sample_gains(model, time, SHOWN_GAINS, result.seed)
        shares = np.full(len(gains), 1 / len(gains))
        axes.hist(gains, BINS, range=tuple(np.quantile(gains, [OUTLYING, 1 - OUTLYING])), weights=shares)
        axes.set(xlabel="gain", ylabel="share of the draws")
        return f"{len(gains):,} gains at time {time:g}; marks have no paths"
    history = HistoryOptions.from_keys(result.options) if "now" in result.options else None
    is_ruin = result.quantity in ("ruin", "terminal-ruin")
    capital = min(result.at[result.at > 0], default=0.0) if is_ruin else 0.0
    for times, gains in sample_paths(model, time, PATHS, result.seed, history):
        (line,) = axes.plot(times, capital + gains, linewidth=0.9)
        if result.quantity == "ruin" and gains.min() < -capital:
            first = np.argmax(gains < -capital)
            moment = np.interp(-capital, gains[[first, first - 1]], times[[first, first - 1]])
            axes.plot(moment, 0, "x", color=line.get_color())
    axes.axhline(0, color="black", linewidth=0.8)
    axes.set(xlabel="time", ylabel="capital" if is_ruin else "gain")
    if history:
        axes.axvline(history.now, color="black", linewidth=0.8, linestyle="--")
        return "Sample paths, given the history up to the dashed line"
    return f"Sample paths from {capital:g}" + "; a cross marks ruin" * (result.quantity == "ruin")

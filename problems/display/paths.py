"""The sample paths beside a simulation's estimates, for each kind of model."""

import math
from functools import singledispatch
from typing import Any

import numpy as np

from problems.models import RuinModel
from problems.models.fund_model import FundModel
from problems.models.policy_arrivals import PolicyArrivals
from problems.quantities.policies.portfolio import HistoryOptions
from problems.simulation import Simulated, funds, policies, sample_paths
from problems.simulation.funds.walks import telling_duration

PATHS = 6
EXPLODED = 20  # Times the start: the height of the plot where the capital can explode.
SHOWN_CLAIMS, MAX_CLAIMS = 50, 1e6  # The length of a sample path: without a horizon, and at most.
SHOWN_MEMORIES, MAX_FUND_EVENTS = 6, 2e5
SHOWN_GAINS, BINS, OUTLYING = 20_000, 60, 0.002


@singledispatch
def draw_paths(model: Any, axes: Any, result: Simulated) -> str:
    """Draw, and return the title. A model of another kind registers its own."""
    axes.set_axis_off()
    return ""


@draw_paths.register
def _ruin_paths(model: RuinModel, axes: Any, result: Simulated) -> str:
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


@draw_paths.register
def _fund_path(model: FundModel, axes: Any, result: Simulated) -> str:
    """One path, since the long run shows in each."""
    duration = telling_duration(model, SHOWN_MEMORIES, MAX_FUND_EVENTS)
    ((times, capitals, regimes),) = funds.sample_paths(model, duration, 1, result.seed)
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


@draw_paths.register
def _portfolio_paths(model: PolicyArrivals, axes: Any, result: Simulated) -> str:
    time = float(result.options.get("horizon") or result.at.max() or 1 / model.claim_intensity)
    time = min(time, MAX_CLAIMS / (model.claim_intensity + model.signing_intensity))
    if model.marks:
        gains = policies.sample_gains(model, time, SHOWN_GAINS, result.seed)
        shares = np.full(len(gains), 1 / len(gains))
        axes.hist(gains, BINS, range=tuple(np.quantile(gains, [OUTLYING, 1 - OUTLYING])), weights=shares)
        axes.set(xlabel="gain", ylabel="share of the draws")
        return f"{len(gains):,} gains at time {time:g}; marks have no paths"
    history = HistoryOptions.from_keys(result.options) if "now" in result.options else None
    is_ruin = result.quantity in ("ruin", "terminal-ruin")
    capital = min(result.at[result.at > 0], default=0.0) if is_ruin else 0.0
    for times, gains in policies.sample_paths(model, time, PATHS, result.seed, history):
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

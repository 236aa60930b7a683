"""Bounds on the gain of a portfolio of policies. Sayenko and Yamnenko (2013), equations 5, 9, 21 and 24, corrected.

Each is Chernoff's bound for the portfolio in which some laws give way to normal ones, with their standard τ as sd.
"""

import math
from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from ie_solver.arrays import Array
from problems.core.estimate import Estimate, Unmet
from problems.core.formulas import register
from problems.distributions import Distribution
from problems.distributions.cumulants import Cumulant, Logs, gaussian
from problems.distributions.standard import standard
from problems.distributions.transforms import ROUNDING
from problems.policies.quantities.gain import Gain, Source, gain_of
from problems.policies.quantities.portfolio import Portfolio

BOUNDS = {
    "sub-gaussian-bound": (
        ("claim_size", "signing_time", "claim_time", "epochs"),
        "an upper bound from the sub-Gaussian standards of the claims and the times",
    ),
    "sub-gaussian-claims-bound": (("claim_size",), "an upper bound from the sub-Gaussian standard of the claims"),
    "chernoff-bound": ((), "Chernoff's upper bound, from the exact transforms"),
}
GOLDEN = (math.sqrt(5) - 1) / 2
SECTIONS = 48  # The minimum is flat, so these place it well enough for its value to be right to rounding.
OCTAVES = np.arange(-60, 80)  # Of θ, around 1 over a typical jump.


class SubGaussian(Source):
    @cached_property
    def cumulant(self) -> Cumulant:
        value, error = standard(self.law)
        if value == math.inf:
            raise Unmet(f"a sub-Gaussian {self.key}, and this one has a tail heavier than any normal law's")
        return gaussian(self.moments[0], value, self.moments[2], error)


def _dominating(replaced: tuple[str, ...], model: Portfolio, horizon: float) -> Gain:
    if "epochs" in replaced and model.link is not None and not model.marks:
        raise Unmet("times that are independent of one another, and linked epochs are not")

    def source(key: str, law: Distribution) -> Source:
        return (SubGaussian if key in replaced else Source)(key, law)

    return gain_of(model, horizon, source)


def _upper_cumulant(gain: Gain, theta: Array) -> Logs:
    value, error = gain.compound(gain.of_parts(theta, careful=True).__getitem__, largest=True)
    return Logs(value.real, error)


def _cumulant_bound(replaced: tuple[str, ...], model: Portfolio, at: Array, horizon: float) -> Estimate:
    return Estimate(*_upper_cumulant(_dominating(replaced, model, horizon), at))


def _tail_bound(sign: int, replaced: tuple[str, ...], model: Portfolio, at: Array, horizon: float) -> Estimate:
    """inf exp(K̄(θ) − θz) over θ ≥ 0."""
    gain = _dominating(replaced, model, horizon)
    gain = gain if sign > 0 else -gain
    if not gain.abscissa:
        raise Unmet(f"a light tail of the {'gains' if sign > 0 else 'losses'}, and with this heavy one it is always 1")
    grid = 2.0**OCTAVES / gain.jump_size
    grid = np.concatenate([[0.0], grid[grid < gain.abscissa], [gain.abscissa] if gain.abscissa < grid[-1] else []])
    heights = sum(_upper_cumulant(gain, grid))
    # K̄ is convex, so the minimum is where the slope of its chords passes z.
    best = np.maximum.accumulate(np.nan_to_num(np.diff(heights) / np.diff(grid), nan=math.inf)).searchsorted(at)
    low, high = grid[np.maximum(best - 1, 0)], grid[np.minimum(best + 1, len(grid) - 1)]
    theta = _minimum(lambda theta: sum(_upper_cumulant(gain, theta)) - theta * at, low, high)
    theta = np.where(sum(_upper_cumulant(gain, theta)) < theta * at, theta, 0.0)
    value, error = _upper_cumulant(gain, theta)
    bound = np.exp(np.minimum(value - theta * at, 0))
    # A minimum beside values that are unknown may be lower than it seems.
    is_cut = np.isinf(_upper_cumulant(gain, theta * (1 + 1e-6)).error) & (bound < 1)
    return Estimate(bound, bound * np.where(is_cut, 1.0, np.fmin(2 * error + ROUNDING * (1 + np.abs(theta * at)), 1)))


def _minimum(function: Callable[[Array], Array], low: Array, high: Array) -> Array:
    """Golden sections, for many convex functions at once. They may be infinite on the right."""
    inner = low + GOLDEN * (high - low)
    least = function(inner)
    for _ in range(SECTIONS):
        is_left = inner - low > high - inner
        probe = np.where(is_left, high - GOLDEN * (high - low), low + GOLDEN * (high - low))
        value = function(probe)
        wins = np.where(is_left, value <= least, value < least)
        loser, inner, least = np.where(wins, inner, probe), np.where(wins, probe, inner), np.where(wins, value, least)
        low, high = np.where(loser < inner, loser, low), np.where(loser > inner, loser, high)
    return np.where(function(high) < least, high, inner)


for name, (keys, summary) in BOUNDS.items():
    for quantity, evaluate in (
        ("terminal-ruin", partial(_tail_bound, -1)),
        ("gain-tail", partial(_tail_bound, 1)),
        ("gain-cumulant", _cumulant_bound),
    ):
        register("policy-arrivals", name, summary, quantity, takes=("horizon",))(partial(evaluate, keys))

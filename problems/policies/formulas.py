"""Bounds on the gain of a portfolio of policies. Sayenko and Yamnenko (2013), equations 5, 9, 21 and 24, corrected.

Each is a function K̄ ≥ K, with Chernoff's bound that follows from it. K̄ is the K of the portfolio in which some laws
give way to normal ones, with the same mean and with their sub-Gaussian standard τ as the standard deviation.
"""

import math
from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from ie_solver.arrays import Array
from problems.core.estimate import Estimate, Unmet
from problems.core.formulas import register
from problems.distributions import Distribution
from problems.distributions.cumulants import Cumulant, normal_cumulant
from problems.distributions.sub_gaussian import sub_gaussian_standard
from problems.distributions.transforms import ROUNDING
from problems.policies.quantities.gain import Gain, Variable, gain_of
from problems.policies.quantities.portfolio import Portfolio

# For each bound: the keys of the variables that become normal, and its summary.
BOUNDS = {
    "sub-gaussian-bound": (
        ("claim_size", "signing_time", "claim_time", "epochs"),
        "an upper bound from the sub-Gaussian standards of the claims and the times",
    ),
    "sub-gaussian-claims-bound": (("claim_size",), "an upper bound from the sub-Gaussian standard of the claims"),
    "chernoff-bound": ((), "Chernoff's upper bound, from the exact transforms"),
}
OCTAVES = np.arange(-60, 80)  # The minimum is bracketed among these values of log₂(θ·jump size).
GOLDEN_RATIO = (math.sqrt(5) - 1) / 2
GOLDEN_SECTIONS = 48  # The minimum is flat, so these place it well enough for its value to be right to rounding.
JUST_BEYOND = 1 + 1e-6  # K̄ is probed at this multiple of the best θ.


class SubGaussian(Variable):
    """A variable whose cumulant function is bounded by that of a normal law."""

    @cached_property
    def cumulant(self) -> Cumulant:
        """θ·EX + θ²τ²/2. It raises `Unmet` if the law has no τ."""
        standard, error = sub_gaussian_standard(self.law)
        if standard == math.inf:
            raise Unmet(f"a sub-Gaussian {self.key}, and this one has a tail heavier than any normal law's")
        return normal_cumulant(self.moments.mean, standard, self.moments.mean_error, error)


def _dominating_gain(normal_keys: tuple[str, ...], model: Portfolio, horizon: float) -> Gain:
    """The gain in which the variables of these keys are normal."""
    if "epochs" in normal_keys and model.link is not None and not model.marks:
        raise Unmet("times that are independent of one another, and linked epochs are not")

    def make_variable(key: str, law: Distribution) -> Variable:
        return SubGaussian(key, law) if key in normal_keys else Variable(key, law)

    return gain_of(model, horizon, make_variable)


def _upper_cumulant(gain: Gain, theta: Array) -> Estimate:
    """K̄ at real θ. With a list of rates, every policy takes the largest transforms."""
    value, error = gain.compound(gain.term_cumulants(theta, careful=True), largest=True)
    return Estimate(value.real, error)


def _cumulant_bound(normal_keys: tuple[str, ...], model: Portfolio, at: Array, horizon: float) -> Estimate:
    return _upper_cumulant(_dominating_gain(normal_keys, model, horizon), at)


def _gain_tail_bound(normal_keys: tuple[str, ...], model: Portfolio, at: Array, horizon: float) -> Estimate:
    return _chernoff_bound(_dominating_gain(normal_keys, model, horizon), at, "gains")


def _terminal_ruin_bound(normal_keys: tuple[str, ...], model: Portfolio, at: Array, horizon: float) -> Estimate:
    return _chernoff_bound(-_dominating_gain(normal_keys, model, horizon), at, "losses")


def _chernoff_bound(gain: Gain, levels: Array, side: str) -> Estimate:
    """The infimum of exp(K̄(θ) − θz) over θ ≥ 0, for each level z. `side` names the tail in a message."""
    if not gain.abscissa:
        raise Unmet(f"a light tail of the {side}, and with this heavy one it is always 1")
    theta = _best_exponents(gain, levels)
    cumulant, cumulant_error = _upper_cumulant(gain, theta)
    bound = np.exp(np.minimum(cumulant - theta * levels, 0))
    # exp(e) − 1 ≤ 2e, for an error e of the exponent up to 1.
    relative_error = np.fmin(2 * cumulant_error + ROUNDING * (1 + np.abs(theta * levels)), 1)
    # If K̄ is unknown just beyond θ, the true minimum may lie there, and be anything down to 0.
    may_fall_further = np.isinf(_upper_cumulant(gain, theta * JUST_BEYOND).error) & (bound < 1)
    return Estimate(bound, bound * np.where(may_fall_further, 1.0, relative_error))


def _best_exponents(gain: Gain, levels: Array) -> Array:
    """For each level z, the θ ≥ 0 that minimises K̄(θ) − θz. K̄ counts with its error, to avoid where it is rough."""

    def upper_limit(theta: Array) -> Array:
        value, error = _upper_cumulant(gain, theta)
        return value + error

    powers = 2.0**OCTAVES / gain.jump_size
    grid = np.append(0.0, powers[powers < gain.abscissa])
    if gain.abscissa < powers[-1]:
        grid = np.append(grid, gain.abscissa)
    # K̄ is convex, so the minimum is where the slope of its chords passes z.
    slopes = np.nan_to_num(np.diff(upper_limit(grid)) / np.diff(grid), nan=math.inf)
    nearest = np.maximum.accumulate(slopes).searchsorted(levels)
    low = grid[np.maximum(nearest - 1, 0)]
    high = grid[np.minimum(nearest + 1, len(grid) - 1)]
    theta = _golden_section(lambda theta: upper_limit(theta) - theta * levels, low, high)
    return np.where(upper_limit(theta) < theta * levels, theta, 0.0)


def _golden_section(function: Callable[[Array], Array], low: Array, high: Array) -> Array:
    """The minima of many convex functions at once, each between its `low` and `high`, where it may be infinite."""
    best = low + GOLDEN_RATIO * (high - low)
    least = function(best)
    for _ in range(GOLDEN_SECTIONS):
        probes_left = best - low > high - best
        step = GOLDEN_RATIO * (high - low)
        probe = np.where(probes_left, high - step, low + step)
        value = function(probe)
        is_better = np.where(probes_left, value <= least, value < least)  # A tie, as of two infinities, goes left.
        worse = np.where(is_better, best, probe)
        best = np.where(is_better, probe, best)
        least = np.where(is_better, value, least)
        low = np.where(worse < best, worse, low)
        high = np.where(worse > best, worse, high)
    return np.where(function(high) < least, high, best)


def _register_bounds() -> None:
    by_quantity = {
        "terminal-ruin": _terminal_ruin_bound,
        "gain-tail": _gain_tail_bound,
        "gain-cumulant": _cumulant_bound,
    }
    for name, (normal_keys, summary) in BOUNDS.items():
        for quantity, evaluate in by_quantity.items():
            register("policy-arrivals", name, summary, quantity, takes=("horizon",))(partial(evaluate, normal_keys))


_register_bounds()

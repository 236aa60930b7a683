"""The tails of the gain at one time."""

import math
from functools import partial

import numpy as np

from ie_solver.arrays import EPSILON, Array
from problems.core.quantity import INVERSION_ATOL, Answer, Points, Quantity, Request, as_probability, round_range
from problems.errors import BadKey
from problems.policies.quantities.exact import ExactPart
from problems.policies.quantities.gain import Gain, gain_of
from problems.policies.quantities.inversion import Line
from problems.policies.quantities.moments import moments
from problems.policies.quantities.portfolio import Portfolio, TimeOptions

RARE = math.log(1e-3)  # Where Chernoff's bound is smaller, the line is tilted, to keep the relative accuracy.
LOSS = 4.0  # Levels share a line if it raises their Chernoff bounds by at most exp(LOSS).
UNDERFLOW = -700.0
FAR_FLOOR = 1e-3  # A remainder below this share of the allowed error is not computed.
MAX_EVENTS = 1e15  # Beyond this, rounding moves the gain by more than its standard deviation allows.
DEFAULT_DEVIATIONS = 4.0
ROUGH = "the law of the gain is rough near a level, or has a tail too small for the rounding of its transform"


def tilts(gain: Gain) -> Array:
    """Values of θ > 0, close enough for one of them to be near any saddle point."""
    steps = 2.0 ** (np.arange(240) / 4) / (gain.jump_size * math.sqrt(1 + sum(gain.counts))) / 16
    near_end = gain.abscissa * (1 - 2.0 ** -np.arange(1, 8, 0.5))
    found = np.union1d(steps[steps < gain.abscissa / 2], near_end)
    return found[(found > 0) & (found < math.inf)]


def tail(gain: Gain, levels: Array, strict: bool, tol: float, floor: float) -> tuple[Array, Array]:
    """P(Z ≥ level), or P(Z > level) if `strict`, with errors."""
    with np.errstate(all="ignore"):
        exact = ExactPart(gain, floor * INVERSION_ATOL**2)
        values, errors = exact.tail(levels, strict)
        if exact.is_whole:
            return values, errors
        grid = np.append(0.0, tilts(gain))
        heights, doubts = gain.cumulant(grid)
        sound = (doubts < 1e-3) & np.isfinite(heights) | (grid == 0)
        grid, heights, doubts = grid[sound], heights[sound].real, doubts[sound]
        rest = exact.transform(grid, heights)
        masses = heights + np.log(np.abs(rest.value) + rest.error)
        costs = heights + np.log1p(doubts / EPSILON / (1e3 + sum(gain.counts)))
        best, bounds = np.zeros(len(levels), int), np.zeros(len(levels))
        for index, tilt in enumerate(grid):
            best[costs[index] - tilt * levels < costs[best] - grid[best] * levels] = index
            bounds = np.fmin(bounds, masses[index] - tilt * levels)
        lowest = costs[best] - grid[best] * levels
        best[lowest > RARE] = 0
        pending = (bounds > UNDERFLOW) & (np.exp(bounds) > FAR_FLOOR * tol * values)
        errors[~pending] += np.exp(bounds[~pending]) * (bounds[~pending] > UNDERFLOW)
        while pending.any():
            index = best[pending].min()
            group = pending & ((best == index) | (index > 0) & (costs[index] - grid[index] * levels < lowest + LOSS))
            found, doubt = Line(exact, grid[index]).tail(levels[group], values[group], tol, floor)
            # The remainder lies between 0 and Chernoff's bound, whatever became of the inversion.
            ceiling = np.exp(bounds[group])
            values[group] += np.nan_to_num(found).clip(0, ceiling)
            errors[group] += np.fmin(doubt, ceiling)
            pending &= ~group
    return values, errors


def checked_gain(model: Portfolio, time: float) -> Gain:
    gain = gain_of(model, time)
    if (events := sum(gain.counts)) > MAX_EVENTS:
        raise BadKey("horizon", f"{events:.3g} events are expected by then; the limit is {MAX_EVENTS:g}.")
    return gain


def _answer(is_ruin: bool, model: Portfolio, request: Request, options: TimeOptions) -> Answer:
    gain, floor = checked_gain(model, options.horizon), request.atol_or(INVERSION_ATOL)
    values, errors = tail(-gain if is_ruin else gain, request.at, is_ruin, request.tol, floor)
    return as_probability(Answer(values[None], errors[None], floor, stop_reason=ROUGH, solver="inversion"))


def _default_levels(sign: int, model: Portfolio, options: TimeOptions) -> Array:
    """Round numbers up to a few standard deviations beyond the mean; for a heavy tail, up to many jumps."""
    gain = gain_of(model, options.horizon)
    (mean, variance), _ = moments(gain)
    mean = sign * mean if math.isfinite(mean) else 0.0
    spread = math.sqrt(variance) if 0 < variance < math.inf else 4 * gain.jump_size * math.sqrt(1 + sum(gain.counts))
    reach = DEFAULT_DEVIATIONS * spread
    if -reach < mean < reach or (sign < 0 and mean < 0):
        return round_range(max(mean + reach, spread))
    steps = round_range(reach)
    return np.unique(round(mean / steps[1]) * steps[1] + np.append(-steps[::2], steps[::2]))


CAPITALS = Points("capital", partial(_default_levels, -1))
TERMINAL_RUIN = Quantity(
    "terminal-ruin",
    "the probability that the capital is negative at the horizon",
    partial(_answer, True),
    CAPITALS,
    TimeOptions,
)
GAIN_TAIL = Quantity(
    "gain-tail",
    "the probability that the gain by the horizon is at least a level",
    partial(_answer, False),
    Points("level", partial(_default_levels, 1), "a number", np.isfinite),
    TimeOptions,
)

"""The tails of the gain at one time: a part that is summed directly, plus a remainder that is inverted."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from ie_solver.arrays import EPSILON, Array
from problems.core.estimate import Estimate
from problems.core.quantity import INVERSION_ATOL, Answer, Points, Quantity, Request, as_probability, round_range
from problems.errors import BadKey
from problems.policies.quantities.direct import DirectPart
from problems.policies.quantities.gain import Gain, gain_of
from problems.policies.quantities.inversion import Inversion
from problems.policies.quantities.moments import gain_moments
from problems.policies.quantities.portfolio import Portfolio, TimeOptions

LOG_RARE = math.log(1e-3)  # Where Chernoff's bound is smaller, the line is tilted, to keep the relative accuracy.
LOG_SHARING_LOSS = 4.0  # Levels share a line if it raises their Chernoff bounds by at most the exponential of this.
LOG_UNDERFLOW = -700.0
MAX_CUMULANT_ERROR = 1e-3  # A tilt at which K is rougher is not used.
# An error of K up to so many roundings, and one more for each event, is no reason against a tilt.
USUAL_ROUNDINGS = 1e3
NEGLIGIBLE_SHARE = 1e-3  # A remainder below this share of the allowed error is not computed.
NEGLIGIBLE_ATOM = INVERSION_ATOL**2  # As a share of the absolute tolerance.
MAX_EVENTS = 1e15  # Beyond this, rounding moves the gain by more than its standard deviation allows.
DEFAULT_DEVIATIONS = 4.0
HEAVY_TAIL_SPREADS = 4  # Without a variance, so many of the gain's rough spreads stand for a standard deviation.
STOP_REASON = "the law of the gain is rough near a level, or has a tail too small for the rounding of its transform"


class _Lines(NamedTuple):
    """The lines θ = γ + iω along which the remainder may be inverted. The arrays are by line.

    The first of the `tilts` γ is 0. `log_masses` bound the log of the remainder's transform at γ. `log_scales` are
    K(γ), raised where K has lost digits: the rounding of an inversion at z is in proportion to exp(log_scale − γz).
    """

    tilts: Array
    log_masses: Array
    log_scales: Array

    def log_rounding(self, line: Array | int, levels: Array) -> Array:
        """log_scale − γz, for one line or for a line for each level."""
        return self.log_scales[line] - self.tilts[line] * levels

    def best(self, levels: Array) -> Array:
        """For each level, the line with the least rounding. It is near the saddle point."""
        best = np.zeros(len(levels), int)
        for line in range(len(self.tilts)):
            best[self.log_rounding(line, levels) < self.log_rounding(best, levels)] = line
        return best

    def log_bounds(self, levels: Array) -> Array:
        """The log of Chernoff's bound on the remainder's mass above each level."""
        bounds = np.zeros(len(levels))
        for tilt, log_mass in zip(self.tilts, self.log_masses, strict=True):
            bounds = np.fmin(bounds, log_mass - tilt * levels)
        return bounds


def gain_tail(gain: Gain, levels: Array, strict: bool, tol: float, atol: float) -> Estimate:
    """Compute P(Z ≥ level).

    Parameters
    ----------
    gain : Gain
        Z.
    levels : ndarray, shape (levels,)
        The levels, of either sign.
    strict : bool
        Compute P(Z > level) instead.
    tol, atol : float
        The aim is error ≤ tol·probability + atol.

    Returns
    -------
    Estimate
        The probabilities and their absolute errors, which may miss the aim.
    """
    with np.errstate(all="ignore"):
        direct = DirectPart(gain, atol * NEGLIGIBLE_ATOM)
        known = direct.tail(levels, strict)
        if direct.is_whole:
            return known
        remainder = _remainder_tail(direct, levels, known.value, tol, atol)
        return Estimate(known.value + remainder.value, known.error + remainder.error)


def _remainder_tail(direct: DirectPart, levels: Array, known: Array, tol: float, atol: float) -> Estimate:
    """The remainder's mass above each level. The levels are inverted in groups, one to a line."""
    lines = _usable_lines(direct)
    best = lines.best(levels)
    least_rounding = lines.log_rounding(best, levels)
    best[least_rounding > LOG_RARE] = 0

    # The mass lies between 0 and Chernoff's bound, whether it is inverted or not, and whatever becomes of that.
    log_bounds = lines.log_bounds(levels)
    bounds = np.where(log_bounds > LOG_UNDERFLOW, np.exp(log_bounds), 0.0)
    values = np.zeros(len(levels))
    errors = bounds.copy()
    pending = (bounds > 0) & (bounds > NEGLIGIBLE_SHARE * tol * known)
    while pending.any():
        line = best[pending].min()
        is_served = best == line
        if line > 0:
            is_served |= lines.log_rounding(line, levels) < least_rounding + LOG_SHARING_LOSS
        group = pending & is_served
        inverted = Inversion(direct, lines.tilts[line]).tail(levels[group], known[group], tol, atol)
        values[group] = np.nan_to_num(inverted.value).clip(0, bounds[group])
        errors[group] = np.fmin(inverted.error, bounds[group])
        pending &= ~group
    return Estimate(values, errors)


def _usable_lines(direct: DirectPart) -> _Lines:
    """The imaginary axis, and the tilted lines at which K is known well enough."""
    gain = direct.gain
    tilts = np.append(0.0, _candidate_tilts(gain))
    cumulants, errors = gain.cumulant(tilts)
    is_usable = ((errors < MAX_CUMULANT_ERROR) & np.isfinite(cumulants)) | (tilts == 0)
    tilts = tilts[is_usable]
    cumulants = cumulants[is_usable].real
    errors = errors[is_usable]
    remainder = direct.remainder(tilts, cumulants)
    log_masses = cumulants + np.log(np.abs(remainder.value) + remainder.error)
    log_scales = cumulants + np.log1p(errors / EPSILON / (USUAL_ROUNDINGS + gain.mean_events))
    return _Lines(tilts, log_masses, log_scales)


def _candidate_tilts(gain: Gain) -> Array:
    """Values of γ > 0, one of which is near any saddle point. They are geometric from 0, and towards the abscissa."""
    from_zero = 2.0 ** (np.arange(240) / 4) / gain.spread / 16
    to_abscissa = gain.abscissa * (1 - 2.0 ** -np.arange(1, 8, 0.5))
    tilts = np.union1d(from_zero[from_zero < gain.abscissa / 2], to_abscissa)
    return tilts[(tilts > 0) & (tilts < math.inf)]


def _terminal_ruin(model: Portfolio, request: Request, options: TimeOptions) -> Answer:
    """P(u + Z < 0) = P(−Z > u)."""
    return _answer(-gain_of(model, options.horizon), request, strict=True)


def _gain_at_least(model: Portfolio, request: Request, options: TimeOptions) -> Answer:
    return _answer(gain_of(model, options.horizon), request, strict=False)


def _answer(gain: Gain, request: Request, strict: bool) -> Answer:
    if gain.mean_events > MAX_EVENTS:
        raise BadKey("horizon", f"{gain.mean_events:.3g} events are expected by then; the limit is {MAX_EVENTS:g}.")
    atol = request.atol_or(INVERSION_ATOL)
    values, errors = gain_tail(gain, request.at, strict, request.tol, atol)
    return as_probability(Answer(values[None], errors[None], atol, stop_reason=STOP_REASON, solver="inversion"))


def _default_levels(sign: int, model: Portfolio, options: TimeOptions) -> Array:
    """Round levels of sign·Z, up to a few standard deviations beyond its mean. For −Z none is negative."""
    gain = gain_of(model, options.horizon)
    moments = gain_moments(gain)
    mean = sign * moments.mean if math.isfinite(moments.mean) else 0.0
    deviation = math.sqrt(moments.variance) if 0 < moments.variance < math.inf else HEAVY_TAIL_SPREADS * gain.spread
    reach = DEFAULT_DEVIATIONS * deviation
    if -reach < mean < reach or (sign < 0 and mean < 0):
        return round_range(max(mean + reach, deviation))
    # The law is far from 0, so the levels lie on both sides of its mean.
    offsets = round_range(reach)
    spacing = offsets[1]
    centre = round(mean / spacing) * spacing
    return np.unique(centre + np.append(-offsets[::2], offsets[::2]))


CAPITALS = Points("capital", partial(_default_levels, -1))
TERMINAL_RUIN = Quantity(
    "terminal-ruin",
    "the probability that the capital is negative at the horizon",
    _terminal_ruin,
    CAPITALS,
    TimeOptions,
)
GAIN_TAIL = Quantity(
    "gain-tail",
    "the probability that the gain by the horizon is at least a level",
    _gain_at_least,
    Points("level", partial(_default_levels, 1), "a number", np.isfinite),
    TimeOptions,
)

"""The gain's mean, variance and cumulant function, and its mean given a history."""

import math
from functools import partial

import numpy as np

from ie_solver.arrays import Array
from ie_solver.numerics.precision import running_sums
from problems.core.quantity import Answer, Options, Points, Quantity, Request, round_range
from problems.distributions.standard import law_moments
from problems.distributions.transforms import ROUNDING
from problems.errors import BadKey
from problems.policies.quantities.cycles import cyclic_moments
from problems.policies.quantities.gain import Gain, Jump, Source, gain_of
from problems.policies.quantities.portfolio import HistoryOptions, Portfolio, TimeOptions, require_epochs

CANCELLED = 1e-12  # A sum that crosses 0 has converged at this share of the sizes of its terms.
DEFAULT_CLAIMS = 10
NO_MEAN = "the gain has no mean, since its gains and its losses both have an infinite one"


def moments(gain: Gain) -> tuple[Array, Array]:
    """The mean and the variance, and their errors."""

    def of_stream(jumps: tuple[Jump, ...]) -> Array:
        """[mean, variance and their errors; rate]."""
        rows = [[np.array([f, f * f, abs(f), f * f]) * source.moments for f, source in jump] for jump in jumps]
        return np.array([sum(row, np.zeros(4)) for row in rows]).T

    with np.errstate(all="ignore"):
        streams = [of_stream(jumps if count else ((),) * len(jumps)) for count, jumps in gain.streams]
        endless = sum(stream[0, 0] for stream in streams)
        if not math.isfinite(endless):
            return np.array([endless, math.inf]), np.zeros(2)
        is_wide = any(np.isinf(stream[1]).any() for stream in streams)
        mean, variance = cyclic_moments(gain.counts, [np.nan_to_num(stream[:2], posinf=0) for stream in streams])
        doubts = [[shift, spread + 2 * np.abs(centre) * shift] for centre, _, shift, spread in streams]
        errors = 4 * np.array(gain.counts) @ np.max(doubts, axis=2)
    if is_wide:
        return np.array([mean, math.inf]), np.array([errors[0], 0.0])
    return np.array([mean, variance]), errors + ROUNDING * np.abs([mean, variance])


def _moment(order: int, model: Portfolio, request: Request, options: Options) -> Answer:
    sources: dict[str, Source] = {}  # Each law's moments are found once.
    gains = [gain_of(model, time, lambda key, law: sources.setdefault(key, Source(key, law))) for time in request.at]
    found = np.array([moments(gain) if sum(gain.counts) else np.zeros((2, 2)) for gain in gains])[:, :, order].T
    if np.isnan(found[0]).any():
        raise BadKey("quantity", f"{NO_MEAN}.")
    floor = 0.0 if order else CANCELLED * max(gain.jump_size * sum(gain.counts) for gain in gains)
    return Answer(found[:1], found[1:], request.atol_or(floor))


def cumulant_floor(model: Portfolio, options: TimeOptions) -> float:
    return CANCELLED * (1 + math.sqrt(sum(gain_of(model, options.horizon).counts)))


def gain_cumulant(model: Portfolio, request: Request, options: TimeOptions) -> Answer:
    value, error = gain_of(model, options.horizon).cumulant(request.at, careful=True)
    values, errors = (np.where(request.at == 0, 0.0, entry.real)[None] for entry in (value, error))
    stop_reason = "K is too large for a float" if np.isinf(values[errors > 0]).any() else ""
    return Answer(values, errors, request.atol_or(cumulant_floor(model, options)), stop_reason=stop_reason)


def conditional_mean(model: Portfolio, request: Request, options: HistoryOptions) -> Answer:
    """Sayenko and Yamnenko (2013), theorems 3 and 5."""
    require_epochs(model, "conditional-mean")
    times, now, link, rate = request.at, options.now, model.link, model.rates[0]
    if times.min() < now:
        raise BadKey("at", f"a time must be at least now ({now:g}), not {times.min():g}.")
    if link and options.signed:
        raise BadKey("signed", "with a link the claims' times fix those of the signings. Give only claimed.")
    if math.isnan(claim := law_moments(model.claim_size)[0]) and times.max() > now:
        raise BadKey("claim_size", f"{NO_MEAN}.")
    # Linked signings are known up to link·now, and those after the time asked for have paid nothing.
    signed, known = (link * np.array(options.claimed), link * now) if link else (np.array(options.signed), now)
    claims, paid = model.claim_intensity * (times - now), np.array(options.amounts)
    terms = np.array(
        [
            rate * _time_since(signed, times),
            -rate * _time_since(np.array(options.claimed), times),
            rate * model.signing_intensity * np.maximum(times - known, 0) ** 2 / 2,
            -rate * claims * (times - now) / 2,
            np.full(len(times), -math.fsum(paid)),
            -claims * np.where(claims > 0, claim, 0.0),
        ]
    )
    values = terms.sum(axis=0)
    sizes = np.abs(terms[:-1]).sum(axis=0) + rate * times * (
        len(signed) + model.signing_intensity * (times - known).clip(0)
    )
    errors = np.where(np.isfinite(values), 2 * ROUNDING * sizes + claims * law_moments(model.claim_size)[2], 0.0)
    return Answer(values[None], errors[None], request.atol_or(CANCELLED * sizes.max()))


def _time_since(events: Array, times: Array) -> Array:
    """Σ (time − event)₊."""
    events = np.sort(events)
    past = events.searchsorted(times)
    return past * times - np.append(0, running_sums(events))[past]


def _default_times(model: Portfolio, options: Options) -> Array:
    return getattr(options, "now", 0.0) + round_range(DEFAULT_CLAIMS / model.claim_intensity)


def _default_exponents(model: Portfolio, options: TimeOptions) -> Array:
    """Round numbers on both sides of 0 over which K changes by some units, as far as it is finite."""
    gain = gain_of(model, options.horizon)
    steps = round_range(2 / (gain.jump_size * math.sqrt(1 + sum(gain.counts))))[2::2]
    return np.concatenate([-steps[steps < (-gain).abscissa][::-1], [0.0], steps[steps < gain.abscissa]])


TIMES = Points("time", _default_times)
GAIN_MEAN = Quantity("gain-mean", "the mean of the gain by a time", partial(_moment, 0), TIMES)
GAIN_VARIANCE = Quantity("gain-variance", "the variance of the gain by a time", partial(_moment, 1), TIMES)
GAIN_CUMULANT = Quantity(
    "gain-cumulant",
    "log E exp(θ·gain) at the horizon",
    gain_cumulant,
    Points("theta", _default_exponents, "a number", np.isfinite),
    TimeOptions,
    default_atol=cumulant_floor,
)
CONDITIONAL_MEAN = Quantity(
    "conditional-mean", "the mean of the gain by a time, given the history", conditional_mean, TIMES, HistoryOptions
)

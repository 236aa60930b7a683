"""The gain's mean, variance and cumulant generating function."""

import math

import numpy as np

from ie_solver.arrays import Array
from problems.core.quantity import Answer, Options, Points, Quantity, Request, round_range
from problems.distributions import Distribution
from problems.distributions.moments import Moments
from problems.distributions.transforms import ROUNDING
from problems.errors import BadKey
from problems.policies.quantities.cycles import cyclic_moments
from problems.policies.quantities.gain import Gain, Jump, Variable, gain_of
from problems.policies.quantities.portfolio import Portfolio, TimeOptions

CANCELLATION_ATOL = 1e-12  # A sum that crosses 0 has converged at this share of the sizes of its terms.
DEFAULT_CLAIMS = 10  # The default times reach so many mean waits for a claim.
NO_MEAN = "the gain has no mean, since its gains and its losses both have an infinite one"


def gain_moments(gain: Gain) -> Moments:
    """The gain's mean and variance. With one rate they are Σ mean·E J and Σ mean·E J², over the kinds of event."""
    with np.errstate(all="ignore"):
        streams = []  # Each is [field of Moments, rate].
        for mean_count, jumps in gain.streams:
            streams.append(np.array([_jump_moments(jump if mean_count else ()) for jump in jumps]).T)
        sum_of_means = sum(stream[0, 0] for stream in streams)
        if not math.isfinite(sum_of_means):
            return Moments(sum_of_means, math.inf, 0.0, 0.0)

        # An infinite variance is left out of the sums, so that it does not spoil the mean.
        mean, variance = cyclic_moments(gain.counts, [np.nan_to_num(stream[:2], posinf=0) for stream in streams])
        jump_errors = []  # [kind of event, E J or E J²]
        for means, _, mean_errors, variance_errors in streams:
            square_errors = variance_errors + 2 * np.abs(means) * mean_errors
            jump_errors.append([mean_errors.max(), square_errors.max()])
        mean_error, variance_error = np.array(gain.counts) @ np.array(jump_errors)

    if any(np.isinf(variances).any() for _, variances, _, _ in streams):
        return Moments(mean, math.inf, mean_error, 0.0)
    return Moments(mean, variance, mean_error + ROUNDING * abs(mean), variance_error + ROUNDING * abs(variance))


def _jump_moments(jump: Jump) -> Array:
    """The four fields of `Moments` for a sum of independent terms."""
    total = np.zeros(4)
    for factor, variable in jump:
        total += np.array([factor, factor * factor, abs(factor), factor * factor]) * variable.moments
    return total


def _gains_at(model: Portfolio, times: Array) -> list[Gain]:
    """The gain at each time. They share their variables, so each law's moments are found once."""
    variables: dict[str, Variable] = {}

    def shared_variable(key: str, law: Distribution) -> Variable:
        return variables.setdefault(key, Variable(key, law))

    return [gain_of(model, time, shared_variable) for time in times]


def _moments_of_each(gains: list[Gain]) -> Array:
    """The moments as [field of Moments, gain]. Without events they are 0, whatever the jumps are."""
    return np.array([gain_moments(gain) if gain.mean_events else np.zeros(4) for gain in gains]).T


def _moment_answer(values: Array, errors: Array, atol: float) -> Answer:
    if np.isnan(values).any():
        raise BadKey("quantity", f"{NO_MEAN}.")
    return Answer(values[None], errors[None], atol)


def gain_mean(model: Portfolio, request: Request, options: Options) -> Answer:
    """E Z(t) at each time."""
    gains = _gains_at(model, request.at)
    means, _, errors, _ = _moments_of_each(gains)
    size_of_terms = max(gain.jump_size * gain.mean_events for gain in gains)
    return _moment_answer(means, errors, request.atol_or(CANCELLATION_ATOL * size_of_terms))


def gain_variance(model: Portfolio, request: Request, options: Options) -> Answer:
    """Var Z(t) at each time."""
    _, variances, _, errors = _moments_of_each(_gains_at(model, request.at))
    return _moment_answer(variances, errors, request.atol_or(0.0))


def gain_cumulant(model: Portfolio, request: Request, options: TimeOptions) -> Answer:
    """K(θ) = log E exp(θZ) at the horizon, for each real θ. It is infinite where the transform diverges."""
    value, error = gain_of(model, options.horizon).cumulant(request.at, careful=True)
    values = np.where(request.at == 0, 0.0, value.real)
    errors = np.where(request.at == 0, 0.0, error)
    overflows = np.isinf(values[errors > 0]).any()
    stop_reason = "K is too large for a float" if overflows else ""
    atol = request.atol_or(_cumulant_atol(model, options))
    return Answer(values[None], errors[None], atol, stop_reason=stop_reason)


def _cumulant_atol(model: Portfolio, options: TimeOptions) -> float:
    """Where K is of the order of 1, its terms are of the order of the root of the number of events."""
    return CANCELLATION_ATOL * (1 + math.sqrt(gain_of(model, options.horizon).mean_events))


def _default_times(model: Portfolio, options: Options) -> Array:
    """Round times from 0, or from the end of a history."""
    return getattr(options, "now", 0.0) + round_range(DEFAULT_CLAIMS / model.claim_intensity)


def _default_exponents(model: Portfolio, options: TimeOptions) -> Array:
    """Round numbers on both sides of 0 over which K changes by some units, as far as it is finite."""
    gain = gain_of(model, options.horizon)
    steps = round_range(2 / gain.spread)[2::2]
    negative = -steps[steps < (-gain).abscissa][::-1]
    positive = steps[steps < gain.abscissa]
    return np.concatenate([negative, [0.0], positive])


TIMES = Points("time", _default_times)
GAIN_MEAN = Quantity("gain-mean", "the mean of the gain by a time", gain_mean, TIMES)
GAIN_VARIANCE = Quantity("gain-variance", "the variance of the gain by a time", gain_variance, TIMES)
GAIN_CUMULANT = Quantity(
    "gain-cumulant",
    "log E exp(θ·gain) at the horizon",
    gain_cumulant,
    Points("theta", _default_exponents, "a number", np.isfinite),
    TimeOptions,
    default_atol=_cumulant_atol,
)

"""The mean of the gain, given the history up to a time."""

import math

import numpy as np

from ie_solver.arrays import Array
from ie_solver.numerics.precision import running_sums
from problems.core.quantity import Answer, Quantity, Request
from problems.distributions.moments import law_moments
from problems.distributions.transforms import ROUNDING
from problems.errors import BadKey
from problems.policies.quantities.moments import CANCELLATION_ATOL, NO_MEAN, TIMES
from problems.policies.quantities.portfolio import HistoryOptions, Portfolio, require_epochs


def conditional_mean(model: Portfolio, request: Request, options: HistoryOptions) -> Answer:
    """E[Z(t) | the history up to s], at each time t. Sayenko and Yamnenko (2013), theorems 3 and 5.

    If the signings are known up to s′, which is s or link·s, it is

        c·Σ (t − tₖ)₊ − c·Σ (t − sₖ) + cβ·(t − s′)₊²/2 − cα·(t − s)²/2 − Σ Yₖ − α·(t − s)·EY.
    """
    require_epochs(model, "conditional-mean")
    times = request.at
    now = options.now
    if times.min() < now:
        raise BadKey("at", f"a time must be at least now ({now:g}), not {times.min():g}.")
    if model.link and options.signed:
        raise BadKey("signed", "with a link the claims' times fix those of the signings. Give only claimed.")
    claim = law_moments(model.claim_size)
    if math.isnan(claim.mean) and times.max() > now:
        raise BadKey("claim_size", f"{NO_MEAN}.")

    claimed = np.array(options.claimed)
    if model.link:
        signed = model.link * claimed
        signings_known_until = model.link * now
    else:
        signed = np.array(options.signed)
        signings_known_until = now
    unknown_signing_time = np.maximum(times - signings_known_until, 0)
    future_claims = model.claim_intensity * (times - now)
    rate = model.rates[0]
    terms = np.array(
        [
            rate * _time_since(signed, times),
            -rate * _time_since(claimed, times),
            rate * model.signing_intensity * unknown_signing_time**2 / 2,
            -rate * future_claims * (times - now) / 2,
            np.full(len(times), -math.fsum(options.amounts)),
            -future_claims * np.where(future_claims > 0, claim.mean, 0.0),  # The mean may be infinite.
        ]
    )
    values = terms.sum(axis=0)

    # Each policy's time in force is a difference, which is rounded in proportion to t. The last term has its own error.
    policies = len(signed) + model.signing_intensity * unknown_signing_time
    size_of_terms = np.abs(terms[:-1]).sum(axis=0) + rate * times * policies
    rounding = 2 * ROUNDING * size_of_terms  # Of each term, and of their sum.
    errors = np.where(np.isfinite(values), rounding + future_claims * claim.mean_error, 0.0)
    return Answer(values[None], errors[None], request.atol_or(CANCELLATION_ATOL * size_of_terms.max()))


def _time_since(events: Array, times: Array) -> Array:
    """Σ (time − event)₊ over the events, for each time."""
    events = np.sort(events)
    earlier = events.searchsorted(times)
    sums_of_first = np.append(0, running_sums(events))
    return earlier * times - sums_of_first[earlier]


CONDITIONAL_MEAN = Quantity(
    "conditional-mean", "the mean of the gain by a time, given the history", conditional_mean, TIMES, HistoryOptions
)

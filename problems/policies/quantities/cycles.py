"""Poisson sums whose jumps take their laws from a list in turn.

The events that bring both jumps come first. The others go on from the place in the list where those end.
"""

import numpy as np

from ie_solver.arrays import Array
from problems.distributions.cumulants import CHUNK, TINY, Logs, log_sum
from problems.distributions.transforms import ROUNDING
from problems.policies.quantities.counts import likely_counts, log_poisson

Counts = tuple[float, float, float]


def cyclic_cumulant(counts: Counts, streams: list[Logs]) -> Logs:
    """K, from each stream's log transforms [rate, ...]."""
    period, *shape = streams[0].value.shape
    pairs, *singles = (Logs(*(entry.reshape(period, -1) for entry in stream)) for stream in streams)
    nothing = Logs(0 * np.nan_to_num(pairs.value), np.zeros(pairs.error.shape))
    rest = Logs(nothing.value.copy(), nothing.error.copy())
    for place in range(period if counts[0] else 1):
        for count, single in zip(counts[1:], singles, strict=True):
            if count:
                found = _series(count, Logs(*(np.roll(entry, -place, axis=0) for entry in single)), nothing)
                rest.value[place] += found.value
                rest.error[place] += found.error
    value, error = _series(counts[0], pairs, rest) if counts[0] else (rest.value[0], rest.error[0])
    return Logs(value.reshape(shape), error.reshape(shape))


def _series(mean: float, jumps: Logs, after: Logs) -> Logs:
    """log Σₘ π(m; mean)·J₁⋯Jₘ·after[m mod period]."""
    period, places = len(jumps.value), np.arange(len(jumps.value))[:, None]
    logs = np.where(np.isfinite(jumps.value), jumps.value, 0)
    level = logs.mean(axis=0)
    # A term is π(m; mean)·exp(m·level) times a factor that repeats.
    factors = np.cumsum(logs, axis=0) - logs - places * level + after.value
    tilted, doubt = mean * np.exp(level.real), (jumps.error * np.exp(np.minimum(logs.real - level.real, 0))).max(axis=0)
    value, error = np.empty(level.shape, complex), np.empty(level.shape)
    even = ~(tilted <= period**2)  # Every place is then likely, and a sum over the roots of unity does not cancel.
    if even.any():
        top = factors[:, even].real.max(axis=0)
        weights = np.fft.fft(np.exp(factors[:, even] - top), axis=0) / period + TINY
        powers = mean * np.expm1(level[even] + 2j * np.pi * places / period)
        doubts = (ROUNDING + after.error[:, even].max(axis=0)) / np.abs(weights) + doubt[even] * (tilted[even] + period)
        value[even], error[even] = log_sum(top + powers + np.log(weights), doubts)
    terms = np.arange(likely_counts(tilted[~even].max(initial=0))[1] + period)[:, None]
    chances, turns = log_poisson(terms, mean), terms[:, 0] % period
    for some in np.array_split(np.flatnonzero(~even), 1 + len(terms) * len(level) // CHUNK):
        value[some], error[some] = log_sum(
            chances + terms * level[some] + factors[:, some][turns], terms * doubt[some] + after.error[:, some][turns]
        )
    return Logs(value, error)


def cyclic_moments(counts: Counts, streams: list[Array]) -> tuple[float, float]:
    """The mean and the variance, from those of each stream's jumps, [moment, rate]."""
    period = streams[0].shape[1]
    rest = np.zeros((2, period))
    for place in range(period if counts[0] else 1):
        for count, single in zip(counts[1:], streams[1:], strict=True):
            rest[:, place] += _moments(count, np.roll(single, -place, axis=1), np.zeros(rest.shape))
    return _moments(counts[0], streams[0], rest)


def _moments(mean: float, jumps: Array, after: Array) -> tuple[float, float]:
    """Given the count m, each moment is m times a level plus a term that repeats."""
    period, level = jumps.shape[1], jumps.mean(axis=1)
    offsets = np.cumsum(jumps, axis=1) - jumps - np.arange(period) * level[:, None] + after
    if mean > 2 * period**2:  # The place in the list is then uniform, and independent of the count, to rounding.
        chances, leads = np.outer([1 / period, 0], np.ones(period))
    else:
        terms = np.arange(likely_counts(mean)[1])
        masses = np.exp(log_poisson(terms, mean))
        chances, leads = (np.bincount(terms % period, part, period) for part in (masses, masses * (terms - mean)))
    middle = offsets[0] - chances @ offsets[0]
    spread = mean * level[0] ** 2 + 2 * level[0] * leads @ middle + chances @ middle**2
    return mean * level[0] + chances @ offsets[0], mean * level[1] + chances @ offsets[1] + spread

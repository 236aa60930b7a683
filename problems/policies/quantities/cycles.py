"""Poisson sums whose jumps take their laws from a list in turn, as they do with a list of premium rates.

The events that bring both a signing and a claim come first. The signings alone and the claims alone go on from the
position in the list at which those end. The length of the list is the period.
"""

import numpy as np

from ie_solver.arrays import Array
from problems.distributions.cumulants import CHUNK, TINY, Logs, log_sum_exp
from problems.distributions.transforms import ROUNDING
from problems.policies.quantities.counts import NEGLIGIBLE_EXPONENT, MeanCounts, likely_counts, log_poisson


def cyclic_cumulant(counts: MeanCounts, streams: list[Logs]) -> Logs:
    """Compute K = log Σ P(M = m, N = n)·A₁⋯Aₘ·B₁⋯Bₙ, where Aₖ and Bₖ are the transforms of a signing and a claim.

    Parameters
    ----------
    counts : MeanCounts
        The mean number of events of each kind.
    streams : list of Logs
        For each kind, the log transforms of its jumps, of shape (period, ...).

    Returns
    -------
    Logs
        Of shape (...).
    """
    period, *shape = streams[0].value.shape
    both, signings, claims = (Logs(value.reshape(period, -1), error.reshape(period, -1)) for value, error in streams)
    nothing = Logs(np.zeros_like(both.value), np.zeros(both.error.shape))

    # The log transform of all the signings alone and claims alone, by the position from which they start.
    later = Logs(nothing.value.copy(), nothing.error.copy())
    for start in range(period if counts.both else 1):
        for mean, jumps in ((counts.signings, signings), (counts.claims, claims)):
            if mean:
                rotated = Logs(np.roll(jumps.value, -start, axis=0), np.roll(jumps.error, -start, axis=0))
                total = _poisson_series(mean, rotated, nothing)
                later.value[start] += total.value
                later.error[start] += total.error

    if counts.both:
        value, error = _poisson_series(counts.both, both, later)
    else:
        value, error = later.value[0], later.error[0]
    return Logs(value.reshape(shape), error.reshape(shape))


def _poisson_series(mean: float, jumps: Logs, later: Logs) -> Logs:
    """log Σₘ π(m; mean)·J₁⋯Jₘ·L[m mod period] for each θ, from log J and log L as [position, θ]."""
    period = len(jumps.value)
    positions = np.arange(period)[:, None]
    logs = np.where(np.isfinite(jumps.value), jumps.value, 0)
    # A term is π(m; mean)·exp(m·mean_log + periodic[m mod period]).
    mean_log = logs.mean(axis=0)
    periodic = np.cumsum(logs, axis=0) - logs - positions * mean_log + later.value
    tilted_mean = mean * np.exp(mean_log.real)  # The m of the largest terms.
    jump_error = (jumps.error * np.exp(np.minimum(logs.real - mean_log.real, 0))).max(axis=0)
    value = np.empty(mean_log.shape, complex)
    error = np.empty(mean_log.shape)

    # With many terms, each Fourier mode of the periodic factor sums to a Poisson generating function. Every position
    # is then likely, so the modes do not cancel.
    few = tilted_mean <= period**2
    many = ~few
    if many.any():
        largest = periodic[:, many].real.max(axis=0)
        modes = np.fft.fft(np.exp(periodic[:, many] - largest), axis=0) / period + TINY
        exponents = mean * np.expm1(mean_log[many] + 2j * np.pi * positions / period)
        mode_errors = (ROUNDING + later.error[:, many].max(axis=0)) / np.abs(modes)
        exponent_errors = jump_error[many] * (tilted_mean[many] + period)
        value[many], error[many] = log_sum_exp(largest + exponents + np.log(modes), mode_errors + exponent_errors)

    # With few terms, they are summed as they stand.
    _, stop = likely_counts(tilted_mean[few].max(initial=0))
    counts = np.arange(stop + period)[:, None]
    log_probabilities = log_poisson(counts, mean)
    ends = counts[:, 0] % period
    for block in np.array_split(np.flatnonzero(few), 1 + len(counts) * len(mean_log) // CHUNK):
        value[block], error[block] = log_sum_exp(
            log_probabilities + counts * mean_log[block] + periodic[:, block][ends],
            counts * jump_error[block] + later.error[:, block][ends],
        )
    return Logs(value, error)


def cyclic_moments(counts: MeanCounts, streams: list[Array]) -> tuple[float, float]:
    """Compute the mean and the variance of the sum of all the jumps.

    Parameters
    ----------
    counts : MeanCounts
        The mean number of events of each kind.
    streams : list of ndarray
        For each kind, the means and the variances of its jumps, of shape (2, period).

    Returns
    -------
    mean, variance : float
    """
    both, signings, claims = streams
    period = both.shape[1]
    nothing = np.zeros((2, period))
    later = np.zeros((2, period))
    for start in range(period if counts.both else 1):
        for mean, jumps in ((counts.signings, signings), (counts.claims, claims)):
            later[:, start] += _poisson_moments(mean, np.roll(jumps, -start, axis=1), nothing)
    return _poisson_moments(counts.both, both, later)


def _poisson_moments(mean: float, jumps: Array, later: Array) -> tuple[float, float]:
    """The mean and the variance of J₁ + ⋯ + Jₘ + L[m mod period] for a Poisson m, by the law of total variance.

    `jumps` and `later` are [mean or variance, position]. Given m, each moment is m times an average, plus a periodic
    term.
    """
    period = jumps.shape[1]
    averages = jumps.mean(axis=1)
    average_mean, average_variance = averages
    periodic_mean, periodic_variance = np.cumsum(jumps, axis=1) - jumps - np.arange(period) * averages[:, None] + later

    # For each position p: P(m ends at p), and E[m − mean; m ends at p].
    probabilities: Array
    deviations: Array
    # The position's law tends to the uniform one, and to independence of m, as exp(−mean·(1 − cos(2π/period))).
    is_uniform = period == 1 or mean * (1 - np.cos(2 * np.pi / period)) > NEGLIGIBLE_EXPONENT
    if is_uniform and mean > 2:  # The few terms of a small mean are quickly summed.
        probabilities = np.full(period, 1 / period)
        deviations = np.zeros(period)
    else:
        _, stop = likely_counts(mean)
        counts = np.arange(stop)
        masses = np.exp(log_poisson(counts, mean))
        probabilities = np.bincount(counts % period, masses, period)
        deviations = np.bincount(counts % period, masses * (counts - mean), period)

    centred = periodic_mean - probabilities @ periodic_mean
    variance_of_mean = mean * average_mean**2 + 2 * average_mean * deviations @ centred + probabilities @ centred**2
    mean_of_variance = mean * average_variance + probabilities @ periodic_variance
    return mean * average_mean + probabilities @ periodic_mean, mean_of_variance + variance_of_mean

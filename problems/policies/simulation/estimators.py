"""Each simulated quantity of a portfolio, as a statistic of independent draws that are summed in blocks."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ie_solver.arrays import Array
from problems.policies.quantities.portfolio import CountOptions, HistoryOptions, Portfolio
from problems.policies.simulation.draws import block_size, draw_counts, draw_events, known_events, mean_events
from problems.simulation.blocks import Advance, in_turn, stream
from problems.simulation.estimates import SampleEstimate, from_powers
from problems.simulation.question import COARSE_KEY, MAIN_KEY, SimulationSettings

if TYPE_CHECKING:
    from problems.policies.models import PolicyArrivals

COCHRAN_SAMPLES = 25  # Cochran's (1977) rule: a mean is about normal with this many samples for each squared skewness.
PILOT_TOL = 1e-3  # Of the cumulants that only scale a simulation.

Tally = Callable[[np.random.Generator, int], Array]
"""Draws so many paths from the generator, and returns some sums over them."""


@dataclass(frozen=True)
class Sampler:
    """Draws `paths` paths in blocks, with the seed and the threads of `settings`, and reports its work to `advance`."""

    paths: int
    settings: SimulationSettings
    advance: Advance

    def total(self, tally: Tally, events: float, key: int = 0) -> Array:
        """Sum a tally over all the paths, which have about so many events each. Each `key` gives other draws."""
        size = block_size(events)

        def tally_block(_cancelled: threading.Event, first_path: int) -> Array:
            count = min(size, self.paths - first_path)
            random = np.random.default_rng(stream(self.settings.seed, MAIN_KEY, key, first_path))
            sums = tally(random, count)
            self.advance(count * (events + 1))
            return sums

        blocks = ((first_path,) for first_path in range(0, self.paths, size))
        with in_turn(tally_block, blocks, self.settings.threads) as results:
            return sum(results, np.zeros(()))


def estimate_count_probability(
    model: Portfolio, claim_counts: Array, options: CountOptions, sampler: Sampler
) -> SampleEstimate:
    """The share of the paths with the given number of policies, and with each number of claims."""

    def tally(random: np.random.Generator, paths: int) -> Array:
        policies, claims = draw_counts(model, random, paths, options.horizon)
        claims = np.sort(claims[policies == options.policies])
        return claims.searchsorted(claim_counts, "right") - claims.searchsorted(claim_counts)

    return _proportion(sampler.total(tally, events=0), sampler.paths)


def estimate_tail(model: Portfolio, quantity: str, points: Array, time: float, sampler: Sampler) -> SampleEstimate:
    """`gain-tail` at each level, or `terminal-ruin` or `ruin` at each capital, as a share of the paths."""

    def tally(random: np.random.Generator, paths: int) -> Array:
        events = draw_events(model, random, paths, time)
        gains = events.lowest(time) if quantity == "ruin" else events.gains(time)
        gains = np.sort(gains + events.tie_tolerances(time))  # A gain on a level reaches it, and is not ruin.
        if quantity == "gain-tail":
            return paths - gains.searchsorted(points)
        return gains.searchsorted(-points)

    return _proportion(sampler.total(tally, mean_events(model, time)), sampler.paths)


def _proportion(hits: Array, paths: int) -> SampleEstimate:
    """A binomial proportion. Its standard error rests on the rarer of the two outcomes."""
    value, error, bias, _ = from_powers(hits[:, None], 1.0, paths)
    return SampleEstimate(value, error, bias, np.minimum(hits, paths - hits))


def estimate_moments(
    model: Portfolio, order: int, times: Array, history: HistoryOptions | None, sampler: Sampler
) -> SampleEstimate:
    """Estimate the mean or the variance of the gain. Each time has its own draws, since marks have no paths.

    Parameters
    ----------
    model : Portfolio
        The portfolio.
    order : {1, 2}
        1 for the mean, and 2 for the variance.
    times : ndarray, shape (times,)
        The times.
    history : HistoryOptions or None
        What is given.
    sampler : Sampler
        It draws the paths.

    Returns
    -------
    SampleEstimate
        Of arrays by time. Its last field counts the paths that had an event.
    """
    rows = [_moment(model, order, time, history, sampler, key) for key, time in enumerate(times)]
    return SampleEstimate(*np.transpose(rows))


def _moment(
    model: Portfolio, order: int, time: float, history: HistoryOptions | None, sampler: Sampler, key: int
) -> tuple[float, float, float, float]:
    """The fields of a `SampleEstimate` at one time."""
    now = history.now if history else 0.0
    known_gain = known_events(model, history, time).gains(time)[0] if history else 0.0
    last_epoch = max(time, time / model.link) if model.link else time
    if last_epoch <= now:  # Nothing is left to chance.
        return known_gain, 0.0, 0.0, math.inf

    # Powers about a typical gain, in a typical unit, neither cancel nor overflow.
    events_per_path = mean_events(model, time)
    pilot_random = np.random.default_rng(stream(sampler.settings.seed, COARSE_KEY, key))
    pilot_paths = min(block_size(events_per_path), sampler.paths)
    pilot_gains = draw_events(model, pilot_random, pilot_paths, time, now).gains(time)
    centre = np.median(pilot_gains)
    unit = np.abs(pilot_gains).max() or 1.0

    def tally(random: np.random.Generator, paths: int) -> Array:
        events = draw_events(model, random, paths, time, now)
        powers = np.vander((events.gains(time) - centre) / unit, 2 * order + 1, increasing=True)
        return np.append(powers.sum(axis=0), np.count_nonzero(events.rates.any(axis=1)))

    *power_sums, paths_with_events = sampler.total(tally, events_per_path, key)
    if paths_with_events <= order:
        return math.nan, math.inf, 0.0, paths_with_events
    estimate = from_powers(np.array([power_sums]), unit, sampler.paths)
    offset = known_gain + centre if order == 1 else 0.0
    return estimate.value[0] + offset, estimate.error[0], 0.0, paths_with_events


def estimate_cumulant(model: PolicyArrivals, thetas: Array, time: float, sampler: Sampler) -> SampleEstimate:
    """K(θ) as the log of the mean of exp(θZ), for each θ. It is NaN where sampling cannot work.

    No sample shows how much of E exp(θZ) it lacks. So the exact K says where sampling can work, and scales it.
    """

    def exact(multiple: int) -> Array:
        return model.solve("gain-cumulant", multiple * thetas, horizon=time, tol=PILOT_TOL).value

    log_means, log_squares, log_cubes = exact(1), exact(2), exact(3)
    with np.errstate(all="ignore"):
        log_skewness = log_cubes - 1.5 * log_squares
        is_feasible = (log_skewness < math.log(sampler.paths / COCHRAN_SAMPLES) / 2) | (thetas == 0)
    sampled_thetas = np.where(is_feasible, thetas, 0.0)
    log_scales = np.where(is_feasible, log_means, 0.0)

    def tally(random: np.random.Generator, paths: int) -> Array:
        gains = draw_events(model, random, paths, time).gains(time)
        power_sums = []
        for theta, log_scale in zip(sampled_thetas, log_scales, strict=True):
            deviations = np.expm1(theta * gains - log_scale)
            power_sums.append([paths, deviations.sum(), np.square(deviations).sum()])
        return np.array(power_sums)

    mean = from_powers(sampler.total(tally, mean_events(model, time)), 1.0, sampler.paths)
    value = log_scales + np.log1p(mean.value)
    error = mean.error / (1 + mean.value)
    return mean._replace(value=np.where(is_feasible, value, np.nan), error=np.where(is_feasible, error, np.inf))

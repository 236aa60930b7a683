"""Each long-run quantity is a ratio of two sums over whole cycles. A gauge reads those sums off a stretch."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import exprel

from ie_solver.arrays import Array
from problems.funds.quantities import HIGH, LOW
from problems.funds.simulation.regimes import Regimes
from problems.funds.simulation.walks import Course, Stretch
from problems.funds.simulation.windows import INSET, Windows, shifted

# A window is this many times the density's scale, over the fifth root of the samples: its bias is then a fraction
# of the error. Few of the events fall within one scale of a capital, but many of the periods within one of a time.
CAPITAL_WINDOW, TIME_WINDOW = 2.0, 1.0
CAPITAL_DEPTH, TIME_DEPTH = 2, 12  # How many atoms in a row leave a break that a window would feel.


class Gauge(NamedTuple):
    """`read` gives the numerators, [row, window, point], and their denominator. Only a density has two windows.

    `grain` is about what one rare event adds to a numerator. `top` is the greatest possible value.
    """

    read: Callable[[Stretch], tuple[Array, float]]
    grain: float | Array = 0.0
    top: float = np.inf


def _single(numerator: float, denominator: float) -> tuple[Array, float]:
    return np.full((1, 1, 1), numerator), denominator


def _below(course: Course, levels: Array, states: Array | None) -> Callable[[Stretch], tuple[Array, float]]:
    """The time spent at or below each level, in all and jointly with each of the states."""
    from problems.funds.simulation.compiled import occupy  # numba is slow to import.

    distinct, places = np.unique(levels, return_inverse=True)
    edges, count = np.concatenate([[-np.inf], distinct, [np.inf]]), len(course.drifts) // 2

    def read(stretch: Stretch) -> tuple[Array, float]:
        times = np.zeros((count, len(edges) - 1))
        occupy(stretch, course.drifts, edges, times)
        rows = np.vstack([times.sum(axis=0), *([] if states is None else times)]).cumsum(axis=1)
        return rows[:, places.reshape(levels.shape)], rows[0, -1]

    return read


def cdf(regimes: Regimes, course: Course, capitals: Array, states: Array | None) -> Gauge:
    levels = capitals - regimes.lower + INSET * regimes.step  # An atom may lie within rounding of a point.
    return Gauge(_below(course, levels[None], states), regimes.memory, 1.0)


def insolvency(regimes: Regimes, course: Course) -> Gauge:
    return Gauge(_below(course, np.array([[course.zero - INSET * regimes.step]]), None), regimes.memory, 1.0)


def high_payouts(regimes: Regimes) -> Gauge:
    def read(stretch: Stretch) -> tuple[Array, float]:
        return _single(stretch.periods.sum(), stretch.spans.sum())

    return Gauge(read, regimes.cycle, 1.0)


def mean_capital(regimes: Regimes, course: Course) -> Gauge:
    def read(stretch: Stretch) -> tuple[Array, float]:
        capitals, components, spans, _ = stretch
        middles = regimes.lower + capitals + course.drifts[components] * spans / 2
        return _single((middles * spans).sum(), spans.sum())

    return Gauge(read)


def density(regimes: Regimes, course: Course, capitals: Array, states: Array | None, events: float) -> Gauge:
    lengths = [tail.scale for sign in (1, -1) for _, tail in regimes.tails(sign)]
    falls = -course.drifts * course.events.waits
    width = CAPITAL_WINDOW * min([*lengths, *falls[falls > 0]]) * events**-0.2
    breaks = shifted(np.array([0.0, course.band]), _corners(regimes), CAPITAL_DEPTH)
    windows = Windows(capitals - regimes.lower, np.full(len(capitals), width), breaks)
    below = _below(course, windows.edges, states)

    def read(stretch: Stretch) -> tuple[Array, float]:
        times, total = below(stretch)
        return windows.densities(times), total

    # A path that comes near a level spends 1/speed there per unit of capital; one wait in the window may add more.
    return Gauge(read, 1 / min(regime.speed for regime in regimes.both) + 1 / (regimes.pace * windows.widths[0]))


def _corners(regimes: Regimes) -> Array:
    """The sizes at which a law has an atom or a kink."""
    laws = [term.law for regime in regimes.both for term in regime.dynamics.jumps if term.law]
    return np.unique(np.concatenate([part for law in laws for part in (law.atoms[0], law.kinks)]))


def period_mean(is_whole: bool) -> Gauge:
    """A period of length T holds the remaining times from 0 to T."""

    def read(stretch: Stretch) -> tuple[Array, float]:
        lengths = stretch.periods
        return _single(lengths.sum(), len(lengths)) if is_whole else _single((lengths**2).sum() / 2, lengths.sum())

    return Gauge(read)


def period_transform(is_whole: bool, discount: float) -> Gauge:
    def read(stretch: Stretch) -> tuple[Array, float]:
        lengths = stretch.periods
        if is_whole:
            return _single(np.exp(-discount * lengths).sum(), len(lengths))
        return _single((lengths * exprel(-discount * lengths)).sum(), lengths.sum())

    return Gauge(read, float(is_whole), 1.0)


def remaining_density(times: Array) -> Gauge:
    """P(T > t)/E T, which needs no window."""

    def read(stretch: Stretch) -> tuple[Array, float]:
        lengths = np.sort(stretch.periods)
        return (len(lengths) - np.searchsorted(lengths, times, side="right"))[None, None], lengths.sum()

    return Gauge(read, 1.0)


def length_density(regimes: Regimes, course: Course, times: Array, cycles: float) -> Gauge:
    regime = regimes.both[LOW if course.times_insolvency else HIGH]
    wait, breaks = regime.events.waits.min(), np.zeros(1)
    if rate := -regime.drifts.min():
        # Continuous payouts take a fixed time to cross the band, and to use up an income of a fixed size.
        delay = 0.0 if course.times_insolvency else course.band / rate
        breaks = np.append(0.0, shifted(np.array([delay]), _corners(regimes) / rate, TIME_DEPTH))
        wait = min(wait, *(tail.scale / rate for _, tail in regime.tails(1)))
    # After many events the law is as smooth as a sum of that many waits.
    windows = Windows(times, TIME_WINDOW * np.sqrt(wait * (wait + times)) * cycles**-0.2, breaks)

    def read(stretch: Stretch) -> tuple[Array, float]:
        below = np.searchsorted(np.sort(stretch.periods), windows.edges, side="right")
        return windows.densities(below[None]), len(stretch.periods)

    return Gauge(read, 1 / windows.widths[0])

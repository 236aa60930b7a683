"""The regenerative ratio estimator of each long-run quantity.

By the renewal-reward theorem each is a ratio of two sums over whole cycles, such as the time spent below a capital
over all the time. Where a function takes `by_state`, it adds a row for each state, which is joint with that state.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import exprel

from ie_solver.arrays import Array
from problems.funds.quantities import HIGH, LOW
from problems.funds.simulation.layout import Stretch, WalkRules
from problems.funds.simulation.regimes import DOWN, UP, FundProcess
from problems.funds.simulation.windows import INSET, Windows, propagated_breaks

# A window is this many times the density's scale, over the fifth root of the samples: its bias is then a fraction
# of the error. Few of the events fall within one scale of a capital, but many of the periods within one of a time.
CAPITAL_WINDOW = 2.0
TIME_WINDOW = 1.0
# So many atoms in a row still leave a break that would bias a window.
CAPITAL_BREAK_DEPTH = 2
TIME_BREAK_DEPTH = 12

# What a stretch adds to the numerators, [row, window, point], and to their common denominator.
Terms = tuple[Array, float]


class RatioEstimator(NamedTuple):
    """A quantity as a ratio of two sums.

    Attributes
    ----------
    terms : callable
        It gives the `Terms` of a stretch. A density that is read from windows has two windows, and all else one.
    rare_event_size : float or Array
        About what one rare event adds to a numerator. It sets the error where few such events were seen.
    maximum : float
        The greatest value that the quantity can have.
    """

    terms: Callable[[Stretch], Terms]
    rare_event_size: float | Array = 0.0
    maximum: float = np.inf


def cdf(process: FundProcess, rules: WalkRules, capitals: Array, by_state: bool) -> RatioEstimator:
    """P(S ≤ capital): the time at or below each capital, over all the time."""
    levels = capitals - process.lower + INSET * process.mean_jump  # An atom may lie within rounding of a point.
    return RatioEstimator(_time_below(rules, levels[None], by_state), process.memory, maximum=1.0)


def insolvency_probability(process: FundProcess, rules: WalkRules) -> RatioEstimator:
    """P(S < 0): the time below 0, over all the time."""
    just_below_zero = np.array([[rules.zero - INSET * process.mean_jump]])
    return RatioEstimator(_time_below(rules, just_below_zero, by_state=False), process.memory, maximum=1.0)


def high_payout_probability(process: FundProcess) -> RatioEstimator:
    """The length of the periods of high payouts, over all the time."""

    def terms(stretch: Stretch) -> Terms:
        return _one_number(stretch.periods.sum(), stretch.durations.sum())

    return RatioEstimator(terms, process.cycle_time, maximum=1.0)


def mean_capital(process: FundProcess, rules: WalkRules) -> RatioEstimator:
    """∫ S dt, over all the time. The midpoint rule is exact, since the capital is linear on each segment."""

    def terms(stretch: Stretch) -> Terms:
        capitals, components, durations, _ = stretch
        middles = process.lower + capitals + rules.drifts[components] * durations / 2
        return _one_number((middles * durations).sum(), durations.sum())

    return RatioEstimator(terms)


def density(process: FundProcess, rules: WalkRules, capitals: Array, by_state: bool, events: float) -> RatioEstimator:
    """The density of the capital, from the time in a window about each point, in a run of so many events."""
    jump_scales = [tail.scale for sign in (UP, DOWN) for _, tail in process.tails(sign)]
    falls_in_a_wait = -rules.drifts * rules.events.waits
    scale = min([*jump_scales, *falls_in_a_wait[falls_in_a_wait > 0]])
    widths = np.full(len(capitals), CAPITAL_WINDOW * scale * events**-0.2)
    thresholds = np.array([0.0, rules.band])
    breaks = propagated_breaks(thresholds, _atoms_and_kinks(process), CAPITAL_BREAK_DEPTH)
    windows = Windows(capitals - process.lower, widths, breaks)
    time_below = _time_below(rules, windows.edges, by_state)

    def terms(stretch: Stretch) -> Terms:
        times, total_time = time_below(stretch)
        return windows.densities(times), total_time

    # A path that comes near a level spends 1/speed there per unit of capital. One wait in the window may add more.
    one_passage = 1 / min(regime.speed for regime in process.regimes)
    one_wait = 1 / (process.event_rate * windows.widths[0])
    return RatioEstimator(terms, one_passage + one_wait)


def period_mean(is_whole: bool) -> RatioEstimator:
    """E T for the whole length T of a period, or else E T²/(2·E T) for the time left."""

    def terms(stretch: Stretch) -> Terms:
        lengths = stretch.periods
        if is_whole:
            return _one_number(lengths.sum(), len(lengths))
        return _one_number((lengths**2).sum() / 2, lengths.sum())

    return RatioEstimator(terms)


def period_transform(is_whole: bool, discount: float) -> RatioEstimator:
    """E exp(−s·T) for the whole length T of a period, or else (1 − E exp(−s·T))/(s·E T) for the time left."""

    def terms(stretch: Stretch) -> Terms:
        lengths = stretch.periods
        if is_whole:
            return _one_number(np.exp(-discount * lengths).sum(), len(lengths))
        return _one_number((lengths * exprel(-discount * lengths)).sum(), lengths.sum())

    return RatioEstimator(terms, 1.0 if is_whole else 0.0, maximum=1.0)


def remaining_time_density(times: Array) -> RatioEstimator:
    """P(T > t)/E T, the density of the time left of a period of the whole length T. It needs no window."""

    def terms(stretch: Stretch) -> Terms:
        lengths = np.sort(stretch.periods)
        longer = len(lengths) - np.searchsorted(lengths, times, side="right")
        return longer[None, None], lengths.sum()

    return RatioEstimator(terms, 1.0)


def whole_length_density(process: FundProcess, rules: WalkRules, times: Array, cycles: float) -> RatioEstimator:
    """The density of a period's whole length, from the periods in a window about each time, in so many cycles."""
    regime = process.regimes[LOW if rules.records_insolvency else HIGH]
    time_scale = regime.events.waits.min()
    breaks = np.zeros(1)
    payout_rate = -regime.drifts.min()
    if payout_rate:
        # Continuous payouts take a fixed time to cross the band, and to use up an income of a fixed size.
        least_length = 0.0 if rules.records_insolvency else rules.band / payout_rate
        delays = _atoms_and_kinks(process) / payout_rate
        breaks = np.append(0.0, propagated_breaks(np.array([least_length]), delays, TIME_BREAK_DEPTH))
        time_scale = min(time_scale, *(tail.scale / payout_rate for _, tail in regime.tails(UP)))
    # After many events the law is as smooth as that of a sum of so many waits.
    local_scales = np.sqrt(time_scale * (time_scale + times))
    windows = Windows(times, TIME_WINDOW * local_scales * cycles**-0.2, breaks)

    def terms(stretch: Stretch) -> Terms:
        shorter = np.searchsorted(np.sort(stretch.periods), windows.edges, side="right")
        return windows.densities(shorter[None]), len(stretch.periods)

    return RatioEstimator(terms, 1 / windows.widths[0])


def _one_number(numerator: float, denominator: float) -> Terms:
    return np.full((1, 1, 1), numerator), denominator


def _time_below(rules: WalkRules, levels: Array, by_state: bool) -> Callable[[Stretch], Terms]:
    """A function that gives a stretch's time at or below each level, of shape (rows, *levels.shape), and its length."""
    from problems.funds.simulation.compiled import add_occupation_times  # numba is slow to import.

    distinct_levels, cells = np.unique(levels, return_inverse=True)
    cells = cells.reshape(levels.shape)
    edges = np.concatenate([[-np.inf], distinct_levels, [np.inf]])
    states = len(rules.drifts) // 2

    def terms(stretch: Stretch) -> Terms:
        times = np.zeros((states, len(edges) - 1))
        add_occupation_times(stretch, rules.drifts, edges, times)
        in_all = times.sum(axis=0)
        rows = np.vstack([in_all, times]) if by_state else in_all[None]
        below = rows.cumsum(axis=1)
        return below[:, cells], below[0, -1]

    return terms


def _atoms_and_kinks(process: FundProcess) -> Array:
    """The sizes at which the law of some jump has an atom or a kink."""
    laws = [term.law for regime in process.regimes for term in regime.dynamics.jumps if term.law]
    return np.unique(np.concatenate([sizes for law in laws for sizes in (law.atoms[0], law.kinks)]))

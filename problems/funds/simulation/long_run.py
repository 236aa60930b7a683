"""Long-run ratios from independent walks, each of which is measured over whole cycles.

Cycles depend on one another only through the chain's state and the jump that ends them. So a walk that starts
and stops with a cycle has next to no bias, however slowly the capital itself mixes, and a short burn-in is enough.
"""

import math
import threading
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ie_solver.arrays import Array
from problems.errors import BadKey
from problems.funds.simulation.estimators import RatioEstimator
from problems.funds.simulation.layout import Stretch, WalkRules
from problems.funds.simulation.regimes import FundProcess
from problems.funds.simulation.walks import Walk
from problems.funds.simulation.windows import BIAS_SHARE
from problems.simulation.blocks import Advance, in_turn, stream
from problems.simulation.budget import allowed_events
from problems.simulation.estimates import CONFIDENCE, PSEUDO_COUNT, SampleEstimate
from problems.simulation.question import MAIN_KEY, SimulationSettings
from problems.simulation.stopping import ENOUGH_SAMPLES

WALKS = 128  # Their scatter gives the standard error to 6%.
# In units of the fund's memory: the start of a walk that is dropped, and the least that is measured.
BURN_IN_MEMORIES = 3
LEAST_MEMORIES = 10
MAX_OVERRUN = 8  # A cycle that takes so many times the work allowed for the whole run is given up.


class Schedule(NamedTuple):
    """The length of each walk, in events. Both of its phases go on to the end of their last cycle.

    Attributes
    ----------
    burn_in, measured : int
        The events that are dropped, and those that are then measured.
    max_overrun : float
        The most further events that the last cycle of a phase may take.
    notes : list of str
        A note if the run was capped.
    """

    burn_in: int
    measured: int
    max_overrun: float
    notes: list[str]


class WalkSums(NamedTuple):
    """The sums over the measured phase of each walk.

    Attributes
    ----------
    numerators : Array, shape (walks, rows, windows, points)
        The numerators of the ratios.
    denominator : Array, shape (walks,)
        Their common denominator.
    time, cycles, events : Array, shape (walks,)
        The length of the phase.
    """

    numerators: Array
    denominator: Array
    time: Array
    cycles: Array
    events: Array


def plan_walks(process: FundProcess, cycles: int) -> Schedule:
    """Share about so many cycles among the walks: more if the fund's memory is long, and fewer if they cost too much.

    Raises
    ------
    BadKey
        If even the shortest honest run would cost too much.
    """
    memory = process.memory * process.event_rate  # In events, like all lengths here.
    reason = f"the fund takes some {memory:.1e} events to forget its past"
    allowed = allowed_events(cycles, WALKS * (BURN_IN_MEMORIES + LEAST_MEMORIES) * memory, reason)
    burn_in = BURN_IN_MEMORIES * memory
    requested = cycles * process.cycle_time * process.event_rate / WALKS
    affordable = allowed / WALKS - burn_in
    notes = []
    if requested > affordable:
        notes.append(f"The cycles are long, so the run was capped at about {allowed:.1e} events. Raise paths for more.")
    measured = max(min(requested, affordable), LEAST_MEMORIES * memory)
    return Schedule(math.ceil(burn_in), math.ceil(measured), MAX_OVERRUN * allowed, notes)


def run_walks(
    process: FundProcess,
    rules: WalkRules,
    estimator: RatioEstimator,
    schedule: Schedule,
    settings: SimulationSettings,
    advance: Advance,
) -> WalkSums:
    """Run all walks, and sum the estimator's terms over each.

    Parameters
    ----------
    process, rules
        The fund, and the same as the kernels see it.
    estimator : RatioEstimator
        What to sum.
    schedule : Schedule
        The length of each walk.
    settings : SimulationSettings
        The seed and the threads.
    advance : Advance
        It is told of the progress, in amounts that add up to 1.

    Raises
    ------
    BadKey
        If a cycle does not end within the schedule's limit.
    """
    planned_events = schedule.burn_in + schedule.measured

    def phase(walk: Walk, events: int, cancelled: threading.Event) -> Iterator[Stretch]:
        """The stretches of so many events, and on to the end of the cycle."""
        events_left = events
        is_finished = False
        while not (is_finished or cancelled.is_set()):
            stretch, is_finished = walk.next_stretch(events_left)
            taken = len(stretch.durations)
            advance(min(taken, max(events_left, 0)) / (WALKS * planned_events))
            events_left -= taken
            overrun = -events_left
            if overrun > schedule.max_overrun:
                raise BadKey("paths", f"one cycle was not over after {overrun:.1e} events. Use solve, or more paths.")
            yield stretch

    def run_walk(cancelled: threading.Event, index: int) -> tuple[Any, ...]:
        """The walk's entry in each field of `WalkSums`."""
        walk = Walk(process, rules, stream(settings.seed, MAIN_KEY, index), planned_events)
        for _ in phase(walk, schedule.burn_in, cancelled):
            pass
        burn_in_cycles = walk.cycles
        numerators: Array | float = 0.0
        denominator = 0.0
        time = 0.0
        events = 0
        for stretch in phase(walk, schedule.measured, cancelled):
            numerator_terms, denominator_term = estimator.terms(stretch)
            numerators = numerators + numerator_terms
            denominator += denominator_term
            time += stretch.durations.sum()
            events += len(stretch.durations)
        return numerators, denominator, time, walk.cycles - burn_in_cycles, events

    tasks = [(index,) for index in range(WALKS)]
    with in_turn(run_walk, tasks, settings.threads) as walks:
        return WalkSums(*(np.array(field) for field in zip(*walks, strict=True)))


def estimate_ratios(sums: WalkSums, estimator: RatioEstimator) -> SampleEstimate:
    """The ratio r = ΣNᵢ/ΣDᵢ over n walks, with the delta method's variance n/(n − 1)·Σ(Nᵢ − r·Dᵢ)²/(ΣDᵢ)².

    Parameters
    ----------
    sums : WalkSums
        The numerators Nᵢ and denominators Dᵢ.
    estimator : RatioEstimator
        The estimator that made them.

    Returns
    -------
    SampleEstimate
        By [row, point]. Its samples are the walks that carry the estimate, and its bias is that of a window.
        The value is NaN if fewer than two walks have a denominator.
    """
    numerators = sums.numerators[:, :, 0]  # Of the narrow window.
    denominators = sums.denominator[:, None, None]
    total = denominators.sum()
    walks = np.count_nonzero(denominators)
    shape = numerators.shape[1:]
    if walks < 2:
        return SampleEstimate(np.full(shape, np.nan), np.full(shape, np.inf), np.zeros(shape), np.zeros(shape))

    ratios = sums.numerators.sum(axis=0) / total
    value = ratios[:, 0]
    residuals = (numerators - value * denominators) / total
    variance = (residuals**2).sum(axis=0) * walks / (walks - 1)

    # Near its maximum an estimate rests on the few walks that fall short of it, as near 0 on those that exceed 0.
    samples = _effective_sample_size(numerators)
    if estimator.maximum < math.inf:
        shortfalls = estimator.maximum * denominators - numerators
        samples = np.minimum(samples, _effective_sample_size(shortfalls))
    one_event = estimator.rare_event_size / total
    added_variance = np.where(samples < ENOUGH_SAMPLES, PSEUDO_COUNT * one_event**2, 0.0)
    confidence_bound = -math.log(1 - CONFIDENCE) * one_event  # For a Poisson count of 0: the rule of three.
    error = np.where(samples == 0, confidence_bound, np.sqrt(variance + added_variance))

    has_windows = ratios.shape[1] > 1
    if not has_windows:
        return SampleEstimate(np.minimum(value, estimator.maximum), error, np.zeros(shape), samples)
    window_bias = BIAS_SHARE * np.abs(ratios[:, 1] - value)
    return SampleEstimate(np.maximum(value, 0), error, window_bias, samples)


def _effective_sample_size(terms: Array) -> Array:
    """(Σ|x|)²/Σx² over the walks, along axis 0: how many of them share a sum, in effect (Kish, 1965)."""
    largest = np.abs(terms).max(axis=0)
    relative = np.abs(terms) / np.where(largest > 0, largest, 1)
    return relative.sum(axis=0) ** 2 / np.maximum((relative**2).sum(axis=0), 1)

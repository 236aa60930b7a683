"""The numba kernels that walk a fund. Capitals are counted from the lower threshold."""

import numpy as np

from ie_solver.arrays import Array
from ie_solver.numerics.machine_code import kernel
from problems.funds.simulation.layout import Stretch, WalkRules
from problems.simulation.compiled import TIE
from problems.simulation.compiled_motion import bisect
from problems.simulation.events import NO_JUMP


@kernel
def fill_stretch(
    random: np.random.Generator,
    rules: WalkRules,
    sizes: Array,
    unused: Array,
    stretch: Stretch,
    age: float,
    least_segments: int,
) -> tuple[int, int, int, float, bool]:
    """Walk on until the stretch is full, the sizes of one law run out, or the walk is finished.

    Parameters
    ----------
    random : Generator
        The random stream.
    rules : WalkRules
        The fund.
    sizes, unused : Array
        Sizes of jumps that were drawn ahead, [law, index], and how many of each law are left. That is counted down.
    stretch : Stretch
        The arrays to fill. `capitals` and `components` begin with the start, and have one more entry for the end.
    age : float
        How long the period that is under way has lasted, or 0.
    least_segments : int
        The walk is finished with the first cycle that ends after so many segments.

    Returns
    -------
    segments, periods, cycles : int
        How many of each have ended.
    age : float
        How long the period that is now under way has lasted.
    is_finished : bool
        Whether the walk is finished.
    """
    events, drifts, band, zero, records_insolvency = rules
    waits, first_event, cumulative_chances, targets, laws = events
    capitals, components, durations, period_lengths = stretch
    states = len(waits) // 2
    capital = capitals[0]
    component = components[0]
    segments = 0
    periods = 0
    cycles = 0
    is_finished = False
    has_sizes = True

    while segments < len(durations) and has_sizes and not is_finished:
        duration = random.standard_exponential() * waits[component]
        drift = drifts[component]
        was_high = component >= states
        moved = capital + drift * duration
        if was_high and drift < 0 and moved < 0:
            # The capital drifts through the lower threshold. A wait has no memory, so the next one is drawn anew.
            duration = max(capital, 0.0) / -drift
            moved = 0.0
            component -= states
        else:
            event = first_event[component]
            uniform = random.random()
            while cumulative_chances[event] <= uniform:
                event += 1
            component = targets[event]
            law = laws[event]
            if law != NO_JUMP:
                unused[law] -= 1
                size = sizes[law, unused[law]]
                has_sizes = unused[law] > 0
                moved += size
                if was_high and moved < -TIE * abs(size):
                    component -= states
                elif not was_high and moved > band + TIE * abs(size):
                    component += states

        if records_insolvency:
            if capital < zero:
                solvent_time = 0.0
            elif drift:
                solvent_time = (capital - zero) / -drift
            else:
                solvent_time = duration
            age += max(duration - solvent_time, 0.0)
            period_goes_on = moved < zero
        else:
            if was_high:
                age += duration
            period_goes_on = component >= states
        if age and not period_goes_on:
            period_lengths[periods] = age
            periods += 1
            age = 0.0

        durations[segments] = duration
        segments += 1
        capital = moved
        capitals[segments] = capital
        components[segments] = component
        if was_high and component < states:
            cycles += 1
            is_finished = segments >= least_segments
    return segments, periods, cycles, age, is_finished


@kernel
def add_occupation_times(stretch: Stretch, drifts: Array, edges: Array, times: Array) -> None:
    """Add to times[state, i] the time that the capital spends in the cell (edges[i], edges[i + 1]].

    `drifts` is by component. The edges increase from −∞ to ∞.
    """
    capitals, components, durations, _ = stretch
    states = len(times)
    cell = np.int64(0)
    for segment in range(len(durations)):
        capital = capitals[segment]
        duration = durations[segment]
        component = components[segment]
        drift = drifts[component]
        state = component - states if component >= states else component
        if not edges[cell] < capital <= edges[cell + 1]:
            cell = bisect(edges, capital, np.int64(0), len(edges) - 1)
            if edges[cell] == capital and cell > 0:
                cell -= 1
        # The capital may drift down through several cells.
        while capital + drift * duration < edges[cell]:
            time_in_cell = min((capital - edges[cell]) / -drift, duration)
            times[state, cell] += time_in_cell
            capital = edges[cell]
            duration -= time_in_cell
            cell -= 1
        times[state, cell] += duration

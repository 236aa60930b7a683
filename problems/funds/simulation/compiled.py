"""The numba kernels that walk a fund. Capitals are counted from the lower threshold."""

from typing import Any

import numpy as np

from ie_solver.arrays import Array
from ie_solver.numerics.machine_code import kernel
from problems.simulation.compiled import TIE, find
from problems.simulation.events import NO_JUMP


@kernel
def trace(
    random: Any, course: Any, sizes: Array, unused: Array, stretch: Any, age: float, left: int
) -> tuple[int, int, int, float, bool]:
    """Walk on from the stretch's first entry, until it is full, a law's sizes run out, or the walk closes.

    It closes with the first cycle that ends after `left` segments. `age` is that of the period under way.
    Returns the numbers of segments, periods and cycles, the new age, and whether the walk has closed.
    """
    (waits, first, chances, targets, laws), drifts, band, zero, times_insolvency = course
    capitals, components, spans, periods = stretch
    capital, component, states = capitals[0], components[0], len(waits) // 2
    count, ended, cycles, is_closed, has_sizes = 0, 0, 0, False, True
    while count < len(spans) and has_sizes and not is_closed:
        span, drift, was_high = random.standard_exponential() * waits[component], drifts[component], component >= states
        moved = capital + drift * span
        if was_high and drift < 0 and moved < 0:  # A wait has no memory, so the next one is drawn anew.
            span, moved, component = max(capital, 0.0) / -drift, 0.0, component - states
        else:
            event, uniform = first[component], random.random()
            while chances[event] <= uniform:
                event += 1
            component, law = targets[event], laws[event]
            if law != NO_JUMP:
                unused[law] -= 1
                size, has_sizes = sizes[law, unused[law]], unused[law] > 0
                moved += size
                if was_high and moved < -TIE * abs(size):
                    component -= states
                elif not was_high and moved > band + TIE * abs(size):
                    component += states

        if not times_insolvency:
            age, goes_on = age + span * was_high, component >= states
        else:
            solvent = 0.0 if capital < zero else (capital - zero) / -drift if drift else span
            age, goes_on = age + max(span - solvent, 0.0), moved < zero
        if age and not goes_on:
            periods[ended], ended, age = age, ended + 1, 0.0

        spans[count], count, capital = span, count + 1, moved
        capitals[count], components[count] = capital, component
        if was_high and component < states:
            cycles, is_closed = cycles + 1, count >= left
    return count, ended, cycles, age, is_closed


@kernel
def occupy(stretch: Any, drifts: Array, edges: Array, times: Array) -> None:
    """Add to times[state, i] the time that the capital spends in (edges[i], edges[i + 1]]."""
    capitals, components, spans, _ = stretch
    states, cell = len(times), np.int64(0)
    for index in range(len(spans)):
        capital, span, drift = capitals[index], spans[index], drifts[components[index]]
        state = components[index] - states * (components[index] >= states)
        if not edges[cell] < capital <= edges[cell + 1]:
            cell = find(edges, capital, np.int64(0), len(edges) - 1)
            cell -= edges[cell] == capital and cell > 0
        while capital + drift * span < edges[cell]:
            part = min((capital - edges[cell]) / -drift, span)
            times[state, cell] += part
            capital, span, cell = edges[cell], span - part, cell - 1
        times[state, cell] += span

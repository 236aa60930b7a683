"""Passage below 0 by a given time, for jumps on a lattice.

The position is a whole level plus a fraction. The fraction is not random: it grows with the drift, and each time it
passes 1 the level rises by one. Between these times the chain is followed by uniformisation (Jensen 1953),

    exp(tQ) = Σₙ Poisson(n; rate·t)·Pⁿ,    P = I + Q/rate,

in which nothing is subtracted, so that small probabilities keep their digits.
"""

import math

import numpy as np
from scipy import sparse

from ie_solver import stop_reasons
from ie_solver.arrays import EPSILON, Array
from ie_solver.goal import Instant
from ie_solver.methods.lattice.levels import Levels
from ie_solver.numerics.spacing import LATTICE_ROUNDING

PRODUCT_OVERHEAD = 30_000  # The fixed cost of a step with a small matrix, in multiplications.
MAX_ENTRIES = 2e7  # Of the matrix, and of the vectors.
NEGLIGIBLE = 1e-25  # The probability of more events than are followed.
MAX_EVENTS = 200  # Expected in one interval of time, so that exp(−events) does not underflow.


class Uniformisation:
    """The solution at a given time, or its rate of change, as an `Approximation`.

    All the work lies in `evaluate`, so the last evaluation is kept.

    Parameters
    ----------
    levels : Levels
        The chain.
    instant : Instant
        The time, and whether the rate of change is asked for.
    """

    def __init__(self, levels: Levels, instant: Instant) -> None:
        self._levels = levels
        self._instant = instant
        self._climb = levels.speed * instant.time  # The levels that the drift gains by the horizon.
        self._rate = float(levels.event_rates.max())
        self._most_jumps = _poisson_bound(float(levels.jump_rates.max()) * instant.time)
        self._last_evaluation: tuple[Array, Array, Array] | None = None

        self.span = levels.start, math.inf
        self.unknowns = 0
        self.size = float(np.abs(levels.below).max())
        if instant.rate:
            self.size *= self._rate
        self.stop_reason = stop_reasons.ON_A_JUMP if instant.rate and self._climb else stop_reasons.ROUNDING

    def work(self, points: Array) -> float:
        """The multiplications in one evaluation at the points, or infinity if it would take too much memory."""
        levels = self._levels
        level_count = self._level_count(levels.positions(points).max())
        columns = 2 * points.size if self._climb else 1
        entries_per_level = sum(np.count_nonzero(rates) for rates in levels.moves.values()) + 2 * levels.states
        matrix_entries = level_count * entries_per_level
        vector_entries = level_count * levels.states * columns
        if max(matrix_entries, vector_entries) > MAX_ENTRIES:
            return math.inf
        return self._product_count() * (PRODUCT_OVERHEAD + matrix_entries * columns)

    def evaluate(self, points: Array) -> tuple[Array, Array]:
        """The values and their errors, each [state, point]."""
        if self._last_evaluation is None or not np.array_equal(self._last_evaluation[0], points):
            self._last_evaluation = points.copy(), *self._evaluate(points)
        _, values, errors = self._last_evaluation
        return values.copy(), errors.copy()

    def _level_count(self, highest_position: float) -> float:
        """How many levels matter: those that can be reached, and from which the jumps can lead below 0."""
        largest_step_up = max(self._levels.moves)
        largest_step_down = -min(self._levels.moves)
        highest_with_exit = self._most_jumps * largest_step_down
        highest_reached = highest_position + self._climb + self._most_jumps * largest_step_up
        return min(highest_with_exit, highest_reached) // 1 + 2

    def _product_count(self) -> float:
        """About how many products with the matrix P an evaluation takes."""
        expected_events = self._rate * self._instant.time
        intervals = self._climb + 2 + expected_events / MAX_EVENTS
        return intervals * _poisson_bound(expected_events / intervals)

    def _evaluate(self, points: Array) -> tuple[Array, Array]:
        """With a drift each point is moved either way by its rounding, which shows a jump of the rate of change."""
        if self._climb:
            positions = self._levels.positions(points)
            shifts = 2 * LATTICE_ROUNDING * (positions + self._climb + 1)
            # A point cannot be moved below 0, so the climb is changed as well.
            low = self._values(np.maximum(positions - shifts, 0), self._climb * (1 - 2 * LATTICE_ROUNDING))
            high = self._values(np.maximum(positions + shifts, 0), self._climb * (1 + 2 * LATTICE_ROUNDING))
        else:
            low = high = self._values(self._levels.level_of(points), 0.0)
        values = (low + high) / 2
        # Each product has two roundings, and may end a Poisson series.
        error_per_product = 2 * EPSILON * np.abs(values) + NEGLIGIBLE * self.size
        return values, np.abs(high - low) + self._product_count() * error_per_product

    def _values(self, positions: Array, climb: float) -> Array:
        """The solution [state, point] at positions in units of the spacing, if the drift gains `climb` levels."""
        states = self._levels.states
        level_count = int(self._level_count(positions.max()))
        transitions, final_values = self._uniformised_chain(level_count)
        self.unknowns = max(self.unknowns, len(final_values))

        whole_levels, first_fractions = np.divmod(positions, 1)
        levels_gained, last_fractions = np.divmod(first_fractions + climb, 1)
        can_exit = whole_levels < level_count
        values = np.zeros((states, len(positions)))
        for gained in np.unique(levels_gained[can_exit]):
            members = np.flatnonzero((levels_gained == gained) & can_exit)
            # Points with the same fraction share a column.
            _, firsts, columns = np.unique(first_fractions[members], return_index=True, return_inverse=True)
            distinct = members[firsts]
            initial_values = self._follow_back(
                transitions, final_values, int(gained), first_fractions[distinct], last_fractions[distinct]
            )
            by_level = initial_values[:-1].reshape(level_count, states, -1)
            values[:, members] = by_level[whole_levels[members].astype(int), :, columns].T
        return values

    def _uniformised_chain(self, level_count: int) -> tuple[sparse.csr_array, Array]:
        """The matrix P, whose last state is the passage below 0, and the values when no time is left."""
        levels = self._levels
        exit_rates = np.zeros((level_count, levels.states))  # Each is weighted by the value below 0.
        for step, rates in levels.moves.items():
            if step < 0:
                exit_rates[:-step] += rates @ levels.below
        idle_rates = np.tile(self._rate - levels.event_rates, level_count)
        moves = levels.rate_matrix(level_count) + sparse.diags_array(idle_rates)
        absorbed = np.array([[self._rate]])
        rates = sparse.block_array([[moves, exit_rates.reshape(-1, 1)], [None, absorbed]], format="csr")

        transitions = rates / self._rate
        if self._instant.rate:
            return transitions, np.append(exit_rates, 0)
        return transitions, np.append(np.zeros_like(exit_rates), 1)

    def _follow_back(
        self,
        transitions: sparse.csr_array,
        final_values: Array,
        levels_gained: int,
        first_fractions: Array,
        last_fractions: Array,
    ) -> Array:
        """The values at time 0, from those at the horizon, with a column for each pair of fractions."""
        states = self._levels.states
        values = np.tile(final_values[:, None], len(first_fractions))
        if not levels_gained:
            return _advance(transitions, values, np.array(self._rate * self._instant.time))

        events_per_level = np.array(self._rate / self._levels.speed)
        values = _advance(transitions, values, events_per_level * last_fractions)
        for earlier_gains in reversed(range(levels_gained)):
            values[: -states - 1] = values[states:-1]  # Just before a gain, the process was one level lower.
            events = events_per_level if earlier_gains else events_per_level * (1 - first_fractions)
            values = _advance(transitions, values, events)
        return values


def _poisson_bound(mean: float) -> int:
    """A Poisson count exceeds this with a probability below NEGLIGIBLE, by Bernstein's inequality."""
    exponent = -math.log(NEGLIGIBLE)
    return math.ceil(mean + exponent / 3 + math.sqrt(exponent**2 / 9 + 2 * exponent * mean))


def _advance(transitions: sparse.csr_array, values: Array, expected_events: Array) -> Array:
    """Σₙ Poisson(n; expected_events)·Pⁿ·values, with one mean for all columns or one for each."""
    intervals = math.ceil(expected_events.max() / MAX_EVENTS)
    for _ in range(intervals):
        means = expected_events / intervals
        largest_mean = float(means.max())
        term = values * np.exp(-means)
        values = term
        count = 0
        probability = math.exp(-largest_mean)
        # Beyond twice the mean the probabilities at least halve, so the last one bounds all the rest.
        while count < 2 * largest_mean or probability > NEGLIGIBLE:
            count += 1
            term = transitions @ term * (means / count)
            values = values + term
            probability = probability * largest_mean / count
    return values

"""Passage below 0 by a given time, for jumps on a lattice.

The fraction of a level is not random: it grows with the drift, and raises the level as it passes 1.
In between, the chain is followed by uniformisation (Jensen 1953), in which nothing is subtracted.
"""

import math

import numpy as np
from scipy import sparse

from ie_solver import stop_reasons
from ie_solver.arrays import EPSILON, Array
from ie_solver.goal import Instant
from ie_solver.methods.lattice.levels import Levels
from ie_solver.numerics.spacing import ROUNDING

BRIEF_WORK, MAX_WORK = 2e8, 5e9  # Multiplications: a tenth of a second, and a few seconds.
OVERHEAD = 15_000  # The cost of one product with a small matrix, in multiplications.
MAX_ENTRIES = 2e7  # Of the matrix, and of the vectors.
NEGLIGIBLE = 1e-25  # The chance of more events than are followed.
MAX_EVENTS = 200  # Expected in one piece of time, so that exp(−events) does not underflow.


def _most_events(expected: float) -> int:
    """A Poisson count exceeds this with a negligible chance, by Bernstein's inequality."""
    depth = -math.log(NEGLIGIBLE)
    return math.ceil(expected + depth / 3 + math.sqrt(depth**2 / 9 + 2 * depth * expected))


class Timed:
    """The work lies in evaluating, so the last evaluation is kept."""

    def __init__(self, levels: Levels, instant: Instant) -> None:
        self.levels, self.instant = levels, instant
        self.climb, self.rate = levels.speed * instant.time, float(levels.leaving.max())
        self.jumps = _most_events(float(levels.jump_rates.max()) * instant.time)
        self.span, self.unknowns = (levels.start, math.inf), 0
        self.size = float(np.abs(levels.below).max()) * (self.rate if instant.rate else 1)
        self.stop_reason = stop_reasons.ON_A_JUMP if instant.rate and self.climb else stop_reasons.ROUNDING
        self._last: tuple[Array, Array, Array] | None = None

    def _count(self, highest: float) -> float:
        """The levels from which the process can leave, and which can be reached from the highest."""
        rise, fall = max(self.levels.moves), -min(self.levels.moves)
        return min(self.jumps * fall, highest + self.climb + self.jumps * rise) // 1 + 2

    def _products(self) -> float:
        pieces = self.climb + 2 + self.rate * self.instant.time / MAX_EVENTS
        return pieces * _most_events(self.rate * self.instant.time / pieces)

    def work(self, at: Array) -> float:
        count, columns = self._count(self.levels.places(at).max()), 2 * at.size if self.climb else 1
        entries = count * (sum(map(np.count_nonzero, self.levels.moves.values())) + 2 * self.levels.states)
        if max(entries, count * self.levels.states * columns) > MAX_ENTRIES:
            return math.inf
        return self._products() * (2 * OVERHEAD + entries * columns)

    def evaluate(self, at: Array) -> tuple[Array, Array]:
        if not (self._last and np.array_equal(self._last[0], at)):
            self._last = at.copy(), *self._evaluate(at)
        return self._last[1].copy(), self._last[2].copy()

    def _evaluate(self, at: Array) -> tuple[Array, Array]:
        """With a drift each point is moved a little either way, which shows a jump of the density."""
        if self.climb:
            places = self.levels.places(at)
            nudges = 2 * ROUNDING * (places + self.climb + 1)
            # A point cannot be moved below 0, so the time is moved as well.
            low, high = (self._values(np.maximum(places + side * nudges, 0), side) for side in (-1, 1))
        else:
            low = high = self._values(self.levels.of(at), 0)
        values = (low + high) / 2
        return values, np.abs(high - low) + self._products() * (2 * EPSILON * np.abs(values) + NEGLIGIBLE * self.size)

    def _values(self, places: Array, side: int) -> Array:
        count, states = int(self._count(places.max())), self.levels.states
        chain, end = self._chain(count)
        self.unknowns = max(self.unknowns, len(end))
        whole, fractions = np.divmod(places, 1)
        rises, rests = np.divmod(fractions + self.climb * (1 + 2 * side * ROUNDING), 1)
        values = np.zeros((states, len(places)))
        for times in np.unique(rises[whole < count]):
            chosen = np.flatnonzero((rises == times) & (whole < count))
            _, firsts, owners = np.unique(fractions[chosen], return_index=True, return_inverse=True)
            found = self._follow(chain, end, int(times), fractions[chosen[firsts]], rests[chosen[firsts]])
            values[:, chosen] = found[:-1].reshape(count, states, -1)[whole[chosen].astype(int), :, owners].T
        return values

    def _chain(self, count: int) -> tuple[sparse.csr_array, Array]:
        """The matrix of one event, with the exit as its last state; and the values when no time is left."""
        levels = self.levels
        exits = np.zeros((count, levels.states))
        for step, rates in levels.moves.items():
            exits[: max(-step, 0)] += rates @ levels.below
        moves = levels.band(count) + sparse.diags_array(np.tile(self.rate - levels.leaving, count))
        chain = sparse.block_array([[moves, exits.reshape(-1, 1)], [None, np.array([[self.rate]])]], format="csr")
        return chain / self.rate, np.append(exits, 0) if self.instant.rate else np.append(0 * exits, 1)

    def _follow(self, chain: sparse.csr_array, end: Array, rises: int, fractions: Array, rests: Array) -> Array:
        """Backwards from the horizon, with a column for each fraction."""
        values, states = np.tile(end[:, None], len(fractions)), self.levels.states
        if not rises:
            return _advanced(chain, values, np.array(self.rate * self.instant.time))
        period = np.array(self.rate / self.levels.speed)
        values = _advanced(chain, values, period * rests)
        for left in reversed(range(rises)):
            values[: -states - 1] = values[states:-1]
            values = _advanced(chain, values, period if left else period * (1 - fractions))
        return values


def _advanced(chain: sparse.csr_array, values: Array, events: Array) -> Array:
    """After a Poisson number of events, with this mean for each column."""
    pieces = math.ceil(events.max() / MAX_EVENTS)
    for _ in range(pieces):
        mean = events / pieces
        most, term = float(mean.max()), values * np.exp(-mean)
        values, chance, count = term, math.exp(-most), 0
        while count < 2 * most or chance > NEGLIGIBLE:
            count += 1
            term, chance = chain @ term * (mean / count), chance * most / count
            values = values + term
    return values

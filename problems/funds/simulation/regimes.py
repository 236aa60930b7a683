"""A fund's two regimes, and the scales on which it moves. They plan a run, and are no part of an estimate."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ie_solver import Operator
from ie_solver.arrays import Array
from ie_solver.laws.tails import Tail
from ie_solver.operators import Term
from problems.core.process import Dynamics
from problems.errors import InputError
from problems.funds.quantities import LOW, Fund
from problems.simulation.events import read_events
from problems.simulation.motion import read_motion
from problems.simulation.rare_sizes import split_moment

PLANNED_CHANCE = 1e-7  # Rarer sizes are left out of the plan, since the variance may be infinite.


class Regime:
    """The capital while the payouts stay at one level."""

    def __init__(self, generator: Operator) -> None:
        self.dynamics = Dynamics(generator)
        self.events, self.draws = read_events(self.dynamics)
        self.motion = read_motion(self.dynamics, 0.0)
        self.drifts = self.motion.drift[:, 0]
        if not self.dynamics.is_homogeneous or self.motion.variance.any() or self.drifts.max() > 0:
            raise InputError("generator: a fund can be simulated only with jumps and constant payout rates.")

    def tails(self, sign: int) -> list[tuple[float, Tail]]:
        """The rates and the tails of the jumps that go up (1) or down (−1)."""
        return [(self.dynamics.rate(term), tail) for term, tail in self._jumps(sign)]

    def _jumps(self, sign: int) -> list[tuple[Term, Tail]]:
        return self.dynamics.rises if sign > 0 else self.dynamics.falls

    def _signed_jumps(self) -> Iterator[tuple[int, Term, Tail]]:
        return ((sign, *jump) for sign in (1, -1) for jump in self._jumps(sign))

    @cached_property
    def pace(self) -> float:
        """Events per unit of time."""
        return float(self.dynamics.stationary @ (1 / self.events.waits))

    @cached_property
    def _trends(self) -> Array:
        count = self.dynamics.count
        flows = (sign * tail.mean * term.matrix(count).sum(axis=1) for sign, term, tail in self._signed_jumps())
        return sum(flows, self.drifts)

    @cached_property
    def speed(self) -> float:
        """How fast the capital goes back to the thresholds, on average."""
        return abs(float(self.dynamics.stationary @ self._trends))

    @cached_property
    def excursion(self) -> float:
        """The time in which the trend overtakes the noise of the jumps and of the chain."""
        law, switching = self.dynamics.stationary, self.dynamics.switching
        surplus = (self._trends - law @ self._trends) / self.speed
        chain = 2 * (law * surplus) @ np.linalg.solve(law * self.pace - switching, surplus)
        return float(chain) + sum(
            self.dynamics.rate(term) * split_moment(tail, 2, PLANNED_CHANCE)[0] * (tail.bulk / self.speed) ** 2
            for _, term, tail in self._signed_jumps()
        )


class Regimes:
    """Both regimes. A cycle runs from one turn to low payouts to the next."""

    def __init__(self, fund: Fund) -> None:
        self.both = [Regime(generator) for generator in fund.regime_generators]
        self.lower, self.upper = map(float, fund.thresholds)
        self.start = fund.start

    def tails(self, sign: int) -> list[tuple[float, Tail]]:
        return [jump for regime in self.both for jump in regime.tails(sign)]

    @cached_property
    def step(self) -> float:
        """The mean size of a jump."""
        jumps = self.tails(1) + self.tails(-1)
        return sum(rate * tail.mean for rate, tail in jumps) / sum(rate for rate, _ in jumps)

    @cached_property
    def cycle(self) -> float:
        """About the mean length of a cycle."""
        return sum((self.upper - self.lower + self.step) / regime.speed for regime in self.both)

    @cached_property
    def pace(self) -> float:
        """Events per unit of time. The slower regime has the greater share of the time."""
        return float(np.average([regime.pace for regime in self.both], weights=[1 / each.speed for each in self.both]))

    @cached_property
    def memory(self) -> float:
        """The time in which the fund forgets its past."""
        rates = np.sort(-np.linalg.eigvals(self.both[LOW].dynamics.switching).real)
        chain = 1 / max(rates[1], np.finfo(float).eps * rates[-1]) if len(rates) > 1 else 0.0
        return max(regime.excursion for regime in self.both) + self.cycle + chain + 1 / self.pace

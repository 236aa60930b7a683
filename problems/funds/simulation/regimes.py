"""A fund's two regimes, and the scales on which it moves. The scales plan a run, and are no part of an estimate."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ie_solver import Operator
from ie_solver.arrays import Array
from ie_solver.laws.tails import Tail
from ie_solver.operators import Term
from problems.core.process import Dynamics
from problems.errors import InputError
from problems.funds.quantities import Fund
from problems.simulation.events import read_events
from problems.simulation.motion import read_motion
from problems.simulation.rare_sizes import split_moment

# The directions of a jump, as its sign.
UP = 1
DOWN = -1

PLANNED_CHANCE = 1e-7  # Rarer sizes are left out of the plan, since the variance may be infinite.


class RegimeProcess:
    """The capital while the payouts stay at one level.

    Parameters
    ----------
    generator : Operator
        The generator of the regime.

    Attributes
    ----------
    dynamics, events, draws, motion
        The generator as the simulator reads it.
    drifts : Array, shape (states,)
        The rate at which the capital changes between events. It is at most 0.

    Raises
    ------
    InputError
        If the generator has more than a chain, jumps and constant payout rates.
    """

    def __init__(self, generator: Operator) -> None:
        self.dynamics = Dynamics(generator)
        self.events, self.draws = read_events(self.dynamics)
        self.motion = read_motion(self.dynamics, 0.0)
        self.drifts = self.motion.drift[:, 0]
        if not self.dynamics.is_homogeneous or self.motion.variance.any() or self.drifts.max() > 0:
            raise InputError("generator: a fund can be simulated only with jumps and constant payout rates.")

    def tails(self, sign: int) -> list[tuple[float, Tail]]:
        """The rates and the tails of the jumps that go `UP`, or `DOWN`."""
        return [(self.dynamics.rate(term), tail) for term, tail in self._jumps(sign)]

    @cached_property
    def event_rate(self) -> float:
        """The mean number of events per unit of time."""
        return float(self.dynamics.stationary @ (1 / self.events.waits))

    @cached_property
    def speed(self) -> float:
        """How fast the capital goes back towards the thresholds, on average."""
        return abs(float(self.dynamics.stationary @ self._trends))

    @cached_property
    def excursion_time(self) -> float:
        """σ²/speed², the time in which the trend overtakes the noise.

        The variance rate σ² has a term rate·E Y² for each kind of jump, and 2π·(f∘Df) for the chain. There π is the
        chain's stationary law, D its deviation matrix, and f each state's trend less the mean trend.
        """
        law = self.dynamics.stationary
        deviations = (self._trends - law @ self._trends) / self.speed
        # Adding a multiple of π to each row of −Q makes it regular, and leaves Df the solution.
        accumulated = np.linalg.solve(law * self.event_rate - self.dynamics.switching, deviations)
        from_chain = 2 * (law * deviations) @ accumulated
        from_jumps = sum(
            self.dynamics.rate(term) * split_moment(tail, 2, PLANNED_CHANCE)[0] * (tail.bulk / self.speed) ** 2
            for _, term, tail in self._signed_jumps()
        )
        return float(from_chain) + from_jumps

    @cached_property
    def _trends(self) -> Array:
        """The mean change of the capital per unit of time, in each state."""
        count = self.dynamics.count
        flows = (sign * tail.mean * term.matrix(count).sum(axis=1) for sign, term, tail in self._signed_jumps())
        return sum(flows, self.drifts)

    def _jumps(self, sign: int) -> list[tuple[Term, Tail]]:
        return self.dynamics.rises if sign == UP else self.dynamics.falls

    def _signed_jumps(self) -> Iterator[tuple[int, Term, Tail]]:
        for sign in (UP, DOWN):
            for term, tail in self._jumps(sign):
                yield sign, term, tail


class FundProcess:
    """The capital through both regimes. A *cycle* runs from one turn to low payouts to the next.

    Parameters
    ----------
    fund : Fund
        The model.

    Attributes
    ----------
    regimes : list of RegimeProcess
        Indexed by `LOW` and `HIGH`.
    lower, upper : float
        The thresholds.
    start : Start
        The law of the chain's state at time 0.
    """

    def __init__(self, fund: Fund) -> None:
        self.regimes = [RegimeProcess(generator) for generator in fund.regime_generators]
        self.lower, self.upper = map(float, fund.thresholds)
        self.start = fund.start

    def tails(self, sign: int) -> list[tuple[float, Tail]]:
        """The rates and the tails of the jumps that go `UP`, or `DOWN`, in one regime after the other."""
        return [jump for regime in self.regimes for jump in regime.tails(sign)]

    @cached_property
    def mean_jump(self) -> float:
        """The mean size of a jump, without its sign."""
        jumps = self.tails(UP) + self.tails(DOWN)
        return sum(rate * tail.mean for rate, tail in jumps) / sum(rate for rate, _ in jumps)

    @cached_property
    def cycle_time(self) -> float:
        """About the mean length of a cycle, in which the capital crosses the band and one jump in each direction."""
        distance = self.upper - self.lower + self.mean_jump
        return sum(distance / regime.speed for regime in self.regimes)

    @cached_property
    def event_rate(self) -> float:
        """The mean number of events per unit of time. The slower regime has the greater share of the time."""
        rates = [regime.event_rate for regime in self.regimes]
        time_weights = [1 / regime.speed for regime in self.regimes]
        return float(np.average(rates, weights=time_weights))

    @cached_property
    def memory(self) -> float:
        """About the time in which the fund forgets its past: an excursion, a cycle, the chain's relaxation, a wait."""
        excursion_time = max(regime.excursion_time for regime in self.regimes)
        return excursion_time + self.cycle_time + self._relaxation_time() + 1 / self.event_rate

    def _relaxation_time(self) -> float:
        """The reciprocal of the spectral gap of the chain, which both regimes share."""
        decay_rates = np.sort(-np.linalg.eigvals(self.regimes[0].dynamics.switching).real)
        if len(decay_rates) == 1:
            return 0.0
        rounding = np.finfo(float).eps * decay_rates[-1]
        return 1 / max(decay_rates[1], rounding)

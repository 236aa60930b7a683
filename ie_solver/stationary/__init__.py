"""The stationary law of a process on the line: the density p of mass 1 on which the generator's adjoint vanishes."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from numbers import Real
from typing import Any

import numpy as np

from ie_solver.arrays import Array, as_numbers
from ie_solver.errors import ConvergenceWarning, EquationError
from ie_solver.panels.discontinuities import find_ripples
from ie_solver.stationary import curves, measures, study
from ie_solver.stationary.adaptive import Estimate, Run
from ie_solver.stationary.law import MeshLaw
from ie_solver.stationary.measures import Found
from ie_solver.stationary.regimes import Regime, Regimes
from ie_solver.stationary.staircase import Staircase
from ie_solver.stationary.stays import Region, Stay
from ie_solver.study import ConvergenceStudy

__all__ = ["Estimate", "Regime", "Stationary", "Stays"]

NO_POINTS = np.empty(0)
STUDY_TOL = 1e-11
TIME_UNKNOWNS = 750  # To add for each component. Every time and every length of step has factors of its own.


@dataclass(frozen=True)
class Stationary:
    """The law of the process with this `generator`: a sum of drifts, jumps and switching, or a list of `Regime`.

    Each question is solved until error ≤ tol·|value| + atol. A miss gives a ConvergenceWarning, unless `quiet`.
    """

    generator: Any
    tol: float = 1e-8
    atol: float = 1e-15
    quiet: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.tol, Real) or not 0 < self.tol < 1:
            raise EquationError(f"tol: must be a number between 0 and 1, not {self.tol!r}.")
        if not isinstance(self.atol, Real) or not 0 <= self.atol < math.inf:
            raise EquationError(f"atol: must be a number ≥ 0, not {self.atol!r}.")
        _ = self._process

    @cached_property
    def _process(self) -> Regimes:
        return Regimes(self.generator)

    def density(self, at: Any) -> Estimate:
        """The right limit at a jump. For a system [row, at]: row 0 is the total, and the others are joint."""
        return self._curve(curves.density, at)

    def cdf(self, at: Any) -> Estimate:
        """P(X ≤ at), shaped like the density."""
        return self._curve(curves.cdf, at)

    def convergence(self, at: Any) -> ConvergenceStudy:
        """The density's largest error over the range of `at`, as every panel is halved, until it is below tol."""
        points = study.sample_points(_points(at))
        return study.study(replace(self, tol=max(self.tol / 30, STUDY_TOL))._run(targets=points), points, self.tol)

    def probability(self, regime: int) -> Estimate:
        """That of being in one regime, by its index."""
        self._check_regime(regime)
        return self._number(partial(measures.probability, regime=regime))

    def mean(self, origin: float = 0.0) -> Estimate:
        """E X − origin, which is infinite if one tail is too heavy, and NaN if both are."""
        heavy = [self._lacks_mean(side) for side in (0, 1)]
        if any(heavy):
            return _exactly(math.nan if all(heavy) else math.inf if heavy[1] else -math.inf)
        return self._number(partial(measures.mean, origin=origin))

    def stay(self, regime: int, low: float = -math.inf, high: float = math.inf, *, whole: bool = False) -> "Stays":
        """The time spent in one regime between two places: the rest of a stay under way, or a `whole` stay."""
        self._check_regime(regime)
        own = self._process.regimes[regime]
        region = Region(regime, max(low, own.low), min(high, own.high), whole)
        if not region.low < region.high or (math.isinf(region.low) and math.isinf(region.high)):
            raise EquationError(
                f"A stay needs a part of its regime that can be left, not ({region.low}, {region.high})."
            )
        return Stays(self, region)

    def _check_regime(self, regime: int) -> None:
        if regime not in range(len(self._process.regimes)):
            raise EquationError(f"regime: must be from 0 to {len(self._process.regimes) - 1}, not {regime!r}.")

    def _lacks_mean(self, side: int) -> bool:
        return self._process.tail_exponent(side) <= 2 * (1 + 1e-12)

    def _run(self, levels: Array = NO_POINTS, targets: Array = NO_POINTS) -> Run:
        return Run(self._process, float(self.tol), float(self.atol), levels[np.isfinite(levels)], targets)

    def _answer(self, run: Run, question: Callable[[MeshLaw], Found], shape: tuple[int, ...] = ()) -> Estimate:
        found = run.adapt(question)
        if not (found.converged or self.quiet):
            warnings.warn(f"tol={self.tol:g} was not reached, because {found.stop_reason}.", ConvergenceWarning, 4)
        return replace(found, value=found.value.reshape(shape)[()], error=found.error.reshape(shape)[()])

    def _number(self, question: Callable[[MeshLaw], Found]) -> Estimate:
        return self._answer(self._run(), question)

    def _curve(self, curve: Callable[[MeshLaw, Array, Staircase], Found], at: Any) -> Estimate:
        points = _points(at)
        run = self._run(targets=points.ravel())

        def question(law: MeshLaw) -> Found:
            return curve(law, points.ravel(), run.meshing.staircase)

        rows = (1 + self._process.count,) if self._process.count > 1 else ()
        return self._answer(run, question, (*rows, *points.shape))


@dataclass(frozen=True)
class Stays:
    """The law of the length T of a stay."""

    _law: Stationary
    _region: Region

    def mean(self) -> Estimate:
        ends = (self._region.low, self._region.high)
        if not self._region.from_entry and any(
            math.isinf(ends[side]) and self._law._lacks_mean(side) for side in (0, 1)
        ):
            return _exactly(math.inf)
        return self._law._answer(self._run(), lambda law: Stay(law, self._region).mean())

    def transform(self, discount: float) -> Estimate:
        """E exp(−discount·T)."""
        if not isinstance(discount, Real) or not 0 <= discount < math.inf:
            raise EquationError(f"discount: must be a number ≥ 0, not {discount!r}.")
        if not discount:
            return _exactly(1.0)
        return self._law._answer(self._run(), lambda law: Stay(law, self._region).transform(discount))

    def density(self, at: Any) -> Estimate:
        """At times above 0."""
        times, run = _points(at), self._run()
        if (times <= 0).any():
            raise EquationError(f"at: a time must be greater than 0, not {times.min():g}.")
        terms = self._law._process.regimes[self._region.regime].terms
        is_rough = any(term.order for term in terms)
        room, run.costly = TIME_UNKNOWNS * self._law._process.count, 0
        flows = self._law._process.regimes[self._region.regime].flows
        ripples = {time: find_ripples(flows, time, self._law.tol, of_rate=True) for time in times.ravel()}
        if is_rough and any(len(term.law.atoms[0]) for term in terms if term.law):
            room, run.patience, run.most_steps = room // 3, 2, 32  # Kinks that travel would take any number.
            run.limit = run.limit_in_time = "atoms give the density jumps in time"
        elif any(ripples.values()):
            run.patience = 6  # The error does not fall until the first wave is resolved.
        run.budget = run.unknowns + room

        def question(law: MeshLaw) -> Found:
            stay = Stay(law, self._region)
            each = [stay.density(time, run.steps, is_rough, ripples[time]) for time in times.ravel()]
            values, shares = ([getattr(found, name) for found in each] for name in ("values", "shares"))
            return Found(np.concatenate(values, -1), np.concatenate(shares, -1), np.arange(len(each)))

        return self._law._answer(run, question, times.shape)

    def _run(self) -> Run:
        return self._law._run(levels=np.array([self._region.low, self._region.high]))


def _points(at: Any) -> Array:
    points = as_numbers(at, "at")
    if np.iscomplexobj(points) or not points.size:
        raise EquationError("at: needs at least one point, and all must be real.")
    return points


def _exactly(value: float) -> Estimate:
    return Estimate(np.array(value)[()], np.array(0.0)[()], True, "", 0)

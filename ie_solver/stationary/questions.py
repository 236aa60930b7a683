"""What can be asked of a stationary law, and of a stay under it."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from numbers import Real
from typing import Any

import numpy as np

from ie_solver.arrays import Array, as_numbers
from ie_solver.equation import LEFT, RIGHT
from ie_solver.errors import ConvergenceWarning, EquationError
from ie_solver.goal import Goal
from ie_solver.panels.discontinuities import find_discontinuities
from ie_solver.stationary import curves, measures, study
from ie_solver.stationary.adaptive import Estimate, LawRefinement, Question
from ie_solver.stationary.law import MeshLaw
from ie_solver.stationary.measures import Measurement
from ie_solver.stationary.regimes import Regimes
from ie_solver.stationary.staircase import DensitySteps
from ie_solver.stationary.stays import Region, Stay
from ie_solver.study import ConvergenceStudy

NO_POINTS = np.empty(0)

# The solution that stands in for the exact one in a study is this many times more accurate, as far as rounding allows.
REFERENCE_GAIN = 30
BEST_REFERENCE_TOL = 1e-11

# The unknowns that refinement may add for each component, for a density in time. Every time and every length of step
# has factors of its own.
TIME_UNKNOWNS = 750
# Kinks that travel would take any number of unknowns and steps, so they get few.
TIME_UNKNOWNS_WITH_ATOMS = 250
MAX_STEPS_WITH_ATOMS = 32


@dataclass(frozen=True)
class Stationary:
    """The stationary law of a Markov process on the line.

    Nothing is solved until a method is called. Each call refines a mesh of its own, until
    error ≤ tol·|value| + atol, and returns an `Estimate`.

    Parameters
    ----------
    generator : Operator or list of Regime
        A sum of `Derivative()`, `Jump(law)` and `kron(Q, Identity())` terms with real coefficients, or regimes that
        together cover the line.
    tol : float, default 1e-8
        Relative tolerance, between 0 and 1.
    atol : float, default 1e-15
        Absolute tolerance.
    quiet : bool, default False
        Whether to leave out the `ConvergenceWarning` when a method misses the tolerance.

    Raises
    ------
    EquationError
        If a tolerance is out of range, the regimes leave a gap, or the generator has a term of another kind, has no
        jump, or does not turn the process back on both sides.

    Examples
    --------
    A store is drained slowly until it holds 5, and then fast until it is empty.

    >>> import ie_solver as ie
    >>> from scipy import stats
    >>> inflow = ie.Jump(stats.expon())
    >>> slow = ie.Regime(inflow - 0.5 * ie.Derivative(), high=5)
    >>> fast = ie.Regime(inflow - 2 * ie.Derivative(), low=0)
    >>> law = ie.Stationary([slow, fast])
    >>> print(f"{law.probability(regime=1).value:.6f}")
    0.333333
    >>> print(f"{law.stay(regime=1, whole=True).mean().value:.6f}")
    6.000000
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
        _ = self._process  # Building it checks the generator.

    @cached_property
    def _process(self) -> Regimes:
        return Regimes(self.generator)

    def density(self, at: Any) -> Estimate:
        """The stationary density. Where it jumps, this is its right limit.

        Parameters
        ----------
        at : float or array_like
            The points.

        Returns
        -------
        Estimate
            Shaped like `at`. A system has one more axis in front: row 0 is the total, and row 1 + j is the joint
            density with component j.

        Raises
        ------
        EquationError
            If `at` is empty or not real.

        Warns
        -----
        ConvergenceWarning
            If the tolerance is missed.
        """
        return self._curve(curves.density, at)

    def cdf(self, at: Any) -> Estimate:
        """The distribution function P(X ≤ at).

        Parameters
        ----------
        at : float or array_like
            The points.

        Returns
        -------
        Estimate
            Shaped as for `density`.

        Raises
        ------
        EquationError
            If `at` is empty or not real.

        Warns
        -----
        ConvergenceWarning
            If the tolerance is missed.
        """
        return self._curve(curves.cdf, at)

    def convergence(self, at: Any) -> ConvergenceStudy:
        """A study of the density's largest error as every panel is halved, until that error is below `tol`.

        Parameters
        ----------
        at : array_like
            The errors are taken between the least and the greatest of these points.

        Returns
        -------
        ConvergenceStudy
            The estimated and the true error on each mesh. A more accurate solution stands in for the exact one.

        Raises
        ------
        EquationError
            If `at` is empty or not real.
        """
        points = study.sample_points(_as_points(at))
        reference_tol = max(self.tol / REFERENCE_GAIN, BEST_REFERENCE_TOL)
        return study.study_density(self._refinement(targets=points, tol=reference_tol), points, self.tol)

    def probability(self, regime: int) -> Estimate:
        """The probability of being in one regime.

        Parameters
        ----------
        regime : int
            Its index in the list of regimes.

        Returns
        -------
        Estimate
            One number.

        Raises
        ------
        EquationError
            If there is no such regime.

        Warns
        -----
        ConvergenceWarning
            If the tolerance is missed.
        """
        self._check_regime(regime)
        return self._number(partial(measures.probability, regime=regime))

    def mean(self, origin: float = 0.0) -> Estimate:
        """The mean E X − origin.

        Parameters
        ----------
        origin : float, default 0
            The point from which X is counted. The tolerance applies to the difference.

        Returns
        -------
        Estimate
            One number. It is infinite if one tail is too heavy to have a mean, and NaN if both are.

        Warns
        -----
        ConvergenceWarning
            If the tolerance is missed.
        """
        is_heavy_left, is_heavy_right = self._lacks_mean(LEFT), self._lacks_mean(RIGHT)
        if is_heavy_left and is_heavy_right:
            return _exactly(math.nan)
        if is_heavy_left or is_heavy_right:
            return _exactly(math.inf if is_heavy_right else -math.inf)
        return self._number(partial(measures.mean, origin=origin))

    def stay(self, regime: int, low: float = -math.inf, high: float = math.inf, *, whole: bool = False) -> "Stays":
        """The time that the process spends in one regime between two places, before it first leaves.

        Parameters
        ----------
        regime : int
            The regime's index in the list of regimes.
        low, high : float, optional
            The ends of the region. By default they are those of the regime.
        whole : bool, default False
            Whether a stay counts from its start. Otherwise it is the rest of a stay that is under way at a random
            moment.

        Returns
        -------
        Stays
            The law of that time.

        Raises
        ------
        EquationError
            If there is no such regime, or the region is empty or the whole line.
        """
        self._check_regime(regime)
        chosen = self._process.regimes[regime]
        low, high = max(low, chosen.low), min(high, chosen.high)
        if not low < high or (math.isinf(low) and math.isinf(high)):
            raise EquationError(f"A stay needs a part of its regime that can be left, not ({low}, {high}).")
        return Stays(self, Region(regime, low, high, from_entry=whole))

    def _check_regime(self, regime: int) -> None:
        if regime not in range(len(self._process.regimes)):
            raise EquationError(f"regime: must be from 0 to {len(self._process.regimes) - 1}, not {regime!r}.")

    def _lacks_mean(self, side: int) -> bool:
        """Whether the density falls no faster than 1/x² on one side."""
        return self._process.tail_exponent(side) <= 2 * (1 + 1e-12)

    def _refinement(
        self, levels: Array = NO_POINTS, targets: Array = NO_POINTS, tol: float | None = None
    ) -> LawRefinement:
        goal = Goal(float(self.tol if tol is None else tol), atol=np.array([[float(self.atol)]]), at=targets)
        return LawRefinement(self._process, goal, levels[np.isfinite(levels)])

    def _answer(self, refinement: LawRefinement, question: Question, shape: tuple[int, ...] = ()) -> Estimate:
        """Refine for a question, warn of a miss, and give the estimate its shape."""
        estimate = refinement.adapt(question)
        if not (estimate.converged or self.quiet):
            message = f"tol={self.tol:g} was not reached, because {estimate.stop_reason}."
            warnings.warn(message, ConvergenceWarning, stacklevel=4)
        value = estimate.value.reshape(shape)[()]
        error = estimate.error.reshape(shape)[()]
        return Estimate(value, error, estimate.converged, estimate.stop_reason, estimate.unknowns)

    def _number(self, question: Question) -> Estimate:
        return self._answer(self._refinement(), question)

    def _curve(self, curve: Callable[[MeshLaw, Array, DensitySteps], Measurement], at: Any) -> Estimate:
        points = _as_points(at)
        refinement = self._refinement(targets=points.ravel())

        def question(law: MeshLaw) -> Measurement:
            return curve(law, points.ravel(), refinement.meshing.density_steps)

        components = self._process.components
        rows = (1 + components,) if components > 1 else ()
        return self._answer(refinement, question, (*rows, *points.shape))


@dataclass(frozen=True)
class Stays:
    """The law of the length T of a stay, as `Stationary.stay` returns it. The tolerances are those of that law."""

    _law: Stationary
    _region: Region

    def mean(self) -> Estimate:
        """The mean length E T.

        Returns
        -------
        Estimate
            One number. For the rest of a stay it is infinite if the region holds a tail that has no mean.

        Warns
        -----
        ConvergenceWarning
            If the tolerance is missed.
        """
        region = self._region
        if not region.from_entry:
            for side, end in ((LEFT, region.low), (RIGHT, region.high)):
                if math.isinf(end) and self._law._lacks_mean(side):
                    return _exactly(math.inf)
        return self._answer(self._refinement(), lambda law: Stay(law, region).mean())

    def transform(self, discount: float) -> Estimate:
        """The Laplace transform E exp(−discount·T).

        Parameters
        ----------
        discount : float
            A rate ≥ 0.

        Returns
        -------
        Estimate
            One number.

        Raises
        ------
        EquationError
            If the discount is negative, or not a finite number.

        Warns
        -----
        ConvergenceWarning
            If the tolerance is missed.
        """
        if not isinstance(discount, Real) or not 0 <= discount < math.inf:
            raise EquationError(f"discount: must be a number ≥ 0, not {discount!r}.")
        if not discount:
            return _exactly(1.0)
        return self._answer(self._refinement(), lambda law: Stay(law, self._region).transform(discount))

    def density(self, at: Any) -> Estimate:
        """The density of T.

        Parameters
        ----------
        at : float or array_like
            Times above 0.

        Returns
        -------
        Estimate
            Shaped like `at`.

        Raises
        ------
        EquationError
            If `at` is empty, or a time is not above 0.

        Warns
        -----
        ConvergenceWarning
            If the tolerance is missed, as it is for a drift beside atoms.
        """
        times = _as_points(at)
        refinement = self._refinement()
        if (times <= 0).any():
            raise EquationError(f"at: a time must be greater than 0, not {times.min():g}.")
        regime = self._law._process.regimes[self._region.regime]
        has_drift = any(term.order for term in regime.terms)
        has_atoms = any(len(term.law.atoms[0]) for term in regime.terms if term.law)
        waves = {time: find_discontinuities(regime.flows, time, self._law.tol, of_rate=True) for time in times.ravel()}

        refinement.costly_unknowns = 0
        extra_unknowns = TIME_UNKNOWNS
        if has_drift and has_atoms:
            extra_unknowns = TIME_UNKNOWNS_WITH_ATOMS
            refinement.patience = 2
            refinement.max_steps = MAX_STEPS_WITH_ATOMS
            refinement.known_reason = "atoms give the density jumps in time"
        elif any(waves.values()):
            refinement.patience = 6  # The error does not fall until the first wave is resolved.
        refinement.budget = refinement.unknowns_on(refinement.edges) + extra_unknowns * refinement.components

        def question(law: MeshLaw) -> Measurement:
            stay = Stay(law, self._region)
            by_time = [stay.density(time, refinement.steps, has_drift, waves[time]) for time in times.ravel()]
            return Measurement.joined(by_time)

        return self._answer(refinement, question, times.shape)

    def _answer(self, refinement: LawRefinement, question: Question, shape: tuple[int, ...] = ()) -> Estimate:
        """The law's answer, from as many frames below the caller as its warning expects."""
        return self._law._answer(refinement, question, shape)

    def _refinement(self) -> LawRefinement:
        return self._law._refinement(levels=np.array([self._region.low, self._region.high]))


def _as_points(at: Any) -> Array:
    points = as_numbers(at, "at")
    if np.iscomplexobj(points) or not points.size:
        raise EquationError("at: needs at least one point, and all must be real.")
    return points


def _exactly(value: float) -> Estimate:
    """A number that is known without a solve."""
    return Estimate(np.array(value)[()], np.array(0.0)[()], converged=True, stop_reason="", unknowns=0)

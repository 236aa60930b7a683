"""Generators that change with the place: regimes on parts of the line, which pass into one another."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ie_solver.arrays import EPSILON, Array
from ie_solver.equation import LEFT, RIGHT, Equation
from ie_solver.errors import EquationError
from ie_solver.laws.tails import Tail
from ie_solver.operators import Operator, Term
from ie_solver.panels.flows import Flows


@dataclass(frozen=True)
class Regime:
    """A generator that holds while the process stays within an interval.

    On leaving the interval, the process passes into the first regime in the list whose interval holds the new place.
    Intervals may overlap, which gives hysteresis, and together they must cover the line. `Stationary` checks that.

    Parameters
    ----------
    generator : Operator
        A sum of `Derivative()`, `Jump(law)` and `kron(Q, Identity())` terms with real coefficients.
    low : float, default -inf
        The left end of the interval.
    high : float, default inf
        Its right end.

    Examples
    --------
    A store is drained at the rate 0.5 below the level 2, and at the rate 1.5 above it.

    >>> import ie_solver as ie
    >>> from scipy import stats
    >>> inflow = ie.Jump(stats.expon())
    >>> below = ie.Regime(inflow - 0.5 * ie.Derivative(), high=2)
    >>> above = ie.Regime(inflow - 1.5 * ie.Derivative(), low=2)
    >>> print(f"{below.mean_speed:.2f} {above.mean_speed:.2f}")
    0.50 -0.50
    >>> print(f"{ie.Stationary([below, above]).mean().value:.6f}")
    3.000000
    """

    generator: Operator
    low: float = -math.inf
    high: float = math.inf

    @cached_property
    def terms(self) -> list[Term]:
        """The generator's terms, without those whose weight is 0."""
        return [term for term in self.generator.terms if term.weight.any()]

    @property
    def is_constant(self) -> bool:
        """Whether no coefficient depends on the place."""
        return not any(term.factors for term in self.terms)

    @cached_property
    def flows(self) -> Flows:
        """The generator on the whole line, in the form from which the solver reads its drifts and rates."""
        return Flows(on_line(self.generator))

    @cached_property
    def mean_speed(self) -> float:
        """The long-run drift, with the jumps and averaged over the components. It assumes constant coefficients."""
        chain_law, _ = self.flows.mixing
        return float(chain_law @ self.flows.net_drift(np.zeros(1))[:, 0])

    def tails(self, side: int) -> list[tuple[float, Tail]]:
        """The tails of the jumps in one direction.

        Parameters
        ----------
        side : {0, 1}
            0 for the jumps to the left, and 1 for those to the right.

        Returns
        -------
        list of (float, Tail)
            For each term with such jumps, its long-run rate at constant coefficients, and its tail.
        """
        chain_law, _ = self.flows.mixing
        tails = []
        for term in self.terms:
            if not term.law:
                continue
            tail = (term.law.lower, term.law.upper)[side]
            if tail:
                rates = term.matrix(len(chain_law)).sum(axis=1)
                tails.append((float(chain_law @ rates), tail))
        return tails


class Regimes:
    """A process on the line, checked for what a stationary law needs.

    Parameters
    ----------
    generator : Operator or list of Regime
        As given to `Stationary`.

    Attributes
    ----------
    regimes : list of Regime
        The regimes. An operator is a single one.
    thresholds : ndarray
        The finite ends of their intervals, in rising order.
    all_terms : Operator
        The terms of all regimes together.
    components : int
        The number of components.

    Raises
    ------
    EquationError
        If this is no generator, or one that has no stationary density.
    """

    def __init__(self, generator: Any) -> None:
        self.regimes = _as_regimes(generator)
        self.thresholds = _checked_thresholds(self.regimes)
        self.all_terms = Operator(term for regime in self.regimes for term in regime.terms)
        self.components = self.all_terms.components or 1
        for term in self.all_terms.terms:
            _check_term(term, self.components)
        if not any(term.law for term in self.all_terms.terms):
            raise EquationError("generator: needs a Jump, or the process comes to rest and has no density.")
        for side, inward, name in ((LEFT, 1, "left"), (RIGHT, -1, "right")):
            regime = self.outer(side)
            if regime.is_constant and not inward * regime.mean_speed > 0:
                raise EquationError(
                    f"generator: nothing turns the process back on the {name}, so it has no stationary law."
                )

    @cached_property
    def breaks(self) -> Array:
        """The thresholds, and the breaks of stepwise coefficients."""
        return np.unique(on_line(self.all_terms, self.thresholds).breaks)

    def holds(self, edges: Array) -> Array:
        """Whether each regime's interval holds each panel of a mesh, [regime, panel]."""
        return np.array([(edges[:-1] >= regime.low) & (edges[1:] <= regime.high) for regime in self.regimes])

    def outer(self, side: int) -> Regime:
        """The regime that holds far to the left (0) or the right (1)."""
        return next(regime for regime in self.regimes if math.isinf(regime.high if side == RIGHT else regime.low))

    def tail_exponent(self, side: int) -> float:
        """The power at which the density falls on one side: that of the heaviest jumps towards it, if it is known."""
        if not self.outer(side).is_constant:
            return math.inf
        exponents = [tail.exponent for regime in self.regimes for _, tail in regime.tails(side)]
        return min(exponents, default=math.inf)


def on_line(operator: Operator, breaks: Any = ()) -> Equation:
    """An equation on the whole line, from which the tools of the panel methods can read an operator."""
    return Equation(operator, domain=(-math.inf, math.inf), breaks=breaks)


def _as_regimes(generator: Any) -> list[Regime]:
    if isinstance(generator, Operator):
        return [Regime(generator)]
    is_list = isinstance(generator, list | tuple)
    if is_list and all(isinstance(each, Regime) and isinstance(each.generator, Operator) for each in generator):
        return list(generator)
    raise EquationError(f"generator: expected a sum of terms, or a list of Regime, not {generator!r:.40}.")


def _checked_thresholds(regimes: list[Regime]) -> Array:
    """The finite ends of the regimes. Raises if an interval is empty, or a piece between two ends has no regime."""
    ends = np.array([(regime.low, regime.high) for regime in regimes], float).reshape(-1, 2)
    lows, highs = ends[:, :1], ends[:, 1:]
    thresholds = np.unique(ends[np.isfinite(ends)])
    piece_starts = np.append(-np.inf, thresholds)
    piece_ends = np.append(thresholds, np.inf)
    is_covered = ((lows <= piece_starts) & (highs >= piece_ends)).any(axis=0)
    if not (lows < highs).all() or not is_covered.all():
        raise EquationError("generator: each regime needs low < high, and together they must cover the line.")
    return thresholds


def _check_term(term: Term, components: int) -> None:
    """Raise unless the term is a real drift, jump or switching."""
    weight = term.matrix(components)
    if term.kind not in ("derivative", "jump") or term.order > 1 or np.iscomplexobj(weight):
        raise EquationError("generator: a stationary law takes real drifts, jumps and switching, and no other terms.")
    is_switching = term.kind == "derivative" and not term.order
    rounding = 4 * components * EPSILON * np.abs(weight).sum(axis=1)
    if is_switching and (np.abs(weight.sum(axis=1)) > rounding).any():
        raise EquationError("generator: the rows of a matrix on Identity() must sum to 0, or mass is not conserved.")
    if term.order and np.count_nonzero(weight - np.diag(weight.diagonal())):
        raise EquationError("generator: a matrix on Derivative() must be diagonal, since a drift changes no component.")

"""Generators that change with the place: regimes on parts of the line, which pass into one another."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ie_solver.arrays import EPSILON, Array
from ie_solver.equation import Equation
from ie_solver.errors import EquationError
from ie_solver.laws.tails import Tail
from ie_solver.operators import Operator, Term
from ie_solver.panels.flows import Flows


@dataclass(frozen=True)
class Regime:
    """A generator that holds while the process stays within (low, high)."""

    generator: Operator
    low: float = -math.inf
    high: float = math.inf

    @cached_property
    def terms(self) -> list[Term]:
        return [term for term in self.generator.terms if term.weight.any()]

    @property
    def is_constant(self) -> bool:
        return not any(term.factors for term in self.terms)

    @cached_property
    def flows(self) -> Flows:
        return Flows(on_line(self.generator))

    @cached_property
    def mean_speed(self) -> float:
        """In the long run, for constant coefficients."""
        return float(self.flows.mixing[0] @ self.flows.net_drift(np.zeros(1))[:, 0])

    def tails(self, side: int) -> list[tuple[float, Tail]]:
        """Those of the jumps to the left (0) or the right (1), each with its constant rate in the long run."""
        chain = self.flows.mixing[0]
        tails = [(term, (term.law.lower, term.law.upper)[side]) for term in self.terms if term.law]
        return [(float(chain @ term.matrix(len(chain)).sum(axis=1)), tail) for term, tail in tails if tail]


class Regimes:
    """A process on the line. On leaving its regime's interval it passes into the first regime that holds there."""

    def __init__(self, regimes: Any) -> None:
        regimes = [Regime(regimes)] if isinstance(regimes, Operator) else regimes
        if not isinstance(regimes, list | tuple) or not all(
            isinstance(regime, Regime) and isinstance(regime.generator, Operator) for regime in regimes
        ):
            raise EquationError(f"generator: expected a sum of terms, or a list of Regime, not {regimes!r:.40}.")
        self.regimes: list[Regime] = list(regimes)
        ends = np.array([(regime.low, regime.high) for regime in self.regimes], float).reshape(-1, 2)
        self.thresholds = np.unique(ends[np.isfinite(ends)])
        lefts, rights = np.append(-np.inf, self.thresholds), np.append(self.thresholds, np.inf)
        is_covered = ((ends[:, :1] <= lefts) & (ends[:, 1:] >= rights)).any(axis=0)
        if not (ends[:, 0] < ends[:, 1]).all() or not is_covered.all():
            raise EquationError("generator: each regime needs low < high, and together they must cover the line.")
        self.sum = Operator(term for regime in self.regimes for term in regime.terms)
        self.count = self.sum.components or 1
        for term in self.sum.terms:
            _check(term, self.count)
        if not any(term.law for term in self.sum.terms):
            raise EquationError("generator: needs a Jump, or the process comes to rest and has no density.")
        for side, way in enumerate(("left", "right")):
            regime = self.outer(side)
            if regime.is_constant and not (1 - 2 * side) * regime.mean_speed > 0:
                raise EquationError(
                    f"generator: nothing turns the process back on the {way}, so it has no stationary law."
                )

    @cached_property
    def breaks(self) -> Array:
        """The thresholds, and the breaks of stepwise coefficients."""
        return np.unique(on_line(self.sum, self.thresholds).breaks)

    def holds(self, edges: Array) -> Array:
        """[regime, panel]."""
        return np.array([(edges[:-1] >= regime.low) & (edges[1:] <= regime.high) for regime in self.regimes])

    def outer(self, side: int) -> Regime:
        """The regime that holds far to the left (0) or the right (1)."""
        return next(regime for regime in self.regimes if math.isinf((regime.low, regime.high)[side]))

    def tail_exponent(self, side: int) -> float:
        """The power at which the density falls on one side: that of the heaviest jumps towards it, if it is known."""
        exponents = [tail.exponent for regime in self.regimes for _, tail in regime.tails(side)]
        return min(exponents, default=math.inf) if self.outer(side).is_constant else math.inf


def on_line(operator: Operator, breaks: Any = ()) -> Equation:
    """An equation from which the panel method's tools can read an operator."""
    return Equation(operator, domain=(-math.inf, math.inf), breaks=breaks)


def _check(term: Term, count: int) -> None:
    weight = term.matrix(count)
    if term.kind not in ("derivative", "jump") or term.order > 1 or np.iscomplexobj(weight):
        raise EquationError("generator: a stationary law takes real drifts, jumps and switching, and no other terms.")
    sums, sizes = np.abs(weight.sum(axis=1)), np.abs(weight).sum(axis=1)
    if term.kind == "derivative" and not term.order and (sums > 4 * count * EPSILON * sizes).any():
        raise EquationError("generator: the rows of a matrix on Identity() must sum to 0, or mass is not conserved.")
    if term.order and np.count_nonzero(weight - np.diag(weight.diagonal())):
        raise EquationError("generator: a matrix on Derivative() must be diagonal, since a drift changes no component.")

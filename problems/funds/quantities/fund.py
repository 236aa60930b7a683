"""What the quantities see of a fund, and its stationary law as the engine takes it."""

import math
from typing import TYPE_CHECKING, Protocol

import numpy as np

from ie_solver import Operator
from ie_solver.arrays import EPSILON
from ie_solver.choosing import DEFAULT
from problems.core.process import Dynamics, Start
from problems.core.quantity import Answer, Request
from problems.errors import BadKey, InputError

if TYPE_CHECKING:
    from ie_solver.stationary import Estimate, Stationary

LOW, HIGH = 0, 1
LATTICE = 1e-3  # Sizes that are all multiples of more than this share of a typical one lie on a lattice.
TAIL_SHOWN = 4  # The default capitals reach so many decay lengths past the thresholds.


class Fund(Protocol):
    @property
    def regime_generators(self) -> tuple[Operator, Operator]: ...

    @property
    def thresholds(self) -> tuple[float, float]: ...

    @property
    def start(self) -> Start: ...


def money_unit(fund: Fund, regime: int) -> float:
    """The length over which the density falls in one regime: a typical jump, and more at a small loading."""
    dynamics = Dynamics(fund.regime_generators[regime])
    flows = [(dynamics.rate(term) * tail.mean, tail.bulk) for term, tail in dynamics.falls + dynamics.rises]
    return sum(flow * bulk for flow, bulk in flows) / speed(dynamics)


def time_unit(fund: Fund, regime: int) -> float:
    """The mean wait for a jump."""
    dynamics = Dynamics(fund.regime_generators[regime])
    return 1 / sum(map(dynamics.rate, dynamics.jumps))


def speed(dynamics: Dynamics) -> float:
    """The size of the net drift, and at least its rounding."""
    flows = [dynamics.coefficient(1), *(dynamics.rate(term) * term.law.mean for term in dynamics.jumps if term.law)]
    return max(abs(sum(flows)), EPSILON * max(flows))


def stationary(fund: Fund, request: Request, floor: float) -> "Stationary":
    """With capitals counted from the lower threshold, so that a high one costs no digits."""
    from ie_solver.stationary import Regime, Stationary  # Slow to import.

    if request.method not in (None, DEFAULT):
        raise BadKey("method", f"{request.method} cannot find a stationary law. Use {DEFAULT}.")
    require_density(fund)
    (low, high), (lower, upper) = fund.regime_generators, fund.thresholds
    regimes = [Regime(low, high=upper - lower), Regime(high, low=0.0)]
    return Stationary(regimes, 0.99 * request.tol, 0.99 * floor, quiet=True)


def require_density(fund: Fund) -> None:
    terms = [term for generator in fund.regime_generators for term in Dynamics(generator).terms]
    laws = [term.law for term in terms if term.law]
    if any(term.order for term in terms) or not all(law.is_discrete for law in laws):
        return
    sizes = np.unique(np.abs(np.concatenate([law.atoms[0] for law in laws])))
    typical, span = min(abs(law.mean) for law in laws), sizes[-1]
    for size in sizes:  # Euclid's algorithm.
        while size > 1e-9 * typical and span > LATTICE * typical:
            span, size = size, min(span % size, size - span % size)
    if span > LATTICE * typical:
        raise InputError(
            f"income_size and payout_size: every jump is a multiple of {span:.6g}, so the capital stays on a lattice "
            "that its start decides, and has no density. Give one of them a continuous law."
        )


def as_answer(found: "Estimate", floor: float, rows: int = 1, low: float = 0.0, high: float = math.inf) -> Answer:
    values, errors = (np.atleast_2d(part) for part in (np.clip(found.value, low, high) + 0.0, found.error))
    if len(values) < rows:  # A chain of one state.
        values, errors = np.repeat(values, rows, 0), np.repeat(errors, rows, 0)
    return Answer(values, errors, floor, stop_reason=found.stop_reason, solver=DEFAULT)

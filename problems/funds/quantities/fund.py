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

# The regimes, by their payouts.
LOW = 0
HIGH = 1

SHOWN_DECAY_LENGTHS = 4  # The default capitals reach so far past the thresholds.
ENGINE_TOLERANCE_SHARE = 0.99  # The engine is asked for a little less than is allowed, so that no answer just misses.
# As shares of a typical jump: the finest span that counts as a lattice, and a remainder that counts as rounding.
FINEST_LATTICE = 1e-3
NEGLIGIBLE_REMAINDER = 1e-9


class Fund(Protocol):
    """A capital that moves by one generator while payouts are low, and by another while they are high."""

    @property
    def regime_generators(self) -> tuple[Operator, Operator]:
        """The generators of the low and the high regime."""

    @property
    def thresholds(self) -> tuple[float, float]:
        """Payouts turn low below the first, and high above the second."""

    @property
    def start(self) -> Start:
        """The law of the chain's state at time 0."""


def decay_length(fund: Fund, regime: int) -> float:
    """About the length over which the density falls in one regime: a typical jump, and more at a small loading.

    It is the diffusion limit's variance rate over the trend, with E Y² replaced by E Y times a typical large size,
    since the variance may be infinite.
    """
    dynamics = Dynamics(fund.regime_generators[regime])
    variance_rate = sum(dynamics.rate(term) * tail.mean * tail.bulk for term, tail in dynamics.falls + dynamics.rises)
    return variance_rate / trend_speed(dynamics)


def mean_wait(fund: Fund, regime: int) -> float:
    """The mean wait for a jump in one regime."""
    dynamics = Dynamics(fund.regime_generators[regime])
    return 1 / sum(dynamics.rate(term) for term in dynamics.jumps)


def trend_speed(dynamics: Dynamics) -> float:
    """The size of the mean change of the capital per unit of time, but at least its rounding error."""
    jump_flows = [dynamics.rate(term) * term.law.mean for term in dynamics.jumps if term.law]
    flows = [dynamics.coefficient(1), *jump_flows]
    return max(abs(sum(flows)), EPSILON * max(flows))


def stationary_law(fund: Fund, request: Request, atol: float) -> "Stationary":
    """Pose the stationary law to the engine.

    Parameters
    ----------
    fund : Fund
        The model.
    request : Request
        The relative tolerance and the method.
    atol : float
        The absolute tolerance.

    Returns
    -------
    Stationary
        Its capitals count from the lower threshold, so that a high threshold costs no digits.

    Raises
    ------
    InputError
        If another method is asked for, or the capital has no density.
    """
    from ie_solver.stationary import Regime, Stationary  # Slow to import.

    if request.method not in (None, DEFAULT):
        raise BadKey("method", f"{request.method} cannot find a stationary law. Use {DEFAULT}.")
    require_density(fund)
    low_generator, high_generator = fund.regime_generators
    lower, upper = fund.thresholds
    regimes = [Regime(low_generator, high=upper - lower), Regime(high_generator, low=0.0)]
    return Stationary(regimes, ENGINE_TOLERANCE_SHARE * request.tol, ENGINE_TOLERANCE_SHARE * atol, quiet=True)


def require_density(fund: Fund) -> None:
    """Raise an InputError if the capital moves only by jumps that all lie on one lattice."""
    terms = [term for generator in fund.regime_generators for term in Dynamics(generator).terms]
    laws = [term.law for term in terms if term.law]
    moves_continuously = any(term.order for term in terms)
    if moves_continuously or not all(law.is_discrete for law in laws):
        return

    sizes = np.unique(np.abs(np.concatenate([law.atoms[0] for law in laws])))
    typical_jump = min(abs(law.mean) for law in laws)
    finest_span = FINEST_LATTICE * typical_jump
    # The greatest common divisor, by Euclid's algorithm with the least absolute remainder.
    span = sizes[-1]
    for size in sizes:
        while size > NEGLIGIBLE_REMAINDER * typical_jump and span > finest_span:
            remainder = span % size
            span = size
            size = min(remainder, size - remainder)
    if span > finest_span:
        raise InputError(
            f"income_size and payout_size: every jump is a multiple of {span:.6g}, so the capital stays on a lattice "
            "that its start decides, and has no density. Give one of them a continuous law."
        )


def as_answer(estimate: "Estimate", atol: float, rows: int = 1, low: float = 0.0, high: float = math.inf) -> Answer:
    """Turn the engine's estimate into an answer.

    Parameters
    ----------
    estimate : Estimate
        What the stationary law gave.
    atol : float
        The absolute error that counts as converged.
    rows : int
        The rows of the answer: one for the whole, and one for each state.
    low, high : float
        The range in which the true values lie. The estimate is clipped to it.
    """
    values = np.atleast_2d(np.clip(estimate.value, low, high) + 0.0)  # Adding 0 turns −0.0 into 0.0.
    errors = np.atleast_2d(estimate.error)
    if len(values) < rows:  # A chain of one state, whose row equals the whole.
        values = np.repeat(values, rows, 0)
        errors = np.repeat(errors, rows, 0)
    return Answer(values, errors, atol, stop_reason=estimate.stop_reason, solver=DEFAULT)

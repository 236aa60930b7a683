"""What several models are built from: flows of arrivals, and premiums."""

import math
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from numpy.polynomial import Polynomial
from pydantic import AfterValidator, BeforeValidator, Field, WrapValidator

from ie_solver import Derivative, Identity, Jump, Operator, kron
from ie_solver.arrays import Array
from problems.chains import Matrix, stationary_law
from problems.core.process import Start
from problems.distributions import Distribution, Size
from problems.errors import BadKey, InputError
from problems.keys import List, NonNegative, Number


def _listed(value: Any, check: Any) -> Any:
    """One number stands for a list of one."""
    return check(value if isinstance(value, list | tuple) or np.ndim(value) else [value])


def _not_all_zero(intensities: tuple[float, ...]) -> tuple[float, ...]:
    if not any(intensities):
        raise InputError("must be greater than 0" + (" in at least one state." if len(intensities) > 1 else ", not 0."))
    return intensities


def _phase_type(wait: Distribution) -> Distribution:
    if wait.phase_form() is None:
        raise InputError("must be phase-type: exponential, gamma of whole shape, a mixture of those, or phase-type.")
    return wait


def _coefficients(value: Any) -> Any:
    return value.convert().coef if isinstance(value, Polynomial) else value


Loading = Annotated[Number, Field(gt=-1)]
Intensities = Annotated[List[NonNegative], WrapValidator(_listed), AfterValidator(_not_all_zero)]
Coefficients = Annotated[List[Number], WrapValidator(_listed), BeforeValidator(_coefficients)]
Wait = Annotated[Size, AfterValidator(_phase_type)]


@dataclass(frozen=True)
class Arrivals:
    """A flow of events. `switching` moves between its phases, and `events[i, j]` is the rate of events that do."""

    switching: Array
    events: Array
    start: Start

    @classmethod
    def modulated(cls, kind: str, intensities: tuple[float, ...], generator: Matrix | None) -> "Arrivals":
        """Poisson arrivals whose intensity a chain sets. `kind` begins the names of their keys."""
        if generator is None and len(intensities) > 1:
            raise BadKey(f"{kind}_generator", f"missing. A list of {len(intensities)} intensities needs a generator.")
        switching = np.array(generator or [[0.0]])
        if len(switching) != len(intensities):
            lengths = f"has length {len(intensities)}, but {kind}_generator has {len(switching)} rows"
            raise BadKey(f"{kind}_intensity", f"{lengths}. Each state needs one intensity.")
        states = np.eye(len(switching)) if generator else None
        return cls(switching, np.diag(intensities), Start(stationary_law(switching), states))

    @classmethod
    def renewal(cls, wait: Distribution) -> "Arrivals":
        """Phase-type waits, from the start of one."""
        form = wait.phase_form()
        assert form is not None
        initial, rates = form
        events = np.outer(np.maximum(-rates.sum(axis=1), 0), initial)
        switching = (rates + events) * (1 - np.eye(len(rates)))
        return cls(switching - np.diag(switching.sum(axis=1)), events, Start(initial))

    @property
    def mean_intensity(self) -> float:
        return float(stationary_law(self.switching) @ self.events.sum(axis=1))

    def of(self, jump: Distribution) -> Operator:
        """The generator of a capital that makes this jump at each event."""
        if len(self.events) == 1 and self.start.states is None:
            return self.events.item() * Jump(jump)
        return kron(self.switching, Identity()) + kron(self.events, Jump(jump))


def joint_start(first: Start, second: Start) -> Start:
    """Two independent flows, with the first one's state as the major index."""
    if first.states is None and second.states is None:
        return Start(np.kron(first.law, second.law))
    rows = (start.law[None] if start.states is None else start.states for start in (first, second))
    return Start(np.kron(first.law, second.law), np.kron(*rows))


def loaded_premium(loading: float | None, claim_intensity: float, claim_size: Distribution) -> float:
    """c = (1 + θ)·λ·E X."""
    assert loading is not None
    if not 0 < claim_size.mean < math.inf:
        mean = "an infinite mean" if claim_size.mean else "the mean 0"
        raise BadKey("loading", f"claim_size has {mean}, so a loading gives no premium. Give premium_rate instead.")
    return (1 + loading) * claim_intensity * claim_size.mean


def invested(growth: Polynomial, volatility: float) -> Operator:
    """dX = growth(X) dt + volatility·X dW."""
    growth = growth.trim()
    drift = Derivative() * (growth if growth.degree() else float(growth.coef[0]))
    return drift + Derivative(2) * Polynomial([0, 0, volatility**2 / 2]) if volatility else drift


def resting_points(growth: Polynomial) -> Array:
    """The positive capitals at which the drift changes sign."""
    roots = growth.trim().roots()
    return np.sort(roots[(roots.imag == 0) & (roots.real > 0)].real)

"""What several models are built from: types of keys, arrival processes, premiums and investment."""

import math
from collections.abc import Callable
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


def _number_as_list(value: Any, check: Callable[[Any], Any]) -> Any:
    """One number stands for a list of one."""
    is_list = isinstance(value, list | tuple) or np.ndim(value) > 0
    return check(value if is_list else [value])


def _not_all_zero(intensities: tuple[float, ...]) -> tuple[float, ...]:
    if any(intensities):
        return intensities
    if len(intensities) > 1:
        raise InputError("must be greater than 0 in at least one state.")
    raise InputError("must be greater than 0, not 0.")


def _phase_type(wait: Distribution) -> Distribution:
    if wait.phase_form() is None:
        raise InputError("must be phase-type: exponential, gamma of whole shape, a mixture of those, or phase-type.")
    return wait


def _polynomial_as_list(value: Any) -> Any:
    return value.convert().coef if isinstance(value, Polynomial) else value


Loading = Annotated[Number, Field(gt=-1)]
Intensities = Annotated[List[NonNegative], WrapValidator(_number_as_list), AfterValidator(_not_all_zero)]
Coefficients = Annotated[List[Number], WrapValidator(_number_as_list), BeforeValidator(_polynomial_as_list)]
Wait = Annotated[Size, AfterValidator(_phase_type)]


@dataclass(frozen=True)
class Arrivals:
    """A Markovian arrival process (Neuts 1979), in whose usual notation D₀ + D₁ is `switching` and D₁ is `events`.

    Attributes
    ----------
    switching : ndarray, [phase, phase]
        The generator of the chain of phases, whether it moves with an arrival or without.
    events : ndarray, [phase, phase]
        Entry (i, j) is the rate of arrivals in phase i that leave the process in phase j.
    start : Start
        The law of the phase at time 0.
    """

    switching: Array
    events: Array
    start: Start

    @classmethod
    def modulated(cls, kind: str, intensities: tuple[float, ...], generator: Matrix | None) -> "Arrivals":
        """Poisson arrivals whose intensity is set by a Markov chain, which starts in its stationary law.

        Parameters
        ----------
        kind : str
            The first word of the keys that messages name, such as "claim".
        intensities : tuple of float
            The intensity in each state.
        generator : matrix or None
            The generator of the chain. None for one intensity and no states.

        Raises
        ------
        BadKey
            If the intensities and the generator differ in their number of states.
        """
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
        """Arrivals after independent phase-type waits (α, S), from the start of a wait: D₀ = S and D₁ = −S·1·α."""
        form = wait.phase_form()
        assert form is not None
        initial, subgenerator = form
        exit_rates = np.maximum(-subgenerator.sum(axis=1), 0)
        events = np.outer(exit_rates, initial)
        # The diagonal is rebuilt, since what rounding left in a row's sum would act as a discount.
        off_diagonal = (subgenerator + events) * (1 - np.eye(len(subgenerator)))
        switching = off_diagonal - np.diag(off_diagonal.sum(axis=1))
        return cls(switching, events, Start(initial))

    @property
    def mean_intensity(self) -> float:
        """The long-run number of arrivals per unit of time."""
        return float(stationary_law(self.switching) @ self.events.sum(axis=1))

    def of(self, jump: Distribution) -> Operator:
        """The generator of a capital that makes a jump of this law at each arrival."""
        is_plain_poisson = len(self.events) == 1 and self.start.states is None
        if is_plain_poisson:
            return self.events.item() * Jump(jump)
        return kron(self.switching, Identity()) + kron(self.events, Jump(jump))


def joint_start(first: Start, second: Start) -> Start:
    """The start of two independent arrival processes, with the first one's state as the major index."""
    law = np.kron(first.law, second.law)
    if first.states is None and second.states is None:
        return Start(law)
    first_states = first.law[None] if first.states is None else first.states
    second_states = second.law[None] if second.states is None else second.states
    return Start(law, np.kron(first_states, second_states))


def loaded_premium(loading: float | None, claim_intensity: float, claim_size: Distribution) -> float:
    """The premium rate c = (1 + θ)·λ·E X, for the loading θ and claims X at the mean intensity λ.

    Raises
    ------
    BadKey
        If the mean claim is 0 or infinite.
    """
    assert loading is not None
    if not 0 < claim_size.mean < math.inf:
        mean = "an infinite mean" if claim_size.mean else "the mean 0"
        raise BadKey("loading", f"claim_size has {mean}, so a loading gives no premium. Give premium_rate instead.")
    return (1 + loading) * claim_intensity * claim_size.mean


def invested(growth: Polynomial, volatility: float) -> Operator:
    """The generator of the diffusion dU = growth(U) dt + volatility·U dW."""
    growth = growth.trim()
    # A constant must be a number, so that the solvers for constant rates apply.
    coefficient = growth if growth.degree() else float(growth.coef[0])
    drift = Derivative() * coefficient
    if not volatility:
        return drift
    return drift + Derivative(2) * Polynomial([0, 0, volatility**2 / 2])


def positive_zeros(growth: Polynomial) -> Array:
    """The positive capitals at which the drift is 0, in increasing order."""
    roots = growth.trim().roots()
    is_positive = (roots.imag == 0) & (roots.real > 0)
    return np.sort(roots[is_positive].real)

"""A model that combines the keys of all the other models of ruin."""

from collections.abc import Callable
from functools import cached_property
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from numpy.polynomial import Polynomial
from pydantic import WrapValidator, model_validator

from ie_solver import Derivative, Operator, kron_sum
from ie_solver.arrays import Array
from problems.chains import Generator
from problems.core.process import Start
from problems.distributions import Size
from problems.errors import BadKey
from problems.keys import NonNegative, Number
from problems.ruin.models.base import RuinModel
from problems.ruin.models.parts import (
    Arrivals,
    Coefficients,
    Intensities,
    Loading,
    Wait,
    invested,
    joint_start,
    loaded_premium,
    positive_zeros,
)
from problems.ruin.quantities.required_loading import REQUIRED_LOADING

# Each key, and the one without which it means nothing.
GOES_WITH = {
    "claim_generator": "claim_intensity",
    "premium_generator": "premium_intensity",
    "premium_intensity": "premium_size",
    "premium_size": "premium_intensity",
}


def _or_function(value: Any, check: Callable[[Any], Any]) -> Any:
    """A function of the capital passes as it is. A polynomial is checked as its coefficients."""
    is_function = callable(value) and not isinstance(value, Polynomial)
    return value if is_function else check(value)


class Surplus(RuinModel):
    """Your own model: any combination of the other models' keys.

    The capital follows

        dU = (c(U) + (interest + drift)·U) dt + bU dW₁ + σ dW₂ + d(premiums) − d(claims − funds).

    With G its generator, the ruin probability ψ is 1 below 0, tends to 0, and solves G ψ = 0. The states are in the
    order of `StochasticPremiums`. The model has no approximations; for those, use the named model that fits.

    Parameters
    ----------
    claim_size : Size
        The distribution of a claim.
    claim_intensity : float or list of float, optional
        Claims per unit of time; with a generator, a list by state. Give either it or `wait_time`.
    claim_generator : list of list of float, optional
        The generator of the chain that sets the claims' intensity, by rows.
    wait_time : Size, optional
        Instead of claim_intensity: the phase-type distribution of the time between claims.
    fund_size : Size, optional
        The distribution of the fund that comes with each claim.
    premium_rate : float, list of float or callable, optional
        Premium income per unit of time: a number, or the coefficients of a polynomial in the capital. This is c. In
        Python it may be any function of the capital. Give either it or `loading`, or neither if premiums arrive at
        random.
    loading : float, optional
        Instead of premium_rate: the premium is (1 + loading) times the expected claims. Funds, random premiums and
        returns come on top.
    premium_intensity : float or list of float, optional
        Random premiums per unit of time; with a generator, a list by state. It goes with `premium_size`.
    premium_generator : list of list of float, optional
        The generator of the chain that sets the premiums' intensity, by rows.
    premium_size : Size, optional
        The distribution of a random premium.
    interest : float, default 0
        The force of interest on the capital; 0 if left out.
    drift : float, default 0
        The expected return on the invested capital, which adds to interest; 0 if left out.
    volatility : float, default 0
        The volatility of the return on the invested capital; 0 if left out. This is b.
    diffusion : float, default 0
        The volatility of a Brownian motion that is added to the capital; 0 if left out. This is σ.

    Raises
    ------
    InputError
        If a key is missing, unknown or out of range; if two keys state the same thing; or if a key lacks the one
        that it goes with.

    Examples
    --------
    >>> from problems import Surplus
    >>> model = Surplus(
    ...     claim_intensity=1,
    ...     claim_size={"dist": "exponential", "mean": 1},
    ...     loading=0.25,
    ...     interest=0.05,
    ...     diffusion=0.5,
    ... )
    >>> print(model.solve("ruin", at=[1, 10]).value.round(4))
    [0.5566 0.0157]
    """

    name = "surplus"
    quantities = (*RuinModel.quantities, REQUIRED_LOADING)
    _story: ClassVar[str] = (
        "The capital gains by premiums and loses by claims of random size. The inputs below say how these arrive, and "
        "whether funds, interest, risky returns or a diffusion move it too."
    )

    claim_size: Size
    claim_intensity: Intensities | None = None
    claim_generator: Generator | None = None
    wait_time: Wait | None = None
    fund_size: Size | None = None
    premium_rate: Annotated[Coefficients, WrapValidator(_or_function)] | None = None
    loading: Loading | None = None
    premium_intensity: Intensities | None = None
    premium_generator: Generator | None = None
    premium_size: Size | None = None
    interest: Number = 0.0
    drift: Number = 0.0
    volatility: NonNegative = 0.0
    diffusion: NonNegative = 0.0

    @model_validator(mode="after")
    def _keys_fit_together(self) -> Self:
        self.require_one_of("claim_intensity", "wait_time")
        if self.premium_size is None or self.loading is not None:
            self.require_one_of("premium_rate", "loading")
        for key, needed in GOES_WITH.items():
            if getattr(self, key) is not None and getattr(self, needed) is None:
                raise BadKey(needed, f"missing. It goes with {key}.")
        _ = self.claims, self.premiums, self.growth  # Each checks the keys that it is made of.
        return self

    @cached_property
    def claims(self) -> Arrivals:
        """The arrival process of the claims."""
        if self.wait_time:
            return Arrivals.renewal(self.wait_time)
        return Arrivals.modulated("claim", self.claim_intensity or (), self.claim_generator)

    @cached_property
    def premiums(self) -> Arrivals | None:
        """The arrival process of the random premiums, or None if there are none."""
        if self.premium_intensity is None:
            return None
        return Arrivals.modulated("premium", self.premium_intensity, self.premium_generator)

    @property
    def growth(self) -> Polynomial:
        """The drift between jumps. A premium rate that is a function is left out of it."""
        premium = self.premium_rate if isinstance(self.premium_rate, tuple) else (0.0,)
        if self.loading is not None:
            premium = (loaded_premium(self.loading, self.claims.mean_intensity, self.claim_size),)
        return Polynomial(premium) + Polynomial([0, self.interest + self.drift])

    def with_loading(self, loading: float) -> Self:
        """A copy of the model whose constant premium rate is set by a loading.

        Parameters
        ----------
        loading : float
            Greater than −1. It replaces `premium_rate`, if that was given.

        Returns
        -------
        Surplus
            The new model.

        Raises
        ------
        InputError
            If the model has no constant premium rate, the loading is out of range, or the mean claim is 0 or
            infinite.
        """
        is_constant_rate = isinstance(self.premium_rate, tuple) and len(self.premium_rate) == 1
        if self.loading is None and not is_constant_rate:
            raise BadKey("loading", "only a constant premium rate can be set by a loading, and this model has none.")
        return self.replace(loading=loading, premium_rate=None)

    @property
    def breaks(self) -> Array:
        """The zeros of a polynomial drift, unless a Brownian motion smooths the solution there."""
        if self.volatility or self.diffusion or callable(self.premium_rate):
            return np.empty(0)
        return positive_zeros(self.growth)

    @property
    def start(self) -> Start:
        """The law at time 0 of the two arrival processes, with the premiums' state as the major index."""
        if self.premiums is None:
            return self.claims.start
        return joint_start(self.premiums.start, self.claims.start)

    def generator(self) -> Operator:
        """The generator of the capital: its drift and diffusion, and the jumps of both flows."""
        jump_at_claim = self.fund_size - self.claim_size if self.fund_size else -self.claim_size
        jumps = self.claims.of(jump_at_claim)
        if self.premiums and self.premium_size:
            jumps = kron_sum(self.premiums.of(self.premium_size), jumps)
        motion = invested(self.growth, self.volatility) + self.diffusion**2 / 2 * Derivative(2)
        if callable(self.premium_rate):
            motion += Derivative() * self.premium_rate
        return motion + jumps

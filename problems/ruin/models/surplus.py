from collections.abc import Callable
from functools import cached_property
from typing import Annotated, Any, Self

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
    resting_points,
)
from problems.ruin.quantities.required import REQUIRED_LOADING


def _or_function(value: Any, check: Callable[[Any], Any]) -> Any:
    return value if callable(value) and not isinstance(value, Polynomial) else check(value)


class Surplus(RuinModel):
    """Your own model: any combination of the other models' keys."""

    name = "surplus"
    quantities = (*RuinModel.quantities, REQUIRED_LOADING)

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
        for key, needed in [
            ("claim_generator", "claim_intensity"),
            ("premium_generator", "premium_intensity"),
            ("premium_intensity", "premium_size"),
            ("premium_size", "premium_intensity"),
        ]:
            if getattr(self, key) is not None and getattr(self, needed) is None:
                raise BadKey(needed, f"missing. It goes with {key}.")
        _ = self.claims, self.premiums, self.growth  # Each checks the keys that it is made of.
        return self

    @cached_property
    def claims(self) -> Arrivals:
        if self.wait_time:
            return Arrivals.renewal(self.wait_time)
        return Arrivals.modulated("claim", self.claim_intensity or (), self.claim_generator)

    @cached_property
    def premiums(self) -> Arrivals | None:
        if self.premium_intensity is None:
            return None
        return Arrivals.modulated("premium", self.premium_intensity, self.premium_generator)

    @property
    def growth(self) -> Polynomial:
        """The drift between jumps, but for a premium rate that is a function."""
        premium = self.premium_rate if isinstance(self.premium_rate, tuple) else (0.0,)
        if self.loading is not None:
            premium = (loaded_premium(self.loading, self.claims.mean_intensity, self.claim_size),)
        return Polynomial(premium) + Polynomial([0, self.interest + self.drift])

    def with_loading(self, loading: float) -> Self:
        if self.loading is None and not (isinstance(self.premium_rate, tuple) and len(self.premium_rate) == 1):
            raise BadKey("loading", "only a constant premium rate can be set by a loading, and this model has none.")
        return self.replace(loading=loading, premium_rate=None)

    @property
    def breaks(self) -> Array:
        smooth = self.volatility or self.diffusion or callable(self.premium_rate)
        return np.empty(0) if smooth else resting_points(self.growth)

    @property
    def start(self) -> Start:
        return joint_start(self.premiums.start, self.claims.start) if self.premiums else self.claims.start

    def generator(self) -> Operator:
        jumps = self.claims.of(self.fund_size - self.claim_size if self.fund_size else -self.claim_size)
        if self.premiums and self.premium_size:
            jumps = kron_sum(self.premiums.of(self.premium_size), jumps)
        motion = invested(self.growth, self.volatility) + self.diffusion**2 / 2 * Derivative(2)
        if callable(self.premium_rate):
            motion += Derivative() * self.premium_rate
        return motion + jumps

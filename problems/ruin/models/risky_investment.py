from typing import Self

import numpy as np
from numpy.polynomial import Polynomial
from pydantic import model_validator

from ie_solver import Jump, Operator
from ie_solver.arrays import Array
from problems.distributions import Size
from problems.errors import BadKey
from problems.keys import NonNegative, Number, Positive
from problems.ruin.models.base import RuinModel
from problems.ruin.models.parts import Coefficients, invested, resting_points
from problems.ruin.quantities.between_claims import BETWEEN_CLAIMS
from problems.ruin.quantities.exponents import BOUND_EXPONENT


class RiskyInvestment(RuinModel):
    """Premiums that grow with the capital, which is in a risky asset. Perestyuk, Mishura and Ragulina (2014)."""

    name = "risky-investment"
    quantities = (*RuinModel.quantities, BOUND_EXPONENT, *BETWEEN_CLAIMS)

    claim_intensity: Positive
    claim_size: Size
    premium_rate: Coefficients
    drift: Number
    volatility: NonNegative

    @model_validator(mode="after")
    def _premium_is_quadratic(self) -> Self:
        if len(self.premium_rate) > 3 or min(self.premium_rate) < 0:
            raise BadKey("premium_rate", f"must be c0 or [c0, c1, c2], none negative, not {list(self.premium_rate)}.")
        return self

    @property
    def growth(self) -> Polynomial:
        """p(x), the drift between claims."""
        return Polynomial(self.premium_rate) + Polynomial([0, self.drift])

    @property
    def breaks(self) -> Array:
        return np.empty(0) if self.volatility else resting_points(self.growth)

    def between_claims(self) -> Operator:
        return invested(self.growth, self.volatility)

    def generator(self) -> Operator:
        if self.premium_rate[0] == 0:
            raise BadKey("premium_rate", "c0 must be greater than 0 for a quantity that involves claims.")
        return self.between_claims() + self.claim_intensity * Jump(-self.claim_size)

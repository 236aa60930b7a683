from functools import cached_property
from typing import Self

import numpy as np
from pydantic import model_validator

from ie_solver import Operator, kron_sum
from problems.chains import Generator
from problems.core.process import Start
from problems.distributions import Size
from problems.errors import BadKey
from problems.model import Model
from problems.ruin.models.base import RuinModel
from problems.ruin.models.parts import Arrivals, Intensities, joint_start


class StochasticPremiums(RuinModel):
    """Premiums and claims both arrive at random, each flow with a chain of its own. Bublik (2014), equation 2.15."""

    name = "stochastic-premiums"

    premium_intensity: Intensities
    premium_generator: Generator | None = None
    premium_size: Size
    claim_intensity: Intensities
    claim_generator: Generator | None = None
    claim_size: Size

    @cached_property
    def premiums(self) -> Arrivals:
        return Arrivals.modulated("premium", self.premium_intensity, self.premium_generator)

    @cached_property
    def claims(self) -> Arrivals:
        return Arrivals.modulated("claim", self.claim_intensity, self.claim_generator)

    @model_validator(mode="after")
    def _flows_are_sound(self) -> Self:
        _ = self.premiums, self.claims
        return self

    @property
    def start(self) -> Start:
        return joint_start(self.premiums.start, self.claims.start)

    def generator(self) -> Operator:
        return kron_sum(self.premiums.of(self.premium_size), self.claims.of(-self.claim_size))

    def _varied(self, key: str, value: float) -> Model:
        """A loading is no key of this model, and is set by scaling the premiums' intensity."""
        if key != "loading":
            return super()._varied(key, value)
        income = self.premiums.mean_intensity * self.premium_size.mean
        outgo = self.claims.mean_intensity * self.claim_size.mean
        if value <= -1 or not (0 < income < np.inf and 0 < outgo < np.inf):
            raise BadKey("vary", "a loading must be greater than -1, and needs sizes with finite, positive means.")
        return self.replace(premium_intensity=np.multiply(self.premium_intensity, (1 + value) * outgo / income))

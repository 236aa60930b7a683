from functools import cached_property
from typing import Self

from pydantic import model_validator

from ie_solver import Operator, kron_sum
from problems.chains import Generator
from problems.distributions import Size
from problems.models.parts import Arrivals, Intensities, joint_start
from problems.models.ruin_model import RuinModel
from problems.quantities.process import Start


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

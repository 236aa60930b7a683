from functools import cached_property

from ie_solver import Derivative, Operator
from problems.chains import Generator
from problems.ruin.models.loaded import LoadedModel
from problems.ruin.models.parts import Arrivals, Intensities


class MarkovClaims(LoadedModel):
    """A Markov chain sets the intensity of claims. Bublik (2014), equation 1.12."""

    name = "markov-claims"

    claim_intensity: Intensities
    claim_generator: Generator

    @cached_property
    def claims(self) -> Arrivals:
        return Arrivals.modulated("claim", self.claim_intensity, self.claim_generator)

    def generator(self) -> Operator:
        return self.premium * Derivative() + self.claims.of(-self.claim_size)

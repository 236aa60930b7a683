from functools import cached_property

from ie_solver import Derivative, Jump, Operator
from problems.keys import NonNegative, Positive
from problems.ruin.models.loaded import LoadedModel
from problems.ruin.models.parts import Arrivals


class CramerLundberg(LoadedModel):
    """The classical model: premiums at a constant rate, Poisson claims, and an optional diffusion."""

    name = "cramer-lundberg"

    claim_intensity: Positive
    diffusion: NonNegative = 0.0

    @cached_property
    def claims(self) -> Arrivals:
        return Arrivals.modulated("claim", (self.claim_intensity,), None)

    def generator(self) -> Operator:
        between_claims = self.diffusion**2 / 2 * Derivative(2) + self.premium * Derivative()
        return between_claims + self.claim_intensity * Jump(-self.claim_size)

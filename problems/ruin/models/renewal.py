from functools import cached_property

from ie_solver import Derivative, Operator
from problems.ruin.models.loaded import LoadedModel
from problems.ruin.models.parts import Arrivals, Wait


class Renewal(LoadedModel):
    """Independent phase-type waits between claims. Sparre Andersen (1957)."""

    name = "renewal"

    wait_time: Wait

    @cached_property
    def claims(self) -> Arrivals:
        return Arrivals.renewal(self.wait_time)

    def generator(self) -> Operator:
        return self.premium * Derivative() + self.claims.of(-self.claim_size)

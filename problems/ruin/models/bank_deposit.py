from numpy.polynomial import Polynomial

from ie_solver import Jump, Operator
from problems.distributions import Size
from problems.keys import NonNegative, Positive
from problems.ruin.models.base import RuinModel
from problems.ruin.models.parts import invested


class BankDeposit(RuinModel):
    """Random premiums and claims, and interest on the capital. Bondarev and Zhmykhova, equation 3."""

    name = "bank-deposit"

    claim_intensity: Positive
    claim_size: Size
    premium_intensity: Positive
    premium_size: Size
    interest: NonNegative

    def generator(self) -> Operator:
        flows = self.premium_intensity * Jump(self.premium_size) + self.claim_intensity * Jump(-self.claim_size)
        return invested(Polynomial([0, self.interest]), volatility=0) + flows

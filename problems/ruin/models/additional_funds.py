from ie_solver import Derivative, Jump, Operator
from problems.distributions import Size
from problems.keys import Positive
from problems.ruin.models.base import RuinModel
from problems.ruin.quantities.kink import SURVIVAL_KINK


class AdditionalFunds(RuinModel):
    """Each claim comes with a fund. Mishura, Ragulina and Stroyev (2014), equation 8."""

    name = "additional-funds"
    quantities = (*RuinModel.quantities, SURVIVAL_KINK)

    premium_rate: Positive
    claim_intensity: Positive
    claim_size: Size
    fund_size: Size

    def generator(self) -> Operator:
        net_jump = self.fund_size - self.claim_size
        return self.premium_rate * Derivative() + self.claim_intensity * Jump(net_jump)

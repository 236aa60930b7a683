"""One module for each model. Importing a module registers its model's name."""

from problems.funds.models.hysteresis import FundHysteresis
from problems.funds.models.poisson_payouts import FundPoissonPayouts
from problems.funds.models.relay import FundRelay

__all__ = ["FundHysteresis", "FundPoissonPayouts", "FundRelay"]

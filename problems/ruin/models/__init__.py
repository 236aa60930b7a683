"""One module for each model. Importing a module registers its model's name."""

from problems.ruin.models.additional_funds import AdditionalFunds
from problems.ruin.models.bank_deposit import BankDeposit
from problems.ruin.models.base import RuinModel
from problems.ruin.models.cramer_lundberg import CramerLundberg
from problems.ruin.models.markov_claims import MarkovClaims
from problems.ruin.models.renewal import Renewal
from problems.ruin.models.risky_investment import RiskyInvestment
from problems.ruin.models.stochastic_premiums import StochasticPremiums
from problems.ruin.models.surplus import Surplus

__all__ = [
    "AdditionalFunds",
    "BankDeposit",
    "CramerLundberg",
    "MarkovClaims",
    "Renewal",
    "RiskyInvestment",
    "RuinModel",
    "StochasticPremiums",
    "Surplus",
]

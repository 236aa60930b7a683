"""One module for each model. Importing a module registers its model's name."""

from problems.models.additional_funds import AdditionalFunds
from problems.models.bank_deposit import BankDeposit
from problems.models.base import MODELS, Model
from problems.models.cramer_lundberg import CramerLundberg
from problems.models.fund_hysteresis import FundHysteresis
from problems.models.fund_poisson_payouts import FundPoissonPayouts
from problems.models.fund_relay import FundRelay
from problems.models.markov_claims import MarkovClaims
from problems.models.policy_arrivals import PolicyArrivals
from problems.models.renewal import Renewal
from problems.models.risky_investment import RiskyInvestment
from problems.models.ruin_model import RuinModel
from problems.models.stochastic_premiums import StochasticPremiums
from problems.models.surplus import Surplus

__all__ = [
    "MODELS",
    "AdditionalFunds",
    "BankDeposit",
    "CramerLundberg",
    "FundHysteresis",
    "FundPoissonPayouts",
    "FundRelay",
    "MarkovClaims",
    "Model",
    "PolicyArrivals",
    "Renewal",
    "RiskyInvestment",
    "RuinModel",
    "StochasticPremiums",
    "Surplus",
]

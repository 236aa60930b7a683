"""Models of an insurer's capital, and the quantities of its ruin.

Importing the package registers its models and formulas. Its simulator and its report load on first use.
"""

from problems.ruin import formulas
from problems.ruin.models import (
    AdditionalFunds,
    BankDeposit,
    CramerLundberg,
    MarkovClaims,
    Renewal,
    RiskyInvestment,
    RuinModel,
    StochasticPremiums,
    Surplus,
)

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
    "formulas",
]

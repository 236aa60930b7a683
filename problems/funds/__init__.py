"""Funds that steer their payouts by thresholds, and their long run.

Importing the package registers its models and formulas. Its simulator and its report load on first use.
"""

from problems.funds import formulas
from problems.funds.models import FundHysteresis, FundPoissonPayouts, FundRelay

__all__ = ["FundHysteresis", "FundPoissonPayouts", "FundRelay", "formulas"]

"""The quantities of a fund."""

from problems.funds.quantities.capital import CAPITAL_QUANTITIES
from problems.funds.quantities.fund import HIGH, LOW, Fund, require_density
from problems.funds.quantities.periods import PERIODS, PeriodOptions

__all__ = ["FUND_QUANTITIES", "HIGH", "LOW", "PERIODS", "Fund", "PeriodOptions", "require_density"]

FUND_QUANTITIES = (*CAPITAL_QUANTITIES, *(quantity for period in PERIODS for quantity in period.quantities))

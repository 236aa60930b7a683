"""The quantities of a fund."""

from problems.quantities.funds.capital import CAPITAL_QUANTITIES
from problems.quantities.funds.fund import HIGH, LOW, Fund, require_density
from problems.quantities.funds.periods import PERIODS, PeriodOptions

__all__ = ["FUND_QUANTITIES", "HIGH", "LOW", "PERIODS", "Fund", "PeriodOptions", "require_density"]

FUND_QUANTITIES = (*CAPITAL_QUANTITIES, *(quantity for period in PERIODS for quantity in period.quantities))

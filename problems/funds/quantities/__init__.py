"""The quantities of a fund: the stationary law of its capital, and the lengths of its periods."""

from problems.funds.quantities.capital import CAPITAL_QUANTITIES
from problems.funds.quantities.fund import HIGH, LOW, Fund, require_density
from problems.funds.quantities.periods import PERIODS, PeriodOptions, period_of

__all__ = ["FUND_QUANTITIES", "HIGH", "LOW", "PERIODS", "Fund", "PeriodOptions", "period_of", "require_density"]

FUND_QUANTITIES = (*CAPITAL_QUANTITIES, *(quantity for period in PERIODS for quantity in period.quantities))

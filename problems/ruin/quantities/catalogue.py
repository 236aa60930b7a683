"""The quantities of every ruin model."""

from problems.ruin.quantities.deficit import DEFICIT_MEAN
from problems.ruin.quantities.exponents import ADJUSTMENT_COEFFICIENT
from problems.ruin.quantities.probability import RUIN
from problems.ruin.quantities.required_capital import REQUIRED_CAPITAL
from problems.ruin.quantities.ruin_time import RUIN_TIME

RUIN_QUANTITIES = (RUIN, *RUIN_TIME, DEFICIT_MEAN, REQUIRED_CAPITAL, ADJUSTMENT_COEFFICIENT)

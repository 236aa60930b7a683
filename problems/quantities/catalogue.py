"""The quantities of every ruin model."""

from problems.quantities.deficit import DEFICIT_MEAN
from problems.quantities.exponents import ADJUSTMENT_COEFFICIENT
from problems.quantities.required import REQUIRED_CAPITAL
from problems.quantities.ruin import RUIN
from problems.quantities.ruin_time import RUIN_TIME

RUIN_QUANTITIES = (RUIN, *RUIN_TIME, DEFICIT_MEAN, REQUIRED_CAPITAL, ADJUSTMENT_COEFFICIENT)

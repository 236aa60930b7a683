"""The quantities of every ruin model."""

from problems.quantities.ruin import RUIN

RUIN_QUANTITIES = (RUIN,)

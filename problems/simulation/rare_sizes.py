"""What a run misses of a law, since its largest sizes are too rare to be drawn."""

import numpy as np

from ie_solver.arrays import Array
from ie_solver.laws.tails import Tail

MUCH = 0.25  # Of a variance. Missing less shortens a standard error by under 15%.
UNSEEN_VARIANCE = (
    "The standard error is likely too small, since sizes too rare to be drawn carry much of the variance, "
    "which may be infinite."
)


def split_moment(tail: Tail, order: int, chance: float) -> Array:
    """Roughly, the parts of E (Y/bulk)^order below and above the size that is passed with this chance."""
    edges, heights = tail.table.edges / tail.bulk, tail.table.coefficients[:, 0].clip(0)
    parts = heights * np.diff(edges**order)
    return np.array([parts[heights >= chance].sum(), parts[heights < chance].sum()])


def hides_variance(tail: Tail, order: int, draws: float) -> bool:
    """Whether so many draws miss much of the moment that sets an estimate's variance."""
    seen, unseen = split_moment(tail, order, 1 / max(draws, 1))
    return lacks_moment(tail, order) or unseen > MUCH * (seen + unseen)


def lacks_moment(tail: Tail, order: float) -> bool:
    return tail.exponent <= order * (1 + 1e-12)  # The exponent is measured, and so rounded.

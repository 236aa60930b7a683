"""What a run misses of a law, since its largest sizes are too rare to be drawn."""

import numpy as np

from ie_solver.arrays import Array
from ie_solver.laws.tails import Tail

TOLERATED_UNSEEN_SHARE = 0.25  # Of a variance. Missing less shortens a standard error by under 15%.
EXPONENT_ROUNDING = 1e-12  # Relative. The exponent of a tail is measured, and so is rounded.
UNSEEN_VARIANCE = (
    "The standard error is likely too small, since sizes too rare to be drawn carry much of the variance, "
    "which may be infinite."
)


def split_moment(tail: Tail, order: int, chance: float) -> Array:
    """Split the moment E (Y/bulk)ᵏ = ∫ P(Y > y) d(y/bulk)ᵏ into what common and rare sizes give, roughly.

    Parameters
    ----------
    tail : Tail
        The tail of the size Y. Its mean height on each panel of its table is used.
    order : int
        k.
    chance : float
        A size is rare if it is passed with a smaller probability.

    Returns
    -------
    Array, shape (2,)
        The integral over the common sizes, and that over the rare ones.
    """
    edges = tail.table.edges / tail.bulk
    heights = tail.table.coefficients[:, 0].clip(0)
    by_panel = heights * np.diff(edges**order)
    return np.array([by_panel[heights >= chance].sum(), by_panel[heights < chance].sum()])


def hides_variance(tail: Tail, order: int, draws: float) -> bool:
    """Whether so many draws miss much of the moment of this order, which sets an estimate's variance."""
    seen, unseen = split_moment(tail, order, 1 / max(draws, 1))
    return lacks_moment(tail, order) or unseen > TOLERATED_UNSEEN_SHARE * (seen + unseen)


def lacks_moment(tail: Tail, order: float) -> bool:
    """Whether the moment of this order is infinite."""
    return tail.exponent <= order * (1 + EXPONENT_ROUNDING)

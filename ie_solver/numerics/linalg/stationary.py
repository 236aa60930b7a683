"""The stationary law of a Markov chain."""

import numpy as np

from ie_solver.arrays import Array


def stationary_law(generator: Array) -> Array | None:
    """π with πQ = 0, by the elimination of Grassmann, Taksar and Heyman (1985), which never subtracts.

    Only the rates off the diagonal are read. None if some state never reaches the first.
    """
    rates = np.array(generator, dtype=float)
    for last in range(len(rates) - 1, 0, -1):
        rates[last, :last] += rates[last, last + 1 :] @ rates[last + 1 :, :last]
        rates[:last, last] += rates[:last, last + 1 :] @ rates[last + 1 :, last]
        leaving = rates[last, :last].sum()
        if leaving <= 0:
            return None
        rates[:last, last] /= leaving
    law = np.ones(len(rates))
    for state in range(1, len(rates)):
        law[state] = law[:state] @ rates[:state, state]
        if law[state] > 1e100:  # A long chain's probabilities may span more than floating point does.
            law[: state + 1] /= law[state]
    return law / law.sum()

"""The stationary law of a Markov chain."""

import numpy as np

from ie_solver.arrays import Array

RESCALE_ABOVE = 1e100  # A long chain's probabilities may span more than floating point does.


def stationary_law(generator: Array) -> Array | None:
    """Solve πQ = 0 by the elimination of Grassmann, Taksar and Heyman (1985).

    It never subtracts, so even tiny probabilities keep their relative accuracy.

    Parameters
    ----------
    generator : ndarray, [state, state]
        The generator Q. Only the rates off its diagonal are read.

    Returns
    -------
    ndarray or None
        The probabilities π [state], or None if some state never reaches the first.
    """
    rates = np.array(generator, dtype=float)
    # Remove the states from the last one down. Each row and column first takes in the detours through those removed.
    for state in range(len(rates) - 1, 0, -1):
        remaining = slice(0, state)
        removed = slice(state + 1, None)
        rates[state, remaining] += rates[state, removed] @ rates[removed, remaining]
        rates[remaining, state] += rates[remaining, removed] @ rates[removed, state]
        exit_rate = rates[state, remaining].sum()
        if exit_rate <= 0:
            return None
        rates[remaining, state] /= exit_rate

    # Put them back in turn: the flow into a state from those before it equals the flow out.
    law = np.ones(len(rates))
    for state in range(1, len(rates)):
        law[state] = law[:state] @ rates[:state, state]
        if law[state] > RESCALE_ABOVE:
            law[: state + 1] /= law[state]
    return law / law.sum()

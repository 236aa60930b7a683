"""How fast the solution falls, so that a far tail can keep its relative accuracy."""

import math
from typing import NamedTuple

import numpy as np

from ie_solver.methods.transform.symbol import Symbol

LARGEST_EXPONENT = 400.0  # Of exp(R·y) over a table, which ends where its tail is below exp(−345).
SEARCH_POINTS = 32
SEARCH_ROUNDS = 3


class Decay(NamedTuple):
    """The bound |u(x)| ≤ factor·max|b|·exp(−rate·x), where b holds the values below 0."""

    rate: float
    factor: float


NO_DECAY = Decay(rate=0.0, factor=1.0)


def lundberg_decay(symbol: Symbol) -> Decay:
    """Lundberg's inequality for the process of a symbol, or NO_DECAY if a downward jump has a power tail.

    By the martingale argument it holds with the rate R if κ(−R)·h ≤ 0 for a positive vector h, and the factor is then
    max h/min h. h is the Perron vector of κ(−R). The largest such R is sought on a geometric grid, and then on
    ever finer uniform ones.
    """
    tails = [tail for _, tail in symbol.process.down_jumps]
    if not tails or any(tail.exponent < math.inf for tail in tails):
        return NO_DECAY

    decay = NO_DECAY
    largest_rate = LARGEST_EXPONENT / max(tail.reach for tail in tails)
    rates = largest_rate * 2.0 ** np.arange(-SEARCH_POINTS + 1, 1)
    for _ in range(SEARCH_ROUNDS):
        points = -rates.astype(complex)
        samples = symbol.sample(points, [transform.at(points)[0] for transform in symbol.transforms])
        eigenvalues, eigenvectors = np.linalg.eig(samples.symbol.real)
        admissible = np.flatnonzero(eigenvalues.real.max(axis=1) < 0)
        if not len(admissible):
            break
        best = admissible[-1]
        perron_vector = np.abs(eigenvectors[best, :, eigenvalues[best].real.argmax()])
        decay = Decay(float(rates[best]), float(perron_vector.max() / perron_vector.min()))
        rates = np.linspace(rates[best], rates[min(best + 1, len(rates) - 1)], SEARCH_POINTS)
    return decay

"""How fast the solution falls, so that a far tail can keep its relative accuracy."""

import math

import numpy as np

from ie_solver.methods.transform.symbol import Symbol

LARGEST_GROWTH = 400.0  # Of exp(R·y) over a table, as an exponent. A table ends where its tail is below exp(−345).
SEARCH_POINTS, SEARCH_ROUNDS = 32, 3


def lundberg_decay(symbol: Symbol) -> tuple[float, float]:
    """A rate R and a factor C with |u(x)| ≤ C·max|b|·exp(−Rx), by Lundberg's martingale; R is 0 for a heavy tail.

    That holds if κ(−R)·h ≤ 0 for a positive vector h, whose entries are within the factor C of each other.
    """
    process = symbol.process
    if not process.falls or any(tail.exponent < math.inf for _, tail in process.falls):
        return 0.0, 1.0
    best = 0.0, 1.0
    rates = LARGEST_GROWTH / max(tail.reach for _, tail in process.falls) * 2.0 ** np.arange(-SEARCH_POINTS + 1, 1)
    for _ in range(SEARCH_ROUNDS):
        points = -rates.astype(complex)
        samples = symbol.sample(points, [transform.at(points)[0] for transform in symbol.transforms])
        values, vectors = np.linalg.eig(samples.symbol.real)
        holds = np.flatnonzero(values.real.max(axis=1) < 0)
        if not len(holds):
            break
        last = holds[-1]
        perron = np.abs(vectors[last, :, values[last].real.argmax()])
        best = float(rates[last]), float(perron.max() / perron.min())
        rates = np.linspace(rates[last], rates[min(last + 1, len(rates) - 1)], SEARCH_POINTS)
    return best

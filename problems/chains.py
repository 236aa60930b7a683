"""Markov chains in continuous time."""

from typing import Annotated

import numpy as np
from pydantic import AfterValidator

from ie_solver.arrays import Array
from problems.errors import InputError
from problems.keys import SUM_TOLERANCE, Finite, List

MAX_STATES = 1000
Matrix = tuple[tuple[float, ...], ...]


def rate_matrix(rows: Matrix) -> Array:
    """A square matrix with no negative rate off its diagonal."""
    if len(rows) > MAX_STATES:
        raise InputError(f"has {len(rows):,} rows; the limit is {MAX_STATES:,} states.")
    for index, row in enumerate(rows, 1):
        if len(row) != len(rows):
            raise InputError(f"row {index} has length {len(row)}, not {len(rows)}. The matrix must be square.")
    matrix = np.array(rows)
    for row, column in np.argwhere((matrix < 0) & ~np.eye(len(rows), dtype=bool)):
        raise InputError(f"row {row + 1}, column {column + 1} is {matrix[row, column]:g}. A rate cannot be negative.")
    return matrix


def reachable(matrix: Array, start: Array) -> Array:
    """Which states can be reached from those marked in `start`."""
    reached, frontier = start.copy(), start
    while frontier.any():
        frontier = (matrix[frontier] > 0).any(axis=0) & ~reached
        reached |= frontier
    return reached


def _generator(rows: Matrix) -> Matrix:
    matrix = rate_matrix(rows)
    sums = matrix.sum(axis=1)
    for row in np.flatnonzero(np.abs(sums) > SUM_TOLERANCE * np.abs(matrix).max(axis=1)):
        raise InputError(f"row {row + 1} sums to {sums[row]:.6g}, not 0. Each row of a generator must sum to 0.")
    first = np.arange(len(matrix)) == 0
    for links, route in ((matrix, "state {} from state 1"), (matrix.T, "state 1 from state {}")):
        for state in np.flatnonzero(~reachable(links, first)):
            raise InputError(f"the chain is reducible: it never reaches {route.format(state + 1)}.")
    np.fill_diagonal(matrix, 0)
    np.fill_diagonal(matrix, 0.0 - matrix.sum(axis=1))  # What rounding left in a row would act as a discount.
    return tuple(map(tuple, matrix.tolist()))


Generator = Annotated[List[List[Finite]], AfterValidator(_generator)]


def stationary_law(generator: Array) -> Array:
    """π with πQ = 0, by the elimination of Grassmann, Taksar and Heyman (1985), which never subtracts."""
    rates = np.array(generator, dtype=float)
    for last in range(len(rates) - 1, 0, -1):
        leaving = rates[last, :last].sum()
        if leaving <= 0:
            raise InputError("generator: its chain of states is reducible, so it has no one stationary law.")
        rates[:last, last] /= leaving
        rates[:last, :last] += np.outer(rates[:last, last], rates[last, :last])
    law = np.ones(len(rates))
    for state in range(1, len(rates)):
        law[state] = law[:state] @ rates[:state, state]
    return law / law.sum()

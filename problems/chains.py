"""Markov chains in continuous time."""

from typing import Annotated

import numpy as np
from pydantic import AfterValidator

from ie_solver.arrays import Array
from ie_solver.numerics.linalg import stationary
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
    """π with πQ = 0."""
    law = stationary.stationary_law(generator)
    if law is None:
        raise InputError("generator: its chain of states is reducible, so it has no one stationary law.")
    return law

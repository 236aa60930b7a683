"""Markov chains in continuous time: the checks of a user's matrix of rates, and the stationary law."""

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
    """The rows as an array.

    Raises
    ------
    InputError
        If the matrix is too large, is not square, or has a negative rate off its diagonal.
    """
    if len(rows) > MAX_STATES:
        raise InputError(f"has {len(rows):,} rows; the limit is {MAX_STATES:,} states.")
    for number, entries in enumerate(rows, 1):
        if len(entries) != len(rows):
            raise InputError(f"row {number} has length {len(entries)}, not {len(rows)}. The matrix must be square.")
    matrix = np.array(rows)
    off_diagonal = ~np.eye(len(rows), dtype=bool)
    negative = np.argwhere((matrix < 0) & off_diagonal)
    if len(negative):
        row, column = negative[0]
        raise InputError(f"row {row + 1}, column {column + 1} is {matrix[row, column]:g}. A rate cannot be negative.")
    return matrix


def reachable(matrix: Array, start: Array) -> Array:
    """The mask of the states that positive rates lead to from those in the mask `start`, which are included."""
    reached = start.copy()
    frontier = start
    while frontier.any():
        frontier = (matrix[frontier] > 0).any(axis=0) & ~reached
        reached |= frontier
    return reached


def _checked_generator(rows: Matrix) -> Matrix:
    """The generator of an irreducible chain, with a diagonal that makes each row sum to 0."""
    matrix = rate_matrix(rows)
    sums = matrix.sum(axis=1)
    unbalanced = np.flatnonzero(np.abs(sums) > SUM_TOLERANCE * np.abs(matrix).max(axis=1))
    if len(unbalanced):
        row = unbalanced[0]
        raise InputError(f"row {row + 1} sums to {sums[row]:.6g}, not 0. Each row of a generator must sum to 0.")
    _require_irreducible(matrix)
    # What rounding left in a row would act as a discount.
    np.fill_diagonal(matrix, 0)
    np.fill_diagonal(matrix, 0.0 - matrix.sum(axis=1))  # A plain minus sign would give −0.0 for a single state.
    return tuple(map(tuple, matrix.tolist()))


def _require_irreducible(matrix: Array) -> None:
    """Every state must be reached from the first, and lead back to it."""
    first_state = np.arange(len(matrix)) == 0
    for rates, route in ((matrix, "state {} from state 1"), (matrix.T, "state 1 from state {}")):
        unreached = np.flatnonzero(~reachable(rates, first_state))
        if len(unreached):
            raise InputError(f"the chain is reducible: it never reaches {route.format(unreached[0] + 1)}.")


Generator = Annotated[List[List[Finite]], AfterValidator(_checked_generator)]
"""The type of a key that holds the generator of an irreducible chain, by rows."""


def stationary_law(generator: Array) -> Array:
    """The law π with πQ = 0 for the generator Q. An InputError is raised if there is more than one."""
    law = stationary.stationary_law(generator)
    if law is None:
        raise InputError("generator: its chain of states is reducible, so it has no one stationary law.")
    return law

"""Matrices of many digits. They hold `Decimal`s, which are ten times as fast as mpmath's numbers."""

import decimal
from collections.abc import Iterator
from contextlib import contextmanager
from decimal import Decimal
from typing import Any

import mpmath as mp
import numpy as np

DIGITS = 140  # A second difference in the discount loses 64 of them, and an inversion in time up to 100.
FUNCTION_DIGITS = 40  # For mpmath's special functions.
SMALL_NORM = Decimal(2) ** -12  # Where Taylor's series of an exponential starts.
MAX_ITERATIONS = 100

Matrix = Any  # A numpy array of Decimals.


class OracleError(Exception):
    """An oracle could not reach its own accuracy."""


@contextmanager
def many_digits() -> Iterator[None]:
    limits = decimal.Context(DIGITS, Emin=decimal.MIN_EMIN, Emax=decimal.MAX_EMAX)
    with decimal.localcontext(limits), mp.workdps(FUNCTION_DIGITS):
        yield


def exactly(values: Any) -> Matrix:
    return np.frompyfunc(Decimal, 1, 1)(np.array(values, dtype=float))


def normalised(weights: Any) -> Matrix:
    return exactly(weights) / exactly(weights).sum()


def identity(size: int) -> Matrix:
    return exactly(np.eye(size))


def norm(matrix: Matrix) -> Decimal:
    return np.abs(matrix).sum()


def solved(matrix: Matrix, right: Matrix) -> Matrix:
    """By Gauss-Jordan elimination."""
    size, table = len(matrix), np.column_stack([matrix, right])
    for column in range(size):
        best = column + np.abs(table[column:, column]).argmax()
        pivot = table[best, column:] / table[best, column]
        table[best] = table[column]
        table[:, column:] -= np.outer(table[:, column], pivot)
        table[column, column:] = pivot
    return table[:, size:].reshape(np.shape(right))


def sign(matrix: Matrix) -> Matrix:
    """−1 on the decaying modes and 1 on the growing ones, by Newton's iteration with scaling (Roberts 1980)."""
    unit, settled = identity(len(matrix)), Decimal(10) ** (-DIGITS // 2)
    for _ in range(MAX_ITERATIONS):
        inverse = solved(matrix, unit)
        if norm(inverse - matrix) < settled * norm(matrix):
            return (matrix + inverse) / 2
        scale = (norm(inverse) / norm(matrix)).sqrt()
        matrix = (matrix * scale + inverse / scale) / 2
    raise OracleError("a mode neither grows nor decays")


def decaying_modes(matrix: Matrix, count: int) -> Matrix:
    """The decaying solutions of y′ = matrix·y, as a map from their first `count` entries to all."""
    growing = sign(matrix) + identity(len(matrix))
    if round(growing.trace() / 2) != len(matrix) - count:
        raise OracleError("the decaying modes do not match the conditions")
    return np.vstack([identity(count), -solved(growing[count:, count:], growing[count:, :count])])


class Flow:
    """(x, y) ↦ exp(matrix·x)·y for x ≥ 0, from stored squares of one short step."""

    def __init__(self, matrix: Matrix) -> None:
        self.matrix, self.step = matrix, SMALL_NORM / norm(matrix)
        self.squares = [self._series(self.step, identity(len(matrix)))]

    def _series(self, distance: Decimal, start: Matrix) -> Matrix:
        total, term, order, negligible = start, start, 0, norm(start) * Decimal(10) ** -DIGITS
        while norm(term) > negligible:
            order += 1
            term = self.matrix @ term * (distance / order)
            total = total + term
        return total

    def __call__(self, distance: float | Decimal, start: Matrix) -> Matrix:
        steps, rest = divmod(Decimal(distance), self.step)
        state = self._series(rest, start)
        for bit in range(int(steps).bit_length()):
            if bit == len(self.squares):
                self.squares.append(self.squares[-1] @ self.squares[-1])
            if int(steps) >> bit & 1:
                state = self.squares[bit] @ state
        return state

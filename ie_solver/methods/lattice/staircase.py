"""Passage below 0 at any time, for a process that only jumps on a lattice.

In blocks as tall as the largest jump, the chain moves one block at a time. With D the matrix of its first descent by
one block, the solution in block n is Dⁿ⁺¹ applied to its values below 0.
"""

from dataclasses import replace

import numpy as np

from ie_solver import stop_reasons
from ie_solver.arrays import EPSILON, Array
from ie_solver.methods.lattice.levels import Levels

MAX_BLOCK = 400  # Levels times states; this takes about two seconds.
MAX_DOUBLINGS = 80  # Without a loading each one only halves the rest.
NUDGE = 8 * EPSILON
CHUNK = 4096
UNDERFLOW = 1e-300


class Staircase:
    """It is solved with the falls a little rarer and a little more frequent, which shows what rounding can do."""

    stop_reason = stop_reasons.ROUNDING

    def __init__(self, levels: Levels) -> None:
        self.levels, self.span = levels, (levels.start, np.inf)
        self.unknowns, self.size = levels.stride * levels.states, float(np.abs(levels.below).max())
        # Elimination cancels the rates of switching against each other.
        nudge = NUDGE * (1 + levels.moves[0].sum(axis=1).max() / levels.jump_rates.max())
        self._squares = [[_descent(_with_falls(levels, 1 + side * nudge))] for side in (-1, 1)]

    def evaluate(self, at: Array) -> tuple[Array, Array]:
        blocks, places = np.divmod(self.levels.of(at), self.levels.stride)
        with np.errstate(all="ignore"):
            low, high = (
                np.hstack([self._values(squares, blocks[part], places[part]) for part in _chunks(len(blocks))])
                for squares in self._squares
            )
            errors = np.abs(high - low) + NUDGE * (4 + blocks) * np.abs(high) + UNDERFLOW
            return (low + high) / 2, errors

    def _values(self, squares: list[Array], blocks: Array, places: Array) -> Array:
        powers, owners = np.unique(blocks + 1, return_inverse=True)
        values = np.tile(self.levels.below[:, None], (self.levels.stride, len(powers)))
        for bit in range(int(powers[-1]).bit_length()):
            if bit == len(squares):
                squares.append(squares[-1] @ squares[-1])
            powers, odd = powers // 2, powers % 2 == 1
            values[:, odd] = squares[bit] @ values[:, odd]
        return values.reshape(self.levels.stride, self.levels.states, -1)[places.astype(int), :, owners].T


def _chunks(count: int) -> list[slice]:
    return [slice(start, start + CHUNK) for start in range(0, count, CHUNK)]


def _with_falls(levels: Levels, factor: float) -> Levels:
    return replace(levels, moves={step: rates * (factor if step < 0 else 1) for step, rates in levels.moves.items()})


def _descent(levels: Levels) -> Array:
    """By logarithmic reduction (Latouche and Ramaswami 1993): each round doubles the height of a move."""
    down, within, up = (levels.band(levels.stride, side * levels.stride).toarray() for side in (-1, 0, 1))
    down, up, lost = _exits(within, down, up, np.tile(levels.loss, levels.stride)[:, None])
    descent, climb = down, up
    for _ in range(MAX_DOUBLINGS):
        down, up, lost = _exits(down @ up + up @ down, down @ down, up @ up, lost + (down + up) @ lost)
        later, climb = climb @ down, climb @ up
        descent = descent + later
        if np.all(np.abs(later) <= EPSILON**2 * np.abs(descent)):
            break
    return descent


def _exits(within: Array, *ways: Array) -> list[Array]:
    """The chances of leaving by each way. They are made to add up to 1, since a leak would act as a discount."""
    outwards, within = np.hstack(ways), within - np.diag(within.diagonal())
    matrix = np.diag(within.sum(axis=1) + outwards.sum(axis=1)) - within
    chances = np.linalg.inv(matrix.T).T @ outwards  # Transposed, it needs no pivoting, and small chances keep digits.
    return np.hsplit(chances / chances.sum(axis=1, keepdims=True), [len(within), 2 * len(within)])

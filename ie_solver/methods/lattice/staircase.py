"""Passage below 0 at any time, for a process that only jumps on a lattice.

Grouped in blocks as tall as the largest jump, the levels form a quasi-birth-death chain: it moves by at most one block
at a time. With G the matrix of its first descent by one block, the solution in block n is Gⁿ⁺¹·b, where b holds its
values in the block below 0.
"""

from dataclasses import replace

import numpy as np

from ie_solver import stop_reasons
from ie_solver.arrays import EPSILON, Array
from ie_solver.methods.lattice.levels import Levels

MAX_REDUCTIONS = 80  # Without a net drift, each round only halves the remainder.
ROUNDING = 8 * EPSILON  # A bound on the relative rounding of a rate, and of a product with G.
UNDERFLOW = 1e-300  # The absolute error of a value that has underflowed.
CHUNK = 4096  # Points that are evaluated at once.


class Staircase:
    """The solution without a horizon, as an `Approximation`.

    It is computed twice, with the rates of the downward jumps lowered and raised by their rounding. The difference
    shows how much the problem magnifies rounding.

    Parameters
    ----------
    levels : Levels
        The chain, which must have no drift.
    """

    stop_reason = stop_reasons.ROUNDING

    def __init__(self, levels: Levels) -> None:
        self.levels = levels
        self.span = levels.start, np.inf
        self.unknowns = levels.largest_step * levels.states
        self.size = float(np.abs(levels.below).max())

        # Elimination cancels the rates of switching against each other, so fast switching adds to the rounding.
        perturbation = ROUNDING * (1 + levels.switching_rates.max() / levels.jump_rates.max())
        # Each list holds G, G², G⁴ and so on, and grows as far as the points need.
        self._low_squares = [_first_descent(_scale_down_jumps(levels, 1 - perturbation))]
        self._high_squares = [_first_descent(_scale_down_jumps(levels, 1 + perturbation))]

    def evaluate(self, points: Array) -> tuple[Array, Array]:
        """The values and their errors, each [state, point]."""
        blocks, offsets = np.divmod(self.levels.level_of(points), self.levels.largest_step)
        with np.errstate(all="ignore"):
            low = self._values(self._low_squares, blocks, offsets)
            high = self._values(self._high_squares, blocks, offsets)
            rounding_of_powers = ROUNDING * (4 + blocks) * np.abs(high)
            errors = np.abs(high - low) + rounding_of_powers + UNDERFLOW
            return (low + high) / 2, errors

    def _values(self, squares: list[Array], blocks: Array, offsets: Array) -> Array:
        """The solution [state, point] at the levels with these offsets within these blocks."""
        chunks = [slice(first, first + CHUNK) for first in range(0, len(blocks), CHUNK)]
        return np.hstack([self._values_of_chunk(squares, blocks[chunk], offsets[chunk]) for chunk in chunks])

    def _values_of_chunk(self, squares: list[Array], blocks: Array, offsets: Array) -> Array:
        """Gⁿ⁺¹·b by binary powering, once for each distinct block n."""
        block_height, states = self.levels.largest_step, self.levels.states
        exponents, columns = np.unique(blocks + 1, return_inverse=True)
        values = np.tile(self.levels.below[:, None], (block_height, len(exponents)))
        for bit in range(int(exponents[-1]).bit_length()):
            if bit == len(squares):
                squares.append(squares[-1] @ squares[-1])
            is_odd = exponents % 2 == 1
            values[:, is_odd] = squares[bit] @ values[:, is_odd]
            exponents = exponents // 2
        by_level = values.reshape(block_height, states, -1)
        return by_level[offsets.astype(int), :, columns].T


def _scale_down_jumps(levels: Levels, factor: float) -> Levels:
    """The chain with the rates of its downward jumps multiplied by the factor."""
    moves = {step: factor * rates if step < 0 else rates for step, rates in levels.moves.items()}
    return replace(levels, moves=moves)


def _first_descent(levels: Levels) -> Array:
    """The matrix G, by logarithmic reduction (Latouche and Ramaswami 1993).

    After k rounds, `down` and `up` hold the probabilities that the chain first moves 2ᵏ blocks down or up, and
    G = Σₖ up₀···upₖ₋₁·downₖ.
    """
    height = levels.largest_step
    down, up, killed = _exit_probabilities(
        within=levels.rate_matrix(height).toarray(),
        down=levels.rate_matrix(height, -height).toarray(),
        up=levels.rate_matrix(height, height).toarray(),
        killed=np.tile(levels.discount, height)[:, None],
    )
    descent = down
    ascent = up
    for _ in range(MAX_REDUCTIONS):
        down, up, killed = _exit_probabilities(
            within=down @ up + up @ down,
            down=down @ down,
            up=up @ up,
            killed=killed + (down + up) @ killed,
        )
        term = ascent @ down
        descent = descent + term
        ascent = ascent @ up
        if np.all(np.abs(term) <= EPSILON**2 * np.abs(descent)):
            break
    return descent


def _exit_probabilities(within: Array, down: Array, up: Array, killed: Array) -> list[Array]:
    """The probabilities of leaving a block downwards, upwards and by being killed, from the rates of all moves.

    They are normalised to add up to 1, since any mass lost to rounding would act as a discount.
    """
    size = len(within)
    exits = np.hstack([down, up, killed])
    within = within - np.diag(within.diagonal())
    matrix = np.diag(within.sum(axis=1) + exits.sum(axis=1)) - within
    # Transposed, the matrix needs no pivoting, and small probabilities keep their digits.
    probabilities = np.linalg.inv(matrix.T).T @ exits
    probabilities = probabilities / probabilities.sum(axis=1, keepdims=True)
    return np.hsplit(probabilities, [size, 2 * size])

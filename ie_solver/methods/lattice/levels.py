"""An equation of first passage, read as a chain on the levels of a lattice."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ie_solver.analysis.additive import read_process
from ie_solver.arrays import Array
from ie_solver.equation import Equation
from ie_solver.errors import UnsuitableMethod
from ie_solver.numerics.spacing import ROUNDING

MAX_STRIDE = 10_000  # Levels in the largest jump.


@dataclass(frozen=True)
class Levels:
    """`moves[step]` holds the rates from state to state with that change of level, and `loss` those of a discount.

    The process also rises by `speed` levels in a unit of time. `below` is the solution under level 0, which
    lies at `start`.
    """

    start: float
    spacing: float
    moves: dict[int, Array]
    loss: Array
    speed: float
    below: Array

    @property
    def states(self) -> int:
        return len(self.loss)

    @property
    def stride(self) -> int:
        return max(map(abs, self.moves))

    @property
    def jump_rates(self) -> Array:
        return np.sum([rates.sum(axis=1) for step, rates in self.moves.items() if step], axis=0)

    @property
    def leaving(self) -> Array:
        return self.jump_rates + self.moves[0].sum(axis=1) + self.loss

    def band(self, count: int, offset: int = 0) -> sparse.csr_array:
        """The rates from `count` levels to as many that lie `offset` higher."""
        total = sparse.csr_array((count * self.states,) * 2)
        for step, rates in self.moves.items():
            if abs(step - offset) < count:
                total = total + sparse.kron(sparse.eye_array(count, k=step - offset), rates, format="csr")
        return total

    def of(self, points: Array) -> Array:
        """A point within rounding of a level is on it."""
        return np.floor(self.places(points) + ROUNDING * np.abs(points) / self.spacing)

    def places(self, points: Array) -> Array:
        """In levels and their fractions."""
        return (points - self.start) / self.spacing


def find_levels(equation: Equation) -> Levels:
    """Raises UnsuitableMethod unless the rates are constant, the jumps on a lattice, and the motion one drift."""
    process = read_process(equation)
    if not process.has_one_drift or process.drift[0] < 0:
        raise UnsuitableMethod("it moves between jumps otherwise than by one drift upwards")
    spacing = process.spacing
    if not spacing or max(tail.reach for _, _, tail in process.signed_tails) > (MAX_STRIDE + 0.5) * spacing:
        raise UnsuitableMethod(f"its jumps share no lattice with up to {MAX_STRIDE:,} levels in the largest")
    moves = {0: process.switching - sum(rates for rates, _ in process.jumps)}
    for rates, law in process.jumps:
        for value, mass in zip(*law.atoms, strict=True):
            step = round(value / spacing)
            moves[step] = moves.get(step, 0) + mass * rates
    moves[0] = moves[0] * (1 - np.eye(process.states))
    return Levels(process.start, spacing, moves, process.discount, process.drift[0] / spacing, process.below)

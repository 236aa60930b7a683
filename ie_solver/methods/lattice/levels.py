"""An equation of first passage, read as a Markov chain on the levels of a lattice."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ie_solver.analysis.additive import read_process
from ie_solver.arrays import Array
from ie_solver.equation import Equation
from ie_solver.errors import UnsuitableMethod
from ie_solver.numerics.spacing import LATTICE_ROUNDING

MAX_STEP = 10_000  # Levels in the largest jump.


@dataclass(frozen=True)
class Levels:
    """A chain on pairs of a level and a state, whose rates do not depend on the level.

    Attributes
    ----------
    start : float
        The position of level 0.
    spacing : float
        The distance between two levels.
    moves : dict of int to ndarray
        For each change of level, the rates [state, state] with which it happens. `moves[0]` has a zero diagonal.
    discount : ndarray
        The rate at which the chain is killed, [state].
    speed : float
        The upward drift, in levels per unit of time.
    below : ndarray
        The solution below level 0, [state].
    """

    start: float
    spacing: float
    moves: dict[int, Array]
    discount: Array
    speed: float
    below: Array

    @property
    def states(self) -> int:
        """The number of states."""
        return len(self.discount)

    @property
    def largest_step(self) -> int:
        """The number of levels in the largest jump, up or down."""
        return max(abs(step) for step in self.moves)

    @property
    def jump_rates(self) -> Array:
        """The rate of the moves that change the level, [state]."""
        return np.sum([rates.sum(axis=1) for step, rates in self.moves.items() if step], axis=0)

    @property
    def switching_rates(self) -> Array:
        """The rate of the moves that change only the state, [state]."""
        return self.moves[0].sum(axis=1)

    @property
    def event_rates(self) -> Array:
        """The rate at which anything happens: a jump, a switch or the killing, [state]."""
        return self.jump_rates + self.switching_rates + self.discount

    def rate_matrix(self, count: int, offset: int = 0) -> sparse.csr_array:
        """The rates from `count` adjacent levels to as many that lie `offset` higher, ordered by level, then state."""
        size = count * self.states
        matrix = sparse.csr_array((size, size))
        for step, rates in self.moves.items():
            diagonal = step - offset
            if abs(diagonal) < count:
                matrix = matrix + sparse.kron(sparse.eye_array(count, k=diagonal), rates, format="csr")
        return matrix

    def positions(self, points: Array) -> Array:
        """The points in units of the spacing, counted from level 0."""
        return (points - self.start) / self.spacing

    def level_of(self, points: Array) -> Array:
        """The level at or below each point. A point within rounding of a level is on it."""
        rounding = LATTICE_ROUNDING * np.abs(points) / self.spacing
        return np.floor(self.positions(points) + rounding)


def find_levels(equation: Equation) -> Levels:
    """The chain whose passage below level 0 the equation describes.

    Raises
    ------
    UnsuitableMethod
        Unless the rates are constant, the jumps lie on a lattice, and any motion between them is one upward drift.
    """
    process = read_process(equation)
    if not process.has_one_drift or process.drift[0] < 0:
        raise UnsuitableMethod("it moves between jumps otherwise than by one drift upwards")
    spacing = process.spacing
    largest_jump = max(tail.reach for tail in process.tails)
    if not spacing or largest_jump > (MAX_STEP + 0.5) * spacing:
        raise UnsuitableMethod(f"its jumps share no lattice with up to {MAX_STEP:,} levels in the largest")

    moves = {0: process.switching - sum(rates for rates, _ in process.jumps)}
    for rates, law in process.jumps:
        for size, mass in zip(*law.atoms, strict=True):
            step = round(size / spacing)
            moves[step] = moves.get(step, 0) + mass * rates
    moves[0] = moves[0] * (1 - np.eye(process.states))
    speed = process.drift[0] / spacing
    return Levels(process.start, spacing, moves, process.discount, speed, process.below)

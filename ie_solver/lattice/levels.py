"""An equation of first passage, read as a chain on the levels of a lattice."""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from scipy import sparse

from ie_solver import Equation
from ie_solver.arrays import EPSILON, Array

MAX_STRIDE = 10_000  # Levels in the largest jump.
ROUNDING = 4 * EPSILON  # Sizes such as 0.1 and 0.3 are meant as multiples, and miss by less than this.


@dataclass(frozen=True)
class Levels:
    """`moves[step]` holds the rates from state to state with that change of level, and `loss` those of a discount.

    The process also rises by `speed` levels in a unit of time. `below` is the solution under level 0.
    """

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
        return np.floor(points / self.spacing * (1 + ROUNDING))


def find_levels(equation: Equation) -> Levels | None:
    """None unless the equation has constant rates, atoms on a lattice, and no motion but one drift upwards."""
    jumps, others, count = equation.terms_of("jump"), equation.terms_of("derivative"), equation.components
    laws = [term.law for term in jumps if term.law and term.law.is_discrete]
    if not laws or len(laws) < len(jumps) or any(term.factors or term.order > 1 for term in equation.terms):
        return None
    if callable(equation.forcing) or equation.forcing.any() or callable(below := equation.exterior[0]):
        return None
    drift = sum((term.matrix(count) for term in others if term.order), np.zeros((count, count)))
    spacing = _spacing(np.concatenate([law.atoms[0] for law in laws]))
    if not spacing or drift[0, 0] < 0 or not np.array_equal(drift, drift[0, 0] * np.eye(count)):
        return None
    plain = [term.matrix(count) for term in others if not term.order]
    moves = {0: np.sum(plain + [-term.matrix(count) for term in jumps], axis=0)}
    for term, law in zip(jumps, laws, strict=True):
        for value, mass in zip(*law.atoms, strict=True):
            step = round(value / spacing)
            moves[step] = moves.get(step, 0) + mass * term.matrix(count)
    moves[0] = moves[0] * (1 - np.eye(count))
    return Levels(spacing, moves, sum(map(_loss, plain), np.zeros(count)), drift[0, 0] / spacing, below)


def _loss(rates: Array) -> Array:
    """What rounding leaves in the rows of a chain's generator is no discount."""
    sums = -rates.sum(axis=1)
    return np.where(np.abs(sums) > ROUNDING * np.abs(rates).sum(axis=1), sums, 0.0)


def _spacing(values: Array) -> float:
    """The largest size of which all the values are multiples, or 0."""
    largest, stride = float(np.abs(values).max()), 1
    while largest and stride <= MAX_STRIDE:
        steps = values / largest * stride
        strays = values[np.abs(steps - np.round(steps)) > ROUNDING * stride]
        if not len(strays):
            return largest / stride
        finer = math.lcm(stride, Fraction(strays[0] / largest).limit_denominator(MAX_STRIDE).denominator)
        stride = finer if finer > stride else MAX_STRIDE + 1
    return 0.0

"""An equation of first passage whose rates are constant, read as a Markov additive process.

The solvers that are special to such equations all start here, so a term that is not known here stops them all.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ie_solver.arrays import EPSILON, Array
from ie_solver.equation import Equation
from ie_solver.errors import UnsuitableMethod
from ie_solver.laws.law import Law
from ie_solver.laws.tails import Tail
from ie_solver.numerics.spacing import common_spacing
from ie_solver.operators import Term

ROUNDING = 4 * EPSILON  # What it leaves in the rows of a chain's generator is no discount.


@dataclass(frozen=True, eq=False)
class AdditiveProcess:
    """The generator diffusion·u″ + drift·u′ + switching·u + Σ rates·(E u(x + Y) − u) on the half-line from `start`.

    `drift` and `diffusion` have an entry for each state, and `jumps` holds pairs of a matrix of rates and a law.
    `discount` is what the rows of `switching` lack of summing to 0. Below the start, u is `below`.
    """

    start: float
    switching: Array
    discount: Array
    drift: Array
    diffusion: Array
    jumps: tuple[tuple[Array, Law], ...]
    below: Array

    @property
    def states(self) -> int:
        return len(self.below)

    @cached_property
    def falls(self) -> list[tuple[Array, Tail]]:
        """The rates and the tails of the jumps that can go down."""
        return [(rates, law.lower) for rates, law in self.jumps if law.lower]

    @cached_property
    def rises(self) -> list[tuple[Array, Tail]]:
        """The rates and the tails of the jumps that can go up."""
        return [(rates, law.upper) for rates, law in self.jumps if law.upper]

    @property
    def signed_tails(self) -> list[tuple[int, Array, Tail]]:
        """The falls and the rises together, each with its direction."""
        return [(-1, *fall) for fall in self.falls] + [(1, *rise) for rise in self.rises]

    @cached_property
    def jump_rates(self) -> Array:
        """The rate in each state of jumps that are not 0."""
        return sum((rates.sum(axis=1) * tail.mass for rates, tail in self.falls + self.rises), np.zeros(self.states))

    @property
    def has_one_drift(self) -> bool:
        """Whether the only motion between jumps is a drift that is the same in every state."""
        return not self.diffusion.any() and bool((self.drift == self.drift[0]).all())

    @cached_property
    def spacing(self) -> float:
        """The largest size of which every jump is a multiple, or 0 if there is none."""
        if not all(law.is_discrete for _, law in self.jumps):
            return 0.0
        return common_spacing(np.concatenate([law.atoms[0] for _, law in self.jumps]))


def read_process(equation: Equation) -> AdditiveProcess:
    """The process whose passage below the domain the equation describes.

    Raises
    ------
    UnsuitableMethod
        If the equation is of another kind. Its message is a clause that says why.
    """
    _check_problem(equation)
    count = equation.components
    motion, discount, jumps = np.zeros((3, count, count)), np.zeros(count), []
    for term in equation.terms:
        _check_term(term)
        matrix = term.matrix(count)
        if term.law is not None:
            jumps.append((matrix, term.law))
            continue
        motion[term.order] += matrix
        if term.order == 0:
            discount += _discount(matrix)
    process = AdditiveProcess(
        equation.domain[0],
        motion[0],
        discount,
        motion[1].diagonal(),
        motion[2].diagonal(),
        tuple(jumps),
        equation.boundary_value(0),
    )
    _check_generator(process, motion)
    return process


def _check_problem(equation: Equation) -> None:
    if math.isinf(equation.domain[0]) or math.isfinite(equation.domain[1]):
        raise UnsuitableMethod("its domain is not a half-line to the right")
    if equation.conditions:
        raise UnsuitableMethod("it has conditions of its own")
    if callable(equation.forcing) or equation.forcing.any():
        raise UnsuitableMethod("it has a forcing, as a deficit or a penalty gives")
    below, limit = equation.exterior
    if callable(below) or callable(limit) or np.iscomplexobj(below) or limit.any():
        raise UnsuitableMethod("its exterior values are not a real constant on the left and 0 on the right")


def _check_term(term: Term) -> None:
    if term.kind not in ("derivative", "jump"):
        raise UnsuitableMethod(f"it has a {term.kind.title()} term")
    if term.factors:
        raise UnsuitableMethod("its rates depend on the level, as with interest or volatility")
    if np.iscomplexobj(term.weight):
        raise UnsuitableMethod("it has complex coefficients")


def _check_generator(process: AdditiveProcess, motion: Array) -> None:
    between_states = ~np.eye(process.states, dtype=bool)
    if motion[1:, between_states].any():
        raise UnsuitableMethod("its derivatives couple the components")
    with_jump = sum((rates for rates, _ in process.jumps), np.zeros(between_states.shape))
    without_jump = process.switching - (1 - ROUNDING) * with_jump
    has_negative_rate = any((rates < 0).any() for rates, _ in process.jumps) or (without_jump[between_states] < 0).any()
    if has_negative_rate or (process.diffusion < 0).any():
        raise UnsuitableMethod("it has a negative rate, so it is no generator")
    if not (process.falls or process.rises):
        raise UnsuitableMethod("it has no jumps")


def _discount(rates: Array) -> Array:
    sums = -rates.sum(axis=1)
    return np.where(np.abs(sums) > ROUNDING * np.abs(rates).sum(axis=1), sums, 0.0)

"""An equation of first passage with constant rates, read as a Markov additive process.

The lattice solver, Seal's formula and the transform solver all start here, so a term that is not known here stops
them all.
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

RATE_ROUNDING = 4 * EPSILON  # Relative. A row of a generator whose sum is this close to 0 has no discount.

DOWN = -1
UP = 1


@dataclass(frozen=True, eq=False)
class AdditiveProcess:
    """The process with the generator diffusion·u″ + drift·u′ + switching·u + Σ rates·(E u(x + Y) − u).

    Attributes
    ----------
    start : float
        The left end of the half-line. The process stops when it passes below.
    switching : ndarray
        The rates between the states, with or without a jump, less the discount: [state, state].
    discount : ndarray
        What each row of `switching` lacks of summing to 0, [state].
    drift, diffusion : ndarray
        The coefficients of u′ and u″, [state].
    jumps : tuple of (ndarray, Law)
        The rates [state, state] and the law of each kind of jump Y.
    below : ndarray
        The value of u below `start`, [state].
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
        """The number of states."""
        return len(self.below)

    @cached_property
    def down_jumps(self) -> list[tuple[Array, Tail]]:
        """The rates and the lower tail of each kind of jump that can go down."""
        return [(rates, law.lower) for rates, law in self.jumps if law.lower]

    @cached_property
    def up_jumps(self) -> list[tuple[Array, Tail]]:
        """The rates and the upper tail of each kind of jump that can go up."""
        return [(rates, law.upper) for rates, law in self.jumps if law.upper]

    @property
    def signed_jumps(self) -> list[tuple[int, Array, Tail]]:
        """The downward and then the upward jumps, each with its direction, DOWN or UP."""
        downward = [(DOWN, rates, tail) for rates, tail in self.down_jumps]
        upward = [(UP, rates, tail) for rates, tail in self.up_jumps]
        return downward + upward

    @property
    def tails(self) -> list[Tail]:
        """The tails of the downward and then the upward jumps."""
        return [tail for _, tail in self.down_jumps + self.up_jumps]

    @cached_property
    def jump_rates(self) -> Array:
        """The rate of jumps whose size is not 0, [state]."""
        total = np.zeros(self.states)
        for rates, tail in self.down_jumps + self.up_jumps:
            total += rates.sum(axis=1) * tail.mass
        return total

    @property
    def has_one_drift(self) -> bool:
        """Whether the only motion between jumps is a drift that is the same in every state."""
        return not self.diffusion.any() and bool((self.drift == self.drift[0]).all())

    @property
    def has_one_value_below(self) -> bool:
        """Whether u below the start is the same in every state."""
        return bool((self.below == self.below[0]).all())

    @cached_property
    def spacing(self) -> float:
        """The largest size of which every jump is a multiple, or 0 if there is none."""
        if not all(law.is_discrete for _, law in self.jumps):
            return 0.0
        sizes = np.concatenate([law.atoms[0] for _, law in self.jumps])
        return common_spacing(sizes)


def read_process(equation: Equation) -> AdditiveProcess:
    """The process whose passage below the domain the equation describes.

    Parameters
    ----------
    equation : Equation
        Its operator must be a generator with constant rates, on a half-line to the right.

    Returns
    -------
    AdditiveProcess

    Raises
    ------
    UnsuitableMethod
        If the equation is of another kind. The message is a clause that says why.
    """
    _check_problem(equation)
    states = equation.components
    by_order = np.zeros((3, states, states))  # The coefficients of u, u′ and u″.
    discount = np.zeros(states)
    jumps = []
    for term in equation.terms:
        _check_term(term)
        matrix = term.matrix(states)
        if term.law is not None:
            jumps.append((matrix, term.law))
            continue
        by_order[term.order] += matrix
        if term.order == 0:
            discount += _discount(matrix)

    process = AdditiveProcess(
        start=equation.domain[0],
        switching=by_order[0],
        discount=discount,
        drift=by_order[1].diagonal(),
        diffusion=by_order[2].diagonal(),
        jumps=tuple(jumps),
        below=equation.boundary_value(0),
    )
    _check_generator(process, by_order)
    return process


def _check_problem(equation: Equation) -> None:
    """Refuse all but a homogeneous equation on a half-line, with u constant below it and 0 at infinity."""
    start, end = equation.domain
    if math.isinf(start) or math.isfinite(end):
        raise UnsuitableMethod("its domain is not a half-line to the right")
    if equation.conditions:
        raise UnsuitableMethod("it has conditions of its own")
    if callable(equation.forcing) or equation.forcing.any():
        raise UnsuitableMethod("it has a forcing, as a deficit or a penalty gives")
    below, limit = equation.exterior
    if callable(below) or callable(limit) or np.iscomplexobj(below) or limit.any():
        raise UnsuitableMethod("its exterior values are not a real constant on the left and 0 on the right")


def _check_term(term: Term) -> None:
    """Refuse all but derivatives and jumps with real, constant coefficients."""
    if term.kind not in ("derivative", "jump"):
        raise UnsuitableMethod(f"it has a {term.kind.title()} term")
    if term.factors:
        raise UnsuitableMethod("its rates depend on the level, as with interest or volatility")
    if np.iscomplexobj(term.weight):
        raise UnsuitableMethod("it has complex coefficients")


def _check_generator(process: AdditiveProcess, by_order: Array) -> None:
    """Refuse an operator that generates no Markov process with jumps."""
    off_diagonal = ~np.eye(process.states, dtype=bool)
    if by_order[1:, off_diagonal].any():
        raise UnsuitableMethod("its derivatives couple the components")

    rates_with_jump = sum((rates for rates, _ in process.jumps), np.zeros(off_diagonal.shape))
    rates_without_jump = process.switching - (1 - RATE_ROUNDING) * rates_with_jump
    has_negative_jump_rate = any((rates < 0).any() for rates, _ in process.jumps)
    has_negative_switching = (rates_without_jump[off_diagonal] < 0).any()
    if has_negative_jump_rate or has_negative_switching or (process.diffusion < 0).any():
        raise UnsuitableMethod("it has a negative rate, so it is no generator")
    if not process.tails:
        raise UnsuitableMethod("it has no jumps")


def _discount(rates: Array) -> Array:
    """What each row lacks of summing to 0, where that is more than rounding."""
    deficits = -rates.sum(axis=1)
    rounding = RATE_ROUNDING * np.abs(rates).sum(axis=1)
    return np.where(np.abs(deficits) > rounding, deficits, 0.0)

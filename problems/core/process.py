"""What the quantities of ruin see of a model."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from ie_solver import Operator
from ie_solver.arrays import Array
from ie_solver.laws.tails import Tail
from ie_solver.operators import Term
from problems.chains import stationary_law


@dataclass(frozen=True)
class Start:
    """The law of the generator's component at time 0, and that law given each state, [state, component]."""

    law: Array
    states: Array | None = None

    @property
    def rows(self) -> Array:
        """The matrix from the components' values to an answer's rows."""
        return self.law[None] if self.states is None else np.vstack([self.law, self.states])


class Dynamics:
    """A generator, read as a process: its chain, drift, diffusion and jumps."""

    def __init__(self, generator: Operator) -> None:
        self.generator, self.count = generator, generator.components or 1
        self.terms = [term for term in generator.terms if term.weight.any()]
        self.jumps = [term for term in self.terms if term.law is not None]
        self.is_homogeneous = not any(term.factors for term in self.terms)

    @cached_property
    def switching(self) -> Array:
        """The generator of the chain of components."""
        plain = [term for term in self.terms if term.kind == "derivative" and term.order == 0]
        return sum((term.matrix(self.count) for term in plain), np.zeros((self.count, self.count)))

    @cached_property
    def stationary(self) -> Array:
        return stationary_law(self.switching)

    def rate(self, term: Term, capital: float = 0.0) -> float:
        """A term's coefficient at one capital, averaged over the chain."""
        weight = float(self.stationary @ term.weight.sum(axis=1) if term.weight.ndim else term.weight)
        return weight * float(term.coefficient(np.array(capital))) if term.factors else weight

    def coefficient(self, order: int, capital: float = 0.0) -> float:
        """The mean drift (order 1), or half the mean variance rate (order 2), between jumps."""
        return sum(self.rate(term, capital) for term in self.terms if term.kind == "derivative" and term.order == order)

    @property
    def falls(self) -> list[tuple[Term, Tail]]:
        """The terms that can jump down, with the tails of those jumps."""
        return [(term, term.law.lower) for term in self.jumps if term.law and term.law.lower]

    @property
    def rises(self) -> list[tuple[Term, Tail]]:
        return [(term, term.law.upper) for term in self.jumps if term.law and term.law.upper]

    @property
    def is_safe(self) -> bool:
        """Whether nothing can take the capital below 0."""
        return not self.falls and self.coefficient(2) == 0 and self.coefficient(1) >= 0

    @cached_property
    def leaves_at_once(self) -> bool:
        """Whether capital 0 is ruined at once in every state, by a diffusion or a drift downwards."""
        motion, zero = np.zeros((3, self.count)), np.array(0.0)
        for term in self.terms:
            if term.order:
                motion[term.order] += term.matrix(self.count).diagonal() * term.coefficient(zero)
        return bool(np.all((motion[2] > 0) | (motion[1] < 0)))

    @cached_property
    def length(self) -> float:
        """The problem's own unit of money: a typical large claim."""
        return max((tail.bulk for _, tail in self.falls or self.rises), default=1.0)

    @cached_property
    def duration(self) -> float:
        """The problem's own unit of time: the mean wait for a claim."""
        return 1 / (sum(self.rate(term, self.length) for term, _ in self.falls) or 1.0)


@dataclass(frozen=True)
class LongRunDrift:
    """How the capital behaves in the long run.

    `trend` is 1 if it escapes upwards, −1 if it is driven back, and 0 on the border between. Ruin is certain
    unless the trend is 1. Far out the capital moves at a speed like capital^growth.
    `slack` bounds a loading that rounding could hide.
    """

    trend: int
    notes: tuple[str, ...] = ()
    growth: float = 0.0
    slack: float = 0.0

    @property
    def is_certain(self) -> bool:
        return self.trend < 1


class Process(Protocol):
    @property
    def dynamics(self) -> Dynamics: ...

    @property
    def start(self) -> Start: ...

    @property
    def regime(self) -> LongRunDrift: ...

    @property
    def breaks(self) -> Array:
        """Capitals at which the solution is known not to be smooth."""

"""A model as a stochastic process: its start, its dynamics and its long-run drift."""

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
    """The law of the generator's component at time 0.

    A state is what the user can observe, and a component is what the generator needs. They differ where a wait
    has phases.

    Attributes
    ----------
    law : ndarray, [component]
        The law at the model's own start.
    states : ndarray, [state, component], optional
        The law given each state. None if the model has no states.
    """

    law: Array
    states: Array | None = None

    @property
    def rows(self) -> Array:
        """The matrix [row, component] that takes the components to an answer's rows: `law`, and then `states`."""
        if self.states is None:
            return self.law[None]
        return np.vstack([self.law, self.states])


class Dynamics:
    """A generator, read as a process: its Markov chain, drift, diffusion and jumps.

    Parameters
    ----------
    generator : Operator
        The generator of the capital.

    Attributes
    ----------
    count : int
        The number of components.
    terms : list of Term
        The generator's terms that are not 0.
    jumps : list of Term
        Those of them that are jumps.
    is_homogeneous : bool
        Whether no coefficient depends on the capital.
    """

    def __init__(self, generator: Operator) -> None:
        self.generator = generator
        self.count = generator.components or 1
        self.terms = [term for term in generator.terms if term.weight.any()]
        self.jumps = [term for term in self.terms if term.law is not None]
        self.is_homogeneous = not any(term.factors for term in self.terms)

    def derivatives(self, order: int) -> list[Term]:
        """The terms with a derivative of this order. Those of order 0 switch between components."""
        return [term for term in self.terms if term.kind == "derivative" and term.order == order]

    @cached_property
    def switching(self) -> Array:
        """The generator [component, component] of the chain of components."""
        matrices = (term.matrix(self.count) for term in self.derivatives(0))
        return sum(matrices, np.zeros((self.count, self.count)))

    @cached_property
    def stationary(self) -> Array:
        """The stationary law [component] of that chain."""
        return stationary_law(self.switching)

    def rate(self, term: Term, capital: float = 0.0) -> float:
        """A term's coefficient at one capital, averaged over the chain's stationary law."""
        is_matrix = term.weight.ndim > 0
        weight = float(self.stationary @ term.weight.sum(axis=1) if is_matrix else term.weight)
        if not term.factors:
            return weight
        return weight * float(term.coefficient(np.array(capital)))

    def coefficient(self, order: int, capital: float = 0.0) -> float:
        """The mean drift (order 1), or half the mean variance rate (order 2), between jumps at one capital."""
        return sum(self.rate(term, capital) for term in self.derivatives(order))

    @property
    def falls(self) -> list[tuple[Term, Tail]]:
        """The terms that can jump down, each with the tail of its downward jumps."""
        return [(term, term.law.lower) for term in self.jumps if term.law and term.law.lower]

    @property
    def rises(self) -> list[tuple[Term, Tail]]:
        """The terms that can jump up, each with the tail of its upward jumps."""
        return [(term, term.law.upper) for term in self.jumps if term.law and term.law.upper]

    @property
    def is_safe(self) -> bool:
        """Whether nothing can take the capital below 0."""
        return not self.falls and self.coefficient(2) == 0 and self.coefficient(1) >= 0

    @cached_property
    def leaves_at_once(self) -> bool:
        """Whether capital 0 is ruined at once in every component, by a diffusion or a drift downwards."""
        zero = np.array(0.0)
        coefficients = np.zeros((3, self.count))  # [order, component]
        for term in self.terms:
            if term.order:
                coefficients[term.order] += term.matrix(self.count).diagonal() * term.coefficient(zero)
        _, drift, diffusion = coefficients
        return bool(np.all((diffusion > 0) | (drift < 0)))

    @cached_property
    def length(self) -> float:
        """The problem's own unit of money: a typical large claim, or without claims a typical large gain."""
        jumps = self.falls or self.rises
        return max((tail.bulk for _, tail in jumps), default=1.0)

    @cached_property
    def duration(self) -> float:
        """The problem's own unit of time: the mean wait for a claim, or 1 without claims."""
        claim_intensity = sum(self.rate(term, self.length) for term, _ in self.falls)
        return 1 / (claim_intensity or 1.0)


@dataclass(frozen=True)
class LongRunDrift:
    """How the capital behaves in the long run, and so whether ruin is certain.

    Attributes
    ----------
    trend : int
        1 if the capital escapes upwards, −1 if it is driven back, and 0 on the border between the two.
    notes : tuple of str
        What the user is told about it.
    growth : float
        A large capital u moves at a speed like u^growth.
    slack : float
        Where the trend is 0, a bound on a positive loading that rounding could hide.
    """

    trend: int
    notes: tuple[str, ...] = ()
    growth: float = 0.0
    slack: float = 0.0

    @property
    def is_certain(self) -> bool:
        """Whether ruin is certain from every capital."""
        return self.trend < 1


class Process(Protocol):
    """What the quantities of ruin need of a model."""

    @property
    def dynamics(self) -> Dynamics:
        """The generator, read as a process."""

    @property
    def start(self) -> Start:
        """The law of the generator's component at time 0."""

    @property
    def regime(self) -> LongRunDrift:
        """The long-run drift."""

    @property
    def breaks(self) -> Array:
        """Capitals at which the solution is known not to be smooth."""

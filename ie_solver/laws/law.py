"""What the engine needs to know of the law of a jump."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from ie_solver.arrays import Array
from ie_solver.laws.tails import Tail, tabulate_tail
from ie_solver.numerics.precision import running_sums

NO_POINTS = np.empty(0)


class Law(ABC):
    """The law of a signed random variable Y. It needs no density: give both tails, and where they are not smooth.

    The tails should keep their relative accuracy where they are small.
    """

    @abstractmethod
    def upper_tail(self, size: Array) -> Array:
        """P(Y > size), for sizes ≥ 0."""

    def lower_tail(self, size: Array) -> Array:
        """P(Y < −size), for sizes ≥ 0."""
        return np.zeros_like(size)

    @property
    def atoms(self) -> tuple[Array, Array]:
        """The values that Y takes with a positive probability, and those probabilities."""
        return NO_POINTS, NO_POINTS

    @property
    def kinks(self) -> Array:
        """The values at which the density is not smooth."""
        return NO_POINTS

    @property
    def is_discrete(self) -> bool:
        """Whether Y takes no values but its atoms."""
        return False

    @property
    def tail_error(self) -> float:
        """A relative error that the tails are known to have beyond rounding. It is counted into every result."""
        return 0.0

    @cached_property
    def upper(self) -> Tail | None:
        """The table of the upper tail, or None if Y is never positive."""
        return self._tabulated(self.upper_tail, 1)

    @cached_property
    def lower(self) -> Tail | None:
        """The table of the lower tail, or None if Y is never negative."""
        if type(self).lower_tail is Law.lower_tail:
            return None
        return self._tabulated(self.lower_tail, -1)

    def _tabulated(self, function: Callable[[Array], Array], sign: int) -> Tail | None:
        tail = tabulate_tail(function, sign * np.append(self.atoms[0], self.kinks), self.is_discrete)
        return replace(tail, bias=self.tail_error) if tail and self.tail_error else tail

    @property
    def mean(self) -> float:
        """E Y, which may be infinite, or NaN if both tails have no mean."""
        return (self.upper.mean if self.upper else 0.0) - (self.lower.mean if self.lower else 0.0)


class Atoms(Law):
    """Finitely many values, with probabilities proportional to the weights."""

    def __init__(self, values: Array, weights: Array) -> None:
        self._values, weights = merged_atoms(values, weights)
        above, below = running_sums(weights[::-1])[::-1], running_sums(weights)
        self._masses = weights / above[0]
        self._above, self._below = np.append(above / above[0], 0), np.append(0, below / below[-1])

    def upper_tail(self, size: Array) -> Array:
        return self._above[np.searchsorted(self._values, size, side="right")]

    def lower_tail(self, size: Array) -> Array:
        return self._below[np.searchsorted(self._values, -size, side="left")]

    @property
    def atoms(self) -> tuple[Array, Array]:
        return self._values, self._masses

    @property
    def is_discrete(self) -> bool:
        return True


def merged_atoms(values: Array, masses: Array) -> tuple[Array, Array]:
    """The distinct values that have mass, in order, and their masses."""
    distinct, owner = np.unique(values[masses > 0], return_inverse=True)
    return distinct, np.bincount(owner, masses[masses > 0], len(distinct))

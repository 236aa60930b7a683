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
    """The law of a random jump Y of either sign. Subclass it to give `Jump` a law that scipy does not have.

    A law is given by its tails, and needs no density. Define `upper_tail`, and also `lower_tail` if Y can be negative.
    Where the tails are not smooth, say so by `atoms`, `kinks` and `is_discrete`.

    Each tail is tabulated once, on first use, to rounding and down to 1e-150. A power tail is continued by its
    exponent. So a tail should keep its relative accuracy where it is small: do not compute it as 1 − cdf. It is called
    with sizes from 1e-102 to 1e102, since no unit is assumed. A law must not change after its first use.

    Examples
    --------
    Downward jumps with a Pareto tail, P(Y < −y) = (1 + y)⁻³:

    >>> import numpy as np
    >>> from ie_solver import Derivative, Equation, Jump, Law, solve
    >>> class ParetoFall(Law):
    ...     def upper_tail(self, size):
    ...         return np.zeros_like(size)
    ...
    ...     def lower_tail(self, size):
    ...         return (1 + size) ** -3.0
    >>> print(f"{ParetoFall().mean:.6f}")
    -0.500000

    A process that rises at speed 2 between such jumps falls below its start with probability 0.5/2:

    >>> u = solve(Equation(2 * Derivative() + Jump(ParetoFall()), exterior=(1, 0)), at=[0])
    >>> print(f"{u(0.0):.6f}")
    0.250000
    """

    @abstractmethod
    def upper_tail(self, size: Array) -> Array:
        """P(Y > size). Every subclass defines it.

        Parameters
        ----------
        size : ndarray
            Sizes ≥ 0, in any shape.

        Returns
        -------
        ndarray
            The probabilities, in the same shape.
        """

    def lower_tail(self, size: Array) -> Array:
        """P(Y < −size). By default it is 0, so that Y is never negative.

        Parameters
        ----------
        size : ndarray
            Sizes ≥ 0, in any shape.

        Returns
        -------
        ndarray
            The probabilities, in the same shape.
        """
        return np.zeros_like(size)

    @property
    def atoms(self) -> tuple[Array, Array]:
        """The signed values that Y takes with positive probability, and those probabilities. By default there are none.

        They are two flat arrays of one length. The tails must include these probabilities.
        """
        return NO_POINTS, NO_POINTS

    @property
    def kinks(self) -> Array:
        """The signed values at which the density is not smooth, such as the ends of its support. By default none."""
        return NO_POINTS

    @property
    def is_discrete(self) -> bool:
        """Whether Y takes no values but its atoms. By default False."""
        return False

    @property
    def tail_error(self) -> float:
        """A relative error that the tails are known to have beyond rounding, by default 0.

        It is counted into the error estimate of every result.
        """
        return 0.0

    @cached_property
    def upper(self) -> Tail | None:
        """The table of the upper tail that the solvers use, or None if Y is never positive."""
        return self._tabulated(self.upper_tail, sign=1)

    @cached_property
    def lower(self) -> Tail | None:
        """The table of the lower tail that the solvers use, or None if Y is never negative."""
        if type(self).lower_tail is Law.lower_tail:  # The default is 0, and need not be probed.
            return None
        return self._tabulated(self.lower_tail, sign=-1)

    @property
    def mean(self) -> float:
        """E Y = ∫₀^∞ P(Y > y) dy − ∫₀^∞ P(Y < −y) dy, from the tables.

        It is infinite if one of the integrals is, and NaN if both are.
        """
        upward_mean = self.upper.mean if self.upper else 0.0
        downward_mean = self.lower.mean if self.lower else 0.0
        return upward_mean - downward_mean

    def _tabulated(self, function: Callable[[Array], Array], sign: int) -> Tail | None:
        """The table of `function`, which is the upper tail of sign·Y."""
        atom_values = self.atoms[0]
        breaks = sign * np.append(atom_values, self.kinks)
        tail = tabulate_tail(function, breaks, self.is_discrete)
        if tail is not None and self.tail_error:
            return replace(tail, bias=self.tail_error)
        return tail


class Atoms(Law):
    """A law on finitely many values.

    Parameters
    ----------
    values : ndarray
        The values, in any order. They may repeat.
    weights : ndarray
        A weight ≥ 0 for each. The probabilities are proportional to them.
    """

    def __init__(self, values: Array, weights: Array) -> None:
        self._values, weights = merged_atoms(values, weights)
        # Each tail is summed from its own end, so that it keeps its relative accuracy where it is small.
        weight_from = running_sums(weights[::-1])[::-1]
        weight_up_to = running_sums(weights)
        self._masses = weights / weight_from[0]
        self._above = np.append(weight_from / weight_from[0], 0)  # P(Y ≥ values[i])
        self._below = np.append(0, weight_up_to / weight_up_to[-1])  # P(Y < values[i])

    def upper_tail(self, size: Array) -> Array:
        """P(Y > size), for sizes ≥ 0."""
        return self._above[np.searchsorted(self._values, size, side="right")]

    def lower_tail(self, size: Array) -> Array:
        """P(Y < −size), for sizes ≥ 0."""
        return self._below[np.searchsorted(self._values, -size, side="left")]

    @property
    def atoms(self) -> tuple[Array, Array]:
        """The distinct values in increasing order, and their probabilities."""
        return self._values, self._masses

    @property
    def is_discrete(self) -> bool:
        """True."""
        return True


def merged_atoms(values: Array, masses: Array) -> tuple[Array, Array]:
    """The distinct values that have a positive mass, in increasing order, and the total mass of each."""
    has_mass = masses > 0
    distinct, index_in_distinct = np.unique(values[has_mass], return_inverse=True)
    totals = np.bincount(index_in_distinct, weights=masses[has_mass], minlength=len(distinct))
    return distinct, totals

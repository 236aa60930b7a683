"""A size times a constant."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from ie_solver.arrays import Array
from ie_solver.laws.tails import Tail
from problems.distributions.base import Distribution, PhaseForm


class Scaled(Distribution):
    """The law of factor·X, which shares the table of X.

    Parameters
    ----------
    of : Distribution
        The law of the size X.
    factor : float
        A number above 0.
    """

    def __init__(self, of: Distribution, factor: float) -> None:
        self.of = of
        self.factor = factor

    def upper_tail(self, size: Array) -> Array:
        """P(factor·X > size)."""
        return self.of.upper_tail(size / self.factor)

    @property
    def atoms(self) -> tuple[Array, Array]:
        """The scaled atoms of X, and their masses."""
        values, masses = self.of.atoms
        return self.factor * values, masses

    @property
    def kinks(self) -> Array:
        """The scaled kinks of X."""
        return self.factor * self.of.kinks

    @property
    def is_discrete(self) -> bool:
        """Whether X has only atoms."""
        return self.of.is_discrete

    @cached_property
    def upper(self) -> Tail | None:
        """The table of X, with its edges and typical sizes scaled."""
        tail = self.of.upper
        if tail is None:
            return None
        table = replace(tail.table, edges=self.factor * tail.table.edges)
        return replace(tail, table=table, scale=self.factor * tail.scale, bulk=self.factor * tail.bulk)

    def draw(self, random: np.random.Generator, count: int) -> Array:
        """Draw values of X, and scale them."""
        return self.factor * self.of.draw(random, count)

    def phase_form(self) -> PhaseForm | None:
        """The phases of X with their rates divided by the factor, or None if X has none."""
        form = self.of.phase_form()
        if form is None:
            return None
        initial, generator = form
        return initial, generator / self.factor

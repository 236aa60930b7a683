"""A size times a constant."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from ie_solver.arrays import Array
from ie_solver.laws.tails import Tail
from problems.distributions.base import Distribution, PhaseForm


class Scaled(Distribution):
    """factor·X for a factor above 0, which shares the table of X."""

    def __init__(self, of: Distribution, factor: float) -> None:
        self.of, self.factor = of, factor

    def upper_tail(self, size: Array) -> Array:
        return self.of.upper_tail(size / self.factor)

    @property
    def atoms(self) -> tuple[Array, Array]:
        return self.factor * self.of.atoms[0], self.of.atoms[1]

    @property
    def kinks(self) -> Array:
        return self.factor * self.of.kinks

    @property
    def is_discrete(self) -> bool:
        return self.of.is_discrete

    @cached_property
    def upper(self) -> Tail | None:
        if (tail := self.of.upper) is None:
            return None
        table = replace(tail.table, edges=self.factor * tail.table.edges)
        return replace(tail, table=table, scale=self.factor * tail.scale, bulk=self.factor * tail.bulk)

    def draw(self, random: np.random.Generator, count: int) -> Array:
        return self.factor * self.of.draw(random, count)

    def phase_form(self) -> PhaseForm | None:
        form = self.of.phase_form()
        return form and (form[0], form[1] / self.factor)

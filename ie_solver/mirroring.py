"""A process seen in a mirror: x becomes −x."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from ie_solver.arrays import Array, Function
from ie_solver.laws.law import Law
from ie_solver.laws.tails import Tail
from ie_solver.operators import Operator


class Mirrored(Law):
    """−Y, which shares the tables of Y."""

    def __init__(self, of: Law) -> None:
        self.of = of

    def upper_tail(self, size: Array) -> Array:
        return self.of.lower_tail(size)

    def lower_tail(self, size: Array) -> Array:
        return self.of.upper_tail(size)

    @property
    def atoms(self) -> tuple[Array, Array]:
        return -self.of.atoms[0], self.of.atoms[1]

    @property
    def kinks(self) -> Array:
        return -self.of.kinks

    @property
    def is_discrete(self) -> bool:
        return self.of.is_discrete

    @cached_property
    def upper(self) -> Tail | None:
        return self.of.lower

    @cached_property
    def lower(self) -> Tail | None:
        return self.of.upper


def mirrored(generator: Operator) -> Operator:
    """The generator of −X, given that of X."""

    def flipped(factor: Function) -> Function:
        return lambda points: factor(-points)

    return Operator(
        replace(
            term,
            weight=np.asarray(term.weight * (-1) ** term.order),
            factors=tuple(map(flipped, term.factors)),
            law=term.law and Mirrored(term.law),
        )
        for term in generator.terms
    )

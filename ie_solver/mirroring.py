"""The reflection x ↦ −x, of a law and of a generator."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from ie_solver.arrays import Array, Function
from ie_solver.laws.law import Law
from ie_solver.laws.tails import Tail
from ie_solver.operators import Operator, Term


class Mirrored(Law):
    """The law of −Y. It shares the tables of Y, so nothing is tabulated twice.

    Parameters
    ----------
    of : Law
        The law of Y.
    """

    def __init__(self, of: Law) -> None:
        self.of = of

    def upper_tail(self, size: Array) -> Array:
        """P(−Y > size), for sizes ≥ 0."""
        return self.of.lower_tail(size)

    def lower_tail(self, size: Array) -> Array:
        """P(−Y < −size), for sizes ≥ 0."""
        return self.of.upper_tail(size)

    @property
    def atoms(self) -> tuple[Array, Array]:
        """The atoms of Y with their signs changed, and their probabilities."""
        values, masses = self.of.atoms
        return -values, masses

    @property
    def kinks(self) -> Array:
        """The kinks of Y with their signs changed."""
        return -self.of.kinks

    @property
    def is_discrete(self) -> bool:
        """Whether Y is discrete."""
        return self.of.is_discrete

    @cached_property
    def upper(self) -> Tail | None:
        """The table of the lower tail of Y."""
        return self.of.lower

    @cached_property
    def lower(self) -> Tail | None:
        """The table of the upper tail of Y."""
        return self.of.upper


def mirrored(generator: Operator) -> Operator:
    """The generator of the process −X.

    Drifts and jumps change sign, and each coefficient c(x) becomes c(−x).

    Parameters
    ----------
    generator : Operator
        The generator of X. It has derivatives and jumps, but no kernels.

    Returns
    -------
    Operator
        Its terms are in the same order.
    """
    return Operator(_mirrored_term(term) for term in generator.terms)


def _mirrored_term(term: Term) -> Term:
    sign = (-1) ** term.order
    factors = tuple(_mirrored_function(factor) for factor in term.factors)
    law = None if term.law is None else Mirrored(term.law)
    return replace(term, weight=np.asarray(term.weight * sign), factors=factors, law=law)


def _mirrored_function(function: Function) -> Function:
    return lambda points: function(-points)

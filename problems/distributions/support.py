"""The ends of a law's support, which a table that stops at a tiny probability does not show."""

import math
from collections.abc import Callable

import numpy as np

from ie_solver import Law
from ie_solver.arrays import Array
from ie_solver.laws.tails import Tail
from problems.distributions.base import Difference
from problems.distributions.composite import Layer, Mixture
from problems.distributions.recognition import scipy_source

SAME_END = 1e-9  # A table whose end is relatively so near that of the support covers all of it.


def tail_function(law: Law, sign: int) -> Callable[[Array], Array]:
    """The function y ↦ P(sign·Y > y), for a sign of 1 or −1."""
    return law.upper_tail if sign > 0 else law.lower_tail


def tail_tables(law: Law) -> list[Tail]:
    """The tables of the upper and the lower tail, as far as the law has them."""
    return [tail for tail in (law.upper, law.lower) if tail]


def supremum(law: Law, sign: int) -> float:
    """The largest value of sign·Y, for a sign of 1 or −1. It may be infinite, and may be 0 in place of less."""
    if isinstance(law, Layer):
        if sign < 0:
            return 0.0
        return float(law.paid(np.array(supremum(law.of, 1))))
    if isinstance(law, Mixture):
        return max(supremum(component, sign) for _, component in law.parts)
    source = scipy_source(law)
    if source is not None:
        low, high = source.support()
        return float(sign * (high if sign > 0 else low))
    if isinstance(law, Difference):
        if sign > 0:
            return supremum(law.first, 1) - infimum(law.second)
        return supremum(law.second, 1) - infimum(law.first)
    breakpoints = np.append(law.atoms[0], law.kinks)
    last = float((sign * breakpoints).max(initial=0))
    if law.is_discrete or tail_function(law, sign)(np.array([last]))[0] == 0:
        return last
    return math.inf


def infimum(size: Law) -> float:
    """The last atom or kink that a size is never below, or 0."""
    breakpoints = np.append(size.atoms[0], size.kinks)
    is_always_reached = size.upper_tail(np.nextafter(breakpoints, 0)) >= 1
    return float(breakpoints[is_always_reached].max(initial=0))


def has_finite_support(law: Law) -> bool:
    """Whether the law has only atoms, and lists them all. An unbounded lattice law lists only the likely ones."""
    return law.is_discrete and max(supremum(law, 1), supremum(law, -1)) < math.inf


def outlasts_table(tail: Tail, top: float) -> bool:
    """Whether a law whose largest value is `top` goes on past the table of its tail."""
    return top > tail.reach * (1 + SAME_END)

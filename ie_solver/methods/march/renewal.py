"""The equations that can be solved from left to right.

Integrated from x to ∞, the equation c·u′ + λ·(E u(x − X) − u) = 0 on a half-line becomes a defective renewal equation
for v = (u − limit)/(below − limit), in which nothing depends on what lies to the right:

    v(x) = (λ/c)·(E(X − x)₊ + ∫₀ˣ P(X > x − z) v(z) dz)
"""

import math
from dataclasses import dataclass

from ie_solver.equation import Equation
from ie_solver.laws.law import Law
from ie_solver.laws.tails import Tail


@dataclass(frozen=True)
class Renewal:
    """The renewal form of an equation.

    Attributes
    ----------
    rate : float
        λ/c, the number of jumps in a unit of length.
    tail : Tail
        P(X > y).
    start : float
        The left end of the domain.
    below : complex
        The value of u to the left of `start`.
    limit : complex
        The value of u at infinity.
    """

    rate: float
    tail: Tail
    start: float
    below: complex
    limit: complex

    @property
    def amplitude(self) -> complex:
        """The factor in u = limit + amplitude·v."""
        return self.below - self.limit

    @property
    def defect(self) -> float:
        """What the kernel's integral lacks of 1. v(0) is 1 − defect."""
        return 1 - self.rate * self.tail.mean


def find_renewal(equation: Equation) -> Renewal | None:
    """The renewal form of the equation, or None if it has none or its law is not smooth."""
    if not _is_homogeneous_on_half_line(equation):
        return None
    jumps = equation.terms_of("jump")
    drifts = [term for term in equation.terms if term.order == 1]
    has_other_terms = len(drifts) + 1 < len(equation.terms)
    if len(jumps) != 1 or has_other_terms:
        return None
    if any(term.factors or term.weight.dtype != float for term in equation.terms):
        return None

    law = jumps[0].law
    assert law is not None
    drift = sum(term.weight.item() for term in drifts)
    if not drift or law.upper or not law.lower or not _is_smooth(law):
        return None

    below, limit = (value.item() for value in equation.exterior)  # type: ignore[union-attr]
    renewal = Renewal(jumps[0].weight.item() / drift, law.lower, equation.domain[0], below, limit)
    if renewal.rate > 0 and renewal.defect > 0 and below != limit:
        return renewal
    return None


def _is_homogeneous_on_half_line(equation: Equation) -> bool:
    """Whether it has one component on a half-line to the right, constant exterior values, and no other data."""
    start, end = equation.domain
    if equation.components > 1 or equation.conditions or math.isinf(start) or end < math.inf:
        return False
    if callable(equation.forcing) or equation.forcing[0]:
        return False
    return not any(map(callable, equation.exterior))


def _is_smooth(law: Law) -> bool:
    """Whether the law declares no atom or kink other than at 0."""
    return not (law.atoms[0].any() or law.kinks.any())

"""The equations that can be solved from left to right.

Summed from x to ∞, the equation c·u′ + λ·(E u(x − X) − u) = 0 on a half-line becomes a renewal equation for
v = (u − limit)/(outside − limit), in which nothing depends on what lies to the right:

    v(x) = (λ/c)·(E(X − x)₊ + ∫₀ˣ P(X > x − z) v(z) dz)
"""

import math
from dataclasses import dataclass

from ie_solver.equation import Equation
from ie_solver.laws.tails import Tail


@dataclass(frozen=True)
class Renewal:
    """`rate` is λ/c, and `tail` that of X. u is `outside` to the left of `start`, and tends to `limit`."""

    rate: float
    tail: Tail
    start: float
    outside: complex
    limit: complex

    @property
    def height(self) -> complex:
        """u = limit + height·v."""
        return self.outside - self.limit

    @property
    def defect(self) -> float:
        """What the kernel's integral lacks of 1."""
        return 1 - self.rate * self.tail.mean


def find_renewal(equation: Equation) -> Renewal | None:
    """The renewal form, if the equation has one and its law is smooth."""
    (start, end), jumps = equation.domain, equation.terms_of("jump")
    if equation.components > 1 or equation.conditions or math.isinf(start) or end < math.inf or len(jumps) != 1:
        return None
    if callable(equation.forcing) or equation.forcing[0] or any(map(callable, equation.exterior)):
        return None
    drifts = [term for term in equation.terms if term.order == 1]
    if len(drifts) + 1 < len(equation.terms) or any(t.factors or t.weight.dtype != float for t in equation.terms):
        return None
    law, drift = jumps[0].law, sum(term.weight.item() for term in drifts)
    assert law is not None
    if not drift or law.upper or not law.lower or law.atoms[0].any() or law.kinks.any():
        return None
    outside, limit = (value.item() for value in equation.exterior)  # type: ignore[union-attr]
    renewal = Renewal(jumps[0].weight.item() / drift, law.lower, start, outside, limit)
    return renewal if renewal.rate > 0 and renewal.defect > 0 and outside != limit else None

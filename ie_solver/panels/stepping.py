"""Steps in time, each an inversion of the Laplace transform.

The inversion is Vlach's (1969): a Padé approximant of exp turns Bromwich's integral into a few resolvents, all in the
right half-plane. Restarting it in equal steps gives any accuracy from the same factors, with little cancellation.
"""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cache

import numpy as np
from numpy.polynomial import polynomial

from ie_solver.arrays import Array
from ie_solver.panels.pencils import Pencil

POLES = 8  # Order 15. More poles would cancel more digits.
EULER = np.ones(1), np.ones(1)  # The implicit step of order 1: enough for the size of an error.


@cache
def pade() -> tuple[Array, Array]:
    """Poles z in the upper half-plane and weights c with exp(x) ≈ Re Σ c·z/(z − x)."""
    total = 2 * POLES - 1
    top = [Fraction(math.comb(POLES - 1, k), math.perm(total, k)) for k in range(POLES)]
    bottom = [Fraction((-1) ** k * math.comb(POLES, k), math.perm(total, k)) for k in range(POLES + 1)]
    slope = [k * coefficient for k, coefficient in enumerate(bottom)][1:]
    roots = polynomial.polyroots(np.array(bottom, float))
    poles, weights = [], []
    for pole in roots[roots.imag > 0].tolist():
        # The polynomials cancel four digits at a pole, so they are evaluated exactly. So is the pole's last correction.
        for _ in range(2):
            pole -= _exactly(bottom, pole) / _exactly(slope, pole)
        rest = -_exactly(bottom, pole) / _exactly(slope, pole)
        poles.append(pole)
        weights.append(-2 * _exactly(top, pole, rest) / _exactly(slope, pole, rest) / pole)
    return np.array(poles), np.array(weights)


def _exactly(coefficients: list[Fraction], *parts: complex) -> complex:
    """A polynomial at the sum of the parts, by Horner's rule in rational numbers."""
    x, y = sum(Fraction(part.real) for part in parts), sum(Fraction(part.imag) for part in parts)
    real = imaginary = Fraction(0)
    for coefficient in reversed(coefficients):
        real, imaginary = real * x - imaginary * y + coefficient, real * y + imaginary * x
    return complex(real, imaginary)


@dataclass
class Path:
    """u at the start of each step and at the end, and each step's changes [step, pole, ...] by pole."""

    states: Array
    changes: Array


class Stepper:
    """The resolvents of one system for one length of step. `rule` holds the poles and weights of a step."""

    def __init__(self, pencil: Pencil, time: float, steps: int, rule: tuple[Array, Array] | None = None) -> None:
        self.system, self._pencil, self.steps, self._step = pencil.system, pencil, steps, time / steps
        poles, self.weights = rule or pade()
        self.shifts = poles / self._step
        self.factors = [pencil.resolvent(shift, roughly=rule is EULER) for shift in self.shifts]

    def mass(self, u: Array) -> Array:
        """u [..., component, length] as rows of the equation."""
        rows = np.zeros_like(u)
        rows[..., :-2] = (self.system.grid.by_panel(u) @ self._pencil.mass.T).reshape(*u.shape[:-1], -1)
        return rows * self.system.kept

    def walk(self) -> Path:
        states, changes = [np.zeros(self.system.load.shape)], []
        for _ in range(self.steps):
            residual = self.system.residual(states[-1])
            changes.append(np.array([factors.respond(residual) for factors in self.factors]))
            states.append(states[-1] + np.tensordot(self.weights, changes[-1], 1).real)
        return Path(np.array(states), np.array(changes))

    def outcome(self, start: Array, changes: Array, rate: bool) -> Array:
        """u at the end of a step, or ∂u/∂t there."""
        if rate:
            return np.tensordot(self.weights * self.shifts, changes, 1).real
        return start + np.tensordot(self.weights, changes, 1).real

    def final(self, path: Path, rate: bool) -> Array:
        return self.outcome(path.states[-2], path.changes[-1], rate)

    def cancellation(self, path: Path, rate: bool) -> Array:
        """A bound [component, panel] on the inaccuracy of the sums over the poles, whose weights are large."""
        sizes = np.abs(self.system.grid.by_panel(path.changes)).sum(-1)
        total = np.sqrt((np.tensordot(np.abs(self.weights), sizes, (0, 1)) ** 2).sum(0))
        if rate:
            total = total / self._step + np.tensordot(np.abs(self.weights * self.shifts), sizes[-1], 1)
        return self._pencil.doubts(total)

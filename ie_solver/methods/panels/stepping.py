"""Steps in time, each an inversion of the Laplace transform.

The inversion is Vlach's (1969): a Padé approximant of exp turns Bromwich's integral into a few resolvents, all in the
right half-plane. Restarting it in equal steps gives any accuracy from the same factors, with little cancellation.
"""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.polynomial import polynomial

from ie_solver.arrays import Array
from ie_solver.methods.panels.pencils import Pencil

POLES = 8  # Order 15. More poles would cancel more digits.
EULER = np.ones(1), np.ones(1)  # The implicit step of order 1: enough for the size of an error.


@cache
def pade() -> tuple[Array, Array]:
    """Poles z in the upper half-plane and weights c with exp(x) ≈ Re Σ c·z/(z − x)."""
    total = 2 * POLES - 1
    top = np.array([math.comb(POLES - 1, k) / np.longdouble(math.perm(total, k)) for k in range(POLES)])
    bottom = np.array([(-1) ** k * math.comb(POLES, k) / np.longdouble(math.perm(total, k)) for k in range(POLES + 1)])
    roots = polynomial.polyroots(bottom.astype(float))
    poles, slope = roots[roots.imag > 0].astype(np.clongdouble), polynomial.polyder(bottom)
    for _ in range(3):
        poles -= polynomial.polyval(poles, bottom) / polynomial.polyval(poles, slope)
    weights = -2 * polynomial.polyval(poles, top) / polynomial.polyval(poles, slope) / poles
    return poles.astype(complex), weights.astype(complex)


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

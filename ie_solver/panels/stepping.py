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
from ie_solver.panels.grid import Grid
from ie_solver.panels.pencils import Pencil

POLES = 8  # Order 15. More poles would cancel more digits.
EULER = (np.ones(1), np.ones(1))  # The pole and weight of the implicit Euler step: enough for the size of an error.

# The error of the shortest steps is estimated by their difference from longer ones. Beside a kink in time, halving
# the steps gains little, and the difference can be smaller than the error. Empirical.
# Held by test_the_estimate_covers_a_kink_in_time.
TIME_SAFETY_FACTOR = 4.0
ROUNDING_OVER_NOISE = 4  # A difference this many times below the rounding bound is noise, which more steps do not cure.
FAR_TOO_FEW_STEPS = 1e4  # From this error ratio on, the steps are quadrupled and not doubled.


@cache
def pade() -> tuple[Array, Array]:
    """The (7, 8) Padé approximant in partial fractions: exp(x) ≈ Re Σ c·z/(z − x) for real x.

    Returns
    -------
    poles, weights : ndarray
        The poles z in the upper half-plane, and their weights c.
    """
    order = 2 * POLES - 1
    numerator = [Fraction(math.comb(POLES - 1, k), math.perm(order, k)) for k in range(POLES)]
    denominator = [Fraction((-1) ** k * math.comb(POLES, k), math.perm(order, k)) for k in range(POLES + 1)]
    derivative = [k * coefficient for k, coefficient in enumerate(denominator)][1:]
    roots = polynomial.polyroots(np.array(denominator, float))
    poles = []
    weights = []
    for pole in roots[roots.imag > 0].tolist():
        # The polynomials cancel four digits at a pole, so Newton's method evaluates them exactly.
        for _ in range(2):
            pole -= _evaluate_exactly(denominator, pole) / _evaluate_exactly(derivative, pole)
        # The last correction is too small to change the float, but it changes the residue.
        correction = -_evaluate_exactly(denominator, pole) / _evaluate_exactly(derivative, pole)
        numerator_value = _evaluate_exactly(numerator, pole, correction)
        derivative_value = _evaluate_exactly(derivative, pole, correction)
        poles.append(pole)
        weights.append(-2 * numerator_value / derivative_value / pole)
    return np.array(poles), np.array(weights)


def _evaluate_exactly(coefficients: list[Fraction], *summands: complex) -> complex:
    """A polynomial at the sum of the summands, by Horner's rule in rational numbers."""
    x = sum(Fraction(summand.real) for summand in summands)
    y = sum(Fraction(summand.imag) for summand in summands)
    real = imaginary = Fraction(0)
    for coefficient in reversed(coefficients):
        real, imaginary = real * x - imaginary * y + coefficient, real * y + imaginary * x
    return complex(real, imaginary)


@dataclass
class Trajectory:
    """u through all steps.

    Attributes
    ----------
    states : ndarray [step + 1, component, length]
        u at the start of each step, and at the end.
    changes : ndarray [step, pole, component, length]
        Each pole's stage, less u at the start of the step.
    """

    states: Array
    changes: Array

    def embedded(self, fine: Grid, coarse: Grid) -> "Trajectory":
        """A trajectory of the coarse grid, on the fine one."""
        return Trajectory(fine.embed(self.states, coarse), fine.embed(self.changes, coarse))


class Stepper:
    """Integrates M·u′ = A·u − load in equal steps of length h.

    A step adds Re Σ c·(A − (z/h)·M)⁻¹(load − A·u) to u, over the poles z and weights c.

    Parameters
    ----------
    pencil : Pencil
        The matrices A and M.
    time : float
        The final time.
    steps : int
        The number of steps.
    rule : (ndarray, ndarray), optional
        The poles and the weights. By default they are those of `pade`.
    """

    def __init__(self, pencil: Pencil, time: float, steps: int, rule: tuple[Array, Array] | None = None) -> None:
        self.pencil = pencil
        self.system = pencil.system
        self.steps = steps
        self._step = time / steps
        poles, self.weights = rule or pade()
        self.shifts = poles / self._step
        self.resolvents = [pencil.resolvent(shift, roughly=rule is EULER) for shift in self.shifts]

    def mass(self, u: Array) -> Array:
        """M·u, for u [..., component, length]."""
        rows = np.zeros_like(u)
        rows[..., :-2] = (self.system.grid.by_panel(u) @ self.pencil.mass.T).reshape(*u.shape[:-1], -1)
        return rows * self.system.kept

    def integrate(self) -> Trajectory:
        """Take all the steps, from u = 0."""
        states = [np.zeros(self.system.load.shape)]
        changes = []
        for _ in range(self.steps):
            residual = self.system.residual(states[-1])
            changes.append(np.array([resolvent.respond(residual) for resolvent in self.resolvents]))
            states.append(self.outcome(states[-1], changes[-1], of_rate=False))
        return Trajectory(np.array(states), np.array(changes))

    def outcome(self, start: Array, changes: Array, of_rate: bool) -> Array:
        """u at the end of a step, or with `of_rate` ∂u/∂t there, from u at its start and the changes [pole, ...]."""
        if of_rate:
            return np.tensordot(self.weights * self.shifts, changes, 1).real
        return start + np.tensordot(self.weights, changes, 1).real

    def final(self, path: Trajectory, of_rate: bool) -> Array:
        """The `outcome` of the last step."""
        return self.outcome(path.states[-2], path.changes[-1], of_rate)

    def rounding_bound(self, path: Trajectory, of_rate: bool) -> Array:
        """A bound [component, panel] on the error of the sums over the poles, whose large weights cancel.

        The steps' errors are independent, and so add up in squares.
        """
        sizes = self.system.grid.bounds(path.changes)
        sizes_by_step = np.tensordot(np.abs(self.weights), sizes, (0, 1))
        total = np.sqrt((sizes_by_step**2).sum(0))
        if of_rate:
            last_step = np.tensordot(np.abs(self.weights * self.shifts), sizes[-1], 1)
            total = total / self._step + last_step
        return self.pencil.solve_errors(total)

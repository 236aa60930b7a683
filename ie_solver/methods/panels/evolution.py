"""∂u/∂t = operator u − forcing from u = 0, by inverting the Laplace transform in time.

The inversion is Vlach's (1969): a Padé approximant of exp turns Bromwich's integral into a few resolvents, all in the
right half-plane. Restarting it in equal steps gives any accuracy from the same factors, with little cancellation.
"""

import math
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from numpy.polynomial import polynomial

from ie_solver.arrays import EPSILON, Array
from ie_solver.equation import Equation
from ie_solver.errors import UnsuitableMethod
from ie_solver.goal import Goal
from ie_solver.methods.panels.adaptive import Run
from ie_solver.methods.panels.estimate import Estimator, stacked
from ie_solver.methods.panels.factors import Factors
from ie_solver.methods.panels.scheme import Scheme
from ie_solver.methods.panels.solution import ROUNDING, TIME_STEPS, PanelSolution
from ie_solver.methods.panels.system import Part, System
from ie_solver.operators import Identity

POLES = 8  # Order 15. More poles would cancel more digits.
FIRST_STEPS, MAX_STEPS = 6, 400
TIME_MARGIN = 4.0
ERROR_STEPS = 24  # The errors of the mesh are followed through at most so many steps.
GROWTH = 3  # The mesh may grow by this factor, or up to ROUGH_UNKNOWNS; a moving kink would take any number.
ROUGH_UNKNOWNS = 900


@cache
def _pade() -> tuple[Array, Array]:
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
    """The resolvents of one system for one length of step."""

    def __init__(self, system: System, mass: Array, envelope: Array, time: float, steps: int) -> None:
        self.system, self._mass, self.steps = system, mass, steps
        poles, self.weights = _pade()
        self.shifts = poles * steps / time
        identity = np.eye(len(system.load))
        self.factors = [Factors(system.plus(Part(-shift * identity, mass, False)), envelope) for shift in self.shifts]

    def mass(self, u: Array) -> Array:
        """u [..., component, length] as rows of the equation."""
        rows = np.zeros_like(u)
        rows[..., :-2] = (self.system.grid.by_panel(u) @ self._mass[0].T).reshape(*u.shape[:-1], -1)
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


class Evolution(Run):
    patience, costly = 2, 400

    def __init__(self, equation: Equation, goal: Goal, scheme: type[Scheme], degree: int | None, budget: int) -> None:
        super().__init__(equation, goal, scheme, degree, budget)
        assert goal.instant is not None
        self.time, self.rate, self.steps = goal.instant.time, goal.instant.rate, FIRST_STEPS
        self.ends.balance = None
        # One resolvent is cheap, and asks for nearly the same mesh.
        shifted = equation.with_operator(equation.operator - 4 / self.time * Identity())
        atol = goal.atol if goal.atol is None or not self.rate else goal.atol * self.time
        self._pilot = Run(shifted, replace(goal, atol=atol, instant=None), scheme, degree, budget)
        self._pilot.patience, self._pilot.costly = self.patience, self.costly
        self._pilot.scheme = self.scheme.shared_with(shifted)

    def adapt(self, edges: Array | None = None) -> PanelSolution:
        first = self._pilot.mesher.first()
        self._pilot.budget = min(self.budget, max(ROUGH_UNKNOWNS, GROWTH * self.unknowns(first)))
        self.previous = self._pilot.adapt(first)
        self.budget = min(self.budget, max(self._pilot.budget, self.previous.unknowns * 3 // 2))
        return super().adapt(self.previous.grid.edges)

    def learn_from(self, other: Run) -> None:
        assert isinstance(other, Evolution)
        self.steps = other.steps

    def _solve(self, fine: System, coarse: System) -> tuple[PanelSolution, Array]:
        if fine.dtype.kind == "c":
            raise UnsuitableMethod("An equation in time must be real.")
        grid = fine.grid
        stepper = self._stepper(fine, min(self.steps, ERROR_STEPS))
        path = stepper.walk()
        rough = self._stepper(coarse, stepper.steps).walk()
        rough = Path(grid.embed(rough.states, coarse.grid), grid.embed(rough.changes, coarse.grid))
        estimator = Estimator(fine, path.states[-1], self.ends)
        errors, causes = self._errors(stepper, estimator, rough)
        # The last of three lengths of step is the result. The other two show the inversion's error.
        outcomes = [stepper.final(path, self.rate)] if stepper.steps == self.steps else []
        for steps in (self.steps, self.steps * 3 // 2, self.steps * 2)[len(outcomes) :]:
            finer = self._stepper(fine, steps)
            outcomes.append(finer.final(path := finer.walk(), self.rate))
        rounding = self._cancellation(finer, path)
        lags = np.array(outcomes[:-1]) - outcomes[-1]
        lags[np.abs(lags) <= np.repeat(rounding[:, grid.places[:, 0]], grid.modes, 1)[:, np.r_[: grid.length - 2, 0, -1]] / 4] = 0
        responses = np.concatenate([errors, TIME_MARGIN * lags, rounding[None]])
        causes = np.append(causes, [TIME_STEPS, TIME_STEPS, ROUNDING])
        limits = [value * (not self.rate) for value in self.ends.values]
        approaches = {
            side: replace(found, distance=found.distance / self.time) if self.rate else found
            for side, found in estimator.approaches.items()
        }
        solution = PanelSolution(grid, outcomes[-1], responses, causes, limits, approaches, fine.load.size)
        return solution, outcomes[-1] + stepper.final(rough, self.rate) - outcomes[0]

    def _stepper(self, system: System, steps: int) -> Stepper:
        mass = self.scheme.multiplication(Identity().terms[0], system.grid)
        return Stepper(system, mass, self.expected_sizes(system.grid), self.time, steps)

    def _errors(self, stepper: Stepper, estimator: Estimator, rough: Path) -> tuple[Array, Array]:
        """Duhamel's principle: each cause's loads act at every step, and are carried on by the later ones."""
        system, shifts = stepper.system, stepper.shifts[:, None, None]
        stages, matrix = rough.states[:-1, None] + rough.changes, system.matrix(*[np.arange(len(system.load))] * 2)
        flat = stages.reshape(-1, len(matrix))
        images = (flat.real @ matrix.T + 1j * (flat.imag @ matrix.T)).reshape(stages.shape)
        residuals = system.load - images + shifts * stepper.mass(rough.changes)
        # The coarse stages come from one solve each, without refinement, and so are rounded more.
        magnitudes = np.abs(rough.states[:-1, None]) + 8 * np.abs(rough.changes)
        sizes = (magnitudes.reshape(flat.shape) @ np.abs(matrix).T).reshape(stages.shape) + np.abs(system.load)
        sizes += np.abs(shifts) * magnitudes * system.kept
        others = estimator.others()
        errors = np.zeros(1)
        for step in range(stepper.steps):
            start, changes = errors, []
            carried = stepper.mass(start) if step else 0.0
            for pole, factors in enumerate(stepper.factors):
                loads, causes = stacked([estimator.split(residuals[step, pole], sizes[step, pole]), *others])
                loads -= stepper.shifts[pole] * carried
                active = loads.any(axis=(1, 2))
                loads[active] = factors.respond(loads[active])
                changes.append(loads - start)
            errors = stepper.outcome(start, np.array(changes), self.rate and step == stepper.steps - 1)
        return errors, causes

    def _cancellation(self, stepper: Stepper, path: Path) -> Array:
        """A bound on each panel for the rounding of the sums over the poles, whose weights are large."""
        grid = stepper.system.grid
        sizes = np.abs(grid.by_panel(path.changes)).sum(-1)
        total = np.sqrt((np.tensordot(np.abs(stepper.weights), sizes, (0, 1)) ** 2).sum(0))
        if self.rate:
            total = total * stepper.steps / self.time + np.tensordot(np.abs(stepper.weights * stepper.shifts), sizes[-1], 1)
        bound = np.zeros(path.states[0].shape)
        bound[:, grid.places[:, 0]] = 16 * EPSILON * total
        return bound

    def _refine(self, solution: PanelSolution, blame: Array) -> Array | None:
        more_steps = blame[TIME_STEPS] > 0.3 and 2 * self.steps <= MAX_STEPS
        if more_steps:
            self.steps *= 2 if blame[TIME_STEPS] < 1e4 or 4 * self.steps > MAX_STEPS else 4
        in_space = np.where(np.arange(len(blame)) == len(blame) + TIME_STEPS, 0.0, blame)
        refined = super()._refine(solution, in_space) if in_space[:ROUNDING].sum() > max(0.3, blame[TIME_STEPS] / 30 * (not more_steps)) else None
        return solution.grid.edges if refined is None and more_steps else refined

    def _check_solvable(self) -> None:
        """A resolvent far in the right half-plane always exists."""

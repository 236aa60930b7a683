"""∂u/∂t = operator u − forcing from u = 0, with the mesh and the steps in time both refined by the error estimate."""

import math
from dataclasses import replace

import numpy as np

from ie_solver.arrays import EPSILON, Array
from ie_solver.equation import Equation
from ie_solver.errors import UnsuitableMethod
from ie_solver.goal import Goal
from ie_solver.operators import Identity
from ie_solver.panels.adaptive import Round, Run
from ie_solver.panels.discontinuities import find_ripples
from ie_solver.panels.estimate import Estimator, Loads, stacked
from ie_solver.panels.grid import Grid
from ie_solver.panels.pencils import DensePencil, Pencil, StructuredPencil
from ie_solver.panels.scheme import Scheme
from ie_solver.panels.solution import ROUNDING, TIME_STEPS, PanelSolution
from ie_solver.panels.stepping import EULER, Path, Stepper
from ie_solver.panels.system import FEW, System

FIRST_STEPS, MAX_STEPS = 6, 400
RIPPLE_STEPS = 100  # Beside kinks, twice the steps only halve the error.
TIME_MARGIN = COARSE_MARGIN = 4.0
SOLVE_SHARE = 1e-7  # Of the tolerance, for an iterative solve: the poles cancel four digits, and states differ in size.
ERROR_STEPS = 24  # The errors of the mesh are followed through at most so many steps.
GROWTH = 3  # The mesh may grow by this factor, or up to ROUGH_UNKNOWNS; a moving kink would take any number.
ROUGH_UNKNOWNS = 900
MAX_WORK = 6e9  # For many components: the sum over the rounds of components × (unknowns in each)³. Under a minute.


class Evolution(Run):
    patience, costly = 2, 400

    def __init__(self, equation: Equation, goal: Goal, scheme: type[Scheme], degree: int | None, budget: int) -> None:
        super().__init__(equation, goal, scheme, degree, budget)
        assert goal.instant is not None
        self.time, self.rate, self.steps = goal.instant.time, goal.instant.rate, FIRST_STEPS
        self.ends.balance, self.ends.levels_off = None, False
        self._work = 0.0
        self._ripples = find_ripples(self.structure, self.time, goal.tol, self.rate)
        self._is_rippled = self._ripples is not None and self._ripples.are_felt(goal.tol, self.rate)
        self._has_kinks = any(len(term.law.atoms[0]) or len(term.law.kinks) for term in equation.terms if term.law)
        # One resolvent is cheap, and asks for nearly the same mesh.
        shifted = equation.with_operator(equation.operator - 4 / self.time * Identity())
        atol = goal.atol if goal.atol is None or not self.rate else goal.atol * self.time
        self._pilot = Run(shifted, replace(goal, atol=atol, instant=None), scheme, degree, budget)
        self._pilot.patience, self._pilot.costly = self.patience, self.costly
        self._pilot.scheme = self.scheme.shared_with(shifted)

    def adapt(self, edges: Array | None = None) -> PanelSolution:
        first = self._pilot.mesher.first()
        # With many components a round in time is dear, and the pilot should leave no need for a second.
        growth = GROWTH * (2 if len(self.structure.orders) > FEW and not self._is_rippled else 1)
        self._pilot.budget = min(self.budget, max(ROUGH_UNKNOWNS, growth * self.unknowns(first)))
        self.previous = self._pilot.adapt(first)
        self.budget = min(self.budget, max(self._pilot.budget, self.previous.unknowns * 3 // 2))
        return super().adapt(self.previous.grid.edges)

    def learn_from(self, other: Run) -> None:
        assert isinstance(other, Evolution)
        self.steps = other.steps

    def _solve(self, fine: System, coarse: System) -> Round:
        if fine.dtype.kind == "c":
            raise UnsuitableMethod("An equation in time must be real.")
        grid, count = fine.grid, min(self.steps, FIRST_STEPS if self._is_rippled else ERROR_STEPS)
        rough = Stepper(self._pencil(coarse), self.time, count).walk()
        rough = Path(grid.embed(rough.states, coarse.grid), grid.embed(rough.changes, coarse.grid))
        pencil = self._pencil(fine)
        stepper = Stepper(pencil, self.time, count)
        path = stepper.walk()
        estimator = Estimator(fine, path.states[-1], self.ends, self.structure.left_power)
        coarseness = stepper.final(rough, self.rate) - stepper.final(path, self.rate)
        if isinstance(pencil, DensePencil):
            errors, causes = self._carried(stepper, estimator, *_stage_residuals(pencil, stepper, rough))
        else:  # Only the sizes matter, so one real solve a step has to do. What that misses shows in the coarseness.
            residuals = _step_residuals(pencil, stepper, rough)
            errors, causes = self._carried(Stepper(pencil, self.time, count, EULER), estimator, *residuals)
            errors, causes = stacked([(errors, causes), _unexplained(grid, coarseness, errors)])
        # The shortest step gives the result, and the others its error. Beside a kink in time two may agree by chance.
        outcomes = []
        for steps in (self.steps, *([self.steps * 3 // 2] if self._has_kinks else []), self.steps * 2):
            if steps != stepper.steps:
                del stepper  # Its factors may fill much of the memory.
                stepper = Stepper(pencil, self.time, steps)
                path = stepper.walk()
            outcomes.append(stepper.final(path, self.rate))
        rounding, lags = np.zeros(fine.load.shape), np.array(outcomes[:-1]) - outcomes[-1]
        rounding[:, grid.places[:, 0]] = bounds = stepper.cancellation(path, self.rate)
        grid.by_panel(lags)[np.abs(grid.by_panel(lags)) <= bounds[..., None] / 4] = 0
        responses = np.concatenate([errors, TIME_MARGIN * lags, rounding[None]])
        causes = np.append(causes, [TIME_STEPS] * len(lags) + [ROUNDING])
        if self._ripples:
            ripples = self._ripples.errors(grid, stepper.final(path, rate=True), self.time / stepper.steps, self.rate)
            responses, causes = stacked([(responses, causes), ripples])
        limits = [value * (not self.rate) for value in self.ends.values]
        approaches = {
            side: replace(found, distance=found.distance / self.time) if self.rate else found
            for side, found in estimator.approaches.items()
        }
        solution = PanelSolution(
            grid, outcomes[-1], responses, causes, estimator.rough, limits, approaches, fine.load.size
        )
        undersampled, envelope = np.zeros(grid.panels, bool), self.expected_sizes(grid)
        return Round(solution, outcomes[-1] + coarseness, coarse.load.size, fine.shape, envelope, undersampled)

    def _pencil(self, system: System) -> Pencil:
        mass = self.scheme.multiplication(Identity().terms[0], system.grid)[0]
        envelope = self.expected_sizes(system.grid)
        if self.solvers.is_dense(system):
            return DensePencil(system, envelope, mass)
        return StructuredPencil(system, envelope, mass, max(SOLVE_SHARE * self.goal.tol, 40 * EPSILON))

    def _carried(self, stepper: Stepper, estimator: Estimator, residuals: Array, sizes: Array) -> Loads:
        """Duhamel's principle: each cause's loads act at every step, and are carried on by the later ones."""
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

    def _refine(self, latest: Round, blame: Array) -> Array | None:
        count, length = latest.solution.u.shape
        work = count * length**3 * max(1.0, self.steps / ERROR_STEPS) * (count > FEW)
        self._work += work
        if self._work + work > MAX_WORK:
            self._work = math.inf
            return None
        most = RIPPLE_STEPS if self._is_rippled else MAX_STEPS
        more_steps = blame[TIME_STEPS] > 0.3 and 2 * self.steps <= most
        if more_steps:
            self.steps *= 2 if blame[TIME_STEPS] < 1e4 or 4 * self.steps > most else 4
        in_space = np.where(np.arange(len(blame)) == len(blame) + TIME_STEPS, 0.0, blame)
        refined = (
            super()._refine(latest, in_space)
            if in_space[:ROUNDING].sum() > max(0.3, blame[TIME_STEPS] / 30 * (not more_steps))
            else None
        )
        return latest.solution.grid.edges if refined is None and more_steps else refined

    def _stop_reason(self, solution: PanelSolution, blame: Array) -> str:
        return "a finer solution would take minutes" if self._work > MAX_WORK else super()._stop_reason(solution, blame)

    def _check_solvable(self, solution: PanelSolution, magnification: float) -> None:
        """A resolvent far in the right half-plane always exists."""


def _stage_residuals(pencil: Pencil, stepper: Stepper, rough: Path) -> tuple[Array, Array]:
    """What the coarse path leaves in the fine system, [step, pole, ...], and the sizes of the terms of that."""
    system, shifts = pencil.system, stepper.shifts[:, None, None]
    # The coarse stages come from one solve each, without refinement, and so are rounded more.
    magnitudes = np.abs(rough.states[:-1, None]) + 8 * np.abs(rough.changes)
    images, sizes = pencil.images(rough.states[:-1, None] + rough.changes, magnitudes)
    residuals = system.load - images + shifts * stepper.mass(rough.changes)
    return residuals, sizes + np.abs(system.load) + np.abs(shifts) * magnitudes * system.kept


def _step_residuals(pencil: Pencil, stepper: Stepper, rough: Path) -> tuple[Array, Array]:
    """The same at the end of each step, as if it had one pole."""
    system, changes = pencil.system, rough.changes.swapaxes(0, 1)
    magnitudes = np.abs(rough.states[1:]) + np.tensordot(np.abs(stepper.weights), np.abs(changes), 1)
    images, sizes = pencil.images(rough.states[1:], magnitudes)
    residuals = system.load - images + stepper.mass(stepper.outcome(rough.states[:-1], changes, rate=True))
    sizes += np.abs(system.load) + np.abs(stepper.shifts).max() * magnitudes * system.kept
    return residuals[:, None], sizes[:, None]


def _unexplained(grid: Grid, coarseness: Array, errors: Array) -> Loads:
    """On each panel, as much of the coarse solution's actual error, with a margin, as `errors` fall short of."""
    actual, panels = COARSE_MARGIN * grid.by_panel(coarseness), np.arange(grid.panels)
    explained = np.abs(grid.by_panel(errors)).sum((0, -1)) / np.maximum(np.abs(actual).sum(-1), 1e-300)
    rest = np.zeros((grid.panels, *coarseness.shape))
    grid.by_panel(rest)[panels, :, panels] = (actual * np.maximum(1 - explained, 0)[..., None]).swapaxes(0, 1)
    return rest, panels.clip(max=grid.panels - 2)

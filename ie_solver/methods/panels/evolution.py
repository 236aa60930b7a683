"""∂u/∂t = operator u − forcing from u = 0, with the mesh and the steps in time both refined by the error estimate."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ie_solver.arrays import Array
from ie_solver.equation import Equation
from ie_solver.errors import UnsuitableMethod
from ie_solver.goal import Goal
from ie_solver.methods.panels.adaptive import Run
from ie_solver.methods.panels.estimate import Estimator, stacked
from ie_solver.methods.panels.factors import scaled_groups
from ie_solver.methods.panels.ripples import find_ripples
from ie_solver.methods.panels.scheme import Scheme
from ie_solver.methods.panels.solution import ROUNDING, TIME_STEPS, PanelSolution
from ie_solver.methods.panels.stepping import Path, Stepper
from ie_solver.methods.panels.system import System
from ie_solver.operators import Identity

FIRST_STEPS, MAX_STEPS = 6, 400
RIPPLE_STEPS = 100  # Beside kinks, twice the steps only halve the error.
TIME_MARGIN = 4.0
ERROR_STEPS = 24  # The errors of the mesh are followed through at most so many steps.
GROWTH = 3  # The mesh may grow by this factor, or up to ROUGH_UNKNOWNS; a moving kink would take any number.
ROUGH_UNKNOWNS = 900


class Evolution(Run):
    patience, costly = 2, 400

    def __init__(self, equation: Equation, goal: Goal, scheme: type[Scheme], degree: int | None, budget: int) -> None:
        super().__init__(equation, goal, scheme, degree, budget)
        assert goal.instant is not None
        self.time, self.rate, self.steps = goal.instant.time, goal.instant.rate, FIRST_STEPS
        self.ends.balance = None
        self._ripples = find_ripples(self.structure, self.time)
        self._has_kinks = any(len(term.law.atoms[0]) or len(term.law.kinks) for term in equation.terms if term.law)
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
        grid, steppers = fine.grid, self._steppers(fine)
        stepper = steppers(min(self.steps, FIRST_STEPS if self._ripples else ERROR_STEPS))
        path, rough = stepper.walk(), self._steppers(coarse)(stepper.steps).walk()
        rough = Path(grid.embed(rough.states, coarse.grid), grid.embed(rough.changes, coarse.grid))
        estimator = Estimator(fine, path.states[-1], self.ends, self.structure.left_power)
        errors, causes = self._errors(stepper, estimator, rough)
        coarseness = stepper.final(rough, self.rate) - stepper.final(path, self.rate)
        # The shortest step gives the result, and the others its error. Beside a kink in time two may agree by chance.
        outcomes = []
        for steps in (self.steps, *([self.steps * 3 // 2] if self._has_kinks else []), self.steps * 2):
            if steps != stepper.steps:
                stepper = steppers(steps)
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
        return solution, outcomes[-1] + coarseness

    def _steppers(self, system: System) -> Callable[[int], Stepper]:
        mass = self.scheme.multiplication(Identity().terms[0], system.grid)[0]
        return partial(Stepper, system, scaled_groups(system, self.expected_sizes(system.grid)), mass, self.time)

    def _errors(self, stepper: Stepper, estimator: Estimator, rough: Path) -> tuple[Array, Array]:
        """Duhamel's principle: each cause's loads act at every step, and are carried on by the later ones."""
        system, shifts = stepper.system, stepper.shifts[:, None, None]
        stages, matrix = (
            rough.states[:-1, None] + rough.changes,
            system.matrix(*[np.arange(len(system.load))] * 2),
        )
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

    def _refine(self, solution: PanelSolution, blame: Array) -> Array | None:
        most = RIPPLE_STEPS if self._ripples else MAX_STEPS
        more_steps = blame[TIME_STEPS] > 0.3 and 2 * self.steps <= most
        if more_steps:
            self.steps *= 2 if blame[TIME_STEPS] < 1e4 or 4 * self.steps > most else 4
        in_space = np.where(np.arange(len(blame)) == len(blame) + TIME_STEPS, 0.0, blame)
        refined = (
            super()._refine(solution, in_space)
            if in_space[:ROUNDING].sum() > max(0.3, blame[TIME_STEPS] / 30 * (not more_steps))
            else None
        )
        return solution.grid.edges if refined is None and more_steps else refined

    def _check_solvable(self, solution: PanelSolution) -> None:
        """A resolvent far in the right half-plane always exists."""

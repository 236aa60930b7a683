"""∂u/∂t = operator u − forcing from u = 0, with the mesh and the steps in time both refined by the error estimate."""

import math
from dataclasses import replace

import numpy as np

from ie_solver.arrays import EPSILON, Array
from ie_solver.equation import Equation
from ie_solver.errors import UnsuitableMethod
from ie_solver.goal import Goal
from ie_solver.operators import Identity
from ie_solver.panels.adaptive import PanelRound, SteadyRefinement
from ie_solver.panels.discontinuities import find_discontinuities
from ie_solver.panels.discretisation import Discretisation, SolutionPair
from ie_solver.panels.estimate import Estimator
from ie_solver.panels.grid import Grid
from ie_solver.panels.pencils import DensePencil, KroneckerPencil, Pencil
from ie_solver.panels.scheme import Scheme
from ie_solver.panels.solution import PanelSolution
from ie_solver.panels.sources import ROUNDING, TIME_STEPS, BySource, stacked
from ie_solver.panels.stepping import (
    EULER,
    FAR_TOO_FEW_STEPS,
    ROUNDING_OVER_NOISE,
    TIME_SAFETY_FACTOR,
    Stepper,
    Trajectory,
)
from ie_solver.panels.system import FEW_COMPONENTS, System

FIRST_STEPS = 6
MAX_STEPS = 400
MAX_STEPS_WITH_DISCONTINUITIES = 100  # Beside kinks, twice the steps only halve the error.
MAX_ERROR_STEPS = 24  # The errors of the mesh are followed through at most so many steps.

# The accuracy of an iterative solve, as a share of the tolerance. The poles cancel four digits, and the components
# differ in size.
SOLVE_SHARE = 1e-7
BEST_SOLVE_ACCURACY = 40 * EPSILON

# Implicit Euler steps damp the errors that they carry, so these are raised to a multiple of the difference between
# the coarse and the fine solution. Empirical.
# Held by test_the_estimate_covers_a_travelling_pulse_that_euler_steps_damp.
COARSE_DIFFERENCE_SAFETY_FACTOR = 4.0

PILOT_SHIFT = 4  # The pilot solves the resolvent equation whose shift is this number over the time.
# The pilot's mesh may grow by this factor, or up to so many unknowns. A moving kink would take any number.
PILOT_GROWTH = 3
PILOT_UNKNOWNS = 900
MAX_WORK = 6e9  # For many components: the sum over the rounds of components × (unknowns in each)³. Under a minute.

WORTH_REFINING = 0.3  # The steps, or the mesh, are refined once they use this share of the allowed error.
FAR_SMALLER = 30  # A mesh whose error is so many times below that of the last possible steps is not refined.


class TimeDiscretisation(Discretisation):
    """An equation in time on any one mesh, by the method of lines. The parameters are those of `Discretisation`.

    Attributes
    ----------
    steps : int
        The number of steps in time. The result comes from twice as many, and is compared with these.
    has_discontinuities : bool
        Whether propagated discontinuities matter to the tolerance.
    """

    def __init__(self, equation: Equation, goal: Goal, scheme: type[Scheme], degree: int | None) -> None:
        super().__init__(equation, goal, scheme, degree)
        assert goal.instant is not None
        self.time = goal.instant.time
        self.of_rate = goal.instant.rate
        self.steps = FIRST_STEPS
        self.ends.balance = None
        self.ends.levels_off = False
        discontinuities = find_discontinuities(self.flows, self.time, goal.tol, self.of_rate)
        self._discontinuities = discontinuities
        self.has_discontinuities = discontinuities is not None and discontinuities.matter(goal.tol, self.of_rate)
        laws = [term.law for term in equation.terms if term.law]
        self._has_kinks = any(len(law.atoms[0]) or len(law.kinks) for law in laws)

    def learn_from(self, other: Discretisation) -> None:
        """Take over the number of steps that another discretisation of the same equation has reached."""
        assert isinstance(other, TimeDiscretisation)
        self.steps = other.steps

    def _solve_systems(self, fine: System, coarse: System) -> SolutionPair:
        """Integrate both systems in time, and estimate the errors of the mesh, the steps and rounding."""
        if fine.dtype.kind == "c":
            raise UnsuitableMethod("An equation in time must be real.")
        grid = fine.grid
        error_steps = min(self.steps, FIRST_STEPS if self.has_discontinuities else MAX_ERROR_STEPS)
        coarse_path = Stepper(self._pencil(coarse), self.time, error_steps).integrate()
        coarse_path = coarse_path.embedded(grid, coarse.grid)
        pencil = self._pencil(fine)
        stepper = Stepper(pencil, self.time, error_steps)
        path = stepper.integrate()

        estimator = Estimator(fine, path.states[-1], self.ends, self.flows.left_power_bounds)
        coarse_difference = stepper.final(coarse_path, self.of_rate) - stepper.final(path, self.of_rate)
        errors = [self._mesh_errors(stepper, estimator, coarse_path, coarse_difference)]

        # The shortest step gives the result, and the others its error. Beside a kink in time two may agree by chance.
        step_counts = [self.steps, self.steps * 2]
        if self._has_kinks:
            step_counts.insert(1, self.steps * 3 // 2)
        outcomes = []
        for steps in step_counts:
            if steps != stepper.steps:
                del stepper  # Its factors may fill much of the memory.
                stepper = Stepper(pencil, self.time, steps)
                path = stepper.integrate()
            outcomes.append(stepper.final(path, self.of_rate))
        u = outcomes[-1]
        errors += _step_and_rounding_errors(grid, outcomes, stepper.rounding_bound(path, self.of_rate))
        if self._discontinuities:
            rates = stepper.final(path, of_rate=True)
            errors.append(self._discontinuities.errors(grid, rates, self.time / stepper.steps, self.of_rate))

        responses, sources = stacked(errors)
        limits = self.ends.limits
        approaches = estimator.approaches
        if self.of_rate:
            limits = [limit * 0 for limit in limits]
            approaches = {side: replace(each, distance=each.distance / self.time) for side, each in approaches.items()}
        solution = PanelSolution(
            grid, u, responses, sources, estimator.singular_panels, limits, approaches, fine.load.size
        )
        undersampled = np.zeros(grid.panels, bool)
        return SolutionPair(
            solution, u + coarse_difference, coarse.load.size, fine.regularity, self.expected_sizes(grid), undersampled
        )

    def _pencil(self, system: System) -> Pencil:
        mass = self.scheme.multiplication(Identity().terms[0], system.grid)[0]
        envelope = self.expected_sizes(system.grid)
        if self.solvers.is_dense(system):
            return DensePencil(system, envelope, mass)
        accuracy = max(SOLVE_SHARE * self.goal.tol, BEST_SOLVE_ACCURACY)
        return KroneckerPencil(system, envelope, mass, accuracy)

    def _mesh_errors(
        self, stepper: Stepper, estimator: Estimator, coarse_path: Trajectory, coarse_difference: Array
    ) -> BySource:
        """The errors at the final time that the panels and the truncations cause."""
        pencil = stepper.pencil
        if isinstance(pencil, DensePencil):
            residuals, sizes = _stage_residuals(stepper, coarse_path)
            return self._propagate(stepper, estimator, residuals, sizes)
        # Only the sizes matter, so one real solve a step has to do. What that misses shows in the coarse difference.
        residuals, sizes = _step_residuals(stepper, coarse_path)
        euler = Stepper(pencil, self.time, stepper.steps, EULER)
        errors, sources = self._propagate(euler, estimator, residuals, sizes)
        return stacked([(errors, sources), _shortfall(pencil.system.grid, coarse_difference, errors)])

    def _propagate(self, stepper: Stepper, estimator: Estimator, residuals: Array, sizes: Array) -> BySource:
        """Duhamel's principle: each source's loads act at every step, and are carried on by the later ones.

        `residuals` and the `sizes` of their terms are [step, pole, component, length].
        """
        other_loads = estimator.other_loads()
        errors = np.zeros(1)
        for step in range(stepper.steps):
            start = errors
            start_as_rows = stepper.mass(start) if step else 0.0
            changes = []
            for pole, resolvent in enumerate(stepper.resolvents):
                loads, sources = stacked(
                    [estimator.residual_loads(residuals[step, pole], sizes[step, pole]), *other_loads]
                )
                loads -= stepper.shifts[pole] * start_as_rows
                is_nonzero = loads.any(axis=(1, 2))
                loads[is_nonzero] = resolvent.respond(loads[is_nonzero])
                changes.append(loads - start)
            is_last = step == stepper.steps - 1
            errors = stepper.outcome(start, np.array(changes), self.of_rate and is_last)
        return errors, sources


class TimeRefinement(SteadyRefinement):
    """The adaptive solution of an equation in time. The parameters are those of `SteadyRefinement`.

    A pilot first solves one resolvent equation, which is cheap and asks for nearly the same mesh.
    """

    patience = 2
    costly_unknowns = 400
    discretisation_class = TimeDiscretisation
    discretisation: TimeDiscretisation

    def __init__(self, equation: Equation, goal: Goal, scheme: type[Scheme], degree: int | None, budget: int) -> None:
        super().__init__(equation, goal, scheme, degree, budget)
        self._work = 0.0
        time = self.discretisation.time
        shifted = equation.with_operator(equation.operator - PILOT_SHIFT / time * Identity())
        atol = goal.atol
        if atol is not None and self.discretisation.of_rate:
            atol = atol * time
        self._pilot = SteadyRefinement(shifted, replace(goal, atol=atol, instant=None), scheme, degree, budget)
        self._pilot.patience = self.patience
        self._pilot.costly_unknowns = self.costly_unknowns
        self._pilot.discretisation.scheme = self.discretisation.scheme.shared_with(shifted)

    def adapt(self, edges: Array | None = None) -> PanelSolution:
        """As `SteadyRefinement.adapt`, but the first mesh is always the pilot's last."""
        first = self._pilot.mesher.first()
        growth = PILOT_GROWTH
        if self.components > FEW_COMPONENTS and not self.discretisation.has_discontinuities:
            growth *= 2  # A round in time is dear, and the pilot should leave no need for a second.
        self._pilot.budget = min(self.budget, max(PILOT_UNKNOWNS, growth * self.unknowns_on(first)))
        pilot_solution = self._pilot.adapt(first)
        self.discretisation.previous = pilot_solution
        self.budget = min(self.budget, max(self._pilot.budget, pilot_solution.unknowns * 3 // 2))
        return super().adapt(pilot_solution.grid.edges)

    def _refine(self, latest: PanelRound, indicators: Array) -> Array | None:
        if not self._affords_another_round(latest):
            return None
        in_time = indicators[TIME_STEPS]
        has_more_steps = self._add_steps(in_time)
        in_space = indicators.copy()
        in_space[TIME_STEPS] = 0.0
        threshold = WORTH_REFINING if has_more_steps else max(WORTH_REFINING, in_time / FAR_SMALLER)
        refined = None
        if in_space[:ROUNDING].sum() > threshold:
            refined = super()._refine(latest, in_space)
        if refined is None and has_more_steps:
            return latest.edges
        return refined

    def _affords_another_round(self, latest: PanelRound) -> bool:
        """Count the work of the latest round, and say whether as much again stays within the limit."""
        if self.components <= FEW_COMPONENTS:
            return True
        length = latest.result.grid.length
        work = self.components * length**3 * max(1.0, self.discretisation.steps / MAX_ERROR_STEPS)
        self._work += work
        if self._work + work > MAX_WORK:
            self._work = math.inf
            return False
        return True

    def _add_steps(self, indicator: float) -> bool:
        """Take two or four times the steps if their indicator asks for it and the limit allows. Say whether so."""
        steps = self.discretisation.steps
        most = MAX_STEPS_WITH_DISCONTINUITIES if self.discretisation.has_discontinuities else MAX_STEPS
        if not (indicator > WORTH_REFINING and 2 * steps <= most):
            return False
        quadruples = indicator >= FAR_TOO_FEW_STEPS and 4 * steps <= most
        self.discretisation.steps *= 4 if quadruples else 2
        return True

    def _why_not_refined(self, latest: PanelRound) -> str:
        if self._work > MAX_WORK:
            return "a finer solution would take minutes"
        return super()._why_not_refined(latest)

    def _check_solvable(self, solution: PanelSolution, magnification: float) -> None:
        """A resolvent far in the right half-plane always exists."""


def _step_and_rounding_errors(grid: Grid, outcomes: list[Array], rounding_bound: Array) -> list[BySource]:
    """The errors of the last of `outcomes`, which has the shortest steps. `rounding_bound` is [component, panel]."""
    differences = np.array(outcomes[:-1]) - outcomes[-1]
    coefficients = grid.by_panel(differences)
    coefficients[np.abs(coefficients) <= rounding_bound[..., None] / ROUNDING_OVER_NOISE] = 0
    rounding = np.zeros(outcomes[-1].shape)
    rounding[:, grid.places[:, 0]] = rounding_bound
    return [
        (TIME_SAFETY_FACTOR * differences, np.full(len(differences), TIME_STEPS)),
        (rounding[None], np.array([ROUNDING])),
    ]


def _stage_residuals(stepper: Stepper, coarse_path: Trajectory) -> tuple[Array, Array]:
    """The residuals [step, pole, ...] of the coarse stages in the fine system, and the sizes of their terms."""
    system = stepper.system
    shifts = stepper.shifts[:, None, None]
    starts = coarse_path.states[:-1, None]
    # The coarse stages come from one solve each, without iterative refinement, and so are rounded more.
    magnitudes = np.abs(starts) + 8 * np.abs(coarse_path.changes)
    images, sizes = stepper.pencil.images(starts + coarse_path.changes, magnitudes)
    residuals = system.load - images + shifts * stepper.mass(coarse_path.changes)
    sizes = sizes + np.abs(system.load) + np.abs(shifts) * magnitudes * system.kept
    return residuals, sizes


def _step_residuals(stepper: Stepper, coarse_path: Trajectory) -> tuple[Array, Array]:
    """As `_stage_residuals`, but at the end of each step, as if the step had one pole."""
    system = stepper.system
    starts, ends = coarse_path.states[:-1], coarse_path.states[1:]
    changes = coarse_path.changes.swapaxes(0, 1)
    magnitudes = np.abs(ends) + np.tensordot(np.abs(stepper.weights), np.abs(changes), 1)
    images, sizes = stepper.pencil.images(ends, magnitudes)
    rates = stepper.outcome(starts, changes, of_rate=True)
    residuals = system.load - images + stepper.mass(rates)
    sizes += np.abs(system.load) + np.abs(stepper.shifts).max() * magnitudes * system.kept
    return residuals[:, None], sizes[:, None]


def _shortfall(grid: Grid, coarse_difference: Array, errors: Array) -> BySource:
    """On each panel, the part of the coarse solution's actual error, times a safety factor, that `errors` miss."""
    actual = COARSE_DIFFERENCE_SAFETY_FACTOR * grid.by_panel(coarse_difference)
    estimated_sizes = np.abs(grid.by_panel(errors)).sum((0, -1))
    explained_share = estimated_sizes / np.maximum(np.abs(actual).sum(-1), 1e-300)
    unexplained = actual * np.maximum(1 - explained_share, 0)[..., None]
    panels = np.arange(grid.panels)
    responses = np.zeros((grid.panels, *coarse_difference.shape))
    grid.by_panel(responses)[panels, :, panels] = unexplained.swapaxes(0, 1)
    return responses, panels.clip(max=grid.panels - 2)  # A buffer panel's error counts for its neighbour.

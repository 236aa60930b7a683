"""Solve, estimate, refine the panels that cause the error, and repeat."""

import math
from dataclasses import replace

import numpy as np

from ie_solver import polynomials
from ie_solver.arrays import EPSILON, Array
from ie_solver.equation import Equation
from ie_solver.errors import SINGULAR, EquationError
from ie_solver.goal import Goal
from ie_solver.methods.panels.coupling import Coupling
from ie_solver.methods.panels.ends import Ends
from ie_solver.methods.panels.estimate import Estimator, rounding_loads, stacked
from ie_solver.methods.panels.factors import Factors, scaled_groups
from ie_solver.methods.panels.flows import Flows
from ie_solver.methods.panels.grid import Grid
from ie_solver.methods.panels.kernels import Kernels
from ie_solver.methods.panels.mesh import Mesher
from ie_solver.methods.panels.scheme import Scheme
from ie_solver.methods.panels.shape import ROUGH
from ie_solver.methods.panels.solution import LEFT_CUT, ROUNDING, TIME_STEPS, PanelSolution
from ie_solver.methods.panels.system import System
from ie_solver.methods.survey import Survey
from ie_solver.scales import find_scales
from ie_solver.tables.integrals import MAX_DEGREE

EXTRA_DEGREES = 2
MAX_ROUNDS = 60
WIDEST = 0.35  # Decay lengths for each degree that a panel of the first mesh may span.
DELICATE, NARROW = 300, 0.8  # Within this factor of rounding, a panel spans only so many decay lengths.


class Run:
    """One solve. With a fixed degree the coarse solution is the result, and the fine one only judges it."""

    # Refinement stops after `patience` rounds without progress, once they have more than `costly` unknowns.
    patience, costly = 3, 1200

    def __init__(self, equation: Equation, goal: Goal, scheme: type[Scheme], degree: int | None, budget: int) -> None:
        self.goal, self.fixed, self.budget = goal, degree is not None, budget
        self.structure = Flows(equation)
        if degree is not None and degree < self.structure.orders.max():
            raise EquationError(f"degree: must be at least {self.structure.orders.max()}, the highest derivative.")
        digits = round(-math.log10(goal.tol))
        self.modes = 1 + (min(MAX_DEGREE, max(9, digits + 6)) if degree is None else degree + EXTRA_DEGREES)
        scales, kernels = find_scales(equation), Kernels()
        self.survey = Survey(equation, scales)
        self.scheme = scheme(equation, self.survey, kernels)
        self.mesher = Mesher(self.structure, scales, self.survey, goal.at)
        self.ends = Ends(self.structure, scales.anchor, kernels)
        self.previous: PanelSolution | None = None
        if self.ends.balance and degree is None and not goal.instant:
            floor = goal.tol if goal.at is None else float(goal.allowed(np.zeros((1, 1)), 1.0).min())
            length = self.ends.balance.length
            # A small loading magnifies rounding, and a panel over which u falls far magnifies it again.
            is_delicate = DELICATE * EPSILON * length > goal.tol * scales.long
            widest = NARROW if is_delicate else WIDEST * (self.modes - 2)
            self.mesher.decay = (length, widest, min(-math.log(floor), 100 if is_delicate else 300))

    def unknowns(self, edges: Array) -> int:
        return self.structure.equation.components * Grid(edges, self.modes).length

    def learn_from(self, other: "Run") -> None:
        """Take over what another run has found that is not in its mesh."""
        self.ends.powers = other.ends.powers

    def adapt(self, edges: Array | None = None) -> PanelSolution:
        edges = self.mesher.first() if edges is None else edges
        if self.unknowns(edges) > self.budget:
            raise EquationError(
                f"max_unknowns: the equation needs at least {self.unknowns(edges):,} unknowns, "
                f"and the limit is {self.budget:,}."
            )
        best, least, stalled = None, math.inf, 0
        obstacle = "refinement made no progress: the solution is rough, or the equation ill-posed"
        for _ in range(MAX_ROUNDS):
            solution = self.solve_on(edges)
            excess, blame, relative = self._blame(solution)
            if excess <= 1:
                best, obstacle = solution, "rounding limits the accuracy"
                break
            stalled = 0 if relative < least / 2 or solution.unknowns < self.costly else stalled + 1
            # While no digit is known, the errors cannot be compared, and the later mesh is the better.
            if best is None or relative < least or min(relative, least) > 0.1:
                best, least = solution, relative
            elif self._rounding(solution) > max(least, self.goal.tol) * solution.size:
                obstacle = "finer panels only add rounding"
                break
            if stalled >= self.patience:
                break
            refined = self._refine(solution, blame)
            if refined is None and not self._needs_rescaling(solution):
                obstacle = self._obstacle(solution, blame)
                break
            edges = edges if refined is None else refined
        assert best is not None
        self._check_solvable(best)
        best.obstacle = obstacle
        return best

    def solve_on(self, edges: Array) -> PanelSolution:
        self.survey.cover((edges[0], edges[-1]))
        grid = Grid(edges, self.modes)
        coupling = Coupling(self.structure, grid, self.goal.instant.time if self.goal.instant else math.inf)
        self.ends.check_balance(coupling, edges[-2:])
        fine = self._system(grid, coupling)
        coarse = self._system(Grid(self.mesher.regular(edges), self.modes - EXTRA_DEGREES, EXTRA_DEGREES), coupling)
        self._envelope, self._shape = self.expected_sizes(fine.grid), fine.shape
        self._undersampled = np.zeros(grid.panels, bool)
        with np.errstate(all="ignore"):
            solution, rough = self._solve(fine, coarse)
        if not np.isfinite(solution.responses).all():
            raise EquationError("The solution overflows, or the equation is singular.")
        if self.mesher.steps:
            size = max(solution.size, float(np.abs(self.ends.values).max()))
            errors = self.mesher.steps.errors(grid, solution.u, size), np.arange(grid.panels)
            solution.responses, solution.causes = stacked([(solution.responses, solution.causes), errors])
        for side, approach in solution.approaches.items():
            self.ends.powers[side] = approach.powers
        self.previous = solution
        return replace(solution, u=rough, unknowns=coarse.load.size) if self.fixed else solution

    def _solve(self, fine: System, coarse: System) -> tuple[PanelSolution, Array]:
        """The fine solution with its error, and the coarse one on the fine grid."""
        rough, _ = Factors(coarse, scaled_groups(coarse, self.expected_sizes(coarse.grid))).solve(1e-8)
        rough = fine.grid.embed(rough, coarse.grid)
        self._factors = Factors(fine, scaled_groups(fine, self._envelope))
        u, correction = self._factors.solve(1e-3 * self.goal.tol)
        estimator = Estimator(fine, u, self.ends, self.structure.left_power)
        loads, causes = stacked([estimator.split(fine.residual(rough), fine.row_sizes(rough)), *estimator.others()])
        active = loads.any(axis=(1, 2))
        if any(part.defect is not None for part in fine.parts):
            sizes, count = np.abs(loads).max(axis=(1, 2)) * (causes >= 0), fine.grid.panels
            residuals, defects = sizes[: 2 * count], sizes[2 * count :]
            self._undersampled = np.bincount(causes[2 * count :].clip(0), defects, count) > residuals.reshape(
                2, -1
            ).sum(0)
        responses = np.concatenate([self._factors.respond(loads[active]), correction[None]])
        causes = np.append(causes[active], ROUNDING)
        if not self.structure.jumps:  # Without a maximum principle, a response may cross 0 where the rounding does not.
            responses[causes == ROUNDING] = fine.grid.levelled(responses[causes == ROUNDING])
        return PanelSolution(
            fine.grid, u, responses, causes, estimator.rough, self.ends.values, estimator.approaches, u.size
        ), rough

    def _system(self, grid: Grid, coupling: Coupling) -> System:
        system = self.scheme.system(grid, coupling)
        coupling.join(system)
        self.ends.close(system, coupling)
        system.finish()
        return system

    def expected_sizes(self, grid: Grid) -> Array:
        """The last solution's size on each panel and beyond, on a half-line; down to what the goal can feel."""
        if self.previous is None or self.ends.infinite != [1] or not self.previous.size:
            return np.ones(grid.panels)
        sizes = np.maximum.accumulate(self.previous.sizes.max(0)[::-1])[::-1]
        floor = float(self.goal.allowed(np.zeros((len(self.previous.u), 1)), self.previous.size).min())
        panel, _ = polynomials.locate(self.previous.grid.edges, grid.edges[:-1])
        return np.maximum(np.maximum(sizes[panel], floor) / sizes[0], 1e-150)

    def _needs_rescaling(self, solution: PanelSolution) -> bool:
        """Whether u turned out so much smaller than expected that the same mesh would now give more digits."""
        if self.goal.atol is None or self.goal.atol.min() > 1e-20 * solution.size:
            return False
        return bool((self.expected_sizes(solution.grid) < 1e-10 * self._envelope).any())

    def _blame(self, solution: PanelSolution) -> tuple[float, Array, float]:
        """How many times too large the error is, the same for each cause alone, and the error relative to u."""
        excess, blame, relative = 0.0, np.zeros(solution.grid.panels - TIME_STEPS), 0.0
        rescaling = self._needs_rescaling(solution)
        for values, shares in solution.shares(self.goal.at):
            allowed, total = self.goal.allowed(values, solution.size), shares.sum(0)
            rounding = 0 * total if rescaling else shares[ROUNDING]
            # Where rounding alone misses the goal, the rest need only be as small.
            room = np.where(rounding < 0.95 * allowed, allowed - rounding, rounding)
            with np.errstate(over="ignore"):
                ratios = (total - rounding) / room
                relative = max(relative, float((total / allowed).max()) * self.goal.tol)
                if (missed := ratios > 1).any():
                    blame = np.maximum(blame, np.minimum(shares[:, missed] / room[missed], 1e300).max(1))
            excess = max(excess, float(ratios.max()))
        return excess, blame, relative

    def _refine(self, solution: PanelSolution, blame: Array) -> Array | None:
        """The next mesh, the worst causes first as far as the budget goes; None if nothing can be done."""
        edges, ranked = solution.grid.edges, np.argsort(-blame[:ROUNDING])
        # Causes that together use little of the allowed error stay as they are.
        count = max(1, int((np.cumsum(blame[ranked][::-1]) > 0.4).sum()))
        room = (self.budget - self.unknowns(edges)) // (len(solution.u) * self.modes)
        cuts: list[float] = []
        for cause in ranked[:count]:
            if blame[cause] and len(cuts) < room:
                cuts += list(self._cuts(solution, cause, max(2.0, blame[cause] * min(count, 4))))
        return np.union1d(edges, cuts[:room]) if cuts else None

    def _cuts(self, solution: PanelSolution, cause: int, excess: float) -> Array:
        grid = solution.grid
        if cause >= grid.panels:
            side = cause - (grid.panels - TIME_STEPS + LEFT_CUT)
            return self.mesher.extension(grid.edges, side, solution.approaches[side].octaves(excess))
        low, high = grid.edges[cause : cause + 2]
        if low < solution.span[0] or high > solution.span[1]:  # A guard is not split, but made an ordinary panel.
            return self.mesher.extension(grid.edges, int(high > solution.span[1]), 1)
        assert self.previous is not None
        shape = self._shape(grid.by_panel(self.previous.u)[:, cause])
        if cause == 0:
            shape = replace(shape, power=max(shape.power, self.structure.left_power[0]))
        if self._undersampled[cause]:  # u is rough here only for want of quadrature points.
            shape = replace(shape, power=ROUGH, side=None)
        return self.mesher.split(low, high, shape, excess)

    def _obstacle(self, solution: PanelSolution, blame: Array) -> str:
        cause = int(blame[:ROUNDING].argmax())
        if cause == len(blame) + TIME_STEPS:
            return "the solution is too rough in time"
        if self.unknowns(solution.grid.edges) + len(solution.u) * self.modes > self.budget:
            return f"it would take more than {self.budget:,} unknowns"
        if cause >= solution.grid.panels:
            return "the solution does not come close to its limit at infinity"
        return f"the solution is too rough near {solution.grid.edges[cause]:.6g}"

    def _rounding(self, solution: PanelSolution) -> float:
        return float(np.abs(solution.responses[solution.causes == ROUNDING]).sum(0).max())

    def _check_solvable(self, solution: PanelSolution) -> None:
        """Raise if rounding alone decides the solution. A generator is spared: its caller knows its regime."""
        if self.structure.jumps:
            return
        size, rounding = solution.size, self._rounding(solution)
        if not size:  # u = 0 solves the equation, but so may others.
            system = self._factors.system
            size, probe = 1.0, np.zeros(system.load.shape, system.dtype)
            probe[:, system.grid.places[:, 0]] = 1 + np.arange(system.grid.panels) % 3
            rounding = np.abs(self._factors.respond(rounding_loads(system, probe))).sum(0).max()
        if rounding > 0.05 * size:
            raise EquationError(SINGULAR)

"""Solve, estimate, refine the panels that cause the error, and repeat."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ie_solver import stop_reasons
from ie_solver.analysis.scales import find_scales
from ie_solver.analysis.survey import Survey
from ie_solver.arrays import EPSILON, Array
from ie_solver.equation import Equation
from ie_solver.errors import SINGULAR, EquationError, UnsuitableMethod
from ie_solver.goal import Goal
from ie_solver.numerics import polynomials
from ie_solver.numerics.integrals import MAX_DEGREE
from ie_solver.numerics.linalg.elimination import Breakdown
from ie_solver.numerics.roughness import roughness_of
from ie_solver.panels.coupling import Coupling
from ie_solver.panels.ends import Ends
from ie_solver.panels.estimate import Estimator, rounding_loads, stacked
from ie_solver.panels.factors import Factors
from ie_solver.panels.flows import Flows
from ie_solver.panels.grid import Grid
from ie_solver.panels.kernels import Kernels
from ie_solver.panels.mesh import Mesher
from ie_solver.panels.scheme import Scheme
from ie_solver.panels.shape import ROUGH, Shape
from ie_solver.panels.solution import LEFT_CUT, ROUNDING, TIME_STEPS, PanelSolution
from ie_solver.panels.solvers import Solvers
from ie_solver.panels.system import System

EXTRA_DEGREES = 2
MAX_ROUNDS = 60
WIDEST = 0.35  # Decay lengths for each degree that a panel of the first mesh may span.
# A system's far values are guesses, and leave a layer at the cut that wide panels damp this much more slowly.
MEMORIES = 10
DELICATE, NARROW = 300, 0.8  # Within this factor of rounding, a panel spans only so many decay lengths.


@dataclass
class Round:
    """What one mesh gave. `solution` is the fine one, and `coarse` the other's u on the same grid.

    `envelope` is the size that u was expected to have on each panel. On an `undersampled` panel the quadrature
    of a kernel causes most of the error. `magnification` is that of rounding, where u is 0 and cannot show it.
    """

    solution: PanelSolution
    coarse: Array
    coarse_unknowns: int
    shape: Callable[[Array], Shape]
    envelope: Array
    undersampled: Array
    magnification: float = 0.0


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
        self.solvers = Solvers()
        if self.mesher.steps and self.mesher.steps.is_crowd:  # No mesh holds all their steps.
            self.patience, self.costly = 2, 700
        self.previous: PanelSolution | None = None
        if self.ends.balance and degree is None and not goal.instant:
            floor = goal.tol if goal.at is None else float(goal.allowed(np.zeros((1, 1)), 1.0).min())
            length = self.ends.balance.length
            # A small loading magnifies rounding, and a panel over which u falls far magnifies it again.
            is_delicate = DELICATE * EPSILON * length > goal.tol * scales.long
            widest = NARROW if is_delicate else WIDEST * (self.modes - 2)
            self.mesher.decay = (length, widest, min(-math.log(floor), 100 if is_delicate else 300))
            if equation.components > 1:
                fading = -math.log(goal.tol) * min(MEMORIES * self.structure.memory(), length)
                self.mesher.beyond = fading + self.ends.balance.swing

    def unknowns(self, edges: Array) -> int:
        return self.structure.equation.components * Grid(edges, self.modes).length

    def learn_from(self, other: "Run") -> None:
        """Take over what another run has found that is not in its mesh."""
        self.ends.powers = other.ends.powers

    def adapt(self, edges: Array | None = None) -> PanelSolution:
        edges = self._first() if edges is None else edges
        if self.unknowns(edges) > self.budget:
            raise EquationError(
                f"max_unknowns: the equation needs at least {self.unknowns(edges):,} unknowns, "
                f"and the limit is {self.budget:,}."
            )
        best, least, stalled = None, math.inf, 0
        stop_reason = ""
        for _ in range(MAX_ROUNDS):
            try:
                latest = self._round(edges)
            except UnsuitableMethod:
                if best is None:
                    raise
                stop_reason = "the iteration for so large a system failed on a finer mesh"
                break
            solution, rescaling = self._result(latest), self._needs_rescaling(latest)
            excess, blame, relative = self._blame(solution, rescaling)
            if excess <= 1:
                best, stop_reason = solution, stop_reasons.ROUNDING
                break
            is_groping = relative > 0.1 and self._is_deep(solution)  # A far tail shows no digit until it is resolved.
            stalled = 0 if relative < least / 2 or solution.unknowns < self.costly or is_groping else stalled + 1
            # While no digit is known, the errors cannot be compared, and the later mesh is the better.
            if best is None or relative < least or min(relative, least) > 0.1:
                best, least = solution, relative
            elif self._rounding(solution) > max(least, self.goal.tol) * solution.size:
                stop_reason = "finer panels only add rounding"
                break
            if stalled >= self.patience:
                break
            refined = self._refine(latest, blame)
            if refined is None and not rescaling:
                stop_reason = self._stop_reason(solution, blame)
                break
            edges = edges if refined is None else refined
        assert best is not None
        self._check_solvable(best, latest.magnification)
        no_progress = "the solution is rough" + ("" if self.structure.jumps else ", or the equation ill-posed")
        best.stop_reason = stop_reason or self._for_want_of_panels(f"refinement made no progress: {no_progress}")
        return best

    def _first(self) -> Array:
        """The first mesh, reaching as far beyond the targets as is wanted and the budget allows."""
        while self.unknowns(edges := self.mesher.first()) > self.budget and self.mesher.beyond > self.mesher.unit:
            self.mesher.beyond = min(self.mesher.beyond, edges[-1] - edges[0]) / 4
        return edges

    def solve_on(self, edges: Array) -> PanelSolution:
        return self._result(self._round(edges))

    def _result(self, latest: Round) -> PanelSolution:
        if self.fixed:
            return replace(latest.solution, u=latest.coarse, unknowns=latest.coarse_unknowns)
        return latest.solution

    def _round(self, edges: Array) -> Round:
        self.survey.cover((edges[0], edges[-1]))
        grid = Grid(edges, self.modes)
        coupling = Coupling(self.structure, grid, self.goal.instant.time if self.goal.instant else math.inf)
        self.ends.check_balance(coupling, edges[-2:])
        fine = self._system(grid, coupling)
        coarse = self._system(Grid(self.mesher.regular(edges), self.modes - EXTRA_DEGREES, EXTRA_DEGREES), coupling)
        with np.errstate(all="ignore"):
            try:
                latest = self._solve(fine, coarse)
            except Breakdown:
                self.budget = min(self.budget, self.solvers.fall_back(fine))
                latest = self._solve(fine, coarse)
        solution = latest.solution
        if not np.isfinite(solution.responses).all():
            raise EquationError("The solution overflows, or the equation is singular.")
        if self.mesher.steps:
            errors = self.mesher.steps.errors(grid, solution.u, self._first_step(solution)), np.arange(grid.panels)
            solution.responses, solution.causes = stacked([(solution.responses, solution.causes), errors])
        for side, approach in solution.approaches.items():
            self.ends.powers[side] = approach.powers
        self.previous = solution
        return latest

    def _first_step(self, solution: PanelSolution) -> float:
        """The size of the jumps from which a staircase starts: at the finite ends, or wherever the data break."""
        size, equation = max(solution.size, float(np.abs(self.ends.values).max())), self.structure.equation
        if len(equation.breaks) or callable(equation.forcing) or self.goal.instant:
            return size
        jumps = solution.grid.increments(solution.u)[:, solution.grid.jumps[[0, -1]]]
        return min(size, 2 * float(np.abs(jumps[:, np.isfinite(equation.domain)]).max(initial=0)))

    def _solve(self, fine: System, coarse: System) -> Round:
        grid, envelope, floor = fine.grid, self.expected_sizes(fine.grid), self._floor()
        settled = 1e-3 * self.goal.tol
        solver = self.solvers.of(coarse, self.expected_sizes(coarse.grid), floor)
        rough, _ = solver.solve(1e-8 if isinstance(solver, Factors) else settled)
        del solver  # Its factors may fill much of the memory.
        rough = grid.embed(rough, coarse.grid)
        solver = self.solvers.of(fine, envelope, floor)
        u, correction = solver.solve(settled, rough)
        estimator = Estimator(fine, u, self.ends, self.structure.left_power, self.mesher.has_crowd)
        loads, causes = stacked([estimator.split(fine.residual(rough), fine.row_sizes(rough)), *estimator.others()])
        active, undersampled = loads.any(axis=(1, 2)), estimator.undersampled(loads, causes)
        responses = np.concatenate([solver.respond(loads[active]), correction[None]])
        causes = np.append(causes[active], ROUNDING)
        if not self.structure.jumps:  # Without a maximum principle, a response may cross 0 where the rounding does not.
            responses[causes == ROUNDING] = grid.levelled(responses[causes == ROUNDING])
        solution = PanelSolution(
            grid, u, responses, causes, estimator.rough, self.ends.values, estimator.approaches, u.size
        )
        latest = Round(solution, rough, coarse.load.size, fine.shape, envelope, undersampled)
        if not self.structure.jumps and not u.any():  # u = 0 solves the equation, but so may others.
            probe = np.zeros(u.shape, fine.dtype)
            probe[:, grid.places[:, 0]] = 1 + np.arange(grid.panels) % 3
            latest.magnification = np.abs(solver.respond(rounding_loads(fine, probe))).sum(0).max()
        return latest

    def _floor(self) -> float:
        """The share of its largest size below which the digits of a falling solution no longer matter."""
        if self.ends.infinite != [1] or self.goal.at is None:
            return 1.0
        size = (self.previous.size if self.previous else 0.0) or 1.0
        allowed = float(self.goal.allowed(np.zeros((1, 1)), size).min())
        return min(max(allowed / self.goal.tol / size, 1e-150), 1.0)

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

    def _is_deep(self, solution: PanelSolution) -> bool:
        """Whether digits are wanted far below the rounding of the largest value."""
        return self.goal.atol is not None and self.goal.atol.min() <= 1e-20 * solution.size

    def _needs_rescaling(self, latest: Round) -> bool:
        """Whether u turned out so much smaller than expected that the same mesh would now give more digits."""
        if not self._is_deep(latest.solution):
            return False
        return bool((self.expected_sizes(latest.solution.grid) < 1e-10 * latest.envelope).any())

    def _blame(self, solution: PanelSolution, rescaling: bool) -> tuple[float, Array, float]:
        """How many times too large the error is, the same for each cause alone, and the error relative to u."""
        excess, blame, relative = 0.0, np.zeros(solution.grid.panels - TIME_STEPS), 0.0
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

    def _refine(self, latest: Round, blame: Array) -> Array | None:
        """The next mesh, the worst causes first as far as the budget goes; None if nothing can be done."""
        edges, ranked = latest.solution.grid.edges, np.argsort(-blame[:ROUNDING])
        # Causes that together use little of the allowed error stay as they are.
        count = max(1, int((np.cumsum(blame[ranked][::-1]) > 0.4).sum()))
        room = (self.budget - self.unknowns(edges)) // (len(latest.coarse) * self.modes)
        cuts: list[float] = []
        for cause in ranked[:count]:
            if blame[cause] and len(cuts) < room:
                cuts += list(self._cuts(latest, cause, max(2.0, blame[cause] * min(count, 4))))
        return np.union1d(edges, cuts[:room]) if cuts else None

    def _cuts(self, latest: Round, cause: int, excess: float) -> Array:
        solution, grid = latest.solution, latest.solution.grid
        if cause >= grid.panels:
            side = cause - (grid.panels - TIME_STEPS + LEFT_CUT)
            return self.mesher.extension(grid.edges, side, solution.approaches[side].octaves(excess))
        low, high = grid.edges[cause : cause + 2]
        if low < solution.span[0] or high > solution.span[1]:  # A guard is not split, but made an ordinary panel.
            return self.mesher.extension(grid.edges, int(high > solution.span[1]), 1)
        shape = latest.shape(grid.by_panel(solution.u)[:, cause])
        if cause == 0:
            shape = replace(shape, power=max(shape.power, self.structure.left_power[0]))
        elif self.structure.jumps and self.structure.orders.min() == 2:
            # A diffusion leaves only u″ rough. Grading for more makes slivers, whose rounding spoils the steps in time.
            shape = replace(shape, power=max(shape.power, 2.0))
        if latest.undersampled[cause]:  # u is rough here only for want of quadrature points.
            shape = replace(shape, power=ROUGH, side=None)
        return self.mesher.split(low, high, shape, excess)

    def _stop_reason(self, solution: PanelSolution, blame: Array) -> str:
        cause = int(blame[:ROUNDING].argmax())
        if cause == len(blame) + TIME_STEPS:
            return self._for_want_of_panels("the solution is too rough in time")
        if self.unknowns(solution.grid.edges) + len(solution.u) * self.modes > self.budget:
            return self._for_want_of_panels(f"it would take more than {self.budget:,} unknowns")
        if cause >= solution.grid.panels:
            return "the solution does not come close to its limit at infinity"
        return self._for_want_of_panels(f"the solution is too rough near {solution.grid.edges[cause]:.6g}")

    def _for_want_of_panels(self, symptom: str) -> str:
        """The cause behind a symptom of roughness, where the jumps give one."""
        return (
            stop_reasons.KINKS if any(roughness_of(tail.table).has_peaks for tail in self.structure.tails) else symptom
        )

    def _rounding(self, solution: PanelSolution) -> float:
        return float(np.abs(solution.responses[solution.causes == ROUNDING]).sum(0).max())

    def _check_solvable(self, solution: PanelSolution, magnification: float) -> None:
        """Raise if rounding alone decides the solution. A generator is spared: its caller knows its regime."""
        if self.structure.jumps:
            return
        if (self._rounding(solution) / solution.size if solution.size else magnification) > 0.05:
            raise EquationError(SINGULAR)

"""Solve, estimate, refine the panels that cause the error, and repeat."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import ClassVar

import numpy as np

from ie_solver import polynomials
from ie_solver.arrays import Array
from ie_solver.equation import Equation
from ie_solver.errors import EquationError
from ie_solver.goal import Goal
from ie_solver.methods import whole_number
from ie_solver.methods.panels.coupling import Coupling
from ie_solver.methods.panels.ends import Ends
from ie_solver.methods.panels.estimate import LEFT_CUT, ROUNDING, PanelSolution, estimate, rounding_loads
from ie_solver.methods.panels.grid import Grid
from ie_solver.methods.panels.kernels import Kernels
from ie_solver.methods.panels.mesh import Mesher
from ie_solver.methods.panels.scheme import Scheme
from ie_solver.methods.panels.survey import Survey
from ie_solver.methods.panels.system import Factors
from ie_solver.posing import Structure
from ie_solver.scales import find_scales
from ie_solver.tables.integrals import MAX_DEGREE

EXTRA_DEGREES = 2
STUDY_DEGREE = 3  # Low enough for an order to show before rounding does.
DEFAULT_UNKNOWNS = 6000
MAX_UNKNOWNS = 20_000  # The dense matrix then takes 3.2 GB.
MAX_ROUNDS = 60
PATIENCE = 4  # Rounds without progress, once they are costly.
COSTLY = 1200

SINGULAR = (
    "The equation is singular or ill-posed: it has no solution, or many. "
    "A Fredholm term may be at an eigenvalue, or the conditions may not fix u."
)


class PanelMethod:
    """`degree` fixes the polynomials' degree, which otherwise follows the tolerance."""

    scheme: ClassVar[type[Scheme]]

    def __init__(self, degree: int | None = None, max_unknowns: int = DEFAULT_UNKNOWNS) -> None:
        self.degree = (
            None if degree is None else whole_number(degree, "degree", 1, MAX_DEGREE - EXTRA_DEGREES)
        )
        self.max_unknowns = whole_number(max_unknowns, "max_unknowns", 1, MAX_UNKNOWNS)

    @property
    def stated_order(self) -> float:
        return (self.degree or STUDY_DEGREE) + 1

    def solve(self, equation: Equation, goal: Goal) -> PanelSolution:
        return Run(equation, goal, self.scheme, self.degree, self.max_unknowns).adapt()

    def refinements(self, equation: Equation, goal: Goal) -> Iterator[PanelSolution]:
        """Every panel halved in turn, at a fixed degree, over a domain that is long enough for the goal."""
        run = Run(equation, goal, self.scheme, self.degree or STUDY_DEGREE, self.max_unknowns)
        edges = run.mesher.first()
        if any(run.mesher.guards):
            edges = run.mesher.first(Run(equation, goal, self.scheme, None, self.max_unknowns).adapt().span)
        while run.unknowns(edges) <= self.max_unknowns:
            yield run.solve_on(edges)
            regular = run.mesher.regular(edges)
            edges = np.union1d(edges, (regular[:-1] + regular[1:]) / 2)


class Run:
    """One solve. With a fixed degree the coarse solution is the result, and the fine one only judges it."""

    def __init__(
        self, equation: Equation, goal: Goal, scheme: type[Scheme], degree: int | None, budget: int
    ) -> None:
        self.goal, self.fixed, self.budget = goal, degree is not None, budget
        self.structure = Structure(equation)
        if degree is not None and degree < self.structure.orders.max():
            raise EquationError(
                f"degree: must be at least the order of the derivatives, {self.structure.orders.max()}."
            )
        digits = -math.log10(goal.tol)
        self.modes = 1 + (
            min(MAX_DEGREE, max(9, round(digits) + 5)) if degree is None else degree + EXTRA_DEGREES
        )
        scales, kernels = find_scales(equation), Kernels()
        self.survey = Survey(equation, scales)
        self.scheme = scheme(equation, self.survey, kernels)
        self.mesher = Mesher(equation, scales, self.survey, goal.at)
        self.ends = Ends(self.structure, scales.anchor, kernels)
        self.previous: PanelSolution | None = None

    def unknowns(self, edges: Array) -> int:
        return self.structure.equation.components * Grid(edges, self.modes).length

    def adapt(self) -> PanelSolution:
        edges = self.mesher.first()
        if self.unknowns(edges) > self.budget:
            raise EquationError(
                f"max_unknowns: the equation needs at least {self.unknowns(edges):,} unknowns, and the limit is "
                f"{self.budget:,}. It can be raised to {MAX_UNKNOWNS:,}."
            )
        best, least, stalled = None, math.inf, 0
        obstacle = "refinement made no progress: the solution may be rough, or the equation ill-posed"
        for _ in range(MAX_ROUNDS):
            solution = self.solve_on(edges)
            excess, blame, relative = self._blame(solution)
            if excess <= 1:
                best, obstacle = solution, "rounding limits the accuracy"
                break
            stalled = 0 if relative < least / 2 or solution.unknowns < COSTLY else stalled + 1
            if best is None or relative < least or relative > 1e-2:
                best, least = solution, relative
            refined = self._refine(solution, blame)
            if stalled >= PATIENCE:
                break
            if len(refined) == len(edges) and not self._needs_rescaling(solution):
                obstacle = self._obstacle(solution, blame)
                break
            edges = refined
        assert best is not None
        self._check_solvable(best)
        best.obstacle = obstacle
        return best

    def solve_on(self, edges: Array) -> PanelSolution:
        fine, coarse = Grid(edges, self.modes), Grid(self.mesher.regular(edges), self.modes - EXTRA_DEGREES)
        self.survey.cover(fine.span)
        coupling = Coupling(self.structure, edges, self.scheme.damps_slopes)
        self.ends.check_balance(coupling, edges[-2:])
        self._envelope = self._expected_sizes(fine)
        self._factors = factors = self._factor(fine, coupling, self._envelope)
        rough = self._factor(coarse, coupling, self._expected_sizes(coarse)).solve()[0]
        embedded = _embed(rough, coarse, fine)
        solution = estimate(factors, *factors.solve(), embedded, self.ends)
        if not np.isfinite(solution.responses).all():
            raise EquationError("The solution overflows, or the equation is singular.")
        for side, approach in solution.approaches.items():
            self.ends.powers[side] = approach.powers
        self.previous = solution
        return replace(solution, u=embedded, unknowns=rough.size) if self.fixed else solution

    def _factor(self, grid: Grid, coupling: Coupling, envelope: Array) -> Factors:
        system = self.scheme.system(grid, int(coupling.constraints.min()))
        coupling.join(system)
        self.ends.close(system, coupling)
        system.finish()
        factors = Factors(system, envelope)
        if factors.is_singular:
            raise EquationError(SINGULAR)
        return factors

    def _expected_sizes(self, grid: Grid) -> Array:
        """The last solution's size on each panel and beyond, on a half-line; down to what the goal can feel."""
        if self.previous is None or self.ends.infinite != [1] or not self.previous.size:
            return np.ones(grid.panels)
        sizes = np.maximum.accumulate(self.previous.sizes.max(0)[::-1])[::-1]
        floor = float(self.goal.allowed(np.zeros((len(self.previous.u), 1)), self.previous.size).min())
        panel, _ = polynomials.locate(self.previous.grid.edges, grid.edges[:-1])
        return np.maximum(np.maximum(sizes[panel], floor) / sizes[0], 1e-150)

    def _needs_rescaling(self, solution: PanelSolution) -> bool:
        """Whether u turned out so much smaller than expected that the same mesh would now give more digits."""
        return bool((self._expected_sizes(solution.grid) < 1e-10 * self._envelope).any())

    def _blame(self, solution: PanelSolution) -> tuple[float, Array, float]:
        """How many times too large the error is, the same for each cause alone, and the error relative to u."""
        excess, blame, relative = 0.0, np.zeros(solution.grid.panels + 3), 0.0
        rescaling = self._needs_rescaling(solution)
        for values, shares in solution.shares(self.goal.at):
            allowed, rounding, total = (
                self.goal.allowed(values, solution.size),
                shares[ROUNDING],
                shares.sum(0),
            )
            # Where rounding alone misses the goal, the rest need only be as small.
            room = np.where(rounding < 0.95 * allowed, allowed - rounding, allowed if rescaling else rounding)
            with np.errstate(over="ignore"):
                ratios = np.minimum((total - (0 if rescaling else rounding)) / room, 1e300)
                relative = max(relative, float(np.minimum(total / allowed, 1e300).max()) * self.goal.tol)
                if (missed := ratios > 1).any():
                    blame = np.maximum(blame, np.minimum(shares[:, missed] / room[missed], 1e300).max(1))
            excess = max(excess, float(ratios.max()))
        return excess, blame, relative

    def _refine(self, solution: PanelSolution, blame: Array) -> Array:
        """The next mesh: the worst causes first, as far as the budget goes."""
        grid, blame = solution.grid, blame[:ROUNDING]
        ranked = np.argsort(-blame)
        # Causes that together use little of the allowed error stay as they are.
        count = max(1, int((np.cumsum(blame[ranked][::-1])[::-1] > 0.4).sum()))
        room = (self.budget - self.unknowns(grid.edges)) // (len(solution.u) * self.modes)
        cuts: list[float] = []
        for cause in ranked[:count]:
            excess = max(2.0, blame[cause] * min(count, 4))
            if blame[cause] == 0:
                continue
            if cause >= grid.panels:
                side = cause - grid.panels
                new = self.mesher.extension(grid.edges, side, excess, solution.approaches[side].decay)
            else:
                assert self.previous is not None
                coefficients = grid.by_panel(self.previous.u)[:, cause]
                roughest = coefficients[np.abs(coefficients[:, -2:]).sum(1).argmax()]
                low, high = grid.edges[cause : cause + 2]
                is_guard = low < solution.span[0] or high > solution.span[1]
                new = (
                    self.mesher.extension(grid.edges, int(high > solution.span[1]), 2.0, 0.0)
                    if is_guard
                    else self.mesher.split(low, high, roughest, excess)
                )
            cuts += list(new[: max(0, room - len(cuts))])
        return np.union1d(grid.edges, cuts)

    def _obstacle(self, solution: PanelSolution, blame: Array) -> str:
        cause = int(blame[:ROUNDING].argmax())
        if self.unknowns(solution.grid.edges) + len(solution.u) * self.modes > self.budget:
            return f"it would take more than max_unknowns={self.budget} unknowns"
        if cause >= len(blame) + LEFT_CUT:
            return "u does not come close to its limit (the exterior value) at the infinite end"
        return f"u is too rough near {solution.grid.edges[cause]:.6g}"

    def _check_solvable(self, solution: PanelSolution) -> None:
        """Raise if rounding alone decides the solution. A generator is spared: its caller knows its regime."""
        if self.structure.jumps:
            return
        size, responses = solution.size, solution.responses[solution.causes == ROUNDING]
        if not size:  # u = 0 solves the equation, but so may others.
            size, probe = 1.0, np.zeros_like(self._factors.system.load, dtype=self._factors.system.dtype)
            probe[:, self._factors.system.grid.places[:, 0]] = (
                1 + np.arange(self._factors.system.grid.panels) % 3
            )
            responses = self._factors.respond(rounding_loads(self._factors.system, probe))
        if np.abs(responses).sum(0).max() > 0.05 * size:
            raise EquationError(SINGULAR)


def _embed(u: Array, coarse: Grid, fine: Grid) -> Array:
    """A coarse solution on the fine grid, held at its far values over the guards."""
    embedded = np.zeros((len(u), fine.length), u.dtype)
    first = int(fine.edges[0] < coarse.edges[0])
    embedded[:, fine.places[[0, -1], 0]] = embedded[:, -2:] = u[:, -2:]
    embedded[:, fine.places[first : first + coarse.panels, : coarse.modes]] = coarse.by_panel(u)
    return embedded

"""A steady equation on any one mesh: the fine and the coarse solution, and the responses that estimate the error."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ie_solver.analysis.scales import Scales, find_scales
from ie_solver.analysis.survey import Survey
from ie_solver.arrays import EPSILON, Array
from ie_solver.equation import RIGHT, Equation
from ie_solver.errors import EquationError
from ie_solver.goal import Goal
from ie_solver.numerics import polynomials
from ie_solver.numerics.integrals import MAX_DEGREE
from ie_solver.numerics.linalg.elimination import Breakdown
from ie_solver.panels.coupling import Coupling
from ie_solver.panels.direct import DirectSolver
from ie_solver.panels.ends import Ends
from ie_solver.panels.estimate import EXTRA_DEGREES, Estimator, rounding_magnification
from ie_solver.panels.flows import Flows
from ie_solver.panels.grid import Grid
from ie_solver.panels.kernels import Kernels
from ie_solver.panels.mesh import DECAY_LENGTHS_PER_DEGREE, ExpectedDecay, Mesher
from ie_solver.panels.regularity import Regularity
from ie_solver.panels.scheme import Scheme
from ie_solver.panels.solution import PanelSolution
from ie_solver.panels.solvers import Solvers
from ie_solver.panels.sources import ROUNDING, stacked
from ie_solver.panels.system import System

LEAST_DEGREE = 9
DEGREES_OVER_DIGITS = 6  # By default the degree exceeds the number of digits asked for by so many.

# A system's far values are guesses. They leave a layer at the truncation, which wide panels damp only over so many
# times the length within which the process forgets its component.
MEMORY_LENGTHS = 10
# Where the tolerance is within this factor of the rounding, a panel spans only `NARROW_PANEL` decay lengths.
NEAR_ROUNDING = 300
NARROW_PANEL = 0.8
# The first mesh follows the decay of u for at most so many decay lengths, with narrow and with wide panels.
NARROW_DEPTH = 100
WIDE_DEPTH = 300

SOLVE_SHARE = 1e-3  # The accuracy of a linear solve, as a share of the tolerance.
COARSE_SOLVE_TOL = 1e-8  # That of a direct solve of the coarse system.
SMALLEST_SCALE = 1e-150  # Unknowns are scaled by no less, so that a product of two scales does not underflow.
DEEP_TAIL = 1e-20  # An absolute tolerance below this share of max|u| asks for digits deep in the tail.
RESCALING_RATIO = 1e-10  # Where u is this much smaller than expected, a solve with new scales gains digits.


@dataclass
class SolutionPair:
    """The fine and the coarse solution on one mesh, and what else their solves showed.

    Attributes
    ----------
    fine : PanelSolution
        The fine solution, with the error estimate.
    coarse_u : ndarray [component, length]
        The coarse solution, on the fine grid.
    coarse_unknowns : int
        The size of the coarse system.
    regularity : callable
        Reads the regularity of u from one panel's coefficients.
    envelope : ndarray [panel]
        The size that u was expected to have.
    undersampled : ndarray [panel] of bool
        Where the quadrature of a kernel causes most of the error.
    magnification : float
        The relative effect of rounding. It is measured only if u is 0, and so cannot show it.
    """

    fine: PanelSolution
    coarse_u: Array
    coarse_unknowns: int
    regularity: Callable[[Array], Regularity]
    envelope: Array
    undersampled: Array
    magnification: float = 0.0


class Discretisation:
    """One equation, solved on mesh after mesh. Each solution sets the scales and the far values for the next.

    Parameters
    ----------
    equation : Equation
        The equation, prepared for a method.
    goal : Goal
        The accuracy asked for.
    scheme : type of Scheme
        How the residual is tested.
    degree : int or None
        The degree of the coarse solution. With None it follows the tolerance.

    Attributes
    ----------
    modes : int
        The number of Legendre coefficients of the fine solution on a panel.
    previous : PanelSolution or None
        The last fine solution.

    Raises
    ------
    EquationError
        If the degree is below the order of a derivative.
    """

    def __init__(self, equation: Equation, goal: Goal, scheme: type[Scheme], degree: int | None) -> None:
        self.goal = goal
        self.flows = Flows(equation)
        highest_order = self.flows.orders.max()
        if degree is None:
            digits = round(-math.log10(goal.tol))
            fine_degree = min(MAX_DEGREE, max(LEAST_DEGREE, digits + DEGREES_OVER_DIGITS))
        elif degree < highest_order:
            raise EquationError(f"degree: must be at least {highest_order}, the highest derivative.")
        else:
            fine_degree = degree + EXTRA_DEGREES
        self.modes = fine_degree + 1

        scales = find_scales(equation)
        kernels = Kernels()
        self.survey = Survey(equation, scales)
        self.scheme = scheme(equation, self.survey, kernels)
        self.mesher = Mesher(self.flows, scales, self.survey, goal.at)
        self.ends = Ends(self.flows, scales.anchor, kernels)
        self.solvers = Solvers()
        self.previous: PanelSolution | None = None
        if degree is None and not goal.instant:
            self._expect_decay(scales)

    def _expect_decay(self, scales: Scales) -> None:
        """Tell the mesher how fast u falls, where the balance at infinity shows it."""
        balance = self.ends.balance
        if not balance:
            return
        tol = self.goal.tol
        least_allowed = tol if self.goal.at is None else self._allowed_at_zero(1.0)
        depth = -math.log(least_allowed)
        # A small loading magnifies rounding, and a panel over which u falls far magnifies it again.
        if NEAR_ROUNDING * EPSILON * balance.length > tol * scales.long:
            self.mesher.decay = ExpectedDecay(balance.length, NARROW_PANEL, min(depth, NARROW_DEPTH))
        else:
            widest = DECAY_LENGTHS_PER_DEGREE * (self.modes - EXTRA_DEGREES)
            self.mesher.decay = ExpectedDecay(balance.length, widest, min(depth, WIDE_DEPTH))
        if self.flows.equation.components > 1:
            layer_length = min(MEMORY_LENGTHS * self.flows.memory_length(), balance.length)
            self.mesher.beyond_targets = -math.log(tol) * layer_length + balance.swing

    def learn_from(self, other: "Discretisation") -> None:
        """Take over what another discretisation of the same equation has found, apart from its mesh."""
        self.ends.tail_ratios = other.ends.tail_ratios

    def solve_pair(self, edges: Array) -> SolutionPair:
        """Assemble the fine and the coarse system on a mesh, and solve both.

        Raises
        ------
        EquationError
            If the solution overflows, or the equation is singular.
        UnsuitableMethod
            If the iteration fails on a system that is too large to factor.
        """
        self.survey.cover((edges[0], edges[-1]))
        grid = Grid(edges, self.modes)
        coarse_grid = Grid(self.mesher.without_buffers(edges), self.modes - EXTRA_DEGREES, EXTRA_DEGREES)
        horizon = self.goal.instant.time if self.goal.instant else math.inf
        coupling = Coupling(self.flows, grid, horizon)
        self.ends.check_balance(coupling, edges[-2:])
        fine = self._assemble(grid, coupling)
        coarse = self._assemble(coarse_grid, coupling)
        with np.errstate(all="ignore"):
            try:
                pair = self._solve_systems(fine, coarse)
            except Breakdown:
                self.solvers.fall_back(fine)
                pair = self._solve_systems(fine, coarse)

        solution = pair.fine
        if not np.isfinite(solution.responses).all():
            raise EquationError("The solution overflows, or the equation is singular.")
        if self.mesher.staircase:
            step_errors = self.mesher.staircase.errors(grid, solution.u, self._first_step_height(solution))
            solution.responses, solution.sources = stacked(
                [(solution.responses, solution.sources), (step_errors, np.arange(grid.panels))]
            )
        for side, approach in solution.approaches.items():
            self.ends.tail_ratios[side] = approach.tail_ratios
        self.previous = solution
        return pair

    def _assemble(self, grid: Grid, coupling: Coupling) -> System:
        system = self.scheme.system(grid, coupling)
        coupling.join(system)
        self.ends.close(system, coupling)
        system.finish()
        return system

    def _solve_systems(self, fine: System, coarse: System) -> SolutionPair:
        """Solve both systems, and find the fine system's responses to the loads of the error estimate."""
        grid = fine.grid
        envelope = self.expected_sizes(grid)
        least_size = self._least_relevant_size()
        solve_tol = SOLVE_SHARE * self.goal.tol

        solver = self.solvers.choose(coarse, self.expected_sizes(coarse.grid), least_size)
        coarse_u, _ = solver.solve(COARSE_SOLVE_TOL if isinstance(solver, DirectSolver) else solve_tol)
        del solver  # Its factors may fill much of the memory.
        coarse_u = grid.embed(coarse_u, coarse.grid)
        solver = self.solvers.choose(fine, envelope, least_size)
        u, last_correction = solver.solve(solve_tol, coarse_u)

        estimator = Estimator(fine, u, self.ends, self.flows.left_power_bounds, self.mesher.has_dense_kinks)
        loads, sources = stacked(
            [estimator.residual_loads(fine.residual(coarse_u), fine.row_sizes(coarse_u)), *estimator.other_loads()]
        )
        undersampled = estimator.undersampled_panels(loads, sources)
        is_nonzero = loads.any(axis=(1, 2))
        responses = np.concatenate([solver.respond(loads[is_nonzero]), last_correction[None]])
        sources = np.append(sources[is_nonzero], ROUNDING)
        if not self.flows.jumps:  # Without a maximum principle, a response may cross 0 where the rounding does not.
            is_rounding = sources == ROUNDING
            responses[is_rounding] = grid.constant_bound(responses[is_rounding])

        solution = PanelSolution(
            grid, u, responses, sources, estimator.singular_panels, self.ends.limits, estimator.approaches, u.size
        )
        pair = SolutionPair(solution, coarse_u, coarse.load.size, fine.regularity, envelope, undersampled)
        if not self.flows.jumps and not u.any():  # u = 0 solves the equation, but so may other functions.
            pair.magnification = rounding_magnification(fine, solver.respond)
        return pair

    def _first_step_height(self, solution: PanelSolution) -> float:
        """A bound on the jumps of u from which a staircase starts: at the finite ends, or wherever the data break."""
        equation = self.flows.equation
        size = max(solution.size, float(np.abs(self.ends.limits).max()))
        if len(equation.breaks) or callable(equation.forcing) or self.goal.instant:
            return size
        grid = solution.grid
        jumps_at_ends = grid.increments(solution.u)[:, grid.jumps[[0, -1]]]
        largest_jump = float(np.abs(jumps_at_ends[:, np.isfinite(equation.domain)]).max(initial=0))
        return min(size, largest_jump)

    def _allowed_at_zero(self, size: float) -> float:
        """The least error that the goal allows where u is 0, if max|u| is `size`."""
        return float(self.goal.allowed(np.zeros((1, 1)), size).min())

    def _least_relevant_size(self) -> float:
        """The share of max|u| below which the digits of a falling solution no longer matter."""
        if self.ends.infinite_sides != [RIGHT] or self.goal.at is None:
            return 1.0
        size = self.previous.size if self.previous and self.previous.size else 1.0
        share = self._allowed_at_zero(size) / self.goal.tol / size
        return min(max(share, SMALLEST_SCALE), 1.0)

    def expected_sizes(self, grid: Grid) -> Array:
        """The envelope [panel]: the last solution's size on each panel and right of it, relative to its largest.

        It falls no lower than the allowed error. On any domain but a half-line it is 1.
        """
        previous = self.previous
        if previous is None or self.ends.infinite_sides != [RIGHT] or not previous.size:
            return np.ones(grid.panels)
        sizes = np.maximum.accumulate(previous.sizes.max(0)[::-1])[::-1]
        previous_panel, _ = polynomials.locate(previous.grid.edges, grid.edges[:-1])
        relevant_sizes = np.maximum(sizes[previous_panel], self._allowed_at_zero(previous.size))
        return np.maximum(relevant_sizes / sizes[0], SMALLEST_SCALE)

    def asks_for_deep_tail(self, solution: PanelSolution) -> bool:
        """Whether digits are wanted far below the rounding of the largest value."""
        return self.goal.atol is not None and self.goal.atol.min() <= DEEP_TAIL * solution.size

    def needs_rescaling(self, pair: SolutionPair) -> bool:
        """Whether u turned out so much smaller than expected that the same mesh would now give more digits."""
        if not self.asks_for_deep_tail(pair.fine):
            return False
        return bool((self.expected_sizes(pair.fine.grid) < RESCALING_RATIO * pair.envelope).any())

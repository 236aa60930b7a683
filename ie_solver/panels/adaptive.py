"""The adaptive solution of a steady equation on panels."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from ie_solver import stop_reasons
from ie_solver.arrays import Array
from ie_solver.equation import Equation
from ie_solver.errors import SINGULAR, EquationError, UnsuitableMethod
from ie_solver.goal import Goal
from ie_solver.numerics.roughness import roughness_of
from ie_solver.panels.discretisation import Discretisation, SolutionPair
from ie_solver.panels.grid import Grid
from ie_solver.panels.refinement import (
    NO_DIGIT,
    Mark,
    Refinement,
    Round,
    Stop,
    allowed_beside_rounding,
    mark,
    source_indicators,
)
from ie_solver.panels.regularity import ROUGH_POWER, Regularity
from ie_solver.panels.scheme import Scheme
from ie_solver.panels.solution import PanelSolution
from ie_solver.panels.solvers import DENSE_LIMIT
from ie_solver.panels.sources import ROUNDING, TIME_STEPS, source_at, source_count, truncated_side

SINGULAR_ROUNDING = 0.05  # A relative rounding error above this shows that the equation is singular.


@dataclass
class PanelRound(Round):
    """A round whose `error` is relative to u. `result` is the solution of the `pair` that would be returned."""

    pair: SolutionPair
    result: PanelSolution
    needs_rescaling: bool


class SteadyRefinement(Refinement[PanelRound]):
    """The adaptive solution of one equation. The result comes from the mesh that is best overall.

    Parameters
    ----------
    equation : Equation
        The equation, prepared for a method.
    goal : Goal
        The accuracy asked for.
    scheme : type of Scheme
        How the residual is tested.
    degree : int or None
        With a fixed degree the coarse solution is the result, and the fine one only judges it. With None the degree
        follows the tolerance, and the fine solution is the result.
    budget : int
        The most unknowns of a mesh.
    """

    max_rounds = 60
    recoverable = UnsuitableMethod
    discretisation_class: ClassVar[type[Discretisation]] = Discretisation

    def __init__(self, equation: Equation, goal: Goal, scheme: type[Scheme], degree: int | None, budget: int) -> None:
        self.discretisation = self.discretisation_class(equation, goal, scheme, degree)
        super().__init__(goal, equation.components, self.discretisation.modes, budget)
        self.mesher = self.discretisation.mesher
        self.flows = self.discretisation.flows
        self._has_fixed_degree = degree is not None
        self._best: PanelSolution | None = None
        if self.mesher.staircase and self.mesher.staircase.has_many_atoms:  # No mesh holds all their steps.
            self.patience = 2
            self.costly_unknowns = 700

    def unknowns_on(self, edges: Array) -> int:
        """The number of unknowns of the fine system on a mesh."""
        return self.components * Grid(edges, self.modes).length

    def adapt(self, edges: Array | None = None) -> PanelSolution:
        """Refine until the goal is met, or nothing more can be done.

        Parameters
        ----------
        edges : ndarray, optional
            The first mesh. By default the mesher makes it.

        Returns
        -------
        PanelSolution
            The first solution that meets the goal, or else the best one, with its `stop_reason`.

        Raises
        ------
        EquationError
            If the first mesh exceeds the budget, or the equation is singular.
        """
        if edges is None:
            edges = self._first_mesh()
        if self.unknowns_on(edges) > self.budget:
            raise EquationError(
                f"max_unknowns: the equation needs at least {self.unknowns_on(edges):,} unknowns, "
                f"and the limit is {self.budget:,}."
            )
        latest, stop = self._run_rounds(edges)
        assert self._best is not None
        self._check_solvable(self._best, latest.pair.magnification)
        self._best.stop_reason = self._stop_reason(latest, stop)
        return self._best

    def solve_on(self, edges: Array) -> PanelSolution:
        """The solution on one mesh, without refinement."""
        return self._result_of(self._solve_pair(edges))

    def _first_mesh(self) -> Array:
        """The mesher's first mesh, reaching only as far beyond the targets as the budget allows."""
        mesher = self.mesher
        edges = mesher.first()
        while self.unknowns_on(edges) > self.budget and mesher.beyond_targets > mesher.unit:
            mesher.beyond_targets = min(mesher.beyond_targets, edges[-1] - edges[0]) / 4
            edges = mesher.first()
        return edges

    # Solve and estimate.

    def _solve_and_estimate(self, edges: Array) -> PanelRound:
        pair = self._solve_pair(edges)
        result = self._result_of(pair)
        needs_rescaling = self.discretisation.needs_rescaling(pair)
        error_ratio, indicators, relative_error = self._error_indicators(result, needs_rescaling)
        return PanelRound(
            edges, result.unknowns, error_ratio, indicators, relative_error, pair, result, needs_rescaling
        )

    def _result_of(self, pair: SolutionPair) -> PanelSolution:
        if self._has_fixed_degree:
            return replace(pair.fine, u=pair.coarse_u, unknowns=pair.coarse_unknowns)
        return pair.fine

    def _solve_pair(self, edges: Array) -> SolutionPair:
        pair = self.discretisation.solve_pair(edges)
        if self.discretisation.solvers.has_fallen_back:
            self.budget = min(self.budget, DENSE_LIMIT)
        return pair

    def _error_indicators(self, solution: PanelSolution, needs_rescaling: bool) -> tuple[float, Array, float]:
        """The error ratio, the indicator of each error source, and the relative error.

        A source's indicator is the largest contribution/(allowed − rounding) over the points that miss the goal.
        Rounding is not set apart if new scales will reduce it.
        """
        error_ratio = 0.0
        relative_error = 0.0
        indicators = np.zeros(source_count(solution.grid.panels))
        for values, contributions in solution.contributions(self.goal.at):
            allowed = self.goal.allowed(values, solution.size)
            errors = contributions.sum(0)
            rounding = 0 * errors if needs_rescaling else contributions[ROUNDING]
            remaining = allowed_beside_rounding(allowed, rounding)
            with np.errstate(over="ignore"):
                ratios = (errors - rounding) / remaining
                relative_error = max(relative_error, float((errors / allowed).max()) * self.goal.tol)
                is_missed = ratios > 1
                if is_missed.any():
                    indicators = np.maximum(indicators, source_indicators(contributions, remaining, is_missed))
            error_ratio = max(error_ratio, float(ratios.max()))
        return error_ratio, indicators, relative_error

    def _record(self, latest: PanelRound) -> None:
        # While no digit is known, the errors cannot be compared, and the later mesh is the better.
        is_better = latest.error < self._best_error or min(latest.error, self._best_error) > NO_DIGIT
        if self._best is None or is_better or latest.error_ratio <= 1:
            self._best = latest.result
            self._best_error = latest.error

    def _has_stalled(self, latest: PanelRound) -> bool:
        if latest.error > NO_DIGIT and self.discretisation.asks_for_deep_tail(latest.result):
            return False  # A far tail shows no digit until it is resolved.
        return super()._has_stalled(latest)

    def _gives_up(self, latest: PanelRound, refinements: int, stalled_rounds: int) -> bool:
        return self._only_adds_rounding(latest) or super()._gives_up(latest, refinements, stalled_rounds)

    def _only_adds_rounding(self, latest: PanelRound) -> bool:
        """Whether the rounding alone of the latest solution exceeds the whole error of the best."""
        if latest.result is self._best:
            return False
        return latest.result.largest_rounding > max(self._best_error, self.goal.tol) * latest.result.size

    # Mark and refine.

    def _next_mesh(self, latest: PanelRound) -> Array | None:
        refined = self._refine(latest, latest.indicators)
        if refined is None and latest.needs_rescaling:
            return latest.edges
        return refined

    def _refine(self, latest: PanelRound, indicators: Array) -> Array | None:
        """The mesh that these indicators ask for, or None if nothing can be done."""
        marks = mark(indicators[:ROUNDING], latest.result.grid.panels)
        return self._split_marked(latest, marks)

    def _split(self, latest: PanelRound, marked: Mark) -> Array:
        solution = latest.pair.fine
        if marked.source < 0:
            side = truncated_side(marked.source)
            octaves = solution.approaches[side].octaves_needed(marked.reduction)
            return self.mesher.extension(latest.edges, side, octaves)
        panel = marked.source
        low, high = latest.edges[panel : panel + 2]
        start, end = solution.span
        if low < start or high > end:  # A buffer panel is not split, but made an ordinary panel.
            return self.mesher.extension(latest.edges, int(high > end), 1)
        return self.mesher.split(low, high, self._regularity_on(latest.pair, panel), marked.reduction)

    def _regularity_on(self, pair: SolutionPair, panel: int) -> Regularity:
        """What a panel's coefficients show, corrected by what is known of the equation."""
        regularity = pair.regularity(pair.fine.grid.by_panel(pair.fine.u)[:, panel])
        if pair.undersampled[panel]:  # u is rough here only for want of quadrature points.
            return replace(regularity, power=ROUGH_POWER, side=None)
        if panel == 0:
            least_power, _ = self.flows.left_power_bounds
            return replace(regularity, power=max(regularity.power, least_power))
        if self.flows.jumps and self.flows.orders.min() == 2:
            # A diffusion leaves only u″ rough. Grading for more makes slivers, whose rounding spoils the steps in time.
            return replace(regularity, power=max(regularity.power, 2.0))
        return regularity

    # The verdict.

    def _stop_reason(self, latest: PanelRound, stop: Stop) -> str:
        """What keeps the error from falling further, as a clause for the warning."""
        if stop is Stop.GOAL_MET:  # The loop's goal leaves out a rounding error that misses the tolerance on its own.
            return stop_reasons.ROUNDING
        if stop is Stop.SOLVE_FAILED:
            return "the iteration for so large a system failed on a finer mesh"
        if stop is Stop.NOTHING_TO_REFINE:
            return self._why_not_refined(latest)
        if self._only_adds_rounding(latest):
            return "finer panels only add rounding"
        other_cause = "" if self.flows.jumps else ", or the equation ill-posed"
        return self._kinks_or(f"refinement made no progress: the solution is rough{other_cause}")

    def _why_not_refined(self, latest: PanelRound) -> str:
        worst = source_at(int(latest.indicators[:ROUNDING].argmax()), latest.result.grid.panels)
        if worst == TIME_STEPS:
            return self._kinks_or("the solution is too rough in time")
        if not self._spare_panels(latest.edges):
            return self._kinks_or(f"it would take more than {self.budget:,} unknowns")
        if worst < 0:
            return "the solution does not come close to its limit at infinity"
        return self._kinks_or(f"the solution is too rough near {latest.edges[worst]:.6g}")

    def _kinks_or(self, symptom: str) -> str:
        """Name the kinks as the reason if a law of jumps has atoms or narrow peaks, and otherwise the symptom."""
        has_peaks = any(roughness_of(tail.table).has_peaks for tail in self.flows.tails)
        return stop_reasons.KINKS if has_peaks else symptom

    def _check_solvable(self, solution: PanelSolution, magnification: float) -> None:
        """Raise if rounding alone decides the solution. A generator is spared, since its caller knows its drift."""
        if self.flows.jumps:
            return
        relative_rounding = solution.largest_rounding / solution.size if solution.size else magnification
        if relative_rounding > SINGULAR_ROUNDING:
            raise EquationError(SINGULAR)

"""The adaptive answer to one question about a stationary law."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ie_solver.arrays import Array
from ie_solver.equation import LEFT, RIGHT
from ie_solver.errors import EquationError
from ie_solver.goal import Goal
from ie_solver.methods.galerkin import Projection
from ie_solver.numerics.integrals import MAX_DEGREE
from ie_solver.panels.discretisation import LEAST_DEGREE
from ie_solver.panels.grid import Grid
from ie_solver.panels.kernels import Kernels
from ie_solver.panels.refinement import (
    NO_DIGIT,
    Mark,
    Refinement,
    Round,
    allowed_beside_rounding,
    mark,
    source_indicators,
)
from ie_solver.panels.solvers import dense_budget
from ie_solver.panels.sources import ROUNDING, TIME_STEPS, source_at, truncated_side
from ie_solver.panels.stepping import FAR_TOO_FEW_STEPS
from ie_solver.stationary.law import MeshLaw
from ie_solver.stationary.measures import Measurement
from ie_solver.stationary.meshing import Meshing
from ie_solver.stationary.regimes import Regimes, on_line
from ie_solver.stationary.system import System

DEGREES_OVER_DIGITS = 5  # The degree exceeds the number of digits asked for by so many.
EXTRA_DEPTH = 5  # The first mesh reaches so many decay lengths past the point where the law falls below the tolerance.
FIRST_MESH_LIMIT = 12_000  # Unknowns. Each of several dense matrices then takes over a gigabyte.
FIRST_STEPS = 4
MAX_STEPS = 256

# The estimate is of first order in the changes of the law. Where they move more than this share of its mass, the law
# is unresolved, and the error is unknown.
UNRESOLVED_MASS = 0.5
UNRESOLVED_REDUCTION = 10  # Refinement then aims to move so many times less.
UNRESOLVED_REFINEMENTS = 6  # A law that has not shown its shape by then is likely not to exist.

Question = Callable[[MeshLaw], Measurement]


@dataclass(frozen=True)
class Estimate:
    """A value with an error that covers the true one.

    Attributes
    ----------
    value : float or ndarray
        The answer.
    error : float or ndarray
        Its estimated absolute error, in the same shape. It is infinite if nothing is known.
    converged : bool
        Whether error ≤ tol·|value| + atol everywhere.
    stop_reason : str
        Why the tolerance was missed. It is empty if it was met.
    unknowns : int
        The size of the last system that was solved, or 0 if none was needed.
    """

    value: Array
    error: Array
    converged: bool
    stop_reason: str
    unknowns: int


@dataclass
class LawRound(Round):
    """A round whose `error` is its error ratio. `is_resolved` says whether the `law` has an estimate at all."""

    law: MeshLaw
    values: Array
    errors: Array
    is_resolved: bool


class LawRefinement(Refinement[LawRound]):
    """The adaptive answer to one question. If the goal is missed, each point is taken from the mesh best for it.

    Parameters
    ----------
    process : Regimes
        The process.
    goal : Goal
        The accuracy asked for. It needs an `atol`, and points `at`, which may be none.
    levels : ndarray
        The finite ends of the region whose stays are asked for.

    Attributes
    ----------
    steps, max_steps : int
        The number of steps in time, for a question that needs them, and the most that refinement may lead to.
    known_reason : str
        If it is set, the reason for a miss that no finer mesh would cure.
    """

    max_rounds = 40
    recoverable = EquationError  # A finer mesh may be singular to rounding.

    def __init__(self, process: Regimes, goal: Goal, levels: Array) -> None:
        assert goal.at is not None
        digits = round(-math.log10(goal.tol))
        degree = min(MAX_DEGREE, max(LEAST_DEGREE, digits + DEGREES_OVER_DIGITS))
        super().__init__(goal, process.components, degree + 1, dense_budget(process.components))
        self.process = process
        self.steps = FIRST_STEPS
        self.max_steps = MAX_STEPS
        self.known_reason = ""
        self.meshing = Meshing(process, levels, goal.at)
        self._scheme = Projection(on_line(process.all_terms), self.meshing.survey, Kernels())
        self.edges = self.meshing.first(self.modes, depth=EXTRA_DEPTH - math.log(goal.tol))
        self._peak = (0, self.meshing.anchors[LEFT])  # The regime and the place of the highest density so far.
        self._history: list[tuple[Array, Array]] = []  # The values and errors of each round.

    def unknowns_on(self, edges: Array) -> int:
        """The number of unknowns on a mesh. A regime has them only on its own interval."""
        return int(self.process.holds(edges).sum()) * self.components * self.modes

    def adapt(self, question: Question) -> Estimate:
        """Refine until the answer to a question meets the goal, or nothing more can be done.

        Parameters
        ----------
        question : callable
            Measures values and their errors on the law of one mesh.

        Returns
        -------
        Estimate
            With values and errors [row, point].

        Raises
        ------
        EquationError
            If the first mesh is too large, or its system is singular.
        """
        unknowns = self.unknowns_on(self.edges)
        if unknowns > FIRST_MESH_LIMIT:
            raise EquationError(
                f"generator: with {self.components} state(s) the stationary law needs {unknowns:,} unknowns, "
                f"and the limit is {FIRST_MESH_LIMIT:,}. Use fewer states, or a larger tol."
            )
        self._question = question
        latest, _ = self._run_rounds(self.edges)
        if latest.error_ratio <= 1:
            return Estimate(latest.values, latest.errors, True, "", latest.unknowns)
        values, errors, is_met = self._best_for_each_point()
        stop_reason = "" if is_met else self._stop_reason(latest)
        return Estimate(values, errors, is_met, stop_reason, latest.unknowns)

    def law_on(self, edges: Array) -> MeshLaw:
        """The law on one mesh. It is pinned at the cell where the last one had its peak."""
        self.meshing.survey.cover((edges[0], edges[-1]))
        system = System(self.process, self._scheme, Grid(edges, self.modes))
        peak_regime, peak_place = self._peak
        distances = np.where(system.regime == peak_regime, np.abs(system.middles - peak_place), np.inf)
        with np.errstate(all="ignore"):
            law = MeshLaw(system, self.meshing.anchors, int(distances.argmin()))
        is_inner = ~(system.buffer_cells(LEFT) | system.buffer_cells(RIGHT))
        masses = np.nan_to_num(law.moments[..., 0].sum(0)) * is_inner
        peak_cell = (masses / system.widths).argmax()
        self._peak = (system.regime[peak_cell], system.middles[peak_cell])
        return law

    def _solve_and_estimate(self, edges: Array) -> LawRound:
        law = self.law_on(edges)
        with np.errstate(all="ignore"):
            measurement = self._question(law)
            moved_mass = law.moved_mass()
            error_ratio, indicators = self._error_indicators(measurement)
        errors = np.nan_to_num(measurement.errors, nan=np.inf, posinf=np.inf)
        is_resolved = not moved_mass.sum() > UNRESOLVED_MASS
        if not is_resolved:
            errors = errors + np.inf
            error_ratio = math.inf
            indicators = UNRESOLVED_REDUCTION * moved_mass / UNRESOLVED_MASS
        indicators[ROUNDING] = 0.0  # No refinement reduces it.
        unknowns = self.unknowns_on(edges)
        return LawRound(
            edges, unknowns, error_ratio, indicators, error_ratio, law, measurement.values, errors, is_resolved
        )

    def _error_indicators(self, measurement: Measurement) -> tuple[float, Array]:
        """The error ratio, and the indicator of each error source."""
        # Points that share a column of errors are held to the least error that any of them allows.
        allowed_at_points = self.goal.allowed(np.nan_to_num(measurement.values), 0.0)
        allowed = np.full(measurement.contributions.shape[1:], np.inf)
        for row, row_at_points in zip(allowed, allowed_at_points, strict=True):
            np.minimum.at(row, measurement.columns, row_at_points)
        contributions = np.nan_to_num(measurement.contributions, nan=1e200, posinf=1e200)
        error_ratio = float((contributions.sum(0) / allowed).max())
        remaining = allowed_beside_rounding(allowed, contributions[ROUNDING])
        is_missed = contributions[:ROUNDING].sum(0) > remaining
        return error_ratio, source_indicators(contributions, remaining, is_missed)

    def _record(self, latest: LawRound) -> None:
        self._history.append((latest.values, latest.errors))
        self._best_error = min(self._best_error, latest.error)

    def _gives_up(self, latest: LawRound, refinements: int, stalled_rounds: int) -> bool:
        if not latest.is_resolved:
            return refinements >= UNRESOLVED_REFINEMENTS
        return super()._gives_up(latest, refinements, stalled_rounds)

    def _next_mesh(self, latest: LawRound) -> Array | None:
        marks = mark(latest.indicators, latest.law.system.grid.panels)
        refined = self._split_marked(latest, marks)
        needs_steps = any(marked.source == TIME_STEPS for marked in marks)
        if not (needs_steps and self.steps < self.max_steps):
            return refined
        growth = 2 if latest.indicators[TIME_STEPS] < FAR_TOO_FEW_STEPS else 4
        self.steps = min(self.max_steps, self.steps * growth)
        return latest.edges if refined is None else refined

    def _split(self, latest: LawRound, marked: Mark) -> Array:
        if marked.source < 0:
            return self.meshing.extension(latest.law, truncated_side(marked.source), marked.indicator)
        return self.meshing.split(latest.law, marked.source, marked.reduction)

    def _best_for_each_point(self) -> tuple[Array, Array, bool]:
        """The values and errors [row, point] from each point's best round, and whether they all meet the goal."""
        assert self.goal.atol is not None
        values, errors = np.array(self._history[::-1]).swapaxes(0, 1)  # [round, row, point], the latest round first
        with np.errstate(all="ignore"):
            sizes = np.abs(values) + self.goal.atol / self.goal.tol
            relative_errors = np.nan_to_num(errors / sizes, nan=np.inf).max(1)
        # While no digit is known, the errors cannot be compared, and the later mesh is the better.
        best = np.minimum(relative_errors, NO_DIGIT).argmin(0)
        points = np.arange(values.shape[-1])
        is_met = bool((relative_errors[best, points] <= self.goal.tol).all())
        return values[best, :, points].T, errors[best, :, points].T, is_met

    def _stop_reason(self, latest: LawRound) -> str:
        """What keeps the error from falling further, as a clause for the warning."""
        if not latest.indicators.any():
            return self.known_reason or "rounding limits the accuracy"
        worst = source_at(int(latest.indicators.argmax()), latest.law.system.grid.panels)
        if worst == TIME_STEPS:
            return self.known_reason or "the solution is too rough in time"
        if worst < 0:
            return "the law falls too slowly at infinity"
        if not self._spare_panels(latest.edges):
            return f"it would take more than {self.budget:,} unknowns"
        return "refinement made no progress: the solution is rough"

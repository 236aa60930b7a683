"""Measure, refine what causes the error, and repeat."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ie_solver.arrays import Array
from ie_solver.errors import EquationError
from ie_solver.methods.galerkin import Projection
from ie_solver.numerics.integrals import MAX_DEGREE
from ie_solver.panels.grid import Grid
from ie_solver.panels.kernels import Kernels
from ie_solver.panels.solution import LEFT_CUT, ROUNDING, TIME_STEPS
from ie_solver.stationary.law import MeshLaw
from ie_solver.stationary.measures import Found
from ie_solver.stationary.meshing import Meshing
from ie_solver.stationary.regimes import Regimes, on_line
from ie_solver.stationary.system import System

MAX_ROUNDS = 40
SHARE_OF_UNKNOWNS, MAX_UNKNOWNS = 1500, 9000  # The budget is one share, and one more for each component.
HARD_LIMIT = 12_000  # For the first mesh. Each of several dense matrices then takes over a gigabyte.
DOUBTFUL = 0.5  # Of the mass: where the changes move more, the error is unknown.
DOUBTFUL_ROUNDS = 6  # A law that has not shown its shape by then is likely not to exist.
FIRST_STEPS = 4


@dataclass(frozen=True)
class Estimate:
    """A value with an error that covers the true one. `stop_reason` says why a tolerance was missed."""

    value: Array
    error: Array
    converged: bool
    stop_reason: str
    unknowns: int


class Run:
    """One question to one process. `steps` is the number of steps in time, for a question that needs them."""

    # Refinement stops after `patience` rounds without progress, once they have more than `costly` unknowns.
    patience, costly, most_steps = 3, 1200, 256

    limit = "rounding limits the accuracy"  # What no refinement helps.
    limit_in_time = "the solution is too rough in time"

    def __init__(self, process: Regimes, tol: float, atol: float, levels: Array, targets: Array) -> None:
        self.process, self.tol, self.atol, self.steps = process, tol, atol, FIRST_STEPS
        self.meshing = Meshing(process, levels, targets)
        self.modes = 1 + min(MAX_DEGREE, max(9, round(-math.log10(tol)) + 5))
        self._scheme = Projection(on_line(process.sum), self.meshing.survey, Kernels())
        self.edges = self.meshing.first(self.modes, 5 - math.log(tol))
        self.budget = min(SHARE_OF_UNKNOWNS * (1 + process.count), MAX_UNKNOWNS)
        self._heaviest = (0, self.meshing.anchors[0])

    @property
    def unknowns(self) -> int:
        """On the present mesh."""
        return int(self.process.holds(self.edges).sum()) * self.process.count * self.modes

    def law_on(self, edges: Array) -> MeshLaw:
        self.meshing.survey.cover((edges[0], edges[-1]))
        system = System(self.process, self._scheme, Grid(edges, self.modes))
        middles = (edges[:-1] + edges[1:])[system.panel] / 2
        regime, place = self._heaviest
        distances = np.where(system.regime == regime, np.abs(middles - place), np.inf)
        with np.errstate(all="ignore"):
            law = MeshLaw(system, self.meshing.anchors, int(distances.argmin()))
        masses = np.nan_to_num(law.laws[0, ..., 0].sum(0)) * ~system.guard(0) * ~system.guard(1)
        cell = (masses / system.grid.widths[system.panel]).argmax()
        self._heaviest = system.regime[cell], middles[cell]
        return law

    def rounds(self, question: Callable[[MeshLaw], Found]) -> Iterator[Estimate]:
        """The answer on each mesh in turn, until the tolerance is met or nothing more can be done."""
        if self.unknowns > HARD_LIMIT:
            raise EquationError(
                f"generator: with {self.process.count} state(s) the stationary law needs {self.unknowns:,} unknowns, "
                f"and the limit is {HARD_LIMIT:,}. Use fewer states, or a larger tol."
            )
        least, stalled = math.inf, 0
        for attempt in range(MAX_ROUNDS):
            law = self.law_on(self.edges)
            with np.errstate(all="ignore"):
                found, doubts = question(law), law.doubts
                excess, blame = self._blame(found)
            errors, unknowns = np.nan_to_num(found.errors, nan=np.inf, posinf=np.inf), self.unknowns
            if is_doubtful := doubts.sum() > DOUBTFUL:
                errors, excess, blame = errors + np.inf, math.inf, np.append(10 * doubts[:ROUNDING] / DOUBTFUL, 0.0)
            stalled, least = 0 if excess < least / 2 or unknowns < self.costly else stalled + 1, min(least, excess)
            stop_reason = "" if excess <= 1 else self._stop_reason(law, blame)
            yield Estimate(found.values, errors, not stop_reason, stop_reason, unknowns)
            is_hopeless = attempt >= DOUBTFUL_ROUNDS if is_doubtful else stalled >= self.patience
            refined = self._refine(law, blame) if stop_reason and not is_hopeless else None
            if refined is None:
                return
            self.edges = refined

    def adapt(self, question: Callable[[MeshLaw], Found]) -> Estimate:
        """The first answer that meets the tolerance, or else the best one for each point."""
        estimates: list[Estimate] = []
        try:
            for estimate in self.rounds(question):
                estimates.insert(0, estimate)
        except EquationError:  # A finer mesh that is singular to rounding leaves the earlier answers standing.
            if not estimates:
                raise
        if estimates[0].converged:
            return estimates[0]
        values, errors = np.array([(estimate.value, estimate.error) for estimate in estimates]).swapaxes(0, 1)
        with np.errstate(all="ignore"):
            relative = np.nan_to_num(errors / (np.abs(values) + self.atol / self.tol), nan=np.inf).max(1)
        # While no digit is known the errors cannot be compared, and the later mesh is the better.
        best, points = np.minimum(relative, 0.1).argmin(0), np.arange(values.shape[-1])
        is_met = bool((relative[best, points] <= self.tol).all())
        chosen = values[best, :, points].T, errors[best, :, points].T
        return Estimate(*chosen, is_met, "" if is_met else estimates[0].stop_reason, estimates[0].unknowns)

    def _blame(self, found: Found) -> tuple[float, Array]:
        """How many times too large the error is, and the same for each cause that refinement can help."""
        allowed = np.full(found.shares.shape[1:], np.inf)
        for row, values in zip(allowed, np.nan_to_num(found.values), strict=True):
            np.minimum.at(row, found.columns, np.maximum(self.tol * np.abs(values) + self.atol, 1e-300))
        shares = np.nan_to_num(found.shares, nan=1e200, posinf=1e200)
        total, rounding = shares.sum(0), shares[ROUNDING]
        # Where rounding alone misses the goal, the rest need only be as small.
        room = np.where(rounding < 0.95 * allowed, allowed - rounding, rounding)
        missed = shares[:ROUNDING].sum(0) > room
        blame = np.minimum(shares[:, missed] / room[missed], 1e300).max(1, initial=0)
        return float((total / allowed).max()), np.append(blame[:ROUNDING], 0.0)

    def _refine(self, law: MeshLaw, blame: Array) -> Array | None:
        """The next mesh, the worst causes first as far as the budget goes; None if nothing can be done."""
        edges, panels, ranked = law.system.grid.edges, law.system.grid.panels, np.argsort(-blame)
        # Causes that together use little of the allowed error stay as they are.
        count = max(1, int((np.cumsum(blame[ranked][::-1]) > 0.4).sum()))
        room = max(0, (self.budget - self.unknowns) // (self.process.count * self.modes))
        cuts: list[float] = []
        more_steps = False
        for cause in ranked[:count][blame[ranked[:count]] > 0]:
            if cause == panels and self.steps < self.most_steps:
                self.steps, more_steps = min(self.most_steps, self.steps * (2 if blame[cause] < 1e4 else 4)), True
            elif cause > panels:
                cuts += list(self.meshing.extension(law, cause - (panels - TIME_STEPS + LEFT_CUT), blame[cause]))
            elif cause < panels:
                cuts += list(self.meshing.split(law, cause, max(2.0, blame[cause] * min(count, 4))))
        refined = np.union1d(edges, cuts[:room])
        return refined if more_steps or len(refined) > len(edges) else None

    def _stop_reason(self, law: MeshLaw, blame: Array) -> str:
        cause, grid = int(blame.argmax()), law.system.grid
        if not blame.any():
            return self.limit
        if cause == grid.panels:
            return self.limit_in_time
        if cause > grid.panels:
            return "the law falls too slowly at infinity"
        if self.unknowns + self.process.count * self.modes > self.budget:
            return f"it would take more than {self.budget:,} unknowns"
        return "refinement made no progress: the solution is rough"

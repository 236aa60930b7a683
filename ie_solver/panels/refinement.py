"""The adaptive loop: solve, estimate, mark, refine.

Steady equations, equations in time and stationary laws all run this loop. Each supplies its solve with the estimate,
its way to split a panel, and its choice of the best result.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from enum import Enum, auto
from typing import ClassVar, Generic, NamedTuple, TypeVar

import numpy as np

from ie_solver.arrays import Array
from ie_solver.goal import Goal
from ie_solver.panels.sources import TIME_STEPS, source_at

UNMARKED_SHARE = 0.4  # Sources that together use no more than this share of the allowed error are left as they are.
LEAST_REDUCTION = 2.0  # A split aims at least to halve a panel's error.
MOST_SHARERS = 4  # A marked source is given an equal share of the allowed error, as if at most so many were marked.
ROUNDING_SHARE = 0.95  # Rounding that takes this share of the allowed error misses the goal on its own.
NO_DIGIT = 0.1  # Above this relative error no digit is known, and two errors cannot be compared.
MAX_INDICATOR = 1e300  # Keeps a sum of indicators finite.


@dataclass
class Round:
    """What the loop needs to know of the solution on one mesh.

    Attributes
    ----------
    edges : ndarray
        The mesh.
    unknowns : int
        The size of the solution.
    error_ratio : float
        The largest error over allowed error. The loop ends once it is at most 1.
    indicators : ndarray [source]
        The error ratio of each source on its own.
    error : float
        The measure of the error by which progress is judged.
    """

    edges: Array
    unknowns: int
    error_ratio: float
    indicators: Array
    error: float


class Mark(NamedTuple):
    """A source that is to be refined, its indicator, and the factor by which its error should fall."""

    source: int
    indicator: float
    reduction: float


class Stop(Enum):
    """Why the loop ended."""

    GOAL_MET = auto()
    SOLVE_FAILED = auto()
    NO_PROGRESS = auto()
    NOTHING_TO_REFINE = auto()


RoundT = TypeVar("RoundT", bound=Round)


class Refinement(ABC, Generic[RoundT]):
    """The adaptive solution of one problem.

    Parameters
    ----------
    goal : Goal
        The accuracy asked for.
    components : int
        The number of components of the solution.
    modes : int
        The number of Legendre coefficients of a component on a panel: the degree plus 1.
    budget : int
        The most unknowns that refinement may lead to.

    Attributes
    ----------
    edges : ndarray
        The mesh that the loop has reached.
    patience, costly_unknowns : int
        The loop gives up after `patience` rounds in a row that have at least `costly_unknowns` unknowns and do not
        halve the error.
    """

    max_rounds: ClassVar[int]
    # On any mesh but the first, this exception ends the loop and leaves the earlier results standing.
    recoverable: ClassVar[type[Exception]]

    edges: Array
    patience = 3
    costly_unknowns = 1200

    def __init__(self, goal: Goal, components: int, modes: int, budget: int) -> None:
        self.goal = goal
        self.components = components
        self.modes = modes
        self.budget = budget
        self._best_error = math.inf

    @abstractmethod
    def unknowns_on(self, edges: Array) -> int:
        """The number of unknowns on a mesh."""

    @abstractmethod
    def _solve_and_estimate(self, edges: Array) -> RoundT:
        """Solve on a mesh, and estimate the error of each source."""

    @abstractmethod
    def _record(self, latest: RoundT) -> None:
        """Keep what may become the result, and update `_best_error`."""

    @abstractmethod
    def _next_mesh(self, latest: RoundT) -> Array | None:
        """Mark and refine. The mesh may stay as it is if something else has changed. None if nothing can be done."""

    @abstractmethod
    def _split(self, latest: RoundT, marked: Mark) -> Array:
        """The new edges that reduce the error of one panel, or of one truncation."""

    def _run_rounds(self, edges: Array) -> tuple[RoundT, Stop]:
        """Refine from a first mesh on. Return the last round, and why it is the last."""
        self.edges = edges
        latest: RoundT | None = None
        stalled_rounds = 0
        for refinements in range(self.max_rounds):
            try:
                latest = self._solve_and_estimate(self.edges)
            except self.recoverable:
                if latest is None:
                    raise
                return latest, Stop.SOLVE_FAILED
            stalled_rounds = stalled_rounds + 1 if self._has_stalled(latest) else 0
            self._record(latest)
            if latest.error_ratio <= 1:
                return latest, Stop.GOAL_MET
            if self._gives_up(latest, refinements, stalled_rounds):
                return latest, Stop.NO_PROGRESS
            refined = self._next_mesh(latest)
            if refined is None:
                return latest, Stop.NOTHING_TO_REFINE
            self.edges = refined
        assert latest is not None
        return latest, Stop.NO_PROGRESS

    def _has_stalled(self, latest: RoundT) -> bool:
        """Whether a round was costly, and did not halve the error."""
        has_halved = latest.error < self._best_error / 2
        return latest.unknowns >= self.costly_unknowns and not has_halved

    def _gives_up(self, latest: RoundT, refinements: int, stalled_rounds: int) -> bool:
        """Whether to stop short of the goal, after so many refinements and so many stalled rounds in a row."""
        return stalled_rounds >= self.patience

    def _spare_panels(self, edges: Array) -> int:
        """How many panels the budget allows beyond those of a mesh."""
        spare_unknowns = self.budget - self.unknowns_on(edges)
        return max(0, spare_unknowns // (self.components * self.modes))

    def _split_marked(self, latest: RoundT, marks: list[Mark]) -> Array | None:
        """The mesh with new edges for the marked sources, as far as the budget goes. None if it gains no edge."""
        spare_panels = self._spare_panels(latest.edges)
        new_edges: list[float] = []
        for marked in marks:
            if marked.source != TIME_STEPS and len(new_edges) < spare_panels:
                new_edges.extend(self._split(latest, marked))
        refined = np.union1d(latest.edges, new_edges[:spare_panels])
        return refined if len(refined) > len(latest.edges) else None


def mark(indicators: Array, panels: int) -> list[Mark]:
    """The sources to refine, the worst first.

    This is bulk marking (compare Dörfler 1996), against the allowed error instead of the total: the smallest
    indicators stay unmarked as long as their sum is at most `UNMARKED_SHARE`.

    Parameters
    ----------
    indicators : ndarray [source]
        The error ratio of each source on its own.
    panels : int
        The number of panels, which are the first sources.
    """
    worst_first = np.argsort(-indicators)
    sums_from_smallest = np.cumsum(indicators[worst_first][::-1])
    count = max(1, int((sums_from_smallest > UNMARKED_SHARE).sum()))
    marks = []
    for position in worst_first[:count]:
        indicator = indicators[position]
        if indicator > 0:
            reduction = max(LEAST_REDUCTION, indicator * min(count, MOST_SHARERS))
            marks.append(Mark(source_at(position, panels), indicator, reduction))
    return marks


def allowed_beside_rounding(allowed: Array, rounding: Array) -> Array:
    """The error that is left for the sources which refinement can reduce.

    Where rounding alone misses the goal, they need only be as small as the rounding.
    """
    return np.where(rounding < ROUNDING_SHARE * allowed, allowed - rounding, rounding)


def source_indicators(contributions: Array, allowed: Array, is_missed: Array) -> Array:
    """Each source's largest contribution over allowed error, among the points that miss the goal.

    `contributions` is [source, row, point], the others are [row, point], and the result is [source].
    """
    ratios = contributions[:, is_missed] / allowed[is_missed]
    return np.minimum(ratios, MAX_INDICATOR).max(axis=1, initial=0)

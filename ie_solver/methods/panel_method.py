"""A panel scheme behind the interface of a method."""

from collections.abc import Iterator
from typing import ClassVar

import numpy as np

from ie_solver.equation import Equation
from ie_solver.goal import Goal
from ie_solver.methods.options import whole_number
from ie_solver.numerics.integrals import MAX_DEGREE
from ie_solver.panels.adaptive import SteadyRefinement
from ie_solver.panels.estimate import EXTRA_DEGREES
from ie_solver.panels.evolution import TimeRefinement
from ie_solver.panels.scheme import Scheme
from ie_solver.panels.solution import PanelSolution
from ie_solver.panels.solvers import budget

STUDY_DEGREE = 3  # Low enough for an order to show before rounding does.
MAX_UNKNOWNS = 2_000_000


class PanelMethod:
    """A `Method` on adaptive panels. A subclass names the `scheme`.

    Parameters
    ----------
    degree : int, optional
        The degree of the polynomials. By default it follows the tolerance.
    max_unknowns : int, optional
        The most unknowns of a mesh. By default it follows the number of components.

    Raises
    ------
    EquationError
        If an option is not a whole number within its range.
    """

    scheme: ClassVar[type[Scheme]]

    def __init__(self, degree: int | None = None, max_unknowns: int | None = None) -> None:
        if degree is not None:
            degree = whole_number(degree, "degree", 1, MAX_DEGREE - EXTRA_DEGREES)
        if max_unknowns is not None:
            max_unknowns = whole_number(max_unknowns, "max_unknowns", 1, MAX_UNKNOWNS)
        self.degree = degree
        self.max_unknowns = max_unknowns

    @property
    def stated_order(self) -> float:
        """The order at which the error of `refinements` falls for smooth data: the degree plus 1."""
        return (self.degree or STUDY_DEGREE) + 1

    def solve(self, equation: Equation, goal: Goal) -> PanelSolution:
        """The first solution that meets the goal, or else the best one found."""
        return self._refinement(equation, goal, self.degree, self.max_unknowns).adapt()

    def refinements(self, equation: Equation, goal: Goal) -> Iterator[PanelSolution]:
        """Solutions with every panel halved in turn, at a fixed degree, on a domain long enough for the goal."""
        refinement = self._refinement(equation, goal, self.degree or STUDY_DEGREE, self.max_unknowns)
        mesher = refinement.mesher
        span: tuple[float, ...] = ()
        if any(mesher.has_buffer) or goal.instant:  # An adaptive solve finds the truncation and the steps in time.
            pilot = self._refinement(equation, goal, None, None)
            span = pilot.adapt().span
            refinement.discretisation.learn_from(pilot.discretisation)
        edges = mesher.first(span)
        while refinement.unknowns_on(edges) <= refinement.budget:
            yield refinement.solve_on(edges)
            inner_edges = mesher.without_buffers(edges)
            edges = np.union1d(edges, (inner_edges[:-1] + inner_edges[1:]) / 2)

    def _refinement(
        self, equation: Equation, goal: Goal, degree: int | None, max_unknowns: int | None
    ) -> SteadyRefinement:
        refinement_class = TimeRefinement if goal.instant else SteadyRefinement
        return refinement_class(equation, goal, self.scheme, degree, budget(equation.components, goal, max_unknowns))

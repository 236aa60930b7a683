"""A panel scheme behind the interface of a method."""

from collections.abc import Iterator
from typing import ClassVar

import numpy as np

from ie_solver.equation import Equation
from ie_solver.goal import Goal
from ie_solver.methods.options import whole_number
from ie_solver.numerics.integrals import MAX_DEGREE
from ie_solver.panels.adaptive import EXTRA_DEGREES, Run
from ie_solver.panels.evolution import Evolution
from ie_solver.panels.scheme import Scheme
from ie_solver.panels.solution import PanelSolution
from ie_solver.panels.solvers import budget

STUDY_DEGREE = 3  # Low enough for an order to show before rounding does.
MAX_UNKNOWNS = 2_000_000


class PanelMethod:
    """`degree` fixes the polynomials' degree, which otherwise follows the tolerance."""

    scheme: ClassVar[type[Scheme]]

    def __init__(self, degree: int | None = None, max_unknowns: int | None = None) -> None:
        self.degree = None if degree is None else whole_number(degree, "degree", 1, MAX_DEGREE - EXTRA_DEGREES)
        self.max_unknowns = (
            None if max_unknowns is None else whole_number(max_unknowns, "max_unknowns", 1, MAX_UNKNOWNS)
        )

    @property
    def stated_order(self) -> float:
        return (self.degree or STUDY_DEGREE) + 1

    def solve(self, equation: Equation, goal: Goal) -> PanelSolution:
        return self._run(equation, goal, self.degree, self.max_unknowns).adapt()

    def _run(self, equation: Equation, goal: Goal, degree: int | None, max_unknowns: int | None) -> Run:
        kind = Evolution if goal.instant else Run
        return kind(equation, goal, self.scheme, degree, budget(equation.components, goal, max_unknowns))

    def refinements(self, equation: Equation, goal: Goal) -> Iterator[PanelSolution]:
        """Every panel halved in turn, at a fixed degree, over a domain that is long enough for the goal."""
        run = self._run(equation, goal, self.degree or STUDY_DEGREE, self.max_unknowns)
        span: tuple[float, ...] = ()
        if any(run.mesher.guards) or goal.instant:
            pilot = self._run(equation, goal, None, None)
            span = pilot.adapt().span
            run.learn_from(pilot)
        edges = run.mesher.first(span)
        while run.unknowns(edges) <= run.budget:
            yield run.solve_on(edges)
            regular = run.mesher.regular(edges)
            edges = np.union1d(edges, (regular[:-1] + regular[1:]) / 2)

"""A model of ruin states its generator, and gets every quantity from it."""

from abc import abstractmethod
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from ie_solver import Operator
from ie_solver.arrays import Array
from problems.core.process import Dynamics, LongRunDrift, Start
from problems.core.quantity import Quantity
from problems.model import Model
from problems.ruin.quantities.catalogue import RUIN_QUANTITIES
from problems.ruin.quantities.long_run import find_regime
from problems.ruin.quantities.ranges import comparison_capitals


class RuinModel(Model):
    """Ruin is the first time that the capital is below 0."""

    quantities: ClassVar[tuple[Quantity, ...]] = RUIN_QUANTITIES

    @abstractmethod
    def generator(self) -> Operator:
        """The generator of the capital, with one component for each state of its chains."""

    @cached_property
    def dynamics(self) -> Dynamics:
        return Dynamics(self.generator())

    @cached_property
    def regime(self) -> LongRunDrift:
        """Whether ruin is certain, and what else the long run holds."""
        return find_regime(self.dynamics)

    @property
    def start(self) -> Start:
        """The stationary law of the chain, whose states are the generator's components."""
        has_chain = self.dynamics.generator.components is not None
        return Start(self.dynamics.stationary, np.eye(self.dynamics.count) if has_chain else None)

    @property
    def breaks(self) -> Array:
        """Capitals at which the solution is known not to be smooth."""
        return np.empty(0)

    def _comparison_points(self, quantity: str, options: dict[str, Any]) -> Array | None:
        return comparison_capitals(self, quantity, options)

    def _draw_paths(self, axes: Any, result: Any) -> str:
        from problems.ruin.simulation.paths import draw_paths

        return draw_paths(self, axes, result)

    def _report_plan(self) -> Any:
        from problems.ruin.report import PLAN

        return PLAN

    def _simulator(self) -> Any:
        from problems.ruin.simulation.question import simulate

        return simulate

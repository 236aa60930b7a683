"""A model of ruin states its generator, and gets every quantity from it."""

from abc import abstractmethod
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from ie_solver import Operator
from ie_solver.arrays import Array
from problems.models.base import Model
from problems.quantities.catalogue import RUIN_QUANTITIES
from problems.quantities.process import Dynamics, Regime, Start
from problems.quantities.quantity import Quantity
from problems.quantities.regime import find_regime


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
    def regime(self) -> Regime:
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

    def _simulator(self) -> Any:
        from problems.simulation import simulate

        return simulate

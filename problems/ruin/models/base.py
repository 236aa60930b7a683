"""A model of ruin states its generator, and gets every quantity from it."""

from abc import abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from ie_solver import Operator
from ie_solver.arrays import Array
from problems.core.process import Dynamics, LongRunDrift, Start
from problems.core.quantity import Quantity
from problems.model import Model
from problems.ruin.quantities.catalogue import RUIN_QUANTITIES
from problems.ruin.quantities.long_run import find_long_run_drift
from problems.ruin.quantities.ranges import comparison_capitals

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from problems.report.page import ReportPlan
    from problems.simulation.question import Simulated


class RuinModel(Model):
    """Ruin is the first time that the capital is below 0.

    This is the base class of the models of ruin. With G the generator of the capital, the ruin probability solves

        G ψ(u) = 0 for u ≥ 0,    ψ(u) = 1 for u < 0,    ψ(∞) = 0,

    unless ruin is certain. The time of ruin, the deficit and the required capital come from equations on the same G.

    For a model of your own, declare its keys as annotated attributes, and state G in `generator`. The subclass
    then has every quantity, the simulator and checked keys. If it sets a `name`, `problems.load` knows it too.

    Raises
    ------
    InputError
        If a key is missing, unknown or not of its declared type.

    Examples
    --------
    Two lines of business that share one capital:

    >>> from ie_solver import Derivative, Jump
    >>> from problems import Positive, RuinModel, Size
    >>> class TwoLines(RuinModel):
    ...     premium_rate: Positive
    ...     motor_size: Size
    ...     fire_size: Size
    ...
    ...     def generator(self):
    ...         claims = 10 * Jump(-self.motor_size) + 0.1 * Jump(-self.fire_size)
    ...         return self.premium_rate * Derivative() + claims
    >>> model = TwoLines(
    ...     premium_rate=16,
    ...     motor_size={"dist": "exponential", "mean": 1},
    ...     fire_size={"dist": "exponential", "mean": 20},
    ... )
    >>> print(f"{model.solve('ruin', at=0).value[0]:.6f}")  # The expected claims over the premium.
    0.750000
    """

    quantities: ClassVar[tuple[Quantity, ...]] = RUIN_QUANTITIES

    @abstractmethod
    def generator(self) -> Operator:
        """The generator of the capital.

        A drift c is ``c * Derivative()``, a diffusion σ is ``σ**2 / 2 * Derivative(2)``, and jumps Y at the
        intensity λ are ``λ * Jump(Y)``. A coefficient may be a function of the capital.

        Returns
        -------
        Operator
            With one component for each state of the model's Markov chains, if it has any.
        """

    @cached_property
    def dynamics(self) -> Dynamics:
        """The generator, read as a process: its chain, drift, diffusion and jumps."""
        return Dynamics(self.generator())

    @cached_property
    def regime(self) -> LongRunDrift:
        """The long-run drift of the capital. ``regime.is_certain`` says whether ruin is certain."""
        return find_long_run_drift(self.dynamics)

    @property
    def start(self) -> Start:
        """The law at time 0: the stationary law of the chain whose states are the generator's components."""
        has_chain = self.dynamics.generator.components is not None
        states = np.eye(self.dynamics.count) if has_chain else None
        return Start(self.dynamics.stationary, states)

    @property
    def breaks(self) -> Array:
        """Capitals at which the solution is known not to be smooth. By default there are none."""
        return np.empty(0)

    def _comparison_points(self, quantity: str, options: dict[str, Any]) -> Array | None:
        return comparison_capitals(self, quantity, options)

    def _draw_paths(self, axes: "Axes", result: "Simulated") -> str:
        from problems.ruin.simulation.paths import draw_paths

        return draw_paths(self, axes, result)

    def _report_plan(self) -> "ReportPlan":
        from problems.ruin.report import PLAN

        return PLAN

    def _simulator(self) -> Callable[..., "Simulated"]:
        from problems.ruin.simulation.question import simulate

        return simulate

"""exp(time·generator) on a block, in equal steps. Each is the Padé approximant of `ie_solver.panels.stepping`."""

import numpy as np

from ie_solver.arrays import EPSILON, Array
from ie_solver.panels.stepping import pade
from ie_solver.stationary.blocks import Block, Resolvent

STEP_ROUNDING = 8 * EPSILON  # A rounding bound for one step, relative to the sizes of its terms.


class Propagator:
    """A step of length h maps v to Re Σ c·s·(s − generator)⁻¹ v, with the weights c and the shifts s = pole/h.

    Functions and laws are [component, cell, mode].

    Parameters
    ----------
    block : Block
        The generator.
    time : float
        The final time.
    steps : int
        The number of steps.
    """

    def __init__(self, block: Block, time: float, steps: int) -> None:
        poles, self.weights = pade()
        self.steps = steps
        self.shifts = poles * steps / time
        self._resolvents = [Resolvent(block, shift) for shift in self.shifts]

    def propagate(self, function: Array) -> tuple[Array, Array]:
        """The function after all steps, and the stages [step, pole, ...] on the way."""
        stages = []
        for _ in range(self.steps):
            stages.append([resolvent.function(resolvent.shift * function) for resolvent in self._resolvents])
            function = np.tensordot(self.weights, stages[-1], 1).real
        return function, np.array(stages)

    def adjoint_stages(self, law: Array, factors: Array) -> Array:
        """(s − adjoint)⁻¹ law for each shift s, times that pole's factor: [pole, ...].

        Summed with the products of weights and shifts, they give the law one step later.
        """
        return np.array([factor * each.law(law) for factor, each in zip(factors, self._resolvents, strict=True)])

    def advance(self, law: Array) -> Array:
        """The law one step later."""
        return np.tensordot(self.weights, self.adjoint_stages(law, self.shifts), 1).real

    def rounding_bound(self, start: Array, stages: Array) -> float:
        """A bound on the rounding of an expectation under the law `start`, since the large weights cancel."""
        sizes = np.tensordot(np.abs(stages[-1]), np.abs(start), 3) @ np.abs(self.weights)
        return float(STEP_ROUNDING * self.steps * sizes)

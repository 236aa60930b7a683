"""How long the process stays in a region, from a start that the stationary law gives.

Each answer is the expectation of a function that solves an equation in the generator on the region. The error of
that function is its coarse twin's residual, weighted by the solution of the adjoint equation.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ie_solver.arrays import EPSILON, Array
from ie_solver.mirroring import mirrored
from ie_solver.panels.discontinuities import Ripples
from ie_solver.panels.estimate import MARGIN
from ie_solver.panels.flows import Flows
from ie_solver.panels.solution import LEFT_CUT, ROUNDING, TIME_STEPS
from ie_solver.panels.stepping import POLES, pade
from ie_solver.stationary.blocks import DROPPED_MODES, Block, Resolvent
from ie_solver.stationary.discontinuities import find_teeth
from ie_solver.stationary.law import MeshLaw, Sum
from ie_solver.stationary.measures import Found
from ie_solver.stationary.regimes import on_line
from ie_solver.stationary.system import to_differences

TIME_MARGIN = 4.0
RIPPLE_MARGIN = 2.0  # A tooth of a sawtooth is twice its mean.


@dataclass(frozen=True)
class Region:
    """One regime, between two places. With `from_entry` a stay counts from its start, else from a random moment."""

    regime: int
    low: float
    high: float
    from_entry: bool


class Stay:
    def __init__(self, law: MeshLaw, region: Region) -> None:
        self.law, self.system, self._from_entry = law, law.system, region.from_entry
        system, edges = law.system, law.system.grid.edges
        within = (edges[:-1] >= region.low) & (edges[1:] <= region.high)
        self.cells = (system.regime == region.regime) & within[system.panel]
        self._regime = system.process.regimes[region.regime]
        self.one = system.one(self.cells)
        self.fine, self.coarse = Block(system, self.cells), Block(system, self.cells, DROPPED_MODES)
        self.cuts = [Block(system, self.cells, cut=side) for side in (0, 1) if self.cells[system.guard(side)].any()]
        self.exits = -system.backward(self.one) * self.cells[:, None]
        self._weight = self._weighed(self.one, order=0)

    def _weighed(self, function: Array, order: int | None = None) -> Sum:
        """The integral of a function on the region against the law of the start, which does not yet have mass 1."""
        if self._from_entry:
            return self.law.expectation(self.system.backward(function) * ~self.cells[:, None], None)
        return self.law.expectation(function, order)

    @cached_property
    def start(self) -> Array:
        """The law of the start."""
        law = self.law.laws[0]
        if self._from_entry:
            law = self.system.forward(law * ~self.cells[:, None])
            law[0] -= law[1:].sum(0)
        return law * self.cells[:, None] / self._weight.entries[0]

    def mean(self) -> Found:
        if self._from_entry:  # Little's law.
            return Found.single(self.law, self.law.expectation(self.one) / self._weight)
        return self._resolved(0.0, self.one, order=1)

    def transform(self, discount: float) -> Found:
        return self._resolved(discount, self.exits, order=None)

    def _resolved(self, discount: float, load: Array, order: int | None) -> Found:
        """The expectation of v, where (discount − generator) v = load."""
        resolvent = Resolvent(self.fine, discount)
        function, weights = resolvent.refined_function(load), resolvent.law(self.start)
        found = Found.single(self.law, self._weighed(function, order) / self._weight, order or 0)
        rough = Resolvent(self.coarse, discount).function(load)
        self._blame_cells(found, weights * (load + self.system.backward(rough)))
        for block in self.cuts:
            self._blame_cut(found, block, Resolvent(block, discount).function(load) - function, order or 0)
        differences = to_differences(function)
        precisions = np.array([part.precision for part in self.system.parts])
        whole = precisions @ np.abs(np.tensordot(self.system.images(differences), weights, 3))
        scattered = np.linalg.norm(weights * self.system.images(differences, sizes=True).sum(0))
        found.shares[ROUNDING] += whole + 4 * EPSILON * scattered
        return found

    def _blame_cells(self, found: Found, products: Array) -> None:
        """`products` are the weighted residuals, of which the coarse function has solved all but the top modes."""
        errors = np.abs(products.sum(0)[:, -DROPPED_MODES:]).sum(1) * self.cells
        np.add.at(found.shares[:, 0, 0], self.system.panel, MARGIN * errors)

    def _blame_cut(self, found: Found, block: Block, change: Array, order: int = 0) -> None:
        assert block.cut is not None
        missed = abs(np.sum(self.start * change * block.kept))
        found.shares[LEFT_CUT + block.cut] += self.law.cut_margin(block.cut, order) * missed

    def density(self, time: float, steps: int, is_rough: bool, ripples: Ripples | None) -> Found:
        """The expectation of exp(time·generator) applied to the rate of exit, in so many steps and in twice as many."""
        walk = Walk(self.fine, time, steps)
        outcome, shortest = walk.forth(self.exits)[0], Walk(self.fine, time, 2 * steps)
        function, stages = shortest.forth(self.exits)
        found = Found.single(self.law, self._weighed(function) / self._weight)
        # Beside a kink in time two lengths of step may agree by chance.
        others = [outcome, *([Walk(self.fine, time, steps * 3 // 2).forth(self.exits)[0]] if is_rough else [])]
        rounding = shortest.cancellation(self.start, stages)
        lag = sum(abs(np.sum(self.start * (other - function))) for other in others)
        found.shares[TIME_STEPS] += TIME_MARGIN * lag * (lag > rounding / 4)
        found.shares[ROUNDING] += rounding + self._ripple(time, function)
        self._blame_cells(found, self._weighted_residuals(walk, Walk(self.coarse, time, steps)))
        if ripples:
            self._blame_revivals(found, ripples, shortest, stages, function)
        for block in self.cuts:
            change = Walk(block, time, steps).forth(self.exits)[0] - outcome
            if abs(np.sum(self.start * change * block.kept)) > rounding / 4:
                self._blame_cut(found, block, change)
        return found

    def _ripple(self, time: float, function: Array) -> float:
        """Beside a drift, atoms give the density teeth that every solution smooths alike, so no refinement shows them.

        They are jumps in the density of a whole stay, and kinks in that of the rest of one.
        """
        generator, ripple = self._regime.generator, 0.0
        for flows in (self._regime.flows, Flows(on_line(mirrored(generator)))):
            if found := find_teeth(flows, time):
                share, spacing = found
                speed = float(np.abs(flows.coefficient(1, np.zeros(1))).max()) or math.inf
                size = abs(np.sum(self.start * function))
                ripple += RIPPLE_MARGIN * share * size * self._damping(function, spacing / speed)
        return ripple

    def _damping(self, function: Array, period: float) -> float:
        """The share of a wave with this period in time that is left when a stay counts from a random moment."""
        size = abs(np.sum(self.start * function))
        slope = abs(np.sum(self.start * self.system.backward(function)))
        return 1.0 if self._from_entry else min(1.0, slope * period / (size + 1e-300))

    def _blame_revivals(self, found: Found, ripples: Ripples, walk: "Walk", stages: Array, final: Array) -> None:
        """The waves that narrow peaks keep alive, and that the steps or a panel are too long to see."""
        system, functions = self.system, np.tensordot(walk.weights, stages, (0, 1)).real
        law, occupations = self.start, np.zeros(len(self.cells))
        for function in functions[::-1]:  # Where the paths are that end at the time.
            occupations += np.abs((law * function).sum(axis=(0, 2))) / walk.steps
            law = walk.back(law)
        size = occupations.sum()
        densities = np.minimum(size, occupations * (1 + ripples.rate * ripples.time)) / ripples.flow
        speeds = np.abs(ripples.structure.coefficient(1, np.zeros(1))).max(axis=0) + 1e-300
        by_steps = ripples.unseen(POLES * walk.steps / ripples.time / speeds)
        by_panels = ripples.unseen(system.grid.modes / system.grid.widths[system.panel])
        in_time = ripples.heights(by_steps, size / ripples.flow, speeds, of_rate=True)
        in_space = ripples.heights(by_panels, densities, speeds, of_rate=True)
        # The worst loss counts, and all panels share in it.
        in_space *= in_space.max() / (in_space.sum() + 1e-300)
        damping = self._damping(final, 2 * math.pi / ripples.lows.min() / speeds.item())
        found.shares[TIME_STEPS] += damping * in_time
        np.add.at(found.shares[:, 0, 0], system.panel, damping * in_space)

    def _weighted_residuals(self, fine: "Walk", coarse: "Walk") -> Array:
        """Duhamel's principle: the residual of each step counts by the law of the start, carried through the rest."""
        system, (_, stages) = self.system, coarse.forth(self.exits)
        count, cells, modes = system.shape
        top = system.matrix.reshape(count, cells, modes, -1)[:, :, -DROPPED_MODES:].reshape(-1, stages[0, 0].size)
        flat = to_differences(stages).reshape(-1, top.shape[1])
        residuals = (flat.real @ top.T + 1j * (flat.imag @ top.T)).reshape(*stages.shape[:-1], DROPPED_MODES)
        law, products = self.start, np.zeros(residuals.shape[2:])
        for step in reversed(range(fine.steps)):
            weights = np.array(
                [weight * each.law(law) for weight, each in zip(fine.weights, fine.resolvents, strict=True)]
            )
            products += (weights[..., -DROPPED_MODES:] * residuals[step]).real.sum(0)
            law = np.tensordot(fine.shifts, weights, 1).real
        return products + (law * self.exits)[..., -DROPPED_MODES:]


class Walk:
    """exp(time·matrix) by equal steps, each a Padé approximant."""

    def __init__(self, block: Block, time: float, steps: int) -> None:
        poles, self.weights = pade()
        self.steps, self.shifts = steps, poles * steps / time
        self.resolvents = [Resolvent(block, shift) for shift in self.shifts]

    def forth(self, function: Array) -> tuple[Array, Array]:
        """The function at the end, and the stages [step, pole, ...] on the way."""
        stages = []
        for _ in range(self.steps):
            stages.append([each.function(each.shift * function) for each in self.resolvents])
            function = np.tensordot(self.weights, stages[-1], 1).real
        return function, np.array(stages)

    def back(self, law: Array) -> Array:
        """The law one step later."""
        stages = [each.shift * each.law(law) for each in self.resolvents]
        return np.tensordot(self.weights, stages, 1).real

    def cancellation(self, start: Array, stages: Array) -> float:
        """A bound on the rounding of the sums over the poles, whose weights are large."""
        sizes = np.tensordot(np.abs(stages[-1]), np.abs(start), 3) @ np.abs(self.weights)
        return float(8 * EPSILON * self.steps * sizes)

"""How long the process stays in a region, from a start that the stationary law gives.

Each answer is the expectation of a function that solves an equation in the generator on the region. Its error is a
dual weighted residual (Becker and Rannacher 2001): the residual of a coarse function, weighted by the solution of the
adjoint equation. So a kink that travels counts only where it matters to the answer.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ie_solver.arrays import EPSILON, Array
from ie_solver.equation import LEFT, RIGHT
from ie_solver.mirroring import mirrored
from ie_solver.panels.discontinuities import Discontinuities, share_worst_loss
from ie_solver.panels.estimate import EXTRA_DEGREES, RESIDUAL_SAFETY_FACTOR
from ie_solver.panels.flows import Flows
from ie_solver.panels.sources import ROUNDING, TIME_STEPS, truncation
from ie_solver.panels.stepping import POLES, ROUNDING_OVER_NOISE, TIME_SAFETY_FACTOR
from ie_solver.stationary.blocks import Block, Resolvent
from ie_solver.stationary.discontinuities import find_sawtooth
from ie_solver.stationary.law import Functional, MeshLaw
from ie_solver.stationary.measures import Measurement
from ie_solver.stationary.regimes import on_line
from ie_solver.stationary.stepping import Propagator
from ie_solver.stationary.system import to_differences

SAWTOOTH_PEAK_OVER_MEAN = 2.0  # The computed density is the mean of a sawtooth, whose jumps are twice as high.
ROW_ROUNDING = 4 * EPSILON  # A rounding bound for each row. The rows' errors are independent, and add up in squares.


@dataclass(frozen=True)
class Region:
    """Where a stay takes place.

    Attributes
    ----------
    regime : int
        The index of the regime.
    low, high : float
        The ends of the region, within the regime's interval.
    from_entry : bool
        Whether a stay counts from its start, and not from a random moment.
    """

    regime: int
    low: float
    high: float
    from_entry: bool


class Stay:
    """The length T of a stay in a region, on the mesh of one law. Functions and laws are [component, cell, mode].

    Parameters
    ----------
    law : MeshLaw
        The stationary law. The ends of the region must be edges of its mesh.
    region : Region
        The region.
    """

    def __init__(self, law: MeshLaw, region: Region) -> None:
        system = law.system
        self._law = law
        self._system = system
        self._from_entry = region.from_entry
        self._regime = system.process.regimes[region.regime]

        edges = system.grid.edges
        is_within = (edges[:-1] >= region.low) & (edges[1:] <= region.high)
        cells = (system.regime == region.regime) & is_within[system.panel]
        self._cells = cells
        self._fine = Block(system, cells)
        self._coarse = Block(system, cells, EXTRA_DEGREES)
        unbounded_sides = [side for side in (LEFT, RIGHT) if cells[system.buffer_cells(side)].any()]
        self._shortened = [Block(system, cells, shortened_side=side) for side in unbounded_sides]

        self._indicator = system.indicator(cells)
        self._exit_rate = -system.backward(self._indicator) * cells[:, None]
        self._start_mass = self._integral_at_start(self._indicator, order=0)

    def mean(self) -> Measurement:
        """E T."""
        if self._from_entry:  # Little's law: the probability of the region, over the rate of entries.
            return Measurement.of_number(self._law, self._law.expectation(self._indicator) / self._start_mass)
        return self._resolvent_expectation(0.0, self._indicator, order=1)

    def transform(self, discount: float) -> Measurement:
        """E exp(−discount·T)."""
        return self._resolvent_expectation(discount, self._exit_rate, order=None)

    def density(self, time: float, steps: int, has_drift: bool, waves: Discontinuities | None) -> Measurement:
        """The density of T: the expectation of exp(time·generator) applied to the rate of exit.

        Parameters
        ----------
        time : float
            The time.
        steps : int
            The number of steps in time. The result comes from twice as many, and is compared with these.
        has_drift : bool
            Whether there is a drift, beside which the density may have kinks in time.
        waves : Discontinuities or None
            The waves that narrow peaks keep alive until then.
        """
        long_steps = Propagator(self._fine, time, steps)
        long_function, _ = long_steps.propagate(self._exit_rate)
        short_steps = Propagator(self._fine, time, 2 * steps)
        function, stages = short_steps.propagate(self._exit_rate)
        measurement = Measurement.of_number(self._law, self._integral_at_start(function) / self._start_mass)
        contributions = measurement.contributions[:, 0, 0]
        rounding = short_steps.rounding_bound(self._start, stages)
        noise = rounding / ROUNDING_OVER_NOISE

        difference = self._size_at_start(long_function - function)
        if has_drift:  # Beside a kink in time two lengths of step may agree by chance.
            third_function, _ = Propagator(self._fine, time, steps * 3 // 2).propagate(self._exit_rate)
            difference += self._size_at_start(third_function - function)
        if not difference <= noise:
            contributions[TIME_STEPS] += TIME_SAFETY_FACTOR * difference
        contributions[ROUNDING] += rounding + self._sawtooth_error(time, function)  # No refinement reduces either.
        self._add_cell_errors(contributions, self._weighted_residuals(long_steps, time))
        if waves:
            self._add_wave_errors(contributions, waves, short_steps, stages, function)
        for block in self._shortened:
            shortened_function, _ = Propagator(block, time, steps).propagate(self._exit_rate)
            change = self._size_at_start((shortened_function - long_function) * block.kept)
            if change > noise:
                self._add_truncation_error(contributions, block, change)
        return measurement

    def _integral_at_start(self, function: Array, order: int | None = None) -> Functional:
        """The integral of a function on the region against the law of the start, which does not yet have mass 1.

        For a whole stay, that law is the flux into the region. `order` is as in `MeshLaw.expectation`.
        """
        if self._from_entry:
            return self._law.expectation(self._system.backward(function) * ~self._cells[:, None], None)
        return self._law.expectation(function, order)

    @cached_property
    def _start(self) -> Array:
        """The law of the start, with mass 1."""
        law = self._law.moments
        if self._from_entry:
            law = self._system.forward(law * ~self._cells[:, None])
            law[0] -= law[1:].sum(0)  # From the total back to the first component.
        return law * self._cells[:, None] / self._start_mass.value

    def _size_at_start(self, function: Array) -> float:
        """|E function(X₀)|."""
        return abs(np.sum(self._start * function))

    def _resolvent_expectation(self, discount: float, load: Array, order: int | None) -> Measurement:
        """E v(X₀), where (discount − generator) v = load, and v grows like x^order or falls if that is None."""
        system = self._system
        growth = order or 0
        resolvent = Resolvent(self._fine, discount)
        function = resolvent.refined_function(load)
        adjoint = resolvent.law(self._start)
        expectation = self._integral_at_start(function, order) / self._start_mass
        measurement = Measurement.of_number(self._law, expectation, growth)
        contributions = measurement.contributions[:, 0, 0]

        coarse_function = Resolvent(self._coarse, discount).function(load)
        self._add_cell_errors(contributions, adjoint * (load + system.backward(coarse_function)))
        for block in self._shortened:
            shortened_function = Resolvent(block, discount).function(load)
            change = self._size_at_start((shortened_function - function) * block.kept)
            self._add_truncation_error(contributions, block, change, growth)

        differences = to_differences(function)
        precisions = np.array([part.precision for part in system.parts])
        errors_of_parts = precisions @ np.abs(np.tensordot(system.images(differences), adjoint, 3))
        row_sizes = system.images(differences, sizes=True).sum(0)
        contributions[ROUNDING] += errors_of_parts + ROW_ROUNDING * np.linalg.norm(adjoint * row_sizes)
        return measurement

    def _add_cell_errors(self, contributions: Array, weighted_residuals: Array) -> None:
        """Add each cell's error to `contributions` [source]. The coarse function has solved all but the top modes."""
        errors = np.abs(weighted_residuals.sum(0)[:, -EXTRA_DEGREES:]).sum(1) * self._cells
        np.add.at(contributions, self._system.panel, RESIDUAL_SAFETY_FACTOR * errors)

    def _add_truncation_error(self, contributions: Array, block: Block, change: float, order: int = 0) -> None:
        """Add the error of a truncation, given the `change` of the answer on a block that is one octave shorter."""
        side = block.shortened_side
        assert side is not None
        contributions[truncation(side)] += self._law.truncation_factor(side, order) * change

    def _weighted_residuals(self, fine: Propagator, time: float) -> Array:
        """The top modes' residuals [component, cell, top mode] of a coarse function, weighted and summed over time.

        By Duhamel's principle, each step's residual counts by the law of the start, carried through the later steps.
        """
        system = self._system
        _, stages = Propagator(self._coarse, time, fine.steps).propagate(self._exit_rate)
        unknowns = math.prod(system.shape)
        top_rows = system.matrix.reshape(*system.shape, unknowns)[:, :, -EXTRA_DEGREES:].reshape(-1, unknowns)
        flat_stages = to_differences(stages).reshape(-1, unknowns)
        residuals = flat_stages.real @ top_rows.T + 1j * (flat_stages.imag @ top_rows.T)
        residuals = residuals.reshape(*stages.shape[:-1], EXTRA_DEGREES)

        law = self._start
        weighted = np.zeros(residuals.shape[2:])
        for step_residuals in residuals[::-1]:
            adjoints = fine.adjoint_stages(law, fine.weights)
            weighted += (adjoints[..., -EXTRA_DEGREES:] * step_residuals).real.sum(0)
            law = np.tensordot(fine.shifts, adjoints, 1).real
        dropped_at_time_zero = (law * self._exit_rate)[..., -EXTRA_DEGREES:]
        return weighted + dropped_at_time_zero

    def _sawtooth_error(self, time: float, function: Array) -> float:
        """The error from the discontinuities that atoms propagate beside a drift, towards either end of the region.

        They are jumps in the density of a whole stay, and kinks in that of the rest of one.
        """
        size = self._size_at_start(function)
        error = 0.0
        for flows in (self._regime.flows, Flows(on_line(mirrored(self._regime.generator)))):
            sawtooth = find_sawtooth(flows, time)
            if sawtooth:
                speed = float(np.abs(flows.coefficient(1, np.zeros(1))).max())
                period = sawtooth.spacing / speed if speed else 0.0
                height = SAWTOOTH_PEAK_OVER_MEAN * sawtooth.relative_jump * size
                error += height * self._share_left_by_averaging(function, period)
        return error

    def _share_left_by_averaging(self, function: Array, period: float) -> float:
        """The share of a wave with this period in time that is left when a stay counts from a random moment."""
        if self._from_entry:
            return 1.0
        slope = self._size_at_start(self._system.backward(function))
        return min(1.0, slope * period / (self._size_at_start(function) + 1e-300))

    def _add_wave_errors(
        self, contributions: Array, waves: Discontinuities, propagator: Propagator, stages: Array, function: Array
    ) -> None:
        """Add the waves that narrow peaks keep alive, and that the steps or a panel are too long to see."""
        system = self._system
        occupations = self._occupations(propagator, stages)
        size = occupations.sum()
        densities = np.minimum(size, occupations * (1 + waves.jump_rate * waves.time)) / waves.flow
        speed = waves.speeds(np.zeros(1))
        missed_by_steps = waves.overlooked(POLES * propagator.steps / waves.time / speed)
        missed_by_panels = waves.overlooked(system.grid.modes / system.widths)
        in_time = waves.heights(missed_by_steps, size / waves.flow, speed, of_rate=True).item()
        in_space = share_worst_loss(waves.heights(missed_by_panels, densities, speed, of_rate=True))
        longest_period = 2 * math.pi / waves.lows.min() / speed.item()
        share_left = self._share_left_by_averaging(function, longest_period)
        contributions[TIME_STEPS] += share_left * in_time
        np.add.at(contributions, system.panel, share_left * in_space)

    def _occupations(self, propagator: Propagator, stages: Array) -> Array:
        """The density of T, split by the share [cell] of their time that the paths which end then spend in a cell."""
        functions = np.tensordot(propagator.weights, stages, (0, 1)).real
        law = self._start
        occupations = np.zeros(len(self._cells))
        for function in functions[::-1]:
            occupations += np.abs((law * function).sum(axis=(0, 2))) / propagator.steps
            law = propagator.advance(law)
        return occupations

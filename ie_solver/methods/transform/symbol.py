"""The symbol of the generator G: the matrix κ(s) with G exp(sx)·v = exp(sx)·κ(s)·v.

With T the transform of a downward jump's tail, and T₊ that of an upward one's,

    κ(s) = switching + s·B(s),    B(s) = drift + s·diffusion − Σ rates·T(s) + Σ rates·T₊(−s).

B is called the slope of the symbol. The solution of (G − δ)u = 0 with u = b below 0 has the transform

    (κ(s) − δ)⁻¹·(B₋(s)·b − Z(s)·ζ),

where B₋ is B without the upward jumps. The unknown ζ has one entry for each way to come up through 0: a state that
drifts up or diffuses, or a phase of an upward jump.

The *extended* symbol has a row and a column for each phase as well as for each state. It has no poles, and
eliminating the phases from it gives κ.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ie_solver.analysis.additive import AdditiveProcess
from ie_solver.arrays import Array
from ie_solver.methods.transform.phases import Phases
from ie_solver.numerics.laplace import transform_of


@dataclass(frozen=True)
class SymbolSamples:
    """The terms of the solution's transform at some points.

    Attributes
    ----------
    points : ndarray
        s, [point].
    symbol : ndarray
        κ, [point, state, state].
    load : ndarray
        B₋·b, [point, state].
    slope_sizes : ndarray
        The sum of the sizes of the terms of B, to which its rounding is proportional: [point, state, state].
    sources : ndarray
        Z, [point, state, unknown].
    """

    points: Array
    symbol: Array
    load: Array
    slope_sizes: Array
    sources: Array


class Symbol:
    """The symbol of a process whose upward jumps pass through phases.

    Parameters
    ----------
    process : AdditiveProcess
        The process.
    phases : sequence of Phases
        One for each of its upward jumps.

    Attributes
    ----------
    transforms : list of TailTransform
        T for each of its downward jumps.
    """

    def __init__(self, process: AdditiveProcess, phases: Sequence[Phases]) -> None:
        self.process = process
        self.phases = phases
        self.transforms = [transform_of(tail.table) for _, tail in process.down_jumps]
        self._creeps_up = (process.drift > 0) | (process.diffusion > 0)
        # An upward jump has one copy of its phases for each state in which it can land.
        self._up_jumps = [
            (rates, fit, np.flatnonzero(rates.any(axis=0)))
            for (rates, _), fit in zip(process.up_jumps, phases, strict=True)
        ]

    @property
    def unknowns(self) -> int:
        """The length of ζ."""
        return self.extended_sources.shape[1]

    @property
    def extended_size(self) -> int:
        """The number of states and phases together."""
        return len(self.extended_sources)

    def sample(self, points: Array, tail_transforms: Sequence[Array] | Array) -> SymbolSamples:
        """The terms of the transform at the points, given T there for each downward jump, [jump, point]."""
        process = self.process
        slope = self._downward_slope(points, tail_transforms)
        load = slope @ process.below
        slope_sizes = np.abs(self._continuous_slope(points))
        for (rates, _), values in zip(process.down_jumps, tail_transforms, strict=True):
            slope_sizes = slope_sizes + np.multiply.outer(np.abs(values), rates)

        sources = [np.tile(np.eye(process.states)[:, self._creeps_up], (len(points), 1, 1))]
        for rates, fit, landing_states in self._up_jumps:
            outputs = fit.outputs_at(-points)
            upward_slope = np.multiply.outer(outputs @ fit.entry, rates)
            slope = slope + upward_slope
            slope_sizes = slope_sizes + np.abs(upward_slope)
            by_phase = np.einsum("ij,pk->pijk", rates[:, landing_states], -outputs @ fit.matrix)
            sources.append(by_phase.reshape(len(points), process.states, -1))

        symbol = process.switching + points[:, None, None] * slope
        return SymbolSamples(points, symbol, load, slope_sizes, np.concatenate(sources, axis=2))

    def extended_slope(self, points: Array, tail_transforms: Sequence[Array] | Array) -> Array:
        """B of the extended symbol `extended_switching` + s·B, [point, row, column]. See `sample` for the arguments."""
        states = self.process.states
        slope = np.tile(self._slope_of_phases.astype(complex), (len(points), 1, 1))
        slope[:, :states, :states] = self._downward_slope(points, tail_transforms)
        return slope

    @cached_property
    def extended_switching(self) -> Array:
        """The extended symbol at 0, [row, column].

        The phases hold φ(x) = ∫ exp(matrix·y)·entry·u(x + y) dy, so their rows say φ′ + matrix·φ + entry·u = 0.
        """
        states = self.process.states
        switching = np.zeros(self._slope_of_phases.shape)
        switching[:states, :states] = self.process.switching
        for block, _, fit, landing_state in self._phase_blocks:
            switching[block, block] = fit.matrix
            switching[block, landing_state] = fit.entry
        return switching

    @cached_property
    def extended_sources(self) -> Array:
        """Z of the extended symbol, which is constant: [row, unknown]."""
        states = self.process.states
        of_states = np.eye(len(self._slope_of_phases), states)[:, self._creeps_up]
        return np.hstack([of_states, self._slope_of_phases[:, states:]])

    @cached_property
    def source_null_rows(self) -> Array:
        """A basis of the rows y with y·Z = 0, one for each state that neither drifts up nor diffuses."""
        states = self.process.states
        return np.hstack([np.eye(states), -self._slope_of_phases[:states, states:]])[~self._creeps_up]

    @cached_property
    def _phase_blocks(self) -> list[tuple[slice, Array, Phases, int]]:
        """For each copy of a jump's phases: its rows in the extended symbol, the rates, the fit and where it lands."""
        blocks = []
        first = self.process.states
        for rates, fit, landing_states in self._up_jumps:
            for state in landing_states:
                blocks.append((slice(first, first + fit.order), rates, fit, int(state)))
                first += fit.order
        return blocks

    @cached_property
    def _slope_of_phases(self) -> Array:
        """The constant part of the extended slope: φ′ in the phases' rows, and rates·outputᵀφ′ in the states'."""
        states = self.process.states
        size = states + sum(fit.order for _, _, fit, _ in self._phase_blocks)
        slope = np.diag(np.arange(size) >= states).astype(float)
        for block, rates, fit, landing_state in self._phase_blocks:
            slope[:states, block] = np.outer(rates[:, landing_state], fit.output)
        return slope

    def _continuous_slope(self, points: Array) -> Array:
        """drift + s·diffusion, [point, state, state]."""
        return np.diag(self.process.drift) + np.multiply.outer(points, np.diag(self.process.diffusion))

    def _downward_slope(self, points: Array, tail_transforms: Sequence[Array] | Array) -> Array:
        """B₋, [point, state, state]."""
        slope = self._continuous_slope(points)
        for (rates, _), values in zip(self.process.down_jumps, tail_transforms, strict=True):
            slope = slope - np.multiply.outer(values, rates)
        return slope

"""The generator's symbol: the matrix κ(s) with G exp(sx)·v = exp(sx)·κ(s)·v.

With T the transform of a downward jump's tail, and T₊ that of an upward one's,

    κ(s) = switching + s·B(s),    B(s) = drift + s·diffusion − Σ rates·T(s) + Σ rates·T₊(−s).

The solution of (G − δ)u = 0 with u = b below 0 has the transform (κ(s) − δ)⁻¹·(B₋(s)·b − Z(s)·ζ), where B₋ is B
without the upward jumps. The unknown ζ has one entry for each way to come up through 0: a state that drifts up or
diffuses, or a phase of an upward jump.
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
class Samples:
    """The symbol at some points: κ as [point, state, state], B₋·b as [point, state], and Z as [point, state, unknown].

    `gross` is B with the sizes of its terms added up, which is what its rounding goes by.
    """

    points: Array
    symbol: Array
    load: Array
    gross: Array
    entries: Array


class Symbol:
    """`phases` has a fit for each of the process's upward tails."""

    def __init__(self, process: AdditiveProcess, phases: Sequence[Phases]) -> None:
        self.process, self.phases = process, phases
        self.transforms = [transform_of(tail.table) for _, tail in process.falls]
        self.ascending = (process.drift > 0) | (process.diffusion > 0)
        # An upward jump has one copy of its phases for each state in which it can land.
        self._landings = [np.flatnonzero(rates.any(axis=0)) for rates, _ in process.rises]

    @property
    def unknowns(self) -> int:
        return self.sources.shape[1]

    def sample(self, points: Array, tails: Sequence[Array] | Array) -> Samples:
        """`tails` holds T at the points for each downward jump."""
        process = self.process
        slope, gross = self._downward_slope(points, tails), np.abs(self._motion(points))
        for (rates, _), values in zip(process.falls, tails, strict=True):
            gross = gross + np.multiply.outer(np.abs(values), rates)
        load = slope @ process.below
        entries = [np.tile(np.eye(process.states)[:, self.ascending], (len(points), 1, 1))]
        for (rates, _), phases, landings in zip(process.rises, self.phases, self._landings, strict=True):
            outputs = phases.outputs_at(-points)
            rise = np.multiply.outer(outputs @ phases.entry, rates)
            slope, gross = slope + rise, gross + np.abs(rise)
            by_phase = np.einsum("ij,pk->pijk", rates[:, landings], -outputs @ phases.matrix)
            entries.append(by_phase.reshape(len(points), process.states, -1))
        symbol = process.switching + points[:, None, None] * slope
        return Samples(points, symbol, load, gross, np.concatenate(entries, axis=2))

    def extended(self, points: Array, tails: Sequence[Array] | Array) -> Array:
        """B for the states and the phases together, [point, row, column].

        Then κ is `extended_switching` + s·B, which has no poles. Eliminating the phases gives the κ of `sample`.
        """
        states = self.process.states
        slope = np.tile(self._with_phases[1].astype(complex), (len(points), 1, 1))
        slope[:, :states, :states] = self._downward_slope(points, tails)
        return slope

    @property
    def extended_switching(self) -> Array:
        return self._with_phases[0]

    @cached_property
    def sources(self) -> Array:
        """Z for the states and the phases together, [row, unknown]. It is constant."""
        states, slope = self.process.states, self._with_phases[1]
        return np.hstack([np.eye(len(slope), states)[:, self.ascending], slope[:, states:]])

    @cached_property
    def blind_rows(self) -> Array:
        """A basis of the rows y with y·Z = 0, one for each state that does not ascend."""
        states, slope = self.process.states, self._with_phases[1]
        return np.hstack([np.eye(states), -slope[:states, states:]])[~self.ascending]

    @cached_property
    def _with_phases(self) -> tuple[Array, Array]:
        """The constant parts of the extended symbol, without s and with it.

        The phases hold φ(x) = ∫ exp(matrix·y)·entry·u(x + y) dy, so that φ′ + matrix·φ + entry·u = 0.
        The jump adds rates·outputᵀφ′ to the generator.
        """
        process, states = self.process, self.process.states
        size = states + sum(len(rows) * len(fit.entry) for rows, fit in zip(self._landings, self.phases, strict=True))
        constant, slope = np.zeros((size, size)), np.diag(np.arange(size) >= states).astype(float)
        constant[:states, :states] = process.switching
        first = states
        for (rates, _), phases, landings in zip(process.rises, self.phases, self._landings, strict=True):
            for state in landings:
                block = slice(first, first := first + len(phases.entry))
                constant[block, block], constant[block, state] = phases.matrix, phases.entry
                slope[:states, block] = np.outer(rates[:, state], phases.output)
        return constant, slope

    def _motion(self, points: Array) -> Array:
        return np.diag(self.process.drift) + np.multiply.outer(points, np.diag(self.process.diffusion))

    def _downward_slope(self, points: Array, tails: Sequence[Array] | Array) -> Array:
        slope = self._motion(points)
        for (rates, _), values in zip(self.process.falls, tails, strict=True):
            slope = slope - np.multiply.outer(values, rates)
        return slope

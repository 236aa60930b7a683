"""The stationary law on one mesh, with the changes of it that make up its error.

As in `ie_solver.panels.estimate`, a coarse law leaves a residual in the fine system, and the response to each cell's
part of it is the error that this cell causes. A mesh that reflects one octave earlier shows the error of a truncation.
"""

from dataclasses import dataclass

import numpy as np

from ie_solver.arrays import EPSILON, Array
from ie_solver.equation import LEFT, RIGHT
from ie_solver.numerics import polynomials
from ie_solver.panels.direct import MAX_CORRECTIONS
from ie_solver.panels.ends import SLOWEST_DECAY, TRUNCATION_SAFETY_FACTOR
from ie_solver.panels.estimate import EXTRA_DEGREES, NOISE, RANDOM_LOADS, RESIDUAL_SAFETY_FACTOR, singularity_factor
from ie_solver.panels.regularity import Regularity, estimate_regularity
from ie_solver.panels.sources import LEFT_TRUNCATION, RIGHT_TRUNCATION, ROUNDING, BySource, source_count, truncation
from ie_solver.stationary.blocks import Block, Resolvent
from ie_solver.stationary.penalty import find_penalty
from ie_solver.stationary.system import System

SOLVE_TOL = 1e-13  # Iterative refinement ends once the correction is below this share of the law on every cell.


@dataclass(frozen=True)
class Functional:
    """A linear functional of the law. Of its `entries` [entry, ...], the first is its value and the others changes."""

    entries: Array

    @property
    def value(self) -> Array:
        """The functional of the law itself."""
        return self.entries[0]

    def __truediv__(self, other: "Functional") -> "Functional":
        """The ratio to a scalar functional, with its changes to first order: δ(a/b) = (δa − (a/b)·δb)/b."""
        denominator = other.entries.reshape(-1, *[1] * (self.entries.ndim - 1))
        ratio = self.entries[:1] / denominator[0]
        changes = (self.entries[1:] - ratio * denominator[1:]) / denominator[0]
        return Functional(np.concatenate([ratio, changes]))


class MeshLaw:
    """Solves adjoint·p = 0 on one mesh, and finds the changes of p that each source of error may cause.

    Parameters
    ----------
    system : System
        The generator on the mesh.
    anchors : (float, float)
        The points from which the octaves on the left and the right are counted.
    pinned_cell : int
        A cell with much mass. The law is scaled to have the mass 1 there, which closes the homogeneous equation.

    Attributes
    ----------
    entries : ndarray [entry, component, cell, mode]
        The Legendre moments of the law, whose mass is not yet 1, and then those of its changes.
    sources : ndarray [entry − 1]
        The source of error of each change.
    """

    def __init__(self, system: System, anchors: tuple[float, float], pinned_cell: int) -> None:
        self.system = system
        self._anchors = anchors
        self._pinned_cell = pinned_cell
        self._penalties = [find_penalty(system, side) for side in (LEFT, RIGHT)]

        resolvent, extra = self._factor(Block(system, system.all_cells))
        law, last_correction = self._solve(resolvent, extra)
        coarse_law, _ = self._solve(*self._factor(Block(system, system.all_cells, EXTRA_DEGREES)))
        residual_loads, residual_sources = self._residual_loads(law, coarse_law, extra)
        rounding_loads = self._rounding_loads(law)
        changes = [*resolvent.respond(np.concatenate([residual_loads, rounding_loads])), last_correction]

        # A power tail is continued from the last octaves. On a shortened mesh those are other cells.
        last_octaves = self._octave(LEFT, 0) | self._octave(RIGHT, 0)
        on_last_octaves = [entry * last_octaves[:, None] for entry in (law, *changes)]
        for side in (LEFT, RIGHT):
            change = self._change_by_shortening(law, side)
            changes.append(change)
            shortened_last_octaves = self._octave(side, 1) | self._octave(1 - side, 0)
            on_last_octaves.append((law + change) * shortened_last_octaves[:, None] - on_last_octaves[0])

        self.entries = np.array([law, *changes])
        self._on_last_octaves = np.array(on_last_octaves)
        rounding_sources = [ROUNDING] * (len(rounding_loads) + 1)
        sources = np.concatenate([residual_sources, rounding_sources, [LEFT_TRUNCATION, RIGHT_TRUNCATION]])
        self.sources = sources.astype(int)

    @property
    def moments(self) -> Array:
        """The law itself, [component, cell, mode]."""
        return self.entries[0]

    def expectation(self, function: Array, order: int | None = 0) -> Functional:
        """The integral against the law of a function [component, cell, mode]. The law's mass is not yet 1.

        Far out the function grows like x^order, and is continued so beyond the mesh. With None it vanishes there.
        """
        entries = self.entries if order is None else self.entries + self.remainders(order).sum(0)
        return Functional(np.tensordot(entries, function, 3))

    def tail_ratio(self, side: int, order: int) -> float:
        """The ratio of what successive octaves of a power tail add to the moment of this order. It is at most 1."""
        return float(2.0 ** min(order + 1 - self.system.process.tail_exponent(side), 0))

    def remainders(self, order: int = 0) -> Array:
        """What the tails beyond the mesh add to a moment, as laws [side, entry, ...] on the last octaves.

        With the tail's ratio r, the later octaves add r/(1 − r) times the last.
        """
        is_right = self.system.grid.edges[self.system.panel] >= self._anchors[RIGHT]
        remainders = []
        for side, is_on_side in ((LEFT, ~is_right), (RIGHT, is_right)):
            ratio = self.tail_ratio(side, order)
            series = ratio / (1 - ratio) if ratio < 1 else 0.0
            remainders.append(self._on_last_octaves * np.where(is_on_side, series, 0.0)[:, None])
        return np.array(remainders)

    def truncation_factor(self, side: int, order: int = 0) -> float:
        """From what one octave changes in a moment to what all the later ones would, with a safety factor."""
        last, earlier = (abs(self.moments[:, self._octave(side, back), 0].sum()) for back in (0, 1))
        has_died_away = last <= EPSILON**2 * self.moments[..., 0].sum()
        observed_ratio = 0.0 if has_died_away else 2**order * last / max(earlier, 1e-300)
        known_ratio = self.tail_ratio(side, order)
        if known_ratio == 1:  # The tail has no such moment, and its exponent says nothing.
            known_ratio = 0.0
        return TRUNCATION_SAFETY_FACTOR / (1 - max(min(observed_ratio, SLOWEST_DECAY), known_ratio))

    def contributions(self, changes: Array, order: int = 0) -> Array:
        """The error [source, ...] that each source adds to a moment which has the changes [entry − 1, ...]."""
        contributions = np.zeros((source_count(self.system.grid.panels), *changes.shape[1:]))
        np.add.at(contributions, self.sources, np.abs(changes))
        for side in (LEFT, RIGHT):
            contributions[truncation(side)] *= self.truncation_factor(side, order)
        return contributions

    def moved_mass(self) -> Array:
        """The share [source] of the mass that each source's changes move. Where that is large, no estimate holds."""
        by_entry = np.abs(self.entries[..., 0]).sum((1, 2))
        shares = np.nan_to_num(by_entry[1:] / abs(self.moments[..., 0].sum()), nan=1.0)
        by_source = np.zeros(source_count(self.system.grid.panels))
        np.add.at(by_source, self.sources, shares)
        return by_source

    def _factor(self, block: Block) -> tuple[Resolvent, Array]:
        """A block's factors with the pin and the penalties, and these extra terms [unknown, unknown] on all cells."""
        modes, cell = self.system.grid.modes, self._pinned_cell
        extra = np.zeros((*block.kept.shape, *block.kept.shape))
        extra[cell, 0, cell, 0] = -np.abs(self.system.matrix[:, cell * modes, 0]).max()
        for penalty in self._penalties:
            penalty.add_to(extra, top_mode=modes - block.dropped_modes - 1)
        kept = block.kept.ravel()
        extra = extra.reshape(len(kept), -1)
        return Resolvent(block, extra=extra[np.ix_(kept, kept)]), extra

    def _residual(self, law: Array, extra: Array) -> Array:
        """adjoint·law with the extra terms, and with the total first."""
        pin = self._pinned_cell * self.system.grid.modes
        residual = self.system.forward(law)
        residual[0] += (law.sum(0).ravel() @ extra).reshape(law.shape[1:])
        residual[0, self._pinned_cell, 0] -= extra[pin, pin]
        return residual

    def _solve(self, resolvent: Resolvent, extra: Array) -> tuple[Array, Array]:
        """The law by iterative refinement from 0, and the last correction."""
        law = np.zeros(self.system.shape)
        for _ in range(1 + MAX_CORRECTIONS):
            correction = resolvent.respond(self._residual(law, extra))
            law += correction
            if (np.abs(correction).max(-1) <= SOLVE_TOL * np.abs(law).max(-1)).all():
                break
        return law, correction

    def _change_by_shortening(self, law: Array, side: int) -> Array:
        """How the law changes if the mesh reflects before the buffer panel on one side."""
        system = self.system
        block = Block(system, system.all_cells, shortened_side=side)
        resolvent, _ = self._factor(block)
        on_buffer = law * system.buffer_cells(side)[:, None]
        return -resolvent.respond(block.fold(system.forward(on_buffer))) - on_buffer

    def _residual_loads(self, law: Array, coarse_law: Array, extra: Array) -> BySource:
        """The coarse residual cell by cell, with even and odd modes apart so that they cannot cancel."""
        system = self.system
        _, cells, modes = system.shape
        sizes = system.divergence(system.fluxes(coarse_law, sizes=True), sizes=True)
        sizes[0] += (np.abs(coarse_law).sum(0).ravel() @ np.abs(extra)).reshape(cells, modes)
        residual = self._residual(coarse_law, extra)
        residual[np.abs(residual) <= NOISE * sizes] = 0
        residual[..., : -EXTRA_DEGREES - 1] = 0  # The coarse law solves these, so they hold only rounding.

        safety_factors = np.array([self._safety_factor(law[:, cell], cell) for cell in range(cells)])
        cell = np.arange(cells)[:, None]
        mode = np.arange(modes)
        loads = np.zeros((2, cells, *law.shape))
        loads[mode % 2, cell, :, cell, mode] = residual.transpose(1, 2, 0) * safety_factors[:, None, None]
        is_nonzero = loads.any(axis=(2, 3, 4))
        return loads[is_nonzero], np.tile(system.panel, (2, 1))[is_nonzero]

    def _safety_factor(self, moments: Array, cell: int) -> float:
        """The factor on a cell's residual. Beside a threshold or a break, the density may be singular."""
        grid, panel = self.system.grid, self.system.panel[cell]
        if not np.isin(grid.edges[panel : panel + 2], self.system.process.breaks).any():
            return RESIDUAL_SAFETY_FACTOR
        return max(RESIDUAL_SAFETY_FACTOR, singularity_factor(regularity_of(moments).power, grid.modes))

    def _rounding_loads(self, law: Array) -> Array:
        """Each part off by its precision as a whole, and then every flux off by its rounding with a random sign."""
        system = self.system
        fluxes = system.fluxes(law)
        loads = []
        for index, part in enumerate(system.parts):
            errors = [0 * flux for flux in fluxes]
            errors[index] = fluxes[index] * part.precision
            loads.append(system.divergence(errors))
        flux_sizes = system.fluxes(law, sizes=True)
        random = np.random.default_rng(0)
        for _ in range(RANDOM_LOADS):
            errors = [sizes * random.choice([-EPSILON, EPSILON], sizes.shape) for sizes in flux_sizes]
            loads.append(system.divergence(errors))
        return np.array(loads)

    def _octave(self, side: int, back: int) -> Array:
        """The cells [cell] of the last octave on one side, or of the one that lies so many octaves `back`."""
        anchor, end = self._anchors[side], self.system.grid.edges[-side]
        fractions = (self.system.middles - anchor) / (end - anchor) * 2**back
        return (fractions > 0.5) & (fractions < 1)


def regularity_of(moments: Array) -> Regularity:
    """The regularity of a density that has the Legendre moments [component, mode] on a panel."""
    coefficients = moments * polynomials.weights_of_modes(moments.shape[-1])
    return estimate_regularity(coefficients, np.zeros(len(moments), int), interpolated=False)

"""The stationary law on one mesh, with the changes of it that make up its error.

As in the panel method, a coarse law leaves a residual in the fine system, and the response to each cell's share of it
is the error that this cell causes. A mesh that reflects one octave earlier shows the error of each cut.
"""

from dataclasses import dataclass

import numpy as np

from ie_solver.arrays import EPSILON, Array
from ie_solver.numerics import polynomials
from ie_solver.panels.ends import SLOWEST_DECAY
from ie_solver.panels.estimate import MARGIN, RANDOM_LOADS, SINGULAR_MARGIN
from ie_solver.panels.factors import REFINEMENTS
from ie_solver.panels.shape import Shape, shape_of
from ie_solver.panels.solution import CUT_MARGIN, LEFT_CUT, RIGHT_CUT, ROUNDING, TIME_STEPS
from ie_solver.stationary.blocks import DROPPED_MODES, Block, Resolvent
from ie_solver.stationary.damping import penalise, wide_cells
from ie_solver.stationary.system import System


@dataclass(frozen=True)
class Sum:
    """A linear functional of the law: entry 0 is its value, and the others are its changes."""

    entries: Array

    def __truediv__(self, other: "Sum") -> "Sum":
        below = other.entries.reshape(-1, *[1] * (self.entries.ndim - 1))
        value = self.entries[:1] / below[0]
        return Sum(np.concatenate([value, (self.entries[1:] - value * below[1:]) / below[0]]))


class MeshLaw:
    """`laws` [entry, component, cell, mode] holds the law, whose mass is not yet 1, and then its changes.

    `pin` is a cell with much mass: the law is scaled to have 1 there, which closes the homogeneous equation.
    """

    def __init__(self, system: System, anchors: tuple[float, float], pin: int) -> None:
        self.system, self._anchors, self._pin = system, anchors, pin
        self._damped = [wide_cells(system, side) for side in (0, 1)]
        everywhere = np.ones(system.shape[1], bool)
        fine = self._resolvent(Block(system, everywhere))
        law, correction = self._solve(*fine)
        rough, _ = self._solve(*self._resolvent(Block(system, everywhere, DROPPED_MODES)))
        loads, causes = self._residuals(law, rough, fine[1])
        rounding = self._rounding(law)
        changes = [*fine[0].respond(np.concatenate([loads, rounding])), correction]
        last_octaves = self._octave(0, 0) | self._octave(1, 0)
        outer = [each * last_octaves[:, None] for each in (law, *changes)]
        for side in (0, 1):
            block, guard = Block(system, everywhere, cut=side), system.guard(side)[:, None]
            changes.append(-self._resolvent(block)[0].respond(block.fold(system.forward(law * guard))) - law * guard)
            shorter = self._octave(side, 1) | self._octave(1 - side, 0)
            outer.append((law + changes[-1]) * shorter[:, None] - outer[0])
        self.laws, self._outer = np.array([law, *changes]), np.array(outer)
        self.causes = np.concatenate([causes, [ROUNDING] * (len(rounding) + 1), [LEFT_CUT, RIGHT_CUT]]).astype(int)

    def _resolvent(self, block: Block) -> tuple[Resolvent, Array]:
        """The factors, and what is added to the totals' equations: [place, place] over the whole system."""
        system, kept = self.system, block.kept.ravel()
        extra = np.zeros((*block.kept.shape, *block.kept.shape))
        pin = self._pin * system.grid.modes
        extra[self._pin, 0, self._pin, 0] = -np.abs(system.matrix[:, pin, 0]).max()
        for side, (cells, strength) in enumerate(self._damped):
            penalise(extra, system, side, cells, strength, system.grid.modes - block.dropped - 1)
        extra = extra.reshape(len(kept), -1)
        return Resolvent(block, extra=extra[np.ix_(kept, kept)]), extra

    def _residual(self, law: Array, extra: Array) -> Array:
        residual, pin = self.system.forward(law), self._pin * self.system.grid.modes
        residual[0] += (law.sum(0).ravel() @ extra).reshape(law.shape[1:])
        residual[0, self._pin, 0] -= extra[pin, pin]
        return residual

    def _solve(self, resolvent: Resolvent, extra: Array) -> tuple[Array, Array]:
        """The law, refined until every cell has settled, and the last correction."""
        law = np.zeros(self.system.shape)
        for _ in range(1 + REFINEMENTS):
            correction = resolvent.respond(self._residual(law, extra))
            law += correction
            if (np.abs(correction).max(-1) <= 1e-13 * np.abs(law).max(-1)).all():
                break
        return law, correction

    def _residuals(self, law: Array, rough: Array, extra: Array) -> tuple[Array, Array]:
        """The coarse residual cell by cell, with even and odd modes apart so that they cannot cancel."""
        system, (_, cells, modes) = self.system, self.system.shape
        sizes = system.divergence(system.fluxes(rough, sizes=True), sizes=True)
        sizes[0] += (np.abs(rough).sum(0).ravel() @ np.abs(extra)).reshape(cells, modes)
        residual = self._residual(rough, extra)
        residual[np.abs(residual) <= 2 * EPSILON * sizes] = 0
        residual[..., : -DROPPED_MODES - 1] = 0  # The coarse law solves these, so they hold only rounding.
        margins = np.array([self.margin(law[:, cell], cell) for cell in range(cells)])
        loads, cell = np.zeros((2, cells, *law.shape)), np.arange(cells)[:, None]
        loads[np.arange(modes) % 2, cell, :, cell, np.arange(modes)] = (
            residual.transpose(1, 2, 0) * margins[:, None, None]
        )
        active = loads.any(axis=(2, 3, 4))
        return loads[active], np.tile(system.panel, (2, 1))[active]

    def margin(self, moments: Array, cell: int) -> float:
        """Beside x^α, the modes beyond the top two add up to degree/α times as much."""
        grid, panel = self.system.grid, self.system.panel[cell]
        if not np.isin(grid.edges[panel : panel + 2], self.system.process.breaks).any():
            return MARGIN
        power = self.shape(moments * polynomials.weights_of_modes(grid.modes)).power
        return max(MARGIN, grid.modes / max(power, grid.modes / SINGULAR_MARGIN))

    @staticmethod
    def shape(coefficients: Array) -> Shape:
        return shape_of(coefficients, np.zeros(len(coefficients), int), False)

    def _rounding(self, law: Array) -> Array:
        """Each part off by its precision as a whole, then every flux off by its rounding with a random sign."""
        system, random = self.system, np.random.default_rng(0)
        fluxes, sizes = system.fluxes(law), system.fluxes(law, sizes=True)
        whole = [
            system.divergence(
                [flux * part.precision * (other is part) for flux, other in zip(fluxes, system.parts, strict=True)]
            )
            for part in system.parts
        ]
        scattered = [
            system.divergence([size * random.choice([-EPSILON, EPSILON], size.shape) for size in sizes])
            for _ in range(RANDOM_LOADS)
        ]
        return np.array(whole + scattered)

    def _octave(self, side: int, back: int) -> Array:
        """The cells of the last octave on one side, or of an earlier one."""
        edges = self.system.grid.edges
        middles = (edges[:-1] + edges[1:])[self.system.panel] / 2
        shares = (middles - self._anchors[side]) / (edges[-side] - self._anchors[side]) * 2**back
        return (shares > 0.5) & (shares < 1)

    def ratio(self, side: int, order: int) -> float:
        """By how much each octave of a power tail adds less to a moment than the one before."""
        return float(2.0 ** min(order + 1 - self.system.process.tail_exponent(side), 0))

    def remainders(self, order: int = 0) -> Array:
        """What continues a moment past the left and the right cut, as laws on the last octaves: [side, entry, ...]."""
        is_right = self.system.grid.edges[self.system.panel] >= self._anchors[1]
        ratios = [self.ratio(side, order) for side in (0, 1)]
        shares = [(is_right == side) * (ratio / (1 - ratio) if ratio < 1 else 0) for side, ratio in enumerate(ratios)]
        return np.array([self._outer * share[:, None] for share in shares])

    def expectation(self, function: Array, order: int | None = 0) -> Sum:
        """Of a function that grows like x^order far out, or falls if that is None."""
        laws = self.laws if order is None else self.laws + self.remainders(order).sum(0)
        return Sum(np.tensordot(laws, function, 3))

    def cut_margin(self, side: int, order: int = 0) -> float:
        """From what one octave changes to what all the later ones would."""
        last, earlier = (abs(self.laws[0][:, self._octave(side, back), 0].sum()) for back in (0, 1))
        is_settled = last <= EPSILON**2 * self.laws[0, ..., 0].sum()
        seen = 0.0 if is_settled else 2**order * last / max(earlier, 1e-300)
        return CUT_MARGIN / (1 - max(min(seen, SLOWEST_DECAY), self.ratio(side, order) % 1))

    @property
    def doubts(self) -> Array:
        """By cause, the mass that its changes move, as a share of all. Where that is large, no estimate holds."""
        moved, doubts = np.abs(self.laws[..., 0]).sum((1, 2)), np.zeros(self.system.grid.panels - TIME_STEPS)
        np.add.at(doubts, self.causes, np.nan_to_num(moved[1:] / abs(self.laws[0, ..., 0].sum()), nan=1.0))
        return doubts

    def shares(self, changes: Array, order: int = 0) -> Array:
        """The sizes of changes [entry − 1, ...], summed by cause."""
        shares = np.zeros((self.system.grid.panels - TIME_STEPS, *changes.shape[1:]))
        np.add.at(shares, self.causes, np.abs(changes))
        for side in (0, 1):
            shares[LEFT_CUT + side] *= self.cut_margin(side, order)
        return shares

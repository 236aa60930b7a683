"""The mesh of a stationary law: graded away from each threshold, with a guard of one octave at either end."""

import math
from dataclasses import replace

import numpy as np

from ie_solver.analysis.scales import find_scales
from ie_solver.analysis.survey import Survey
from ie_solver.analysis.truncation import find_balance
from ie_solver.arrays import Array
from ie_solver.equation import Equation
from ie_solver.errors import EquationError
from ie_solver.mirroring import mirrored
from ie_solver.numerics import polynomials
from ie_solver.operators import Operator
from ie_solver.panels.flows import Flows
from ie_solver.panels.mesh import FEW, LAST_OCTAVE, Mesher
from ie_solver.stationary.law import MeshLaw
from ie_solver.stationary.regimes import Regimes, on_line
from ie_solver.stationary.staircase import Staircase

FARTHEST = 1e11  # In typical jumps.
FIRST_OCTAVES = 24  # Points further out are reached only if the law has not died away by then.
# In typical jumps. On a narrow panel the density is rounded more, and better taken at an edge.
NARROW, NARROWEST = 0.03, 1e-13
SLIVER = 1e-9  # In typical jumps: a step that close to an edge is on it.
BOLDEST = 1e4  # The most that one grading aims to gain; panels that are narrower than needed only add rounding.
WIDEST = 0.35  # Decay lengths for each degree that a panel of the first mesh may span.


class Meshing:
    """`levels` bound the regions whose stays are asked for. `targets` are points at which the law is."""

    def __init__(self, process: Regimes, levels: Array, targets: Array) -> None:
        self.process, self._targets = process, np.unique(targets)
        self._pivots = np.union1d(process.breaks, levels) if len(process.breaks) + len(levels) else np.zeros(1)
        self.anchors = float(self._pivots[0]), float(self._pivots[-1])
        # A law has its kinks downstream of a threshold, and a function upstream.
        jumps = Operator(replace(term, factors=()) for term in process.sum.terms if term.law)
        equation = on_line(mirrored(jumps) + jumps if len(levels) else mirrored(jumps), self._pivots)
        self._scales = replace(find_scales(equation), anchor=self.anchors[0])
        farthest, typical = float(np.abs(self._pivots).max()), self._scales.long
        if farthest > FARTHEST * typical:
            raise EquationError(
                f"threshold: lies {farthest / typical:.3g} typical jumps away, where floats cannot tell a jump from "
                f"none. The limit is {FARTHEST:g}."
            )
        # Jumps that are far smaller than the others act as a drift, and need no panels of their own.
        self._unit = max(self._scales.short or 1.0, 1e-4 * typical, farthest / FARTHEST)
        self.survey = Survey(on_line(process.sum, self._pivots), self._scales)
        self._mesher = Mesher(Flows(equation), self._scales, self.survey, targets)
        self._mesher.steps = None
        self.staircase = Staircase(process, self._pivots, both_ways=bool(len(levels)))
        self._steps = self.staircase.between_pivots() if len(levels) else levels

    def first(self, modes: int, depth: float) -> Array:
        """`depth` is the number of decay lengths after which the law no longer matters."""
        unit, parts = 2 * self._unit, [self._pivots]
        for low, high in zip(self._pivots[:-1], self._pivots[1:], strict=True):
            distances = unit * 2.0 ** np.arange(math.floor(math.log2((high - low) / unit) - 0.4))
            parts += [low + distances, high - distances]
        for side, anchor in enumerate(self.anchors):
            outward, length = 2 * side - 1, self._decay_length(side)
            farthest = min((outward * (self._targets - anchor)).max(initial=0), unit * 2.0**FIRST_OCTAVES)
            reach = max(8 * self._scales.long, 4 * unit, 1.01 * farthest, depth * length, self._felt_from(side))
            distances = reach * 2.0 ** np.arange(-math.floor(math.log2(reach / unit)), 2)
            counts = np.ceil(distances[:-2] / (WIDEST * modes * length)) if length else np.ones(len(distances) - 2)
            counts[distances[:-2] > depth * length] = 1
            cuts = [start * (1 + np.arange(1, count) / count) for start, count in zip(distances, counts, strict=False)]
            parts.append(anchor + outward * np.concatenate([distances, *cuts]))
        edges = np.unique(np.concatenate(parts))
        is_apart = np.abs(self._steps[:, None] - edges).min(axis=1) > SLIVER * self._unit
        return np.union1d(edges, self._steps[is_apart])

    def _decay_length(self, side: int) -> float:
        """That of a small loading, or 0 where the generator does not show it."""
        generator = self.process.outer(side).generator
        balance = find_balance(Flows(Equation(mirrored(generator) if side else generator)))
        return balance.length if balance and balance.length < math.inf else 0.0

    def _felt_from(self, side: int) -> float:
        """The length from which jumps carry enough of their mean to turn the process back."""
        regime, lengths = self.process.outer(side), self._scales.long * 2.0 ** np.arange(60)
        missing = sum(rate * tail.stop_loss(lengths) for rate, tail in regime.tails(1 - side))
        return float(lengths[np.argmax(missing < abs(regime.mean_speed) / 2)])

    def extension(self, law: MeshLaw, side: int, excess: float) -> Array:
        """A few more octaves, or as many as a slow power tail needs at least."""
        edges, ratio = law.system.grid.edges, law.ratio(side, 0)
        distance = edges[-side] - self.anchors[side]
        present = math.log2(abs(distance) / self._unit)
        slow = math.log(min(excess, BOLDEST**2)) / -math.log(ratio**2) if 0 < ratio < 1 else 0
        count = min(math.ceil(max(2, present / 3, slow)), math.floor(LAST_OCTAVE - present))
        return self.anchors[side] + distance * 2.0 ** np.arange(1, count + 1)

    def split(self, law: MeshLaw, panel: int, excess: float) -> Array:
        """New edges for a panel whose error is `excess` times too large. A guard is made an ordinary panel."""
        grid = law.system.grid
        if panel in (0, grid.panels - 1):
            return self.extension(law, int(panel > 0), excess)[:1]
        low, high = grid.edges[panel : panel + 2]
        if 0 < len(steps := self.staircase.within(low, high)) <= FEW:
            return steps
        targets, unit = self._targets[(self._targets > low) & (self._targets < high)], self._unit
        if 0 < len(targets) <= FEW and high - low < NARROW * unit:
            return targets
        moments = law.laws[0][:, law.system.panel == panel].reshape(-1, grid.modes)
        shape = law.shape(moments * polynomials.weights_of_modes(grid.modes))
        cuts = self._mesher.split(low, high, shape, min(excess, BOLDEST))
        return cuts[np.minimum(cuts - low, high - cuts) > NARROWEST * unit]

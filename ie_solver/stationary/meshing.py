"""The mesh of a stationary law: graded away from each threshold, with a buffer panel of one octave at either end."""

import math
from dataclasses import replace

import numpy as np

from ie_solver.analysis.scales import find_scales
from ie_solver.analysis.survey import Survey
from ie_solver.analysis.truncation import find_balance
from ie_solver.arrays import Array
from ie_solver.equation import LEFT, RIGHT, Equation
from ie_solver.errors import EquationError
from ie_solver.mirroring import mirrored
from ie_solver.operators import Operator
from ie_solver.panels.flows import Flows
from ie_solver.panels.kinks import FEW_BREAKPOINTS
from ie_solver.panels.mesh import DECAY_LENGTHS_PER_DEGREE, LAST_OCTAVE, LEAST_REACH, Mesher
from ie_solver.stationary.law import MeshLaw, regularity_of
from ie_solver.stationary.regimes import Regimes, on_line
from ie_solver.stationary.staircase import DensitySteps

FIRST_OCTAVES = 24  # Points further out are reached only if the law has not died away by then.
MAX_REDUCTION = 1e4  # The most that one grading aims to gain. Panels that are narrower than needed only add rounding.

# These lengths are in typical jumps.
FARTHEST_THRESHOLD = 1e11
SMALLEST_JUMP = 1e-4  # Jumps that are smaller act as a drift, and need no panels of their own.
NARROW_PANEL = 0.03  # On a narrower panel the density is rounded more, and is better taken at an edge.
NARROWEST_PANEL = 1e-13
SLIVER = 1e-9  # A step of the density that is this close to an edge is on it.


class Meshing:
    """Places the edges of the panels for one process.

    The *pivots* are the thresholds, the breaks of the coefficients and the levels. Kinks and steps start there.

    Parameters
    ----------
    process : Regimes
        The process.
    levels : ndarray
        The finite ends of the region whose stays are asked for.
    targets : ndarray
        The points at which the law is asked for.

    Attributes
    ----------
    anchors : (float, float)
        The first and the last pivot, from which the octaves are counted.
    survey : Survey
        The pieces on which the coefficients are smooth.
    density_steps : DensitySteps
        The jumps of the density.

    Raises
    ------
    EquationError
        If a pivot is so far from 0 that floats cannot resolve a jump there.
    """

    def __init__(self, process: Regimes, levels: Array, targets: Array) -> None:
        self.process = process
        self._targets = np.unique(targets)
        has_stays = bool(len(levels))
        self._pivots = np.union1d(process.breaks, levels) if len(process.breaks) or has_stays else np.zeros(1)
        self.anchors = float(self._pivots[0]), float(self._pivots[-1])

        # A law has its kinks downstream of a pivot, and the function of a stay has them upstream.
        jumps = Operator(replace(term, factors=()) for term in process.all_terms.terms if term.law)
        equation = on_line(mirrored(jumps) + jumps if has_stays else mirrored(jumps), self._pivots)
        self._scales = replace(find_scales(equation), anchor=self.anchors[LEFT])
        farthest = float(np.abs(self._pivots).max())
        typical_jump = self._scales.long
        if farthest > FARTHEST_THRESHOLD * typical_jump:
            raise EquationError(
                f"threshold: lies {farthest / typical_jump:.3g} typical jumps away, where floats cannot tell a jump "
                f"from none. The limit is {FARTHEST_THRESHOLD:g}."
            )
        self._unit = max(self._scales.short or 1.0, SMALLEST_JUMP * typical_jump, farthest / FARTHEST_THRESHOLD)

        self.survey = Survey(on_line(process.all_terms, self._pivots), self._scales)
        self._mesher = Mesher(Flows(equation), self._scales, self.survey, targets)
        self._mesher.staircase = None  # Its equation has lost the drifts and the rates, which decide the steps.
        self.density_steps = DensitySteps(process, self._pivots, both_ways=has_stays)
        self._first_steps = self.density_steps.between_pivots() if has_stays else np.empty(0)

    def first(self, modes: int, depth: float) -> Array:
        """The first mesh for panels of so many modes. After `depth` decay lengths the law no longer matters."""
        first_width = 2 * self._unit
        groups = [self._pivots]
        for low, high in zip(self._pivots[:-1], self._pivots[1:], strict=True):
            octaves = math.floor(math.log2((high - low) / first_width) - 0.4)  # They stop short of the middle.
            distances = first_width * 2.0 ** np.arange(octaves)
            groups += [low + distances, high - distances]
        for side, outward in ((LEFT, -1), (RIGHT, 1)):
            groups.append(self.anchors[side] + outward * self._outer_distances(side, first_width, modes, depth))
        edges = np.unique(np.concatenate(groups))
        to_nearest_edge = np.abs(self._first_steps[:, None] - edges).min(axis=1)
        return np.union1d(edges, self._first_steps[to_nearest_edge > SLIVER * self._unit])

    def _outer_distances(self, side: int, first_width: float, modes: int, depth: float) -> Array:
        """The distances of the edges beyond one anchor: octaves, split evenly while the law falls exponentially."""
        outward = 2 * side - 1
        decay_length = self._decay_length(side)
        farthest_target = (outward * (self._targets - self.anchors[side])).max(initial=0)
        farthest_target = min(farthest_target, first_width * 2.0**FIRST_OCTAVES)
        reach = max(
            LEAST_REACH * self._scales.long,
            LEAST_REACH * self._unit,
            1.01 * farthest_target,
            depth * decay_length,
            self._turning_length(side),
        )
        octaves = reach * 2.0 ** np.arange(-math.floor(math.log2(reach / first_width)), 2)
        groups = [octaves]
        for start in octaves[:-2]:
            if decay_length and start <= depth * decay_length:
                pieces = np.ceil(start / (DECAY_LENGTHS_PER_DEGREE * modes * decay_length))
                groups.append(start * (1 + np.arange(1, pieces) / pieces))
        return np.concatenate(groups)

    def _decay_length(self, side: int) -> float:
        """The length over which the law falls by e at a small loading, or 0 where the generator does not show it."""
        generator = self.process.outer(side).generator
        balance = find_balance(Flows(Equation(mirrored(generator) if side == RIGHT else generator)))
        return balance.length if balance and balance.length < math.inf else 0.0

    def _turning_length(self, side: int) -> float:
        """The length within which the inward jumps carry enough of their mean to turn the process back."""
        regime = self.process.outer(side)
        lengths = self._scales.long * 2.0 ** np.arange(60)
        flow_beyond = sum(rate * tail.stop_loss(lengths) for rate, tail in regime.tails(1 - side))
        return float(lengths[np.argmax(flow_beyond < abs(regime.mean_speed) / 2)])

    def extension(self, law: MeshLaw, side: int, reduction: float) -> Array:
        """New edges beyond one end: a few octaves, or as many as a slow power tail needs for the `reduction`."""
        distance = law.system.grid.edges[-side] - self.anchors[side]
        present = math.log2(abs(distance) / self._unit)
        ratio = law.tail_ratio(side, 0)
        for_power_tail = 0.0
        if 0 < ratio < 1:  # The tail is continued to first order, so the error falls at best by the ratio's square.
            for_power_tail = math.log(min(reduction, MAX_REDUCTION**2)) / -math.log(ratio**2)
        count = min(math.ceil(max(2, present / 3, for_power_tail)), math.floor(LAST_OCTAVE - present))
        return self.anchors[side] + distance * 2.0 ** np.arange(1, count + 1)

    def split(self, law: MeshLaw, panel: int, reduction: float) -> Array:
        """New edges for a panel whose error should fall by `reduction`. A buffer panel is made an ordinary one."""
        grid = law.system.grid
        for side in (LEFT, RIGHT):
            if panel == grid.end_panel(side):
                return self.extension(law, side, reduction)[:1]
        low, high = grid.edges[panel : panel + 2]
        steps = self.density_steps.within(low, high)
        if 0 < len(steps) <= FEW_BREAKPOINTS:
            return steps
        targets = self._targets[(self._targets > low) & (self._targets < high)]
        if 0 < len(targets) <= FEW_BREAKPOINTS and high - low < NARROW_PANEL * self._unit:
            return targets
        moments = law.moments[:, law.system.panel == panel].reshape(-1, grid.modes)
        new_edges = self._mesher.split(low, high, regularity_of(moments), min(reduction, MAX_REDUCTION))
        return new_edges[np.minimum(new_edges - low, high - new_edges) > NARROWEST_PANEL * self._unit]

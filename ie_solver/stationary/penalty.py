"""A penalty on the density's jumps between wide panels, which keeps errors out of the far tails.

Across a panel much wider than the jumps, an error shrinks only by the ratio of the flows out and in, and so would bury
a tail. A penalty on the density's jump at the outer edge stops it. It stands in the top mode's equation, which
conserves mass. It is stable only where the net drift outweighs the spread, even within a panel's finest detail.
"""

from dataclasses import dataclass

import numpy as np

from ie_solver.arrays import Array
from ie_solver.equation import LEFT, RIGHT
from ie_solver.numerics import polynomials
from ie_solver.panels.coupling import JUMP_PENALTY
from ie_solver.stationary.system import System


@dataclass(frozen=True)
class Penalty:
    """The penalty of this `strength` on some `cells` of a system, on its left (0) or right (1) `side`."""

    system: System
    side: int
    cells: Array
    strength: float

    def add_to(self, matrix: Array, top_mode: int) -> None:
        """Add it to a matrix [cell, mode, equation's cell, equation's mode], in the equations of `top_mode`."""
        grid, side, cells = self.system.grid, self.side, self.cells
        panels = self.system.panel[cells]
        outward = 2 * side - 1
        mode_at_edge = 1.0 if side == RIGHT else polynomials.signs_of_modes(grid.modes)[top_mode]
        strength = self.strength * mode_at_edge
        matrix[cells, :, cells, top_mode] -= strength * grid.point_load(side)[panels]
        matrix[cells + outward, :, cells, top_mode] += strength * grid.point_load(1 - side)[panels + outward]


def find_penalty(system: System, side: int) -> Penalty:
    """The penalty for the cells beyond the thresholds on one side, where they are wide enough for it to be stable."""
    grid, process = system.grid, system.process
    regime = process.outer(side)
    origin = np.zeros(1)
    chain_law, spectral_gap = regime.flows.mixing
    net_drifts = regime.flows.net_drift(origin)[:, 0]
    gross_flow = float((np.abs(net_drifts) + 2 * regime.flows.downward_flow(origin)[:, 0]).max())
    if not (regime.is_constant and np.isfinite(gross_flow)):
        return Penalty(system, side, np.zeros(0, int), 0.0)

    # The speed at which the chain and the jumps smear the finest detail of each panel.
    finest_details = grid.widths / grid.modes**2
    spread = chain_law @ (net_drifts - regime.mean_speed) ** 2 / spectral_gap / finest_details
    for rate, tail in regime.tails(LEFT) + regime.tails(RIGHT):
        spread = spread + rate * tail.spread(finest_details)

    thresholds = process.thresholds if len(process.thresholds) else origin
    is_beyond = grid.edges[:-1] >= thresholds[-1] if side == RIGHT else grid.edges[1:] <= thresholds[0]
    is_penalised = is_beyond & (spread < abs(regime.mean_speed))
    is_penalised[[0, 1, -2, -1]] = False  # A shortened mesh has no panel beyond these.
    return Penalty(system, side, np.flatnonzero(is_penalised[system.panel]), JUMP_PENALTY * gross_flow)

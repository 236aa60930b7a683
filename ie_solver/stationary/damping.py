"""Keeps errors out of the far tails.

Across a panel much wider than the jumps, an error shrinks only by the ratio of the flows out and in, and so would bury
a tail. A penalty on the density's jump at the outer edge stops it. It stands in the top mode's equation, which
conserves mass. It is stable only where the net drift outweighs the spread, even within a panel's finest detail.
"""

import numpy as np

from ie_solver.arrays import Array
from ie_solver.numerics import polynomials
from ie_solver.panels.coupling import DAMPING
from ie_solver.stationary.system import System


def wide_cells(system: System, side: int) -> tuple[Array, float]:
    """The cells beyond the thresholds on one side that are damped, and the strength."""
    regime, grid, outward = system.process.outer(side), system.grid, 2 * side - 1
    flows, point = regime.flows, np.zeros(1)
    (chain, gap), speeds = flows.mixing, flows.net_drift(point)[:, 0]
    gross = float((np.abs(speeds) + 2 * flows.falling_flow(point)[:, 0]).max())
    if not (regime.is_constant and np.isfinite(gross)):
        return np.zeros(0, int), 0.0
    details = grid.widths / grid.modes**2
    spread = chain @ (speeds - regime.mean_speed) ** 2 / gap / details
    for rate, tail in regime.tails(0) + regime.tails(1):
        spread = spread + rate * tail.spread(details)
    threshold = (system.process.thresholds if len(system.process.thresholds) else point)[-side]
    inner_edges = grid.edges[:-1] if side else grid.edges[1:]
    is_wide = (outward * (inner_edges - threshold) >= 0) & (spread < abs(regime.mean_speed))
    is_wide[[0, 1, -2, -1]] = False  # A mesh that is cut short has no panel beyond these.
    return np.flatnonzero(is_wide[system.panel]), DAMPING * gross


def penalise(extra: Array, system: System, side: int, cells: Array, strength: float, top: int) -> None:
    """Add the penalty to `extra` [cell, mode, equation's cell, equation's mode]."""
    grid, panels, outward = system.grid, system.panel[cells], 2 * side - 1
    strength *= 1.0 if side else polynomials.signs_of_modes(grid.modes)[top]
    extra[cells, :, cells, top] -= strength * grid.point_load(side)[panels]
    extra[cells + outward, :, cells, top] += strength * grid.point_load(1 - side)[panels + outward]

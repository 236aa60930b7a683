"""A convolution kernel, which may be weakly singular at 0, as a table."""

import numpy as np

from ie_solver.arrays import Function
from ie_solver.numerics.piecewise import Piecewise, tabulate

FIRST_OCTAVES = 6  # The table starts from half-octaves, down to this far below its reach.
KERNEL_TOLERANCE = 1e-40  # Against the kernel's size near 0, which is huge if it is singular there.
SINGULAR_EDGES = 40  # A table with more edges than this, and still a misfit at 0, was graded towards a singularity.
BLOCK_OCTAVES = 8  # The singularity's power is read from two blocks of this many octaves.
MAX_BLOCK_RATIO = 0.999  # It is integrable if the nearer block has less than this fraction of the farther one's mass.


def tabulate_kernel(kernel: Function, reach: float) -> Piecewise:
    """Tabulate a convolution kernel k(y) for 0 < y ≤ reach.

    Parameters
    ----------
    kernel : callable
        k, for arrays. It may be like y^(−α) near 0, with α < 1.
    reach : float
        The largest lag that is needed.

    Returns
    -------
    Piecewise
        At a singularity the first piece is extremely narrow, and is a constant with the right integral.
    """
    half_octaves = reach * 2.0 ** (np.arange(-2 * FIRST_OCTAVES, 1) / 2)
    table = tabulate(kernel, np.append(0.0, half_octaves), KERNEL_TOLERANCE)
    if table.misfit[0] and len(table.edges) > SINGULAR_EDGES:
        _extrapolate_singularity(table)
    return table


def _extrapolate_singularity(table: Piecewise) -> None:
    """Give the first piece, in place, the mass that a power y^(−α) has there.

    A power's masses over successive blocks of octaves form a geometric series. If the two blocks after the first piece
    hold m₁ and m₂, all the blocks before them hold m₁²/(m₂ − m₁).
    """
    first_width = table.edges[1]
    block_edges = first_width * np.array([1, 2**BLOCK_OCTAVES, 2 ** (2 * BLOCK_OCTAVES)])
    near_start, far_start, far_stop = np.searchsorted(table.edges, block_edges * (1 - 1e-9))  # Edges are rounded.
    masses = table.coefficients[:, 0] * np.diff(table.edges)
    near_mass, far_mass = np.add.reduceat(masses[:far_stop], [near_start, far_start])
    if abs(near_mass) < MAX_BLOCK_RATIO * abs(far_mass):
        first_mass = near_mass * near_mass / (far_mass - near_mass)
        table.coefficients[0] = 0
        table.coefficients[0, 0] = first_mass / first_width
        table.misfit[0] = 0

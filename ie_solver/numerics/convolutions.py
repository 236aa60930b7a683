"""A convolution kernel, which may be weakly singular at 0, as a table."""

import numpy as np

from ie_solver.arrays import Array, Function
from ie_solver.numerics.piecewise import Piecewise, tabulate


def tabulate_kernel(kernel: Function, reach: float) -> Piecewise:
    """A convolution kernel on (0, reach]."""
    edges = np.append(0.0, reach * 2.0 ** (np.arange(-12, 1) / 2))
    table = tabulate(kernel, edges, 1e-40)
    if table.misfit[0] and len(table.edges) > 40:
        _extrapolate_singularity(table)
    return table


def _extrapolate_singularity(table: Piecewise) -> None:
    """Give the first piece the mass that a power y^(−α) has there, from the octaves after it."""
    bounds: Array = np.searchsorted(table.edges, table.edges[1] * np.array([1, 2**8, 2**16]) * (1 - 1e-9))
    masses = table.coefficients[:, 0] * np.diff(table.edges)
    near, far = np.add.reduceat(masses[: bounds[-1]], bounds[:-1])
    if abs(near) < 0.999 * abs(far):
        table.coefficients[0] = 0
        table.coefficients[0, 0] = near * near / (far - near) / table.edges[1]
        table.misfit[0] = 0

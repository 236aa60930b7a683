"""The numba kernels of the march.

`coefficients` is [panel, row, mode]. Its row VALUE holds the Legendre coefficients of the solution v of the renewal
equation, and its row ERROR those of a bound on the error of v.
"""

from ie_solver.arrays import Array
from ie_solver.numerics.compiled import DROP, MODES, RISE
from ie_solver.numerics.machine_code import kernel

VALUE = 0
ERROR = 1


@kernel
def _factorise(matrix: Array) -> None:
    """LU in place. The kernel's integral is below 1, so the matrix is positive definite and needs no pivots."""
    for k in range(MODES):
        for m in range(k + 1, MODES):
            matrix[m, k] /= matrix[k, k]
            for n in range(k + 1, MODES):
                matrix[m, n] -= matrix[m, k] * matrix[k, n]


@kernel
def _substitute(factors: Array, load: Array) -> None:
    """Overwrite the load with the solution, by forward and back substitution in the LU factors."""
    for m in range(MODES):
        for n in range(m):
            load[m] -= factors[m, n] * load[n]
    for m in range(MODES - 1, -1, -1):
        for n in range(m + 1, MODES):
            load[m] -= factors[m, n] * load[n]
        load[m] /= factors[m, m]


@kernel
def solve_panel(
    rate: float, precision: float, blocks: Array, widths: Array, moments: Array, stop_loss: float, coefficients: Array
) -> tuple[float, float, float, float, float]:
    """Solve Galerkin's equations on one panel, given the panels before it.

    With k the tail of the jumps, these two equations are tested against the panel's Legendre polynomials:

        v = rate·(∫ₓ^∞ k + k∗v),    error = rate·k∗error + precision·v.

    Parameters
    ----------
    rate : float
        The rate of the jumps over the drift.
    precision : float
        The relative error of the integrals of k.
    blocks : ndarray
        The means of k(x − z)·Pₘ(x)·Pₙ(z), with x in the new panel and z in each panel up to and including it:
        [panel, m, n]. The last block is overwritten.
    widths : ndarray
        Of the same panels, [panel].
    moments : ndarray
        The means of k·Pₘ over the new panel, [MODES + 1].
    stop_loss : float
        The integral of k beyond the new panel.
    coefficients : ndarray
        [panel, row, mode]. Those of the new panel are filled in.

    Returns
    -------
    left, right : float
        v at the edges of the new panel.
    left_slope, right_slope : float
        v′ there.
    top_modes : float
        The sum of the sizes of its last two coefficients.
    """
    new = len(blocks) - 1
    solution = coefficients[new]
    matrix = blocks[new]
    for m in range(MODES):
        # The load ∫ₓ^∞ k is integrated by parts, with ∫ Pₘ = (Pₘ₊₁ − Pₘ₋₁)/(2m + 1).
        lower_moment = moments[m - 1] if m else -moments[0]
        constant_part = 0.0 if m else stop_loss
        value_load = widths[new] * (moments[m + 1] - lower_moment) / 2 + constant_part
        error_load = 0.0
        for panel in range(new):
            for n in range(MODES):
                weight = (2 * m + 1) * widths[panel] * blocks[panel, m, n]
                value_load += weight * coefficients[panel, VALUE, n]
                error_load += weight * coefficients[panel, ERROR, n]
        solution[VALUE, m] = rate * value_load
        solution[ERROR, m] = rate * error_load
        for n in range(MODES):
            identity = 1.0 if m == n else 0.0
            matrix[m, n] = identity - (2 * m + 1) * (rate * widths[new]) * matrix[m, n]

    _factorise(matrix)
    _substitute(matrix, solution[VALUE])
    left = 0.0
    right = 0.0
    left_slope = 0.0
    right_slope = 0.0
    for m in range(MODES - 1, -1, -1):
        left = solution[VALUE, m] - left  # Pₘ(−1) = (−1)ᵐ
        right = solution[VALUE, m] + right
        slope = m * (m + 1) / widths[new] * solution[VALUE, m]  # That of mode m at the right edge.
        left_slope = -slope - left_slope
        right_slope = slope + right_slope
        solution[ERROR, m] += precision * solution[VALUE, m]
    _substitute(matrix, solution[ERROR])
    top_modes = abs(solution[VALUE, -1]) + abs(solution[VALUE, -2])
    return left, right, left_slope, right_slope, top_modes


@kernel
def fill_values(coefficients: Array, panels: Array, positions: Array, out: Array) -> None:
    """Set out[row, i] to the Legendre series of panels[i] at positions[i] in [0, 1], by Clenshaw's recurrence."""
    for i in range(len(positions)):
        for row in range(2):
            newer = 0.0
            older = 0.0
            for k in range(MODES - 1, -1, -1):
                factor = RISE[k] * (2 * positions[i] - 1)
                newest = coefficients[panels[i], row, k] + factor * newer - DROP[k + 1] * older
                older = newer
                newer = newest
            out[row, i] = newer

"""The numba kernels of the march. A panel's `state` holds the Legendre coefficients of v and of its error."""

from ie_solver.arrays import Array
from ie_solver.numerics.compiled import DROP, MODES, RISE
from ie_solver.numerics.machine_code import kernel

VALUE, ERROR = range(2)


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
    for m in range(MODES):
        for n in range(m):
            load[m] -= factors[m, n] * load[n]
    for m in range(MODES - 1, -1, -1):
        for n in range(m + 1, MODES):
            load[m] -= factors[m, n] * load[n]
        load[m] /= factors[m, m]


@kernel
def solve_panel(
    rate: float, precision: float, blocks: Array, widths: Array, moments: Array, beyond: float, states: Array
) -> tuple[float, float, float]:
    """Fill the state of the last of the panels that `blocks` pairs it with, from the states before it.

    v = rate·(∫ₓ^∞ k + k∗v) and error = rate·k∗error + precision·v, each tested against the panel's modes.
    `moments` are those of k over the panel, and `beyond` is its integral from there on.
    Returns v at both edges, and the size of its top two modes.
    """
    last = len(blocks) - 1
    state, factors = states[last], blocks[last]
    for m in range(MODES):
        # By parts, the integral of k has the moments of the integral of each mode.
        value = widths[last] * (moments[m + 1] - (moments[m - 1] if m else -moments[0])) / 2 + (0.0 if m else beyond)
        error = 0.0
        for panel in range(last):
            for n in range(MODES):
                weight = (2 * m + 1) * widths[panel] * blocks[panel, m, n]
                value += weight * states[panel, VALUE, n]
                error += weight * states[panel, ERROR, n]
        state[VALUE, m], state[ERROR, m] = rate * value, rate * error
        for n in range(MODES):
            factors[m, n] = (m == n) - (2 * m + 1) * (rate * widths[last]) * factors[m, n]
    _factorise(factors)
    _substitute(factors, state[VALUE])
    left = right = 0.0
    for m in range(MODES - 1, -1, -1):
        left, right = state[VALUE, m] - left, state[VALUE, m] + right
        state[ERROR, m] += precision * state[VALUE, m]
    _substitute(factors, state[ERROR])
    return left, right, abs(state[VALUE, -1]) + abs(state[VALUE, -2])


@kernel
def fill_states(states: Array, panels: Array, places: Array, out: Array) -> None:
    """out[:, i] = the polynomials of panels[i] at places[i], by Clenshaw's recurrence."""
    for i in range(len(places)):
        for row in range(2):
            newer = older = 0.0
            for k in range(MODES - 1, -1, -1):
                rise = RISE[k] * (2 * places[i] - 1)
                newer, older = states[panels[i], row, k] + rise * newer - DROP[k + 1] * older, newer
            out[row, i] = newer

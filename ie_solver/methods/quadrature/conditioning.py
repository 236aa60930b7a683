"""Extra solves that show how a system responds to rounding, and whether the equation is singular."""

import math

import numpy as np

from ie_solver.analysis.structure import Structure
from ie_solver.arrays import EPSILON, Array
from ie_solver.equation import LEFT
from ie_solver.methods.quadrature.grid import envelope
from ie_solver.methods.quadrature.linear import LinearSolver
from ie_solver.methods.quadrature.richardson import extrapolated_limit

DATA_ROUNDING = 4 * EPSILON  # The relative rounding of a weight or a datum, doubled by extrapolation.
# A response to an FFT's rounding above this share of u is as large as can be computed, and may truly be far larger.
MAX_FFT_RESPONSE = 1e-6
RESPONSE_ACCURACY = 5e-4  # A response is only known to this share of its largest value.
MAX_RESPONSE_CHANGE = 0.05  # If rounding changes a response by more than this share, the system counts as singular.
SINGULAR_STIFFNESS = 1e-7  # The limit of the stiffness is so small a share of its last value only at an eigenvalue.


def rounding_errors(solver: LinearSolver, u: Array) -> Array:
    """Estimate the effect of rounded weights and data on the solution.

    The first-order bound is δ·|A⁻¹|(|A||u| + |b|) for a relative perturbation δ. Here |A⁻¹s| stands in for |A⁻¹|s,
    with the equations and the closing rows taken apart, since their responses can cancel.

    Parameters
    ----------
    solver : LinearSolver
        The system A u = b.
    u : ndarray, [component, left value + nodes + right value]
        Its solution.

    Returns
    -------
    ndarray, [component, node]
        Absolute errors. They are infinite if the response cannot be computed.
    """
    system = solver.system
    grid = system.grid
    values = u[:, 1:-1]
    responses, relative_errors = zip(*map(solver.solve, system.term_sizes(u, system.load)), strict=True)
    response = np.abs(responses).sum(axis=0)[:, 1:-1]
    is_saturated = system.uses_fft and DATA_ROUNDING * response.max() > MAX_FFT_RESPONSE * np.abs(u).max()
    if math.inf in relative_errors or is_saturated:
        return np.full(values.shape, np.inf)

    from_data = (DATA_ROUNDING + system.rule.table_error) * (response + np.abs(values))
    from_nodes = EPSILON * np.abs(np.gradient(values, axis=1) * grid.nodes) / grid.step  # ε·|x u′(x)|
    errors = envelope(from_data + from_nodes)
    return errors + RESPONSE_ACCURACY * errors.max()


def may_be_singular(structure: Structure) -> bool:
    """Whether the equation needs the test for an eigenvalue.

    An initial-value problem is never singular. A generator is spared the test, since its caller knows its long-run
    drift.
    """
    if structure.jumps:
        return False
    equation, orders = structure.equation, structure.orders
    initial_conditions = [
        condition
        for condition in equation.conditions
        if condition.at == equation.domain[LEFT] and condition.derivative < orders[condition.component]
    ]
    return bool(equation.terms_of("fredholm")) or len(initial_conditions) < orders.sum()


def stiffness(solver: LinearSolver) -> complex:
    """1/⟨w, A⁻¹w⟩ for a fixed smooth function w. On finer grids it tends to 0 if the equation is singular.

    Raises
    ------
    numpy.linalg.LinAlgError
        If rounding decides the response A⁻¹w.
    """
    system = solver.system
    cells = system.grid.cells
    # Positions run from 0 to 1 over the grid. A row stands at the middle of its B-spline.
    node_positions = (np.indices(system.shape)[1] - 1) / cells
    row_positions = node_positions - system.orders[:, None] / (2 * cells)
    load = _test_function(row_positions) * system.equation_mask
    response, _ = solver.solve(load)

    worst_rounding = DATA_ROUNDING * system.term_sizes(response, load)[0] * np.sign(response.real)
    residual = load - system(response, precise=True)
    for perturbation in (worst_rounding, residual):
        change, _ = solver.solve(perturbation)
        if np.abs(change).max() > MAX_RESPONSE_CHANGE * np.abs(response).max():
            raise np.linalg.LinAlgError

    inner_product = np.trapezoid((response * _test_function(node_positions))[:, 1:-1]).sum()
    return cells / complex(inner_product or 1e-300)


def tends_to_zero(stiffnesses: list[complex]) -> bool:
    """Whether the stiffnesses on doubling grids extrapolate to 0. It takes four grids to tell."""
    if len(stiffnesses) < 4:
        return False
    return abs(extrapolated_limit(stiffnesses)) < SINGULAR_STIFFNESS * abs(stiffnesses[-1])


def _test_function(positions: Array) -> Array:
    """A smooth function on (0, 1), [component, position], with no symmetry, so that it excites every mode."""
    frequencies = np.arange(len(positions))[:, None] + 5
    return np.exp(positions) + np.cos(frequencies * positions + 1)

"""With phase-type jumps the equation is a linear system y′ = Ay, and ruin a sum of its decaying modes.

A jump X of the law (α, S), with the exit rates s = −S·1, that ends in component k brings unknowns z with

    E Φₖ(u ∓ X) = α·z(u),    z′ = ±(Sz + sΦₖ).

The upper signs are for a claim, whose unknowns start from z(0) = 1. The vector y holds Φ and all the z.
"""

from typing import NamedTuple

import numpy as np

from ie_solver.arrays import EPSILON, Array
from problems.core.estimate import Estimate, Unmet
from problems.core.process import Dynamics, Process
from problems.distributions.base import Negated
from problems.distributions.transforms import recognised
from problems.ruin.quantities.exponents import require_uncertain_ruin

MAX_UNKNOWNS = 400
TRIALS = 6  # Further solves, each with the entries of A perturbed at random. Their spread shows the error.
PERTURBATION = 4 * EPSILON  # The relative standard deviation of those perturbations.

# The largest change in a few random trials can fall short of the error by chance. Empirical.
# Held by test_phase_type_errors_cover_the_rounding_of_the_modes.
TRIALS_SAFETY_FACTOR = 8.0


class LinearSystem(NamedTuple):
    """y′ = Ay.

    Attributes
    ----------
    matrix : ndarray, [unknown, unknown]
        A.
    readout : ndarray, [component, unknown]
        The matrix that takes y to Φ.
    is_claim : ndarray of bool, [unknown]
        The unknowns that belong to claims. There are as many decaying modes.
    """

    matrix: Array
    readout: Array
    is_claim: Array


class _Block(NamedTuple):
    """The unknowns z of one kind of jump into one component. `rates` are its intensities from each component."""

    is_claim: bool
    rates: Array
    component: int
    initial: Array
    subgenerator: Array


def phase_type_ruin(process: Process, at: Array, discount: float, need: str) -> Estimate:
    """E[exp(−δT); T < ∞] as [row, capital], for phase-type jumps at constant rates and no diffusion.

    Parameters
    ----------
    process : Process
        The model.
    at : ndarray
        The capitals.
    discount : float
        δ.
    need : str
        What the message asks for if a jump is not phase-type.

    Raises
    ------
    Unmet
        If a jump is not phase-type, the system is too large or not diagonalisable, or δ = 0 and ruin is certain or
        impossible.
    """
    matrix, readout, is_claim = _linear_system(process.dynamics, discount, need)
    if not discount:
        require_uncertain_ruin(process)
    rows = process.start.rows @ readout
    random = np.random.default_rng(0)

    def solve_perturbed(size: float) -> Array:
        perturbed = matrix * (1 + size * random.standard_normal(matrix.shape))
        return _decaying_solution(perturbed, rows, is_claim, at, discount)

    try:
        values = solve_perturbed(0.0)
        trials = np.array([solve_perturbed(PERTURBATION) for _ in range(TRIALS)])
    except np.linalg.LinAlgError:
        raise Unmet("distinct modes, and two of them coincide") from None
    # The largest relative change at a capital counts for every row, since one row's may vanish by chance.
    change = np.nan_to_num(np.abs(trials / values - 1)).max(axis=(0, 1))
    rounding = 16 * len(matrix) * EPSILON
    return Estimate(values, (TRIALS_SAFETY_FACTOR * change + rounding) * np.abs(values))


def _linear_system(dynamics: Dynamics, discount: float, need: str) -> LinearSystem:
    count = dynamics.count
    local_rates = dynamics.switching - discount * np.eye(count)  # The coefficient of Φ(u) in the equation.
    blocks = []
    for term in dynamics.jumps:
        assert term.law is not None
        size_law = term.law.of if isinstance(term.law, Negated) else term.law
        form = recognised(size_law).phase_form()
        if form is None:
            raise Unmet(need)
        rates = term.matrix(count)
        local_rates = local_rates - rates
        for component in np.flatnonzero(rates.any(axis=0)):
            blocks.append(_Block(isinstance(term.law, Negated), rates[:, component], int(component), *form))

    size = count + sum(len(block.initial) for block in blocks)
    if size > MAX_UNKNOWNS:
        raise Unmet(f"at most {MAX_UNKNOWNS} states and phases in all, not {size:,}")
    matrix = np.zeros((size, size))
    is_claim = np.zeros(size, bool)
    matrix[:count, :count] = local_rates
    start = count
    for block in blocks:
        phases = slice(start, start + len(block.initial))
        sign = 1 if block.is_claim else -1
        matrix[:count, phases] = np.outer(block.rates, block.initial)
        matrix[phases, phases] = sign * block.subgenerator
        matrix[phases, block.component] = -sign * block.subgenerator.sum(axis=1)
        is_claim[phases] = block.is_claim
        start = phases.stop

    # So far the first rows give −c·Φ′, for the drift c.
    drift = dynamics.coefficient(1)
    if drift:
        matrix[:count] /= -drift
        return LinearSystem(matrix, np.eye(count, size), is_claim)
    # Without a drift those rows are algebraic equations, which eliminate Φ.
    readout = np.linalg.solve(-local_rates, matrix[:count, count:])
    reduced = matrix[count:, count:] + matrix[count:, :count] @ readout
    return LinearSystem(reduced, readout, is_claim[count:])


def _decaying_solution(matrix: Array, rows: Array, is_claim: Array, at: Array, discount: float) -> Array:
    """rows·y at the capitals, for the combination y of decaying modes whose claims' unknowns are 1 at 0."""
    if not discount:
        matrix = _without_constant_mode(matrix)
    eigenvalues, modes = np.linalg.eig(matrix)
    decaying = np.argsort(eigenvalues.real)[: is_claim.sum()]
    amplitudes = np.linalg.solve(modes[is_claim][:, decaying], np.ones(len(decaying)))
    coefficients = rows @ modes[:, decaying] * amplitudes
    return (coefficients @ np.exp(np.outer(eigenvalues[decaying], at))).real


def _without_constant_mode(matrix: Array) -> Array:
    """Move the eigenvalue 0 to the right, since beside the slowest decay it would cost half the digits.

    This is Wielandt's deflation A + d·wᵀ, with the left null vector w. The other modes are orthogonal to w, so they
    stay as they are. Both w and d follow the sizes of the rows, or fast phases would swamp the slow ones.
    """
    row_sizes = np.abs(matrix).max(axis=1)
    left_vectors, _, _ = np.linalg.svd(matrix / row_sizes[:, None])
    null_vector = left_vectors[:, -1] / row_sizes
    null_vector /= np.abs(null_vector).max()
    return matrix + np.outer(row_sizes * null_vector, null_vector)

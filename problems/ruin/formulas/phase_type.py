"""With phase-type jumps the equation is a linear system y′ = Ay, and ruin a sum of its decaying modes."""

from typing import Any

import numpy as np

from ie_solver.arrays import EPSILON, Array
from problems.core.estimate import Estimate, Unmet
from problems.distributions.base import Negated
from problems.distributions.transforms import recognised
from problems.ruin.quantities.exponents import require_uncertain_ruin

MAX_UNKNOWNS = 400
TRIALS = 3  # Solves with the matrix rounded otherwise, which show the error.
SAFETY = 8.0


def phase_type_ruin(model: Any, at: Array, discount: float, need: str) -> Estimate:
    """The ruin time's transform, where the rates are constant. `need` is the reason for a refusal."""
    matrix, readout, claims = _system(model.dynamics, discount, need)
    if not discount:
        require_uncertain_ruin(model)
    random, rows = np.random.default_rng(0), model.start.rows @ readout
    try:
        values, *others = (
            _decaying(matrix * (1 + jitter * random.standard_normal(matrix.shape)), rows, claims, at, discount)
            for jitter in [0.0] + TRIALS * [4 * EPSILON]
        )
    except np.linalg.LinAlgError:
        raise Unmet("distinct modes, and two of them coincide") from None
    # The largest relative change at a capital counts for every row, since one row's may vanish by chance.
    change = np.nan_to_num(np.abs(np.array(others) / values - 1)).max(axis=(0, 1))
    return Estimate(values, (SAFETY * change + 16 * len(matrix) * EPSILON) * np.abs(values))


def _system(dynamics: Any, discount: float, need: str) -> tuple[Array, Array, Array]:
    """A, the matrix from y to Φ, and the marks of the unknowns that belong to claims.

    A jump into state k brings unknowns z with E Φₖ(u ∓ X) = α·z and z′ = ±(Sz + sΦₖ).
    """
    count, drift = dynamics.count, dynamics.coefficient(1)
    blocks: list[tuple[Any, ...]] = []
    local = dynamics.switching - discount * np.eye(count)
    for term in dynamics.jumps:
        falls, weights = isinstance(term.law, Negated), term.matrix(count)
        if (form := recognised(term.law.of if falls else term.law).phase_form()) is None:
            raise Unmet(need)
        local = local - weights
        blocks += [(falls, weights[:, state], state, *form) for state in np.flatnonzero(weights.any(axis=0))]
    size = count + sum(len(block[3]) for block in blocks)
    if size > MAX_UNKNOWNS:
        raise Unmet(f"at most {MAX_UNKNOWNS} states and phases in all, not {size:,}")
    matrix, claims, start = np.zeros((size, size)), np.zeros(size, bool), count
    matrix[:count, :count] = local
    for falls, weights, state, initial, rates in blocks:
        own, sign = slice(start, start + len(initial)), 1 if falls else -1
        matrix[:count, own] = np.outer(weights, initial)
        matrix[own, own], matrix[own, state], claims[own] = sign * rates, -sign * rates.sum(axis=1), falls
        start = own.stop
    if drift:
        matrix[:count] /= -drift
        return matrix, np.eye(count, size), claims
    readout = np.linalg.solve(-local, matrix[:count, count:])  # Without a drift Φ is no unknown of its own.
    return matrix[count:, count:] + matrix[count:, :count] @ readout, readout, claims[count:]


def _decaying(matrix: Array, rows: Array, claims: Array, at: Array, discount: float) -> Array:
    if not discount:  # Move the constant mode away: beside the slowest decay it would cost half the digits.
        left, sizes, _ = np.linalg.svd(matrix)
        matrix = matrix + sizes[0] * np.outer(left[:, -1], left[:, -1])
    rates, modes = np.linalg.eig(matrix)
    kept = np.argsort(rates.real)[: claims.sum()]
    weights = np.linalg.solve(modes[claims][:, kept], np.ones(len(kept)))
    return ((rows @ modes[:, kept] * weights) @ np.exp(np.outer(rates[kept], at))).real

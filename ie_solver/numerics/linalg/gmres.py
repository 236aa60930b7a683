"""GMRES (Saad and Schultz 1986) for several right-hand sides side by side."""

from collections.abc import Callable

import numpy as np

from ie_solver.arrays import Array
from ie_solver.numerics.linalg.elimination import Breakdown

MAX_ITERATIONS = 250
BATCH_ENTRIES = 3_000_000  # The numbers in the vectors that are iterated together. It bounds the memory.
INITIAL_CAPACITY = 16  # The vectors that a basis has room for at first. The room doubles when it runs out.
NEGLIGIBLE_LOAD = 1e-290  # A smaller load counts as 0, since it is too near underflow to be scaled.


def gmres(apply: Callable[[Array], Array], loads: Array, accuracies: Array) -> Array:
    """Solve apply(x) = load for each load, without restarts.

    Each load has a Krylov space of its own. They share only the calls of `apply`, which are cheaper together.

    Parameters
    ----------
    apply : callable
        The preconditioned operator on vectors [vector, unknown]. It should be near the identity.
    loads : ndarray, [load, unknown]
        The right-hand sides.
    accuracies : ndarray, [load]
        The relative residual to reach: ‖apply(x) − load‖ ≤ accuracy·‖load‖.

    Returns
    -------
    ndarray, [load, unknown]
        The solutions.

    Raises
    ------
    Breakdown
        If a load or a residual is not finite, or `MAX_ITERATIONS` do not suffice.
    """
    solutions = np.zeros_like(loads)
    sizes = np.abs(loads).max(axis=1)
    if not np.isfinite(sizes).all():
        raise Breakdown

    nonzero = np.flatnonzero(sizes > NEGLIGIBLE_LOAD)
    # Loads of like accuracy finish together, and a batch is cheapest while all of it is unfinished.
    by_accuracy = nonzero[np.argsort(accuracies[nonzero])]
    batch_count = len(by_accuracy) * loads.shape[1] // BATCH_ENTRIES + 1
    for batch in np.array_split(by_accuracy, batch_count):
        spaces = [_KrylovSpace(loads[index] / sizes[index], accuracies[index]) for index in batch]
        _extend_until_converged(spaces, apply)
        for index, space in zip(batch, spaces, strict=True):
            solutions[index] = sizes[index] * space.solution()
    return solutions


class _KrylovSpace:
    """Arnoldi's decomposition A Vₘ = Vₘ₊₁ H for one load, with orthonormal V and a Hessenberg matrix H [m + 1, m]."""

    def __init__(self, load: Array, accuracy: float) -> None:
        self.converged = False
        self._accuracy = accuracy
        self._load_norm = np.linalg.norm(load)
        self._steps = 0
        self._basis = np.empty((INITIAL_CAPACITY, len(load)), load.dtype)
        self._basis[0] = load / self._load_norm
        self._hessenberg = np.zeros((MAX_ITERATIONS + 1, MAX_ITERATIONS), load.dtype)
        # The vector z with zH = 0 and z₀ = 1. The least relative residual in the space is 1/‖z‖.
        self._left_null_vector = np.ones(1, load.dtype)

    @property
    def newest(self) -> Array:
        """The last vector of the basis."""
        return self._basis[self._steps]

    def extend(self, image: Array) -> None:
        """Take one Arnoldi step, given the operator's image of the newest vector."""
        self._steps += 1
        steps = self._steps
        basis = self._basis[:steps]
        column = self._hessenberg[: steps + 1, steps - 1]

        # The operator is near the identity, so taking the newest vector off first avoids most of the cancellation.
        remainder = image - basis[-1]
        column[-2] = 1
        norm = float(np.linalg.norm(remainder))
        # Classical Gram-Schmidt. A pass that halves the norm has lost orthogonality, and is repeated once.
        for _ in range(2):
            projections = (basis @ remainder.conj()).conj()
            remainder -= projections @ basis
            column[:-1] += projections
            norm_before = norm
            norm = float(np.linalg.norm(remainder))
            if norm_before < 2 * norm:
                break
        norm = max(norm, 1e-100)  # It is 0 if the space holds the exact solution.
        column[-1] = norm

        if steps == len(self._basis):
            self._basis = np.concatenate([self._basis, np.empty_like(self._basis)])
        self._basis[steps] = remainder / norm

        next_entry = -(self._left_null_vector @ column[:-1]) / norm
        self._left_null_vector = np.append(self._left_null_vector, next_entry)
        residual = 1 / np.linalg.norm(self._left_null_vector)
        self.converged = bool(residual <= self._accuracy)
        if np.isnan(residual) or (steps == MAX_ITERATIONS and not self.converged):
            raise Breakdown

    def solution(self) -> Array:
        """The vector ‖load‖·Vₘy of least residual: y minimises ‖Hy − e₁‖, by a QR factorisation."""
        steps = self._steps
        unitary, triangle = np.linalg.qr(self._hessenberg[: steps + 1, :steps])
        coordinates = self._load_norm * np.linalg.solve(triangle, unitary[0].conj())
        return coordinates @ self._basis[:steps]


def _extend_until_converged(spaces: list[_KrylovSpace], apply: Callable[[Array], Array]) -> None:
    """Extend the spaces in step, with one call of the operator for all that have not yet converged."""
    unfinished = spaces
    while unfinished:
        images = apply(np.array([space.newest for space in unfinished]))
        for space, image in zip(unfinished, images, strict=True):
            space.extend(image)
        unfinished = [space for space in unfinished if not space.converged]

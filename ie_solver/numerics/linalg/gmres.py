"""GMRES (Saad and Schultz 1986) for several right-hand sides side by side."""

from collections.abc import Callable

import numpy as np

from ie_solver.arrays import Array
from ie_solver.numerics.linalg.elimination import Breakdown

MAX_ITERATIONS = 250
BATCH = 3_000_000  # Numbers in the vectors that are iterated together.


def gmres(apply: Callable[[Array], Array], loads: Array, accuracies: Array) -> Array:
    """x [load, unknown] with |apply(x) − load| ≤ accuracy·|load|, for each load with its own accuracy."""
    solved, sizes = np.zeros_like(loads), np.abs(loads).max(axis=1)
    if not np.isfinite(sizes).all():
        raise Breakdown
    active = np.flatnonzero(sizes > 1e-290)
    active = active[np.argsort(accuracies[active])]  # A batch is cheapest while all of it is unfinished.
    for batch in np.array_split(active, len(active) * loads.shape[1] // BATCH + 1):
        spaces = [_Space(loads[index] / sizes[index], accuracies[index]) for index in batch]
        while unfinished := [space for space in spaces if space.is_unfinished]:
            for space, image in zip(unfinished, apply(np.array([space.newest for space in unfinished])), strict=True):
                space.extend(image)
        for index, space in zip(batch, spaces, strict=True):
            solved[index] = sizes[index] * space.solution()
    return solved


class _Space:
    """Arnoldi's basis for one load."""

    def __init__(self, load: Array, accuracy: float) -> None:
        self._norm, self._count, self._accuracy, self.is_unfinished = np.linalg.norm(load), 0, accuracy, True
        self._basis = np.empty((16, len(load)), load.dtype)
        self._basis[0] = load / self._norm
        self._hessenberg = np.zeros((MAX_ITERATIONS + 1, MAX_ITERATIONS), load.dtype)
        self._null = np.ones(1, load.dtype)  # Of the Hessenberg matrix, from the left: its length is 1/residual.

    @property
    def newest(self) -> Array:
        return self._basis[self._count]

    def extend(self, image: Array) -> None:
        """Add the image of the newest vector."""
        self._count = count = self._count + 1
        basis, column = self._basis[:count], self._hessenberg[: count + 1, count - 1]
        length = float(np.linalg.norm(image := image - basis[-1]))  # The operator is near the identity.
        column[-2] = 1
        for _ in range(2):  # A pass that cancels much leaves the image skewed, and is repeated.
            shares = (basis @ image.conj()).conj()
            image -= shares @ basis
            column[:-1] += shares
            before, length = length, float(np.linalg.norm(image))
            if before < 2 * length:
                break
        column[-1] = length = max(length, 1e-100)
        if count == len(self._basis):
            self._basis = np.concatenate([self._basis, np.empty_like(self._basis)])
        self._basis[count] = image / length
        self._null = np.append(self._null, -(self._null @ column[:-1]) / length)
        residual = 1 / np.linalg.norm(self._null)
        self.is_unfinished = bool(residual > self._accuracy)
        if np.isnan(residual) or (self.is_unfinished and count == MAX_ITERATIONS):
            raise Breakdown

    def solution(self) -> Array:
        count = self._count
        unitary, triangle = np.linalg.qr(self._hessenberg[: count + 1, :count])
        return self._norm * np.linalg.solve(triangle, unitary[0].conj()) @ self._basis[:count]

"""From a residual to an error: |error(y)| ≤ ∫ |G(y, z)|·|residual(z)| dz, with G the Green's function.

No cancellation is counted on, so the bound does not care how well successive solutions agree. G is needed
only roughly, but at every distance. It comes from the moment equations on a ladder of scales, and is kept as
its largest size on each pair of blocks. The blocks are half-octaves; the first holds the boundary layer.
"""

import math
from dataclasses import dataclass

import numpy as np

from ie_solver.arrays import Array
from ie_solver.methods.moments.basis import Basis, Rule
from ie_solver.methods.moments.problem import Problem

SIZE = 64  # Basis functions on each rung.
RATIO = 4  # Of the scales of neighbouring rungs.
NEW_BLOCKS = 4  # The half-octaves that a rung adds.
FIRST_BLOCKS = 15  # The first rung's, which end at 1/8 … 16 scales. The damped functions resolve no more.
COARSEST = 1e8  # Times the solution's scale. Beyond it, rounding in a generator rivals its drift.
SAMPLES = 4  # Of G across a block.
SAFETY = 3.0  # Smoothing lowers the peaks of G, and the samples can miss them.
FADED = 0.02  # A residual or a response that has fallen to this share needs no further rung.
SLOWEST_FALL = 0.99  # Per rung, assumed of a residual beyond the last one.
# Damps the high moments to rounding, so that the jump of G on the diagonal does not ring far away.
DAMPING = np.exp(-36 * (np.arange(SIZE) / SIZE) ** 4)


@dataclass(frozen=True)
class Rung:
    """Largest sizes on blocks, for all blocks up to the rung's last.

    `green` is [component, block, equation, block], and `conditions` [component, block, condition]. `local` is
    the response to a residual too narrow for the rung, per unit of its height, [component, block, equation].
    """

    green: Array
    local: Array
    conditions: Array
    faded: bool  # Whether the rung itself sees a source at the left end die out.


class Stability:
    """The rungs of one problem, built as residuals call for them. The blocks lie between `edges`."""

    def __init__(self, problem: Problem, scale: float) -> None:
        terms = problem.equation.terms
        # Jumps damp short waves. Without them a wave as short as the shortest length may travel far.
        self.problem, self.scale = problem, scale if problem.structure.jumps else min(scale, problem.shortest)
        self._uniform = not any(term.factors or term.kernel for term in terms)
        within = min(problem.horizon / Basis(1.0, SIZE // 2).span, scale * COARSEST)
        self._most = max(1, math.floor(math.log(within / self.scale, RATIO)) + 1)
        self.edges = np.append(0.0, self.scale / 8 * 2.0 ** (np.arange(_blocks(self._most - 1)) / 2))
        self._rungs: list[Rung] = []

    def bound(self, rule: Rule, residual: Array, misfits: Array) -> Array:
        """The error on each block, [component, block], given the residual and the misfits of the conditions.

        It never rises to the right, so the last block's holds beyond it too.
        """
        starts = np.minimum(np.searchsorted(rule.points, self.edges[:-1]), len(rule.points) - 1)
        masses = np.add.reduceat(residual * rule.weights, starts, axis=1)
        heights = np.maximum.reduceat(residual, starts, axis=1)
        masses[:, -NEW_BLOCKS:] /= 1 - _fall(masses)
        rungs = self._climb(masses)
        errors, done = np.zeros(masses.shape), 0
        for rung in rungs:
            count = rung.green.shape[1]
            sources = masses[:, :count].copy()
            if rung is rungs[-1]:
                sources[:, -1] += masses[:, count:].sum(axis=1)
            errors[:, :done] += np.tensordot(rung.green[:, :done, :, done:], sources[:, done:], 2)
            new = np.tensordot(rung.green[:, done:], sources, 2) + rung.conditions[:, done:] @ misfits
            errors[:, done:count] = new + np.einsum("ibj,jb->ib", rung.local[:, done:], heights[:, done:count])
            done = count
        errors[:, done:] = errors[:, done - 1 : done]
        errors += np.maximum.reduceat(self._direct(rule.points, residual), starts, axis=1)
        errors = np.where(np.isnan(errors), np.inf, SAFETY * errors)
        return np.maximum.accumulate(errors[:, ::-1], axis=1)[:, ::-1]

    def _direct(self, points: Array, residual: Array) -> Array:
        """A component without a derivative takes on the residual unsmoothed, however fast that varies."""
        plain = self.problem.structure.orders == 0
        if not plain.any():
            return np.zeros(residual.shape)
        leading = self.problem.leading(points)
        gains = np.abs(invert(leading[:1] if (leading == leading[0]).all() else leading))
        return plain[:, None] * (np.where(residual.T[:, None] > 0, gains, 0) @ residual.T[..., None])[..., 0].T

    def _climb(self, masses: Array) -> list[Rung]:
        """The rungs to one past the residual's reach, and on while a source at the left end is felt."""
        moments = masses * self.edges[1:]  # G may grow with the distance.
        alive = np.flatnonzero((moments > FADED**2 * moments.max(axis=1, keepdims=True)).any(axis=0))
        reach = self.edges[alive.max(initial=0) + 1]
        for level in range(self._most):
            if level == len(self._rungs):
                self._rungs.append(self._rung(level))
            passed = self.edges[_blocks(level - 1)] >= max(reach, self.problem.longest)
            if level and passed and self._rungs[level].faded:
                break
        return self._rungs[: level + 1]

    def _rung(self, level: int) -> Rung:
        basis, count = Basis(self.scale * RATIO**level, SIZE), self.problem.count
        inverse, rows = invert(self.problem.system(basis).matrix()), self.problem.condition_rows(SIZE)
        responses = inverse[:, rows].reshape(count, SIZE, len(rows))
        inverse[:, rows] = 0
        # Blocks narrower than the rung resolves all take the sizes on its own first block.
        edges = np.append(0.0, self.edges[1 + NEW_BLOCKS * level : 1 + _blocks(level)])
        own = np.maximum(np.arange(_blocks(level)) - NEW_BLOCKS * level, 0)
        values = basis(np.linspace(edges[:-1], edges[1:], SAMPLES).T.ravel()) * DAMPING
        halfway = values @ inverse.reshape(count, SIZE, -1)
        green = np.abs(halfway.reshape(-1, SIZE) @ values.T * (2 / basis.scale))
        green = green.reshape(count, FIRST_BLOCKS, SAMPLES, count, FIRST_BLOCKS, SAMPLES).max(axis=(2, 5))
        # The smoothed unit impulse is as high as it is narrow.
        impulse = (values**2).sum(axis=1).reshape(-1, SAMPLES).min(axis=1) * (2 / basis.scale)
        local = np.einsum("ibjb->ibj", green) / impulse[:, None]
        conditions = np.abs(values @ responses).reshape(count, FIRST_BLOCKS, SAMPLES, len(rows)).max(axis=2)
        green, conditions = green[:, own][..., own], conditions[:, own]
        faded = bool(green[:, -1, :, 0].max() <= FADED * green[..., 0].max())
        if level:
            finer = self._rungs[level - 1]
            green = np.maximum(green, _missed(green[..., 0], finer.green[..., 0])[..., None])
            conditions = np.maximum(conditions, _missed(conditions, finer.conditions))
            if self._uniform:
                _keep_faded(green[..., :-NEW_BLOCKS], finer.green)
                _keep_faded(conditions, finer.conditions)
        return Rung(green, local[:, own], conditions, faded)


def invert(matrices: Array) -> Array:
    """The inverses, or NaN if one is singular. Rows are scaled first, since they differ in unit."""
    sizes = np.abs(matrices).max(axis=-1, keepdims=True)
    try:
        return np.linalg.inv(matrices / sizes) / sizes.swapaxes(-1, -2)
    except np.linalg.LinAlgError:
        return np.full(matrices.shape, np.nan)


def _missed(responses: Array, finer: Array) -> Array:
    """A response that falls faster than the finer rung foretold is a wave too short for this one."""
    last = finer[:, -1:]
    share = last / np.maximum(finer.max(axis=1, keepdims=True), 1e-300)
    lost = SAFETY**2 * responses[:, -1:] < last * share ** (RATIO - 1)
    return lost * last * np.minimum(SAFETY * share, 1) ** (RATIO - 1)


def _keep_faded(responses: Array, finer: Array) -> None:
    """With constant coefficients a response that has faded stays so: what a coarser rung shows is ringing."""
    last = finer[:, -1:]
    ceiling = np.where(last <= FADED * finer.max(axis=1, keepdims=True), last, np.inf)
    responses[:, -NEW_BLOCKS:] = np.minimum(responses[:, -NEW_BLOCKS:], ceiling)


def _blocks(level: int) -> int:
    return FIRST_BLOCKS + NEW_BLOCKS * level


def _fall(masses: Array) -> Array:
    """The ratio of the last rung's residual to the one before, [component, 1]."""
    earlier, last = masses[:, -2 * NEW_BLOCKS :].reshape(len(masses), 2, -1).sum(axis=2).T
    return np.minimum(last / np.maximum(earlier, 1e-300), SLOWEST_FALL)[:, None]

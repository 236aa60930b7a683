"""From a residual to an error: |error(y)| ≤ ∫ |G(y, z)|·|residual(z)| dz, where G is the Green's function.

No cancellation is counted on, so the bound does not care how well successive solutions agree. G is needed only
roughly, but at every distance. It comes from the inverses of the moment equations at a sequence of *levels*, each with
a scale four times that of the last. It is kept as its largest size on each pair of *blocks*. The blocks are
half-octaves of the distance, but for the first, which starts at 0 and holds the boundary layer.
"""

import math
from dataclasses import dataclass

import numpy as np

from ie_solver.arrays import Array
from ie_solver.methods.moments.basis import Basis, GaussRule
from ie_solver.methods.moments.problem import Problem
from ie_solver.methods.moments.system import assemble, equilibrated_inverse

LEVEL_SIZE = 64  # The basis functions of each level.
SCALE_RATIO = 4  # Of neighbouring levels.
NEW_BLOCKS = 4  # The half-octaves that a level adds.
RESOLVED_BLOCKS = 15  # A level's own blocks, which end at 1/8 … 16 of its scale. The filtered basis resolves no more.
MAX_SCALE_RATIO = 1e8  # Beyond this multiple of the solution's scale, rounding in a generator rivals its drift.
SAMPLES_PER_BLOCK = 4
DECAYED = 0.02  # A residual or a response that has fallen to this share needs no further level.
MAX_RESIDUAL_RATIO = 0.99  # Beyond the last block, a residual is assumed to fall at least by this ratio for each level.
# An exponential filter. It damps the high moments to rounding, so that the jump of G on the diagonal causes no Gibbs
# oscillations far away.
FILTER = np.exp(-36 * (np.arange(LEVEL_SIZE) / LEVEL_SIZE) ** 4)

# The filter lowers the peaks of G, and the samples can miss them. The same factor enlarges the decay that is assumed of
# a wave too short for a level. Empirical. Held by test_the_estimate_covers_a_slowly_damped_wave.
GREEN_SAFETY_FACTOR = 3.0


@dataclass(frozen=True)
class Level:
    """The largest sizes of one level's responses on blocks, for all blocks up to the level's last.

    Attributes
    ----------
    green : ndarray, [component, block, equation, source block]
        The response to a residual of unit integral.
    local : ndarray, [component, block, equation]
        The response to a residual of unit height in the same block, if that is too narrow for the level to resolve.
    conditions : ndarray, [component, block, condition]
        The response to a unit residual in a condition.
    has_decayed : bool
        Whether the level itself sees the response to a source at the left end die out.
    """

    green: Array
    local: Array
    conditions: Array
    has_decayed: bool


class GreenBound:
    """The bound on the Green's function of one problem. Its levels are built as residuals call for them.

    Parameters
    ----------
    problem : Problem
        The equation for u − limit.
    scale : float
        The length over which the solution is expected to decay.

    Attributes
    ----------
    edges : ndarray, [block + 1]
        The edges of the blocks of all levels that may be built.
    """

    def __init__(self, problem: Problem, scale: float) -> None:
        self._problem = problem
        # Jumps damp short waves. Without them, a wave as short as the shortest length may travel far.
        self._finest_scale = scale if problem.structure.jumps else min(scale, problem.shortest_length)
        self._has_constant_coefficients = not any(term.factors or term.kernel for term in problem.equation.terms)

        coarsest_scale = min(problem.data_range / Basis(1.0, LEVEL_SIZE // 2).extent, scale * MAX_SCALE_RATIO)
        self._max_levels = max(1, math.floor(math.log(coarsest_scale / self._finest_scale, SCALE_RATIO)) + 1)
        half_octaves = np.arange(_block_count(self._max_levels - 1))
        self.edges = np.append(0.0, self._finest_scale / 8 * 2.0 ** (half_octaves / 2))
        self._levels: list[Level] = []

    def errors(self, rule: GaussRule, residual: Array, condition_residuals: Array) -> Array:
        """Bound the error that a residual causes.

        Parameters
        ----------
        rule : GaussRule
            A rule whose panels cross no edge of a block.
        residual : ndarray, [equation, point]
            The size of the residual at the rule's points.
        condition_residuals : ndarray, [condition]
            The size of the residual in each condition.

        Returns
        -------
        ndarray, [component, block]
            The absolute error on each block. It never rises to the right, so the last block's holds beyond it too.
        """
        block_starts = np.minimum(np.searchsorted(rule.points, self.edges[:-1]), len(rule.points) - 1)
        masses = np.add.reduceat(residual * rule.weights, block_starts, axis=1)  # [equation, block]
        heights = np.maximum.reduceat(residual, block_starts, axis=1)
        masses[:, -NEW_BLOCKS:] /= 1 - _final_ratio(masses)  # A geometric series stands for what lies beyond.

        # Each pair of a block and a source block is counted once, by the finest level that holds both.
        levels = self._levels_for(masses)
        errors = np.zeros(masses.shape)
        old_count = 0
        for level in levels:
            count = level.green.shape[1]
            old, new = slice(0, old_count), slice(old_count, count)
            sources = masses[:, :count].copy()
            if level is levels[-1]:
                sources[:, -1] += masses[:, count:].sum(axis=1)
            errors[:, old] += np.tensordot(level.green[:, old, :, new], sources[:, new], 2)
            from_sources = np.tensordot(level.green[:, new], sources, 2)
            from_conditions = level.conditions[:, new] @ condition_residuals
            from_narrow_peaks = np.einsum("ibj,jb->ib", level.local[:, new], heights[:, new])
            errors[:, new] = from_sources + from_conditions + from_narrow_peaks
            old_count = count
        errors[:, old_count:] = errors[:, [old_count - 1]]

        errors += np.maximum.reduceat(self._pointwise_response(rule.points, residual), block_starts, axis=1)
        errors = np.where(np.isnan(errors), np.inf, GREEN_SAFETY_FACTOR * errors)
        return np.maximum.accumulate(errors[:, ::-1], axis=1)[:, ::-1]

    def _pointwise_response(self, points: Array, residual: Array) -> Array:
        """The delta function in G, [component, point]: a component with no derivative takes on the residual."""
        has_no_derivative = self._problem.structure.orders == 0
        if not has_no_derivative.any():
            return np.zeros(residual.shape)
        leading = self._problem.leading_coefficients(points)
        if (leading == leading[0]).all():
            leading = leading[:1]
        gains = np.abs(equilibrated_inverse(leading))  # [point, component, equation]
        gains = np.where(residual.T[:, None] > 0, gains, 0)  # No residual causes no error, even at an infinite gain.
        responses = (gains @ residual.T[..., None])[..., 0].T
        return has_no_derivative[:, None] * responses

    def _levels_for(self, masses: Array) -> list[Level]:
        """The levels up to one past the residual's range, and on until a source at the left end has died out."""
        weighted_masses = masses * self.edges[1:]  # G may grow with the distance.
        is_significant = weighted_masses > DECAYED**2 * weighted_masses.max(axis=1, keepdims=True)
        last_significant_block = np.flatnonzero(is_significant.any(axis=0)).max(initial=0)
        needed_range = max(self.edges[last_significant_block + 1], self._problem.longest_length)
        for index in range(self._max_levels):
            if index == len(self._levels):
                self._levels.append(self._build_level(index))
            is_past_range = index > 0 and self.edges[_block_count(index - 1)] >= needed_range
            if is_past_range and self._levels[index].has_decayed:
                break
        return self._levels[: index + 1]

    def _build_level(self, index: int) -> Level:
        """Sample one level's responses, extend them to all finer blocks, and correct them by the level before."""
        green, local, conditions = self._sample_responses(index)
        # The blocks that are narrower than the level resolves all take the sizes on its own first block.
        own_block = np.maximum(np.arange(_block_count(index)) - NEW_BLOCKS * index, 0)
        green = green[:, own_block][..., own_block]
        local = local[:, own_block]
        conditions = conditions[:, own_block]
        from_left_end = green[..., 0]
        has_decayed = bool(from_left_end[:, -1].max() <= DECAYED * from_left_end.max())

        if index > 0:
            finer = self._levels[index - 1]
            green = np.maximum(green, _unresolved_wave(from_left_end, finer.green[..., 0])[..., None])
            conditions = np.maximum(conditions, _unresolved_wave(conditions, finer.conditions))
            if self._has_constant_coefficients:
                _cap_decayed_responses(green[..., :-NEW_BLOCKS], finer.green)
                _cap_decayed_responses(conditions, finer.conditions)
        return Level(green, local, conditions, has_decayed)

    def _sample_responses(self, index: int) -> tuple[Array, Array, Array]:
        """The three arrays of a `Level` on its own blocks, from G(y, z) ≈ (2/scale)·Σⱼₖ φⱼ(y) (A⁻¹)ⱼₖ φₖ(z)."""
        count = self._problem.components
        basis = Basis(self._finest_scale * SCALE_RATIO**index, LEVEL_SIZE)
        inverse = equilibrated_inverse(assemble(self._problem, basis).matrix())
        condition_rows = self._problem.condition_rows(LEVEL_SIZE)
        condition_coefficients = inverse[:, condition_rows].reshape(count, LEVEL_SIZE, len(condition_rows))
        inverse[:, condition_rows] = 0

        edges = np.append(0.0, self.edges[1 + NEW_BLOCKS * index : 1 + _block_count(index)])
        samples = np.linspace(edges[:-1], edges[1:], SAMPLES_PER_BLOCK).T.ravel()
        functions = basis(samples) * FILTER  # [sample, k]
        by_block = (count, RESOLVED_BLOCKS, SAMPLES_PER_BLOCK)

        at_samples = functions @ inverse.reshape(count, LEVEL_SIZE, -1)  # [component, sample, equation·moment]
        green = np.abs(at_samples.reshape(-1, LEVEL_SIZE) @ functions.T * (2 / basis.scale))
        green = green.reshape(*by_block, *by_block).max(axis=(2, 5))

        # The filtered unit impulse has the integral 1, so its height is one over the width that the level resolves.
        impulse_heights = (functions**2).sum(axis=1).reshape(-1, SAMPLES_PER_BLOCK).min(axis=1) * (2 / basis.scale)
        local = np.einsum("ibjb->ibj", green) / impulse_heights[:, None]

        conditions = np.abs(functions @ condition_coefficients)
        conditions = conditions.reshape(*by_block, len(condition_rows)).max(axis=2)
        return green, local, conditions


def _block_count(level_index: int) -> int:
    """The number of blocks up to a level's last."""
    return RESOLVED_BLOCKS + NEW_BLOCKS * level_index


def _unresolved_wave(responses: Array, finer_responses: Array) -> Array:
    """The size of a wave that is too short for a level, or else 0. The responses are [component, block, source].

    The finer level's decay, continued over the longer distance, predicts the response on the last block. A response
    that falls well short of that is such a wave. Sizes are compared to within the safety factor of each level.
    """
    finer_last = finer_responses[:, -1:]
    decay = finer_last / np.maximum(finer_responses.max(axis=1, keepdims=True), 1e-300)
    predicted = finer_last * decay ** (SCALE_RATIO - 1)
    is_unresolved = GREEN_SAFETY_FACTOR**2 * responses[:, -1:] < predicted
    return is_unresolved * finer_last * np.minimum(GREEN_SAFETY_FACTOR * decay, 1) ** (SCALE_RATIO - 1)


def _cap_decayed_responses(responses: Array, finer_responses: Array) -> None:
    """Cap the new blocks in place. With constant coefficients a response that has decayed does not rise again.

    What a coarser level shows there is a Gibbs oscillation.
    """
    finer_last = finer_responses[:, -1:]
    has_decayed = finer_last <= DECAYED * finer_responses.max(axis=1, keepdims=True)
    cap = np.where(has_decayed, finer_last, np.inf)
    responses[:, -NEW_BLOCKS:] = np.minimum(responses[:, -NEW_BLOCKS:], cap)


def _final_ratio(masses: Array) -> Array:
    """The ratio of the residual on the last level's new blocks to that on the blocks before them, [equation, 1]."""
    earlier, last = masses[:, -2 * NEW_BLOCKS :].reshape(len(masses), 2, -1).sum(axis=2).T
    return np.minimum(last / np.maximum(earlier, 1e-300), MAX_RESIDUAL_RATIO)[:, None]

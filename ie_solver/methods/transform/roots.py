"""The unknown ζ of the transform, from the roots of det(κ(s) − δ) in the right half-plane.

A bounded solution's transform has no pole there. So at each root ρ, with left null vector l, l·(B(ρ)·b − Z·ζ) = 0.
There are as many roots as unknowns. Newton's method finds them together, as an invariant pair (Kressner 2009), so that
no two of them can run into the same root.
"""

from dataclasses import dataclass

import numpy as np

from ie_solver.arrays import EPSILON, Array
from ie_solver.errors import UnsuitableMethod
from ie_solver.methods.transform.symbol import Symbol

MAX_STEPS = 80  # Beside a double root, as at a tiny loading, each step only halves the error.
SETTLED = 1e-7  # After a relative step this small, the next is at rounding.
AT_ROUNDING = 256 * EPSILON
QUIET_STEPS = 2  # So many such steps go by before a change of ζ is only rounding.
LONE_SAMPLES = 4
SAME_ROOT = 1e-6  # Between roots this close, relatively, a divided difference is taken for the derivative.
SURVIVING = 0.01  # The first guess keeps this share of the falls, without which Erlang waits have one multiple root.
FAINT = 1e-10  # A discount of this share of the fastest rate leads the way to none.
CHUNK = 2**21  # Entries of the Jacobians that are held at once.


@dataclass(frozen=True)
class Roots:
    """For each discount: the roots, their left null vectors [root, row], and ζ with its last change."""

    values: Array
    vectors: Array
    unknowns: Array
    changes: Array

    def __len__(self) -> int:
        return len(self.values)

    def first(self, count: int) -> "Roots":
        return Roots(*(part[:count] for part in vars(self).values()))

    def joined(self, later: "Roots") -> "Roots":
        return Roots(*(np.concatenate([getattr(self, name), getattr(later, name)]) for name in vars(self)))


def find_roots(symbol: Symbol, discounts: Array) -> Roots:
    """The roots for discounts with a positive real part, or for 0 where the process has a discount of its own."""
    step = max(1, CHUNK // max(symbol.unknowns * len(symbol.sources) ** 2, 1))
    first, later = discounts[:step], discounts[step:]
    roots = _newton(symbol, first, *_first_guess(symbol, first))
    return roots.joined(find_roots(symbol, later)) if len(later) else roots


def find_roots_with_zero(symbol: Symbol, stationary: Array) -> Roots:
    """The roots without any discount, at a positive net drift. One of them is 0, and its vector the stationary law."""
    process = symbol.process
    vector = np.pad(stationary, (0, len(symbol.sources) - process.states)).astype(complex)
    if symbol.unknowns == 1:
        return _newton(symbol, np.zeros(1), np.zeros((1, 1), complex), vector[None, None], has_zero=True)
    fastest = max(process.jump_rates.max(), -process.switching.diagonal().min())
    near = find_roots(symbol, np.array([FAINT * fastest]))
    order = np.abs(near.values[0]).argsort()
    values, vectors = near.values[:, order], near.vectors[:, order]
    values[0, 0], vectors[0, 0] = 0.0, vector
    return _newton(symbol, np.zeros(1), values, vectors, has_zero=True)


def _first_guess(symbol: Symbol, discounts: Array) -> tuple[Array, Array]:
    """The roots if a fall ended the process. Then κ is a polynomial, and 1/s an eigenvalue of its companion matrix."""
    process, size = symbol.process, len(symbol.sources)
    states = slice(process.states)
    constant = _without_slope(symbol, discounts)
    for rates, tail in process.falls:
        constant[:, states, states] -= (1 - SURVIVING) * tail.mass * rates
    inverse = np.linalg.inv(constant)
    companion = -symbol.extended(np.zeros(1), np.zeros((len(process.falls), 1))) @ inverse
    if process.diffusion.any():
        quadratic = -process.diffusion[:, None] * inverse[:, states]
        unit = np.sqrt(np.abs(quadratic).max())  # A length, which balances the two blocks.
        right = np.tile(unit * np.eye(size, process.states), (len(discounts), 1, 1))
        lower = np.pad(quadratic / unit, ((0, 0), (0, 0), (0, process.states)))
        companion = np.concatenate([np.concatenate([companion, right], axis=2), lower], axis=1)
    reciprocals, vectors = _eigenpairs(companion.swapaxes(1, 2))
    chosen = np.argsort(-reciprocals.real, axis=1)[:, : symbol.unknowns]
    vectors = np.take_along_axis(vectors.swapaxes(1, 2)[..., :size], chosen[..., None], axis=1)
    return 1 / np.take_along_axis(reciprocals, chosen, axis=1), vectors


def _newton(symbol: Symbol, discounts: Array, values: Array, vectors: Array, has_zero: bool = False) -> Roots:
    """It goes on after the roots have settled, each step with other rounding, so that the changes of ζ show its error.

    Over many discounts one change each is enough. A lone discount takes the largest of several.
    """
    unknowns, changes = np.zeros((2, *values.shape), complex)
    settled_steps, needed = np.zeros(len(values), int), QUIET_STEPS + (1 if len(values) > 1 else LONE_SAMPLES)
    active, random = np.arange(len(values) if symbol.unknowns else 0), np.random.default_rng(0)
    for _ in range(MAX_STEPS):
        if not len(active):
            return Roots(values, vectors, unknowns, changes)
        try:
            with np.errstate(all="ignore"):
                found, *moved = _step(symbol, discounts[active], values[active], vectors[active], has_zero, random)
        except np.linalg.LinAlgError:
            break
        if not all(np.isfinite(part).all() for part in (found, *moved)):
            break
        change, earlier = found - unknowns[active], changes[active]
        is_kept = (settled_steps[active] > QUIET_STEPS) & (np.abs(earlier).max(axis=1) > np.abs(change).max(axis=1))
        changes[active], unknowns[active] = np.where(is_kept[:, None], earlier, change), found
        values[active], vectors[active], step_sizes = moved
        settled_steps[active] = np.where(step_sizes < SETTLED, settled_steps[active] + 1, 0)
        active = active[settled_steps[active] < needed]
    raise UnsuitableMethod("the roots of its symbol are too close together to be found")


def _step(
    symbol: Symbol, discounts: Array, values: Array, vectors: Array, has_zero: bool, random: np.random.Generator
) -> tuple[Array, Array, Array, Array]:
    """ζ for the present roots; then the next roots and vectors, and the relative size of the step to them.

    With K = κ − δ, root j solves Σᵢ Δⱼᵢ·lᵢ·K[ρⱼ, ρᵢ] + yⱼ·K(ρⱼ) = −lⱼ·K(ρⱼ), where K[·, ·] is a divided difference and
    yⱼ·Z = 0. The eigenpairs of diag(ρ) + Δ give the next roots, and combine the rows lⱼ + yⱼ into their vectors.
    """
    count, states = symbol.unknowns, symbol.process.states
    slopes, derivatives = _slopes(symbol, values, has_zero)
    slopes = slopes * (1 + EPSILON * random.uniform(-1, 1, slopes.shape))
    constant = _without_slope(symbol, discounts)[:, None]
    matrices = constant * (1 + EPSILON * random.uniform(-1, 1, slopes.shape)) + values[..., None, None] * slopes
    loads = np.einsum("dji,dji->dj", vectors[..., :states], slopes[..., :states, :states] @ symbol.process.below)
    unknowns = np.linalg.solve(vectors @ symbol.sources, loads[..., None])[..., 0]

    # [discount, j, i, column]. Only s·B(s) changes between the roots.
    products = vectors[:, None] @ (values[..., None, None] * slopes)
    own = np.einsum("djjc->djc", products)
    gaps = (values[:, :, None] - values[:, None, :])[..., None]
    is_same = np.abs(gaps) <= SAME_ROOT * np.abs(values)[..., None, None]
    differences = np.where(is_same, vectors[:, None] @ derivatives, (products - own[:, None]) / gaps)
    jacobians = np.concatenate([differences, symbol.blind_rows @ matrices], axis=2)
    residuals = vectors[:, :, None] @ matrices
    steps = -np.linalg.solve(jacobians.swapaxes(2, 3), residuals.swapaxes(2, 3))[..., 0]
    if has_zero:
        steps[values == 0] = 0
    pair = steps[..., :count] + values[..., None] * np.eye(count)
    basis = _eigenpairs(pair)[1]
    inverse = np.linalg.inv(basis)
    # Rayleigh quotients keep the relative accuracy of a small root beside large ones.
    moved = np.einsum("dij,dji->di", inverse, pair @ basis)
    if has_zero:
        moved[0, np.abs(moved).argmin()] = 0
    moved_vectors = inverse @ (vectors + steps[..., count:] @ symbol.blind_rows)
    moved_vectors /= np.abs(moved_vectors).max(axis=2, keepdims=True)
    changes = np.abs(moved[:, :, None] - values[:, None, :]).min(axis=2)
    step_sizes = (changes / np.maximum(np.abs(moved), 1e-300)).max(axis=1)
    # A root near 0 may never settle relatively. It has, once its residual is only rounding.
    term_sizes = np.abs(vectors[:, :, None]) @ (np.abs(constant) + np.abs(values[..., None, None] * slopes))
    step_sizes[(np.abs(residuals) <= AT_ROUNDING * term_sizes).all(axis=(1, 2, 3))] = 0
    # A step out of the half-plane is taken back to well within it, and counts as large.
    is_outside = (moved.real <= 0) & (moved != 0)
    moved = np.where(is_outside, np.abs(moved.real) + 0.1 * np.abs(moved) + 1j * moved.imag, moved)
    return unknowns, moved, moved_vectors, np.maximum(step_sizes, is_outside.any(axis=1))


def _slopes(symbol: Symbol, values: Array, has_zero: bool) -> tuple[Array, Array]:
    """B and κ′ of the extended symbol at the roots, [discount, root, row, column]."""
    points, process = values.ravel(), symbol.process
    is_zero = (points == 0) & has_zero
    tails, tail_slopes = np.zeros((2, len(process.falls), len(points)), complex)
    for index, ((_, tail), transform) in enumerate(zip(process.falls, symbol.transforms, strict=True)):
        tails[index, ~is_zero], tail_slopes[index, ~is_zero] = transform.at(points[~is_zero])
        tails[index, is_zero] = tail.mean
    slopes = symbol.extended(points, tails)
    derivatives = symbol.extended(2 * points, tails + points * tail_slopes)  # (s·B)′ has the form of B.
    shape = (*values.shape, *slopes.shape[1:])
    return slopes.reshape(shape), derivatives.reshape(shape)


def _without_slope(symbol: Symbol, discounts: Array) -> Array:
    """κ(0) − δ. No time passes in the phases."""
    is_state = np.arange(len(symbol.sources)) < symbol.process.states
    return symbol.extended_switching - np.multiply.outer(discounts.astype(complex), np.diag(is_state))


def _eigenpairs(matrices: Array) -> tuple[Array, Array]:
    if matrices.shape[-1] == 1:
        return matrices[..., 0], np.ones_like(matrices)
    values, vectors = np.linalg.eig(matrices)
    return values, vectors

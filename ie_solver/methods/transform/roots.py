"""The unknown ζ of the transform, from the roots of det(κ(s) − δ) in the right half-plane.

A bounded solution's transform has no pole there. So at each root ρ, with the left null vector l,

    l·(B(ρ)·b − Z·ζ) = 0,

and there are as many roots as unknowns. Newton's method finds them together, as an invariant pair (Kressner 2009), so
that no two of them can run into the same root. κ, B and Z are those of the extended symbol throughout.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ie_solver.arrays import EPSILON, Array
from ie_solver.errors import UnsuitableMethod
from ie_solver.methods.transform.symbol import Symbol

MAX_STEPS = 80  # Beside a double root, as at a tiny net drift, each step only halves the error.
SETTLED_STEP = 1e-7  # After a relative step this small, the next is at rounding.
RESIDUAL_ROUNDING = 256 * EPSILON  # A residual within this share of the sizes of its terms is rounding.
QUIET_STEPS = 2  # After this many settled steps, a change of ζ is only rounding.
LONE_SAMPLES = 4  # The changes of ζ that are sampled for a lone discount. Over many discounts, one each is enough.
SAME_ROOT = 1e-6  # Between roots this close, relatively, the derivative replaces a divided difference.
SURVIVING_SHARE = 0.01  # Of the downward jumps in the first guess. With none, Erlang waits have one multiple root.
FAINT_DISCOUNT = 1e-10  # The roots for this share of the fastest rate are the first guess for no discount.
CHUNK = 2**21  # Entries of the Jacobians that are held at once.


@dataclass(frozen=True)
class Roots:
    """The roots and the unknowns for each of several discounts.

    Attributes
    ----------
    values : ndarray
        The roots ρ, [discount, root].
    vectors : ndarray
        Their left null vectors, [discount, root, row].
    unknowns : ndarray
        ζ, [discount, unknown].
    noise : ndarray
        A change of ζ between two converged steps, which samples its rounding error: [discount, unknown].
    """

    values: Array
    vectors: Array
    unknowns: Array
    noise: Array

    def __len__(self) -> int:
        return len(self.values)

    def first(self, count: int) -> "Roots":
        """Those of the first discounts."""
        return Roots(self.values[:count], self.vectors[:count], self.unknowns[:count], self.noise[:count])

    def joined(self, later: "Roots") -> "Roots":
        """These, followed by those of later discounts."""
        return Roots(
            np.concatenate([self.values, later.values]),
            np.concatenate([self.vectors, later.vectors]),
            np.concatenate([self.unknowns, later.unknowns]),
            np.concatenate([self.noise, later.noise]),
        )


class _Step(NamedTuple):
    """One step of Newton's method: ζ at the present roots, the next roots and vectors, and its relative size."""

    unknowns: Array
    values: Array
    vectors: Array
    sizes: Array


def find_roots(symbol: Symbol, discounts: Array) -> Roots:
    """The roots in the right half-plane, and ζ.

    Parameters
    ----------
    symbol : Symbol
        The symbol κ.
    discounts : ndarray
        The values of δ, [discount]. Each has a positive real part, or is 0 if the process has a discount of its own.

    Returns
    -------
    Roots

    Raises
    ------
    UnsuitableMethod
        If Newton's method fails.
    """
    jacobian_entries = max(symbol.unknowns * symbol.extended_size**2, 1)
    chunk_size = max(1, CHUNK // jacobian_entries)
    first, later = discounts[:chunk_size], discounts[chunk_size:]
    roots = _newton(symbol, first, *_first_guess(symbol, first))
    if len(later):
        return roots.joined(find_roots(symbol, later))
    return roots


def find_roots_with_zero(symbol: Symbol, stationary: Array) -> Roots:
    """`find_roots` without any discount, at an upward net drift. One root is 0, and its vector is `stationary`."""
    process = symbol.process
    no_discount = np.zeros(1)
    zero_vector = np.pad(stationary, (0, symbol.extended_size - process.states)).astype(complex)
    if symbol.unknowns == 1:
        return _newton(symbol, no_discount, np.zeros((1, 1), complex), zero_vector[None, None], has_zero=True)

    fastest_rate = max(process.jump_rates.max(), -process.switching.diagonal().min())
    guess = find_roots(symbol, np.array([FAINT_DISCOUNT * fastest_rate]))
    order = np.abs(guess.values[0]).argsort()
    values = guess.values[:, order]
    vectors = guess.vectors[:, order]
    values[0, 0] = 0.0
    vectors[0, 0] = zero_vector
    return _newton(symbol, no_discount, values, vectors, has_zero=True)


def _first_guess(symbol: Symbol, discounts: Array) -> tuple[Array, Array]:
    """The roots and vectors if a downward jump killed the process.

    Then κ is a matrix polynomial of degree 1 or 2, and 1/s is an eigenvalue of its companion matrix.
    """
    process, size = symbol.process, symbol.extended_size
    states = slice(process.states)
    constant = _constant_term(symbol, discounts)
    for rates, tail in process.down_jumps:
        constant[:, states, states] -= (1 - SURVIVING_SHARE) * tail.mass * rates
    inverse = np.linalg.inv(constant)

    linear = symbol.extended_slope(np.zeros(1), np.zeros((len(process.down_jumps), 1)))
    companion = -linear @ inverse
    if process.diffusion.any():
        quadratic = -process.diffusion[:, None] * inverse[:, states]
        length = np.sqrt(np.abs(quadratic).max())  # It balances the two blocks.
        right_block = np.tile(length * np.eye(size, process.states), (len(discounts), 1, 1))
        upper_rows = np.concatenate([companion, right_block], axis=2)
        lower_rows = np.pad(quadratic / length, ((0, 0), (0, 0), (0, process.states)))
        companion = np.concatenate([upper_rows, lower_rows], axis=1)

    reciprocals, columns = _eigenpairs(companion.swapaxes(1, 2))
    rightmost = np.argsort(-reciprocals.real, axis=1)[:, : symbol.unknowns]
    values = 1 / np.take_along_axis(reciprocals, rightmost, axis=1)
    vectors = np.take_along_axis(columns.swapaxes(1, 2)[..., :size], rightmost[..., None], axis=1)
    return values, vectors


def _newton(symbol: Symbol, discounts: Array, values: Array, vectors: Array, has_zero: bool = False) -> Roots:
    """Newton's method from these roots and vectors, which are overwritten. With `has_zero`, one root is held at 0.

    It goes on after the roots have settled, each step with other rounding, so that the changes of ζ sample its error.
    """
    unknowns, noise = np.zeros((2, *values.shape), complex)
    settled_steps = np.zeros(len(values), int)
    noise_samples = 1 if len(values) > 1 else LONE_SAMPLES
    active = np.arange(len(values) if symbol.unknowns else 0)
    random = np.random.default_rng(0)
    for _ in range(MAX_STEPS):
        if not len(active):
            return Roots(values, vectors, unknowns, noise)
        try:
            with np.errstate(all="ignore"):
                step = _newton_step(symbol, discounts[active], values[active], vectors[active], has_zero, random)
        except np.linalg.LinAlgError:
            break
        if not all(np.isfinite(array).all() for array in step):
            break

        # Of the changes that are only rounding, the largest is kept.
        change = step.unknowns - unknowns[active]
        earlier = noise[active]
        earlier_is_rounding = settled_steps[active] > QUIET_STEPS
        earlier_is_larger = np.abs(earlier).max(axis=1) > np.abs(change).max(axis=1)
        noise[active] = np.where((earlier_is_rounding & earlier_is_larger)[:, None], earlier, change)

        unknowns[active] = step.unknowns
        values[active] = step.values
        vectors[active] = step.vectors
        settled_steps[active] = np.where(step.sizes < SETTLED_STEP, settled_steps[active] + 1, 0)
        active = active[settled_steps[active] < QUIET_STEPS + noise_samples]
    raise UnsuitableMethod("the roots of its symbol are too close together to be found")


def _newton_step(
    symbol: Symbol, discounts: Array, values: Array, vectors: Array, has_zero: bool, random: np.random.Generator
) -> _Step:
    """One step for the invariant pair.

    With K = κ − δ, root j solves Σᵢ Δⱼᵢ·lᵢ·K[ρⱼ, ρᵢ] + yⱼ·K(ρⱼ) = −lⱼ·K(ρⱼ), where K[·, ·] is a divided difference and
    yⱼ·Z = 0. The eigenpairs of diag(ρ) + Δ give the next roots, and combine the rows lⱼ + yⱼ into their vectors.
    """
    # The entries are perturbed by a rounding, so that converged steps differ as their errors do.
    slopes, derivatives = _slopes_and_derivatives(symbol, values, has_zero)
    slopes = slopes * (1 + EPSILON * random.uniform(-1, 1, slopes.shape))
    constant = _constant_term(symbol, discounts)[:, None]
    varying = values[..., None, None] * slopes
    matrices = constant * (1 + EPSILON * random.uniform(-1, 1, slopes.shape)) + varying  # K(ρⱼ)
    unknowns = _solve_for_unknowns(symbol, vectors, slopes)

    differences = _divided_differences(values, vectors, varying, derivatives)
    jacobians = np.concatenate([differences, symbol.source_null_rows @ matrices], axis=2)
    residuals = vectors[:, :, None] @ matrices
    corrections = -np.linalg.solve(jacobians.swapaxes(2, 3), residuals.swapaxes(2, 3))[..., 0]
    if has_zero:
        corrections[values == 0] = 0
    next_values, next_vectors = _diagonalise(symbol, values, vectors, corrections)
    if has_zero:
        next_values[0, np.abs(next_values).argmin()] = 0

    # The roots may come back in another order, so each is compared with the nearest old one.
    distances = np.abs(next_values[:, :, None] - values[:, None, :]).min(axis=2)
    sizes = (distances / np.maximum(np.abs(next_values), 1e-300)).max(axis=1)
    # A root near 0 may never settle relatively. It counts as settled once its residual is only rounding.
    term_sizes = np.abs(vectors[:, :, None]) @ (np.abs(constant) + np.abs(varying))
    is_at_rounding = (np.abs(residuals) <= RESIDUAL_ROUNDING * term_sizes).all(axis=(1, 2, 3))
    sizes[is_at_rounding] = 0

    # A root that leaves the half-plane is reflected to well within it, and its step counts as large.
    is_outside = (next_values.real <= 0) & (next_values != 0)
    reflected = np.abs(next_values.real) + 0.1 * np.abs(next_values) + 1j * next_values.imag
    next_values = np.where(is_outside, reflected, next_values)
    sizes = np.where(is_outside.any(axis=1), np.maximum(sizes, 1.0), sizes)
    return _Step(unknowns, next_values, next_vectors, sizes)


def _solve_for_unknowns(symbol: Symbol, vectors: Array, slopes: Array) -> Array:
    """ζ from lⱼ·Z·ζ = lⱼ·B(ρⱼ)·b for all roots j, [discount, unknown]."""
    states = symbol.process.states
    loads = slopes[..., :states, :states] @ symbol.process.below
    projected_loads = np.einsum("dji,dji->dj", vectors[..., :states], loads)
    return np.linalg.solve(vectors @ symbol.extended_sources, projected_loads[..., None])[..., 0]


def _divided_differences(values: Array, vectors: Array, varying: Array, derivatives: Array) -> Array:
    """lᵢ·K[ρⱼ, ρᵢ] as [discount, j, i, column], from the part s·B(s) of K that varies, and from K′."""
    products = vectors[:, None] @ varying
    at_own_root = np.einsum("djjc->djc", products)
    gaps = (values[:, :, None] - values[:, None, :])[..., None]
    is_same_root = np.abs(gaps) <= SAME_ROOT * np.abs(values)[..., None, None]
    return np.where(is_same_root, vectors[:, None] @ derivatives, (products - at_own_root[:, None]) / gaps)


def _diagonalise(symbol: Symbol, values: Array, vectors: Array, corrections: Array) -> tuple[Array, Array]:
    """The roots and vectors of the corrected pair. `corrections` holds Δ, then y in the basis `source_null_rows`."""
    count = symbol.unknowns
    matrix = corrections[..., :count] + values[..., None] * np.eye(count)
    _, basis = _eigenpairs(matrix)
    inverse = np.linalg.inv(basis)
    # Rayleigh quotients keep the relative accuracy of a small root beside large ones.
    next_values = np.einsum("dij,dji->di", inverse, matrix @ basis)
    next_vectors = inverse @ (vectors + corrections[..., count:] @ symbol.source_null_rows)
    next_vectors /= np.abs(next_vectors).max(axis=2, keepdims=True)
    return next_values, next_vectors


def _slopes_and_derivatives(symbol: Symbol, values: Array, has_zero: bool) -> tuple[Array, Array]:
    """B and κ′ at the roots, each [discount, root, row, column]."""
    points = values.ravel()
    down_jumps = symbol.process.down_jumps
    is_zero = (points == 0) & has_zero
    transforms, transform_derivatives = np.zeros((2, len(down_jumps), len(points)), complex)
    for index, ((_, tail), transform) in enumerate(zip(down_jumps, symbol.transforms, strict=True)):
        transforms[index, ~is_zero], transform_derivatives[index, ~is_zero] = transform.at(points[~is_zero])
        transforms[index, is_zero] = tail.mean

    slopes = symbol.extended_slope(points, transforms)
    # (s·B)′ has the form of B, with 2s for s and (s·T)′ for T.
    derivatives = symbol.extended_slope(2 * points, transforms + points * transform_derivatives)
    shape = (*values.shape, *slopes.shape[1:])
    return slopes.reshape(shape), derivatives.reshape(shape)


def _constant_term(symbol: Symbol, discounts: Array) -> Array:
    """κ(0) − δ, [discount, row, column]. No time passes in the phases, so they are not discounted."""
    is_state = np.arange(symbol.extended_size) < symbol.process.states
    return symbol.extended_switching - np.multiply.outer(discounts.astype(complex), np.diag(is_state))


def _eigenpairs(matrices: Array) -> tuple[Array, Array]:
    """`numpy.linalg.eig`, which is slow for a stack of scalars."""
    if matrices.shape[-1] == 1:
        return matrices[..., 0], np.ones_like(matrices)
    values, vectors = np.linalg.eig(matrices)
    return values, vectors

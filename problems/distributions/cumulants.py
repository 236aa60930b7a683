"""log E exp(θX) for any law, at whole arrays of complex θ."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ie_solver import Law
from ie_solver.arrays import Array
from problems.distributions.composite import Mixture
from problems.distributions.continuous import Exponential, Gamma, Uniform
from problems.distributions.laplace import TailIntegral
from problems.distributions.signed import Normal, SignedUniform
from problems.distributions.transforms import ROUNDING, bottom_of, recognised, source_of, top_of, transform

TINY = 1e-300  # Stands for 0 under a logarithm.
SERIES_TERMS = 20  # Of exp(x) for |x| ≤ 1.
CHUNK = 2**19
ATOMS_PER_COST = 100  # So many atoms take as long as one closed form.


class Logs(NamedTuple):
    """Logarithms on any branch, and their absolute errors."""

    value: Any
    error: Any


@dataclass(frozen=True)
class Cumulant:
    """The function is finite for −left < Re θ < right.

    `grain` is the width of the law's finest feature, and `cost` the work for one θ, in closed forms.
    `exactly` serves one real θ so near the end of the strip that `evaluate` is rough there.
    """

    evaluate: Callable[[Array], Logs]
    grain: float = math.inf
    right: float = math.inf
    left: float = math.inf
    cost: float = 1.0
    exactly: Callable[[float], Logs] | None = None

    def __call__(self, theta: Array, careful: bool = False) -> Logs:
        with np.errstate(all="ignore"):
            value, error = self.evaluate(theta + 0j)
            outside = (theta.real > self.right) | (theta.real < -self.left)
            if careful and self.exactly:
                for index in zip(*np.nonzero(~outside & ~(error < 1e3 * ROUNDING)), strict=True):
                    if (found := self.exactly(float(theta[index].real))).error < np.nan_to_num(
                        error[index], nan=np.inf
                    ):
                        value[index], error[index] = found
        lost = ~np.isfinite(value)
        return Logs(np.where(outside | lost, np.inf, value), np.where(outside, 0.0, np.where(lost, np.inf, error)))


def cumulant(law: Law) -> Cumulant:
    law = named(law)
    if isinstance(law, Normal):
        return gaussian(law.mean, law.sd)
    if isinstance(law, Uniform):
        return Cumulant(partial(_uniform, law.low, law.high), (law.high - law.low) / 3)
    if isinstance(law, Exponential | Gamma):
        shape = getattr(law, "shape", 1.0)
        return Cumulant(partial(_gamma, shape, law.scale), law.scale * shape**0.5, np.nextafter(1 / law.scale, 0))
    if law.is_discrete:
        return _within(law, of_atoms(*law.atoms))
    if isinstance(law, Mixture):
        return _mixed(*zip(*((weight, cumulant(part)) for weight, part in law.parts), strict=True))
    return _tabulated(law) if law.lower or law.upper else of_atoms(np.zeros(1), np.ones(1))


def named(law: Law) -> Any:
    """The law of the catalogue that `law` is under scipy's name, or else `law` itself."""
    source = source_of(law)
    family = getattr(getattr(source, "dist", None), "name", type(source).__name__).lower()
    if family in ("norm", "normal", "standardnormal"):
        deviation = getattr(source, "std", None) or source.standard_deviation
        return Normal.from_keys({"mean": source.mean(), "sd": deviation()})
    if family == "uniform":
        return SignedUniform.from_keys(dict(zip(("low", "high"), source.support(), strict=True)))
    return recognised(law)


def gaussian(mean: float, sd: float, mean_error: float = 0.0, sd_error: float = 0.0) -> Cumulant:
    def evaluate(theta: Array) -> Logs:
        size = np.abs(theta)
        error = size * (ROUNDING * abs(mean) + mean_error) + (size * (sd + sd_error)) * size * (
            ROUNDING * sd + sd_error
        )
        return Logs(theta * mean + (theta * sd) ** 2 / 2, error)

    return Cumulant(evaluate, sd or math.inf)


def of_atoms(values: Array, masses: Array) -> Cumulant:
    """For masses that sum to 1."""
    centre, gaps = values @ masses, np.diff(np.sort(values))
    reach = np.abs(values - centre).max() or 1.0
    series = [masses @ ((values - centre) / reach) ** order / math.factorial(order) for order in range(SERIES_TERMS)]
    mean_size = np.abs(values) @ masses

    def evaluate(theta: Array) -> Logs:
        if len(values) == 1:
            return Logs(theta * centre, ROUNDING * np.abs(theta * centre))
        value, error = np.empty(theta.shape, complex), ROUNDING * np.abs(theta) * mean_size
        near = np.abs(theta) * reach < 1
        value[near] = theta[near] * centre + special.log1p(np.polyval([*series[:0:-1], 0], theta[near] * reach))
        if not near.all():
            far = _atom_sums(values, masses, theta)
            value[~near], error[~near] = far.value[~near], far.error[~near]
        return Logs(value, error)

    return Cumulant(evaluate, float(np.median(gaps)) if len(gaps) else math.inf, cost=1 + len(values) / ATOMS_PER_COST)


def _atom_sums(values: Array, masses: Array, theta: Array) -> Logs:
    """Where the rows of θ differ by a shift, the exponentials factor, and the sum is a product of matrices."""
    offsets = theta[:1] - theta[:1, :1] if theta.ndim == 2 else np.zeros((1, 1))
    factors = theta.ndim == 2 and np.allclose(theta[:, :1] + offsets, theta, rtol=ROUNDING / 2, atol=0)
    starts, offsets = (
        (theta[:, :1], offsets) if factors and not offsets.real.any() else (theta.reshape(-1, 1), 0 * offsets[:, :1])
    )
    tops = np.where(starts.real > 0, values.max(), values.min()) * (starts.real != 0)
    sums, sizes = np.zeros((len(starts), offsets.size), complex), np.zeros((len(starts), 2))
    step = max(1, CHUNK // (len(starts) + offsets.size))
    for first in range(0, len(values), step):
        some = values[first : first + step]
        moduli = masses[first : first + step] * np.exp(starts.real * (some - tops))
        sums += (moduli * np.exp(1j * starts.imag * some)) @ np.exp(some[:, None] * offsets)
        sizes += moduli @ np.column_stack([np.ones(len(some)), np.abs(some)])
    errors = ROUNDING * (sizes[:, :1] + np.abs(starts + offsets) * sizes[:, 1:]) / (np.abs(sums) + TINY)
    return Logs((starts.real * tops + np.log(sums + TINY)).reshape(theta.shape), errors.reshape(theta.shape))


def _uniform(low: float, high: float, theta: Array) -> Logs:
    rising = theta.real > 0
    width = np.where(rising, theta, -theta) * (high - low)
    rest = np.exp(-width)
    value = theta * np.where(rising, high, low) + np.log((1 - rest + TINY) / width)
    error = ROUNDING * (1 + np.abs(value) + np.abs(rest * width) / (np.abs(1 - rest) + TINY))
    near = np.abs(width) < 2
    series = [1 / math.factorial(order) for order in range(SERIES_TERMS + 1, 1, -2)]
    value[near] = theta[near] * (low + high) / 2 + special.log1p(np.polyval([*series, 0], width[near] ** 2 / 4))
    error[near] = ROUNDING * np.abs(theta[near]) * max(abs(low), abs(high))
    return Logs(value, error)


def _gamma(shape: float, scale: float, theta: Array) -> Logs:
    value = -shape * special.log1p(-theta * scale)
    return Logs(value, ROUNDING * (np.abs(value) + shape * np.abs(theta * scale / (1 - theta * scale))))


def log_sum(value: Array, error: Array) -> Logs:
    """The log of the sum of exp(value) over the first axis."""
    top = value.real.max(axis=0)
    terms = np.exp(value - top)
    total = terms.sum(axis=0) + TINY
    return Logs(top + np.log(total), (np.abs(terms) * (error + ROUNDING * (1 + np.abs(value)))).sum(0) / np.abs(total))


def _mixed(weights: Sequence[float], parts: Sequence[Cumulant]) -> Cumulant:
    def evaluate(theta: Array, careful: bool = False) -> Logs:
        values, errors = map(np.array, zip(*(part(theta, careful) for part in parts), strict=True))
        shares = np.reshape(weights, (-1,) + (1,) * theta.ndim)
        far, near = log_sum(values + np.log(shares), errors), np.abs(values).max(axis=0) < 0.5
        excess, doubt = (shares * special.expm1(values)).sum(0), (shares * (errors + ROUNDING * np.abs(values))).sum(0)
        return Logs(np.where(near, special.log1p(excess), far.value), np.where(near, 4 * doubt, far.error))

    def exactly(theta: float) -> Logs:
        return Logs(*(entry[0] for entry in evaluate(np.array([theta]), careful=True)))

    grain, right, left = (min(getattr(part, name) for part in parts) for name in ("grain", "right", "left"))
    return Cumulant(evaluate, grain, right, left, sum(part.cost for part in parts), exactly)


def _tabulated(law: Law) -> Cumulant:
    """E exp(θX) = exp(θb)·(1 + θ·∫ exp(θy)·P(X − b > y) dy − θ·∫ exp(−θy)·P(X < −y) dy), b a lower bound or 0."""
    bottom = 0.0 if law.lower else bottom_of(law)
    tails = (1, law.upper), (-1, law.lower)
    sides = [(sign, TailIntegral(tail, bottom, top_of(law, sign))) for sign, tail in tails if tail]

    def evaluate(theta: Array) -> Logs:
        excess, error = map(sum, zip(*(side(sign * theta) for sign, side in sides), strict=True))
        value = theta * bottom + special.log1p(np.where(excess == -1, ROUNDING - 1, excess))
        share = error / np.maximum(np.abs(1 + excess), ROUNDING)
        # At a real θ, a transform that is lost in its error may have any logarithm.
        lost = (theta.imag == 0) & ((share > 0.5) | (np.real(excess) <= -1))
        return Logs(value, np.where(lost, np.inf, share + ROUNDING * np.abs(theta * bottom)))

    breaks = np.append(law.atoms[0], law.kinks)
    ripples = np.any(breaks[breaks != bottom])  # Without them few values are computed, and the others interpolated.
    cost = sum(len(side.coefficients) for _, side in sides) if ripples else 2
    return _within(law, Cumulant(evaluate, min(side.grain for _, side in sides), cost=cost))


def _within(law: Law, found: Cumulant) -> Cumulant:
    """With the strip of the law itself, which a table or a list of atoms that is cut short does not show."""
    whole = transform(law)

    def exactly(theta: float) -> Logs:
        excess, _, error, _ = whole(theta)
        return Logs(np.log1p(excess), error / (1 + excess) if error < (1 + excess) / 2 else math.inf)

    return Cumulant(found.evaluate, found.grain, whole.abscissa, whole.left, found.cost, exactly)

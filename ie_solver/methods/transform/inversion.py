"""From the transform to the solution, on one band of levels and at one resolution.

The transform (κ(s) − δ)⁻¹·(B₋(s)·b − Z(s)·ζ(δ)) of `symbol` is first summed over the discounts δ, which inverts it in
time. The terms that decay slowly in s, which are the steps and kinks of a single jump, are then subtracted. The rest is
inverted in the level by a filtered Fourier series.
"""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from ie_solver.arrays import EPSILON, Array
from ie_solver.goal import Instant
from ie_solver.methods.transform.resolution import Resolution, TimeRule
from ie_solver.methods.transform.resolvents import resolvent_sums, resolvents_of
from ie_solver.methods.transform.roots import Roots, find_roots, find_roots_with_zero
from ie_solver.methods.transform.series import GridFunction, band_pass, low_pass
from ie_solver.methods.transform.symbol import Symbol, SymbolSamples
from ie_solver.numerics.laplace import LINE_TRUNCATION, Line

NEARLY_INFINITE = 2.0**100  # An s of this over a typical jump gives the limit at infinity, and so u at level 0.
CHUNK = 2**20  # Entries of the resolvents' sums that are held at once.
TIME_SUMS = 4  # The value, the two halves of the band-pass filter, and the noise.


@dataclass(frozen=True)
class Inverse:
    """The solution on a band, and the functions from which its error is estimated. Each has a row for each state.

    The solution is `smooth` + Σ steps·P(X > x) − Σ kinks·E(X − x)₊, with a term for each downward jump X.

    Attributes
    ----------
    smooth : GridFunction
        The filtered series.
    level_envelope, time_envelope : GridFunction
        The size of what the upper frequencies add, in the level and in time.
    noise : GridFunction
        The root mean square of the rounding error.
    steps, kinks : ndarray
        The multiples of the terms that were subtracted, [jump, state].
    boundary_jump : ndarray
        The value below 0 less the value just above, as the shortest waves see it: [state].
    """

    smooth: GridFunction
    level_envelope: GridFunction
    time_envelope: GridFunction
    noise: GridFunction
    steps: Array
    kinks: Array
    boundary_jump: Array


class Inversion:
    """Inverts the transform of one symbol at any resolution, and caches its roots.

    Parameters
    ----------
    symbol : Symbol
        The symbol κ.
    instant : Instant or None
        The horizon, if there is one.
    stationary : ndarray or None
        The stationary law of the chain if 0 is a root, [state].
    """

    def __init__(self, symbol: Symbol, instant: Instant | None, stationary: Array | None) -> None:
        self.symbol = symbol
        self.process = symbol.process
        self.instant = instant
        self._stationary = stationary
        self._roots: dict[complex, Roots] = {}  # By the first discount, which identifies the line.

    def roots(self, rule: TimeRule) -> Roots:
        """The roots at `rule.upper_discounts`. A finer rule only adds discounts to those of a coarser one."""
        discounts = rule.upper_discounts
        roots = self._roots.get(discounts[0])
        if roots is None and self._stationary is not None:
            roots = find_roots_with_zero(self.symbol, self._stationary)
        elif roots is None:
            roots = find_roots(self.symbol, discounts)
        elif len(roots) < len(discounts):
            roots = roots.joined(find_roots(self.symbol, discounts[len(roots) :]))
        self._roots[discounts[0]] = roots
        return roots.first(len(discounts))

    def cells_per_discount(self, resolution: Resolution) -> float:
        """What the laws' transforms cost at the roots of one discount, judged by the roots that are known so far."""
        if not (self._roots and self.instant and self.symbol.unknowns):
            return 0.0
        first_discount, known = next(reversed(self._roots.items()))
        known_period = math.pi / first_discount.imag / self.instant.time
        # The roots move up in proportion to the highest frequency.
        frequency_ratio = resolution.time_count / resolution.time_period / (len(known) / known_period)
        roots = known.values[-1].real + 1j * frequency_ratio * known.values[-1].imag
        return sum(float(transform.cost_at(roots).sum()) for transform in self.symbol.transforms)

    def at_zero(self, resolution: Resolution) -> Inverse:
        """u at level 0, which is the limit of s times its transform as s → ∞."""
        rule = TimeRule.of(self.instant, resolution)
        value, upper_band, _, noise = self._time_sums(self._at_infinity, rule) * self._at_infinity.points
        noise = np.abs(noise) + self._noise_at_zero(rule)
        no_terms = np.zeros((len(self.process.down_jumps), self.process.states))
        return Inverse(
            smooth=GridFunction.constant(value.real),
            level_envelope=GridFunction.constant(0 * noise),
            time_envelope=GridFunction.constant(2 * np.abs(upper_band)),
            noise=GridFunction.constant(noise),
            steps=no_terms,
            kinks=no_terms,
            boundary_jump=np.zeros(self.process.states),
        )

    def on_line(self, line: Line, resolution: Resolution) -> Inverse:
        """u on the band of levels that the line serves."""
        rule = TimeRule.of(self.instant, resolution)
        points = line.points
        tail_transforms = [transform.on_line(line) for transform in self.symbol.transforms]
        spectrum, upper_band, lower_band, noise = self._time_sums_in_chunks(points, tail_transforms, rule)

        # s times the transform tends to the value just above 0. Below 0, the rate of change is 0.
        just_above = (points * spectrum)[:, line.count // 2 :].mean(axis=1)
        below = 0.0 if self._is_rate else self.process.below

        steps, kinks = self._single_jump_terms(rule)
        for index, values in enumerate(tail_transforms):
            mean = self.symbol.transforms[index].integral(np.zeros(1), LINE_TRUNCATION * line.period)
            spectrum = spectrum - np.outer(steps[index], values) - np.outer(kinks[index], (values - mean) / points)

        level_filter = low_pass(line.count)
        noise_size = 2 / line.period * np.linalg.norm(noise * level_filter, axis=1)
        return Inverse(
            smooth=GridFunction.series(spectrum * level_filter, line),
            level_envelope=GridFunction.envelope(line, spectrum * band_pass(line.count)),
            time_envelope=GridFunction.envelope(line, upper_band * level_filter, lower_band.conj() * level_filter),
            noise=GridFunction.constant(noise_size, line.damping),
            steps=steps,
            kinks=kinks,
            boundary_jump=below - just_above,
        )

    @property
    def _is_rate(self) -> bool:
        """Whether the rate of change in time is asked for."""
        return self.instant is not None and self.instant.rate

    def _time_sums_in_chunks(self, points: Array, tail_transforms: list[Array], rule: TimeRule) -> Array:
        """`_time_sums` at many points, a few at a time."""
        entries_per_point = self.process.states**2 * TIME_SUMS * (1 + self.symbol.unknowns)
        chunk_size = max(1, CHUNK // entries_per_point)
        sums = []
        for first in range(0, len(points), chunk_size):
            chunk = slice(first, first + chunk_size)
            samples = self.symbol.sample(points[chunk], [values[chunk] for values in tail_transforms])
            sums.append(self._time_sums(samples, rule))
        return np.concatenate(sums, axis=-1)

    def _time_sums(self, samples: SymbolSamples, rule: TimeRule) -> Array:
        """The transform in the level at the horizon, its two bands in time, and its noise: [4, state, point].

        The noise is the response to one rounding in each term and to the noise of ζ, both with random phases.
        """
        roots = self.roots(rule)
        unknowns = rule.mirrored(roots.unknowns)
        discount_count = len(rule.discounts)
        random_weights = rule.weights * _random_phases(discount_count)
        weights = np.array([rule.weights, rule.upper_band, rule.lower_band, random_weights])
        weights = weights * self._integration_factors(rule)

        # The load is linear in (1, ζ), so the resolvents are summed against each entry of that vector.
        coefficients = np.ones((TIME_SUMS, discount_count, 1 + self.symbol.unknowns), complex)
        coefficients[:-1, :, 1:] = unknowns
        coefficients[-1, :, 1:] = rule.mirrored(roots.noise)
        columns = np.hstack(list(weights[..., None] * coefficients))
        sums = resolvent_sums(samples.symbol, rule.discounts, columns)
        sums = sums.reshape(*sums.shape[:3], TIME_SUMS, -1)  # [point, state, state, sum, coefficient]

        loads = np.concatenate([samples.load[..., None], -samples.sources], axis=2)
        transforms = np.einsum("pijrk,pjk->rip", sums[..., :-1, :], loads)

        noise_of_unknowns = np.einsum("pijk,pjk->ip", sums[..., -1, 1:], samples.sources)
        load_sizes = self._load_sizes(samples, np.abs(unknowns).max(axis=0), np.abs(transforms[0].T))
        noise_of_terms = self._precision(rule) * np.einsum("pij,pj->ip", np.abs(sums[..., -1, 0]), load_sizes)
        noise = noise_of_terms + np.abs(noise_of_unknowns)
        return np.concatenate([transforms, noise[None]])

    def _load_sizes(self, samples: SymbolSamples, unknown_sizes: Array, transform_sizes: Array) -> Array:
        """The sum of the sizes of the load's terms, [point, state]. The rounding of κ·û counts as one more."""
        sizes = samples.slope_sizes @ np.abs(self.process.below) + np.abs(samples.sources) @ unknown_sizes
        symbol_sizes = np.abs(self.process.switching) + np.abs(samples.points)[:, None, None] * samples.slope_sizes
        if self.instant and self.instant.rate:
            transform_sizes = transform_sizes * self.instant.time
        return sizes + np.einsum("pij,pj->pi", symbol_sizes, transform_sizes)

    def _integration_factors(self, rule: TimeRule) -> Array:
        """The transform is that of the rate of change. Dividing by the discount integrates it over time."""
        if self.instant and not self.instant.rate:
            return 1 / rule.discounts
        return np.ones(len(rule.discounts))

    def _precision(self, rule: TimeRule) -> float:
        """The relative error of each term.

        A table's error is the same at all discounts, so the inversion in time does not magnify it as it does rounding.
        """
        magnification = np.abs(rule.weights).max()
        if self.instant:
            magnification *= self.instant.time
        return EPSILON + self._table_error / max(magnification / 8, 1.0)

    def _noise_at_zero(self, rule: TimeRule) -> float:
        """The root mean square of the noise, since at one point a sum with random phases could be small by chance."""
        limit = self._at_infinity
        unknown_noise = rule.mirrored(self.roots(rule).noise)
        resolvents = limit.points * self._resolvents_at_infinity(rule)
        responses = np.einsum("dij,jk,dk->di", resolvents, limit.sources[0], unknown_noise)
        errors = np.abs(responses).max(axis=1) + self._precision(rule) * np.abs(self.process.below).max()
        return float(np.linalg.norm(rule.weights * self._integration_factors(rule) * errors))

    @cached_property
    def _table_error(self) -> float:
        """The relative error of the laws' tables, and of the phases that stand for them exactly."""
        of_tables = [tail.uncertainty for tail in self.process.tails]
        of_phases = [fit.misfit for fit in self.symbol.phases if fit.is_exact]
        return max(of_tables + of_phases)

    @cached_property
    def _at_infinity(self) -> SymbolSamples:
        """The symbol at one point so far out that each tail's transform is its mass over s."""
        shortest_scale = min(tail.scale for tail in self.process.tails)
        points = np.array([NEARLY_INFINITE / shortest_scale], complex)
        return self.symbol.sample(points, [tail.mass / points for _, tail in self.process.down_jumps])

    def _resolvents_at_infinity(self, rule: TimeRule) -> Array:
        """[discount, state, state]."""
        return np.moveaxis(resolvents_of(self._at_infinity.symbol, rule.discounts)[0], -1, 0)

    def _single_jump_terms(self, rule: TimeRule) -> tuple[Array, Array]:
        """The multiples [jump, state] of a tail, and of its integral, that hold the steps and kinks of u at atoms.

        At large s the transform has the term −(κ − δ)⁻¹·rates·(b − u(0))·T(s). Where nothing moves between jumps, the
        factor of T tends to a constant, which gives steps. With a drift it falls like 1/s, which gives kinks.
        """
        process, limit = self.process, self._at_infinity
        point = limit.points.item()
        resolvents = self._resolvents_at_infinity(rule)
        loads = limit.load - rule.mirrored(self.roots(rule).unknowns) @ limit.sources[0].T
        boundary_jumps = process.below - point * np.einsum("dij,dj->di", resolvents, loads)

        weights = rule.weights * self._integration_factors(rule)
        by_jump = [
            -np.einsum("d,dij,dj->i", weights, resolvents, boundary_jumps @ rates.T) for rates, _ in process.down_jumps
        ]
        factors = np.reshape(by_jump, (-1, process.states))
        is_at_rest = (process.drift == 0) & (process.diffusion == 0)
        steps = np.where(is_at_rest, factors.real, 0.0)
        kinks = np.where(is_at_rest, 0.0, (point * factors).real)
        return steps, kinks


@lru_cache(maxsize=8)
def _random_phases(count: int) -> Array:
    """Points on the unit circle. The seed is fixed, so that an estimate can be repeated."""
    return np.exp(2j * np.pi * np.random.default_rng(0).random(count))

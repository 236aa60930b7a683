"""From the transform to the solution, on one band of levels and at one resolution."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from ie_solver.arrays import EPSILON, Array
from ie_solver.goal import Instant
from ie_solver.methods.transform.resolution import Resolution, Times
from ie_solver.methods.transform.resolvents import resolvent_sums, resolvents_of
from ie_solver.methods.transform.roots import Roots, find_roots, find_roots_with_zero
from ie_solver.methods.transform.series import Sampled, band_pass, low_pass
from ie_solver.methods.transform.symbol import Samples, Symbol
from ie_solver.numerics.laplace import LINE_REACH, Line

INFINITE = 2.0**100  # An s this many times 1/(a typical jump) gives the limit at infinity, and so u at level 0.
CHUNK = 2**20  # Entries of the resolvents' sums that are held at once.


@dataclass(frozen=True)
class Inverted:
    """The solution on a band, and the sizes from which its error is estimated.

    The solution is `smooth` + Σ steps·P(X > x) − kinks·∫ P(X > y) dy over y > x, with a row of `steps` and of `kinks`
    for each downward jump X. `rise` is how far u falls short of its value below 0, as the shortest waves see it.
    """

    smooth: Sampled
    level_band: Sampled
    time_band: Sampled
    noise: Sampled
    steps: Array
    kinks: Array
    rise: Array


class Inversion:
    """Inverts the transform of one symbol. `stationary` is the chain's law if 0 is a root, and otherwise None."""

    def __init__(self, symbol: Symbol, instant: Instant | None, stationary: Array | None) -> None:
        self.symbol, self.process, self.instant, self._stationary = symbol, symbol.process, instant, stationary
        self._roots: dict[complex, Roots] = {}

    def roots(self, times: Times) -> Roots:
        """The roots at `times.own`, and perhaps beyond. A finer resolution adds discounts to those of a coarser one."""
        discounts = times.own
        known = self._roots.get(discounts[0])
        if known is None and self._stationary is not None:
            known = find_roots_with_zero(self.symbol, self._stationary)
        elif known is None:
            known = find_roots(self.symbol, discounts)
        elif len(known) < len(discounts):
            known = known.joined(find_roots(self.symbol, discounts[len(known) :]))
        self._roots[discounts[0]] = known
        return known.first(len(discounts))

    def cells_per_discount(self, resolution: Resolution) -> float:
        """How many terms the laws' transforms take at the roots of one discount, judged by the roots known so far."""
        if not (self._roots and self.instant and self.symbol.unknowns):
            return 0.0
        first, known = next(reversed(self._roots.items()))
        # The roots move up the line with the discount.
        periods = math.pi / first.imag / self.instant.time
        growth = resolution.times / resolution.time_periods / (len(known) / periods)
        roots = known.values[-1].real + 1j * growth * known.values[-1].imag
        return sum(float(transform.terms_at(roots).sum()) for transform in self.symbol.transforms)

    def at_zero(self, resolution: Resolution) -> Inverted:
        """u at level 0, which is the limit of s times its transform."""
        times = Times.of(self.instant, resolution)
        sums = self._time_sums(self._at_infinity, times) * self._at_infinity.points
        value, upper, _, _ = sums
        noise = np.abs(sums[3]) + self._noise_at_zero(times)
        nothing = np.zeros((len(self.process.falls), self.process.states))
        smooth, level_band, time_band = map(Sampled.constant, (value.real, 0 * noise, 2 * np.abs(upper)))
        return Inverted(
            smooth, level_band, time_band, Sampled.constant(noise), nothing, nothing, np.zeros(self.process.states)
        )

    def on_line(self, line: Line, resolution: Resolution) -> Inverted:
        """u on the band that the line serves."""
        times, points = Times.of(self.instant, resolution), line.points
        tails = [transform.on_line(line) for transform in self.symbol.transforms]
        step = max(1, CHUNK // (self.process.states**2 * 4 * (1 + self.symbol.unknowns)))
        chunks = [slice(first, first + step) for first in range(0, line.count, step)]
        samples = (self.symbol.sample(points[part], [tail[part] for tail in tails]) for part in chunks)
        spectrum, upper, lower, noise = np.concatenate([self._time_sums(part, times) for part in samples], axis=-1)

        shortest = slice(line.count // 2, None)
        below = 0.0 if self.instant and self.instant.rate else self.process.below
        rise = below - (points * spectrum)[:, shortest].mean(axis=1)
        steps, kinks = self._one_jump_terms(times)
        for tail, transform, step_sizes, kink_sizes in zip(tails, self.symbol.transforms, steps, kinks, strict=True):
            mean = transform.integral(np.zeros(1), LINE_REACH * line.period)
            spectrum = spectrum - np.outer(step_sizes, tail) - np.outer(kink_sizes, (tail - mean) / points)

        passed = low_pass(line.count)
        noise_size = 2 / line.period * np.linalg.norm(noise * passed, axis=1)
        return Inverted(
            Sampled.series(spectrum * passed, line),
            Sampled.envelope(spectrum * band_pass(line.count), 0 * spectrum, line),
            Sampled.envelope(upper * passed, lower.conj() * passed, line),
            Sampled.constant(noise_size, line.damping),
            steps,
            kinks,
            rise,
        )

    def _time_sums(self, samples: Samples, times: Times) -> Array:
        """The transform in the level at the time asked, its two bands in time, and its noise: [4, state, point].

        The noise is the response to an error of rounding's size in each term, and to the last change of ζ, both with
        random phases.
        """
        roots, factors = self.roots(times), self._factors(times)
        unknowns, changes = times.mirrored(roots.unknowns), times.mirrored(roots.changes)
        weights = np.array([times.weights, times.upper, times.lower, times.weights * _random_phases(len(factors))])
        multiples = np.ones((len(weights), len(factors), 1 + self.symbol.unknowns), complex)
        multiples[:-1, :, 1:], multiples[-1, :, 1:] = unknowns, changes
        columns = np.hstack(list((weights * factors)[..., None] * multiples))
        sums = resolvent_sums(samples.symbol, times.discounts, columns)
        sums = sums.reshape(*sums.shape[:3], len(weights), -1)

        loads = np.concatenate([samples.load[..., None], -samples.entries], axis=2)
        results = np.einsum("pijrk,pjk->rip", sums[..., :-1, :], loads)
        of_changes = np.einsum("pijk,pjk->ip", sums[..., -1, 1:], samples.entries)
        load_sizes = self._load_sizes(samples, np.abs(unknowns).max(axis=0), np.abs(results[0].T))
        of_rounding = self._precision(times) * np.einsum("pij,pj->ip", np.abs(sums[..., -1, 0]), load_sizes)
        return np.concatenate([results, (of_rounding + np.abs(of_changes))[None]])

    def _load_sizes(self, samples: Samples, unknowns: Array, transform: Array) -> Array:
        """The sizes of the terms of the load, [point, state]. An error in κ acts on the transform as one more."""
        sizes = samples.gross @ np.abs(self.process.below) + np.abs(samples.entries) @ unknowns
        symbol_sizes = np.abs(self.process.switching) + np.abs(samples.points)[:, None, None] * samples.gross
        integrated = transform * (self.instant.time if self.instant and self.instant.rate else 1.0)
        return sizes + np.einsum("pij,pj->pi", symbol_sizes, integrated)

    def _factors(self, times: Times) -> Array:
        """Dividing by the discount integrates the rate over time."""
        return 1 / times.discounts if self.instant and not self.instant.rate else np.ones(len(times.discounts))

    def _precision(self, times: Times) -> float:
        """Of each term. A table's own error is the same at all discounts, so the inversion does not magnify it."""
        magnification = np.abs(times.weights).max() * (self.instant.time if self.instant else 1.0)
        return EPSILON + self._bias / max(magnification / 8, 1.0)

    def _noise_at_zero(self, times: Times) -> float:
        """Its root mean square, since at one point a random sum could be small by chance."""
        limit, roots = self._at_infinity, self.roots(times)
        resolvents = limit.points * self._resolvents_at_infinity(times)
        of_changes = np.einsum("dij,jk,dk->di", resolvents, limit.entries[0], times.mirrored(roots.changes))
        errors = np.abs(of_changes).max(axis=1) + self._precision(times) * np.abs(self.process.below).max()
        return float(np.linalg.norm(times.weights * self._factors(times) * errors))

    @cached_property
    def _bias(self) -> float:
        """The relative error of the laws' tables, and of the phases that stand for them exactly."""
        tables = [tail.uncertainty for _, tail in self.process.falls + self.process.rises]
        return max(tables + [phases.misfit for phases in self.symbol.phases if phases.is_exact])

    @cached_property
    def _at_infinity(self) -> Samples:
        """The symbol so far out that a fall only shows by its rate."""
        process = self.process
        points = np.array([INFINITE / min(tail.scale for _, tail in process.falls + process.rises)], complex)
        return self.symbol.sample(points, [tail.mass / points for _, tail in process.falls])

    def _resolvents_at_infinity(self, times: Times) -> Array:
        return np.moveaxis(resolvents_of(self._at_infinity.symbol, times.discounts)[0], -1, 0)

    def _one_jump_terms(self, times: Times) -> tuple[Array, Array]:
        """The multiples [fall, state] of a tail, and of its integral, that hold the steps and kinks of u at atoms.

        At large s the transform has the term −(κ − δ)⁻¹·rates·(b − u(0))·T(s). Where nothing moves between jumps its
        factor tends to a constant, which gives steps. With a drift it goes like 1/s, which gives kinks.
        """
        process, limit = self.process, self._at_infinity
        point, is_resting = limit.points.item(), (process.drift == 0) & (process.diffusion == 0)
        resolvents = self._resolvents_at_infinity(times)
        loads = limit.load - times.mirrored(self.roots(times).unknowns) @ limit.entries[0].T
        rises = process.below - point * np.einsum("dij,dj->di", resolvents, loads)
        weights = times.weights * self._factors(times)
        terms = [-np.einsum("d,dij,dj->i", weights, resolvents, rises @ rates.T) for rates, _ in process.falls]
        factors = np.reshape(terms, (-1, process.states))
        return factors.real * is_resting, (point * factors).real * ~is_resting


@lru_cache(maxsize=8)
def _random_phases(count: int) -> Array:
    return np.exp(2j * np.pi * np.random.default_rng(0).random(count))

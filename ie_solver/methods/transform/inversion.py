"""From the transform to the solution, on one band of levels and at one resolution."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ie_solver.arrays import EPSILON, Array
from ie_solver.goal import Instant
from ie_solver.methods.transform.resolution import Resolution, Times
from ie_solver.methods.transform.resolvents import resolvent_sums
from ie_solver.methods.transform.roots import Roots, find_roots, find_roots_with_zero
from ie_solver.methods.transform.series import Sampled, band_pass, low_pass
from ie_solver.methods.transform.symbol import Samples, Symbol
from ie_solver.tables.laplace import LINE_REACH, Line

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
        noise = np.abs(sums[3]) + self._random_size(times)
        nothing = np.zeros((len(self.process.falls), self.process.states))
        smooth, level_band, time_band = map(Sampled.constant, (value.real, 0 * noise, 2 * np.abs(upper)))
        return Inverted(
            smooth, level_band, time_band, Sampled.constant(noise), nothing, nothing, np.zeros(self.process.states)
        )

    def on_line(self, line: Line, resolution: Resolution) -> Inverted:
        """u on the band that the line serves."""
        times, points = Times.of(self.instant, resolution), line.points
        tails = [transform.on_line(line) for transform in self.symbol.transforms]
        step = max(1, CHUNK // (self.process.states**2 * (4 + 3 * self.symbol.unknowns)))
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

        The noise is the response to an error of rounding's size, with random phases, in each term.
        """
        below, factors = self.process.below, self._factors(times)
        unknowns, unknown_errors = self._unknowns(times)
        ones_and_unknowns = np.column_stack([np.ones(len(unknowns)), unknowns])
        columns = [ones_and_unknowns * (rule * factors)[:, None] for rule in (times.weights, times.upper, times.lower)]
        noise_column = times.weights * factors * self._random_errors(times, unknowns, unknown_errors)
        sums = resolvent_sums(samples.symbol, times.discounts, np.column_stack([*columns, noise_column]))

        loads = np.concatenate([samples.load[..., None], -samples.entries], axis=2)
        by_rule = sums[..., :-1].reshape(*sums.shape[:3], len(columns), -1)
        results = np.einsum("pijrk,pjk->rip", by_rule, loads)
        # An error in κ acts on the solution as a load does.
        sizes = np.abs(results[0].T) * (self.instant.time if self.instant and self.instant.rate else 1.0)
        symbol_sizes = np.abs(self.process.switching) + np.abs(samples.points)[:, None, None] * samples.gross
        load_sizes = samples.gross @ np.abs(below) + np.abs(samples.entries) @ np.abs(unknowns).max(axis=0)
        load_sizes += np.einsum("pij,pj->pi", symbol_sizes, sizes)
        noise = np.einsum("pij,pj->ip", np.abs(sums[..., -1]), load_sizes)
        return np.concatenate([results, noise[None]])

    def _factors(self, times: Times) -> Array:
        """Dividing by the discount integrates the rate over time."""
        return 1 / times.discounts if self.instant and not self.instant.rate else np.ones(len(times.discounts))

    def _unknowns(self, times: Times) -> tuple[Array, Array]:
        roots = self.roots(times)
        return times.mirrored(roots.unknowns), times.mirrored(roots.errors)

    def _random_errors(self, times: Times, unknowns: Array, unknown_errors: Array) -> Array:
        """Relative errors for each discount. A table's own error is the same for all, so no inversion magnifies it."""
        sizes = np.maximum(np.abs(unknowns).max(axis=0), 1e-300)
        rounding = EPSILON + (unknown_errors / sizes).max(axis=1, initial=0)
        magnification = np.abs(times.weights).max() * (self.instant.time if self.instant else 1.0)
        errors = rounding + self._bias / max(magnification / 8, 1.0)
        return errors * np.exp(2j * np.pi * np.random.default_rng(0).random(len(errors)))

    def _random_size(self, times: Times) -> Array:
        """The root mean square of the noise at level 0, where one random sum could be small by chance."""
        unknowns, unknown_errors = self._unknowns(times)
        terms = times.weights * self._factors(times) * self._random_errors(times, unknowns, unknown_errors)
        return np.linalg.norm(terms) * np.abs(self.process.below).max()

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

    def _one_jump_terms(self, times: Times) -> tuple[Array, Array]:
        """The multiples [fall, state] of a tail, and of its integral, that hold the steps and kinks of u at atoms.

        At large s the transform has the term −(κ − δ)⁻¹·rates·(b − u(0))·T(s). Where nothing moves between jumps its
        factor tends to a constant, which gives steps. With a drift it goes like 1/s, which gives kinks.
        """
        process, limit = self.process, self._at_infinity
        point, is_resting = limit.points.item(), (process.drift == 0) & (process.diffusion == 0)
        resolvents = np.linalg.inv(limit.symbol - np.multiply.outer(times.discounts, np.eye(process.states)))
        loads = limit.load - self._unknowns(times)[0] @ limit.entries[0].T
        rises = process.below - point * np.einsum("dij,dj->di", resolvents, loads)
        weights = times.weights * self._factors(times)
        terms = [-np.einsum("d,dij,dj->i", weights, resolvents, rises @ rates.T) for rates, _ in process.falls]
        factors = np.reshape(terms, (-1, process.states))
        return factors.real * is_resting, (point * factors).real * ~is_resting

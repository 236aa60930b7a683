"""(1/π)·∫ Re[ψ(θ)·exp(−θz)/θ] dω along θ = γ + iω, an octave of ω at a time.

ψ is fitted by Legendre pieces, which are integrated against exp(−iωz) exactly, so a far z costs no more than a near
one. The last octave is tapered, which makes the result converge as fast as the law is smooth near z.
"""

import math
from functools import cached_property

import numpy as np
from scipy import special

from ie_solver.arrays import EPSILON, Array
from ie_solver.numerics import polynomials
from problems.distributions.cumulants import CHUNK, Logs
from problems.policies.quantities.exact import ExactPart

NODES = 32
TAPER = 12.0  # erfc(TAPER/2) is lost in rounding.
WORK = 12_000_000  # In closed forms: a few seconds.
MAX_OCTAVES = 400
FIRST_PANELS = 4  # Enough for the taper.
MEMORY = 3  # The error is judged by the changes over so many octaves.
ROUGHEST = 1e-6  # Of Chernoff's bound: a far tail gets some digits, even below the floor.
AIM = 0.01  # The share of the allowed error that one octave's fit may take.
UNSEEN = 1e-17  # Jumps rarer than this need not be resolved.
PER_GRAIN = 25.0  # A feature shows in the transform by this frequency, in units of 1/width.
MANY = 10  # With more events than this, the transform can die and then come back in narrow peaks.
PEAKS_PER_PANEL = 60.0  # A panel this many peak widths long still has a node on each peak.


class Line:
    """The remainder's transform along one line, in units of exp(K(γ))."""

    def __init__(self, exact: ExactPart, tilt: float) -> None:
        self.exact, self.gain, self.tilt, self.work = exact, exact.gain, tilt, 0.0
        self.height = float(self.gain.cumulant(np.array([tilt])).value[0].real)
        self.mass = float(np.abs(exact.transform(np.array([tilt]), self.height)).sum())
        self.density = 0.0  # A bound on that of the remainder, from the octaves so far.
        self.events = sum(self.gain.counts) + max(self.height, 0)
        self.size = (1 + self.events) * self.gain.jump_size
        # With many events the law is far from 0, and its transform turns quickly unless that is taken out.
        step = 0.01 / self.size
        turn = self.gain.cumulant(np.array([tilt + 1j * step])).value[0].imag
        self.centre = turn / step if self.events > MANY**2 else 0.0
        grains = [abs(factor) * source.cumulant.grain for factor, source in self.gain.parts]
        self.finest = math.inf if exact.unlisted > UNSEEN else PER_GRAIN / min(*grains, self.gain.jump_size)

    def tail(self, levels: Array, known: Array, tol: float, floor: float) -> tuple[Array, Array]:
        """The remainder's mass above the levels, and its error. `known` is the rest of each probability."""
        scales = np.exp(self.height - self.tilt * levels)
        low = self._first_frequency(np.abs(levels).max())
        values, fixed = self._origin(low, levels)
        plain, tapered, errors = values + 0j, values + 0j, np.full(len(levels), np.inf)
        changes, active, panels = np.ones((MEMORY, len(levels)), complex), np.arange(len(levels)), FIRST_PANELS
        for _ in range(MAX_OCTAVES):
            allowed = np.fmin((tol * np.abs(known + scales * values.clip(0, 1)) + floor) / scales, ROUGHEST)
            if not (fitted := self._fit(low, panels, max(AIM * allowed[active].min(), EPSILON))):
                break
            modes, doubt = fitted
            whole, part, rounding = _integrals(modes, low, levels[active] - self.centre)
            changes[:, active] = np.vstack([plain[active] + part - tapered[active], changes[:-1, active]])
            tapered[active], plain[active] = plain[active] + part, plain[active] + whole
            fixed[active] += doubt + rounding
            cut = _still_to_come(changes[:, active], low > self.finest) + self._hidden(1.5 * low)
            values[active], errors[active] = tapered[active].real, cut + fixed[active]
            active = active[(errors[active] > allowed[active] / 2) & (cut > fixed[active] / 4)]
            low, panels = 2 * low, modes.shape[1]
            if not len(active):
                break
        errors += EPSILON * (1 + abs(self.height) + np.abs(self.tilt * levels)) * np.abs(values) * 4
        return scales * values, scales * errors

    def _first_frequency(self, farthest: float) -> float:
        """Up to here the integrand is smooth."""
        if self.tilt:
            return min(self.tilt / 16, (self.gain.abscissa - self.tilt) / 16, 1 / (farthest + self.size))
        reach = 0.0
        for factor, source in self.gain.parts:
            for tail in filter(None, (source.law.upper, source.law.lower)):
                seen = np.count_nonzero(tail.table.coefficients[:, 0] * (1 + self.events) > UNSEEN)
                reach = max(reach, abs(factor) * tail.table.edges[seen])
        return 1 / (farthest + self.size + reach)

    def _values(self, frequencies: Array) -> Logs:
        theta = self.tilt + 1j * frequencies
        value, error = self.exact.transform(theta, self.height + 1j * frequencies * self.centre)
        return Logs(value / (np.pi * theta), error / (np.pi * np.abs(theta)))

    def _origin(self, end: float, levels: Array) -> tuple[Array, Array]:
        """The integral up to `end`. Without a tilt the line passes through the pole, which gives half the mass."""
        nodes, weights = polynomials.gauss(NODES // 2)
        value, error = self._values(end * nodes)
        pole = self.exact.transform(np.zeros(1), 0.0) if not self.tilt else Logs(0.0, 0.0)
        total = (np.exp(-1j * np.outer(levels - self.centre, end * nodes)) @ (value * weights)).real * end
        return total + np.real(pole.value) / 2, np.zeros(len(levels)) + end * error @ weights + pole.error + UNSEEN

    def _fit(self, low: float, panels: int, aim: float) -> tuple[Array, float] | None:
        """Modes [plain or tapered, panel, mode] on an octave, and their error. None if the work is spent."""
        nodes, weights = polynomials.gauss(NODES)
        to_modes = weights[:, None] * polynomials.basis(nodes, NODES) * polynomials.weights_of_modes(NODES)
        if self.events > MANY and self._revival(low) > aim:
            panels = max(panels, math.ceil(low * self.size / math.sqrt(self.events) / PEAKS_PER_PANEL))
        while (work := panels * NODES * self.gain.cost) + self.work < WORK:
            self.work += work
            places = 1 + (np.arange(panels)[:, None] + nodes) / panels
            blocks = [self._values(low * block) for block in np.array_split(places, 1 + places.size * 8 // CHUNK)]
            value, error = (np.concatenate(entry) for entry in zip(*blocks, strict=True))
            modes = np.array([value, value * special.erfc(TAPER * (places - 1.5)) / 2]) @ to_modes
            misfit = low * np.abs(modes[..., -3:]).max(axis=(0, 2)).mean()
            noise = low * (error @ weights).mean()
            if misfit <= aim + NODES * noise:
                self.density += 2 * low**2 * (np.abs(value) @ weights).mean()
                return modes, misfit + noise
            if not math.isfinite(misfit + noise):
                break
            panels *= 2
        return None

    def _hidden(self, frequency: float) -> float:
        """The error from features finer than a frequency shows. They can only move the mass that is so near z."""
        return self._revival(frequency) * min(1, TAPER * self.density / frequency / self.mass)

    def _revival(self, frequency: float) -> float:
        """How large the transform may become beyond a frequency, however quiet it is there."""
        frequencies, sizes = self._envelope
        return float(sizes[max(0, frequencies.searchsorted(frequency) - 1) :].max()) if frequency < self.finest else 0.0

    @cached_property
    def _envelope(self) -> tuple[Array, Array]:
        """|ψ| if the phases of all jumps and atoms were to agree, up to the finest feature."""
        start = 1 / self.size
        octaves = math.ceil(min(math.log2(max(self.finest / start, 2)), MAX_OCTAVES / 4))
        frequencies = start * 2.0 ** (np.arange(3 * octaves + 1) / 3)
        theta, level = self.tilt + 1j * frequencies, np.full(len(frequencies), self.tilt)
        whole, atomic = {}, {}
        for part in self.gain.parts:
            factor, source = part
            logs = source.cumulant(factor * (level if source.law.is_discrete else theta)).value
            atoms = self.exact.atomic(part, level).value.real
            smooth = np.log(np.abs(np.exp(logs - atoms) - np.exp(self.exact.atomic(part, theta).value - atoms))) + atoms
            is_mixed = len(source.law.atoms[0]) and not source.law.is_discrete and not self.exact.unlisted
            whole[part] = Logs(np.logaddexp(atoms, smooth) if is_mixed else logs.real, 0 * level)
            atomic[part] = Logs(atoms, 0 * level)
        sizes = self.exact.remainder(whole, atomic if self.exact.has_atoms else None, self.height).value
        return frequencies, np.nan_to_num(np.abs(sizes), nan=1.0)


def _still_to_come(changes: Array, is_resolved: bool) -> Array:
    """The sum of all further changes, from the last ones, [newest first, level].

    A narrow peak at z does not show in their real parts, which are trusted only once every feature is resolved.
    """
    sizes = np.abs(changes)
    ratio = np.nan_to_num(sizes[0] / sizes[1]).clip(0.5, 0.9)
    size = np.maximum(sizes[0], sizes[1] / 8)
    if is_resolved:
        size = np.minimum(size, 2 * (np.abs(changes.real) / 2.0 ** np.arange(MEMORY)[:, None]).max(axis=0))
    return 3 * size * ratio / (1 - ratio)


def _integrals(modes: Array, low: float, levels: Array) -> tuple[Array, Array, Array]:
    """The plain and the tapered integral against exp(−iωz) over an octave, and the rounding of their phases."""
    panels, orders = modes.shape[1], np.arange(NODES)
    width = low / panels
    middles, sums = low + width * (np.arange(panels) + 0.5), []
    for some in np.array_split(levels[:, None], 1 + len(levels) * (panels + NODES) // CHUNK):
        moments = special.spherical_jn(orders, np.abs(some) * width / 2) * np.where(some < 0, 1j, -1j) ** orders
        sums.append(width * ((np.exp(-1j * some * middles) @ modes) * moments).sum(axis=-1))
    whole, part = np.concatenate(sums, axis=1)
    turns = 1 + np.minimum(np.abs(levels) * low, 2 * panels)
    return whole, part, 4 * EPSILON * turns * width * np.abs(modes[0]).sum()

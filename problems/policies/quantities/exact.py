"""The part of the gain's law that is too rough to invert: its atoms, alone and with one more jump."""

import math
from contextlib import suppress
from functools import reduce
from typing import NamedTuple

import numpy as np

from ie_solver.arrays import Array
from ie_solver.numerics.precision import running_sums
from problems.distributions.cumulants import CHUNK, Logs, of_atoms
from problems.distributions.transforms import ROUNDING
from problems.policies.quantities.counts import STIRLING_FROM, likely_counts, log_poisson
from problems.policies.quantities.gain import Gain, Jump, Part
from problems.policies.quantities.single import Beyond, tail_of

NEVER = -1e4  # The log of a probability of 0, kept finite so that sums of it are numbers.
TIE = 1e-13  # Sums that differ by this share of their terms are one value, as 0.1 + 0.2 and 0.3 are.
MAX_PAIRS, PAIRS_PER_STEP = 10_000_000, 500
LATTICE_GAIN = 100  # A convolution is this much quicker than sorting the sums.
RAREST = 1e-130


class Points(NamedTuple):
    values: Array
    masses: Array


ZERO, NONE = Points(np.zeros(1), np.ones(1)), Points(np.empty(0), np.empty(0))


class TooMany(Exception):
    """The atoms cannot be listed."""


class ExactPart:
    """Atoms with a mass below `negligible` are dropped. If there are too many, only the one at 0 is taken."""

    def __init__(self, gain: Gain, negligible: float) -> None:
        self.gain, self.negligible, self.pairs = gain, max(negligible, RAREST), 0
        self.dropped = 0.0
        laws = {source: source.law.atoms for _, source in gain.parts if len(source.law.atoms[0])}
        self._atomic = {source: of_atoms(values, masses / masses.sum()) for source, (values, masses) in laws.items()}
        streams = [(count, jumps[0]) for count, jumps in gain.streams if count]
        self.has_atoms = any(all(source in laws for _, source in jump) for _, jump in streams)
        sizes = [abs(factor) * np.abs(laws[s][0]) @ laws[s][1] for factor, s in gain.parts if s in laws]
        self.slack = TIE * (1 + sum(gain.counts)) * max(sizes) if self.has_atoms else 0.0
        self.atoms = Points(np.zeros(1), np.exp([-sum(gain.counts)]))
        self.unlisted = 0.0  # The mass of the atoms that are left to the inversion.
        try:
            self.atoms = self._list_atoms() if self.has_atoms else self.atoms
        except TooMany:
            self.unlisted = math.exp(gain.compound(lambda part: self.atomic(part, np.zeros(1))).value[0].real)
            self.has_atoms, self._atomic, self.pairs = False, {}, 0
        self.singles: list[tuple[float, Jump, Beyond, Points]] = []
        for count, jump in streams if len(gain.signing) == 1 or not self.has_atoms else []:
            smooth = tuple(part for part in jump if not part[1].law.is_discrete)
            if beyond := tail_of(smooth, self.has_atoms):
                with suppress(TooMany):
                    shifts = self._of_jump(tuple(part for part in jump if part not in smooth))
                    self.singles.append((count, jump, beyond, self._add(self.atoms, shifts)))

    @property
    def is_whole(self) -> bool:
        return not self.unlisted and all(source.law.is_discrete for _, source in self.gain.parts)

    def atomic(self, part: Part, theta: Array) -> Logs:
        """The log transform of a part's atoms."""
        factor, source = part
        if source not in self._atomic:
            return Logs(np.full(theta.shape, NEVER), np.zeros(theta.shape))
        value, error = self._atomic[source](factor * theta)
        return Logs(value + math.log(source.law.atoms[1].sum()), error + ROUNDING * (not source.law.is_discrete))

    def remainder(self, whole: dict[Part, Logs], atomic: dict[Part, Logs] | None, shift: Array | float) -> Logs:
        """The transform of the rest of the law, times exp(−shift), and its error."""
        total = self.gain.compound(whole.__getitem__)
        base = self.gain.compound(atomic.__getitem__) if atomic else Logs(-sum(self.gain.counts), 0.0)
        terms = [(1.0, [total]), (-1.0, [base])]
        for count, jump, _, _ in self.singles:
            terms.append((-count, [base, *(whole[part] for part in jump)]))
            terms += [(count, [base, *(atomic[part] for part in jump)])] if atomic else []
        value, error = np.zeros((2, 1))
        for weight, factors in terms:
            term = weight * np.exp(sum(factor.value for factor in factors) - shift)
            doubt = sum(factor.error + ROUNDING * np.abs(factor.value) for factor in factors)
            value, error = value + term, error + np.where(term == 0, 0.0, np.abs(term) * (doubt + ROUNDING))
        return Logs(value, error)

    def transform(self, theta: Array, shift: Array | float) -> Logs:
        """The remainder at θ."""
        atomic = {part: self.atomic(part, theta) for part in self.gain.parts} if self.has_atoms else None
        return self.remainder(self.gain.of_parts(theta), atomic, shift)

    def tail(self, levels: Array, strict: bool) -> tuple[Array, Array]:
        """The mass of this part at or, if `strict`, only above each level, and its error."""
        values, masses = self.atoms
        slack = self.slack + TIE * np.abs(levels) * self.has_atoms
        above = np.append(running_sums(masses[::-1])[::-1], 0)
        total = above[values.searchsorted(levels + slack, "right") if strict else values.searchsorted(levels - slack)]
        error = np.full(len(levels), self.dropped * (1 + sum(self.gain.counts)))
        for count, _, beyond, (values, masses) in self.singles:
            for some in np.array_split(np.arange(len(levels)), 1 + len(levels) * len(values) // CHUNK):
                gaps = levels[some, None] - values
                blur = ROUNDING * (np.abs(gaps) + np.abs(values))
                low, middle, high = (beyond(gaps + side * blur) for side in (1, 0, -1))
                total[some] += count * middle[0] @ masses
                error[some] += count * (np.abs(high[0] - low[0]) + middle[1]) @ masses
        return total, error + ROUNDING * (
            STIRLING_FROM + sum(self.gain.counts) - np.log(np.maximum(total, RAREST))
        ) * np.abs(total)

    def _list_atoms(self) -> Points:
        (both, pairs), *singles = self.gain.streams
        found = []
        for place, points in enumerate(self._series(both, pairs)):
            for count, jumps in singles if len(points.values) else []:
                points = self._add(points, self._merged(self._series(count, jumps[place:] + jumps[:place])))
            found.append(points)
        return self._merged(found)

    def _series(self, mean: float, jumps: tuple[Jump, ...]) -> list[Points]:
        """The atoms of a Poisson sum, by the place in the list of jumps at which it ends."""
        first, last = likely_counts(mean, -math.log(self.negligible)) if mean else (0, 1)
        self.dropped += 2 * self.negligible
        steps = [self._of_jump(jump) for jump in jumps] if mean else [ZERO] * len(jumps)
        if all(len(step.values) == 1 for step in steps):
            self._spend(last - first)
            turns, places = np.divmod(counts := np.arange(first, last), len(steps))
            sums = np.cumsum([(0, 0), *((step.values[0], math.log(step.masses[0])) for step in steps)], axis=0)
            values, logs = (turns[:, None] * sums[-1] + sums[places]).T
            masses = np.exp(logs + log_poisson(counts, mean))
            return [self._merged([Points(values[places == at], masses[places == at])]) for at in range(len(steps))]
        found: list[list[Points]] = [[NONE] for _ in steps]
        points = ZERO
        for count in range(last):
            found[count % len(steps)].append(
                Points(points.values, points.masses * np.exp(log_poisson(np.array(count), mean)))
            )
            if not len((points := self._add(points, steps[count % len(steps)])).values):
                break
        return [self._merged(parts) for parts in found]

    def _of_jump(self, jump: Jump) -> Points:
        return reduce(self._add, (Points(factor * s.law.atoms[0], s.law.atoms[1]) for factor, s in jump), ZERO)

    def _add(self, first: Points, second: Points) -> Points:
        pairs = len(first.values) * len(second.values)
        if pairs > PAIRS_PER_STEP and (found := self._add_on_lattice(first, second)):
            return found
        self._spend(pairs)
        values, masses = np.add.outer(second.values, first.values), np.outer(second.masses, first.masses)
        return self._merged([Points(values.ravel(), masses.ravel())])

    def _add_on_lattice(self, first: Points, second: Points) -> Points | None:
        """By a convolution, if both lie on one lattice and fill a fair share of it."""
        offsets = [points.values - points.values[0] for points in (first, second)]
        longest, gap = max(part[-1] for part in offsets), min(np.diff(part).min(initial=np.inf) for part in offsets)
        step = longest / np.rint(longest / gap)
        places = [np.rint(part / step) for part in offsets]
        rows: list[Array] = []
        if (work := (places[0][-1] + 1) * (places[1][-1] + 1) / LATTICE_GAIN) > len(offsets[0]) * len(offsets[1]):
            return None
        for points, part, place in zip((first, second), offsets, places, strict=True):
            if np.abs(part - step * place).max() > self.slack:
                return None
            rows.append(np.bincount(place.astype(int), points.masses))
        self._spend(int(work) + len(rows[0]) + len(rows[1]))
        masses = np.convolve(rows[0], rows[1])
        return self._merged([Points(first.values[0] + second.values[0] + step * np.arange(len(masses)), masses)])

    def _merged(self, parts: list[Points]) -> Points:
        values, masses = (np.concatenate(entry) for entry in zip(*parts, strict=True))
        kept = np.flatnonzero(masses > self.negligible)
        self.dropped += masses[masses <= self.negligible].sum()
        kept = kept[np.argsort(values[kept], kind="stable")]
        values, masses = values[kept], masses[kept]
        starts = np.flatnonzero(np.diff(values, prepend=-np.inf) > self.slack + TIE * np.abs(values))
        return Points(values[starts], np.add.reduceat(masses, starts)) if len(starts) else NONE

    def _spend(self, pairs: int) -> None:
        if self.pairs + pairs > MAX_PAIRS:
            raise TooMany
        self.pairs += pairs + PAIRS_PER_STEP

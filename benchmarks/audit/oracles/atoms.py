"""Classical ruin for any few atoms, and for many on a fine lattice. Lengths are in units of the premiums' climb."""

import bisect
import math
from collections.abc import Sequence
from decimal import Decimal, localcontext
from itertools import accumulate

import numpy as np
from scipy import signal, stats

from benchmarks.audit.oracles.digits import OracleError, exactly, normalised
from ie_solver.arrays import Array

SPARE_DIGITS = 45
MAX_SUMS = 150_000
MAX_PAIRS = 300_000  # Of a sum within the capital and a count.


class Alternating:
    """The series of Picard and Lefèvre (1997), which runs the claims backwards in time and needs no crossing of 0.

    `density` is the claim intensity over the premium rate. The series cancels by exp(2·density·capital).
    """

    def __init__(self, sizes: Sequence[float], probs: Sequence[float], density: Decimal, top: float, climb: float):
        self.density, self.digits = density, SPARE_DIGITS + math.ceil(float(density) * top)
        self.atoms = list(zip(exactly(sizes), normalised(probs), strict=True))
        expected = float(density) * (top + climb)
        most = expected * math.e + 60  # Each later term is below exp(−60), even in the series that alternates.
        self.levels: list[tuple[list[Decimal], list[Decimal], list[Decimal], list[Decimal]]] = []
        level, total = {Decimal(0): Decimal(1)}, 0
        while level and len(self.levels) < most:
            if (total := total + len(level)) > MAX_SUMS:
                raise OracleError("the atoms have too many sums")
            sums = sorted(level)
            masses = [level[point] for point in sums]
            means = accumulate((point * level[point] for point in sums), initial=Decimal(0))
            self.levels.append((sums, masses, list(accumulate(masses, initial=Decimal(0))), list(means)))
            following: dict[Decimal, Decimal] = {}
            for point, mass in level.items():
                for size, prob in self.atoms:
                    if point + size <= (top + climb) * 1.01:
                        following[point + size] = following.get(point + size, 0) + mass * prob
            level = following

    def ruin(self, capital: Decimal, climb: Decimal | None) -> Decimal:
        """By the time in which the premiums climb so far, or ever."""
        ever = 1 - self.density * sum(size * prob for size, prob in self.atoms)
        within = [bisect.bisect_right(level[0], capital) for level in self.levels]
        if climb and sum(within) * len(self.levels) > MAX_PAIRS:
            raise OracleError("too many sums lie within the capital")
        with localcontext(prec=self.digits):
            survival = Decimal(0)
            for count, (sums, masses, _, _) in enumerate(self.levels):
                for point, mass in zip(sums[: within[count]], masses, strict=False):
                    backwards = self.density * (point - capital)
                    chance = (-backwards).exp() * (backwards**count if count else 1) / math.factorial(count)
                    survival += mass * chance * (self._from_zero(capital + climb - point) if climb else ever)
            return 1 - survival

    def _from_zero(self, climb: Decimal) -> Decimal:
        total, chance = Decimal(0), (-self.density * climb).exp()
        for count, (sums, _, masses, means) in enumerate(self.levels):
            index = bisect.bisect_right(sums, climb)
            total += chance * (masses[index] - means[index] / climb)
            chance *= self.density * climb / (count + 1)
        return total


def lattice_ruin_by(law: Array, density: float, climb: float, capitals: Sequence[float]) -> list[float]:
    """For claims with the chances law[size], by the last time at which the capital comes up through 0."""
    levels = np.arange(int(max(capitals) + climb) + 1)
    lefts = [np.maximum(capital + climb - levels, 1e-300) for capital in capitals]
    ending, crossing, from_zero = np.zeros((3, len(capitals), len(levels)))
    total, expected = np.eye(1, len(levels))[0], density * climb
    for count in range(int(expected + 10 * math.sqrt(expected) + 30)):
        masses, means = np.cumsum(total), np.cumsum(total * levels)
        for index, (capital, left) in enumerate(zip(capitals, lefts, strict=True)):
            ending[index] += stats.poisson.pmf(count, expected) * total
            crossing[index] += stats.poisson.pmf(count, density * np.maximum(levels - capital, 0)) * total
            below = left.astype(int)
            from_zero[index] += stats.poisson.pmf(count, density * left) * (masses[below] - means[below] / left)
        total = signal.fftconvolve(total, law[: len(levels)])[: len(levels)]
    ruin = []
    for index, capital in enumerate(capitals):
        is_reached = levels <= capital + climb
        returned = (crossing[index] * from_zero[index])[is_reached & (levels > capital)].sum()
        ruin.append(1 - ending[index][is_reached].sum() + returned)
    return ruin


def lattice_ruin(law: Array, density: float, levels: Sequence[int]) -> Array:
    """At whole capitals, from the ladder heights of the claims of each unit of climb. No term is negative."""
    length = max(levels) + 12 * len(law)
    total, unit = np.eye(1, length)[0], np.zeros(length)
    for count in range(30):
        unit += stats.poisson.pmf(count, density) * total
        total = np.convolve(total, law)[:length]
    exceeds = np.cumsum(unit[::-1])[::-1][1:]
    excesses = np.cumsum(exceeds[::-1])[::-1]
    ruin = np.full(max(levels) + 1, excesses[0])
    for level in range(1, len(ruin)):
        ruin[level] = (excesses[level] + exceeds[1:level] @ ruin[level - 1 : 0 : -1]) / unit[0]
    return ruin[list(levels)]

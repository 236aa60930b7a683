"""The difference of two independent sizes."""

import logging
from dataclasses import replace
from functools import cached_property

import numpy as np

from ie_solver.arrays import EPSILON, Array
from ie_solver.laws.law import Atoms, merged_atoms
from ie_solver.laws.tails import Tail, tabulate_tail
from problems.distributions.base import Distribution, require_non_negative
from problems.errors import InputError

MAX_PAIRS = 10_000_000
SLOW_CROWD = 30_000  # Atoms beside a continuous size. Each meets every other, so this many take about a minute.
RARE_BIAS = 1e-12  # A rare sign loses some digits to that rounding, but far fewer than its bound would say.
CHUNK = 2**20  # Values of a tail computed at once.


class Difference(Distribution):
    """first − second."""

    def __init__(self, first: Distribution, second: Distribution) -> None:
        self.first, self.second = require_non_negative(first), require_non_negative(second)
        pairs = len(_breaks(first)) * len(_breaks(second))
        if pairs > MAX_PAIRS:
            raise InputError(f"The two sizes have {pairs:,} pairs of values; the limit is {MAX_PAIRS:,}. Round one.")
        crowd = max(len(first.atoms[0]), len(second.atoms[0]))
        if crowd > SLOW_CROWD and not self.is_discrete:
            logging.getLogger(__name__).warning(
                f"Netting {crowd:,} distinct values against a continuous size takes about "
                f"{(crowd / SLOW_CROWD) ** 2:,.0f} min. Round them to three significant digits to avoid the wait."
            )

    def upper_tail(self, size: Array) -> Array:
        return self._exact.upper_tail(size) if self.is_discrete else _exceeds(self.first, self.second, size)

    def lower_tail(self, size: Array) -> Array:
        return self._exact.lower_tail(size) if self.is_discrete else _exceeds(self.second, self.first, size)

    @cached_property
    def _exact(self) -> Atoms:
        return Atoms(*self.atoms)

    @cached_property
    def atoms(self) -> tuple[Array, Array]:
        (first, first_masses), (second, second_masses) = self.first.atoms, self.second.atoms
        return merged_atoms(_differences(first, second), np.outer(first_masses, second_masses).ravel())

    @cached_property
    def kinks(self) -> Array:
        return np.empty(0) if self.is_discrete else np.unique(_differences(_breaks(self.first), _breaks(self.second)))

    @property
    def is_discrete(self) -> bool:
        return self.first.is_discrete and self.second.is_discrete

    @property
    def lowest(self) -> float:
        return self.first.lowest + (-self.second).lowest

    @property
    def mean(self) -> float:
        return self.first.mean - self.second.mean

    @cached_property
    def upper(self) -> Tail | None:
        return self._tails[0]

    @cached_property
    def lower(self) -> Tail | None:
        return self._tails[1]

    @cached_property
    def _tails(self) -> list[Tail | None]:
        """Both tables. Their means should differ by the exact mean, which shows how accurate they are."""
        breaks, tails = np.append(self.atoms[0], self.kinks), []
        for sign, function in ((1, self.upper_tail), (-1, self.lower_tail)):
            # The integrals are exact to rounding of the whole probability, which a rare sign cannot be held to.
            chance = function(np.zeros(1))[0]
            noise = 4 * EPSILON if chance < 1e-2 and not self.is_discrete else 1e-135
            tail = tabulate_tail(function, sign * breaks, self.is_discrete, noise) if chance > noise else None
            tails.append(tail and replace(tail, bias=min(noise / chance, RARE_BIAS)))
        up, down = (tail.mean if tail else 0.0 for tail in tails)
        if not 0 < up + down < np.inf:
            return tails
        inherited = sum(size.upper.uncertainty * size.mean for size in (self.first, self.second) if size.upper)
        bias = (abs(up - down - self.mean) + inherited) / (up + down)
        return [tail and replace(tail, bias=tail.bias + bias) for tail in tails]

    def draw(self, random: np.random.Generator, count: int) -> Array:
        return self.first.draw(random, count) - self.second.draw(random, count)


def _breaks(size: Distribution) -> Array:
    return size.atoms[0] if size.is_discrete else np.unique(np.concatenate([[0.0], size.atoms[0], size.kinks]))


def _differences(first: Array, second: Array) -> Array:
    differences = np.subtract.outer(first, second)
    return np.where(np.abs(differences) > 4 * EPSILON * first[:, None], differences, 0.0).ravel()


def _exceeds(larger: Distribution, smaller: Distribution, size: Array) -> Array:
    """P(larger − smaller > size) = E P(larger > size + smaller)."""
    from ie_solver.numerics.integrals import correlation  # numba is slow to import.

    flat, total = np.ravel(size), np.zeros(np.size(size))
    if larger.upper is None:
        return total.reshape(np.shape(size))
    if larger.is_discrete:  # A sum over its atoms is far quicker than an integral over as many steps.
        for value, mass in zip(*larger.atoms, strict=True):
            below = flat < value
            total[below] += mass * (1 - smaller.upper_tail(value - flat[below]))
        return total.reshape(np.shape(size))
    values, masses = smaller.atoms
    if not smaller.is_discrete and smaller.upper:
        table = smaller.upper.table
        total -= correlation(larger.upper.table, table.derivative(), flat)
        # Below its first piece a singular density has mass that the table does not show.
        hidden = (smaller.upper_tail(np.zeros(1)) - table(np.zeros(1)))[0]
        values, masses = np.append(values, 0.0), np.append(masses, hidden)
    step = max(1, CHUNK // len(flat))
    for start in range(0, len(values), step):
        total += larger.upper_tail(flat[:, None] + values[start : start + step]) @ masses[start : start + step]
    if larger.upper.exponent < np.inf:  # A power tail goes on past its table, where no shift is felt.
        far = flat > larger.upper.reach / 4
        total[far] = larger.upper_tail(flat[far])
    return np.maximum(total, 0).reshape(np.shape(size))

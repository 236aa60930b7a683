"""The tails of the difference of two independent sizes, by convolution."""

import logging
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from ie_solver import Law
from ie_solver.arrays import EPSILON, Array
from ie_solver.laws.law import Atoms, merged_atoms
from ie_solver.laws.tails import Tail, tabulate_tail
from problems.errors import InputError

MAX_PAIRS = 10_000_000
# Beside a continuous size the work grows as the square of the number of atoms. So many take about a minute.
ATOMS_IN_A_MINUTE = 30_000
CHUNK = 2**20  # Values of a tail computed at once.

# The convolution is exact to the rounding of the whole probability, and not to that of its own value. So the tail of a
# sign that is rarer than RARE_SIGN is tabulated only down to RARE_NOISE, and any other down to USUAL_NOISE.
RARE_SIGN = 1e-2
RARE_NOISE = 4 * EPSILON
USUAL_NOISE = 1e-135
MAX_RARE_BIAS = 1e-12  # A rare sign loses some digits to that rounding, but far fewer than noise/probability.


class ConvolvedDifference(Law):
    """The law of X − Y, for independent X and Y that are never negative.

    Parameters
    ----------
    first, second : Law
        The laws of X and Y.

    Raises
    ------
    InputError
        If they have more than `MAX_PAIRS` pairs of atoms and kinks.
    """

    def __init__(self, first: Law, second: Law) -> None:
        self.first = first
        self.second = second
        pairs = len(_breakpoints(first)) * len(_breakpoints(second))
        if pairs > MAX_PAIRS:
            raise InputError(f"The two sizes have {pairs:,} pairs of values; the limit is {MAX_PAIRS:,}. Round one.")
        atom_count = max(len(first.atoms[0]), len(second.atoms[0]))
        if atom_count > ATOMS_IN_A_MINUTE and not self.is_discrete:
            minutes = (atom_count / ATOMS_IN_A_MINUTE) ** 2
            logging.getLogger(__name__).warning(
                f"Netting {atom_count:,} distinct values against a continuous size takes about "
                f"{minutes:,.0f} min. Round them to three significant digits to avoid the wait."
            )

    def upper_tail(self, size: Array) -> Array:
        """P(X − Y > size)."""
        if self.is_discrete:
            return self._discrete_law.upper_tail(size)
        return _tail_of_difference(self.first, self.second, size)

    def lower_tail(self, size: Array) -> Array:
        """P(Y − X > size)."""
        if self.is_discrete:
            return self._discrete_law.lower_tail(size)
        return _tail_of_difference(self.second, self.first, size)

    @cached_property
    def _discrete_law(self) -> Atoms:
        return Atoms(*self.atoms)

    @cached_property
    def atoms(self) -> tuple[Array, Array]:
        """The differences of the atoms, and the products of their masses."""
        first_values, first_masses = self.first.atoms
        second_values, second_masses = self.second.atoms
        values = _pairwise_differences(first_values, second_values)
        masses = np.outer(first_masses, second_masses).ravel()
        return merged_atoms(values, masses)

    @cached_property
    def kinks(self) -> Array:
        """The differences of the points at which X and Y are not smooth."""
        if self.is_discrete:
            return np.empty(0)
        return np.unique(_pairwise_differences(_breakpoints(self.first), _breakpoints(self.second)))

    @property
    def is_discrete(self) -> bool:
        """Whether both sizes have only atoms."""
        return self.first.is_discrete and self.second.is_discrete

    @property
    def mean(self) -> float:
        """E X − E Y."""
        return self.first.mean - self.second.mean

    @cached_property
    def upper(self) -> Tail | None:
        """The table of the upper tail, or None if X − Y is never positive."""
        return self._tables[0]

    @cached_property
    def lower(self) -> Tail | None:
        """The table of the lower tail, or None if X − Y is never negative."""
        return self._tables[1]

    @cached_property
    def _tables(self) -> list[Tail | None]:
        """The upper and the lower table. Their means should differ by the exact mean, which shows their error."""
        breakpoints = np.append(self.atoms[0], self.kinks)
        tables = [self._table(self.upper_tail, breakpoints), self._table(self.lower_tail, -breakpoints)]
        upper_mean, lower_mean = (table.mean if table else 0.0 for table in tables)
        absolute_mean = upper_mean + lower_mean
        if not 0 < absolute_mean < np.inf:
            return tables
        discrepancy = abs(upper_mean - lower_mean - self.mean)
        inherited = sum(size.upper.uncertainty * size.mean for size in (self.first, self.second) if size.upper)
        bias = (discrepancy + inherited) / absolute_mean
        return [replace(table, bias=table.bias + bias) if table else None for table in tables]

    def _table(self, tail: Callable[[Array], Array], breakpoints: Array) -> Tail | None:
        """The table of one tail, or None if the probability of its sign is lost in rounding."""
        probability = tail(np.zeros(1))[0]
        is_rare = probability < RARE_SIGN and not self.is_discrete
        noise = RARE_NOISE if is_rare else USUAL_NOISE
        if not probability > noise:
            return None
        table = tabulate_tail(tail, breakpoints, self.is_discrete, noise)
        if table is None:
            return None
        return replace(table, bias=min(noise / probability, MAX_RARE_BIAS))


def _breakpoints(size: Law) -> Array:
    """The values at which the law of a size is not smooth."""
    if size.is_discrete:
        return size.atoms[0]
    return np.unique(np.concatenate([[0.0], size.atoms[0], size.kinks]))


def _pairwise_differences(first: Array, second: Array) -> Array:
    """Every first[i] − second[j], as a flat array. Values that differ only by rounding give 0."""
    differences = np.subtract.outer(first, second)
    is_distinct = np.abs(differences) > 4 * EPSILON * first[:, None]
    return np.where(is_distinct, differences, 0.0).ravel()


def _tail_of_difference(larger: Law, smaller: Law, size: Array) -> Array:
    """P(L − S > size) = ∫ P(L > size + s) dP(S ≤ s), for L of the law `larger` and S of the law `smaller`."""
    from ie_solver.numerics.integrals import correlation  # numba is slow to import.

    sizes = np.ravel(size)
    tail = np.zeros(np.size(size))
    if larger.upper is None:
        return tail.reshape(np.shape(size))

    if larger.is_discrete:  # A sum over its atoms is far quicker than an integral over as many steps.
        for value, mass in zip(*larger.atoms, strict=True):
            below = sizes < value
            tail[below] += mass * (1 - smaller.upper_tail(value - sizes[below]))
        return tail.reshape(np.shape(size))

    values, masses = smaller.atoms
    if not smaller.is_discrete and smaller.upper:
        table = smaller.upper.table
        tail -= correlation(larger.upper.table, table.derivative(), sizes)  # The derivative is minus the density.
        # Below its first piece a singular density has mass that the table does not show. It counts as an atom at 0.
        mass_near_zero = (smaller.upper_tail(np.zeros(1)) - table(np.zeros(1)))[0]
        values = np.append(values, 0.0)
        masses = np.append(masses, mass_near_zero)

    atoms_at_once = max(1, CHUNK // len(sizes))
    for start in range(0, len(values), atoms_at_once):
        block = slice(start, start + atoms_at_once)
        tail += larger.upper_tail(sizes[:, None] + values[block]) @ masses[block]

    if larger.upper.exponent < np.inf:  # A power tail goes on past its table, so far out that S does not move it.
        far = sizes > larger.upper.reach / 4
        tail[far] = larger.upper_tail(sizes[far])
    return np.maximum(tail, 0).reshape(np.shape(size))

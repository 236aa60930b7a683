"""The part of the gain's law that is too rough to invert, and is summed directly.

Write each jump's transform as J = J₀ + J₁, where J₀ belongs to its atoms, and let K₀ be the K of the J₀. Then

    exp K = exp K₀ + exp K₀·Σ mean·J₁ + remainder.

The first term holds the gain's atoms, and the second the atoms plus one continuous jump. The remainder is smoother.
"""

import math
from collections.abc import Mapping
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ie_solver.arrays import Array
from ie_solver.numerics.precision import running_sums
from problems.core.estimate import Estimate
from problems.distributions.cumulants import CHUNK, Cumulant, Logs, discrete_cumulant
from problems.distributions.transforms import ROUNDING
from problems.policies.quantities.atoms import TIE, AtomList, AtomLister, TooManyAtoms
from problems.policies.quantities.counts import SMALL_COUNT_CONDITION
from problems.policies.quantities.gain import Gain, Jump, Term, Variable
from problems.policies.quantities.one_jump import TailFormula, tail_formula

LOG_OF_ZERO = -1e4  # It is finite, so that sums of it are numbers.
SMALLEST_MASS = 1e-130  # No rarer atom is listed, whatever the tolerance.


class _OneJump(NamedTuple):
    """The gain's atoms plus one continuous jump, of a kind of event that has this `mean_count`.

    `tail` is that of the jump's continuous terms, and `shifts` are the gain's atoms plus the jump's discrete terms.
    """

    mean_count: float
    jump: Jump
    tail: TailFormula
    shifts: AtomList


class DirectPart:
    """The gain's atoms, alone and with one more jump whose tail has a formula.

    If the atoms are too many to list, only the one of no events is taken, and the others stay in the remainder.

    Parameters
    ----------
    gain : Gain
        The gain.
    negligible : float
        Atoms with no more mass are dropped, and counted into the error.

    Attributes
    ----------
    has_atoms : bool
        Whether any atoms but that of no events are listed.
    unlisted_mass : float
        The mass of the atoms if they are too many to list, and else 0.
    """

    def __init__(self, gain: Gain, negligible: float) -> None:
        self.gain = gain
        self.unlisted_mass = 0.0
        self._atom_cumulants = _atom_cumulants(gain)
        first_jumps = [(mean, jumps[0]) for mean, jumps in gain.streams if mean]
        self.has_atoms = any(all(term.variable in self._atom_cumulants for term in jump) for _, jump in first_jumps)
        resolution = _resolution(gain) if self.has_atoms else 0.0
        self._lister = AtomLister(max(negligible, SMALLEST_MASS), resolution)

        self._atoms = AtomList(np.zeros(1), np.exp([-gain.mean_events]))
        if self.has_atoms:
            try:
                self._atoms = self._lister.of_gain(gain)
            except TooManyAtoms:
                self._leave_atoms_unlisted()

        self._one_jump_terms: list[_OneJump] = []
        if gain.period == 1 or not self.has_atoms:  # Otherwise the further jump may have any of the rates.
            for mean, jump in first_jumps:
                self._add_one_jump(mean, jump)

    def _leave_atoms_unlisted(self) -> None:
        log_mass = self.gain.compound(self._atomic_logs(np.zeros(1))).value[0].real
        self.unlisted_mass = math.exp(log_mass)
        self.has_atoms = False
        self._atom_cumulants = {}
        self._lister.work = 0

    def _add_one_jump(self, mean: float, jump: Jump) -> None:
        """Take this jump out of the remainder, if its tail has a formula and its shifts can be listed."""
        continuous = tuple(term for term in jump if not term.law.is_discrete)
        discrete = tuple(term for term in jump if term.law.is_discrete)
        tail = tail_formula(continuous, without_atoms=self.has_atoms)
        if tail is not None:
            with suppress(TooManyAtoms):
                shifts = self._lister.convolve(self._atoms, self._lister.of_jump(discrete))
                self._one_jump_terms.append(_OneJump(mean, jump, tail, shifts))

    @property
    def is_whole(self) -> bool:
        """Whether the listed atoms are the whole law, so that there is no remainder."""
        return not self.unlisted_mass and all(term.law.is_discrete for term in self.gain.terms)

    def tail(self, levels: Array, strict: bool) -> Estimate:
        """The mass of this part at or above each level, or only above it if `strict`, and its absolute error."""
        total = self._mass_of_atoms(levels, strict)
        error = np.full(len(levels), self._lister.dropped * (1 + self.gain.mean_events))
        for mean, _, tail, shifts in self._one_jump_terms:
            block_count = 1 + len(levels) * len(shifts.values) // CHUNK
            for block in np.array_split(np.arange(len(levels)), block_count):
                gaps = levels[block, None] - shifts.values  # [level, shift]
                gap_errors = ROUNDING * (np.abs(gaps) + np.abs(shifts.values))
                above = tail(gaps)
                variation = np.abs(tail(gaps - gap_errors).value - tail(gaps + gap_errors).value)
                total[block] += mean * above.value @ shifts.masses
                error[block] += mean * (variation + above.error) @ shifts.masses
        # The masses are exponentials of Poisson's log probabilities.
        condition = SMALL_COUNT_CONDITION + self.gain.mean_events - np.log(np.maximum(total, SMALLEST_MASS))
        return Estimate(total, error + ROUNDING * condition * np.abs(total))

    def _mass_of_atoms(self, levels: Array, strict: bool) -> Array:
        """An atom that differs from a level only by rounding counts as lying on it."""
        values, masses = self._atoms
        tolerance = self._lister.resolution + TIE * np.abs(levels) if self.has_atoms else 0.0
        first = values.searchsorted(levels + tolerance, "right") if strict else values.searchsorted(levels - tolerance)
        mass_from = np.append(running_sums(masses[::-1])[::-1], 0)
        return mass_from[first]

    def atomic_log(self, term: Term, theta: Array) -> Logs:
        """The log transform of a term's listed atoms, at an array of θ."""
        if term.variable not in self._atom_cumulants:
            return Logs(np.full(theta.shape, LOG_OF_ZERO), np.zeros(theta.shape))
        value, error = self._atom_cumulants[term.variable](term.factor * theta)
        _, masses = term.law.atoms
        mass_error = 0.0 if term.law.is_discrete else ROUNDING
        return Logs(value + math.log(masses.sum()), error + mass_error)

    def _atomic_logs(self, theta: Array) -> dict[Term, Logs]:
        return {term: self.atomic_log(term, theta) for term in self.gain.terms}

    def remainder(self, theta: Array, log_unit: Array | float) -> Estimate:
        """The transform of the rest of the law at an array of θ, in units of exp(log_unit), and its absolute error."""
        atomic_logs = self._atomic_logs(theta) if self.has_atoms else {}
        return self.remainder_from(self.gain.term_cumulants(theta), atomic_logs, log_unit)

    def remainder_from(
        self, term_logs: Mapping[Term, Logs], atomic_logs: Mapping[Term, Logs], log_unit: Array | float
    ) -> Estimate:
        """Compute exp K − exp K₀ − exp K₀·Σ mean·(J − J₀), with the sum over the jumps that this part holds.

        Parameters
        ----------
        term_logs : mapping
            The log transform of each term.
        atomic_logs : mapping
            That of each term's atoms. It is read only if `has_atoms`.
        log_unit : ndarray or float
            The result is divided by the exponential of this, so that it does not overflow.

        Returns
        -------
        Estimate
            Complex values and their absolute errors, in the shape of the logs.
        """
        whole = self.gain.compound(term_logs)
        atoms = self.gain.compound(atomic_logs) if self.has_atoms else Logs(-self.gain.mean_events, 0.0)
        products = [(1.0, [whole]), (-1.0, [atoms])]  # Each is a weight, and the logs of its factors.
        for mean, jump, _, _ in self._one_jump_terms:
            products.append((-mean, [atoms, *(term_logs[term] for term in jump)]))
            if self.has_atoms:
                products.append((mean, [atoms, *(atomic_logs[term] for term in jump)]))

        value = np.zeros(1)
        error = np.zeros(1)
        for weight, logs in products:
            product = weight * np.exp(sum(log.value for log in logs) - log_unit)
            relative_error = sum(log.error + ROUNDING * np.abs(log.value) for log in logs) + ROUNDING
            value = value + product
            error = error + np.where(product == 0, 0.0, np.abs(product) * relative_error)
        return Estimate(value, error)


def _atom_cumulants(gain: Gain) -> dict[Variable, Cumulant]:
    """For each variable that has atoms, the cumulant function of its law given that it is on one of them."""
    cumulants = {}
    for variable in dict.fromkeys(term.variable for term in gain.terms):
        values, masses = variable.law.atoms
        if len(values):
            cumulants[variable] = discrete_cumulant(values, masses / masses.sum())
    return cumulants


def _resolution(gain: Gain) -> float:
    """The distance within which rounding may move a sum of a typical number of atoms."""
    sizes = []
    for term in gain.terms:
        values, masses = term.law.atoms
        sizes.append(float(abs(term.factor) * np.abs(values) @ masses))
    return TIE * (1 + gain.mean_events) * max(sizes)

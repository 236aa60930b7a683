"""How large the remainder's transform can be at frequencies that the inversion has not reached.

A law with narrow peaks has a transform that dies away, and returns where the phases of the peaks agree. The envelope
is the modulus that it would have if the phases of all jumps and atoms agreed at every frequency.
"""

import math
from functools import cached_property

import numpy as np

from ie_solver.arrays import Array
from problems.distributions.cumulants import Logs
from problems.policies.quantities.direct import DirectPart
from problems.policies.quantities.gain import Term

NEGLIGIBLE_PROBABILITY = 1e-17  # Jumps that are rarer need not be resolved.
RESOLVING_FREQUENCY = 25.0  # A feature has shown in the transform by this frequency, in units of 1/width.
MAX_OCTAVES = 100
POINTS_PER_OCTAVE = 3


class Envelope:
    """A bound on the modulus of the remainder's transform along the line θ = tilt + iω.

    Parameters
    ----------
    direct : DirectPart
        What has been taken out of the gain's law.
    tilt : float
        The real part of θ.
    log_unit : float
        The bound is in units of the exponential of this.
    lowest_frequency : float
        The least ω at which the bound is sampled.

    Attributes
    ----------
    resolving_frequency : float
        From this ω on, every feature of the law has shown. It is infinite if atoms are left in the remainder.
    """

    def __init__(self, direct: DirectPart, tilt: float, log_unit: float, lowest_frequency: float) -> None:
        self._direct = direct
        self._tilt = tilt
        self._log_unit = log_unit
        self._lowest_frequency = lowest_frequency
        if direct.unlisted_mass > NEGLIGIBLE_PROBABILITY:
            self.resolving_frequency = math.inf
        else:
            widths = [abs(term.factor) * term.variable.cumulant.finest_width for term in direct.gain.terms]
            self.resolving_frequency = RESOLVING_FREQUENCY / min(*widths, direct.gain.jump_size)

    def beyond(self, frequency: float) -> float:
        """The largest value of the bound from a frequency up to the resolving one. It is 0 from there."""
        if not frequency < self.resolving_frequency:
            return 0.0
        frequencies, moduli = self._samples
        first = max(0, frequencies.searchsorted(frequency) - 1)
        return float(moduli[first:].max())

    @cached_property
    def _samples(self) -> tuple[Array, Array]:
        """Frequencies in a geometric sequence, and the bound at each."""
        ratio = max(self.resolving_frequency / self._lowest_frequency, 2)
        octaves = math.ceil(min(math.log2(ratio), MAX_OCTAVES))
        exponents = np.arange(POINTS_PER_OCTAVE * octaves + 1) / POINTS_PER_OCTAVE
        frequencies = self._lowest_frequency * 2.0**exponents
        no_error = np.zeros(len(frequencies))
        term_logs = {}
        atomic_logs = {}
        for term in self._direct.gain.terms:
            of_term, of_atoms = self._log_moduli(term, frequencies)
            term_logs[term] = Logs(of_term, no_error)
            atomic_logs[term] = Logs(of_atoms, no_error)
        remainder = self._direct.remainder_from(term_logs, atomic_logs, self._log_unit)
        return frequencies, np.nan_to_num(np.abs(remainder.value), nan=1.0)

    def _log_moduli(self, term: Term, frequencies: Array) -> tuple[Array, Array]:
        """Bounds on the log moduli of a term's transform and of its atoms'. Atoms in phase give the value at ω = 0."""
        theta = self._tilt + 1j * frequencies
        real_theta = np.full(len(frequencies), self._tilt)
        of_atoms = self._direct.atomic_log(term, real_theta).value.real
        if term.law.is_discrete:
            return term.cumulant(real_theta).value.real, of_atoms
        whole = term.cumulant(theta).value
        if not len(term.law.atoms[0]) or self._direct.unlisted_mass:
            return whole.real, of_atoms
        atoms = self._direct.atomic_log(term, theta).value
        of_density = np.log(np.abs(np.exp(whole - of_atoms) - np.exp(atoms - of_atoms))) + of_atoms
        return np.logaddexp(of_atoms, of_density), of_atoms

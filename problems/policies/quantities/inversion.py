"""The tail of a measure from its transform ψ: (1/π)·∫ Re[ψ(θ)·exp(−θz)/θ] dω along θ = γ + iω, for ω from 0 to ∞.

This is Bromwich's integral, and for γ = 0 the formula of Gil-Pelaez (1951). It is summed an octave of ω at a time.
On each, ψ/θ is fitted by Legendre panels, which are integrated against exp(−iωz) exactly, as in Filon's method. So a
far z costs no more than a near one. The last octave is tapered, which makes the result converge as fast as the law is
smooth near z.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from ie_solver.arrays import EPSILON, Array
from ie_solver.numerics import polynomials
from problems.core.estimate import Estimate
from problems.distributions.cumulants import CHUNK
from problems.distributions.support import tail_tables
from problems.policies.quantities.direct import DirectPart
from problems.policies.quantities.envelope import NEGLIGIBLE_PROBABILITY, Envelope

NODES = 32
LAST_MODES = 3  # The largest of a panel's last modes estimates the error of its fit.
TAPER = 12.0  # The taper over the octave from a to 2a is erfc(TAPER·(ω/a − 3/2))/2. At its end it is lost in rounding.
FIRST_PANELS = 4  # Enough to resolve the taper.
MAX_WORK = 12_000_000  # In units of one closed form: a few seconds.
MAX_OCTAVES = 400
POINTS_AT_ONCE = CHUNK // 8  # A transform holds several temporary arrays of this length.

MAX_ERROR = 1e-6  # As a share of Chernoff's bound: a far tail gets some digits, even below the absolute tolerance.
FIT_SHARE = 0.01  # The share of the allowed error that one octave's fit may take.
MANY_EVENTS = 10  # With more, the transform can die away and then come back in narrow peaks.
PEAKS_PER_PANEL = 60.0  # A panel this many peak widths long still has a node on each peak.
CENTRED_FROM = 100  # With more events the law is far from 0, and its transform turns quickly unless it is centred.

# The truncation error is extrapolated from the changes over the last octaves, as a geometric series whose ratio is
# kept within these limits.
REMEMBERED_OCTAVES = 3
MIN_RATIO = 0.5
MAX_RATIO = 0.9
FASTEST_FALL = 8  # A change that is so much less than the one before may be small by chance.

# The changes are only roughly geometric, above all beside a kink of the law. Empirical.
# Held by test_the_error_covers_a_nearly_singular_density_on_a_kink.
TRUNCATION_SAFETY_FACTOR = 3
# The real part of a change oscillates with the level, so even the largest of the last few can be below their
# amplitude. Empirical. Held by test_the_error_covers_a_nearly_singular_density_on_a_kink.
REAL_PART_SAFETY_FACTOR = 2


class _OctaveFit(NamedTuple):
    """Legendre `modes` of the integrand as [plain or tapered, panel, mode], and the `error` of their integral."""

    modes: Array
    error: float


class Inversion:
    """The inversion of the remainder's transform along one line. Internally masses are in units of exp(K(γ) − γz).

    Parameters
    ----------
    direct : DirectPart
        What has been taken out of the gain's law.
    tilt : float
        γ, from 0 and below the gain's abscissa.
    """

    def __init__(self, direct: DirectPart, tilt: float) -> None:
        self.direct = direct
        self.gain = direct.gain
        self.tilt = tilt
        self.log_unit = float(self.gain.cumulant(np.array([tilt])).value[0].real)
        mass = direct.remainder(np.array([tilt]), self.log_unit)
        self.mass_bound = float(np.abs(mass.value)[0] + mass.error[0])
        self.events = self.gain.mean_events + max(self.log_unit, 0)  # The tilt raises their mean number by K(γ).
        self.extent = (1 + self.events) * self.gain.jump_size  # Roughly the largest likely |Z|.
        self.centre = self._tilted_mean() if self.events > CENTRED_FROM else 0.0
        self.envelope = Envelope(direct, tilt, self.log_unit, 1 / self.extent)
        # These two grow with each octave.
        self.work = 0.0
        self.density_bound = 0.0  # (1/π)·∫ |ψ| dω so far, which bounds the density of what has been resolved.

    def tail(self, levels: Array, known: Array, tol: float, atol: float) -> Estimate:
        """Compute the remainder's mass above each level.

        Parameters
        ----------
        levels : ndarray, shape (levels,)
            The z.
        known : ndarray, shape (levels,)
            The rest of each probability, to which the tolerance applies too.
        tol, atol : float
            The aim is error ≤ tol·probability + atol. It is missed if the work runs out.

        Returns
        -------
        Estimate
            The masses and their absolute errors. An error is infinite if not even one octave could be fitted.
        """
        units = np.exp(self.log_unit - self.tilt * levels)
        frequency = self._first_frequency(np.abs(levels).max())
        values, quadrature_errors = self._integral_from_zero(frequency, levels)
        errors = np.full(len(levels), np.inf)
        plain_sums = values + 0j
        tapered_sums = values + 0j
        changes = np.ones((REMEMBERED_OCTAVES, len(levels)), complex)  # Of the tapered sums, newest first.
        active = np.arange(len(levels))
        panels = FIRST_PANELS

        for _ in range(MAX_OCTAVES):
            probabilities = np.abs(known + units * values.clip(0, 1))
            allowed = np.fmin((tol * probabilities + atol) / units, MAX_ERROR)
            fit = self._fit_octave(frequency, panels, max(FIT_SHARE * allowed[active].min(), EPSILON))
            if fit is None:
                break
            plain, tapered, rounding = _octave_integrals(fit.modes, frequency, levels[active] - self.centre)
            newest = plain_sums[active] + tapered
            changes[:, active] = np.vstack([newest - tapered_sums[active], changes[:-1, active]])
            tapered_sums[active] = newest
            plain_sums[active] += plain
            values[active] = newest.real

            quadrature_errors[active] += fit.error + rounding
            is_resolved = frequency > self.envelope.resolving_frequency
            truncation = truncation_error(changes[:, active], is_resolved) + self._unresolved_error(1.5 * frequency)
            errors[active] = truncation + quadrature_errors[active]

            is_inaccurate = errors[active] > allowed[active] / 2
            can_improve = truncation > quadrature_errors[active] / 4
            active = active[is_inaccurate & can_improve]
            if not len(active):
                break
            frequency = 2 * frequency
            panels = fit.modes.shape[1]

        unit_condition = 1 + abs(self.log_unit) + np.abs(self.tilt * levels)
        errors += 4 * EPSILON * unit_condition * np.abs(values)
        return Estimate(units * values, units * errors)

    def _tilted_mean(self) -> float:
        """K′(γ), by a complex step."""
        step = 0.01 / self.extent
        phase = self.gain.cumulant(np.array([self.tilt + 1j * step])).value[0].imag
        return phase / step

    def _first_frequency(self, farthest_level: float) -> float:
        """A frequency up to which the integrand neither oscillates nor feels a singularity."""
        if self.tilt:
            nearest_singularity = min(self.tilt, self.gain.abscissa - self.tilt)
            return min(nearest_singularity / 16, 1 / (farthest_level + self.extent))
        # A heavy tail makes the transform singular at 0. Only the jumps that are not negligible show it.
        largest_jump = 0.0
        for term in self.gain.terms:
            for tail in tail_tables(term.law):
                mean_heights = tail.table.coefficients[:, 0]
                pieces = np.count_nonzero(mean_heights * (1 + self.events) > NEGLIGIBLE_PROBABILITY)
                largest_jump = max(largest_jump, abs(term.factor) * tail.table.edges[pieces])
        return 1 / (farthest_level + self.extent + largest_jump)

    def _integrand(self, frequencies: Array) -> Estimate:
        """ψ(θ)·exp(−iω·centre)/(πθ), in the shape of the frequencies."""
        theta = self.tilt + 1j * frequencies
        value, error = self.direct.remainder(theta, self.log_unit + 1j * frequencies * self.centre)
        return Estimate(value / (np.pi * theta), error / (np.pi * np.abs(theta)))

    def _integral_from_zero(self, end: float, levels: Array) -> Estimate:
        """The integral up to the frequency `end` for each level, by Gauss's rule."""
        nodes, weights = polynomials.gauss(NODES // 2)
        value, error = self._integrand(end * nodes)
        phases = np.exp(-1j * np.outer(levels - self.centre, end * nodes))
        integrals = (phases @ (value * weights)).real * end
        errors = np.full(len(levels), end * error @ weights)
        if not self.tilt:  # The line passes through the pole at 0, which gives half the mass.
            mass = self.direct.remainder(np.zeros(1), 0.0)
            integrals = integrals + np.real(mass.value) / 2
            errors = errors + mass.error
        return Estimate(integrals, errors + NEGLIGIBLE_PROBABILITY)

    def _fit_octave(self, start: float, panels: int, allowed: float) -> _OctaveFit | None:
        """Fit the integrand from `start` to twice that, doubling the panels as needed. None if that fails."""
        nodes, weights = polynomials.gauss(NODES)
        to_modes = weights[:, None] * polynomials.basis(nodes, NODES) * polynomials.weights_of_modes(NODES)
        if self.events > MANY_EVENTS and self.envelope.beyond(start) > allowed:
            peak_widths = start * self.extent / math.sqrt(self.events)  # A peak is about 1/sd(Z) wide.
            panels = max(panels, math.ceil(peak_widths / PEAKS_PER_PANEL))

        while self._afford(panels * NODES * self.gain.cost):
            multiples = 1 + (np.arange(panels)[:, None] + nodes) / panels  # ω/start, as [panel, node]
            blocks = np.array_split(multiples, 1 + multiples.size // POINTS_AT_ONCE)
            samples = [self._integrand(start * block) for block in blocks]
            value = np.concatenate([sample.value for sample in samples])
            error = np.concatenate([sample.error for sample in samples])
            modes = np.array([value, value * special.erfc(TAPER * (multiples - 1.5)) / 2]) @ to_modes
            misfit = start * np.abs(modes[..., -LAST_MODES:]).max(axis=(0, 2)).mean()
            noise = start * (error @ weights).mean()
            if misfit <= allowed + NODES * noise:  # No fit gets below the noise, which the high modes magnify.
                self.density_bound += 2 * start**2 * (np.abs(value) @ weights).mean()
                return _OctaveFit(modes, misfit + noise)
            if not math.isfinite(misfit + noise):
                break
            panels *= 2
        return None

    def _afford(self, work: float) -> bool:
        """Count the work as done, if it is within the limit."""
        if not self.work + work < MAX_WORK:
            return False
        self.work += work
        return True

    def _unresolved_error(self, frequency: float) -> float:
        """The error from features too fine for a frequency. They move only the mass within TAPER/frequency of z."""
        nearby_share = min(1, TAPER * self.density_bound / frequency / self.mass_bound)
        return self.envelope.beyond(frequency) * nearby_share


def truncation_error(changes: Array, is_resolved: bool) -> Array:
    """Estimate the sum of all the changes that further octaves would make, as a geometric series.

    Parameters
    ----------
    changes : ndarray, shape (REMEMBERED_OCTAVES, levels)
        The last changes of the complex integral, newest first.
    is_resolved : bool
        Whether every feature of the law has shown. Only then are the real parts trusted alone, since a narrow peak
        at a level does not show in them.

    Returns
    -------
    ndarray, shape (levels,)
    """
    newest, previous = np.abs(changes[:2])
    ratio = np.nan_to_num(newest / previous).clip(MIN_RATIO, MAX_RATIO)
    last_change = np.maximum(newest, previous / FASTEST_FALL)
    if is_resolved:
        ages = np.arange(REMEMBERED_OCTAVES)[:, None]
        real_change = (np.abs(changes.real) / 2.0**ages).max(axis=0)
        last_change = np.minimum(last_change, REAL_PART_SAFETY_FACTOR * real_change)
    return TRUNCATION_SAFETY_FACTOR * last_change * ratio / (1 - ratio)


def _octave_integrals(modes: Array, start: float, levels: Array) -> tuple[Array, Array, Array]:
    """For each level z, the plain and the tapered integral against exp(−iωz) over an octave, and their rounding.

    On a panel of the width h around m, ∫ Pₙ·exp(−iωz) dω = h·exp(−imz)·(−i)ⁿ·jₙ(hz/2), a spherical Bessel function.
    """
    panels = modes.shape[1]
    orders = np.arange(NODES)
    width = start / panels
    middles = start + width * (np.arange(panels) + 0.5)
    integrals = []
    for block in np.array_split(levels[:, None], 1 + len(levels) * (panels + NODES) // CHUNK):
        moments = special.spherical_jn(orders, np.abs(block) * width / 2) * np.where(block < 0, 1j, -1j) ** orders
        summed_over_panels = np.exp(-1j * block * middles) @ modes  # [plain or tapered, level, mode]
        integrals.append(width * (summed_over_panels * moments).sum(axis=-1))
    plain, tapered = np.concatenate(integrals, axis=1)
    # A phase ωz is rounded in proportion to its size, but the moments fall as 1/(hz).
    phase_condition = 1 + np.minimum(np.abs(levels) * start, 2 * panels)
    rounding = 4 * EPSILON * phase_condition * width * np.abs(modes[0]).sum()
    return plain, tapered, rounding

"""The solution on one band of levels at one resolution, with its error by source."""

import math
from dataclasses import dataclass

import numpy as np

from ie_solver.arrays import EPSILON, Array
from ie_solver.methods.transform.decay import Decay
from ie_solver.methods.transform.harmonics import PeriodicPart, find_periodic_part, needs_periodic_part
from ie_solver.methods.transform.inversion import Inverse, Inversion
from ie_solver.methods.transform.resolution import Resolution, TimeRule
from ie_solver.methods.transform.series import RESOLVED_SHARE, GridFunction
from ie_solver.methods.transform.standing_waves import bound_standing_waves, probability_of_exact_return
from ie_solver.methods.transform.travelling_waves import bound_travelling_waves
from ie_solver.numerics.laplace import LINE_TRUNCATION
from ie_solver.numerics.roughness import roughness_of

# The envelope of the upper frequencies stands for all that are left out. On a step of u the error is 5 times the
# envelope, and on a kink 2.5 times. Held by test_the_estimate_covers_the_error_on_a_kink.
ENVELOPE_SAFETY_FACTOR = 8.0
# The noise is a root mean square, for one rounding in each term, but a term has several and a sum can exceed its mean.
# Held by test_the_estimate_covers_rounding_far_in_the_tail.
NOISE_SAFETY_FACTOR = 8.0
# The error of fitted phases is judged by the difference from a fit with 0.7 times as many. At worst the error only
# falls in proportion to their number, and is then 2.3 times that difference. For a law with kinks it may even stall,
# so the factor is empirical. Held by test_the_estimate_covers_a_fit_that_is_no_better_than_the_coarser_one.
PHASE_SAFETY_FACTOR = 4.0

NEARBY_LEVELS = np.array([1.0, 0.98, 0.95, 0.9])  # Two fits can agree at one level by chance, but not at all of these.
SIMILAR_FREQUENCY = 1.5  # Refining one source of error gains little while another resolves less than this times more.
MAX_EXPONENT = 700.0  # Its exponential does not overflow.


@dataclass(frozen=True)
class Errors:
    """The contributions of the sources of error, each [state, point].

    Attributes
    ----------
    level, time : ndarray
        From the frequencies that the series leave out, in the level and in time.
    rounding : ndarray
        From rounding and aliasing, which longer periods lessen.
    phases : ndarray
        From the fit of the upward jumps.
    jump : ndarray
        The height of a jump of the rate of change on which the point lies.
    """

    level: Array
    time: Array
    rounding: Array
    phases: Array
    jump: Array

    @property
    def total(self) -> Array:
        """The sum of all contributions."""
        return self.level + self.time + self.rounding + self.phases + self.jump


class Band:
    """The solution on the levels up to `top`, from one pair of Fourier series.

    Parameters
    ----------
    inversions : list of Inversion
        The first gives the values. A second, with a coarser fit of the upward jumps, shows the error of that fit.
    top : float
        The highest level, counted from the start of the domain. If it is 0, the band is level 0 alone.
    resolution : Resolution
        The parameters of the series.
    decay : Decay
        A bound on the solution, by which the line is placed and the aliasing is bounded.
    """

    def __init__(self, inversions: list[Inversion], top: float, resolution: Resolution, decay: Decay) -> None:
        inversion = inversions[0]
        self.top = top
        self.resolution = resolution
        self._decay = decay
        self._process = inversion.process
        self._instant = inversion.instant
        self._symbol = inversion.symbol
        self._line = resolution.level_line(top, decay.rate) if top else None
        self._inverse = self._invert(inversion)
        self._coarse_inverses = [self._invert(coarse) for coarse in inversions[1:]]

        rule = TimeRule.of(self._instant, resolution)
        self._periodic_part: PeriodicPart | None = None
        if self._instant and needs_periodic_part(self._process, rule):
            self._periodic_part = find_periodic_part(inversion, rule, self._line)

        # For each source of error, the frequency in the level up to which its estimate shows a wave.
        fastest_drift = float(np.abs(self._process.drift).max())
        self._resolved = {
            "level": RESOLVED_SHARE * self._line.highest_frequency if self._line else math.inf,
            "time": RESOLVED_SHARE * rule.highest_frequency / fastest_drift if fastest_drift else math.inf,
            "phases": self._resolved_by_phases(),
        }
        self._unresolved_waves: list[tuple[str, GridFunction]] = []  # Each bound with its source of error.
        self._return_probability = 0.0

    def bound_unresolved_waves(self, points: Array, allowed: Array) -> None:
        """From now on, add bounds on the waves that are too short for the series to the errors.

        Each bound counts for the source of error that resolves the least, so that refinement goes there.

        Parameters
        ----------
        points : ndarray
            The levels that are asked for, [point].
        allowed : ndarray
            The error that is allowed there, [state, point]. It decides how far the laws are scanned.
        """
        process, instant, resolved = self._process, self._instant, self._resolved
        if self._line:
            source = "level" if resolved["level"] <= resolved["phases"] else "phases"
            standing = bound_standing_waves(process, instant, self._inverse, self._line, resolved[source])
            if standing:
                self._unresolved_waves.append((source, standing))
        if resolved["phases"] < math.inf:
            self._return_probability = probability_of_exact_return(process, instant, resolved["phases"])

        lowest = min(resolved.values())
        if instant and lowest < math.inf:
            periodic_from = math.pi / process.spacing if self._periodic_part else math.inf
            # The bound must reach the top of the band, though no accuracy is asked for there.
            points = np.append(points, self.top)
            allowed = np.pad(allowed, ((0, 0), (0, 1)), constant_values=np.inf)
            travelling = bound_travelling_waves(process, instant, lowest, periodic_from, points, allowed)
            sources = [source for source, frequency in resolved.items() if frequency < SIMILAR_FREQUENCY * lowest]
            for source in sources:
                self._unresolved_waves.append((source, travelling.scaled(1 / len(sources))))

    def evaluate(self, points: Array) -> tuple[Array, Errors]:
        """The values [state, point] at levels counted from the start of the domain, and their errors."""
        inverse = self._inverse
        values = self._values(inverse, points)
        noise = inverse.noise(points) + EPSILON * np.abs(values)
        errors = {
            "level": ENVELOPE_SAFETY_FACTOR * inverse.level_envelope.largest_near(points),
            "time": ENVELOPE_SAFETY_FACTOR * inverse.time_envelope.largest_near(points),
            "rounding": NOISE_SAFETY_FACTOR * noise + self._aliasing_errors(points, values),
            "phases": self._return_probability * np.abs(values),
            "jump": np.zeros(values.shape),
        }
        for coarse in self._coarse_inverses:
            errors["phases"] += PHASE_SAFETY_FACTOR * self._largest_differences(coarse, points)

        if self._periodic_part:
            periodic = self._periodic_part.evaluate(points)
            values = values + periodic.values
            errors["level"] += ENVELOPE_SAFETY_FACTOR * periodic.level_envelope
            errors["time"] += periodic.truncation_errors
            errors["jump"] = periodic.jumps
        for source, waves in self._unresolved_waves:
            errors[source] += waves.largest_near(points)
        return values, Errors(**errors)

    def _invert(self, inversion: Inversion) -> Inverse:
        if self._line:
            return inversion.on_line(self._line, self.resolution)
        return inversion.at_zero(self.resolution)

    def _values(self, inverse: Inverse, points: Array) -> Array:
        """The solution without its periodic part, [state, point]."""
        return inverse.smooth(points) + self._single_jump_terms(inverse, points)

    def _single_jump_terms(self, inverse: Inverse, points: Array) -> Array:
        """The steps and kinks that were subtracted from the series, [state, point]."""
        total = np.zeros((self._process.states, len(points)))
        if not self._line:
            return total
        truncation = LINE_TRUNCATION * self.resolution.level_period * self.top
        for index, (_, tail) in enumerate(self._process.down_jumps):
            if inverse.steps[index].any():
                tail_values = np.where(points < min(tail.reach, truncation), tail.table(points), 0.0)
                total += np.outer(inverse.steps[index], tail_values)
            stop_losses = self._symbol.transforms[index].integral(points, truncation)
            total -= np.outer(inverse.kinks[index], stop_losses)
        return total

    def _largest_differences(self, coarse: Inverse, points: Array) -> Array:
        """The largest difference from the solution with a coarser fit, at and just below each point: [state, point]."""
        nearby = np.outer(NEARBY_LEVELS, points).ravel()
        differences = np.abs(self._values(self._inverse, nearby) - self._values(coarse, nearby))
        return differences.reshape(self._process.states, len(NEARBY_LEVELS), -1).max(axis=1)

    def _aliasing_errors(self, points: Array, values: Array) -> Array:
        """A bound on what the later periods add: the solution one period higher up, and one period later."""
        process, instant, decay = self._process, self._instant, self._decay
        is_decreasing = not instant and process.has_one_value_below
        if is_decreasing and not decay.rate:
            sizes = np.abs(values).max(axis=0)
        else:
            sizes = decay.factor * np.abs(process.below).max() * np.exp(-decay.rate * points)
        if instant and instant.rate:  # A passage by n jumps is spread over a share 1/√n of the time, at least.
            sizes *= (1 + math.sqrt(process.jump_rates.max() * instant.time)) / instant.time
        errors = 2 * math.exp(-self.resolution.aliasing) * sizes  # Once in the level, and once in time.

        line = self._line
        if line:  # The subtracted terms are aliased too. Twice the next period bounds all the later ones.
            subtracted = np.abs(self._single_jump_terms(self._inverse, points + line.period))
            errors = errors + 2 * subtracted * math.exp(min(-line.damping * line.period, MAX_EXPONENT))
        return errors

    def _resolved_by_phases(self) -> float:
        """Each fitted phase follows about one radian across an upward jump. That limits only a law with peaks."""
        resolved = math.inf
        for (_, tail), fit in zip(self._process.up_jumps, self._symbol.phases, strict=True):
            if not fit.is_exact and roughness_of(tail.table).has_peaks:
                resolved = min(resolved, fit.order / tail.bulk / 2)
        return resolved

"""The solution as a set of bands of levels, each refined until the points in it meet the goal."""

import math
from functools import cached_property

import numpy as np

from ie_solver import stop_reasons
from ie_solver.arrays import Array
from ie_solver.goal import Goal
from ie_solver.methods.transform.band import Band, Errors
from ie_solver.methods.transform.decay import NO_DECAY, Decay, lundberg_decay
from ie_solver.methods.transform.inversion import Inversion
from ie_solver.methods.transform.resolution import BAND_RATIO, Resolution
from ie_solver.methods.transform.work import Budget
from ie_solver.numerics.roughness import roughness_of

CHUNK = 2**14  # The most points that are evaluated together, or by which a band is refined.
LARGE_ERROR_RATIO = 300.0  # Above this ratio the frequencies are multiplied by 4 rather than 2.
MAX_PERIOD_DOUBLINGS = 2  # After two, the series magnify rounding less than 40 times.
NEARLY_ALL = 0.9  # With this share of the allowed error taken by what no frequencies lessen, the goal is out of reach.

# For a goal without points, these stand for a whole band, as shares of its top.
PROBES = (BAND_RATIO ** -np.linspace(0, 1, 256, endpoint=False))[1:]
PROBED_BANDS = range(-6, 60)  # Band 0 ends at a typical jump.


class TransformSolution:
    """The solution as an `Approximation`. A band is solved when a point in it is first asked for.

    Parameters
    ----------
    inversions : list of Inversion
        The first gives the values. A second, with a coarser fit of the upward jumps, shows the error of that fit.
    goal : Goal
        The accuracy to which each band is refined.
    budget : Budget
        The work that refinement may take.
    """

    def __init__(self, inversions: list[Inversion], goal: Goal, budget: Budget) -> None:
        process = inversions[0].process
        self._inversions = inversions
        self._goal = goal
        self._budget = budget
        self._process = process
        self._bands: dict[float, Band] = {}  # By their tops.
        self._worst_error_ratio = 0.0
        self.span = process.start, math.inf
        self.stop_reason = stop_reasons.ROUNDING

        # The tops of the bands are this level times the powers of BAND_RATIO.
        highest_level = 0.0 if goal.at is None else float(goal.at.max() - process.start)
        self._reference_level = highest_level if highest_level else min(tail.scale for tail in process.tails)

    @property
    def unknowns(self) -> int:
        """The frequencies in the level of all the bands so far, times the states."""
        counts = [band.resolution.level_count if top else 1 for top, band in self._bands.items()]
        return self._process.states * sum(counts)

    @cached_property
    def size(self) -> float:
        """The largest |u|, which is at level 0. A goal with points and an absolute tolerance only needs a bound."""
        if self._goal.at is not None and self._goal.atol is not None:
            return float(np.abs(self._process.below).max())
        values, _ = self._band(0.0, Resolution()).evaluate(np.zeros(1))
        return float(np.abs(values).max())

    @cached_property
    def largest_errors(self) -> Array:
        """The largest error [state] at probes in every band, up to where u has died away."""
        start = self._process.start
        _, errors = self.evaluate(np.array([start]))
        largest = errors[:, 0]
        for index in PROBED_BANDS:
            values, errors = self.evaluate(start + self._reference_level * BAND_RATIO**index * PROBES)
            largest = np.maximum(largest, errors.max(axis=1))
            if np.abs(values).max() < self._goal.tol * self.size:
                break
        return largest

    def evaluate(self, points: Array) -> tuple[Array, Array]:
        """The values and their errors, each [state, point]."""
        levels = points - self._process.start
        with np.errstate(divide="ignore"):  # Level 0 gets the top 0.
            band_indices = np.ceil(np.log(levels / self._reference_level) / math.log(BAND_RATIO))
            tops = self._reference_level * BAND_RATIO**band_indices

        values, errors = np.empty((2, self._process.states, len(levels)))
        for top in np.unique(tops)[::-1].tolist():
            members = np.flatnonzero(tops == top)
            if top not in self._bands:
                distinct = np.unique(levels[members])
                stride = math.ceil(len(distinct) / CHUNK)
                self._bands[top] = self._refined_band(top, distinct[::stride])
            for chunk in np.split(members, range(CHUNK, len(members), CHUNK)):
                values[:, chunk], by_source = self._bands[top].evaluate(levels[chunk])
                errors[:, chunk] = by_source.total
        return values, errors

    def _band(self, top: float, resolution: Resolution) -> Band:
        """Lundberg's bound is only worth its cost once rounding has been found to matter."""
        decay = self._decay if resolution.period_doublings else NO_DECAY
        return Band(self._inversions, top, resolution, decay)

    @cached_property
    def _decay(self) -> Decay:
        return lundberg_decay(self._inversions[0].symbol)

    def _refined_band(self, top: float, levels: Array) -> Band:
        """The first band that meets the goal at the levels, or else the last that is affordable and of any use."""
        resolution = Resolution()
        error_ratios = []
        self._budget.start_band()
        while True:
            self._budget.spend(resolution)
            band = self._band(top, resolution)
            values, errors = band.evaluate(levels)
            allowed = self._goal.allowed(values, self.size)
            error_ratios.append(float((errors.total / allowed).max()))
            finer = self._affordable_refinement(resolution, errors, allowed, error_ratios)

            if finer is None:  # The bounds on unresolved waves are worth their cost only if this may be the last round.
                band.bound_unresolved_waves(levels, np.maximum(allowed, errors.total))
                _, errors = band.evaluate(levels)
                error_ratios[-1] = float((errors.total / allowed).max())
                finer = self._affordable_refinement(resolution, errors, allowed, error_ratios)
            if finer is None:
                self._update_stop_reason(errors, allowed)
                return band
            resolution = finer

    def _affordable_refinement(
        self, resolution: Resolution, errors: Errors, allowed: Array, error_ratios: list[float]
    ) -> Resolution | None:
        finer = _next_resolution(resolution, errors, allowed)
        if finer and self._budget.allows(finer, error_ratios):
            return finer
        return None

    def _update_stop_reason(self, errors: Errors, allowed: Array) -> None:
        """Name the largest source of error at the point that misses the goal by most, over all bands so far."""
        error_ratios = errors.total / allowed
        worst = np.unravel_index(error_ratios.argmax(), error_ratios.shape)
        if not error_ratios[worst] > self._worst_error_ratio:
            return
        has_peaks = any(roughness_of(tail.table).has_peaks for tail in self._process.tails)
        too_few_frequencies = stop_reasons.KINKS if has_peaks else stop_reasons.TOO_SHARP
        contributions = {
            stop_reasons.ROUNDING: errors.rounding[worst],
            stop_reasons.FITTED_RISES: errors.phases[worst],
            stop_reasons.ON_A_JUMP: errors.jump[worst],
            too_few_frequencies: (errors.level[worst] + errors.time[worst]) / 2,
        }
        self._worst_error_ratio = error_ratios[worst]
        self.stop_reason = max(contributions, key=lambda reason: contributions[reason])


def _next_resolution(resolution: Resolution, errors: Errors, allowed: Array) -> Resolution | None:
    """The resolution to try next, or None if the goal is met or no resolution would help."""
    is_missed = errors.total > allowed
    irreducible = errors.rounding + errors.phases + errors.jump  # More frequencies do not lessen these.
    rounding_dominates = errors.rounding > np.maximum(allowed, irreducible) / 2
    if resolution.period_doublings < MAX_PERIOD_DOUBLINGS and (is_missed & rounding_dominates).any():
        return resolution.with_longer_periods()

    # Where the goal is out of reach, the error of the series need only become about as small as the rest.
    targets = np.where(irreducible < NEARLY_ALL * allowed, allowed - irreducible, 2 * irreducible)
    is_missed &= errors.level + errors.time > targets
    if not is_missed.any():
        return None
    level_ratio = float((errors.level / targets)[is_missed].max())
    time_ratio = float((errors.time / targets)[is_missed].max())
    largest_ratio = max(level_ratio, time_ratio)
    return resolution.finer(_refinement(level_ratio, largest_ratio), _refinement(time_ratio, largest_ratio))


def _refinement(error_ratio: float, largest_ratio: float) -> int:
    """The factor for one series' frequencies. It is 1 if its error is small, or far smaller than the other's."""
    if error_ratio < max(0.5, largest_ratio / LARGE_ERROR_RATIO):
        return 1
    if error_ratio > LARGE_ERROR_RATIO:
        return 4
    return 2

"""The solution as a set of bands of levels, each refined until the points in it meet the goal."""

import math
from functools import cached_property

import numpy as np

from ie_solver import stop_reasons
from ie_solver.arrays import Array
from ie_solver.goal import Goal
from ie_solver.methods.transform.band import Band, Errors
from ie_solver.methods.transform.decay import lundberg_decay
from ie_solver.methods.transform.inversion import Inversion
from ie_solver.methods.transform.resolution import BAND_RATIO, Resolution
from ie_solver.methods.transform.work import Budget
from ie_solver.numerics.roughness import roughness_of

CHUNK = 2**14  # Points that are evaluated together, and by which a band is refined.
FAR_OFF = 300.0  # An error this many times too large has its frequencies multiplied by 4 rather than 2.
MAX_CARE = 2  # Doublings of the periods. After two, they magnify rounding less than 40 times.
PROBES = BAND_RATIO ** -np.linspace(0, 1, 256, endpoint=False)  # They stand for a whole band, as shares of its top.
PROBED_BANDS = range(-6, 60)  # Around a typical jump.


class Transformed:
    """A band is solved when a point in it is first asked for."""

    def __init__(self, inversions: list[Inversion], goal: Goal, budget: Budget) -> None:
        self._inversions, self._goal, self._budget = inversions, goal, budget
        self._process = process = inversions[0].process
        self._bands: dict[float, Band] = {}
        self._typical = min(tail.scale for _, _, tail in process.signed_tails)
        self._anchor = self._typical if goal.at is None else float(goal.at.max() - process.start) or self._typical
        self._worst = 0.0
        self.span = process.start, math.inf
        self.stop_reason = stop_reasons.ROUNDING

    @property
    def unknowns(self) -> int:
        return self._process.states * sum(band.resolution.levels if top else 1 for top, band in self._bands.items())

    @cached_property
    def size(self) -> float:
        """u is largest at level 0. A goal with points and an absolute tolerance has no use for its size."""
        if self._goal.at is not None and self._goal.atol is not None:
            return float(np.abs(self._process.below).max())
        return float(np.abs(self._band(0.0, Resolution()).evaluate(np.zeros(1))[0]).max())

    @cached_property
    def largest_errors(self) -> Array:
        """At probes in every band up to where u has died away."""
        largest = self.evaluate(np.array([self._process.start]))[1][:, 0]
        for index in PROBED_BANDS:
            values, errors = self.evaluate(self._process.start + self._anchor * BAND_RATIO**index * PROBES[1:])
            largest = np.maximum(largest, errors.max(axis=1))
            if np.abs(values).max() < self._goal.tol * self.size:
                break
        return largest

    def evaluate(self, points: Array) -> tuple[Array, Array]:
        levels = points - self._process.start
        values, errors = np.empty((2, self._process.states, len(levels)))
        with np.errstate(divide="ignore"):
            tops = self._anchor * BAND_RATIO ** np.ceil(np.log(levels / self._anchor) / math.log(BAND_RATIO))
        for top in np.unique(tops)[::-1].tolist():
            members = np.flatnonzero(tops == top)
            if top not in self._bands:
                distinct = np.unique(levels[members])
                self._bands[top] = self._refined(top, distinct[:: math.ceil(len(distinct) / CHUNK)])
            for chunk in np.split(members, range(CHUNK, len(members), CHUNK)):
                values[:, chunk], parts = self._bands[top].evaluate(levels[chunk])
                errors[:, chunk] = parts.total
        return values, errors

    def _band(self, top: float, resolution: Resolution) -> Band:
        return Band(self._inversions, top, resolution, self._decay if resolution.care else (0.0, 1.0))

    @cached_property
    def _decay(self) -> tuple[float, float]:
        return lundberg_decay(self._inversions[0].symbol)

    def _refined(self, top: float, points: Array) -> Band:
        resolution, ratios = Resolution(), []
        self._budget.start_band()
        while True:
            self._budget.spend(resolution)
            band = self._band(top, resolution)
            values, errors = band.evaluate(points)
            allowed = self._goal.allowed(values, self.size)
            ratios.append(float((errors.total / allowed).max()))
            finer = self._affordable(_next_resolution(resolution, errors, allowed), ratios)
            if finer is None:  # The dearer bounds are worth their cost only for a band that may be the last.
                band.bound_hidden_waves(points, np.maximum(allowed, errors.total))
                _, errors = band.evaluate(points)
                ratios[-1] = float((errors.total / allowed).max())
                finer = self._affordable(_next_resolution(resolution, errors, allowed), ratios)
            if finer is None:
                self._note_stop_reason(errors, allowed)
                return band
            resolution = finer

    def _affordable(self, resolution: Resolution | None, ratios: list[float]) -> Resolution | None:
        return resolution if resolution and self._budget.allows(resolution, ratios) else None

    def _note_stop_reason(self, errors: Errors, allowed: Array) -> None:
        """The largest source of error at the point that misses the goal by most."""
        ratios = errors.total / allowed
        worst = np.unravel_index(ratios.argmax(), ratios.shape)
        if not ratios[worst] > self._worst:
            return
        laws = [roughness_of(tail.table) for _, _, tail in self._process.signed_tails]
        unresolved = stop_reasons.KINKS if any(law.has_peaks for law in laws) else stop_reasons.TOO_SHARP
        sources = {
            stop_reasons.ROUNDING: errors.rounding[worst],
            stop_reasons.FITTED_RISES: errors.phases[worst],
            stop_reasons.ON_A_JUMP: errors.side[worst],
            unresolved: (errors.level + errors.time)[worst] / 2,
        }
        self._worst, self.stop_reason = ratios[worst], max(sources, key=sources.__getitem__)


def _next_resolution(resolution: Resolution, errors: Errors, allowed: Array) -> Resolution | None:
    """None if the goal is met, or if no resolution would help."""
    is_missed = errors.total > allowed
    fixed = errors.rounding + errors.phases + errors.side
    if resolution.care < MAX_CARE and (is_missed & (errors.rounding > np.maximum(allowed, fixed) / 2)).any():
        return resolution.careful()
    # Where what no resolution lessens misses the goal by itself, the rest need only be as small.
    room = np.where(fixed < 0.9 * allowed, allowed - fixed, 2 * fixed)
    is_missed &= errors.level + errors.time > room
    if not is_missed.any():
        return None
    ratios = [float((part / room)[is_missed].max()) for part in (errors.level, errors.time)]
    factors = [1 if ratio < max(0.5, max(ratios) / FAR_OFF) else 4 if ratio > FAR_OFF else 2 for ratio in ratios]
    return resolution.finer(*factors)

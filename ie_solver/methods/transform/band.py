"""The solution on one band of levels at one resolution, with its error by source."""

import math
from dataclasses import dataclass, fields

import numpy as np

from ie_solver.arrays import EPSILON, Array
from ie_solver.methods.transform import harmonics
from ie_solver.methods.transform.inversion import Inversion, Inverted
from ie_solver.methods.transform.resolution import Resolution, Times
from ie_solver.methods.transform.series import RESOLVED, Sampled
from ie_solver.methods.transform.unresolved import returns_to_zero, standing_waves, travelling_waves
from ie_solver.numerics.laplace import LINE_REACH
from ie_solver.numerics.roughness import roughness_of

# On a step of u the error is 5 times the band's envelope, and on a kink 2.5 times.
BAND_SAFETY_FACTOR = 8.0
NOISE_SAFETY_FACTOR = 8.0  # The noise is a root mean square, for one rounding in each term.
PHASE_SAFETY_FACTOR = 4.0  # At worst a fit's error falls with its order, and the rougher fit has 0.7 of the phases.
MAX_EXPONENT = 700.0
NEARBY = np.array([1.0, 0.98, 0.95, 0.9])  # Two fits can agree at one level by chance, but not at all of these.


@dataclass(frozen=True)
class Errors:
    """Each [state, point]: from the resolution in the level and in time, from rounding, and from fitted phases.

    `side` is the height of a jump of the rate on which the point lies.
    """

    level: Array
    time: Array
    rounding: Array
    phases: Array
    side: Array

    @property
    def total(self) -> Array:
        return sum((getattr(self, field.name) for field in fields(self)[1:]), self.level)


class Band:
    """The levels up to `top`, or level 0 alone if that is 0. The second of two inversions has rougher phases.

    `decay` holds R and C of a bound C·max|b|·exp(−Rx) on the solution.
    """

    def __init__(
        self, inversions: list[Inversion], top: float, resolution: Resolution, decay: tuple[float, float]
    ) -> None:
        inversion = inversions[0]
        self.top, self.resolution, self._decay = top, resolution, decay
        self._process, self._instant, self._symbol = inversion.process, inversion.instant, inversion.symbol
        self._times = Times.of(self._instant, resolution)
        self._line = line = resolution.line(top, decay[0]) if top else None
        self._inverted, *self._rougher = (
            part.on_line(line, resolution) if line else part.at_zero(resolution) for part in inversions
        )
        self._teeth = None
        if (
            self._instant
            and harmonics.has_wide_teeth(self._process)
            and harmonics.are_apart(self._process, self._times)
        ):
            self._teeth = harmonics.find_teeth(inversion, self._times, line)
        speed = float(np.abs(self._process.drift).max())
        # The frequencies of a wave up to which each source of error is seen.
        self._seen = {
            "level": RESOLVED * line.top if line else math.inf,
            "time": RESOLVED * self._times.top / speed if speed else math.inf,
            "phases": self._seen_by_phases(),
        }
        self._hidden: list[tuple[str, Sampled]] = []
        self._returns = 0.0

    def bound_hidden_waves(self, points: Array, allowed: Array) -> None:
        """Add what the series cannot see to the errors, scanning the laws as far as `allowed` at the points needs."""
        process, seen = self._process, self._seen
        if self._line:
            source = min("level", "phases", key=seen.__getitem__)
            if waves := standing_waves(process, self._instant, self._inverted, self._line, seen[source]):
                self._hidden.append((source, waves))
        if seen["phases"] < math.inf:
            self._returns = returns_to_zero(process, self._instant, seen["phases"])
        source = min(seen, key=seen.__getitem__)
        if self._instant and seen[source] < math.inf:
            periodic = math.pi / process.spacing if self._teeth else math.inf
            reaching = np.append(points, self.top), np.pad(allowed, ((0, 0), (0, 1)), constant_values=np.inf)
            waves = travelling_waves(process, self._instant, seen[source], periodic, *reaching)
            # Refining one source gains little while another sees hardly more.
            sources = [other for other in seen if seen[other] < 1.5 * seen[source]]
            self._hidden += [(other, waves.scaled(1 / len(sources))) for other in sources]

    def evaluate(self, points: Array) -> tuple[Array, Errors]:
        """The values [state, point], and their errors."""
        inverted, values = self._inverted, self._values(self._inverted, points)
        errors = {
            "level": BAND_SAFETY_FACTOR * inverted.level_band.largest_near(points),
            "time": BAND_SAFETY_FACTOR * inverted.time_band.largest_near(points),
            "rounding": NOISE_SAFETY_FACTOR * (inverted.noise(points) + EPSILON * np.abs(values)),
            "phases": self._returns * np.abs(values),
            "side": np.zeros(values.shape),
        }
        errors["rounding"] += self._aliasing(points, values)
        for rougher in self._rougher:
            nearby = np.outer(NEARBY, points).ravel()
            differences = np.abs(self._values(inverted, nearby) - self._values(rougher, nearby))
            errors["phases"] += PHASE_SAFETY_FACTOR * differences.reshape(len(values), len(NEARBY), -1).max(axis=1)
        if self._teeth:
            heights, band, series_errors, errors["side"] = self._teeth.evaluate(points)
            values = values + heights
            errors["level"] += BAND_SAFETY_FACTOR * band
            errors["time"] += series_errors
        for source, waves in self._hidden:
            errors[source] += waves.largest_near(points)
        return values, Errors(**errors)

    def _values(self, inverted: Inverted, points: Array) -> Array:
        return inverted.smooth(points) + self._of_one_jump(inverted, points)

    def _of_one_jump(self, inverted: Inverted, points: Array) -> Array:
        """The steps and kinks that were taken out of the series."""
        total = np.zeros((self._process.states, len(points)))
        for index, (_, tail) in enumerate(self._process.falls if self._line else []):
            end = LINE_REACH * self.resolution.level_periods * self.top
            if inverted.steps[index].any():
                total += np.outer(inverted.steps[index], tail.table(points) * (points < min(tail.reach, end)))
            total -= np.outer(inverted.kinks[index], self._symbol.transforms[index].integral(points, end))
        return total

    def _aliasing(self, points: Array, values: Array) -> Array:
        """What later periods add: the solution a period higher up, and a period later."""
        process, instant, (decay, factor) = self._process, self._instant, self._decay
        largest = factor * np.abs(process.below).max() * np.exp(-decay * points)
        if instant and instant.rate:  # A passage by many jumps is spread over the root of their number, at least.
            largest *= (1 + math.sqrt(process.jump_rates.max() * instant.time)) / instant.time
        is_falling = not instant and (process.below == process.below[0]).all()
        sizes = np.abs(values).max(axis=0) if is_falling and not decay else largest
        errors = 2 * math.exp(-self.resolution.aliasing) * sizes
        if line := self._line:
            taken_out = np.abs(self._of_one_jump(self._inverted, points + line.period))
            errors = errors + 2 * taken_out * math.exp(min(-line.damping * line.period, MAX_EXPONENT))
        return errors

    def _seen_by_phases(self) -> float:
        """Fitted phases follow about one radian each across a jump. That limits only a law with peaks."""
        seen = math.inf
        for (_, tail), phases in zip(self._process.rises, self._symbol.phases, strict=True):
            law, frequency = roughness_of(tail.table), len(phases.entry) / tail.bulk / 2
            if not phases.is_exact and law.has_peaks:
                seen = min(seen, frequency)
        return seen

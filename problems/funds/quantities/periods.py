"""The length T of a period of insolvency, or of high payouts.

The option `start` says what T is. With "stationary" it is the time left of a period that is under way at a random
moment. With "entry" it is the whole length of a period. With "capital" it is the time from a given capital.
"""

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal

import numpy as np

from ie_solver.arrays import Array
from ie_solver.mirroring import mirrored
from problems.core.process import Dynamics, LongRunDrift, Start
from problems.core.quantity import (
    INVERSION_ATOL,
    PROBABILITY_ATOL,
    Answer,
    Options,
    Points,
    Quantity,
    Request,
    round_range,
)
from problems.errors import BadKey, InputError
from problems.funds.quantities.fund import (
    HIGH,
    LOW,
    SHOWN_DECAY_LENGTHS,
    Fund,
    as_answer,
    decay_length,
    mean_wait,
    stationary_law,
    trend_speed,
)
from problems.keys import NonNegative
from problems.ruin.quantities import ruin_time

if TYPE_CHECKING:
    from ie_solver.stationary import Stays

# An income that reaches 0 exactly ends insolvency, though a claim that does so is no ruin. So the distance to 0 is
# shortened by this share.
TIE_BREAK = 1e-11


class PeriodOptions(Options):
    """The options of a period's mean."""

    start: Literal["stationary", "entry", "capital"] = "stationary"


class TransformOptions(PeriodOptions):
    """The options of a period's Laplace transform."""

    discount: NonNegative


class DensityOptions(Options):
    """The options of a period's density, whose points are times and so cannot be capitals too."""

    start: Literal["stationary", "entry"] = "stationary"


@dataclass(frozen=True)
class Passage:
    """The distance of the capital from the level at which a period ends, as a process whose ruin is certain."""

    dynamics: Dynamics
    start: Start
    regime = LongRunDrift(-1)
    breaks = np.empty(0)


@dataclass(frozen=True)
class Period:
    """One kind of period, with its quantities.

    Insolvency runs in the low regime until the capital is at least 0. High payouts run until it is below the lower
    threshold.

    Attributes
    ----------
    name : str
        The start of its quantities' names.
    summary : str
        Its name in a sentence.
    regime : {LOW, HIGH}
        The regime in which it runs.
    """

    name: str
    summary: str
    regime: int

    @property
    def quantities(self) -> tuple[Quantity, ...]:
        """The mean, the transform and the density of T."""
        capitals = Points("capital", self.default_capitals, obeys=np.isfinite)
        times = Points("time", self.default_times, "greater than 0", lambda points: points > 0)
        return (
            Quantity(
                f"{self.name}-period-mean",
                f"the mean length of {self.summary}",
                self.mean,
                capitals,
                PeriodOptions,
                default_atol=lambda *_: 0.0,
            ),
            Quantity(
                f"{self.name}-period-transform",
                f"E exp(−discount·T) for the length T of {self.summary}",
                self.transform,
                capitals,
                TransformOptions,
            ),
            Quantity(
                f"{self.name}-period-density",
                f"the density of the length of {self.summary}",
                self.density,
                times,
                DensityOptions,
                default_atol=self.density_atol,
            ),
        )

    def mean(self, fund: Fund, request: Request, options: PeriodOptions) -> Answer:
        """E T."""
        if options.start == "capital":
            passage, at_distances = self._as_ruin_problem(fund, request)
            return ruin_time.mean(passage, at_distances, options)
        atol = request.atol_or(0.0)
        answer = as_answer(self._stays(fund, request, atol, options.start).mean(), atol)
        if np.isinf(answer.values).any():
            sizes = "incomes" if self.regime == HIGH else "payouts"
            return replace(answer, notes=(f"The mean is infinite: the {sizes} have no second moment.",))
        return answer

    def transform(self, fund: Fund, request: Request, options: TransformOptions) -> Answer:
        """E exp(−discount·T)."""
        if options.start == "capital":
            passage, at_distances = self._as_ruin_problem(fund, request)
            return ruin_time.transform(passage, at_distances, ruin_time.TransformOptions(discount=options.discount))
        atol = request.atol_or(PROBABILITY_ATOL)
        estimate = self._stays(fund, request, atol, options.start).transform(options.discount)
        return as_answer(estimate, atol, high=1.0)

    def density(self, fund: Fund, request: Request, options: DensityOptions) -> Answer:
        """The density of T. It is exactly 0 before the least length that a whole period can have."""
        atol = request.atol_or(self.density_atol(fund))
        least_length = self._least_length(fund) if options.start == "entry" else 0.0
        is_possible = request.at >= least_length
        values, errors = np.zeros((2, 1, len(request.at)))
        if not is_possible.any():
            return Answer(values, errors, atol, solver="regime")
        estimate = self._stays(fund, request, atol, options.start).density(request.at[is_possible])
        answer = as_answer(estimate, atol)
        values[:, is_possible] = answer.values
        errors[:, is_possible] = answer.errors
        return replace(answer, values=values, errors=errors)

    def density_atol(self, fund: Fund, options: Options | None = None) -> float:
        """The default absolute tolerance of the density, which comes from inverting the transform."""
        return INVERSION_ATOL / mean_wait(fund, self.regime)

    def distances(self, fund: Fund, capitals: Array) -> Array:
        """The distances of the capitals from the level at which the period ends. They are positive within it."""
        return capitals - fund.thresholds[0] if self.regime == HIGH else -capitals

    def check_capitals(self, fund: Fund, capitals: Array) -> None:
        """Raise BadKey unless the period is under way at each capital."""
        outside = capitals[self.distances(fund, capitals) <= 0]
        if len(outside):
            rule = f"above the threshold {fund.thresholds[0]:g}" if self.regime == HIGH else "below 0"
            raise BadKey("at", f"{self.summary} needs a capital {rule}, not {outside[0]:g}.")

    def default_capitals(self, fund: Fund, options: Options) -> Array:
        """Increasing capitals at round distances from the level at which the period ends."""
        distances = round_range(SHOWN_DECAY_LENGTHS * decay_length(fund, self.regime))[1:]
        return fund.thresholds[0] + distances if self.regime == HIGH else -distances[::-1]

    def default_times(self, fund: Fund, options: DensityOptions) -> Array:
        """Round times up to about twice a typical T."""
        lower, upper = fund.thresholds
        band = upper - lower if self.regime == HIGH else 0.0
        speed = trend_speed(Dynamics(fund.regime_generators[self.regime]))
        typical_length = (decay_length(fund, self.regime) + band) / speed
        if options.start == "entry" and not band:
            # The period begins one jump from its end, so most are far shorter than the one under way.
            typical_length = math.sqrt(typical_length * mean_wait(fund, self.regime))
        return round_range(2 * typical_length)[1:]

    def _stays(self, fund: Fund, request: Request, atol: float, start: str) -> "Stays":
        """The period as the engine takes it: a stay in one regime, below a level."""
        if self.regime == LOW:
            _require_insolvency(fund)
            top = -fund.thresholds[0]  # The capital 0, counted from the lower threshold.
        else:
            top = math.inf
        return stationary_law(fund, request, atol).stay(self.regime, high=top, whole=start == "entry")

    def _as_ruin_problem(self, fund: Fund, request: Request) -> tuple[Passage, Request]:
        """The process whose time of ruin is T from a capital, and the request at the matching points."""
        generator = fund.regime_generators[self.regime]
        dynamics = Dynamics(generator if self.regime == HIGH else mirrored(generator))
        distances = self.distances(fund, request.at)
        has_atoms = any(len(term.law.atoms[0]) for term, _ in dynamics.falls if term.law)
        if self.regime == LOW and has_atoms and not dynamics.coefficient(1):
            distances = distances * (1 - TIE_BREAK)
        return Passage(dynamics, fund.start), replace(request, at=distances)

    def _least_length(self, fund: Fund) -> float:
        """The least length of a whole period. A capital that only drifts down needs time to cross the band."""
        dynamics = Dynamics(fund.regime_generators[self.regime])
        if self.regime == LOW or dynamics.falls:
            return 0.0
        lower, upper = fund.thresholds
        return (upper - lower) / -dynamics.coefficient(1)


def _require_insolvency(fund: Fund) -> None:
    """Without low payouts, only the payout that ends a high period can reach below 0."""
    low, high = map(Dynamics, fund.regime_generators)
    if low.is_safe and all(tail.reach <= fund.thresholds[0] for _, tail in high.falls):
        raise InputError("The fund is never insolvent, so there is no such period.")


PERIODS = (
    Period("insolvency", "a period of insolvency", LOW),
    Period("high-payout", "a period of high payouts", HIGH),
)


def period_of(quantity: str) -> Period:
    """The kind of period that a quantity such as "insolvency-period-mean" is about."""
    return next(period for period in PERIODS if quantity.startswith(period.name))

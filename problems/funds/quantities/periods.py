"""The lengths of the periods of insolvency and of high payouts."""

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from ie_solver.arrays import Array
from ie_solver.mirroring import mirrored
from problems.core import process
from problems.core.process import Dynamics, Start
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
    TAIL_SHOWN,
    Fund,
    as_answer,
    money_unit,
    speed,
    stationary,
    time_unit,
)
from problems.keys import NonNegative
from problems.ruin.quantities import ruin_time

if TYPE_CHECKING:
    from ie_solver.stationary import Stays

JUST_SHORT = 1e-11  # An income that reaches 0 exactly ends insolvency, though a claim that does so is no ruin.


class PeriodOptions(Options):
    start: Literal["stationary", "entry", "capital"] = "stationary"


class TransformOptions(PeriodOptions):
    discount: NonNegative


class DensityOptions(Options):
    start: Literal["stationary", "entry"] = "stationary"


@dataclass(frozen=True)
class Period:
    """Insolvency runs in the low regime until the capital is 0, and high payouts until it is below the threshold."""

    name: str
    summary: str
    regime: int

    def distances(self, fund: Fund, capitals: Array) -> Array:
        """From the level at which the period ends."""
        return capitals - fund.thresholds[0] if self.regime == HIGH else -capitals

    def stays(self, fund: Fund, request: Request, floor: float, start: str) -> "Stays":
        if self.regime == LOW:
            _require_insolvency(fund)
        high = math.inf if self.regime == HIGH else -fund.thresholds[0]
        return stationary(fund, request, floor).stay(self.regime, high=high, whole=start == "entry")

    def from_capitals(self, fund: Fund, request: Request) -> tuple["Passage", Request]:
        generator, distances = fund.regime_generators[self.regime], self.distances(fund, request.at)
        dynamics = Dynamics(generator if self.regime == HIGH else mirrored(generator))
        has_atoms = any(len(term.law.atoms[0]) for term, _ in dynamics.falls if term.law)
        if self.regime == LOW and has_atoms and not dynamics.coefficient(1):
            distances = distances * (1 - JUST_SHORT)
        return Passage(dynamics, fund.start), replace(request, at=distances)

    def mean(self, fund: Fund, request: Request, options: PeriodOptions) -> Answer:
        if options.start == "capital":
            return ruin_time.mean(*self.from_capitals(fund, request), options)
        floor = request.atol_or(0.0)
        answer = as_answer(self.stays(fund, request, floor, options.start).mean(), floor)
        if np.isinf(answer.values).any():
            sizes = "incomes" if self.regime == HIGH else "payouts"
            return replace(answer, notes=(f"The mean is infinite: the {sizes} have no second moment.",))
        return answer

    def transform(self, fund: Fund, request: Request, options: TransformOptions) -> Answer:
        if options.start == "capital":
            discounted = ruin_time.TransformOptions(discount=options.discount)
            return ruin_time.transform(*self.from_capitals(fund, request), discounted)
        floor = request.atol_or(PROBABILITY_ATOL)
        return as_answer(self.stays(fund, request, floor, options.start).transform(options.discount), floor, high=1.0)

    def density_floor(self, fund: Fund, options: Any = None) -> float:
        return INVERSION_ATOL / time_unit(fund, self.regime)

    def density(self, fund: Fund, request: Request, options: DensityOptions) -> Answer:
        floor = request.atol_or(self.density_floor(fund))
        possible = request.at >= self._least_length(fund) * (options.start == "entry")
        values, errors = np.zeros((2, 1, len(request.at)))
        if not possible.any():
            return Answer(values, errors, floor, solver="regime")
        found = as_answer(self.stays(fund, request, floor, options.start).density(request.at[possible]), floor)
        values[:, possible], errors[:, possible] = found.values, found.errors
        return replace(found, values=values, errors=errors)

    def _least_length(self, fund: Fund) -> float:
        """A capital that only drifts down needs time to cross the band."""
        dynamics, (lower, upper) = Dynamics(fund.regime_generators[self.regime]), fund.thresholds
        return (upper - lower) / -dynamics.coefficient(1) if self.regime == HIGH and not dynamics.falls else 0.0

    def default_capitals(self, fund: Fund, options: Any) -> Array:
        distances = round_range(TAIL_SHOWN * money_unit(fund, self.regime))[1:]
        return fund.thresholds[0] + distances if self.regime == HIGH else -distances[::-1]

    def default_times(self, fund: Fund, options: Any) -> Array:
        band = (fund.thresholds[1] - fund.thresholds[0]) * self.regime
        crossing = (money_unit(fund, self.regime) + band) / speed(Dynamics(fund.regime_generators[self.regime]))
        whole = math.sqrt(crossing * time_unit(fund, self.regime)) if not band else crossing
        return round_range(2 * (whole if options.start == "entry" else crossing))[1:]

    @property
    def quantities(self) -> tuple[Quantity, ...]:
        name, capitals = f"{self.name}-period", Points("capital", self.default_capitals, obeys=np.isfinite)
        times = Points("time", self.default_times, "greater than 0", lambda points: points > 0)
        return (
            Quantity(
                f"{name}-mean",
                f"the mean length of {self.summary}",
                self.mean,
                capitals,
                PeriodOptions,
                default_atol=lambda *_: 0.0,
            ),
            Quantity(
                f"{name}-transform",
                f"E exp(−discount·T) for the length T of {self.summary}",
                self.transform,
                capitals,
                TransformOptions,
            ),
            Quantity(
                f"{name}-density",
                f"the density of the length of {self.summary}",
                self.density,
                times,
                DensityOptions,
                default_atol=self.density_floor,
            ),
        )

    def check_capitals(self, fund: Fund, capitals: Array) -> None:
        for capital in capitals[self.distances(fund, capitals) <= 0][:1]:
            rule = f"above the threshold {fund.thresholds[0]:g}" if self.regime == HIGH else "below 0"
            raise BadKey("at", f"{self.summary} needs a capital {rule}, not {capital:g}.")


@dataclass(frozen=True)
class Passage:
    """A period from a capital is a time of ruin, for the distance from the level at which it ends."""

    dynamics: Dynamics
    start: Start
    regime = process.LongRunDrift(-1)
    breaks = np.empty(0)


def _require_insolvency(fund: Fund) -> None:
    """Without low payouts, only the payout that ends a high period can reach below 0."""
    low, high = map(Dynamics, fund.regime_generators)
    if low.is_safe and all(tail.reach <= fund.thresholds[0] for _, tail in high.falls):
        raise InputError("The fund is never insolvent, so there is no such period.")


PERIODS = (Period("insolvency", "a period of insolvency", LOW), Period("high-payout", "a period of high payouts", HIGH))

"""The quantities of a fund: its stationary law, and the periods of insolvency and of high payouts."""

import math
from dataclasses import dataclass, replace
from typing import Any, Literal, Protocol

import numpy as np

from ie_solver import Operator, Regime, Stationary
from ie_solver.arrays import Array
from ie_solver.methods import DEFAULT
from ie_solver.stationary import Estimate
from ie_solver.stationary.regimes import mirrored
from problems.errors import BadKey, InputError
from problems.keys import NonNegative
from problems.quantities import process, ruin_time
from problems.quantities.process import Dynamics, Start
from problems.quantities.quantity import INVERSION_FLOOR, PROBABILITY_FLOOR, Answer, Options, Points, Quantity, Request
from problems.quantities.ruin import round_range

LOW, HIGH = 0, 1
LATTICE = 1e-3  # Sizes that are all multiples of more than this share of a typical one lie on a lattice.
TAIL_SHOWN = 4  # The default capitals reach so many decay lengths past the thresholds.


class Fund(Protocol):
    @property
    def regime_generators(self) -> tuple[Operator, Operator]: ...

    @property
    def thresholds(self) -> tuple[float, float]: ...

    @property
    def start(self) -> Start: ...


class PeriodOptions(Options):
    start: Literal["stationary", "entry", "capital"] = "stationary"


class TransformOptions(PeriodOptions):
    discount: NonNegative


class DensityOptions(Options):
    start: Literal["stationary", "entry"] = "stationary"


def money_unit(fund: Fund, regime: int) -> float:
    """The length over which the density falls in one regime: a typical jump, and more at a small loading."""
    dynamics = Dynamics(fund.regime_generators[regime])
    flows = [(dynamics.rate(term) * tail.mean, tail.bulk) for term, tail in dynamics.falls + dynamics.rises]
    return sum(flow * bulk for flow, bulk in flows) / _speed(dynamics)


def time_unit(fund: Fund, regime: int) -> float:
    """The mean wait for a jump."""
    dynamics = Dynamics(fund.regime_generators[regime])
    return 1 / sum(map(dynamics.rate, dynamics.jumps))


def _speed(dynamics: Dynamics) -> float:
    return abs(
        dynamics.coefficient(1) + sum(dynamics.rate(term) * term.law.mean for term in dynamics.jumps if term.law)
    )


def _law(fund: Fund, request: Request, floor: float) -> Stationary:
    """With capitals counted from the lower threshold, so that a high one costs no digits."""
    if request.method not in (None, DEFAULT):
        raise BadKey("method", f"{request.method} cannot find a stationary law. Use {DEFAULT}.")
    require_density(fund)
    (low, high), (lower, upper) = fund.regime_generators, fund.thresholds
    regimes = [Regime(low, high=upper - lower), Regime(high, low=0.0)]
    return Stationary(regimes, 0.99 * request.tol, 0.99 * floor, quiet=True)


def require_density(fund: Fund) -> None:
    terms = [term for generator in fund.regime_generators for term in Dynamics(generator).terms]
    laws = [term.law for term in terms if term.law]
    if any(term.order for term in terms) or not all(law.is_discrete for law in laws):
        return
    sizes = np.unique(np.abs(np.concatenate([law.atoms[0] for law in laws])))
    typical, span = min(abs(law.mean) for law in laws), sizes[-1]
    for size in sizes:  # Euclid's algorithm.
        while size > 1e-9 * typical and span > LATTICE * typical:
            span, size = size, min(span % size, size - span % size)
    if span > LATTICE * typical:
        raise InputError(
            f"income_size and payout_size: every jump is a multiple of {span:.6g}, so the capital stays on a lattice "
            "that its start decides, and has no density. Give one of them a continuous law."
        )


def _answer(found: Estimate, floor: float, rows: int = 1, low: float = 0.0, high: float = math.inf) -> Answer:
    values, errors = (np.atleast_2d(part) for part in (np.clip(found.value, low, high) + 0.0, found.error))
    if len(values) < rows:  # A chain of one state.
        values, errors = np.repeat(values, rows, 0), np.repeat(errors, rows, 0)
    return Answer(values, errors, floor, obstacle=found.obstacle, method=DEFAULT)


def density_floor(fund: Fund, options: Any = None) -> float:
    lower, upper = fund.thresholds
    return PROBABILITY_FLOOR / min(money_unit(fund, regime) + upper - lower for regime in (LOW, HIGH))


def density(fund: Fund, request: Request, options: Options) -> Answer:
    floor = request.floor(density_floor(fund))
    return _answer(_law(fund, request, floor).density(request.at - fund.thresholds[0]), floor, len(fund.start.rows))


def cdf(fund: Fund, request: Request, options: Options) -> Answer:
    floor = request.floor(PROBABILITY_FLOOR)
    found = _law(fund, request, floor).cdf(request.at - fund.thresholds[0])
    return _answer(found, floor, len(fund.start.rows), high=1.0)


def insolvency_probability(fund: Fund, request: Request, options: Options) -> Answer:
    found = cdf(fund, replace(request, at=np.zeros(1)), options)
    return replace(found, values=found.values[:1], errors=found.errors[:1])


def high_payout_probability(fund: Fund, request: Request, options: Options) -> Answer:
    floor = request.floor(PROBABILITY_FLOOR)
    return _answer(_law(fund, request, floor).probability(HIGH), floor, high=1.0)


def mean_floor(fund: Fund, options: Any = None) -> float:
    """The mean is the difference of two tails, and may be 0; each is known to some dozens of roundings."""
    return 1000 * PROBABILITY_FLOOR * max(money_unit(fund, regime) for regime in (LOW, HIGH))


def mean_capital(fund: Fund, request: Request, options: Options) -> Answer:
    floor, origin = request.floor(mean_floor(fund)), fund.thresholds[0]
    found = _law(fund, request, floor).mean(origin=-origin)
    if np.isnan(found.value):
        raise InputError("mean-capital does not exist: neither the incomes nor the payouts have a second moment.")
    answer = _answer(found, floor, low=-math.inf)
    if np.isinf(found.value):
        sizes = "incomes" if found.value > 0 else "payouts"
        return replace(answer, notes=(f"The mean is infinite: the {sizes} have no second moment.",))
    return answer


@dataclass(frozen=True)
class Period:
    """Insolvency runs in the low regime until the capital is 0, and high payouts until it is below the threshold."""

    name: str
    summary: str
    regime: int

    def distances(self, fund: Fund, capitals: Array) -> Array:
        """From the level at which the period ends."""
        return capitals - fund.thresholds[0] if self.regime == HIGH else -capitals

    def stays(self, fund: Fund, request: Request, floor: float, start: str) -> Any:
        high = math.inf if self.regime == HIGH else -fund.thresholds[0]
        if self.regime == LOW and not any(
            Dynamics(generator).falls or Dynamics(generator).coefficient(1) for generator in fund.regime_generators[:1]
        ):
            self._require_insolvency(fund)
        return _law(fund, request, floor).stay(self.regime, high=high, whole=start == "entry")

    def _require_insolvency(self, fund: Fund) -> None:
        """Without low payouts, only the payout that ends a high period can reach below 0."""
        if all(tail.reach <= fund.thresholds[0] for _, tail in Dynamics(fund.regime_generators[HIGH]).falls):
            raise InputError("The fund is never insolvent, so there is no such period.")

    def from_capitals(self, fund: Fund, request: Request) -> tuple["Passage", Request]:
        generator, distances = fund.regime_generators[self.regime], self.distances(fund, request.at)
        dynamics = Dynamics(generator if self.regime == HIGH else mirrored(generator))
        if (
            self.regime == LOW
            and not dynamics.coefficient(1)
            and any(len(term.law.atoms[0]) for term, _ in dynamics.falls if term.law)
        ):
            distances = distances * (1 - 1e-12)  # An income that reaches 0 exactly ends the period, unlike a claim.
        return Passage(dynamics, fund.start), replace(request, at=distances)

    def mean(self, fund: Fund, request: Request, options: PeriodOptions) -> Answer:
        if options.start == "capital":
            return ruin_time.mean(*self.from_capitals(fund, request), options)
        floor = request.floor(0.0)
        answer = _answer(self.stays(fund, request, floor, options.start).mean(), floor)
        if np.isinf(answer.values).any():
            sizes = "incomes" if self.regime == HIGH else "payouts"
            return replace(answer, notes=(f"The mean is infinite: the {sizes} have no second moment.",))
        return answer

    def transform(self, fund: Fund, request: Request, options: TransformOptions) -> Answer:
        if options.start == "capital":
            found = ruin_time.transform(
                *self.from_capitals(fund, request), ruin_time.TransformOptions(discount=options.discount)
            )
            return found
        floor = request.floor(PROBABILITY_FLOOR)
        return _answer(self.stays(fund, request, floor, options.start).transform(options.discount), floor, high=1.0)

    def density_floor(self, fund: Fund, options: Any = None) -> float:
        return INVERSION_FLOOR / time_unit(fund, self.regime)

    def density(self, fund: Fund, request: Request, options: DensityOptions) -> Answer:
        floor = request.floor(self.density_floor(fund))
        possible = request.at >= self._least_length(fund) * (options.start == "entry")
        values, errors = np.zeros((2, 1, len(request.at)))
        if not possible.any():
            return Answer(values, errors, floor, method="regime")
        found = _answer(self.stays(fund, request, floor, options.start).density(request.at[possible]), floor)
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
        crossing = (money_unit(fund, self.regime) + band) / _speed(Dynamics(fund.regime_generators[self.regime]))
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
                floor=lambda *_: 0.0,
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
                floor=self.density_floor,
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
    regime = process.Regime(-1)
    breaks = np.empty(0)


def default_capitals(fund: Fund, options: Any) -> Array:
    """Round numbers that cover the band and both tails."""
    lower, upper = fund.thresholds
    low, high = lower - TAIL_SHOWN * money_unit(fund, LOW), upper + TAIL_SHOWN * money_unit(fund, HIGH)
    step = round_range((high - low) / 3)[1]
    return np.array(
        [float(f"{step * index:.15g}") for index in range(math.floor(low / step), math.ceil(high / step) + 1)]
    )


CAPITALS = Points("capital", default_capitals, obeys=np.isfinite)
PERIODS = (Period("insolvency", "a period of insolvency", LOW), Period("high-payout", "a period of high payouts", HIGH))
FUND_QUANTITIES = (
    Quantity("density", "the stationary density of the capital", density, CAPITALS, floor=density_floor),
    Quantity("cdf", "the probability that the capital is at most a level", cdf, CAPITALS),
    Quantity("insolvency-probability", "the probability that the capital is below 0", insolvency_probability),
    Quantity("high-payout-probability", "the probability that payouts are high", high_payout_probability),
    Quantity("mean-capital", "the mean of the capital", mean_capital, floor=mean_floor),
    *(quantity for period in PERIODS for quantity in period.quantities),
)

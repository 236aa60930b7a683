"""A question about a fund, from its options to its estimates and what must be said of them."""

import math
from typing import Any, NamedTuple

import numpy as np

from ie_solver.arrays import Array
from ie_solver.laws.tails import Tail
from problems.core.quantity import Quantity
from problems.errors import BadKey
from problems.funds.quantities import HIGH, LOW, Fund, require_density
from problems.funds.simulation import gauges
from problems.funds.simulation.long_run import WALKS, plan_walks, ratios, run_walks
from problems.funds.simulation.passage import from_capitals
from problems.funds.simulation.regimes import Regimes
from problems.funds.simulation.walks import Course, read_course
from problems.simulation import remarks
from problems.simulation.question import (
    Progress,
    Run,
    Settings,
    Simulated,
    answer,
    require_few_cells,
    require_simulated,
)
from problems.simulation.rare_sizes import UNSEEN_VARIANCE, hides_variance, lacks_moment, split_moment

PERIODS = {"insolvency": LOW, "high-payout": HIGH}
SIMULATED = (
    *("density", "cdf", "insolvency-probability", "high-payout-probability", "mean-capital"),
    *(f"{period}-period-{measure}" for period in PERIODS for measure in ("mean", "transform", "density")),
)
SAID_BIAS = 0.5  # In standard errors. One more jump of an ordinary size can make a quarter.


class Question(NamedTuple):
    """`regime` is that of the period, or None for a quantity of the capital."""

    measure: str
    regime: int | None
    start: str
    discount: float | None

    @property
    def order(self) -> int:
        """The power of a large jump's size in what it adds to the estimate."""
        if self.regime is None or self.start == "stationary":
            return 2 if self.measure in ("mean", "mean-capital") else 1
        return int(self.measure == "mean")

    def jumps(self, regimes: Regimes) -> list[tuple[int, float, Tail]]:
        """The signs, rates and tails of the jumps that can make a sample large."""
        signs = (1, -1) if self.regime is None else (1 if self.regime == HIGH else -1,)
        source = regimes.both[self.regime] if self.regime is not None and self.start == "capital" else regimes
        return [(sign, *jump) for sign in signs for jump in source.tails(sign)]


def simulate_fund(
    model: Fund, quantity: Quantity, at: Any, options: dict[str, Any], settings: Settings, progress: Progress
) -> Simulated:
    def run(points: Array, checked: Any) -> Run:
        period, _, measure = quantity.name.rpartition("-period-")
        discount = checked.discount if measure == "transform" else None
        question = Question(measure, PERIODS.get(period), getattr(checked, "start", ""), discount)
        with progress("Preparing", None):
            regimes = Regimes(model)
        if known := _known(regimes, question, len(points), settings):
            return known
        if question.start != "capital":
            require_density(model)
            done = _long_run(regimes, question, points, settings, progress)
        else:
            done = from_capitals(regimes, question.regime == LOW, points, discount, settings, progress)
        place = "at time" if period and measure == "density" else "at capital"
        return done._replace(
            notes=done.notes + remarks.on_rarity(done.found, points, place) + _doubts(regimes, question, done)
        )

    require_simulated(quantity.name, SIMULATED)
    return answer(model, quantity, at, options, settings, run)


def _known(regimes: Regimes, question: Question, points: int, settings: Settings) -> Run | None:
    """A value that no run of finite length could show."""
    if question.regime == LOW and question.start != "capital":
        low = regimes.both[LOW]
        deepest = max((tail.reach for _, tail in regimes.both[HIGH].tails(-1)), default=0.0)
        if not (low.drifts.any() or low.tails(-1)) and deepest <= regimes.lower:
            raise BadKey("start", "this fund is never insolvent, so such a period can start only from a capital.")
    if question.discount == 0:
        rows = len(regimes.start.rows) if question.start == "capital" and settings.by_state else 1
        return Run.known(np.ones((rows, points or 1)), "Every period ends.")
    signs = {sign for sign, _, tail in question.jumps(regimes) if question.order == 2 and lacks_moment(tail, 2)}
    if len(signs) > 1:
        raise BadKey("quantity", "the capital has no mean, since incomes and payouts both have an infinite variance.")
    for sign in signs:
        reason = f"The mean is infinite, since the {'incomes' if sign > 0 else 'payouts'} have an infinite variance."
        return Run.known(np.full((1, 1), sign * math.inf if question.regime is None else math.inf), reason)
    return None


def _long_run(regimes: Regimes, question: Question, points: Array, settings: Settings, progress: Progress) -> Run:
    states = regimes.start.states if settings.by_state and question.regime is None else None
    require_few_cells(len(points), 1 if states is None else 1 + len(states))
    course, schedule = read_course(regimes, question.regime == LOW), plan_walks(regimes, settings.paths)
    gauge = _gauge(regimes, course, question, points, states, WALKS * schedule.kept)
    with progress("Simulating", 1) as advance:
        sums = run_walks(regimes, course, gauge, schedule, settings, advance)
    found, notes = ratios(sums, gauge), schedule.notes
    if sums.numerators.shape[2] > 1:
        effect = remarks.extent(found.bias, found.error)
        notes.append(f"Each value is read from a narrow window. A wider one shows that this may bias it {effect}.")
    missed = _missed(regimes, question, found.value, float(sums.time.sum()), float(sums.denominator.sum()))
    if remarks.in_errors(missed, found.error) > SAID_BIAS:
        notes.append(f"Sizes too rare to be drawn may bias the result {remarks.extent(missed, found.error)}.")
    found = found._replace(bias=found.bias + missed)
    return Run(found, notes, int(sums.cycles.sum()), int(sums.events.sum()), f"cycles in {WALKS} walks")


def _gauge(
    regimes: Regimes, course: Course, question: Question, points: Array, states: Array | None, events: float
) -> gauges.Gauge:
    is_whole = question.start == "entry"
    match question.measure:
        case "cdf":
            return gauges.cdf(regimes, course, points, states)
        case "insolvency-probability":
            return gauges.insolvency(regimes, course)
        case "high-payout-probability":
            return gauges.high_payouts(regimes)
        case "mean-capital":
            return gauges.mean_capital(regimes, course)
        case "mean":
            return gauges.period_mean(is_whole)
        case "transform":
            return gauges.period_transform(is_whole, question.discount or 0.0)
    if question.regime is None:
        return gauges.density(regimes, course, points, states, events)
    if is_whole:
        return gauges.length_density(regimes, course, points, events / (regimes.cycle * regimes.pace))
    return gauges.remaining_density(points)


def _missed(regimes: Regimes, question: Question, values: Array, time: float, denominator: float) -> Array:
    """What the way back from the jumps that were too rare for this time would add to the values."""
    order, total = question.order, np.zeros(values.shape)
    for sign, rate, tail in question.jumps(regimes) if order and denominator else []:
        # Both regimes are listed, and each has about half of the time.
        expected, back = rate * time / 2, tail.bulk / regimes.both[sign > 0].speed
        if question.measure.startswith("mean"):
            effect: Any = 1.0 if order == 1 else (tail.bulk if question.regime is None else back) / 2
        else:  # Time far from the thresholds dilutes a value, unless it counts towards it.
            counts = question.measure in (
                ("high-payout-probability",) if sign > 0 else ("cdf", "insolvency-probability")
            )
            effect = np.abs(values - counts)
        total += expected * split_moment(tail, order, 1 / expected)[1] * back * effect / denominator
    return total


def _doubts(regimes: Regimes, question: Question, run: Run) -> list[str]:
    tails = [(rate / regimes.pace * run.jumps, tail) for _, rate, tail in question.jumps(regimes) if question.order]
    return [UNSEEN_VARIANCE] * any(hides_variance(tail, 2 * question.order, draws) for draws, tail in tails)

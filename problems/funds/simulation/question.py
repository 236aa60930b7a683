"""A question about a fund, from its options to its estimates and what must be said of them."""

import math
from typing import Any, NamedTuple

import numpy as np

from ie_solver.arrays import Array
from ie_solver.laws.tails import Tail
from problems.core.quantity import Quantity
from problems.errors import BadKey
from problems.funds.quantities import HIGH, LOW, PERIODS, Fund, require_density
from problems.funds.simulation import estimators
from problems.funds.simulation.layout import WalkRules, read_rules
from problems.funds.simulation.long_run import WALKS, estimate_ratios, plan_walks, run_walks
from problems.funds.simulation.passage import simulate_passage
from problems.funds.simulation.regimes import DOWN, UP, FundProcess
from problems.simulation import remarks
from problems.simulation.question import (
    Progress,
    Simulated,
    SimulationOutcome,
    SimulationSettings,
    answer,
    require_few_cells,
    require_simulated,
)
from problems.simulation.rare_sizes import UNSEEN_VARIANCE, hides_variance, lacks_moment, split_moment

PERIOD_REGIMES = {period.name: period.regime for period in PERIODS}
SIMULATED = (
    "density",
    "cdf",
    "insolvency-probability",
    "high-payout-probability",
    "mean-capital",
    *(f"{period.name}-period-{measure}" for period in PERIODS for measure in ("mean", "transform", "density")),
)
# The probabilities towards which the time far above, or far below, the thresholds counts.
RAISED_BY_JUMPS = {UP: ("high-payout-probability",), DOWN: ("cdf", "insolvency-probability")}
# In standard errors: a larger bias from rare sizes gets a note. One more jump of an ordinary size can make a quarter.
NOTED_BIAS = 0.5


class FundQuestion(NamedTuple):
    """A quantity with its options.

    Attributes
    ----------
    measure : str
        For a period, "mean", "transform" or "density". Otherwise the name of the quantity.
    regime : {LOW, HIGH, None}
        The regime of the period, or None for a quantity of the capital.
    start : str
        The option `start` of a period, or else empty.
    discount : float or None
        The argument of a transform.
    """

    measure: str
    regime: int | None
    start: str
    discount: float | None

    @property
    def is_mean(self) -> bool:
        """Whether the mean of the capital or of a period is asked for."""
        return self.measure in ("mean", "mean-capital")

    @property
    def jump_power(self) -> int:
        """The power of a large jump's size in what it adds to the estimate.

        The way back from a jump takes a time in proportion to its size, which an average over time weights once.
        A mean adds one more power.
        """
        is_time_average = self.regime is None or self.start == "stationary"
        power = 1 if is_time_average else 0
        return power + 1 if self.is_mean else power

    def influential_jumps(self, process: FundProcess) -> list[tuple[int, float, Tail]]:
        """The signs, rates and tails of the jumps that can make a sample large."""
        if self.regime is None:
            return [(sign, rate, tail) for sign in (UP, DOWN) for rate, tail in process.tails(sign)]
        sign = UP if self.regime == HIGH else DOWN
        # Unless it starts from a capital, a period may begin with a jump of the other regime.
        jumps = process.regimes[self.regime].tails(sign) if self.start == "capital" else process.tails(sign)
        return [(sign, rate, tail) for rate, tail in jumps]


def simulate_fund(
    model: Fund, quantity: Quantity, at: Any, options: dict[str, Any], settings: SimulationSettings, progress: Progress
) -> Simulated:
    """Estimate a quantity of a fund by Monte Carlo.

    Parameters
    ----------
    model : Fund
        The model.
    quantity : Quantity
        What is asked for.
    at, options
        The points and the quantity's options, as the user gave them.
    settings, progress
        The settings of the run, and its progress bar. In the long run `settings.paths` counts cycles.

    Returns
    -------
    Simulated

    Raises
    ------
    InputError
        If the question is bad, has no answer, or would take too long.
    """

    def run(points: Array, checked: Any) -> SimulationOutcome:
        period, _, measure = quantity.name.rpartition("-period-")
        discount = checked.discount if measure == "transform" else None
        question = FundQuestion(measure, PERIOD_REGIMES.get(period), getattr(checked, "start", ""), discount)
        with progress("Preparing", None):
            process = FundProcess(model)
        if question.regime == LOW and question.start != "capital":
            _require_insolvency(process)
        known = _known_outcome(process, question, len(points), settings)
        if known is not None:
            return known

        if question.start == "capital":
            outcome = simulate_passage(process, question.regime == LOW, points, discount, settings, progress)
        else:
            require_density(model)
            outcome = _simulate_long_run(process, question, points, settings, progress)

        place = "at time" if period and measure == "density" else "at capital"
        notes = outcome.notes + remarks.on_rarity(outcome.estimates, points, place)
        if _misses_variance(process, question, outcome.jumps):
            notes.append(UNSEEN_VARIANCE)
        return outcome._replace(notes=notes)

    require_simulated(quantity.name, SIMULATED)
    return answer(model, quantity, at, options, settings, run)


def _require_insolvency(process: FundProcess) -> None:
    """Without low payouts, only the payout that ends a high period can reach below 0."""
    low, high = process.regimes
    has_low_payouts = low.drifts.any() or low.tails(DOWN)
    largest_high_payout = max((tail.reach for _, tail in high.tails(DOWN)), default=0.0)
    if not has_low_payouts and largest_high_payout <= process.lower:
        raise BadKey("start", "this fund is never insolvent, so such a period can start only from a capital.")


def _known_outcome(
    process: FundProcess, question: FundQuestion, points: int, settings: SimulationSettings
) -> SimulationOutcome | None:
    """A value that no run of finite length could show, if this is one."""
    if question.discount == 0:
        rows = len(process.start.rows) if question.start == "capital" and settings.by_state else 1
        return SimulationOutcome.known(np.ones((rows, points or 1)), "Every period ends.")
    if question.jump_power < 2:
        return None

    heavy_signs = {sign for sign, _, tail in question.influential_jumps(process) if lacks_moment(tail, 2)}
    if not heavy_signs:
        return None
    if len(heavy_signs) > 1:
        raise BadKey("quantity", "the capital has no mean, since incomes and payouts both have an infinite variance.")
    (sign,) = heavy_signs
    mean = sign * math.inf if question.regime is None else math.inf
    sizes = "incomes" if sign == UP else "payouts"
    reason = f"The mean is infinite, since the {sizes} have an infinite variance."
    return SimulationOutcome.known(np.full((1, 1), mean), reason)


def _simulate_long_run(
    process: FundProcess, question: FundQuestion, points: Array, settings: SimulationSettings, progress: Progress
) -> SimulationOutcome:
    """A quantity of the stationary law or of the long-run sequence of periods, by the regenerative method."""
    states = process.start.states if settings.by_state and question.regime is None else None
    require_few_cells(len(points), 1 if states is None else 1 + len(states))
    rules = read_rules(process, records_insolvency=question.regime == LOW)
    schedule = plan_walks(process, settings.paths)
    estimator = _choose_estimator(process, rules, question, points, states is not None, WALKS * schedule.measured)
    with progress("Simulating", 1) as advance:
        sums = run_walks(process, rules, estimator, schedule, settings, advance)
    estimates = estimate_ratios(sums, estimator)

    notes = list(schedule.notes)
    has_windows = sums.numerators.shape[2] > 1
    if has_windows:
        effect = remarks.describe_bias(estimates.bias, estimates.error)
        notes.append(f"Each value is read from a narrow window. A wider one shows that this may bias it {effect}.")
    time = float(sums.time.sum())
    denominator = float(sums.denominator.sum())
    rare_size_bias = _rare_size_bias(process, question, estimates.value, time, denominator)
    if remarks.bias_in_errors(rare_size_bias, estimates.error) > NOTED_BIAS:
        effect = remarks.describe_bias(rare_size_bias, estimates.error)
        notes.append(f"Sizes too rare to be drawn may bias the result {effect}.")
    estimates = estimates._replace(bias=estimates.bias + rare_size_bias)
    cycles = int(sums.cycles.sum())
    return SimulationOutcome(estimates, notes, cycles, int(sums.events.sum()), f"cycles in {WALKS} walks")


def _choose_estimator(
    process: FundProcess, rules: WalkRules, question: FundQuestion, points: Array, by_state: bool, events: float
) -> estimators.RatioEstimator:
    """The estimator for a run of so many events."""
    is_whole = question.start == "entry"
    match question.measure:
        case "cdf":
            return estimators.cdf(process, rules, points, by_state)
        case "insolvency-probability":
            return estimators.insolvency_probability(process, rules)
        case "high-payout-probability":
            return estimators.high_payout_probability(process)
        case "mean-capital":
            return estimators.mean_capital(process, rules)
        case "mean":
            return estimators.period_mean(is_whole)
        case "transform":
            return estimators.period_transform(is_whole, question.discount or 0.0)
    # The three densities remain.
    if question.regime is None:
        return estimators.density(process, rules, points, by_state, events)
    if is_whole:
        cycles = events / (process.cycle_time * process.event_rate)
        return estimators.whole_length_density(process, rules, points, cycles)
    return estimators.remaining_time_density(points)


def _rare_size_bias(
    process: FundProcess, question: FundQuestion, values: Array, time: float, denominator: float
) -> Array:
    """What the jumps that are too rare for a run of this time would add to the values.

    The way back from a jump Y takes the time Y/speed. It adds that time to a whole period, the area Y²/(2·speed) to
    the integral of the capital, and Y²/(2·speed²) to that of the time left. Of n expected jumps, those that are
    passed with a probability below 1/n count as missed.
    """
    bias = np.zeros(values.shape)
    power = question.jump_power
    if not power or not denominator:
        return bias
    for sign, rate, tail in question.influential_jumps(process):
        expected_jumps = rate * time / 2  # Both regimes are listed, and each has about half of the time.
        _, missed_moment = split_moment(tail, power, 1 / expected_jumps)  # In units of the tail's bulk.
        return_time = tail.bulk / process.regimes[HIGH if sign == UP else LOW].speed
        # What one unit of time on the way back adds to the numerator, beyond the value's own share.
        effect: Array | float
        if not question.is_mean:
            effect = np.abs(values - 1) if question.measure in RAISED_BY_JUMPS[sign] else np.abs(values)
        elif power == 1:
            effect = 1.0
        elif question.regime is None:
            effect = tail.bulk / 2
        else:
            effect = return_time / 2
        bias += expected_jumps * missed_moment * return_time * effect / denominator
    return bias


def _misses_variance(process: FundProcess, question: FundQuestion, events: int) -> bool:
    """Whether sizes too rare for a run of so many events carry much of the estimate's variance."""
    if not question.jump_power:
        return False
    return any(
        hides_variance(tail, 2 * question.jump_power, rate / process.event_rate * events)
        for _, rate, tail in question.influential_jumps(process)
    )
